"""The converted Verilog in Icarus, driven by the Python bench through MyHDL's Cosimulation."""

import re
import shutil
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
from myhdl import Cosimulation, CosimulationError, Signal

from qrhdl.models.errors import ToolError
from qrhdl.verif.sim import watchdog
from qrhdl.verif.sim.base import ENDED, Run, Simulator, complaint, trace_of
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.python_bench import HALF_PERIOD, drive, own_signals
from qrhdl.verif.sim.script import Seen, Trace
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.cache import cached

# Cosimulation cannot set a folder or redirect output, so a shell does. Paths go in as arguments, not as script.
# Without the trap, vvp dies of the closed pipe before it has flushed its dump.
_IN_FOLDER = 'trap "" PIPE; cd "$1" && shift && echo $$ >pid && exec "$@" >log.txt 2>&1 </dev/null'
# It follows straight on from whatever the design last wrote.
_ASSERTION = r"(ERROR|FATAL): .+?:\d+:"


def _version() -> str:
    return processes.version(processes.find("iverilog"), "-V")


def _bridge() -> Path:
    def build(folder: Path) -> None:
        for file in metadata.files("myhdl") or []:
            if file.parent.name == "icarus" and file.name in ("myhdl.c", "myhdl_table.c"):
                shutil.copy(str(file.locate()), folder)
        processes.run([processes.find("iverilog") + "-vpi", "myhdl.c", "myhdl_table.c"], folder)

    return cached("vpi", (_version(), metadata.version("myhdl")), build) / "myhdl.vpi"


def _compiled(design: Design) -> Path:
    source, top = design.hdl("verilog")
    bench = design.bench("cosimulation.v.j2", top)

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(source)
        (folder / "bench.v").write_text(bench)
        log = processes.run(
            [processes.find("iverilog"), "-g2012", "-s", "bench", "-o", "bench.vvp", "bench.v", "design.v"],
            folder,
        )
        for line in log.splitlines():
            if line.startswith("bench.v") and "expects" in line:
                raise design.wrong_ports(line.partition("warning: ")[2].rstrip("."))

    return cached("icarus", (_version(), source, bench), build) / "bench.vvp"


def _run(run: Run) -> Trace:
    vvp = [Path(processes.find("iverilog")).with_name("vvp"), "-n", "-m", _bridge(), _compiled(run.design)]
    command = ["sh", "-c", _IN_FOLDER, "sh", run.folder, *vvp, *(["+trace"] if run.tracing else [])]
    shares = [0.0]

    def advance(share: float) -> None:
        shares[0] = share
        run.progress(share)

    def stop() -> None:
        watchdog.kill(int((run.folder / "pid").read_text()))

    with own_signals(), watchdog.watching(run, lambda: shares[0], stop):
        ports = run.design.core.ports()
        unknown = Signal(False)
        source = ports.s_axis
        result = ports.m_axis
        wires = {
            "clk": ports.clk, "rst": ports.rst, "s_valid": source.tvalid, "s_data": source.tdata,
            "s_last": getattr(source, "tlast", Signal(False)), "s_user": getattr(source, "tuser", Signal(False)),
            "k_ready": source.tready, "m_ready": result.tready, "k_valid": result.tvalid, "k_data": result.tdata,
            "k_last": getattr(result, "tlast", Signal(False)), "k_user": getattr(result, "tuser", Signal(False)),
            "unknown": unknown,
        }  # fmt: skip
        try:
            simulator = Cosimulation([str(word) for word in command], **wires)
            trace = drive(replace(run, progress=advance), simulator, ports, unknown, stop)
        except CosimulationError:
            trace = replace(trace_of(run.design.core.outputs, [], []), complaint=ENDED)
    printed = (run.folder / "log.txt").read_text(errors="replace")
    if not (trace.complaint or re.search(_ASSERTION, printed)):
        return trace
    if not run.design.own:
        raise ToolError(f"Icarus stopped early: {printed[-400:]}")
    # After $error the run goes on, so the trace is cut at its time, which is in picoseconds.
    fired = re.search(rf"{_ASSERTION}.*\n\s*Time: (\d+)", printed)
    seen = trace.seen[: int(fired[2]) // (2000 * HALF_PERIOD) + 1] if fired else trace.seen
    offered = trace.offered[: np.count_nonzero(seen & np.uint8(Seen.M_VALID))]
    return Trace(seen, offered, complaint(run.design, printed, _ASSERTION))


ICARUS = Simulator("verilog", _version, _run)
