"""One build with its faults, against the stimulus that the regression gives that build."""

import os
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import circuits, faults
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.cores import exercise
from qrhdl.verif.regression.cases import FAST, PROFILES, Case, Evidence
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Program, Script, Trace
from qrhdl.verif.sim.verilator import Session


class _Run(NamedTuple):
    script: Script
    program: Program
    good: Trace
    check: Callable[[Core, Script, Trace], object]


class Planted(NamedTuple):
    core: Core
    seed: int
    source: str
    faults: list[faults.Fault]

    @classmethod
    def of(cls, core: Core, seed: int, *, per_kind: int = 8, python_share: float = 0.25) -> "Planted":
        source, in_python = circuits.converted_with_faults(core, python_share, seed)
        rng = np.random.default_rng([seed, *str(core).encode()])
        return cls(core, seed, source, in_python + faults.choose(source, per_kind, rng))


class Trial:
    def __init__(self, planted: Planted, folder: Path) -> None:
        core, seed, source, self.faults = planted
        self.core = core
        path = folder / f"{core.top}.v"
        path.write_text(faults.for_simulation(source, self.faults))
        self._case = Case(Design(core, path), FAST, PROFILES["full"].fast_jobs * exercise(core).effort, seed)
        os.environ[faults.VARIABLE] = "0" * len(self.faults)
        self._session = Session(self._case.design)

    def _power_up(self, live: Collection[faults.Fault]) -> None:
        os.environ[faults.VARIABLE] = "".join(f"{fault in live:d}" for fault in self.faults)
        self._session.power_up()

    def _simulate(self, program: Program, live: Collection[faults.Fault] = ()) -> Trace:
        self._power_up(live)
        return self._session.run(program)

    def _good_runs(self) -> Iterator[_Run]:
        """With no fault, which must pass."""
        case = self._case
        core = self.core
        evidence = Evidence(self.core.name, str(self.core), FAST)
        for script in case.scripts(evidence.hits):
            trace = self._simulate(program := Program.compile(core, script))
            evidence.check(core, script, trace)
            yield _Run(script, program, trace, judge)
        for script in case.soaks():
            judge(core, script, trace := self._simulate(program := Program.compile(core, script)), QUICK_CHECKS)
            yield _Run(script, program, trace, partial(judge, checks=QUICK_CHECKS))

    def survivors(self, among: list[faults.Fault]) -> list[faults.Fault]:
        """Many faults are live at once. One is caught only if it fails alone, so masking can only lower the score."""
        # Those that only move a handshake in a way that the scoreboard allows.
        apart: list[faults.Fault] = []
        for run in self._good_runs():
            group = [fault for fault in among if fault not in apart]
            limit = run.program.clock_limit
            apart = [fault for fault in apart if not self._fails(run, fault, limit)]
            while group and (clocks := self._first_difference(run, group, limit)):
                suspects = group
                while half := len(suspects) // 2:
                    differs = self._first_difference(run, suspects[:half], clocks)
                    suspects, clocks = (suspects[:half], differs) if differs else (suspects[half:], clocks)
                group = [fault for fault in group if fault is not suspects[0]]
                apart += suspects * (not self._fails(run, suspects[0], clocks))
            among = [fault for fault in among if fault in group + apart]
        return among

    def _first_difference(self, run: _Run, live: list[faults.Fault], most: int) -> int:
        """A number of clocks within which the ports differ from the good run's, or 0 if they do not within `most`."""
        self._power_up(live)
        done = offers = 0
        for piece in self._session.pieces(replace(run.program, clock_limit=most)):
            # At the first clock the outputs are still random.
            seen = piece.seen[not done :]
            good = run.good.seen[done or 1 : done + len(piece.seen)]
            done = done + len(piece.seen)
            offers = offers + len(piece.offered)
            if (
                not np.array_equal(seen, good)
                or piece.offered != run.good.offered[offers - len(piece.offered) : offers]
            ):
                return done
        return 0

    def _fails(self, run: _Run, fault: faults.Fault, clocks: int) -> bool:
        """It is known to differ from the good run, if at all, within `clocks`."""
        trace = self._simulate(replace(run.program, clock_limit=clocks), [fault])
        # The good run equals the model, so with the same handshakes there is no need to ask that again.
        is_in_step = np.array_equal(trace.seen[1:], run.good.seen[1 : len(trace.seen)])
        if is_in_step and trace.delivered != run.good.delivered[: len(trace.delivered)]:
            return True
        kind = self._mismatch(run, trace)
        # Cut short, any run seems to hang.
        if kind in ("", "hang") and len(trace.seen) == clocks:
            kind = self._mismatch(run, self._simulate(run.program, [fault]))
        return bool(kind)

    def _mismatch(self, run: _Run, trace: Trace) -> str:
        try:
            run.check(self.core, run.script, trace)
        except Mismatch as mismatch:
            return mismatch.kind
        return ""
