"""The output end of a pipeline that stands still under back-pressure."""

from qrhdl.rtl.compiler.net import LOW, RST, Bit, mux, register, state, update
from qrhdl.rtl.compiler.net.operators import Bundle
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
        valid, payload = self.hold(result.valid, result.payload, m_ready)
        return Beat(valid, *payload)

    def hold(self, arrives: Bit, payload: Bundle, ready: Bit) -> tuple[Bit, Bundle]:
        """Does what `connect` does, for a stream of any bundle. Gives the output's valid and its payload."""
        valid = state("result_valid", LOW)
        is_free = ~valid | ready
        is_offered = self._spare_valid | arrives
        update(valid, is_offered, enable=is_free, clear=RST)
        update(self._spare_valid, is_offered & ~is_free, clear=RST)

        spare = register("spare", payload, enable=self.advance)
        oldest = mux(self._spare_valid, spare, payload)
        return valid, register("result", oldest, enable=is_free)


class HalfRateOutlet:
    """An `Outlet` with no spare register, for a stream that needs no more than a beat in every second clock.

    The pipeline stands still for as long as the output register is full, even at the clock at which it is emptied.
    """

    def __init__(self) -> None:
        self._valid = state("result_valid", LOW)
        self.advance = (~self._valid).named("advance")

    def connect(self, result: Beat, m_ready: Bit) -> Beat:
        """Takes the pipeline's last beat and the `ready` for the output. Gives the output beat, a clock later."""
        update(self._valid, mux(self._valid, ~m_ready, result.valid), clear=RST)
        return Beat(self._valid, *register("result", result.payload, enable=self.advance))
