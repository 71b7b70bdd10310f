"""`adder`."""

from dataclasses import dataclass, replace

from qrhdl.models.adder import AdderModel, AdderPackets
from qrhdl.rtl.adder import adder, adder_shell
from qrhdl.rtl.cores.base import Core


@dataclass(frozen=True, kw_only=True)
class Adder(Core, AdderModel):
    """The sum of two numbers on every clock."""

    _circuit = adder
    _packet_circuit = adder_shell

    def _packet_shell(self) -> AdderPackets:
        return AdderPackets(bus=self.bus, inner=replace(self, bus=None))
