"""How fast the models and simulators are, and that long runs stay in bounded memory."""

import json
import tempfile
import time
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from qrhdl import Beamformer, MgsInverse, export
from qrhdl.models.beam.reference import mcwhirter_shepherd
from qrhdl.models.errors import CheckError, ToolError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Program, Script, Trace
from qrhdl.verif.sim.verilator import Session
from qrhdl.verif.stimulus.matrices import conditioned, gaussian
from qrhdl.verif.tools import c_library
from qrhdl.verif.tools.conversion import converted

MILLION = 1_000_000
# How many inversions each simulator is timed on.
JOBS = {"myhdl": 2000, "icarus": 200, "ghdl": 60, "verilator": 50_000}
# The best of these counts, as other work on a shared host only ever slows a run.
RUNS = 3
# How much of the end of its log is shown when the cocotb bench fails.
_LOG_CHARACTERS = 600

_SENSORS = 4
_FORGET = 0.99
# The beam's one constraint: a gain of 1 for a signal that reaches all sensors in phase.
_BROADSIDE = np.ones((1, _SENSORS))
_RESPONSE = np.ones(1)
# The jammer's phase moves by a radian from each sensor to the next.
_JAMMER_STEERING = np.exp(1j * np.arange(_SENSORS))
# The stream is sent in blocks of this many snapshots.
_BLOCK = 50_000
# The beam forgets quickly, so float64 needs only a block's last snapshots to check the very last ones.
_HISTORY = 4000
_CHECKED = 1000


def _megabytes(byte_count: int) -> str:
    return f"{byte_count / 1e6:.0f} MB"


def model(pages: Pages) -> None:
    """Measure the speed and working memory of the 4×4 inverter's bit-true model, on a million random matrices.

    The model runs twice, because tracing its memory slows it.
    """
    core = MgsInverse(n=4)
    rng = np.random.default_rng(1)
    beats = core.encode(2 * gaussian(rng, (MILLION, 4, 4)))

    started = time.perf_counter()
    core.model(beats)
    seconds = time.perf_counter() - started
    rate = round(MILLION / seconds, -3)

    tracemalloc.start()
    results = core.model(beats)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    working_bytes = peak_bytes - results.data.nbytes

    header = ["Matrices", "Inversions a second", "Memory beyond input and output"]
    row = [f"{MILLION:,}", f"{rate:,.0f}", _megabytes(working_bytes)]
    pages.table("model", header, [row])


def simulators(pages: Pages) -> None:
    """Measure how many 4×4 inversions a second each simulator runs and checks, beside a plain cocotb bench.

    Our times include start-up and the whole scoreboard, but not the build. The cocotb bench, which is the baseline,
    only compares bits, and its start-up is not timed.
    """
    core = MgsInverse(n=4)
    rng = np.random.default_rng(1)
    most_jobs = max(JOBS.values())
    beats = core.encode(8 * conditioned(rng, (most_jobs, 4, 4), condition=10))

    baseline_beats = beats[: JOBS["icarus"]]
    baseline = max(_cocotb_rate(core, baseline_beats) for _ in range(RUNS))
    rates = {"cocotb and Icarus": baseline}
    for simulator, count in JOBS.items():
        # This fills the cache of builds.
        simulate(Design(core), Script.plain(beats[:1]), simulator)
        rates[f"`--sim {simulator}`"] = max(_checked_rate(core, beats[:count], simulator) for _ in range(RUNS))

    rows = [[name, _two_figures(rate), _two_figures(rate / baseline)] for name, rate in rates.items()]
    pages.table("simulators", ["Bench", "Checked 4×4 inversions a second", "Against the baseline"], rows)
    _c_model(pages, core, beats)


def _c_model(pages: Pages, core: MgsInverse, beats: Beats) -> None:
    """Measure the exported C model in CPU time, which includes the calls from Python but not the check."""
    with tempfile.TemporaryDirectory() as folder:
        export(core, folder, lang="c")
        library = c_library.load(Path(folder, f"{core.top}.c"), "-O2")

    expected = core.model(beats)
    seconds = []
    for _ in range(RUNS):
        with c_library.CModel(core, library) as c_model:
            started = time.process_time()
            c_model.send(beats)
            results = c_model.receive()
            seconds.append(time.process_time() - started)
        if results != expected:
            raise CheckError("the C model differs from the NumPy model")

    rate = len(beats) / min(seconds)
    pages.table("c-model", ["Matrices", "Inversions a second of CPU time"], [[f"{len(beats):,}", _two_figures(rate)]])


def _cocotb_rate(core: MgsInverse, beats: Beats) -> float:
    """Run `cocotb_baseline` in Icarus, and give its jobs a second."""
    if find_spec("cocotb") is None:
        raise ToolError("the baseline needs cocotb (in the qrhdl checkout, run: pip install '.[bench]')")
    from cocotb_tools.runner import get_runner

    inputs = core.inputs.to_integers(beats.data)
    expected = core.outputs.to_integers(core.model(beats).data)
    jobs = list(zip(inputs, expected, strict=True))

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "jobs.json").write_text(json.dumps(jobs))
        log = Path(folder, "log.txt")
        runner = get_runner("icarus")
        runner.build(sources=[converted(core, "verilog")], hdl_toplevel=core.top, build_dir=folder, log_file=log)
        runner.test("qrhdl.scripts.bench.cocotb_baseline", core.top, build_dir=folder, log_file=log)

        timing = Path(folder, "seconds.txt")
        if not timing.is_file():
            raise ToolError(f"the cocotb bench failed: {log.read_text()[-_LOG_CHARACTERS:]}")
        seconds = float(timing.read_text())
    return len(jobs) / seconds


def _checked_rate(core: MgsInverse, beats: Beats, simulator: str) -> float:
    """Run the beats through a simulator and the scoreboard, and give the jobs a second."""
    script = Script.plain(beats)
    started = time.perf_counter()
    trace = simulate(Design(core), script, simulator)
    checked_jobs = judge(core, script, trace).job_count
    seconds = time.perf_counter() - started
    return checked_jobs / seconds


def _two_figures(number: float) -> str:
    """Round to two significant figures, and write the result as "40,000" and not as "4e+04"."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,g}"


def stream(pages: Pages) -> None:
    """Measure whether the beamformer's error, or the memory that simulates it, grows over a million snapshots.

    The hardware runs in Verilator, with no reset between blocks. Early, halfway and at the end, its latest residuals
    are compared with float64.
    """
    core = Beamformer(n=_SENSORS, word=24)
    rng = np.random.default_rng(1)
    rows = []
    flagged = 0

    tracemalloc.start()
    with Session(Design(core)) as session:
        # The core takes the constraint without its leading 1.
        configuration = core.configure(_BROADSIDE[:, 1:], _RESPONSE, _FORGET)
        session.run(Program.compile(core, Script.plain(configuration)))

        for done in range(_BLOCK, MILLION + 1, _BLOCK):
            # The jammer is 20 dB above the noise.
            jammer = gaussian(rng, (_BLOCK, 1), is_complex=True) * _JAMMER_STEERING
            snapshots = 0.05 * gaussian(rng, (_BLOCK, _SENSORS), is_complex=True) + 0.5 * jammer
            trace = _continue_stream(session, core, snapshots)
            residual, estimate, flags, _, _ = core.decode(trace.delivered)
            flagged += int(np.count_nonzero(flags))
            if done not in (_BLOCK, MILLION // 2, MILLION):
                continue

            error = _latest_errors(snapshots, residual)
            rms_lsbs = np.sqrt(np.mean(error**2)) / core.format.lsb
            covered = np.mean(error <= estimate[-_CHECKED:])
            _, peak_bytes = tracemalloc.get_traced_memory()
            rows.append([f"{done:,}", f"{rms_lsbs:.2f}", f"{covered:.1%}", flagged, _megabytes(peak_bytes)])
    tracemalloc.stop()
    pages.table("stream", ["Snapshots", "rms error, LSB", "Estimate covers", "Flags so far", "Peak memory"], rows)


def _continue_stream(session: Session, core: Beamformer, snapshots: Array) -> Trace:
    """Send the snapshots with no reset before them."""
    beats = core.encode(snapshots)
    program = Program.compile(core, Script.plain(beats), reset=False)
    return session.run(program)


def _latest_errors(snapshots: Array, residual: Array) -> Array:
    """Give the absolute errors of a block's last residuals, against float64."""
    exact = mcwhirter_shepherd(snapshots[-_HISTORY:], _BROADSIDE, _RESPONSE, _FORGET)
    return abs(residual[-_CHECKED:] - exact.residuals[-_CHECKED:])
