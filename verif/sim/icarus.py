"""The converted Verilog in Icarus, driven by the Python bench through MyHDL's Cosimulation."""

import os
import re
import shutil
import signal
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from myhdl import Cosimulation, CosimulationError, Signal

from qrhdl.models.errors import ToolError
from qrhdl.rtl.compiler.top import Ports
from qrhdl.verif.sim import watchdog
from qrhdl.verif.sim.base import ENDED, SimulationRequest, Simulator, complaint, trace_of
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.python_bench import HALF_PERIOD, drive, own_signals
from qrhdl.verif.sim.script import Seen, Trace
from qrhdl.verif.sim.wiring import Port
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.cache import cached

# Cosimulation cannot set a folder or redirect output, so a shell does. Paths go in as arguments, not as script.
# Without the trap, vvp dies of the closed pipe before it has flushed its dump.
_IN_FOLDER = 'trap "" PIPE; cd "$1" && shift && echo $$ >pid && exec "$@" >log.txt 2>&1 </dev/null'
# Icarus prints this straight after whatever the design last wrote, so it need not start a line.
_ASSERTION = r"(ERROR|FATAL): .+?:\d+:"
# A port in the file for vvp: its direction, its bits and its name.
_PORT = r'\.port_info \d+ /(\w+) (\d+) "(.*)"'
_PERIOD_PS = 2 * HALF_PERIOD * 1000
_CHARACTERS_QUOTED = 400


def _version() -> str:
    return processes.version(processes.find("iverilog"), "-V")


def _bridge() -> Path:
    """Build the VPI module that joins Icarus to MyHDL, from the C source that comes with MyHDL."""

    def build(folder: Path) -> None:
        for file in metadata.files("myhdl") or []:
            if file.parent.name == "icarus" and file.name in ("myhdl.c", "myhdl_table.c"):
                shutil.copy(str(file.locate()), folder)
        processes.run([processes.find("iverilog") + "-vpi", "myhdl.c", "myhdl_table.c"], folder)

    return cached("vpi", (_version(), metadata.version("myhdl")), build) / "myhdl.vpi"


def _compile(folder: Path, top: str, *files: str) -> None:
    processes.run([processes.find("iverilog"), "-g2012", "-s", top, "-o", "bench.vvp", *files], folder)


def _find_ports(source: str, top: str) -> list[Port]:
    """Compile a design alone, and read its ports from the top's scope in the file for vvp."""

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(source)
        _compile(folder, top, "design.v")

    compiled = cached("icarus", (_version(), source, top), build) / "bench.vvp"
    _, _, from_top = compiled.read_text(errors="replace").partition(f'.scope module, "{top}" "{top}"')
    top_scope, _, _ = from_top.partition(".scope ")
    return [Port(name, direction == "INPUT", int(bits)) for direction, bits, name in re.findall(_PORT, top_scope)]


def _compiled(design: Design) -> Path:
    """Compile the design and its bench into a file for vvp."""
    source, top = design.fitted_hdl("verilog", _find_ports)
    bench = design.bench("cosimulation.v.j2", top)

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(source)
        (folder / "bench.v").write_text(bench)
        _compile(folder, "bench", "bench.v", "design.v")

    return cached("icarus", (_version(), source, bench), build) / "bench.vvp"


def _command(request: SimulationRequest) -> list[str]:
    vvp = Path(processes.find("iverilog")).with_name("vvp")
    in_folder = ["sh", "-c", _IN_FOLDER, "sh", request.folder]
    command = [*in_folder, vvp, "-n", "-m", _bridge(), _compiled(request.design)]
    if request.tracing:
        command.append("+trace")
    return [str(word) for word in command]


def _kill_simulator(folder: Path) -> None:
    """End vvp by the process number that its shell left in the folder.

    A process handle, as `watchdog.attempt` has, would not do. Cosimulation starts vvp itself, and does not return
    until the design has started, so there would be no handle on a design that hangs before then.
    """
    process = int((folder / "pid").read_text())
    with suppress(ProcessLookupError):
        os.kill(process, signal.SIGKILL)


def _bench_signals(ports: Ports, unknown: Any) -> dict[str, Any]:
    """Give the MyHDL signal for each name in the Verilog bench. A port that the core lacks gets a spare one."""
    return {
        "clk": ports.clk,
        "rst": ports.rst,
        "s_valid": ports.s_axis.tvalid,
        "s_data": ports.s_axis.tdata,
        "s_last": getattr(ports.s_axis, "tlast", Signal(False)),
        "s_user": getattr(ports.s_axis, "tuser", Signal(False)),
        "m_ready": ports.m_axis.tready,
        "known_ready": ports.s_axis.tready,
        "known_valid": ports.m_axis.tvalid,
        "known_data": ports.m_axis.tdata,
        "known_last": getattr(ports.m_axis, "tlast", Signal(False)),
        "known_user": getattr(ports.m_axis, "tuser", Signal(False)),
        "unknown": unknown,
    }


def _cosimulate(request: SimulationRequest) -> Trace:
    """Start vvp and drive it, under the watchdog."""
    core = request.design.core
    command = _command(request)
    stop = partial(_kill_simulator, request.folder)
    share_done = 0.0

    def note_progress(share: float) -> None:
        nonlocal share_done
        share_done = share
        request.progress(share)

    with own_signals(), watchdog.watching(request, lambda: share_done, stop):
        ports = core.ports()
        unknown = Signal(False)
        try:
            simulator = Cosimulation(command, **_bench_signals(ports, unknown))
            return drive(replace(request, progress=note_progress), simulator, ports, unknown, stop)
        except CosimulationError:
            return replace(trace_of(core.outputs, [], []), complaint=ENDED)


def _cut_at_assertion(trace: Trace, printed: str) -> Trace:
    """After $error the run goes on, so drop the clocks that follow the time which Icarus printed with it."""
    fired = re.search(rf"{_ASSERTION}.*\n\s*Time: (?P<picoseconds>\d+)", printed)
    if not fired:
        return trace
    last_clock = int(fired["picoseconds"]) // _PERIOD_PS
    seen = trace.seen[: last_clock + 1]
    offer_count = np.count_nonzero(seen & np.uint8(Seen.M_VALID))
    return Trace(seen, trace.offered[:offer_count])


def _run(request: SimulationRequest) -> Trace:
    trace = _cosimulate(request)
    printed = (request.folder / "log.txt").read_text(errors="replace")
    if not trace.complaint and not re.search(_ASSERTION, printed):
        return trace
    if not request.design.own:
        raise ToolError(f"Icarus stopped early: {printed[-_CHARACTERS_QUOTED:]}")
    return replace(_cut_at_assertion(trace, printed), complaint=complaint(request.design, printed, _ASSERTION))


ICARUS = Simulator("verilog", require=_version, run=_run)
