"""The share of planted faults that the full regression catches."""

import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from qrhdl.rtl.cores import CORES, Core
from qrhdl.scripts.bench.mutation import circuits, faults
from qrhdl.scripts.bench.mutation.equivalence import Prover
from qrhdl.scripts.bench.mutation.trial import Planted, Trial
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.cores import describe
from qrhdl.verif.regression.cases import fixed_builds

SEEDS = (32, 33)
CAUGHT = "caught"
EQUIVALENT = "proved equivalent"
UNRESOLVED = "unresolved"
Outcomes = dict[faults.Fault, str]


class Sighting(NamedTuple):
    core: Core
    seed: int
    fault: faults.Fault
    outcome: str


def builds(seed: int) -> list[Core]:
    """Of the regression's builds, one at random for each form of each core."""
    forms = defaultdict[object, list[Core]](list)
    rng = np.random.default_rng(seed)
    for core in (core for name in CORES for listed in fixed_builds(name) for core in listed):
        form = (core.has_packets,) if core.bus else describe(core.name).form(core)
        forms[core.name, form].append(core)
    return [each[rng.integers(len(each))] for each in forms.values()]


def _show(title: str, found: Outcomes) -> None:
    lines = [f"  {outcome}: {fault.kind}, {fault.description}" for fault, outcome in found.items() if outcome != CAUGHT]
    click.echo("\n".join([f"{title}: {dict(Counter(found.values()))}", *lines]))


def outcomes(core: Core, seed: int) -> Outcomes:
    """A fault in the Python that survives here is left unresolved, as another build may catch it."""
    started = time.monotonic()
    planted = Planted.of(core, seed)
    with tempfile.TemporaryDirectory() as folder:
        survivors = Trial(planted, Path(folder)).survivors(planted.faults)
    found = {fault: UNRESOLVED if fault in survivors else CAUGHT for fault in planted.faults}
    if in_verilog := [fault for fault in survivors if fault.kind in faults.KINDS]:
        found |= dict.fromkeys(filter(Prover(core, planted.source, in_verilog).is_equivalent, in_verilog), EQUIVALENT)
    title = f"seed {seed}, {core}, in {time.monotonic() - started:.0f} s"
    _show(title, {fault: outcome for fault, outcome in found.items() if fault.kind in faults.KINDS})
    return found


def _in_every_build(sightings: list[Sighting]) -> str:
    """The smallest first, as one without a proof settles it."""
    planted = sorted(
        ((Planted.of(each.core, each.seed), each.fault) for each in sightings), key=lambda pair: len(pair[0].source)
    )
    is_proved = all(Prover(build.core, build.source, [fault]).is_equivalent(fault) for build, fault in planted)
    return EQUIVALENT if is_proved else UNRESOLVED


def _scored(seed: int, pool: Executor) -> list[tuple[faults.Fault, str]]:
    """A fault in the Python is one fault of all the builds. Any may catch it, and all must be proved free of it."""
    cores = builds(seed)
    scored = []
    sites = defaultdict[str, list[Sighting]](list)
    for core, found in zip(cores, pool.map(outcomes, cores, repeat(seed)), strict=True):
        for fault, outcome in found.items():
            if fault.kind in faults.KINDS:
                scored.append((fault, outcome))
            else:
                sites[fault.description].append(Sighting(core, seed, fault, outcome))
    missed = [site for site in sites.values() if all(each.outcome != CAUGHT for each in site)]
    in_python = {site[0].fault: CAUGHT for site in sites.values()}
    in_python |= zip((site[0].fault for site in missed), pool.map(_in_every_build, missed), strict=True)
    _show(f"seed {seed}, the Python", in_python)
    return [*scored, *in_python.items()]


def _row(name: str, counts: Counter[str]) -> list[object]:
    share = counts[CAUGHT] / (counts.total() - counts[EQUIVALENT])
    return [name, f"{counts.total():,}", counts[CAUGHT], counts[EQUIVALENT], counts[UNRESOLVED], f"{share:.1%}"]


def score(pages: Pages) -> None:
    """Prints each build's survivors as it finishes."""
    names = (*faults.KINDS, *(f"Python: {kind}" for kind in circuits.KINDS), *(f"all, seed {seed}" for seed in SEEDS))
    counts = {name: Counter[str]() for name in names}
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool, ThreadPoolExecutor(len(SEEDS)) as seeds:
        for seed, found in zip(SEEDS, seeds.map(_scored, SEEDS, repeat(pool)), strict=True):
            for fault, outcome in found:
                counts["Python: " * (fault.kind in circuits.KINDS) + fault.kind][outcome] += 1
                counts[f"all, seed {seed}"][outcome] += 1
    header = ["Fault", "Planted", "Caught", "Proved equivalent", "Unresolved", "Caught, of those not proved equivalent"]
    pages.table("mutation", header, [_row(*each) for each in counts.items()])
