"""`beamformer`."""

from dataclasses import dataclass
from typing import Any

from qrhdl.models.beam.core import BeamformerModel
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.rtl.beam.core import beamformer
from qrhdl.rtl.bus.beam import beam_shell
from qrhdl.rtl.compiler.top import Circuit
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.fold.beam import folded_beamformer


@dataclass(frozen=True, kw_only=True)
class Beamformer(Core, BeamformerModel):
    """The residual of a linearly constrained adaptive array for each snapshot, with an estimate of its error."""

    _packet_circuit = beam_shell

    def _choose_circuit(self) -> Circuit:
        return folded_beamformer if self.fold > 1 else beamformer

    def _packet_shell(self) -> BeamPackets:
        assert self.bus
        parameters: dict[str, Any] = self.parameters | {"bus": None}
        return BeamPackets(bus=self.bus, inner=RescalingBeamformer(**parameters))


class RescalingBeamformer(Beamformer):
    """The core inside the packet shell, which can also halve what it holds when the shell's gain falls."""

    rescales = True
