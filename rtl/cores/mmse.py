"""`mmse`."""

from dataclasses import dataclass

from qrhdl.models.mmse.core import MmseModel
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.mmse.core import mmse


@dataclass(frozen=True, kw_only=True)
class Mmse(Core, MmseModel):
    """A MIMO equaliser: it makes a filter from each subcarrier's channel, and applies it to a vector every clock."""

    _circuit = mmse
