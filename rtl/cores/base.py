"""What the rest of the project knows of a core. Simulators, export and synthesis use only this."""

import sys
from typing import Any, ClassVar

from qrhdl.models.core import CoreModel
from qrhdl.rtl.top import Circuit, Elaboration, Ports, make_ports


class Core(CoreModel):
    """A core's parameters and bit-true model, joined to its hardware."""

    _circuit: ClassVar[Circuit]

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
