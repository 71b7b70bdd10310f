"""The output end of a pipeline that stands still under back-pressure."""

from qrhdl.rtl.compiler.net import LOW, RST, Bit, mux, register, state, update
from qrhdl.rtl.compiler.top import Beat


class Outlet:
    """A skid buffer: an output register and a spare one, so that `advance` is a register and not m_axis_tready itself.

    The pipeline before it moves on every clock at which `advance` is high. The spare register catches the one beat
    that arrives after the output has stalled. Make the outlet first, build the pipeline on `advance`, then `connect`.
    """

    def __init__(self) -> None:
        self._spare_valid = state("spare_valid", LOW)
        self.advance = (~self._spare_valid).named("advance")

    def connect(self, result: Beat, m_ready: Bit) -> Beat:
        """Takes the pipeline's last beat and m_axis_tready. Gives the output beat, a clock later if nothing waits."""
        valid = state("result_valid", LOW)
        is_free = ~valid | m_ready
        is_offered = self._spare_valid | result.valid
        update(valid, is_offered, enable=is_free, clear=RST)
        update(self._spare_valid, is_offered & ~is_free, clear=RST)

        spare = register("spare", result.payload, enable=self.advance)
        oldest = mux(self._spare_valid, spare, result.payload)
        return Beat(valid, *register("result", oldest, enable=is_free))
