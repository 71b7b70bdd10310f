"""`givens-qr` and `givens-solve`."""

from dataclasses import dataclass, replace

from qrhdl.models.bus.matrix import SolverPackets
from qrhdl.models.core import UNSET
from qrhdl.models.givens.cores import GivensQrModel, GivensSolveModel
from qrhdl.rtl.bus.matrix import matrix_shell
from qrhdl.rtl.compiler.top import Circuit
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.fold.givens import folded_qr, folded_solve
from qrhdl.rtl.givens.cores import givens_qr, givens_solve


@dataclass(frozen=True, kw_only=True)
class GivensQr(Core, GivensQrModel):
    """R and QᴴB from the rows of [A B], a row every `fold` clocks."""

    def _choose_circuit(self) -> Circuit:
        return folded_qr if self.fold > 1 else givens_qr


@dataclass(frozen=True, kw_only=True, repr=False)
class GivensSolve(Core, GivensSolveModel):
    """The least-squares solution X from the rows of [A B]."""

    _packet_circuit = matrix_shell

    def _choose_circuit(self) -> Circuit:
        return folded_solve if self.fold > 1 else givens_solve

    def _packet_shell(self) -> SolverPackets:
        assert self.bus
        inner = replace(self, bus=None, batch=False, m=UNSET, estimate=True)
        return SolverPackets(bus=self.bus, inner=inner, rows=self.m, batch=self.batch)
