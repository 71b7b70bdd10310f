-- Inverts a 2x2 matrix [a b; c d] as [d -b; -c a] / (ad - bc), with four serial dividers.
-- Numbers are signed, with frac fractional bits, and a is in the lowest bits. It takes one matrix at a time.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity divider_inverter is
    generic (
        word : positive := 18;
        frac : natural := 12
    );
    port (
        clock : in std_logic;
        rstn : in std_logic;
        in_matrix : in signed(4 * word - 1 downto 0);
        in_valid : in std_logic;
        in_ready : out std_logic;
        out_matrix : out signed(4 * word - 1 downto 0);
        out_flags : out std_logic_vector(1 downto 0);  -- overflow, singular
        out_valid : out std_logic;
        out_ready : in std_logic;
        busy : out std_logic
    );
end entity;

architecture serial of divider_inverter is
    -- Wide enough for the shifted determinant and the shifted cofactors.
    constant wide : positive := 3 * word + 2 * frac;
    type wide_numbers is array (0 to 3) of signed(wide - 1 downto 0);
    type words is array (0 to 3) of signed(word - 1 downto 0);

    signal steps_left : natural range 0 to word;
    signal divisor : signed(wide - 1 downto 0);
    signal remainders : wide_numbers;
    signal quotients : words := (others => (others => '0'));
    signal is_negative : std_logic_vector(0 to 3);
    signal overflows : std_logic_vector(0 to 3);
    signal is_singular : std_logic;
begin
    in_ready <= not busy and not out_valid;
    out_flags <= (or overflows) & is_singular;

    process (clock)
        variable a, b, c, d : signed(word - 1 downto 0);
        variable determinant : signed(wide - 1 downto 0);
        variable cofactors : wide_numbers;
        variable fits : std_logic;
    begin
        if rising_edge(clock) then
            if out_ready then
                out_valid <= '0';
            end if;
            if in_valid and in_ready then
                a := in_matrix(word - 1 downto 0);
                b := in_matrix(2 * word - 1 downto word);
                c := in_matrix(3 * word - 1 downto 2 * word);
                d := in_matrix(4 * word - 1 downto 3 * word);
                determinant := resize(a * d, wide) - b * c;
                cofactors := (resize(d, wide), -resize(b, wide), -resize(c, wide), resize(a, wide));
                for i in 0 to 3 loop
                    remainders(i) <= shift_left(abs cofactors(i), 2 * frac);
                    is_negative(i) <= cofactors(i)(wide - 1) xor determinant(wide - 1);
                end loop;
                busy <= '1';
                steps_left <= word;
                divisor <= shift_left(abs determinant, word - 1);
                is_singular <= '1' when determinant = 0 else '0';
            elsif busy then
                for i in 0 to 3 loop
                    fits := '1' when remainders(i) >= divisor else '0';
                    if fits then
                        remainders(i) <= remainders(i) - divisor;
                    end if;
                    quotients(i) <= quotients(i)(word - 2 downto 0) & fits;
                end loop;
                steps_left <= steps_left - 1;
                divisor <= shift_right(divisor, 1);
                if steps_left = 1 then
                    busy <= '0';
                    out_valid <= '1';
                end if;
            end if;
            if not rstn then
                busy <= '0';
                out_valid <= '0';
            end if;
        end if;
    end process;

    results : for i in 0 to 3 generate
        signal magnitude : signed(word - 1 downto 0) := (others => '0');
    begin
        -- A magnitude that reaches the sign bit does not fit.
        overflows(i) <= quotients(i)(word - 1);
        magnitude <= to_signed(2 ** (word - 1) - 1, word) when overflows(i) else quotients(i);
        out_matrix((i + 1) * word - 1 downto i * word) <= -magnitude when is_negative(i) else magnitude;
    end generate;
end architecture;
