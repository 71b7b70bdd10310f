"""The share of planted faults that the full regression catches."""

import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np

from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import circuits, faults
from qrhdl.scripts.bench.mutation.equivalence import Prover
from qrhdl.scripts.bench.mutation.trial import Trial
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.cores import DESCRIPTIONS
from qrhdl.verif.regression.cases import fixed_builds

SEEDS = (31, 32)
CAUGHT, EQUIVALENT, UNRESOLVED = "caught", "proved equivalent", "unresolved"


def builds(seed: int) -> list[Core]:
    """Of the regression's builds, one at random for each form of each core."""
    forms, rng = defaultdict[object, list[Core]](list), np.random.default_rng(seed)
    for core in (core for name in DESCRIPTIONS for listed in fixed_builds(name) for core in listed):
        schedule = getattr(core, "schedule", None) == "fast", getattr(core, "complex", False)
        form = (core.has_packets,) if core.bus else (getattr(core, "fold", 1) > 1, *schedule)
        forms[core.name, form].append(core)
    return [each[rng.integers(len(each))] for each in forms.values()]


def outcomes(core: Core, seed: int) -> list[tuple[faults.Fault, str]]:
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(core, seed, Path(folder))
        survivors = trial.survivors(trial.faults)
    found = dict.fromkeys(trial.faults, CAUGHT)
    if survivors:
        prover = Prover(core, trial.source, survivors)
        found |= {fault: EQUIVALENT if prover.is_equivalent(fault) else UNRESOLVED for fault in survivors}
    lines = [f"  {outcome}: {fault.kind}, {fault.description}" for fault, outcome in found.items() if outcome != CAUGHT]
    click.echo(
        "\n".join(
            [f"seed {seed}, {core}: {dict(Counter(found.values()))} in {time.monotonic() - started:.0f} s", *lines]
        )
    )
    return list(found.items())


def _row(name: str, counts: Counter[str]) -> list[object]:
    share = counts[CAUGHT] / (counts.total() - counts[EQUIVALENT])
    return [name, f"{counts.total():,}", counts[CAUGHT], counts[EQUIVALENT], counts[UNRESOLVED], f"{share:.1%}"]


def score(pages: Pages) -> None:
    """Prints each build's survivors as it finishes."""
    trials = [(core, seed) for seed in SEEDS for core in builds(seed)]
    names = (*faults.KINDS, *(f"Python: {kind}" for kind in circuits.KINDS), *(f"all, seed {seed}" for seed in SEEDS))
    counts = {name: Counter[str]() for name in names}
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
        for (_, seed), found in zip(trials, pool.map(outcomes, *zip(*trials, strict=True)), strict=True):
            for fault, outcome in found:
                counts["Python: " * (fault.kind in circuits.KINDS) + fault.kind][outcome] += 1
                counts[f"all, seed {seed}"][outcome] += 1
    header = ["Fault", "Planted", "Caught", "Proved equivalent", "Unresolved", "Caught, of those not proved equivalent"]
    pages.table("mutation", header, [_row(*each) for each in counts.items()])
