"""What `qrhdl waves check` says of a dump."""

import math
import shlex
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qrhdl.exporting.manifests import Export
from qrhdl.rtl.compiler.netlist.tracing import dependences
from qrhdl.rtl.cores import Core
from qrhdl.verif.dumps import sources
from qrhdl.verif.dumps.checking import Verdict
from qrhdl.verif.dumps.faults import WrongJob
from qrhdl.verif.dumps.matrices import Matrix, input_matrices, output_matrices
from qrhdl.verif.dumps.pairing import remembers_jobs
from qrhdl.verif.dumps.replay import Replayed, WrongSignal
from qrhdl.waves.dump import Outline
from qrhdl.waves.ports import RESETS, SINK
from qrhdl.waves.quantities import for_json, show
from qrhdl.waves.table import aligned

# The table that is suggested starts this many clocks before the fault, and has up to this many signals.
_CLOCKS_BEFORE = 3
_MOST_SIGNALS = 8
# Enough to tell neighbouring values of a 32-bit word apart.
_EXACT_DIGITS = 11


@dataclass(frozen=True)
class Report:
    """The outcome of a check, and of any replay. `options` are the words that selected the core in the dump."""

    outline: Outline
    core: Core
    export: Export | None
    verdict: Verdict
    replayed: Replayed | None
    options: list[str]

    def facts(self) -> dict[str, str]:
        """Give the lines to print, by their labels."""
        verdict = self.verdict
        site = self.outline.site
        clock = site.clock.name if site.clock.scope == site.scope else site.clock.path
        facts = {"core": str(self.core), "found at": f"{'.'.join(site.scope) or 'the top'}, clocked by {clock}"}
        if not verdict.missing:
            flagged = f", {verdict.jobs.flagged} of them flagged" if verdict.jobs.flagged else ""
            facts["right"] = f"{verdict.jobs.checked} job(s) in {verdict.clocks} clocks{flagged}"
        notes = self._notes()
        if notes:
            facts["note"] = "\n".join(notes)

        fault = verdict.fault
        if fault is None:
            facts["passed" if verdict.has_passed else "NOT PASSED"] = self._conclusion()
            return facts

        facts["FAILED"] = f"{fault.kind} at {self._moment(fault.clock, fault.time)}: {fault.detail}"
        if fault.job:
            facts |= self._job_facts(fault.job)
        return facts | self._replay_facts() | {"look": self._look()}

    def _conclusion(self) -> str:
        verdict = self.verdict
        if verdict.fault:
            return str(verdict.fault)
        if verdict.has_passed:
            return "every bit and flag of those is the model's, and the stream rules hold"
        if verdict.missing:
            unchecked = "no flags" if verdict.missing == [f"{SINK}_tuser"] else "no job"
            return (
                f"{unchecked} can be checked: the dump has no {', '.join(verdict.missing)}; dump all the core's ports"
            )
        if verdict.jobs.unpaired_beats:
            return "no job could be checked; dump from the reset on"
        return "no job came out, so nothing was checked; run the bench for longer, or give --scope or --clock"

    def _notes(self) -> list[str]:
        """Give all that the reader should know of how the dump was read, and of what was left unchecked."""
        verdict = self.verdict
        jobs = verdict.jobs
        notes = []
        if verdict.early:
            ports = ", ".join(sorted(verdict.early))
            notes.append(f"the bench races with the clock: {ports} change at an edge, and that edge sees the change")
        if not verdict.missing and self.outline.site.signals.keys().isdisjoint(RESETS):
            notes.append("the dump has no reset, so one in mid-run would look like a fault")
        if verdict.starts_in_mid_run:
            notes.append("jobs go in before any reset, so they were paired with their answers by value and by time")
        if verdict.gaps:
            notes.append(f"dumping was off {verdict.gaps} time(s), and the clocks leave that out")
        if jobs.unpaired_beats:
            cause = "what the core remembers from before" if remembers_jobs(self.core) else "their jobs"
            notes.append(f"{jobs.unpaired_beats} output beat(s) were not checked, as the dump lacks {cause}")
        if jobs.dropped:
            notes.append(f"{jobs.dropped} job(s) were dropped by a reset")
        if verdict.beats_in_reset:
            notes.append(f"{verdict.beats_in_reset} beat(s) were sent during a reset, and are lost")
        if jobs.inside:
            notes.append(f"{jobs.inside} job(s) are still inside at the end")
        if verdict.is_cut:
            notes.append("the file is cut off")
        return notes

    def _moment(self, clock: int, time: float) -> str:
        return f"clock {clock} ({self.outline.time_in_words(time)})"

    def _matrices(self, job: WrongJob) -> dict[str, dict[str, Matrix]]:
        return {
            "input": input_matrices(self.core, job.sent.beats, job.beat),
            "expected": output_matrices(self.core, job.expected, job.expected, job.beat),
            "got": output_matrices(self.core, job.got.beats, job.expected, job.beat),
        }

    def _job_facts(self, job: WrongJob) -> dict[str, str]:
        """Show the job's matrices. A star marks each element that is wrong."""
        matrices = self._matrices(job)
        facts = {"went in": f"at {self._moment(job.sent.clocks[0], job.sent.times[0])}, in {len(job.sent)} beat(s)"}
        for name, matrix in matrices["input"].items():
            facts[f"input {name}"] = _as_text(matrix, matrix)
        for name, expected in matrices["expected"].items():
            got = matrices["got"].get(name, {})
            if _as_text(got, expected) == _as_text(expected, expected):
                facts[f"right {name}"] = _as_text(expected, expected)
            else:
                facts[f"expected {name}"] = _as_text(expected, expected)
                facts[f"got {name}"] = _as_text(got, expected)
        return facts

    @property
    def _wrong_signal(self) -> WrongSignal | None:
        return self.replayed.wrong if self.replayed else None

    def _replay_facts(self) -> dict[str, str]:
        replayed = self.replayed
        if replayed is None:
            return {}
        if replayed.is_other_circuit:
            return {"inside": "its signals are not those that this qrhdl builds for that core, so none is compared"}
        if not replayed.signals:
            return {"inside": "the dump has the ports alone; dump all of the core, to get the first wrong signal"}
        wrong = replayed.wrong
        if wrong is None:
            clocks = f"clocks {replayed.clocks[0]} to {replayed.clocks[-1]}"
            return {"inside": f"none of the {replayed.signals} dumped signals differs from the replay in {clocks}"}

        expected, got = (show(value, _EXACT_DIGITS) for value in _in_real_units(wrong))
        moment = self._moment(wrong.clock, wrong.time)
        lines = [*self._hdl_lines, sources.formula_line(wrong.signal.node)]
        return {
            "first wrong": f"{self._path(wrong)} at {moment}: expected {expected}, got {got}",
            "source": "\n".join(map(str, lines)),
        }

    def _path(self, wrong: WrongSignal) -> str:
        return ".".join((*self.outline.site.scope, *wrong.signal.scope, wrong.signal.name))

    @cached_property
    def _hdl_lines(self) -> list[sources.Line]:
        wrong = self._wrong_signal
        if not (wrong and self.export):
            return []
        return sources.hdl_lines(self.export.file, self.export.top, wrong.signal.scope, wrong.signal.name)

    def _look(self) -> str:
        """Give the command that shows the wrong signal and its operands, or else the handshakes, up to the fault."""
        assert self.verdict.fault
        clock = self.verdict.fault.clock
        names = []
        wrong = self._wrong_signal
        if wrong and self.replayed:
            clock = wrong.clock
            name = _flat_name(wrong)
            dependence = dependences(self.replayed.netlist).get(name)
            operands = dependence.operands[: _MOST_SIGNALS - 1] if dependence else ()
            names = [each for each in dict.fromkeys([*operands, name]) if each in self.outline.variables]
        clocks = f"{max(clock - _CLOCKS_BEFORE, 0)}:{clock}"
        return shlex.join(
            ["qrhdl", "waves", "table", str(self.outline.path), *names, *self.options, "--clocks", clocks]
        )

    def as_json(self) -> dict[str, Any]:
        """Give the same facts for a program."""
        verdict = self.verdict
        return {
            "passed": verdict.has_passed,
            "message": self._conclusion(),
            "core": str(self.core),
            "scope": ".".join(self.outline.site.scope),
            "clock": self.outline.site.clock.path,
            "clocks": verdict.clocks,
            "jobs": verdict.jobs.checked,
            "flagged": verdict.jobs.flagged,
            "notes": self._notes(),
            "fault": self._fault_json(),
            "first_wrong": self._signal_json(),
        }

    def _fault_json(self) -> dict[str, Any] | None:
        fault = self.verdict.fault
        if fault is None:
            return None
        described = {
            "kind": fault.kind,
            "clock": fault.clock,
            "time": self.outline.time_in_words(fault.time),
            "detail": fault.detail,
            "job": fault.job.number if fault.job else None,
            "look": self._look(),
        }
        sides = self._matrices(fault.job) if fault.job else {}
        for side, matrices in sides.items():
            described[side] = {name: _as_lists(matrix) for name, matrix in matrices.items()}
        return described

    def _signal_json(self) -> dict[str, Any] | None:
        wrong = self._wrong_signal
        if wrong is None:
            return None
        expected, got = _in_real_units(wrong)
        return {
            "signal": _flat_name(wrong),
            "path": self._path(wrong),
            "clock": wrong.clock,
            "time": self.outline.time_in_words(wrong.time),
            "expected": expected,
            "got": got,
            "hdl": [line._asdict() for line in self._hdl_lines],
            "formula": sources.formula_line(wrong.signal.node)._asdict(),
        }


def _flat_name(wrong: WrongSignal) -> str:
    return "_".join((*wrong.signal.scope, wrong.signal.name))


def _in_real_units(wrong: WrongSignal) -> tuple[float, float | None]:
    """Give the expected value and the dump's. A signal that the formulas do not name has no binary point."""
    frac = wrong.signal.node.frac
    if not frac:
        return wrong.expected, wrong.got
    return math.ldexp(wrong.expected, -frac), None if wrong.got is None else math.ldexp(wrong.got, -frac)


def _rows_and_columns(matrix: Matrix) -> tuple[list[int], list[int]]:
    return sorted({row for row, _ in matrix}), sorted({column for _, column in matrix})


def _as_text(matrix: Matrix, expected: Matrix) -> str:
    """Lay a matrix out, with a star at each element that is not as expected. A single column goes on one line."""
    rows, columns = _rows_and_columns(matrix)

    def cell(place: tuple[int, int]) -> str:
        if place not in matrix:
            return ""
        # Unlike the numbers, their exact texts are equal where both are NaN.
        is_right = repr(matrix[place]) == repr(expected.get(place))
        return show(matrix[place]) + (" " if is_right else "*")

    cells = [[cell((row, column)) for column in columns] for row in rows]
    if len(columns) == 1 and not any(isinstance(value, complex | float) for value in matrix.values()):
        cells = [[text for (text,) in cells]]
    lines = list(aligned(cells))
    if rows and rows[0] > 0:
        lines.insert(0, f"from row {rows[0]}:")
    return "\n".join(lines)


def _as_lists(matrix: Matrix) -> list[list[object]]:
    rows, columns = _rows_and_columns(matrix)
    return [[for_json(matrix.get((row, column))) for column in columns] for row in rows]
