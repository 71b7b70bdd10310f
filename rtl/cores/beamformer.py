"""`beamformer`."""

from dataclasses import dataclass

from qrhdl.models.beam.core import BeamformerModel
from qrhdl.rtl.beam.core import beamformer
from qrhdl.rtl.compiler.top import Circuit
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.cores.packets import BeamShell
from qrhdl.rtl.fold.beam import folded_beamformer


@dataclass(frozen=True, kw_only=True)
class Beamformer(BeamformerModel, Core):
    """The residual of a linearly constrained adaptive array for each snapshot, with an estimate of its error."""

    _packets = BeamShell

    def _choose_circuit(self) -> Circuit:
        return folded_beamformer if self.fold > 1 else beamformer

    @property
    def usage(self) -> str:
        return (
            "s_axis_tuser says what a beat is:\n\n"
            f"- 0, a snapshot x, which gives one residual xᵀw {self.residual_latency} clocks later;\n"
            "- 1, a loading row, which adapts the array, forgets nothing and gives no residual;\n"
            f"- 2, one of the {self.k} row(s) of the constraints [I S′] w = t, in the format {self.constraint}: t in "
            f"element 0, and S′ from element {self.k} on;\n"
            f"- 3, the forgetting factor L: element 0 is (1 − L) + i(1 − √L), with {self.word} fractional bits.\n\n"
            "The last two wait for the array to empty, and restart adaptation. A job is the beats up to a tlast, "
            f"which asks for the {self.n} weights. They have m_axis_tuser[2] set, and adaptation then carries on.\n\n"
            "Scale t to about 1. Scale the snapshots so that the norm of each reduced channel over the window, about "
            f"its rms times √min(snapshots, 1/(1 − L)), stays below {0.9 * self.format.limit:g}.\n\n"
            "A residual's estimate is absolute, in the data format. Beside a weight, that field holds a raw code c: "
            "the relative error of all the weights is about 2^((c − 128)/4), and 255 means that they are not unique."
            "\n\n*Singular*, on weights only: that error is over 10%. *Overflow*: a value saturated; if it was a "
            "stored one, the flag stays up until adaptation restarts."
        )
