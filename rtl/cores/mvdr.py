"""`mvdr`."""

import sys
from dataclasses import dataclass, replace
from typing import Any

from qrhdl.models.bus.bins import BinPackets
from qrhdl.models.mvdr.core import MvdrModel
from qrhdl.rtl.bus.bins import bin_shell
from qrhdl.rtl.compiler.top import Ports
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.mvdr.core import mvdr


class _BlockLength(int):
    """The value of `Mvdr.block`. That name is both an option and every core's method, so this number can be called."""

    core: Core

    def __call__(self, clk: Any, rst: Any, s_axis: Any, m_axis: Any) -> Any:
        return self.core._instance(Ports(clk, rst, s_axis, m_axis), caller=sys._getframe(1))

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


@dataclass(frozen=True, kw_only=True)
class Mvdr(Core, MvdrModel):
    """Many MVDR beams from each of many frequency bins, with their weights and their Capon powers.

    `block` is the number of snapshots in a block. Call it, as on any core, for the MyHDL block.
    """

    _circuit = mvdr
    _packet_circuit = bin_shell

    def __post_init__(self) -> None:
        super().__post_init__()
        length = _BlockLength(self.block)
        length.core = self
        object.__setattr__(self, "block", length)

    def _packet_shell(self) -> BinPackets:
        assert self.bus
        return BinPackets(bus=self.bus, inner=replace(self, bus=None))

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"block": int(self.block)}
