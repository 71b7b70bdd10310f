"""The results of a regression, merged from all its workers."""

import re
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from qrhdl.verif.debugging.failure import Failure
from qrhdl.verif.proof.builds import Proof, selected
from qrhdl.verif.proof.outcomes import is_undecided
from qrhdl.verif.regression import bins, coverage
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.regression.selection import PROOF, Selection

FORMAT_VERSION = 1


@dataclass
class Outcome:
    """How one test ended: its `status` is "passed", "failed" or "skipped", and `detail` says why.

    A user's check that failed within a test that passed is "expected".
    `test` is its name in the test plan, "file::function". `name` is the function with its parameters.
    """

    test: str
    name: str
    status: str
    seconds: float
    detail: str = ""
    evidence: Evidence | None = None
    failure: Failure | None = None

    def as_plain(self) -> dict[str, Any]:
        """Give the fields in Python's built-in types, which xdist can send home."""
        evidence = self.evidence.as_plain() if self.evidence else None
        failure = asdict(self.failure) if self.failure else None
        return {**vars(self), "evidence": evidence, "failure": failure}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Outcome":
        """Undo `as_plain`."""
        evidence = Evidence.from_plain(plain["evidence"]) if plain["evidence"] else None
        failure = Failure(**plain["failure"]) if plain["failure"] else None
        return cls(**{**plain, "evidence": evidence, "failure": failure})


@dataclass
class Summary:
    """The outcomes of the tests that a selection ran, and what they add up to."""

    selection: Selection
    outcomes: list[Outcome] = field(default_factory=list)
    # The SHA-256 of each of the user's files, as the run found it.
    hdl_digests: list[str] = field(default_factory=list)

    def with_status(self, status: str) -> list[Outcome]:
        """Give the outcomes that are "passed", "failed" or "skipped"."""
        return [outcome for outcome in self.outcomes if outcome.status == status]

    def count(self, status: str) -> int:
        """Count the outcomes with this status."""
        return len(self.with_status(status))

    @property
    def proved(self) -> list[Proof]:
        """The selected proofs whose tests passed."""
        if self.selection.profile != PROOF:
            return []
        passed_names = "".join(outcome.name for outcome in self.with_status("passed"))
        return [proof for proof in selected(self.selection) if f"[{proof}]" in passed_names]

    @property
    def undecided(self) -> list[Proof]:
        """The selected proofs that were neither proved nor broken. They count as failed."""
        if self.selection.profile != PROOF:
            return []
        messages = [outcome.detail for outcome in self.with_status("failed")]
        return [proof for proof in selected(self.selection) if any(is_undecided(proof, text) for text in messages)]

    @property
    def assumptions(self) -> dict[str, list[str]]:
        """Each assumption of the proofs that passed, with the names of those that make it."""
        found: dict[str, list[str]] = {}
        for proof in self.proved:
            for assumption in proof.assumptions:
                found.setdefault(assumption, []).append(str(proof))
        return found

    def fail_what_is_unchecked(self) -> None:
        """Add a failure for each proof or case that never reported, and for each core of which no job was checked."""
        if self.count("failed"):
            return
        if self.selection.profile == PROOF:
            self._fail_lost_proofs()
        else:
            self._fail_lost_cases()
            self._fail_idle_cores()

    def _fail_lost_proofs(self) -> None:
        proved = self.proved
        for proof in selected(self.selection):
            if proof not in proved:
                self._add_failure(str(proof), "this proof was never run")

    def _fail_lost_cases(self) -> None:
        # A test can report twice, if its tear-down fails or is skipped.
        test_names = {outcome.name for outcome in self.outcomes}
        reported = Counter(_case_name(name) for name in test_names)
        wanted = Counter(str(case) for case in self.selection.cases())
        for lost in (wanted - reported).elements():
            self._add_failure(lost, "this case was never run")

    def _fail_idle_cores(self) -> None:
        for core in self.selection.cores:
            if not any(evidence.jobs for evidence in self.evidence(core)):
                self._add_failure(core, "no job was checked; is a simulator missing?")

    def _add_failure(self, name: str, detail: str) -> None:
        self.outcomes.append(Outcome(test="", name=name, status="failed", seconds=0, detail=detail))

    def evidence(self, core: str) -> list[Evidence]:
        """Give the evidence of each case of the named core, in an order that does not depend on the workers."""
        found = [outcome.evidence for outcome in self.outcomes if outcome.evidence and outcome.evidence.core == core]
        return sorted(found, key=lambda evidence: (evidence.build, evidence.simulator))

    def hits(self, core: str) -> Counter[str]:
        """Add up the hits of each coverage bin, over all cases of the named core."""
        total = Counter[str]()
        for evidence in self.evidence(core):
            total += evidence.hits
        return total

    @property
    def jobs(self) -> int:
        """The jobs that were checked in all."""
        return sum(outcome.evidence.jobs for outcome in self.outcomes if outcome.evidence)

    def bin_hits(self, core: str) -> bins.BinHits:
        """Add up the hits of the user's own bins, over all cases of the named core."""
        return bins.merged([evidence.bins for evidence in self.evidence(core)])

    def bin_holes(self, core: str) -> list[str]:
        """Give the labels that the user wants of the named core, and that no case hit."""
        return bins.holes(self.bin_hits(core))

    def holes(self, core: str) -> list[str]:
        """Give the coverage goals of the named core that no case hit."""
        return coverage.holes(core, self.hits(core))

    def covered(self, cores: list[str]) -> float:
        """Give the share of these cores' coverage goals that were hit."""
        hole_count = sum(len(self.holes(core)) for core in cores)
        goal_count = sum(len(coverage.goals(core)) for core in cores)
        return 1 - hole_count / goal_count if goal_count else 0

    @property
    def failing_holes(self) -> dict[str, list[str]]:
        """Each core's holes, where they are failures: only if the whole regression ran and nothing else went wrong."""
        if not self.selection.is_whole or self.count("failed"):
            return {}
        return {core: self.holes(core) for core in self.selection.cores if self.holes(core)}

    def as_json(self) -> dict[str, Any]:
        """Give the totals as `qrhdl verify --json` prints them."""
        selection = self.selection
        files = [{"file": name, "sha256": digest} for name, digest in zip(selection.hdl, self.hdl_digests, strict=True)]
        return {
            "format_version": FORMAT_VERSION,
            "profile": selection.profile,
            "seed": selection.seed,
            "hdl": files[0] if files else None,
            "hdl_files": files,
            "tolerance": selection.tolerance,
            "passed": self.count("passed"),
            "failed": self.count("failed") + len(self.failing_holes),
            "skipped": self.count("skipped"),
            "jobs": self.jobs,
            "coverage": self.covered(selection.cores),
            "cores": {core: self._core_totals(core) for core in selection.cores},
            "proved": [str(proof) for proof in self.proved],
            "undecided": [str(proof) for proof in self.undecided],
            "assumptions": self.assumptions,
            "failures": [f"{outcome.name}\n{outcome.detail}" for outcome in self.with_status("failed")],
        }

    def _core_totals(self, core: str) -> dict[str, Any]:
        cases = self.evidence(core)
        return {
            "jobs": sum(evidence.jobs for evidence in cases),
            "clocks": sum(evidence.clocks for evidence in cases),
            "simulators": sorted({evidence.simulator for evidence in cases if evidence.jobs}),
            "coverage": self.covered([core]),
            "holes": self.holes(core),
            "stimulus": [evidence.stimulus for evidence in cases],
            **(_tolerance_totals(cases) if self.selection.tolerance else {}),
        }


def _tolerance_totals(cases: list[Evidence]) -> dict[str, Any]:
    """The jobs that were judged and excused, and the least and the most latency that was measured."""
    excuses = Counter[str]()
    for evidence in cases:
        excuses.update(evidence.excuses)
    latencies = [latency for evidence in cases for _, latency in evidence.latencies]
    return {
        "judged": sum(evidence.judged for evidence in cases),
        "excused": excuses.total(),
        "excuses": dict(excuses.most_common()),
        "latency": {"least": min(latencies), "most": max(latencies)} if latencies else None,
    }


def _case_name(test_name: str) -> str:
    """The case in "function[case]", without the number that pytest adds where several have one name."""
    _, _, parameters = test_name.partition("[")
    return re.sub(r"\d*]$", "", parameters)
