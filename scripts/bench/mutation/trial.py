"""One build with its faults, against the stimulus that the regression gives that build."""

import os
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import circuits, faults
from qrhdl.verif.cores import exercise
from qrhdl.verif.monitors import Mismatch
from qrhdl.verif.regression.cases import FAST, PROFILES, Case, Evidence
from qrhdl.verif.scoreboard import check_bits, judge
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Program, Script, Trace
from qrhdl.verif.sim.verilator import Session

IN_VERILOG, IN_PYTHON = 8, 2


class _Run(NamedTuple):
    script: Script
    program: Program
    good: Trace
    check: Callable[[Core, Script, Trace], object]


class Trial:
    def __init__(self, core: Core, seed: int, folder: Path) -> None:
        self.core, rng = core, np.random.default_rng([seed, *str(core).encode()])
        self.source, in_python = circuits.converted_with_faults(core, IN_PYTHON, int(rng.integers(1 << 32)))
        taken = {start for fault in in_python for start in fault.starts}
        self.faults = in_python + [
            each for each in faults.choose(self.source, IN_VERILOG, rng) if each.starts[0] not in taken
        ]
        path = folder / f"{core.top}.v"
        path.write_text(faults.for_simulation(self.source, self.faults))
        self._case = Case(Design(core, path), FAST, PROFILES["full"].fast_jobs * exercise(core).effort, seed)

    def _simulate(self, program: Program, live: Collection[faults.Fault] = ()) -> Trace:
        os.environ[faults.VARIABLE] = "".join(f"{fault in live:d}" for fault in self.faults)
        with Session(self._case.design) as session:
            return session.run(program)

    def _good_runs(self) -> Iterator[_Run]:
        """With no fault, which must pass."""
        case, core, evidence = self._case, self.core, Evidence(self.core.name, str(self.core), FAST)
        for script in case.scripts(evidence.hits):
            trace = self._simulate(program := Program.compile(core, script))
            evidence.add(case, script, judge(core, script, trace), len(trace.seen))
            yield _Run(script, program, trace, judge)
        for script in case.soaks():
            check_bits(core, script, trace := self._simulate(program := Program.compile(core, script)))
            yield _Run(script, program, trace, check_bits)

    def survivors(self, among: list[faults.Fault]) -> list[faults.Fault]:
        """Many faults are live at once. One is caught only if it fails alone, so masking can only lower the score."""
        for run in self._good_runs():
            group, passing = list(among), []
            while group and (clock := self._first_difference(run, group, run.program.clock_limit)):
                suspects = group
                while half := len(suspects) // 2:
                    suspects = (
                        suspects[:half] if self._first_difference(run, suspects[:half], clock) else suspects[half:]
                    )
                group = [fault for fault in group if fault is not suspects[0]]
                passing += suspects * (not self._fails(run, suspects[0], clock))
            among = [fault for fault in among if fault in group + passing]
        return among

    def _first_difference(self, run: _Run, live: list[faults.Fault], most: int) -> int:
        """A number of clocks within which the ports differ from the good run's, or 0 if they do not within `most`."""
        clocks, good = 256, run.good
        while True:
            trace = self._simulate(replace(run.program, clock_limit=min(clocks, most)), live)
            if not _is_in_step(trace, good) or trace.offered != good.offered[: len(trace.offered)]:
                return len(trace.seen)
            if len(trace.seen) < clocks:
                return 0
            clocks *= 16

    def _fails(self, run: _Run, fault: faults.Fault, clocks: int) -> bool:
        # The good run equals the model, so with the same handshakes there is no need to ask that again.
        trace = self._simulate(replace(run.program, clock_limit=clocks), [fault])
        if _is_in_step(trace, run.good) and trace.delivered != run.good.delivered[: len(trace.delivered)]:
            return True
        try:
            run.check(self.core, run.script, self._simulate(run.program, [fault]))
        except Mismatch:
            return True
        return False


def _is_in_step(trace: Trace, good: Trace) -> bool:
    """At the first clock the outputs are still random."""
    return np.array_equal(trace.seen[1:], good.seen[1 : len(trace.seen)])
