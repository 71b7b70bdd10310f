"""Mutation testing: the share of planted faults that the full regression's stimulus and scoreboard catch."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import numpy as np

from qrhdl.rtl.cores import Core, make_core
from qrhdl.scripts.bench import faults
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.cores import DESCRIPTIONS, describe
from qrhdl.verif.monitors import Mismatch
from qrhdl.verif.regression.cases import FAST, PROFILES, Case, Evidence
from qrhdl.verif.scoreboard import check_bits, judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.hdl import converted
from qrhdl.verif.sim.script import Script, Trace

SEED = 2
# Of each core's regression builds; six kinds of fault in each.
BUILDS = (0, 2)
PER_KIND = 4


def _trials(core: Core, rng: np.random.Generator, folder: Path) -> Iterator[tuple[faults.Fault, bool]]:
    source = converted(core, "verilog").read_text()
    chosen, path = faults.choose(source, PER_KIND, rng), folder / f"{core.top}.v"
    path.write_text(faults.plant(source, chosen))
    design = Design(core, path)

    os.environ[faults.VARIABLE] = "0"
    case = Case(design, FAST, PROFILES["full"].fast_jobs * describe(core.name).effort, SEED)
    evidence = Evidence(core.name, str(core), FAST)
    runs: list[tuple[Script, Trace, Callable[[Core, Script, Trace], object]]] = []
    for script in case.scripts(evidence.hits):
        trace = simulate(design, script, FAST)
        evidence.add(case, script, judge(core, script, trace), len(trace.seen))
        runs.append((script, trace, judge))
    runs += [(script, simulate(design, script, FAST), check_bits) for script in case.soaks()]

    for number, fault in enumerate(chosen, 1):
        os.environ[faults.VARIABLE] = str(number)
        try:
            for script, good, check in runs:
                trace = simulate(design, script, FAST)
                if not (np.array_equal(trace.seen[1:], good.seen[1:]) and trace.offered == good.offered):
                    check(core, script, trace)
        except Mismatch:
            yield fault, True
        else:
            yield fault, False


def score(pages: Pages) -> None:
    rng, planted, caught = np.random.default_rng(SEED), Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        for name, description in DESCRIPTIONS.items():
            for core in (make_core(name, description.builds[index]) for index in BUILDS):
                for fault, is_caught in _trials(core, rng, Path(folder)):
                    planted.update([fault.kind, "all"])
                    caught.update([fault.kind, "all"] * is_caught)
                    if not is_caught:
                        where = f"{fault.kind} in {fault.signal} of {fault.path}"
                        click.echo(f"survived: {core}: {where}: {fault.original} became {fault.faulty}")
    rows = [
        [kind, planted[kind], caught[kind], f"{caught[kind] / planted[kind]:.1%}"] for kind in (*faults.KINDS, "all")
    ]
    pages.table("mutation", ["Fault", "Planted", "Caught", "Share"], rows)
