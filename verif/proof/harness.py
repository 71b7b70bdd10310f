"""What is claimed of a core, as Verilog around it."""

from functools import partial
from pathlib import Path

from jinja2 import StrictUndefined, Template

from qrhdl.models.errors import InputError, ToolError
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.base import AnswerShape
from qrhdl.verif.proof.engines.netlist import Net, Netlist
from qrhdl.verif.sim.design import INSTANCE, Design, port_facts
from qrhdl.verif.sim.wiring import Port
from qrhdl.verif.tools.processes import MissingToolError

TOP = "harness"
# A pattern for the names of the harness's own registers, which start at zero.
REGISTERS = "running|sent|job_beats|had_last|answered|in_packet|was_stalled|owed|place|due|has_stalled|held|filled"
# The harness remembers the tlast of this many jobs of a batch.
MOST_BATCHED_JOBS = 16
# The core's wires have this before their names.
_CORE = "core."
# A core can owe twice the answers that its pipeline holds, and this many more.
_SPARE_ANSWERS = 8
# What a folded core's queues add to the beats that it can owe.
_QUEUED = 64


def claims(core: Core) -> list[str]:
    """Name the claims that can be made of a core."""
    names = ["stream", "beats", "progress"]
    if exercise(core).answer_shape(core).is_pipelined:
        names.append("latency")
    return names


def _most_owed_beats(core: Core, answer: AnswerShape) -> int:
    answers = answer.most_owed or int(2 * core.latency() / core.interval() + _SPARE_ANSWERS)
    queued = _QUEUED if core.clocks_per_turn > 1 else 0
    return answers * answer.beats + queued


def render(core: Core, top: str) -> str:
    """Give the harness around the module `top`."""
    text = Path(__file__).with_name("harness.v.j2").read_text()
    template = Template(text, trim_blocks=True, undefined=StrictUndefined)
    answer = exercise(core).answer_shape(core)
    return template.render(
        **port_facts(core),
        top=top,
        has_jobs=not answer.is_pipelined,
        has_packets=core.has_packets,
        latency=core.latency(),
        answer=answer,
        batched=core._batched_beats,
        owed_bits=_most_owed_beats(core, answer).bit_length(),
    )


def around(design: Design) -> Netlist:
    """Give the netlist of a design in its harness. A user's file of which a proof would be untrue is refused."""
    lacking = [port for port in design.terms.ports if design.terms.lacks(port)]
    if lacking:
        raise InputError(f"the proofs need every port of the core; give the design {lacking[0]}, or simulate it")

    source, top = design.fitted_hdl("verilog", partial(_find_ports, design))
    netlist = _synthesise(design, f"{source}\n{render(design.core, top)}", TOP)
    # A proof's plan knows the wires of a design by the names that they have without a wrapper.
    for name, nets in list(netlist.wires.items()):
        netlist.wires.setdefault(name.replace(f"{_CORE}{INSTANCE}.", _CORE), nets)
    core_wires = {name.removeprefix(_CORE): nets for name, nets in netlist.wires.items() if name.startswith(_CORE)}
    _check_clocking(design, netlist, core_wires)
    return netlist


def _find_ports(design: Design, source: str, top: str) -> list[Port]:
    alone = _synthesise(design, source, top)
    return [Port(name, direction == "input", len(alone.wires[name])) for name, direction in alone.directions.items()]


def _synthesise(design: Design, source: str, top: str) -> Netlist:
    is_own = bool(design.own)
    is_system_verilog = any(file.suffix.lower() == ".sv" for file in design.files)
    try:
        return Netlist(source, top, is_checked=is_own, is_system_verilog=is_system_verilog, keeps_x=True)
    except ToolError as error:
        if not is_own or isinstance(error, MissingToolError):
            raise
        hint = "the proofs need Verilog that synthesises cleanly; put any checks within `ifndef SYNTHESIS"
        raise InputError(f"{design.renamed(str(error))}\n{hint}") from error


def _check_clocking(design: Design, netlist: Netlist, core_wires: dict[str, list[Net]]) -> None:
    if not netlist.off_clock:
        return
    names = [name for name, nets in core_wires.items() if netlist.off_clock.intersection(nets)]
    place = f", at {min(names, key=len)}" if names else ""
    raise InputError(
        f"{design.origin} has a latch, or a register that is not on the clock's rising edge{place}; "
        "the proofs cannot model that, so use an enable, or simulate it"
    )
