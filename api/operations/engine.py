"""Runs beats through a simulator or the model, and keeps the record of it."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from qrhdl.models.errors import InputError, ToolError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.operations.notices import notify
from qrhdl.rtl.cores import Core, make_core
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import SIMULATORS, simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script

C = TypeVar("C", bound=Core)
Now = TypeVar("Now")
Later = TypeVar("Later")
Dump = str | PathLike[str] | None

# MyHDL's cost grows with signals times clocks. About here, it takes as long as a first Verilator build.
LARGEST_MYHDL_JOB = 1_200_000
# Roughly as measured; a warning needs only the order of magnitude.
MYHDL_WORK_PER_SECOND = 100_000


@dataclass(frozen=True)
class Run:
    """How a result was made.

    `flags` has one entry per matrix or snapshot: 1 singular, 2 overflow. `cycles` counts the simulated clocks
    up to the last result, and `latency` those of the first job; with sim="model" nothing is simulated, so
    `cycles` is None and `latency` is the core's formula. `estimate` is the hardware's estimate of each inverse's
    or solution's relative error, in the caller's units.
    """

    flags: Array
    cycles: int | None
    latency: int
    simulator: str
    core: Core
    estimate: Array | None = None


@dataclass(frozen=True)
class Prepared(Generic[Now]):
    """An operation that is ready to run: its core, the scaled beats, and what makes a result of the core's answer.

    `finish` may run the core again, for the problems that overflowed.
    """

    core: Core
    beats: Beats
    finish: Callable[[Beats], Now]

    def then(self, step: Callable[[Now], Later]) -> "Prepared[Later]":
        """The same run, with one more step in its finish."""
        return Prepared(self.core, self.beats, lambda answer: step(self.finish(answer)))


def _simulator_for(work: int) -> str:
    """`work` is signals times clocks."""
    if work <= LARGEST_MYHDL_JOB:
        return "myhdl"
    try:
        SIMULATORS["verilator"].require()
    except ToolError as missing:
        minutes = work / MYHDL_WORK_PER_SECOND / 60
        duration = (
            f"{minutes / 60:.0f} hours" if minutes > 100 else f"{minutes:.0f} minutes" if minutes > 1.5 else "a minute"
        )
        notify(
            f"this will take roughly {duration} in MyHDL. Verilator is far faster, but {missing}. "
            "--sim model gives the same bits at once, without simulating hardware."
        )
        return "myhdl"
    return "verilator"


class Engine:
    """`parameters` are the caller's choices for the core; an operation adds the sizes from the data."""

    def __init__(
        self, sim: str = "auto", vcd: Dump = None, progress: Callable[[float], object] | None = None, **parameters: Any
    ) -> None:
        if sim not in ("auto", "model", *SIMULATORS):
            raise InputError(f"sim must be auto, model or one of {', '.join(SIMULATORS)}, not {sim!r}")
        if vcd and sim == "model":
            raise InputError("the model has no waves; choose a simulator, or drop the VCD")
        self.parameters = {name: value for name, value in parameters.items() if value is not None}
        self._sim = sim
        self._vcd = Path(vcd) if vcd else None
        self._progress = progress
        self._first: tuple[Core, int] | None = None
        self._cycles = 0

    def core(self, core_type: type[C], **sizes: Any) -> C:
        for name, needed in sizes.items():
            if self.parameters.get(name, needed) != needed:
                raise InputError(
                    f"the data needs a {core_type.name} with {name} = {needed}, not {self.parameters[name]}"
                )
        core = make_core(core_type.name, self.parameters | sizes)
        assert isinstance(core, core_type)
        return core

    def run(self, chosen: Core, beats: Beats) -> Beats:
        """The beats of `chosen.with_estimate`. What a simulator gives is checked against the model, bit for bit."""
        core = chosen.with_estimate
        length = int(beats.job_spans()[1][0])
        if self._sim == "model":
            self._first = self._first or (chosen, core.latency(length))
            return core.model(beats)
        if self._sim == "auto":
            clocks = 2 * core.latency(length) + beats.last.sum() * core.interval(length)
            self._sim = _simulator_for(int(clocks) * len(core._elaborate().netlist.names))

        script = Script.plain(beats)
        vcd = None if self._first else self._vcd
        trace = simulate(Design(core), script, self._sim, vcd=vcd, progress=self._progress)
        judge(core, script, trace, QUICK_CHECKS)
        first_clock = int(trace.accept_clocks[0])
        self._cycles += int(trace.rise_clocks[-1]) - first_clock
        self._first = self._first or (chosen, int(trace.rise_clocks[trace.delivered.last][0]) - first_clock)
        return trace.delivered

    def complete(self, prepared: Prepared[Now]) -> Now:
        return prepared.finish(self.run(prepared.core, prepared.beats))

    def record(self, flags: Array, estimate: Array | None = None) -> Run:
        assert self._first is not None
        core, latency = self._first
        return Run(flags, None if self._sim == "model" else self._cycles, latency, self._sim, core, estimate)
