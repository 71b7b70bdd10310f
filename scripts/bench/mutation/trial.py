"""Finds which of a build's planted faults the regression's stimulus catches.

Each script of the stimulus first runs with no fault live, which gives the good trace. To run it again for every fault
would be slow, so all the faults that are left go live at once:

1. If the ports do just what they did in the good trace, all those faults survive this script.
2. Otherwise the faults are halved again and again, until one suspect is left.
3. The suspect runs alone, and is caught if the scoreboard fails. The search goes back to step 1 without it.

Only a fault that fails alone counts as caught. So faults that mask each other can lower the score, but never raise it.
"""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import circuits, faults
from qrhdl.scripts.bench.mutation.faults import Fault
from qrhdl.verif.checks.transcript import Check, Mismatch
from qrhdl.verif.cores import exercise
from qrhdl.verif.regression.cases import FAST, PROFILES, Case, Evidence
from qrhdl.verif.scoreboard import ALL_CHECKS, QUICK_CHECKS, judge
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Program, Script, Trace
from qrhdl.verif.sim.verilator import Session

# Traces are compared from this clock on. Before it, the outputs still have their random power-up values.
_FIRST_DEFINED_CLOCK = 1


class Planted(NamedTuple):
    """A build's Verilog, and the faults that were chosen for it. The `source` itself has none of them live."""

    core: Core
    seed: int
    source: str
    faults: list[Fault]

    @classmethod
    def of(cls, core: Core, seed: int, *, per_kind: int = 8, python_share: float = 0.25) -> "Planted":
        """Choose `python_share` of the faults in the Python, and up to `per_kind` of each kind in the Verilog."""
        source, in_python = circuits.converted_with_faults(core, python_share, seed)
        rng = np.random.default_rng([seed, *str(core).encode()])
        in_verilog = faults.choose(source, per_kind, rng)
        return cls(core, seed, source, in_python + in_verilog)


class _PassedScript(NamedTuple):
    """A script that passed its `checks` with no fault live, with its compiled program and the trace that it gave."""

    script: Script
    program: Program
    good: Trace
    checks: Sequence[Check]


class Trial:
    """A build in Verilator with all its faults behind switches. Its Verilog is written into `folder`."""

    def __init__(self, planted: Planted, folder: Path) -> None:
        self.core = planted.core
        self.faults = planted.faults
        path = folder / f"{self.core.top}.v"
        path.write_text(faults.for_simulation(planted.source, self.faults))
        design = Design(self.core, path)

        jobs = PROFILES["full"].fast_jobs * exercise(self.core).effort
        self._case = Case(design, FAST, jobs, planted.seed)
        self._set_switches(live=())
        self._session = Session(design)

    def survivors(self, among: list[Fault]) -> list[Fault]:
        """Give those of the faults `among` that no script of the full regression catches."""
        remaining = among
        # These changed the ports in a way that the scoreboard allows, such as by moving a handshake. Among the others
        # they would start a search in every script, so each runs alone.
        tolerated: list[Fault] = []
        for passed in self._passed_scripts():
            group = [fault for fault in remaining if fault not in tolerated]
            all_clocks = passed.program.clock_limit
            caught = [fault for fault in tolerated if self._fails_alone(passed, fault, all_clocks)]

            for suspect, clocks in self._suspects(passed, group):
                if self._fails_alone(passed, suspect, clocks):
                    caught.append(suspect)
                else:
                    tolerated.append(suspect)

            remaining = [fault for fault in remaining if fault not in caught]
            tolerated = [fault for fault in tolerated if fault not in caught]
        return remaining

    def _passed_scripts(self) -> Iterator[_PassedScript]:
        """Run each script of the regression with no fault live. One that fails raises Mismatch."""
        # The later scripts aim at the coverage that this still lacks.
        evidence = Evidence(self.core.name, str(self.core), FAST)
        for script in self._case.scripts(evidence.hits):
            program = Program.compile(self.core, script)
            good = self._simulate(program, live=())
            evidence.check(self.core, script, good)
            yield _PassedScript(script, program, good, ALL_CHECKS)

        for script in self._case.soaks():
            program = Program.compile(self.core, script)
            good = self._simulate(program, live=())
            judge(self.core, script, good, QUICK_CHECKS)
            yield _PassedScript(script, program, good, QUICK_CHECKS)

    def _suspects(self, passed: _PassedScript, group: list[Fault]) -> Iterator[tuple[Fault, int]]:
        """Take faults out of the group one by one, until the rest together leave the ports as in the good trace.

        Each comes with a number of clocks within which the ports differed.
        """
        while group:
            clocks = self._clocks_to_differ(passed, group, passed.program.clock_limit)
            if clocks is None:
                return
            suspect, clocks = self._bisect(passed, group, clocks)
            yield suspect, clocks
            group = [fault for fault in group if fault is not suspect]

    def _bisect(self, passed: _PassedScript, suspects: list[Fault], clocks: int) -> tuple[Fault, int]:
        """Narrow down to one the faults that change the ports within `clocks`, and shorten `clocks` on the way."""
        while len(suspects) > 1:
            half = len(suspects) // 2
            first_half_clocks = self._clocks_to_differ(passed, suspects[:half], clocks)
            if first_half_clocks is None:
                suspects = suspects[half:]
            else:
                suspects = suspects[:half]
                clocks = first_half_clocks
        return suspects[0], clocks

    def _clocks_to_differ(self, passed: _PassedScript, live: list[Fault], clock_limit: int) -> int | None:
        """Give a number of clocks within which the ports differ from the good trace, or None if not within the limit.

        The run goes a piece at a time, and stops after the first piece that differs.
        """
        good = passed.good
        program = replace(passed.program, clock_limit=clock_limit)
        self._power_up(live)
        first_clock = 0
        first_offer = 0
        for piece in self._session.pieces(program):
            end_clock = first_clock + len(piece.seen)
            end_offer = first_offer + len(piece.offered)
            if not _has_good_handshakes(piece, good, first_clock):
                return end_clock
            if piece.offered != good.offered[first_offer:end_offer]:
                return end_clock
            first_clock = end_clock
            first_offer = end_offer
        return None

    def _fails_alone(self, passed: _PassedScript, fault: Fault, clocks: int) -> bool:
        """Say whether the scoreboard fails with only this fault live. The first `clocks` are often enough to tell."""
        good = passed.good
        trace = self._simulate(replace(passed.program, clock_limit=clocks), [fault])
        # The good beats equal the model's. So with the same handshakes, any other beat is wrong.
        if _has_good_handshakes(trace, good) and trace.delivered != good.delivered[: len(trace.delivered)]:
            return True

        mismatch = self._kind_of_mismatch(passed, trace)
        # A run that is cut short may seem to hang, or may not have reached its failure. Only the whole run can tell.
        was_cut_short = len(trace.seen) == clocks
        if was_cut_short and mismatch in (None, "hang"):
            whole_trace = self._simulate(passed.program, [fault])
            mismatch = self._kind_of_mismatch(passed, whole_trace)
        return mismatch is not None

    def _kind_of_mismatch(self, passed: _PassedScript, trace: Trace) -> str | None:
        """Give the kind of the scoreboard's first complaint about the trace, or None if it has none."""
        try:
            judge(self.core, passed.script, trace, passed.checks)
        except Mismatch as mismatch:
            return mismatch.kind
        return None

    def _simulate(self, program: Program, live: Collection[Fault]) -> Trace:
        self._power_up(live)
        return self._session.run(program)

    def _power_up(self, live: Collection[Fault]) -> None:
        """Start a new instance of the design, which reads its switches as it starts."""
        self._set_switches(live)
        self._session.power_up()

    def _set_switches(self, live: Collection[Fault]) -> None:
        digits = ["1" if fault in live else "0" for fault in self.faults]
        os.environ[faults.VARIABLE] = "".join(digits)


def _has_good_handshakes(trace: Trace, good: Trace, first_clock: int = 0) -> bool:
    """Say whether a trace that starts at `first_clock` has, clock for clock, the handshakes of the good one."""
    start = max(first_clock, _FIRST_DEFINED_CLOCK)
    stop = first_clock + len(trace.seen)
    return np.array_equal(trace.seen[start - first_clock :], good.seen[start:stop])
