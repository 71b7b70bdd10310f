"""What the rest of the project knows of a core. Simulators, export and synthesis use only this."""

import sys
from functools import cache, cached_property
from typing import Any, ClassVar, Self

from qrhdl.models.bus.aligned import AlignedModel
from qrhdl.models.core import ALIGNED, CoreModel
from qrhdl.models.errors import InputError
from qrhdl.rtl.bus.aligned import aligned
from qrhdl.rtl.compiler.top import Circuit, Elaboration, Ports, make_ports


class Core(CoreModel):
    """A core's parameters and bit-true model, joined to its hardware."""

    _circuit: ClassVar[Circuit]
    # What --bus 32, 64 or 128 puts around it.
    _packets: ClassVar[type["Shell"] | None] = None

    def __new__(cls, **parameters: Any) -> Self:
        """With a bus, the object is of a subclass in which a `Shell` comes first, and so decides the ports."""
        plain = getattr(cls, "_plain", cls)
        bus = parameters.get("bus")
        if bus is not None and str(bus) != ALIGNED and not plain._packets:
            raise InputError(f"{cls.name} has no --bus {bus}; use --bus aligned")
        core = object.__new__(
            plain if bus is None else _within(_Aligned if str(bus) == ALIGNED else plain._packets, plain)
        )
        if not isinstance(core, cls):
            # dataclasses.replace has changed the bus, and Python initialises only what it asked for.
            type(core).__init__(core, **parameters)
        return core

    def _choose_circuit(self) -> Circuit:
        """The circuit for these parameters. A core that has more than `_circuit` overrides this."""
        return type(self)._circuit

    def _elaborate(self) -> Elaboration:
        return Elaboration(self, self._choose_circuit())

    @property
    def usage(self) -> str:
        """For the data sheet, in Markdown: what a job is, how to scale it, and what the flags mean."""
        return ""

    def ports(self) -> Ports:
        """New MyHDL signals of the right widths: (clk, rst, s_axis, m_axis)."""
        return make_ports(self)

    def block(self, clk: Any, rst: Any, s_axis: Any, m_axis: Any) -> Any:
        """A MyHDL block instance on these signals, to simulate or convert within your own design."""
        return self._elaborate().instantiate(Ports(clk, rst, s_axis, m_axis), sys._getframe(1))


class Shell(CoreModel):
    """The hardware that a bus adds."""

    _plain: ClassVar[type[Core]]
    _shell_circuit: ClassVar[Circuit]

    def _choose_circuit(self) -> Circuit:
        return type(self)._shell_circuit

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._plain, self.parameters)


class _Aligned(Shell, AlignedModel):
    _shell_circuit = aligned

    @cached_property
    def inner(self) -> Core:
        return self._plain(**self.parameters | {"bus": None})


@cache
def _within(shell: type[Shell], plain: type[Core]) -> Any:
    return type(plain.__name__, (shell, plain), {"_plain": plain, "__doc__": plain.__doc__, "__module__": __name__})


def _rebuilt(plain: type[Core], parameters: dict[str, Any]) -> Core:
    return plain(**parameters)
