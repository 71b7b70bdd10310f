"""The results of a regression, merged from all its workers."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from qrhdl.verif.debugging.failure import Failure
from qrhdl.verif.proof.builds import Proof, selected
from qrhdl.verif.regression import coverage
from qrhdl.verif.regression.cases import PROOF, Evidence, Selection

FORMAT_VERSION = 1


@dataclass
class Outcome:
    """`test` is "file::function", and `name` adds the parameters."""

    test: str
    name: str
    status: str
    seconds: float
    detail: str = ""
    evidence: Evidence | None = None
    failure: Failure | None = None


@dataclass
class Summary:
    selection: Selection
    outcomes: list[Outcome] = field(default_factory=list)
    # The SHA-256 of the user's file, as the run found it.
    hdl_digest: str | None = None

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    @property
    def proved(self) -> list[Proof]:
        passed = "".join(outcome.name for outcome in self.outcomes if outcome.status == "passed")
        proofs = selected(self.selection) if self.selection.profile == PROOF else []
        return [proof for proof in proofs if f"[{proof}]" in passed]

    def fail_what_is_unchecked(self) -> None:
        """A case that never reported is a failure, and so is a core of which no job was checked."""
        if self.count("failed"):
            return
        if self.selection.profile == PROOF:
            proved = self.proved
            lost = [str(proof) for proof in selected(self.selection) if proof not in proved]
            self.outcomes += [Outcome("", name, "failed", 0, "this proof was never run") for name in lost]
            return
        reported = "".join(outcome.name for outcome in self.outcomes)
        lost = [str(case) for case in self.selection.cases() if f"[{case}" not in reported]
        idle = [core for core in self.selection.cores if not any(each.jobs for each in self.evidence(core))]
        self.outcomes += [Outcome("", name, "failed", 0, "this case was never run") for name in lost]
        self.outcomes += [
            Outcome("", core, "failed", 0, "no job was checked; is a simulator missing?") for core in idle
        ]

    def evidence(self, core: str) -> list[Evidence]:
        found = [outcome.evidence for outcome in self.outcomes if outcome.evidence and outcome.evidence.core == core]
        return sorted(found, key=lambda evidence: (evidence.build, evidence.simulator))

    def hits(self, core: str) -> Counter[str]:
        return sum((evidence.hits for evidence in self.evidence(core)), Counter())

    def holes(self, core: str) -> list[str]:
        return coverage.holes(core, self.hits(core))

    def covered(self, cores: list[str]) -> float:
        return 1 - sum(len(self.holes(core)) for core in cores) / sum(len(coverage.goals(core)) for core in cores)

    @property
    def failing_holes(self) -> dict[str, list[str]]:
        """Holes count only where the whole regression ran and nothing else went wrong."""
        if not self.selection.is_whole or self.count("failed"):
            return {}
        return {core: self.holes(core) for core in self.selection.cores if self.holes(core)}

    def as_json(self) -> dict[str, Any]:
        cores = {
            core: {
                "jobs": sum(evidence.jobs for evidence in self.evidence(core)),
                "clocks": sum(evidence.clocks for evidence in self.evidence(core)),
                "simulators": sorted({evidence.simulator for evidence in self.evidence(core) if evidence.jobs}),
                "coverage": self.covered([core]),
                "holes": self.holes(core),
                "stimulus": [evidence.stimulus for evidence in self.evidence(core)],
            }
            for core in self.selection.cores
        }
        return {
            "format_version": FORMAT_VERSION,
            "profile": self.selection.profile,
            "seed": self.selection.seed,
            "hdl": self.selection.hdl and {"file": self.selection.hdl, "sha256": self.hdl_digest},
            "passed": self.count("passed"),
            "failed": self.count("failed") + len(self.failing_holes),
            "skipped": self.count("skipped"),
            "coverage": self.covered(self.selection.cores),
            "cores": cores,
            "proved": list(map(str, self.proved)),
            "failures": [
                f"{outcome.name}\n{outcome.detail}" for outcome in self.outcomes if outcome.status == "failed"
            ],
        }
