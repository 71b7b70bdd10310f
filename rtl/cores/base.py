"""What the rest of the project knows of a core. Simulators, export and synthesis use only this."""

import sys
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from qrhdl.models.bus.aligned import AlignedModel
from qrhdl.models.core import CoreModel
from qrhdl.models.errors import InputError
from qrhdl.models.options import ALIGNED
from qrhdl.rtl.bus.aligned import aligned
from qrhdl.rtl.compiler.python.block import Blocks
from qrhdl.rtl.compiler.top import Circuit, Elaboration, Ports, make_ports


class _AtThePorts:
    """A member that is the shell's if the core has one, and otherwise that of the core's own model."""

    def __set_name__(self, owner: Any, name: str) -> None:
        self._owner = owner
        self._name = name

    def __get__(self, core: "Core | None", core_type: type["Core"]) -> Any:
        if core is not None and core.bus:
            return getattr(core.shell, self._name)
        return getattr(super(self._owner, core or core_type), self._name)


class Core(CoreModel):
    """A core's parameters and bit-true model, joined to its hardware.

    A core's class lists this first among its bases, and then its model. With a bus, the object holds a `shell`,
    which holds a copy of the core without the bus.
    """

    # The plain circuit. Where the parameters decide, override `_choose_circuit` instead.
    _circuit: ClassVar[Circuit]
    # The circuit of `_packet_shell`, in a core that takes --bus 32, 64 or 128.
    _packet_circuit: ClassVar[Circuit | None] = None

    # Hidden from the type checker, which then sees the model's own types.
    if not TYPE_CHECKING:
        inputs = _AtThePorts()
        outputs = _AtThePorts()
        typical_beats = _AtThePorts()
        latency = _AtThePorts()
        interval = _AtThePorts()
        configure = _AtThePorts()
        encode = _AtThePorts()
        decode = _AtThePorts()
        estimates = _AtThePorts()
        model = _AtThePorts()
        _predict = _AtThePorts()
        _meanings = _AtThePorts()
        _remembered = _AtThePorts()
        _flags = _AtThePorts()
        _batched_beats = _AtThePorts()
        _longest_silence = _AtThePorts()

    def __post_init__(self) -> None:
        if self.bus not in (None, ALIGNED) and type(self)._packet_circuit is None:
            raise InputError(f"{self.name} has no --bus {self.bus}; use --bus aligned")
        super().__post_init__()

    @cached_property
    def shell(self) -> Any:
        """The model of what the bus puts around the core, or None without a bus."""
        if self.has_packets:
            return self._packet_shell()
        return AlignedModel(bus=ALIGNED, inner=replace(self, bus=None)) if self.bus else None

    def _packet_shell(self) -> Any:
        """The model of `_packet_circuit`, around the core that it needs inside."""
        raise NotImplementedError(f"{self.name} has a circuit for packets, but no _packet_shell")

    def _choose_circuit(self) -> Circuit:
        """The circuit for these parameters, without any shell."""
        return type(self)._circuit

    def _top_circuit(self) -> Circuit:
        """The circuit at the ports."""
        packet_circuit = type(self)._packet_circuit
        if self.has_packets and packet_circuit:
            return packet_circuit
        return aligned if self.bus else self._choose_circuit()

    def _elaborate(self) -> Elaboration:
        return Elaboration(self.shell or self, self._top_circuit())

    def ports(self) -> Ports:
        """New MyHDL signals of the right widths: (clk, rst, s_axis, m_axis)."""
        return make_ports(self)

    def block(self, clk: Any, rst: Any, s_axis: Any, m_axis: Any) -> Any:
        """A MyHDL block instance on these signals, to simulate or convert within your own design."""
        return Blocks(self._elaborate()).flat(Ports(clk, rst, s_axis, m_axis), sys._getframe(1))

    def __repr__(self) -> str:
        """Gives what a dataclass's would, without any unlisted option. A core asks for it with `repr=False`."""
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"{type(self).__qualname__}({keywords})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self.parameters)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        """A pickle may hold a core's whole dictionary. What was derived from the parameters is worked out again."""
        vars(self).update({field.name: stored[field.name] for field in fields(self) if field.name in stored})


def _rebuilt(core_type: type[Core], parameters: dict[str, Any]) -> Core:
    """Stored pickles call this by its name."""
    return core_type(**parameters)
