-- Sends the jobs in jobs.hex to two inverters, two levels down. Its signals start as U.
library ieee;
use ieee.std_logic_1164.all;

entity SoC is
    port (
        Sys_Clk, ARESETn, S_AXIS_TVALID, M_AXIS_TREADY: in std_logic;
        S_AXIS_TDATA: in std_logic_vector(63 downto 0);
        S_AXIS_TREADY, M_AXIS_TVALID: out std_logic
    );
end entity;

architecture rtl of SoC is
begin
    U_Sound: entity work.sound port map (
        aclk => Sys_Clk, aresetn => ARESETn, s_axis_tdata => S_AXIS_TDATA, s_axis_tvalid => S_AXIS_TVALID,
        s_axis_tready => S_AXIS_TREADY, s_axis_tlast => '-', m_axis_tvalid => M_AXIS_TVALID,
        m_axis_tready => M_AXIS_TREADY
    );
    U_Broken: entity work.broken port map (
        aclk => Sys_Clk, aresetn => ARESETn, s_axis_tdata => S_AXIS_TDATA, s_axis_tvalid => S_AXIS_TVALID,
        s_axis_tlast => '-', m_axis_tready => M_AXIS_TREADY
    );
end architecture;

library ieee;
use ieee.std_logic_1164.all;
use std.textio.all;

entity tb is
end entity;

architecture bench of tb is
    signal clk: std_logic := '0';
    signal aresetn, s_axis_tvalid, s_axis_tready, m_axis_tvalid: std_logic;
    signal m_axis_tready: std_logic := '0';
    signal s_axis_tdata: std_logic_vector(63 downto 0);
begin
    clk <= not clk after 5 ns;
    m_axis_tready <= not m_axis_tready when rising_edge(clk);
    SoC: entity work.SoC port map (
        clk, aresetn, s_axis_tvalid, m_axis_tready, s_axis_tdata, s_axis_tready, m_axis_tvalid
    );

    process
        file jobs: text open read_mode is "jobs.hex";
        variable row: line;
        variable job: std_logic_vector(63 downto 0);
    begin
        wait until rising_edge(clk);
        aresetn <= '0';
        s_axis_tvalid <= '0';
        wait until rising_edge(clk);
        aresetn <= '1';
        while not endfile(jobs) loop
            readline(jobs, row);
            hread(row, job);
            s_axis_tdata <= job;
            s_axis_tvalid <= '1';
            wait until rising_edge(clk) and to_x01(s_axis_tready) = '1';
        end loop;
        s_axis_tdata <= (others => 'Z');
        s_axis_tvalid <= '0';
        wait;
    end process;
end architecture;
