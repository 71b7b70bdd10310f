"""`vectorer`."""

from dataclasses import dataclass

from qrhdl.models.givens.vectorer import VectorerModel
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.givens.vectorer import vectorer


@dataclass(frozen=True, kw_only=True)
class Vectorer(Core, VectorerModel):
    """One Givens rotation per clock: (x0, x1, x1²) to (c, s, r, r²)."""

    _circuit = vectorer
