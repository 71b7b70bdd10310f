"""`vectorer`."""

from dataclasses import dataclass

from qrhdl.models.givens.vectorer import VectorerModel
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.givens.vectorer import vectorer


@dataclass(frozen=True, kw_only=True)
class Vectorer(VectorerModel, Core):
    """One Givens rotation per clock: (x0, x1, x1²) to (c, s, r, r²)."""

    _circuit = vectorer

    @property
    def usage(self) -> str:
        return (
            "A job is one beat: x0, x1 ≥ 0 and the exact square of x1, which takes two unsigned words. It gives one "
            f"beat: c and s in the format {self.coefficient}, r, and the exact r².\n\n"
            f"Scale x0 and x1 alike, so that r = √(|x0|² + x1²) stays below {self.format.limit:g}.\n\n"
            "*Singular*: both inputs were zero, which gives c = 1 and s = r = 0. *Overflow*: r, r² or s saturated."
        )
