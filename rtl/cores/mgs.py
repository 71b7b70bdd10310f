"""`mgs-inverse` and `mgs-qr`."""

from dataclasses import dataclass

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.mgs.cores import MgsInverseModel, MgsQrModel
from qrhdl.rtl.compiler.top import Circuit
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.cores.packets import InverseShell
from qrhdl.rtl.mgs.fast.array import fast_inverse
from qrhdl.rtl.mgs.inverse import mgs_inverse
from qrhdl.rtl.mgs.qr import mgs_qr


def _flag_meanings(error: str) -> str:
    return (
        f"*Singular*: the core's own estimate of {error} passed {LARGEST_TRUSTED_ERROR:.0%}. "
        "*Overflow*: a value saturated. A flagged result is not to be used, and does not affect the next."
    )


@dataclass(frozen=True, kw_only=True)
class MgsInverse(MgsInverseModel, Core):
    """The inverse of an n×n matrix in `stages` × (5n - 2) clocks, or × 2n, real or complex, by the fast schedule."""

    _packets = InverseShell

    def _choose_circuit(self) -> Circuit:
        return fast_inverse if self.is_fast else mgs_inverse

    @property
    def usage(self) -> str:
        norm = self.inverse_column_norm
        kind = "complex" if self.is_complex else "real"
        embedding = "" if self.is_complex else " For a complex H, send [[Re H, −Im H], [Im H, Re H]]."
        return (
            f"A job is one {kind} {self.n}×{self.n} matrix A in one beat, and gives its inverse in one beat."
            f"{embedding}\n\n"
            f"Scale each column of A by a power of two so that its norm lies between {norm / 2:g} and {norm:g}, and "
            "multiply that *row* of the result by the same power. The inverse must stay within "
            f"±{self.format.limit:g}: after an overflow, try norms of up to {self.fullest_column_norm:.3g}.\n\n"
        ) + _flag_meanings("‖X − A⁻¹‖/‖A⁻¹‖")


@dataclass(frozen=True, kw_only=True)
class MgsQr(MgsQrModel, Core):
    """Q and R of a real m×n matrix in `stages` × (5n - 2) clocks."""

    _circuit = mgs_qr

    @property
    def usage(self) -> str:
        norm = self.largest_column_norm
        return (
            f"A job is one real {self.m}×{self.n} matrix A in one beat. It gives one beat: Q, then the upper triangle "
            "of R.\n\n"
            f"Scale each column of A by a power of two so that its norm lies between {norm / 2:g} and {norm:g}, and "
            "divide that column of R by the same power. Q does not change.\n\n"
        ) + _flag_meanings("‖QᵀQ − I‖₂")
