"""How fast the models and simulators are, and that long runs stay in bounded memory."""

import json
import tempfile
import time
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from qrhdl import Beamformer, MgsInverse
from qrhdl.models.beam.reference import mcwhirter_shepherd
from qrhdl.models.errors import ToolError
from qrhdl.models.ports import Beats
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Program, Script
from qrhdl.verif.sim.verilator import Session
from qrhdl.verif.stimulus.matrices import conditioned, gaussian
from qrhdl.verif.tools.conversion import converted

MILLION = 1_000_000
JOBS = {"myhdl": 40, "icarus": 200, "ghdl": 60, "verilator": 50_000}
# The best of these counts, as other work on a shared host only ever slows a run.
RUNS = 3


def model(pages: Pages) -> None:
    core = MgsInverse(n=4)
    beats = core.encode(2 * gaussian(np.random.default_rng(1), (MILLION, 4, 4)))
    started = time.perf_counter()
    core.model(beats)
    rate = MILLION / (time.perf_counter() - started)
    tracemalloc.start()
    results = core.model(beats)
    working = tracemalloc.get_traced_memory()[1] - results.data.nbytes
    tracemalloc.stop()
    header = ["Matrices", "Inversions a second", "Memory beyond input and output"]
    pages.table("model", header, [[f"{MILLION:,}", f"{round(rate, -3):,.0f}", f"{working / 1e6:.0f} MB"]])


def _cocotb_rate(core: MgsInverse, beats: Beats) -> float:
    if find_spec("cocotb") is None:
        raise ToolError("the baseline needs cocotb (in the qrhdl checkout, run: pip install '.[bench]')")
    from cocotb_tools.runner import get_runner

    words = core.inputs.to_integers(beats.data), core.outputs.to_integers(core.model(beats).data)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "jobs.json").write_text(json.dumps(list(zip(*words, strict=True))))
        runner = get_runner("icarus")
        log = Path(folder, "log.txt")
        runner.build(sources=[converted(core, "verilog")], hdl_toplevel=core.top, build_dir=folder, log_file=log)
        runner.test("qrhdl.scripts.bench.cocotb_baseline", core.top, build_dir=folder, log_file=log)
        if not Path(folder, "seconds.txt").is_file():
            raise ToolError(f"the cocotb bench failed: {log.read_text()[-600:]}")
        return len(beats) / float(Path(folder, "seconds.txt").read_text())


def _checked_rate(core: MgsInverse, beats: Beats, simulator: str) -> float:
    script = Script.plain(beats)
    started = time.perf_counter()
    checked = judge(core, script, simulate(Design(core), script, simulator)).job_count
    return checked / (time.perf_counter() - started)


def simulators(pages: Pages) -> None:
    """Ours include start-up and the whole scoreboard; the baseline only compares bits, and starts untimed."""
    core = MgsInverse(n=4)
    beats = core.encode(8 * conditioned(np.random.default_rng(1), (max(JOBS.values()), 4, 4), 10))
    rates = {"cocotb and Icarus": max(_cocotb_rate(core, beats[: JOBS["icarus"]]) for _ in range(RUNS))}
    for simulator, count in JOBS.items():
        simulate(Design(core), Script.plain(beats[:1]), simulator)
        rates[f"`--sim {simulator}`"] = max(_checked_rate(core, beats[:count], simulator) for _ in range(RUNS))
    baseline = next(iter(rates.values()))
    rows = [[name, *(f"{float(f'{each:.2g}'):,g}" for each in (rate, rate / baseline))] for name, rate in rates.items()]
    pages.table("simulators", ["Bench", "Checked 4×4 inversions a second", "Against the baseline"], rows)


def stream(pages: Pages) -> None:
    """One unbroken run of the hardware. The window is short, so float64 can check each block's end alone."""
    core = Beamformer(n=4, word=24)
    forget = 0.99
    block = 50_000
    history = 4000
    checked = 1000
    rng = np.random.default_rng(1)
    s = np.ones((1, 4))
    rows = []
    flagged = 0
    tracemalloc.start()
    with Session(Design(core)) as session:
        session.run(Program.compile(core, Script.plain(core.configure(s[:, 1:], np.ones(1), forget))))
        for done in range(block, MILLION + 1, block):
            jammer = gaussian(rng, (block, 1), is_complex=True) * np.exp(1j * np.arange(4))
            x = 0.05 * gaussian(rng, (block, 4), is_complex=True) + 0.5 * jammer
            trace = session.run(Program.compile(core, Script.plain(core.encode(x)), reset=False))
            residual, estimate, flags, _, _ = core.decode(trace.delivered)
            flagged += int(np.count_nonzero(flags))
            if done in (block, MILLION // 2, MILLION):
                error = abs(
                    residual[-checked:] - mcwhirter_shepherd(x[-history:], s, np.ones(1), forget).residuals[-checked:]
                )
                covered = np.mean(error <= estimate[-checked:])
                peak = tracemalloc.get_traced_memory()[1]
                rows.append(
                    [
                        f"{done:,}",
                        f"{np.sqrt(np.mean(error**2)) / core.format.lsb:.2f}",
                        f"{covered:.1%}",
                        flagged,
                        f"{peak / 1e6:.0f} MB",
                    ]
                )
    tracemalloc.stop()
    pages.table("stream", ["Snapshots", "rms error, LSB", "Estimate covers", "Flags so far", "Peak memory"], rows)
