"""Runs beats through a simulator or the model, and keeps the record of it."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from qrhdl.common.durations import rough_duration
from qrhdl.models.errors import InputError, ToolError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.operations.notices import notify
from qrhdl.rtl.cores import Core, make_core
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import SIMULATORS, simulate, speeds, verilator
from qrhdl.verif.sim.design import Design, blocks_of
from qrhdl.verif.sim.script import Script

C = TypeVar("C", bound=Core)
Now = TypeVar("Now")
Later = TypeVar("Later")
# The path of a VCD file to write, if any.
Dump = str | PathLike[str] | None

# `auto` gives MyHDL the jobs that take it up to this many seconds, which is about what a Verilator build takes.
MYHDL_SECONDS = 15
# The same where Verilator has the core built already.
MYHDL_SECONDS_IF_BUILT = 1
# A run is announced from this many seconds on.
_LONG_SECONDS = 30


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


class Deferred(NamedTuple):
    """Jobs of `job_length` beats each, which take so much room that they are made only for a simulator.

    `model` takes the core, and gives what its model would for them.
    """

    make_beats: Callable[[], Beats]
    model: Callable[[Any], Beats]
    job_length: int


def _as_beats(jobs: Beats | Deferred) -> Beats:
    return jobs.make_beats() if isinstance(jobs, Deferred) else jobs


@dataclass(frozen=True)
class Prepared(Generic[Now]):
    """An operation that is ready to run: its core, the scaled jobs, and what makes a result of the core's answer.

    `jobs` are in the core's units. `finish` takes the output beats, and may run the core again for the problems that
    overflowed.
    """

    core: Core
    jobs: Beats | Deferred
    finish: Callable[[Beats], Now]

    @property
    def beats(self) -> Beats:
        """The input beats of the jobs."""
        return _as_beats(self.jobs)

    def then(self, step: Callable[[Now], Later]) -> "Prepared[Later]":
        """Give the same run, with `step` applied to what its finish gives."""
        return Prepared(self.core, self.jobs, lambda answer: step(self.finish(answer)))


class _FirstJob(NamedTuple):
    """The core that took an operation's first job, and the clocks that the job took."""

    core: Core
    latency: int


def _myhdl_seconds(design: Design, beats: Beats, is_traced: bool) -> float:
    """Estimate how long MyHDL takes over these jobs."""
    core = design.core
    job_length = int(beats.job_lengths()[0])
    job_count = int(beats.last.sum())
    clocks = 2 * core.latency(job_length) + job_count * core.interval(job_length)
    seconds = clocks / speeds.clocks_per_second(blocks_of(design).design.netlist, "myhdl")
    return seconds * speeds.MYHDL_DUMP_SLOWDOWN if is_traced else seconds


def _simulator_for(design: Design, beats: Beats, is_traced: bool) -> str:
    """Choose whichever of MyHDL and Verilator ends sooner. Without Verilator, warn if MyHDL will take long."""
    seconds = _myhdl_seconds(design, beats, is_traced)
    if seconds <= MYHDL_SECONDS_IF_BUILT:
        return "myhdl"

    try:
        SIMULATORS["verilator"].require()
    except ToolError as missing:
        if seconds < _LONG_SECONDS:
            return "myhdl"
        duration = rough_duration(seconds)
        notify(
            f"this will take roughly {duration} in MyHDL. Verilator is far faster, but {missing}. "
            "--sim model gives the same bits at once, without simulating hardware."
        )
        return "myhdl"

    if seconds > MYHDL_SECONDS or verilator.is_built(design, tracing=is_traced):
        return "verilator"
    return "myhdl"


def _modelled(core: Core, jobs: Beats | Deferred) -> tuple[Beats, int]:
    """Give the model's output beats, and the latency of the first job by the core's formula."""
    if isinstance(jobs, Deferred):
        return jobs.model(core), core.latency(jobs.job_length)
    job_length = int(core._as_jobs(jobs).job_lengths()[0])
    return core.model(jobs), core.latency(job_length)


class Engine:
    """Runs one operation, with any retries, and counts its clocks.

    `sim` is a simulator's name, "model" or "auto". `vcd` is a file for the waves of the first run. `progress` is called
    with the share of a simulation that is done. `parameters` are the caller's options for the core, to which an
    operation adds the sizes of its data.
    """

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
        self._first_job: _FirstJob | None = None
        # A retry runs the same design, which then needs no second elaboration.
        self._design: Design | None = None
        self._cycles = 0

    def core(self, core_type: type[C], **sizes: Any) -> C:
        """Build a core with the caller's options and the `sizes` that the data needs. The two must agree."""
        for name, needed in sizes.items():
            given = self.parameters.get(name, needed)
            if given != needed:
                raise InputError(f"the data needs a {core_type.name} with {name} = {needed}, not {given}")

        core = make_core(core_type.name, self.parameters | sizes)
        assert isinstance(core, core_type)
        return core

    def run(self, core: Core, jobs: Beats | Deferred) -> Beats:
        """Give the output beats of `core.with_estimate` for these jobs."""
        if self._sim == "model":
            answer, latency = _modelled(core.with_estimate, jobs)
        else:
            answer, latency = self._simulate(core.with_estimate, _as_beats(jobs))

        if self._first_job is None:
            self._first_job = _FirstJob(core, latency)
        return answer

    def _simulate(self, core: Core, beats: Beats) -> tuple[Beats, int]:
        """Give the output beats, checked against the model bit for bit, and the latency of the first job."""
        if self._design is None or self._design.core != core:
            self._design = Design(core)
        vcd = self._vcd if self._first_job is None else None
        if self._sim == "auto":
            self._sim = _simulator_for(self._design, beats, is_traced=vcd is not None)

        script = Script.plain(beats)
        trace = simulate(self._design, script, self._sim, vcd=vcd, progress=self._progress)
        judge(core, script, trace, QUICK_CHECKS)

        start = int(trace.accept_clocks[0])
        job_ends = trace.rise_clocks[core._as_answers(trace.delivered).last]
        self._cycles += int(trace.rise_clocks[-1]) - start
        return trace.delivered, int(job_ends[0]) - start

    def complete(self, prepared: Prepared[Now]) -> Now:
        """Run a prepared operation, and give what its finish makes of the answer."""
        answer = self.run(prepared.core, prepared.jobs)
        return prepared.finish(answer)

    def record(self, flags: Array, estimate: Array | None = None) -> Run:
        """Give the `Run` for all that this engine has done, with the result's flags and estimates."""
        assert self._first_job is not None
        cycles = None if self._sim == "model" else self._cycles
        return Run(flags, cycles, self._first_job.latency, self._sim, self._first_job.core, estimate)
