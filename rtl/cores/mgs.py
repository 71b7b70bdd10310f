"""`mgs-inverse` and `mgs-qr`."""

from dataclasses import dataclass, replace

from qrhdl.models.bus.matrix import InversePackets
from qrhdl.models.mgs.cores import MgsInverseModel, MgsQrModel
from qrhdl.rtl.bus.matrix import matrix_shell
from qrhdl.rtl.compiler.top import Circuit
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.mgs.fast.array import fast_inverse
from qrhdl.rtl.mgs.inverse import mgs_inverse
from qrhdl.rtl.mgs.qr import mgs_qr


@dataclass(frozen=True, kw_only=True, repr=False)
class MgsInverse(Core, MgsInverseModel):
    """The inverse of an n×n matrix in `stages` × (5n - 2) clocks, or × 2n, real or complex, by the fast schedule."""

    _packet_circuit = matrix_shell

    def _choose_circuit(self) -> Circuit:
        return fast_inverse if self.is_fast else mgs_inverse

    def _packet_shell(self) -> InversePackets:
        assert self.bus
        inner = replace(self, bus=None, batch=False, estimate=True)
        return InversePackets(bus=self.bus, inner=inner, batch=self.batch)


@dataclass(frozen=True, kw_only=True)
class MgsQr(Core, MgsQrModel):
    """Q and R of a real m×n matrix in `stages` × (5n - 2) clocks."""

    _circuit = mgs_qr
