"""The flags that every core gives with its results."""

from qrhdl.models.estimate import CODE_BITS
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, as_number, pack


def flags(singular: Bit, overflow: Bit, code: Value = ZERO) -> Value:
    """m_axis_tuser, with the error estimate's code where the core brings that out."""
    return pack([(as_number(singular), 1), (as_number(overflow), 1), (code, CODE_BITS)])
