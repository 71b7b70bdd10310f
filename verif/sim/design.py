"""The hardware under test: a core as qrhdl builds it, or a user's own in its place."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from qrhdl.models.errors import InputError
from qrhdl.rtl.compiler.python.block import Blocks
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.sources import Sources, language_of
from qrhdl.verif.sim.terms import Terms
from qrhdl.verif.sim.wiring import Port, check_port_map, connect
from qrhdl.verif.tools.conversion import converted

# The unit that gives a user's design the core's ports, and the design's name within it.
WRAPPER = "qrhdl_wrapper"
INSTANCE = "own_design"
_WRAPPER_TEMPLATES = {"verilog": "wrapper.v.j2", "vhdl": "wrapper.vhd.j2"}

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=StrictUndefined,
    trim_blocks=True,
)


@dataclass(frozen=True)
class Design:
    """The hardware that should behave as `core`. It is the core's own circuit, unless `own` is given.

    `own` is a user's HDL file, several files, or a MyHDL block, and `terms` is what they say of it. With `is_watched`,
    Verilator also checks the claims of a circuit of ours.
    """

    core: Core
    own: Path | tuple[Path, ...] | Callable[..., Any] | None = None
    is_watched: bool = False
    terms: Terms = field(default_factory=Terms)

    def __post_init__(self) -> None:
        if self.terms.top and not self.files:
            raise InputError("--top names a unit in your own HDL; give its files with --hdl")
        if self.terms.ports and not self.own:
            raise InputError("--port names the ports of your own design; give it with --hdl")
        if self.terms.ports:
            check_port_map(self.core, self.terms)

    @property
    def files(self) -> tuple[Path, ...]:
        """The user's HDL files, if the design is in any."""
        if isinstance(self.own, Path):
            return (self.own,)
        return self.own if isinstance(self.own, tuple) else ()

    @property
    def origin(self) -> str:
        """The user's files or block, for a message."""
        return ", ".join(map(str, self.files)) or str(self.own)

    @property
    def watched(self) -> "Design":
        """The same design with its claims checked, if it is one of ours."""
        return replace(self, is_watched=self.own is None)

    @property
    def language(self) -> str | None:
        """The language of a user's design. It is None for one of ours, which exists in them all."""
        if self.files:
            return language_of(self.files)
        return "myhdl" if self.own else None

    def hdl(self, language: str) -> tuple[str, str]:
        """Give the source text, and the name of its top unit."""
        if not self.files:
            return converted(self.core, language).read_text(), self.core.top
        sources = Sources(self.files)
        return sources.text, sources.top(self.terms.top, self.core.top)

    def fitted_hdl(self, language: str, find_ports: Callable[[str, str], Sequence[Port]]) -> tuple[str, str]:
        """Give the same as `hdl`, with a top unit that has the core's ports. Ports that do not fit raise InputError.

        `find_ports` takes a user's source text and top unit, and asks a tool for the ports.
        """
        source, top = self.hdl(language)
        if not self.files:
            return source, top
        is_vhdl = language == "vhdl"
        wires = connect(self.core, self.terms, find_ports(source, top), is_vhdl=is_vhdl)
        # In VHDL, even ports of the right names may be of other types.
        if not self.terms.ports and not is_vhdl:
            return source, top
        template = _TEMPLATES.get_template(_WRAPPER_TEMPLATES[language])
        wrapper = template.render(wrapper=WRAPPER, instance=INSTANCE, top=top, wires=wires, **port_facts(self.core))
        return f"{source}{wrapper}\n", WRAPPER

    def renamed(self, printed: str) -> str:
        """Put a user's files and lines back into what a tool said of their copy, design.v or design.vhd."""
        return Sources(self.files).located(printed) if self.files else printed

    def bench(self, template: str, top: str) -> str:
        """Fill in a template, and give the text of a bench around the unit `top`."""
        return _TEMPLATES.get_template(template).render(core=self.core, top=top, **port_facts(self.core))


class _Latest:
    """The design whose blocks were last asked for, and those blocks."""

    entry: tuple[Design, Blocks] | None = None


def blocks_of(design: Design) -> Blocks:
    """Give the maker of MyHDL blocks for the core's own circuit. Runs in a row of one `Design` object share it."""
    entry = _Latest.entry
    if entry is None or entry[0] is not design:
        entry = design, Blocks(design.core._elaborate())
        _Latest.entry = entry
    return entry[1]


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
