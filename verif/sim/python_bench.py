"""The bench as a MyHDL generator, and MyHDL's own simulator."""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from myhdl import (
    CosimulationError,
    Simulation,
    StopSimulation,
    TraceSignalsError,
    _Signal,
    _simulator,
    delay,
    traceSignals,
)

from qrhdl.models.errors import InputError
from qrhdl.rtl.compiler.net.speedup import replaced
from qrhdl.rtl.compiler.top import Ports
from qrhdl.verif.sim.base import DUMP, ENDED, Offer, SimulationRequest, Simulator, trace_of
from qrhdl.verif.sim.design import blocks_of
from qrhdl.verif.sim.own_block import instantiate
from qrhdl.verif.sim.script import Command, Seen, Sink, SourceStep, Trace

# In nanoseconds.
HALF_PERIOD = 5
# A report of progress can take as long as a clock, so they are at least this many seconds apart.
_REPORT_SECONDS = 0.05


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


def _bits(number: Any, width: int) -> str:
    """Give a signal's bits as myhdl.bin does. That builds its string bit by bit, which slows a dump."""
    return format(int(number) % (1 << width), f"0{width}b")


class _Controls(NamedTuple):
    """What the bench drives for a clock, besides the beat."""

    is_reset: bool
    is_s_valid: bool
    is_m_ready: bool


# This and the next are needed at every clock, and have only a few cases.
@cache
def _controls(command: int, sink_mode: int, is_beat_waiting: bool) -> _Controls:
    is_reset = command == Command.RESET
    is_sink_ready = sink_mode == Sink.READY or (sink_mode == Sink.PATIENT and is_beat_waiting)
    return _Controls(is_reset, is_s_valid=command == Command.SEND, is_m_ready=is_sink_ready and not is_reset)


@cache
def _seen(controls: _Controls, is_s_ready: bool, is_m_valid: bool, is_unknown: bool) -> int:
    levels = {
        Seen.RESET: controls.is_reset,
        Seen.S_VALID: controls.is_s_valid,
        Seen.S_READY: is_s_ready,
        Seen.M_VALID: is_m_valid,
        Seen.M_READY: controls.is_m_ready,
        Seen.UNKNOWN: is_unknown,
    }
    return sum(bit for bit, is_high in levels.items() if is_high)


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
        half_period = delay(HALF_PERIOD)
        step = 0
        driven_step = None
        driven_controls = None
        quiet_clocks = 0
        is_beat_waiting = False
        next_report = 0.0

        for clock in range(program.clock_limit):
            has_step = step < len(self._steps)
            command = self._steps[step].command if has_step else Command.IDLE
            if has_step and step != driven_step:
                self._drive_beat(self._steps[step])
                driven_step = step
            controls = _controls(command, sink[clock % len(sink)], is_beat_waiting)
            if controls != driven_controls:
                self._drive_controls(controls)
                driven_controls = controls
            clk.next = False
            yield half_period

            is_s_ready = bool(s_axis.tready)
            is_m_valid = bool(m_axis.tvalid)
            self._record(controls, is_s_ready, is_m_valid)
            is_step_done = has_step and (is_s_ready or not controls.is_s_valid)
            is_delivered = is_m_valid and controls.is_m_ready
            is_beat_waiting = is_m_valid and not controls.is_m_ready
            if is_step_done:
                step += 1
            quiet_clocks = 0 if is_step_done or is_delivered else quiet_clocks + 1
            clk.next = True
            yield half_period

            if time.monotonic() >= next_report:
                self._report_progress(step)
                next_report = time.monotonic() + _REPORT_SECONDS
            if quiet_clocks > program.patience:
                break

        self._report_progress(step)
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

    def _drive_controls(self, controls: _Controls) -> None:
        _, rst, s_axis, m_axis = self._ports
        # A bus's reset is active low.
        rst.next = not controls.is_reset if self._core.bus else controls.is_reset
        s_axis.tvalid.next = controls.is_s_valid
        m_axis.tready.next = controls.is_m_ready

    def _record(self, controls: _Controls, is_s_ready: bool, is_m_valid: bool) -> None:
        self.seen.append(_seen(controls, is_s_ready, is_m_valid, bool(self._unknown)))
        if is_m_valid:
            m_axis = self._ports.m_axis
            last = int(getattr(m_axis, "tlast", 1))
            user = int(getattr(m_axis, "tuser", 0))
            self.offers.append(Offer(last, user, int(m_axis.tdata)))

    def _report_progress(self, step: int) -> None:
        """Clocks count a little too, so that the share grows while any pass, as the watchdog needs."""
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
        with replaced(_Signal, "bin", _bits), suppress(CosimulationError, BrokenPipeError):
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
            dut = blocks_of(design).scoped(ports)
        if dut is None:
            raise InputError("the design returned nothing; a MyHDL block must return its instances")
        if request.tracing:
            _start_dump(dut, request.folder)
        return drive(request, dut, ports)


MYHDL = Simulator("myhdl", require=lambda: None, run=_run)
