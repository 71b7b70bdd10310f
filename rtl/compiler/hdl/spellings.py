"""How MyHDL spells a module in each language, as patterns for `reading`."""

from typing import NamedTuple


class Dialect(NamedTuple):
    """The patterns for one language.

    declaration   Matches a port or a signal.
    item          Matches an instance, a process, or an assignment that stands outside any process.
    connection    Matches one port of an instance, and the signal on it.
    respellings   (pattern, replacement) pairs. In this order, they turn statements into a form that both languages
                  share, and expressions into Python.
    """

    declaration: str
    item: str
    connection: str
    respellings: tuple[tuple[str, str], ...]


_VERILOG = Dialect(
    declaration=(
        r"^(?P<mode>input|output|wire|reg) (?P<kind>signed )?(?:\[(?P<high>\d+):0\] )?(?P<name>\w+)"
        r"(?: \[0:(?P<depth>\d+)-1\])?;$"
    ),
    item=(
        r"^(?P<module>\w+) (?P<name>\w+) \((?P<ports> \.[^\n]*)\);$"
        r"|^always @\((?P<clock>posedge )?[^\n]*\n(?P<process>.*?)^end$"
        r"|^assign (?P<assignment>[^\n]*)"
    ),
    connection=r"\.(\w+)\((\w+)\)",
    respellings=(
        # Statements.
        (r"^ *(integer|reg) .*", ""),
        (r"if \((.*)\) begin$", r"if \1 then"),
        (r"for \(\w+=(\d+); \w+<(\d+); .*", r"for \1 \2"),
        (r"case \((.*)\)$", r"case \1 is"),
        (r"\b(begin|end|endcase)\b", ""),
        # Casts and literals.
        (r"\$", ""),
        (r"\d+'s?h([0-9a-f]+)", r"0x\1"),
        (r"\b1'[bd]", ""),
        # Operators. A slice [8-1:2] becomes MyHDL's [8:2].
        (r">>>", ">>"),
        (r"\[(\d+)-1:", r"[\1:"),
        (r"\{(.*), (.*)\}", r"join(\1, \2)"),
        (r" <?= ", " = "),
    ),
)

_VHDL = Dialect(
    declaration=(
        r"^ *(?:signal )?(?P<name>\w+): (?P<mode>in |out )?(?P<kind>\w+) ?(?:\((?P<high>\d+) downto 0\))?(?: := .*)?;?$"
        r"|^type t_array_(?P<array>\w+) is array\(0 to (?P<depth>\d+)-1\) "
        r"of (?P<word_kind>\w+) ?(?:\((?P<word_high>\d+) downto)?"
    ),
    item=(
        r"^(?P<name>\w+): entity work\.(?P<module>\w+) port map \((?P<ports>[^\n]*)\);$"
        r"|^\w+: process \((?P<clock>a?clk\))?[^\n]*\n(?P<process>.*?)^end process"
        r"|^(?P<assignment>\w+ <= [^\n]*)"
    ),
    connection=r"(\w+) => (\w+)",
    respellings=(
        # Statements.
        (r"^ *(variable .*|begin|end \w+;|if rising_edge.*)$", ""),
        (r"for \w+ in (\d+) to (\d+)-1 loop", r"for \1 \2"),
        (r"when others =>", "default:"),
        (r"when (\d+) =>", r"\1:"),
        (r"\belsif\b", "else if"),
        (r" = ", " == "),
        (r" [<:]= ", " = "),
        # Slices, concatenations, qualified expressions and literals.
        (r"\((\d+)-1 downto (\d+)\)", r"[\1:\2]"),
        (r"unsigned'\((.*?) & ", r"join(\1, "),
        (r"'\(", "("),
        (r"'([01])'", r"\1"),
        # Gates.
        (r" and ", " & "),
        (r" or ", " | "),
        (r" xor ", " ^ "),
        (r"\bnot ", "~"),
    ),
)

DIALECTS = {"verilog": _VERILOG, "vhdl": _VHDL}
