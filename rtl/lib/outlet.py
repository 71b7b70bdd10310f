"""The output end of a pipeline that stands still under back-pressure."""

from qrhdl.rtl.compiler.net import LOW, RST, Bit, mux, register, state, update
from qrhdl.rtl.compiler.top import Beat


class Outlet:
    """An output register and a spare one, so that `advance` is a register and not m_axis_tready itself.

    The pipeline before it moves on every clock at which `advance` is high. It adds one clock of latency.
    """

    def __init__(self) -> None:
        self._is_full = state("spare_valid", LOW)
        self.advance = (~self._is_full).named("advance")

    def connect(self, result: Beat, m_ready: Bit) -> Beat:
        valid = state("result_valid", LOW)
        free = ~valid | m_ready
        offered = self._is_full | result.valid
        update(valid, offered, enable=free, clear=RST)
        update(self._is_full, offered & ~free, clear=RST)
        payload = (result.data, result.last, result.user)
        spare = register("spare", payload, enable=self.advance)
        return Beat(valid, *register("result", mux(self._is_full, spare, payload), enable=free))
