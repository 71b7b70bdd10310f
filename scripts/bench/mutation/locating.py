"""How often a failure's report names the unit that holds a planted fault.

Each fault is written into the Verilog of its module, and runs alone in Icarus, which needs no time to compile. One that
a short script catches is then looked for twice: with the sound design's run at hand, as for a user's HDL, and without
it, as for a fault in the source.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

import qrhdl
from qrhdl.rtl.compiler.netlist import Netlist
from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import faults
from qrhdl.scripts.bench.mutation.faults import Fault
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.cores import exercise
from qrhdl.verif.debugging.blame import Blame, Inquiry
from qrhdl.verif.debugging.failure import jobs_up_to
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.traffic import with_traffic
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.dump import Dump

SEED = 33
DATA_PATH_KINDS = ("operator", "constant", "table entry", "rounding")
# The most faults of each kind in a build.
_PER_DATA_PATH_KIND = 2
_PER_OTHER_KIND = 1
_SIMULATOR = "icarus"
# A small build of each form of each core: Icarus takes minutes over a folded core of the regression's size.
# The slowest come first, so that the processes end together.
_BUILDS = (
    qrhdl.Beamformer(n=2, word=12, fold=2),
    qrhdl.Beamformer(n=2, word=12, bus=128),
    qrhdl.GivensSolve(n=2, word=12, real=True, estimate=True, fold=3),
    qrhdl.GivensSolve(n=1, m=3, word=12, real=True, bus=64),
    qrhdl.MgsInverse(n=2, word=12, schedule="fast", bus=64),
    qrhdl.Beamformer(n=2, word=12),
    qrhdl.GivensSolve(n=2, word=12, real=True, forward=True, estimate=True),
    qrhdl.GivensQr(n=1, rhs=1, word=12, real=True, fold=2),
    qrhdl.GivensQr(n=2, word=12, real=True),
    qrhdl.MgsQr(n=2, word=12, stages=3),
    qrhdl.MgsInverse(n=2, word=12, arith="linear", schedule="fast", complex=True, estimate=True),
    qrhdl.MgsInverse(n=2, preset="paper", schedule="fast"),
    qrhdl.MgsInverse(n=2, word=12),
    qrhdl.Vectorer(word=12, real=True),
)
# A build's script has this many random jobs, cut to this many beats.
_JOBS = 8
_MOST_BEATS = 24


class Verdict(StrEnum):
    """How the unit that a report names stands to the one that holds the fault."""

    EXACT = "that unit"
    AROUND = "a unit around it"
    MISSED = "another unit or none"


class Found(NamedTuple):
    """The verdicts on the reports of one fault that was caught."""

    with_twin: Verdict
    without_twin: Verdict


def score(pages: Pages) -> None:
    """Measure the share of caught faults whose report names the right unit. Each fault is printed once it is tried."""
    by_kind = defaultdict[str, list[Found | None]](list)
    with ProcessPoolExecutor() as pool:
        for tried in pool.map(_try_and_print, _BUILDS):
            for kind, found in tried:
                by_kind[kind].append(found)

    in_data_paths = [found for kind in DATA_PATH_KINDS for found in by_kind[kind]]
    in_control = [found for kind in faults.KINDS if kind not in DATA_PATH_KINDS for found in by_kind[kind]]
    header = ["Faults", "Planted", "Caught", "With the sound HDL: that unit"]
    header += [f"Without it: {verdict}" for verdict in Verdict]
    pages.table("pointing", header, [_row("data paths", in_data_paths), _row("enables and handshakes", in_control)])


def _try_and_print(core: Core) -> list[tuple[str, Found | None]]:
    """Give the kind of each fault of a build, with its verdicts."""
    tried = []
    for fault, found in try_build(core, SEED):
        verdicts = ", then ".join(found) if found else "not caught"
        description = " ".join(fault.description.split())
        click.echo(f"{core}; {fault.kind}; {verdicts}; {description}")
        tried.append((fault.kind, found))
    return tried


def _row(name: str, planted: list[Found | None]) -> list[object]:
    caught = [found for found in planted if found]
    with_twin = Counter(found.with_twin for found in caught)
    without_twin = Counter(found.without_twin for found in caught)
    counts = [with_twin[Verdict.EXACT], *(without_twin[verdict] for verdict in Verdict)]
    return [name, len(planted), len(caught), *(f"{count} ({count / len(caught):.0%})" for count in counts)]


def try_build(core: Core, seed: int) -> Iterator[tuple[Fault, Found | None]]:
    """Plant faults in one build, one at a time. Give each with its verdicts, or None if not caught."""
    rng = np.random.default_rng([seed, *str(core).encode()])
    source = converted(core, "verilog").read_text()
    script = _short_script(core, rng)
    with tempfile.TemporaryDirectory() as folder:
        twin_vcd = Path(folder, "twin.vcd")
        simulate(Design(core), script, _SIMULATOR, vcd=twin_vcd)
        twin = Dump(twin_vcd)

        for fault in _chosen_faults(source, rng):
            path = Path(folder, f"{core.top}.v")
            path.write_text(faults.in_every_instance(source, fault))
            yield fault, _try_fault(Design(core, path), fault, script, twin, Path(folder, "faulty.vcd"))


def _chosen_faults(source: str, rng: np.random.Generator) -> Iterator[Fault]:
    candidates = faults.choose(source, _PER_DATA_PATH_KIND, rng)
    for kind in faults.KINDS:
        of_kind = [fault for fault in candidates if fault.kind == kind]
        yield from of_kind if kind in DATA_PATH_KINDS else of_kind[:_PER_OTHER_KIND]


def _short_script(core: Core, rng: np.random.Generator) -> Script:
    jobs = [exercise(core).random_job(core, rng) for _ in range(_JOBS)]
    # The short jobs go first, so that the cut leaves many of them.
    jobs.sort(key=len)
    script = with_traffic(core, jobs, rng, "in turn")
    last_job = script.beats.job_numbers()[:_MOST_BEATS][-1]
    return script.select(script.beats.job_numbers() <= last_job)


def _try_fault(design: Design, fault: Fault, script: Script, twin: Dump, vcd: Path) -> Found | None:
    trace = simulate(design, script, _SIMULATOR)
    try:
        judge(design.core, script, trace, QUICK_CHECKS)
    except Mismatch as mismatch:
        script = jobs_up_to(script, trace, mismatch.clock)
    else:
        return None

    trace = simulate(design, script, _SIMULATOR, vcd=vcd)
    inquiry = Inquiry(design.core, script, trace, Dump(vcd))
    by_contracts = inquiry.against_contracts()
    by_twin = inquiry.against_twin(twin) or by_contracts
    faulty = _faulty_instances(inquiry.history.netlist, fault)
    return Found(verdict_on(by_twin, faulty), verdict_on(by_contracts, faulty))


def _faulty_instances(netlist: Netlist, fault: Fault) -> list[tuple[str, ...]]:
    """Give the paths of all the instances of the module that has the fault."""
    assert fault.path
    _, *path = fault.path.split(".")
    (module,) = [placement.module for placement in netlist.placements if list(placement.path) == path]
    return [placement.path for placement in netlist.placements if placement.module.content == module.content]


def verdict_on(blame: Blame | None, faulty: list[tuple[str, ...]]) -> Verdict:
    """Judge a report, given the paths of the instances whose own statements hold the fault."""
    if blame is None:
        return Verdict.MISSED
    named = blame.unit.path
    if named in faulty:
        return Verdict.EXACT
    if any(path[: len(named)] == named for path in faulty):
        return Verdict.AROUND
    return Verdict.MISSED
