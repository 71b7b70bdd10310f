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
_COMMENTS = {"verilog": r"//[^\n]*|/\*.*?\*/", "vhdl": r"--[^\n]*"}
_UNITS = {"verilog": r"\bmodule\s+([A-Za-z_]\w*)", "vhdl": r"(?i)\bentity\s+([A-Za-z]\w*)\s+is\b"}
_USES = {"verilog": r"\b{}(?:\s*#|\s+[A-Za-z_]\w*\s*\()", "vhdl": r"(?i)(?:\.|\bcomponent\s+){}\b"}
_OTHER_FILES = r'(?:`include|`define\s+\w+|\$readmem[hb]\s*\()\s*"([^"\n]+)"'
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=StrictUndefined,
    trim_blocks=True,
)


def _digests(code: str, seen: set[str]) -> Iterator[str]:
    for name in re.findall(_OTHER_FILES, code):
        if name not in seen and os.access(name, os.R_OK) and Path(name).is_file():
            seen.add(name)
            content = Path(name).read_bytes()
            yield hashlib.sha256(content).hexdigest()
            yield from _digests(content.decode(errors="replace"), seen)


@dataclass(frozen=True)
class Design:
    """`own` is an HDL file, or a MyHDL block taking (clk, rst, s_axis, m_axis).

    With `is_watched`, Verilator also checks the claims of a circuit of ours.
    """

    core: Core
    own: Path | Callable[..., Any] | None = None
    is_watched: bool = False

    @property
    def watched(self) -> "Design":
        return replace(self, is_watched=self.own is None)

    @property
    def language(self) -> str | None:
        """What a user's design is written in."""
        if not isinstance(self.own, Path):
            return "myhdl" if self.own else None
        if self.own.suffix.lower() not in LANGUAGES:
            raise InputError(f"{self.own} is not HDL: give a file ending in {', '.join(LANGUAGES)}")
        return LANGUAGES[self.own.suffix.lower()]

    def hdl(self, language: str) -> tuple[str, str]:
        """The source text and its top unit."""
        if not isinstance(self.own, Path):
            return converted(self.core, language).read_text(), self.core.top
        try:
            text = self.own.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"cannot read {self.own}: {error.strerror}") from error
        code = re.sub(_COMMENTS[language], "", text, flags=re.DOTALL)
        units = re.findall(_UNITS[language], code)
        roots = [name for name in units if not re.search(_USES[language].format(name), code)]
        tops = [name for name in (self.own.stem, self.core.top) if name in units][:1] or roots
        if len(tops) != 1:
            raise InputError(f"cannot tell the top unit of {self.own}; name the file after it")
        # Builds are kept by their text, which must change with that of the files it reads.
        return text + "".join(f"\n// {digest}" for digest in _digests(code, set())), tops[0]

    def renamed(self, printed: str) -> str:
        """What a tool said of its copy of a user's file, with the file's own name."""
        return re.sub(r"\bdesign\.v(hd)?\b", lambda _: Path(str(self.own)).name, printed) if self.own else printed

    def check_ports(self, widths: Mapping[str, int]) -> None:
        """Some tools connect ports of any width, and silently pad or cut them."""
        ports = self.core.ports()
        for stream in ("s_axis", "m_axis"):
            for member, signal in vars(getattr(ports, stream)).items():
                if (bits := widths.get(name := f"{stream}_{member}", 0)) != len(signal):
                    raise self.wrong_ports(f"{name} has {bits} bits, not {len(signal)}" if bits else f"no {name}")

    def wrong_ports(self, detail: str) -> InputError:
        return InputError(f"the ports are not those of {self.core}: {detail}; give the options it was exported with")

    def bench(self, template: str, top: str) -> str:
        """A bench for these ports."""
        core = self.core
        clock, reset = self.core._clock_and_reset
        return _TEMPLATES.get_template(template).render(
            core=core, top=top, s=core.inputs, m=core.outputs, clock=clock, reset=reset, is_active_low=bool(core.bus)
        )
