"""The converted VHDL in GHDL. MyHDL has no bridge to it, so a VHDL bench reads and writes files."""

import re
from dataclasses import replace
from pathlib import Path

from qrhdl.verif.sim import watchdog
from qrhdl.verif.sim.base import DUMP, Run, Simulator, complaint, trace_of
from qrhdl.verif.sim.script import Trace
from qrhdl.verif.tools import processes

_LARGEST_INTEGER = 2**31 - 1
_ASSERTION = r"\((assertion|report) (error|failure)\)"
# The bench's last line.
_END = "end"


def _write_program(run: Run, folder: Path) -> None:
    program = run.program
    stream = run.design.core.inputs
    steps = zip(
        program.commands,
        program.beats.last,
        program.beats.user,
        stream.to_integers(program.beats.data),
        strict=True,
    )
    user_digits = max(stream.user_bits, 1)
    lines = (
        f"{command} {int(last)} {user:0{user_digits}b} {data:0{stream.width}b}\n" for command, last, user, data in steps
    )
    (folder / "program.txt").write_text("".join(lines))
    (folder / "sink.txt").write_text("".join(f"{mode}\n" for mode in program.sink))


def _run(run: Run) -> Trace:
    program = run.program
    folder = run.folder
    ghdl = processes.find("ghdl")
    source, top = run.design.hdl("vhdl")
    (folder / "design.vhd").write_text(source)
    (folder / "bench.vhd").write_text(run.design.bench("bench.vhd.j2", top))
    _write_program(run, folder)

    generics = {
        "patience": program.patience,
        "clock_limit": min(program.clock_limit, _LARGEST_INTEGER),
        "sink_length": len(program.sink),
    }
    options = [f"-g{name}={value}" for name, value in generics.items()] + [f"--vcd={DUMP}"] * run.tracing
    # Nothing is cached: GHDL's mcode back end compiles anew for every run.
    status, printed = processes.attempt([ghdl, "-a", "--std=08", "design.vhd", "bench.vhd"], folder)
    if misfit := re.search(r"constraints don't match.*\n\s*(\w+_axis_\w+) =>", printed):
        raise run.design.wrong_ports(f"{misfit[1]} has another width")
    if status:
        raise processes.failed(ghdl, status, printed)
    checks = ["--ieee-asserts=disable-at-0", "--assert-level=error"]
    status, printed = watchdog.attempt(run, [ghdl, "--elab-run", "--std=08", "bench", *checks, *options], "trace.txt")
    written = (folder / "trace.txt").read_text() if (folder / "trace.txt").exists() else ""
    if status > 0 and not written and not re.search(_ASSERTION, printed):
        raise processes.failed(ghdl, status, printed)

    # A run that was cut short may have left half a line.
    lines = written.split("\n")[:-1]
    clocks = [[int(word, 2) for word in line.split()] for line in lines if line != _END]
    offers = [clock[1:] for clock in clocks if clock[1:]]
    trace = trace_of(run.design.core.outputs, [clock[0] for clock in clocks], offers)
    if not status and lines[-1:] == [_END]:
        return trace
    return replace(trace, complaint=complaint(run.design, printed, f"{_ASSERTION}|:error:", status))


GHDL = Simulator("vhdl", lambda: processes.find("ghdl"), _run)
