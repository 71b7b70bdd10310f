"""The hardware under test: a core as qrhdl builds it, or a user's own with the same ports."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core
from qrhdl.verif.tools.conversion import converted

LANGUAGES = {".v": "verilog", ".sv": "verilog", ".vhd": "vhdl", ".vhdl": "vhdl"}

# Patterns for a comment, for the declaration of a module or entity, and for an instance of the one named at {}.
_COMMENT = {"verilog": r"//[^\n]*|/\*.*?\*/", "vhdl": r"--[^\n]*"}
_DECLARATION = {"verilog": r"\bmodule\s+([A-Za-z_]\w*)", "vhdl": r"(?i)\bentity\s+([A-Za-z]\w*)\s+is\b"}
_INSTANCE = {"verilog": r"\b{}(?:\s*#|\s+[A-Za-z_]\w*\s*\()", "vhdl": r"(?i)(?:\.|\bcomponent\s+){}\b"}
# The name of a file that Verilog reads: in an `include, a `define or a $readmem.
_FILE_NAME = r'(?:`include|`define\s+\w+|\$readmem[hb]\s*\()\s*"([^"\n]+)"'

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=StrictUndefined,
    trim_blocks=True,
)


@dataclass(frozen=True)
class Design:
    """The hardware that should behave as `core`. It is the core's own circuit, unless `own` is given.

    `own` is a user's HDL file, or a MyHDL block taking (clk, rst, s_axis, m_axis). With `is_watched`, Verilator also
    checks the claims of a circuit of ours.
    """

    core: Core
    own: Path | Callable[..., Any] | None = None
    is_watched: bool = False

    @property
    def watched(self) -> "Design":
        """The same design with its claims checked, if it is one of ours."""
        return replace(self, is_watched=self.own is None)

    @property
    def language(self) -> str | None:
        """The language of a user's design. It is None for one of ours, which exists in them all."""
        if not isinstance(self.own, Path):
            return "myhdl" if self.own else None
        suffix = self.own.suffix.lower()
        if suffix not in LANGUAGES:
            raise InputError(f"{self.own} is not HDL: give a file ending in {', '.join(LANGUAGES)}")
        return LANGUAGES[suffix]

    def hdl(self, language: str) -> tuple[str, str]:
        """Give the source text, and the name of its top unit."""
        if not isinstance(self.own, Path):
            return converted(self.core, language).read_text(), self.core.top
        try:
            text = self.own.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"cannot read {self.own}: {error.strerror}") from error

        code = re.sub(_COMMENT[language], "", text, flags=re.DOTALL)
        top = _top_unit(code, language, likely_names=(self.own.stem, self.core.top))
        if top is None:
            raise InputError(f"cannot tell the top unit of {self.own}; name the file after it")

        # Builds are kept by their text, which must change with that of the files it reads.
        for digest in _digests_of_files_read(code, set()):
            text += f"\n// {digest}"
        return text, top

    def renamed(self, printed: str) -> str:
        """Put the name of a user's file back into what a tool said of its copy, design.v or design.vhd."""
        if not self.own:
            return printed
        name = Path(str(self.own)).name
        # A function keeps any backslash in the name from being read as an escape.
        return re.sub(r"\bdesign\.v(hd)?\b", lambda _: name, printed)

    def check_ports(self, widths: Mapping[str, int]) -> None:
        """Refuse a design whose ports, given as bits by name, are not the core's.

        Some tools connect ports of any width, and silently pad or cut them.
        """
        ports = self.core.ports()
        for prefix, stream in (("s_axis", ports.s_axis), ("m_axis", ports.m_axis)):
            for member, signal in vars(stream).items():
                name = f"{prefix}_{member}"
                bits = widths.get(name)
                if not bits:
                    raise self.wrong_ports(f"no {name}")
                if bits != len(signal):
                    raise self.wrong_ports(f"{name} has {bits} bits, not {len(signal)}")

    def wrong_ports(self, detail: str) -> InputError:
        """Make the error to raise for a design whose ports differ from the core's as `detail` says."""
        return InputError(f"the ports are not those of {self.core}: {detail}; give the options it was exported with")

    def bench(self, template: str, top: str) -> str:
        """Fill in a template, and give the text of a bench around the unit `top`."""
        return _TEMPLATES.get_template(template).render(core=self.core, top=top, **port_facts(self.core))


def port_facts(core: Core) -> dict[str, Any]:
    """Give the variables that a template needs to connect to a core's ports."""
    clock, reset = core._clock_and_reset
    return {
        "clock": clock,
        "reset": reset,
        "is_active_low": bool(core.bus),
        "inputs": core.inputs,
        "outputs": core.outputs,
        # HDL has no empty vectors, so a stream without tuser gets a spare bit.
        "s_user_width": max(core.inputs.user_bits, 1),
        "m_user_width": max(core.outputs.user_bits, 1),
    }


def _top_unit(code: str, language: str, likely_names: tuple[str, ...]) -> str | None:
    """Find the first of the likely names that the code declares, or else the only unit that no other one uses."""
    units = re.findall(_DECLARATION[language], code)
    for name in likely_names:
        if name in units:
            return name
    unused = [name for name in units if not re.search(_INSTANCE[language].format(name), code)]
    return unused[0] if len(unused) == 1 else None


def _digests_of_files_read(code: str, seen: set[str]) -> Iterator[str]:
    """Hash each file that the code reads, and each that those read in turn. Their names are added to `seen`."""
    for name in re.findall(_FILE_NAME, code):
        if name not in seen and os.access(name, os.R_OK) and Path(name).is_file():
            seen.add(name)
            content = Path(name).read_bytes()
            yield hashlib.sha256(content).hexdigest()
            yield from _digests_of_files_read(content.decode(errors="replace"), seen)
