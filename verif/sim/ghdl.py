"""The converted VHDL in GHDL. MyHDL has no bridge to it, so a VHDL bench reads and writes files."""

import re
from dataclasses import replace

from qrhdl.models.ports import Stream
from qrhdl.verif.sim import watchdog
from qrhdl.verif.sim.base import DUMP, Offer, SimulationRequest, Simulator, complaint, trace_of
from qrhdl.verif.sim.script import Trace
from qrhdl.verif.tools import processes

_LARGEST_INTEGER = 2**31 - 1
_ASSERTION = r"\((assertion|report) (error|failure)\)"
# GHDL's error for a port of the wrong width. It quotes the bench's line, which names the port.
_WRONG_WIDTH = r"constraints don't match.*\n\s*(\w+_axis_\w+) =>"
_TRACE = "trace.txt"
# The last line of a trace whose run was not cut short.
_END = "end"


def _find_ghdl() -> str:
    return processes.find("ghdl")


def _write_program(request: SimulationRequest) -> None:
    """Write the two files that the bench reads, with a line for each step of the source and each clock of the sink."""
    program = request.program
    inputs = request.design.core.inputs
    user_digits = max(inputs.user_bits, 1)
    steps = [
        f"{step.command} {int(step.last)} {step.user:0{user_digits}b} {step.data:0{inputs.width}b}\n"
        for step in program.steps(inputs)
    ]
    (request.folder / "program.txt").write_text("".join(steps))
    (request.folder / "sink.txt").write_text("".join(f"{mode}\n" for mode in program.sink))


def _analyse(request: SimulationRequest, ghdl: str) -> None:
    """Compile the design and its bench. Nothing is cached, as GHDL's mcode back end compiles anew for every run."""
    design = request.design
    source, top = design.hdl("vhdl")
    (request.folder / "design.vhd").write_text(source)
    (request.folder / "bench.vhd").write_text(design.bench("bench.vhd.j2", top))

    status, printed = processes.attempt([ghdl, "-a", "--std=08", "design.vhd", "bench.vhd"], request.folder)
    misfit = re.search(_WRONG_WIDTH, printed)
    if misfit:
        raise design.wrong_ports(f"{misfit[1]} has another width")
    if status != 0:
        raise processes.failed(ghdl, status, printed)


def _run_command(request: SimulationRequest, ghdl: str) -> list[str]:
    program = request.program
    command = [ghdl, "--elab-run", "--std=08", "bench", "--ieee-asserts=disable-at-0", "--assert-level=error"]
    command += [
        f"-gpatience={program.patience}",
        f"-gclock_limit={min(program.clock_limit, _LARGEST_INTEGER)}",
        f"-gsink_length={len(program.sink)}",
    ]
    if request.tracing:
        command.append(f"--vcd={DUMP}")
    return command


def _read_trace(outputs: Stream, lines: list[str]) -> Trace:
    """Each line is a clock, in binary: its Seen bits, and then tlast, tuser and tdata if a beat was on offer."""
    seen = []
    offers = []
    for line in lines:
        if line == _END:
            break
        levels, *offer = [int(word, 2) for word in line.split()]
        seen.append(levels)
        if offer:
            offers.append(Offer(*offer))
    return trace_of(outputs, seen, offers)


def _run(request: SimulationRequest) -> Trace:
    ghdl = _find_ghdl()
    _analyse(request, ghdl)
    _write_program(request)

    status, printed = watchdog.attempt(request, _run_command(request, ghdl), _TRACE)
    trace_file = request.folder / _TRACE
    written = trace_file.read_text() if trace_file.exists() else ""
    if status > 0 and not written and not re.search(_ASSERTION, printed):
        raise processes.failed(ghdl, status, printed)

    # A run that was cut short may have left half a line.
    whole_lines = written.split("\n")[:-1]
    trace = _read_trace(request.design.core.outputs, whole_lines)
    if status == 0 and _END in whole_lines:
        return trace
    return replace(trace, complaint=complaint(request.design, printed, f"{_ASSERTION}|:error:", status))


GHDL = Simulator("vhdl", require=_find_ghdl, run=_run)
