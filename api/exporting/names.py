"""Which names a top module may have, and what its files are called."""

import re
from dataclasses import dataclass

from qrhdl.models.errors import InputError
from qrhdl.rtl.compiler import conversion
from qrhdl.rtl.compiler.c import keywords as c_keywords
from qrhdl.rtl.compiler.netlist import keywords

EXTENSIONS = conversion.EXTENSIONS | {"c": ".c"}

# Verilator shortens names beyond 127 characters, and file names add a suffix.
MAX_NAME_LENGTH = 100

_PORT = r"a?clk|rst|aresetn|[sm]_axis_t(data|valid|ready|last|user)(_num)?"
_COMMENT_OR_LITERAL = r'//.*|--.*|"[^"\n]*"|\'s?[bdh]\w+'
_DEFINITION = r"^(?:module|entity) (\w+)"
_ARCHITECTURE = r"^architecture \w+ of \w+"
_VHDL_INSTANCE = r"\bwork\.\w+"
_VERILOG_INSTANCE = r"^ +\w+(?=\s+\w+ \(\s*\.)"
# Where a module's name belongs: in its definition, and at the start of an instance.
_PROPER_MENTION = f"{_DEFINITION}|{_ARCHITECTURE}|{_VHDL_INSTANCE}|{_VERILOG_INSTANCE}"

_C_COMMENT_OR_LITERAL = r'//.*|/\*(?s:.*?)\*/|"[^"\n]*"|#include.*'
_C_FUNCTIONS = ("new", "reset", "free", "send", "receive")


def check_name(top: str) -> None:
    """Raise InputError unless `top` can name a module in both Verilog and VHDL, whichever is exported."""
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
    modules = re.findall(_DEFINITION, code, re.MULTILINE)
    without_modules = re.sub(_PROPER_MENTION, "", code, flags=re.MULTILINE)
    # VHDL ignores case.
    other_words = set(re.findall(r"\w+", without_modules.lower()))

    if top.lower() in other_words:
        raise _taken(top, "a name inside this core")
    for module in modules:
        is_taken = module.lower() in other_words or module.lower() in keywords.KEYWORDS
        if module != top and is_taken:
            raise _taken(top, f"the start of the inner module's name {module}, which is taken")


def check_c_name(top: str, source: str) -> None:
    """Refuse a name that cannot be the type of a C model, whose `source` is given without that name."""
    words = set(re.findall(r"\w+", re.sub(_C_COMMENT_OR_LITERAL, "", source)))
    declared = {top, *(f"{top}_{function}" for function in _C_FUNCTIONS)}
    taken = {
        "a C keyword": top in c_keywords.C,
        "a C++ keyword": top in c_keywords.CPP,
        "a name of the C library": c_keywords.is_in_library(top),
        "a name inside this C model": not declared.isdisjoint(words),
    }
    for what, is_taken in taken.items():
        if is_taken:
            raise _taken(top, what)


def _taken(top: str, what: str) -> InputError:
    return InputError(f"--name {top!r} is {what}; choose another, such as {top}_core")


@dataclass(frozen=True)
class Names:
    """The names in one export. Every file's name tells the top and the language, so that exports can share a folder."""

    top: str
    language: str

    @property
    def stem(self) -> str:
        """The start of the names whose extension does not tell the language."""
        return f"{self.top}_{self.language}"

    @property
    def hdl(self) -> str:
        """The file that holds the core."""
        return self.top + EXTENSIONS[self.language]

    @property
    def bench_top(self) -> str:
        """The bench's module or entity."""
        return f"{self.top}_tb"

    @property
    def bench(self) -> str:
        """The file that holds the bench."""
        return self.bench_top + EXTENSIONS[self.language]

    @property
    def assertions_top(self) -> str:
        """The module that checks the stream rules."""
        return f"{self.top}_assertions"

    @property
    def assertions(self) -> str:
        """The SystemVerilog file that holds that module, and binds it to the core."""
        return f"{self.assertions_top}.sv"

    @property
    def inputs(self) -> str:
        """The file of the beats that the bench sends."""
        return f"{self.stem}_input.hex"

    @property
    def expected(self) -> str:
        """The file of the beats that the bench must receive."""
        return f"{self.stem}_expected.hex"

    @property
    def fusesoc_file(self) -> str:
        """The file that describes the export to FuseSoC."""
        return f"{self.stem}.core"

    @property
    def fusesoc_core(self) -> str:
        """What FuseSoC calls the export, as vendor:library:name."""
        return f"qrhdl:{self.language}:{self.top}"

    @property
    def c_header(self) -> str:
        """The C file that packs and unpacks the packets of a core with a bus."""
        return f"{self.stem}.h"

    @property
    def model_header(self) -> str:
        """The C file that declares the functions of a C model."""
        return f"{self.top}.h"

    @property
    def dpi_package(self) -> str:
        """The SystemVerilog package around a C model."""
        return f"{self.top}_dpi"

    @property
    def dpi_example_top(self) -> str:
        """The module that shows that package in use."""
        return f"{self.top}_dpi_tb"

    @property
    def data_sheet(self) -> str:
        """The Markdown file that describes ports, timing and accuracy."""
        return f"{self.stem}.md"

    @property
    def common_files(self) -> tuple[str, ...]:
        """The files that every export has of its own. Some also have a C header, or assertions."""
        files = (self.hdl, self.bench, self.inputs, self.expected, self.data_sheet)
        if self.language == "c":
            return *files, self.model_header, f"{self.dpi_package}.sv", f"{self.dpi_example_top}.sv"
        return *files, self.fusesoc_file
