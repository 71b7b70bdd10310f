"""The share of planted faults that the full regression catches."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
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


def outcomes(core: Core, seed: int) -> Iterator[tuple[faults.Fault, str]]:
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(core, seed, Path(folder))
        survivors = trial.survivors(trial.faults)
    yield from ((fault, CAUGHT) for fault in trial.faults if fault not in survivors)
    if survivors:
        prover = Prover(core, trial.source, survivors)
        yield from ((fault, EQUIVALENT if prover.is_equivalent(fault) else UNRESOLVED) for fault in survivors)
