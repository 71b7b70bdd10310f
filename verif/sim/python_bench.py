"""The bench as a MyHDL generator, and MyHDL's own simulator."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from myhdl import (
    CosimulationError,
    Simulation,
    StopSimulation,
    TraceSignalsError,
    _intbv,
    _simulator,
    delay,
    traceSignals,
)

from qrhdl.models.errors import InputError
from qrhdl.rtl.compiler.net.speedup import replaced
from qrhdl.rtl.compiler.top import Ports
from qrhdl.verif.sim.base import DUMP, ENDED, Offer, SimulationRequest, Simulator, trace_of
from qrhdl.verif.sim.own_block import instantiate
from qrhdl.verif.sim.script import Command, Sink, SourceStep, Trace

# In nanoseconds.
HALF_PERIOD = 5


@contextmanager
def own_signals() -> Iterator[None]:
    """Have MyHDL know only the signals that are made within the block.

    Otherwise it remembers every signal ever made, and visits them all in each later simulation.
    """
    before = _simulator._signals[:]
    del _simulator._signals[:]
    try:
        yield
    finally:
        _simulator._signals[:] = before


def _bits(number: int) -> str:
    """Give the same as myhdl.bin. That builds its string bit by bit, which takes a quarter of a simulation."""
    if number >= 0:
        return format(number, "b")
    width = (~number).bit_length() + 1
    return format(number + (1 << width), "b")


class _Bench:
    """Plays a program on a design's ports, and records what they do in `seen` and `offers`."""

    def __init__(self, request: SimulationRequest, ports: Ports, unknown: Any) -> None:
        self._core = request.design.core
        self._program = request.program
        self._progress = request.progress
        self._ports = ports
        self._unknown = unknown
        self._steps = request.program.steps(self._core.inputs)
        self.seen: list[int] = []
        self.offers: list[Offer] = []
        self.has_finished = False

    def process(self) -> Iterator[Any]:
        """The MyHDL process. It sets the inputs at each falling edge, and samples just before the rising one."""
        clk, _, s_axis, m_axis = self._ports
        program = self._program
        sink = program.sink.tolist()
        step = 0
        quiet_clocks = 0
        is_beat_waiting = False

        for clock in range(program.clock_limit):
            has_step = step < len(self._steps)
            command: int = Command.IDLE
            if has_step:
                command = self._steps[step].command
                self._drive_beat(self._steps[step])
            clk.next = False
            self._drive_controls(command, sink[clock % len(sink)], is_beat_waiting)
            yield delay(HALF_PERIOD)

            self._sample(is_reset=command == Command.RESET)
            is_step_done = has_step and (command != Command.SEND or bool(s_axis.tready))
            is_delivered = bool(m_axis.tvalid and m_axis.tready)
            is_beat_waiting = bool(m_axis.tvalid and not m_axis.tready)
            if is_step_done:
                step += 1
            quiet_clocks = 0 if is_step_done or is_delivered else quiet_clocks + 1
            clk.next = True
            yield delay(HALF_PERIOD)

            self._report_progress(step)
            if quiet_clocks > program.patience:
                break

        self.has_finished = True
        raise StopSimulation

    def _drive_beat(self, step: SourceStep) -> None:
        s_axis = self._ports.s_axis
        inputs = self._core.inputs
        s_axis.tdata.next = step.data
        if inputs.has_last:
            s_axis.tlast.next = step.last
        if inputs.user_bits:
            s_axis.tuser.next = step.user

    def _drive_controls(self, command: int, sink_mode: int, is_beat_waiting: bool) -> None:
        _, rst, s_axis, m_axis = self._ports
        is_reset = command == Command.RESET
        is_sink_ready = sink_mode == Sink.READY or (sink_mode == Sink.PATIENT and is_beat_waiting)
        # A bus's reset is active low.
        rst.next = not is_reset if self._core.bus else is_reset
        s_axis.tvalid.next = command == Command.SEND
        m_axis.tready.next = is_sink_ready and not is_reset

    def _sample(self, is_reset: bool) -> None:
        _, _, s_axis, m_axis = self._ports
        # In the order of the bits of Seen.
        levels = (is_reset, s_axis.tvalid, s_axis.tready, m_axis.tvalid, m_axis.tready, self._unknown)
        self.seen.append(sum(int(level) << place for place, level in enumerate(levels)))

        if m_axis.tvalid:
            last = int(getattr(m_axis, "tlast", 1))
            user = int(getattr(m_axis, "tuser", 0))
            self.offers.append(Offer(last, user, int(m_axis.tdata)))

    def _report_progress(self, step: int) -> None:
        """Clocks count a little too, so that the share grows at every one of them, as the watchdog needs."""
        waits = len(self.seen) / self._program.patience
        # After the last step, one wait is left for the answer and one for the silence that ends the run.
        expected = len(self._steps) + 2 + waits
        self._progress((step + waits) / expected)


def drive(
    request: SimulationRequest, dut: Any, ports: Ports, unknown: Any = False, abandon: Callable[[], None] = lambda: None
) -> Trace:
    """Run the request's program on `dut`, a MyHDL block or a Cosimulation with these ports, and give its trace.

    The signal `unknown` is high while an output is X or Z. After an interrupt, `abandon` ends any other simulator,
    which MyHDL would wait for.
    """
    bench = _Bench(request, ports, unknown)
    simulation = Simulation(dut, bench.process())
    why_ended = ENDED
    try:
        with replaced(_intbv, "bin", _bits), suppress(CosimulationError, BrokenPipeError):
            simulation.run(quiet=True)
    except (Exception, SystemExit) as error:
        is_users_block = callable(request.design.own)
        if not is_users_block:
            raise
        why_ended = _located(error)
    finally:
        # An interrupt would otherwise block every later simulation in this process.
        if not simulation._finished:
            abandon()
            simulation.quit()

    trace = trace_of(request.design.core.outputs, bench.seen, bench.offers)
    return trace if bench.has_finished else replace(trace, complaint=why_ended)


def _located(error: BaseException) -> str:
    """Describe an error, with the innermost line of its traceback that is not MyHDL's."""
    frames = traceback.extract_tb(error.__traceback__)
    frame = next(each for each in reversed(frames) if Path(each.filename).parent.name != "myhdl")
    return f"{frame.filename}:{frame.lineno}: {error!r}"


def _start_dump(dut: Any, folder: Path) -> None:
    """MyHDL takes the settings of a dump as attributes of `traceSignals`, and would keep them for other callers."""
    traceSignals.name = "dut"
    traceSignals.filename = DUMP.removesuffix(".vcd")
    traceSignals.directory = str(folder)
    traceSignals.tracebackup = False
    try:
        # A function without @block runs, but has no dump.
        with suppress(TraceSignalsError):
            traceSignals(dut)
    finally:
        traceSignals.name = None
        traceSignals.filename = None
        traceSignals.directory = None


def _run(request: SimulationRequest) -> Trace:
    design = request.design
    with own_signals():
        ports = design.core.ports()
        if callable(design.own):
            dut = instantiate(design.own, design.core, design.terms, ports)
        else:
            dut = design.core._elaborate().with_scopes(ports)
        if dut is None:
            raise InputError("the design returned nothing; a MyHDL block must return its instances")
        if request.tracing:
            _start_dump(dut, request.folder)
        return drive(request, dut, ports)


MYHDL = Simulator("myhdl", require=lambda: None, run=_run)
