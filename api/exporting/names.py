"""Which names a top module may have, and what its files are called."""

import re
from dataclasses import dataclass

from qrhdl.models.errors import InputError
from qrhdl.rtl.compiler.conversion import EXTENSIONS
from qrhdl.rtl.compiler.netlist import keywords

# Verilator shortens names beyond 127 characters, and file names add a suffix.
MAX_NAME_LENGTH = 100

_PORT = r"a?clk|rst|aresetn|[sm]_axis_t(data|valid|ready|last|user)(_num)?"
_COMMENT_OR_LITERAL = r'//.*|--.*|"[^"\n]*"|\'s?[bdh]\w+'
_DEFINITION = r"^(?:module|entity) (\w+)"
# Where a module's name belongs: in its definition, and at the start of an instance.
_PROPER_MENTION = rf"{_DEFINITION}|^architecture \w+ of \w+|\bwork\.\w+|^ +\w+(?=\s+\w+ \(\.)"


def check_name(top: str) -> None:
    """Refuse a name that either language would, whichever is exported."""
    if len(top) > MAX_NAME_LENGTH:
        raise InputError(f"--name has {len(top)} characters; use at most {MAX_NAME_LENGTH}")
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", top):
        raise InputError(
            f"--name {top!r} is not an identifier in both Verilog and VHDL; "
            "start with a letter, then use letters and digits with single underscores between them"
        )
    taken = {
        "a Verilog keyword": top in keywords.VERILOG,
        "a SystemVerilog keyword": top in keywords.SYSTEMVERILOG,
        "a keyword of Icarus Verilog": top in keywords.ICARUS,
        "reserved by Verilator": top == "TOP",
        "a VHDL keyword": top.lower() in keywords.VHDL,
        "a name that the VHDL needs": top.lower() in keywords.VHDL_LIBRARIES,
        "the name of a port": re.fullmatch(_PORT, top.lower()),
    }
    for what, is_taken in taken.items():
        if is_taken:
            raise _taken(top, what)


def check_unused(top: str, source: str) -> None:
    """Refuse a name that gives any module of the converted HDL the name of a keyword, a signal or an instance."""
    code = re.sub(_COMMENT_OR_LITERAL, "", source)
    others = set(re.findall(r"\w+", re.sub(_PROPER_MENTION, "", code, flags=re.MULTILINE).lower()))
    if top.lower() in others:
        raise _taken(top, "a name inside this core")
    for module in re.findall(_DEFINITION, code, re.MULTILINE):
        if module != top and (module.lower() in others or module.lower() in keywords.KEYWORDS):
            raise _taken(top, f"the start of the inner module's name {module}, which is taken")


def _taken(top: str, what: str) -> InputError:
    return InputError(f"--name {top!r} is {what}; choose another, such as {top}_core")


@dataclass(frozen=True)
class Names:
    """Every file's name tells the top and the language, so that exports can share a folder."""

    top: str
    language: str

    @property
    def stem(self) -> str:
        return f"{self.top}_{self.language}"

    @property
    def hdl(self) -> str:
        return self.top + EXTENSIONS[self.language]

    @property
    def bench_top(self) -> str:
        return f"{self.top}_tb"

    @property
    def bench(self) -> str:
        return self.bench_top + EXTENSIONS[self.language]

    @property
    def inputs(self) -> str:
        return f"{self.stem}_input.hex"

    @property
    def expected(self) -> str:
        return f"{self.stem}_expected.hex"

    @property
    def fusesoc_file(self) -> str:
        return f"{self.stem}.core"

    @property
    def fusesoc_core(self) -> str:
        return f"qrhdl:{self.language}:{self.top}"

    @property
    def c_header(self) -> str:
        return f"{self.stem}.h"

    @property
    def data_sheet(self) -> str:
        return f"{self.stem}.md"
