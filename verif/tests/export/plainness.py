"""The rule that HDL has one statement, declaration or connection a line."""

import re

_COMMENT = r"//.*|--.*"
# The head of a Verilog loop has semicolons of its own.
_LOOP_HEAD = r"^ *for \(.*?\) begin"
_CROWDING = (
    r";\s*\S",  # something after the end of a statement
    r"\b(begin|then|loop) +\S",  # something after the start of a block
    r"^ *(input|output|wire|reg) .*, *\w",  # several Verilog declarations
    r"^ *(signal )?\w+, [\w, ]+: ",  # several VHDL declarations
    r"\S.*\.\w+\(",  # a Verilog connection after something else
    r"(port map \(|, )[a-z]\w* => ",  # a VHDL connection after something else
    r"\bwhen \d+, *\S",  # several entries of a VHDL table
)


def crowded(lines):
    """Give the lines of Verilog or VHDL that break the rule."""
    found = []
    for line in lines:
        code = re.sub(_COMMENT, "", line)
        code = re.sub(_LOOP_HEAD, "begin", code)
        if any(re.search(pattern, code) for pattern in _CROWDING):
            found.append(line)
    return found
