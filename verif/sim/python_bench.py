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
from qrhdl.verif.sim.base import DUMP, ENDED, Run, Simulator, trace_of
from qrhdl.verif.sim.script import Command, Sink, Trace

HALF_PERIOD = 5


@contextmanager
def own_signals() -> Iterator[None]:
    """MyHDL remembers every signal ever made, and visits them all in each later simulation."""
    before = _simulator._signals[:]
    del _simulator._signals[:]
    try:
        yield
    finally:
        _simulator._signals[:] = before


def _bits(number: int) -> str:
    """As myhdl.bin, which builds the string bit by bit for every signed slice: a quarter of a simulation."""
    return format(number & ((2 << (~number).bit_length()) - 1) if number < 0 else number, "b")


def drive(run: Run, dut: Any, ports: Ports, unknown: Any = False, abandon: Callable[[], None] = lambda: None) -> Trace:
    """After an interrupt, `abandon` ends any other simulator, which MyHDL would wait for."""
    program = run.program
    core = run.design.core
    clk, rst, source, result = ports
    steps = list(
        zip(program.commands.tolist(), program.beats.last.tolist(), program.beats.user.tolist(),
            core.inputs.to_integers(program.beats.data), strict=True)
    )  # fmt: skip
    sink = program.sink.tolist()
    seen = []
    offers = []
    has_finished = False

    def bench() -> Iterator[Any]:
        nonlocal has_finished
        step = 0
        quiet = 0
        waiting = False
        for clock in range(program.clock_limit):
            command = Command.IDLE
            stepping = step < len(steps)
            if stepping:
                command, last, user, source.tdata.next = steps[step]
                if core.inputs.has_last:
                    source.tlast.next = last
                if core.inputs.user_bits:
                    source.tuser.next = user
            mode = sink[clock % len(sink)]
            is_reset = command == Command.RESET
            clk.next = False
            rst.next = is_reset != bool(core.bus)
            source.tvalid.next = command == Command.SEND
            result.tready.next = not is_reset and (mode == Sink.READY or (mode == Sink.PATIENT and waiting))
            yield delay(HALF_PERIOD)

            levels = (is_reset, source.tvalid, source.tready, result.tvalid, result.tready, unknown)
            seen.append(sum(int(level) << place for place, level in enumerate(levels)))
            if result.tvalid:
                offers.append((int(getattr(result, "tlast", 1)), int(getattr(result, "tuser", 0)), int(result.tdata)))
            stepped = stepping and (command != Command.SEND or bool(source.tready))
            step = step + stepped
            waiting = bool(result.tvalid and not result.tready)
            quiet = 0 if stepped or (result.tvalid and result.tready) else quiet + 1
            clk.next = True
            yield delay(HALF_PERIOD)
            run.progress((step + len(seen) / program.patience) / (len(steps) + 2 + len(seen) / program.patience))
            if quiet > program.patience:
                break
        has_finished = True
        raise StopSimulation

    simulation = Simulation(dut, bench())
    raised = None
    try:
        with replaced(_intbv, "bin", _bits), suppress(CosimulationError, BrokenPipeError):
            simulation.run(quiet=True)
    except (Exception, SystemExit) as error:
        if not callable(run.design.own):
            raise
        raised = _located(error)
    finally:
        # An interrupt would otherwise block every later simulation in this process.
        if not simulation._finished:
            abandon()
            simulation.quit()
    return replace(trace_of(core.outputs, seen, offers), complaint=None if has_finished else raised or ENDED)


def _located(error: BaseException) -> str:
    """With the innermost line that is not MyHDL's."""
    frames = traceback.extract_tb(error.__traceback__)
    frame = next(each for each in reversed(frames) if Path(each.filename).parent.name != "myhdl")
    return f"{frame.filename}:{frame.lineno}: {error!r}"


def _run(run: Run) -> Trace:
    design = run.design
    with own_signals():
        ports = design.core.ports()
        dut = design.own(*ports) if callable(design.own) else design.core._elaborate().with_scopes(ports)
        if dut is None:
            raise InputError("the design returned nothing; a MyHDL block must return its instances")
        if run.tracing:
            traceSignals.name = "dut"
            traceSignals.filename = DUMP.removesuffix(".vcd")
            traceSignals.directory = str(run.folder)
            traceSignals.tracebackup = False
            try:
                # A function without @block runs, but has no dump.
                with suppress(TraceSignalsError):
                    traceSignals(dut)
            finally:
                traceSignals.name = traceSignals.filename = traceSignals.directory = None
        return drive(run, dut, ports)


MYHDL = Simulator("myhdl", lambda: None, _run)
