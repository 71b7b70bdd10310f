"""The share of planted faults that the full regression catches.

A fault in the Verilog belongs to one build, and is settled there. A fault in the Python is in every build that uses its
line. It counts once: as caught if any build catches it, and as equivalent only if that is proved in all of them.
"""

import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from qrhdl.rtl.cores import CORES, Core
from qrhdl.scripts.bench.mutation import circuits, faults
from qrhdl.scripts.bench.mutation.equivalence import Prover
from qrhdl.scripts.bench.mutation.faults import Fault
from qrhdl.scripts.bench.mutation.trial import Planted, Trial
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.cores import describe
from qrhdl.verif.regression.cases import fixed_builds

SEEDS = (32, 33)


class Outcome(StrEnum):
    """What became of a fault. It is unresolved if it was neither caught nor proved equivalent."""

    CAUGHT = "caught"
    EQUIVALENT = "proved equivalent"
    UNRESOLVED = "unresolved"


Outcomes = dict[Fault, Outcome]


class _Occurrence(NamedTuple):
    """A fault in the Python, as it was planted in one build, and what became of it there."""

    core: Core
    fault: Fault
    outcome: Outcome


def score(pages: Pages) -> None:
    """Measure how many faults of each kind the full regression catches, and how many more are proved harmless.

    Each seed picks its own builds, faults and stimulus. A build's survivors are printed as soon as it is done.
    """
    # A new process for each build gives back the last one's memory. The threads only feed the processes.
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool, ThreadPoolExecutor(len(SEEDS)) as threads:
        results = list(threads.map(partial(_score_seed, pool=pool), SEEDS))

    by_kind = {kind: Counter[Outcome]() for kind in (*faults.KINDS, *circuits.KINDS)}
    for scored in results:
        for fault, outcome in scored:
            by_kind[fault.kind][outcome] += 1

    rows = [_row(kind, by_kind[kind]) for kind in faults.KINDS]
    rows += [_row(f"Python: {kind}", by_kind[kind]) for kind in circuits.KINDS]
    header = ["Fault", "Planted", "Caught", "Proved equivalent", "Unresolved", "Caught, of those not proved equivalent"]
    pages.table("mutation", header, rows)


def _row(name: str, counts: Counter[Outcome]) -> list[object]:
    planted = counts.total()
    caught = counts[Outcome.CAUGHT]
    equivalent = counts[Outcome.EQUIVALENT]
    share = caught / (planted - equivalent)
    return [name, f"{planted:,}", caught, equivalent, counts[Outcome.UNRESOLVED], f"{share:.1%}"]


def _score_seed(seed: int, pool: Executor) -> list[tuple[Fault, Outcome]]:
    """Try all of one seed's builds, and give each fault once, with its outcome."""
    cores = choose_builds(seed)
    outcomes_by_build = pool.map(partial(try_build, seed=seed), cores)

    in_verilog = []
    # A fault in the Python has the same description in every build.
    occurrences = defaultdict[str, list[_Occurrence]](list)
    for core, outcomes in zip(cores, outcomes_by_build, strict=True):
        for fault, outcome in outcomes.items():
            if _is_in_verilog(fault):
                in_verilog.append((fault, outcome))
            else:
                occurrences[fault.description].append(_Occurrence(core, fault, outcome))

    in_python = _settle_python_faults(list(occurrences.values()), seed, pool)
    _print_survivors(f"seed {seed}, the Python", in_python)
    return [*in_verilog, *in_python.items()]


def builds_by_form() -> list[list[Core]]:
    """Give the regression's builds for each form of each core.

    Builds have one form if they are the same circuit at other sizes. With a bus, the forms are aligned and packets.
    """
    by_form = defaultdict[object, list[Core]](list)
    for name in CORES:
        plain, on_bus = fixed_builds(name)
        for core in plain + on_bus:
            form = (core.has_packets,) if core.bus else describe(name).form(core)
            by_form[name, form].append(core)
    return list(by_form.values())


def choose_builds(seed: int) -> list[Core]:
    """Pick one of the regression's builds at random for each form of each core."""
    rng = np.random.default_rng(seed)
    return [builds[rng.integers(len(builds))] for builds in builds_by_form()]


def try_build(core: Core, seed: int) -> Outcomes:
    """Plant faults in one build, run the regression against them, and try to prove the survivors equivalent.

    A survivor in the Python is left unresolved, as another build may catch it.
    """
    started = time.monotonic()
    planted = Planted.of(core, seed)
    with tempfile.TemporaryDirectory() as folder:
        survivors = Trial(planted, Path(folder)).survivors(planted.faults)
    outcomes = {fault: Outcome.UNRESOLVED if fault in survivors else Outcome.CAUGHT for fault in planted.faults}

    to_prove = [fault for fault in survivors if _is_in_verilog(fault)]
    if to_prove:
        prover = Prover(core, planted.source, to_prove)
        for fault in to_prove:
            if prover.is_equivalent(fault):
                outcomes[fault] = Outcome.EQUIVALENT

    seconds = time.monotonic() - started
    settled = {fault: outcome for fault, outcome in outcomes.items() if _is_in_verilog(fault)}
    _print_survivors(f"seed {seed}, {core}, in {seconds:.0f} s", settled)
    return outcomes


def _settle_python_faults(occurrences_by_fault: list[list[_Occurrence]], seed: int, pool: Executor) -> Outcomes:
    """Give one outcome for each fault in the Python. Its first occurrence stands for it."""
    outcomes = {}
    proofs = {}
    for occurrences in occurrences_by_fault:
        fault = occurrences[0].fault
        if any(each.outcome is Outcome.CAUGHT for each in occurrences):
            outcomes[fault] = Outcome.CAUGHT
        else:
            outcomes[fault] = Outcome.UNRESOLVED
            proofs[fault] = pool.submit(_is_equivalent_in_every_build, occurrences, seed)

    for fault, proof in proofs.items():
        if proof.result():
            outcomes[fault] = Outcome.EQUIVALENT
    return outcomes


def _is_equivalent_in_every_build(occurrences: list[_Occurrence], seed: int) -> bool:
    sources = {each: Planted.of(each.core, seed).source for each in occurrences}
    # One build without a proof settles it, so the smallest go first.
    for occurrence in sorted(occurrences, key=lambda each: len(sources[each])):
        prover = Prover(occurrence.core, sources[occurrence], [occurrence.fault])
        if not prover.is_equivalent(occurrence.fault):
            return False
    return True


def _is_in_verilog(fault: Fault) -> bool:
    return fault.kind in faults.KINDS


def _print_survivors(title: str, outcomes: Outcomes) -> None:
    """Print the count of each outcome, and a line for each fault that was not caught."""
    counts = Counter(outcome.value for outcome in outcomes.values())
    lines = [f"{title}: {dict(counts)}"]
    for fault, outcome in outcomes.items():
        if outcome is not Outcome.CAUGHT:
            lines.append(f"  {outcome}: {fault.kind}, {fault.description}")
    # In one write, so that the lines of two processes do not mix.
    click.echo("\n".join(lines))
