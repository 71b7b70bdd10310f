"""The converted VHDL in GHDL. MyHDL has no bridge to it, so a VHDL bench reads and writes files."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from qrhdl.models.errors import ToolError
from qrhdl.models.ports import Stream
from qrhdl.verif.sim import watchdog
from qrhdl.verif.sim.base import DUMP, Offer, SimulationRequest, Simulator, complaint, trace_of
from qrhdl.verif.sim.script import Trace
from qrhdl.verif.sim.wiring import Port, left_open, wrong_ports
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.cache import cached

_LARGEST_INTEGER = 2**31 - 1
_ASSERTION = r"\((assertion|report) (error|failure)\)"
# GHDL's errors for an input that is left open, and for a port of another type. The second quotes the wrapper's line.
_OPEN_INPUT = r'port "(\w+)" of mode IN must be connected'
_WRONG_TYPE = r"can't associate.*\n\s*(\w+)(\(\d+\))? => (not_)?(a?clk|rst|aresetn|[sm]_axis_)"
_UNCONSTRAINED = r'port "(\w+)" is unconstrained'
# A port of the top entity in GHDL's tree, with its mode; and a signal in a dump, with its bits and any range.
_TREE_PORT = r"(?m)^[+`]-(\w+) \[port (\w+)\]"
_DUMPED = r"\$var \w+ (\d+) \S+ (\w+)(?:\[(-?\d+):(-?\d+)\])? \$end"
_PORTS = "ports.txt"
_USUAL_TYPES = "make it std_logic, or a std_logic_vector, signed or unsigned of a fixed width"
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


def _find_ports(request: SimulationRequest, source: str, top: str) -> list[Port]:
    """Start a design alone. GHDL's tree of it gives the ports' directions, and the head of its dump their ranges."""
    ghdl = _find_ghdl()

    def build(folder: Path) -> None:
        (folder / "design.vhd").write_text(source)
        processes.run([ghdl, "-a", "--std=08", "design.vhd"], folder)
        command = [ghdl, "--elab-run", "--std=08", top, "--disp-tree=port", f"--vcd={DUMP}"]
        command += ["--stop-time=0ns", "--assert-level=none"]
        status, printed = watchdog.attempt(replace(request, folder=folder), command, DUMP)
        if not re.search(_TREE_PORT, printed) and status != 0:
            raise processes.failed(ghdl, status, printed)

        _, _, from_top = (folder / DUMP).read_text().partition(f"$scope module {top.lower()} $end")
        top_scope, _, _ = from_top.partition("$scope")
        (folder / _PORTS).write_text(f"{printed}\n{top_scope}")
        (folder / DUMP).unlink()

    found = (cached("ghdl", (processes.version(ghdl, "--version"), source, top), build) / _PORTS).read_text()
    dumped = {name: (int(bits), _indices(left, right)) for bits, name, left, right in re.findall(_DUMPED, found)}
    # GHDL dumps no record or array of vectors, which can only be a spare port.
    undumped = (0, None)
    return [Port(name, mode == "in", *dumped.get(name, undumped)) for name, mode in re.findall(_TREE_PORT, found)]


def _indices(left: str, right: str) -> range | None:
    if not left:
        return None
    step = -1 if int(left) > int(right) else 1
    return range(int(left), int(right) + step, step)


def _fitted_hdl(request: SimulationRequest) -> tuple[str, str]:
    """A design whose port takes its width from outside cannot start alone, and so goes straight into the bench."""
    design = request.design
    try:
        return design.fitted_hdl("vhdl", partial(_find_ports, request))
    except ToolError as error:
        unconstrained = re.search(_UNCONSTRAINED, str(error))
        if not unconstrained:
            raise
        if design.terms.ports:
            raise wrong_ports(design.core, f"{unconstrained[1]} has no width", _USUAL_TYPES) from error
        return design.hdl("vhdl")


def _analyse(request: SimulationRequest, ghdl: str) -> None:
    """Compile the design and its bench. Nothing is cached, as GHDL's mcode back end compiles anew for every run."""
    design = request.design
    source, top = _fitted_hdl(request)
    (request.folder / "design.vhd").write_text(source)
    (request.folder / "bench.vhd").write_text(design.bench("bench.vhd.j2", top))

    status, printed = processes.attempt([ghdl, "-a", "--std=08", "design.vhd", "bench.vhd"], request.folder)
    wrong_type = re.search(_WRONG_TYPE, printed)
    if wrong_type:
        raise wrong_ports(design.core, f"{wrong_type[1]} is of another type", _USUAL_TYPES)
    open_input = re.search(_OPEN_INPUT, printed)
    if open_input:
        raise left_open(design.core, open_input[1])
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
