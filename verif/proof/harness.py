"""What is claimed of a core, as Verilog around it."""

from pathlib import Path

from jinja2 import StrictUndefined, Template

from qrhdl.models.errors import InputError, ToolError
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.base import AnswerShape
from qrhdl.verif.proof.engines.netlist import Netlist
from qrhdl.verif.sim.design import Design
from qrhdl.verif.tools.processes import MissingToolError

TOP = "harness"
REGISTERS = "running|sent|in_packet|was_stalled|owed|place|due|has_stalled"
# What a folded core's queues add to the beats that it can owe.
_QUEUED = 64


def claims(core: Core) -> list[str]:
    """The names of the claims that can be made of a core."""
    always = ["stream", "beats", "progress"]
    return [*always, "latency"] if exercise(core).answer_shape(core).is_pipelined else always


def _most_owed_beats(core: Core, answer: AnswerShape) -> int:
    answers = answer.most_owed or int(2 * core.latency() / core.interval() + 8)
    queued = _QUEUED if core.clocks_per_turn > 1 else 0
    return answers * answer.beats + queued


def render(core: Core, top: str, bound: int = 0) -> str:
    """The harness around the module `top`. With a `bound`, its source sends only that many packets, or else beats."""
    text = Path(__file__).with_name("harness.v.j2").read_text()
    clock, reset = core._clock_and_reset
    answer = exercise(core).answer_shape(core)
    return Template(text, trim_blocks=True, undefined=StrictUndefined).render(
        top=top,
        s=core.inputs,
        m=core.outputs,
        clock=clock,
        reset=reset,
        is_active_low=bool(core.bus),
        bound=bound,
        has_jobs=not answer.is_pipelined,
        has_packets=core.has_packets,
        latency=core.latency(),
        answer=answer.beats,
        counted=answer.is_counted,
        in_answer=answer.is_in_answer,
        streamed=answer.is_streamed,
        owed_bits=_most_owed_beats(core, answer).bit_length(),
    )


def around(design: Design, bound: int = 0) -> Netlist:
    """Refuses a user's file of which a proof would be untrue."""
    source, top = design.hdl("verilog")
    is_own = bool(design.own)
    source = f"{source}\n{render(design.core, top, bound)}"
    is_system_verilog = str(design.own).lower().endswith(".sv")
    try:
        netlist = Netlist(source, TOP, is_checked=is_own, is_system_verilog=is_system_verilog)
    except ToolError as error:
        if not is_own or isinstance(error, MissingToolError):
            raise
        hint = "the proofs need Verilog that synthesises cleanly; put any checks within `ifndef SYNTHESIS"
        raise InputError(f"{design.renamed(str(error))}\n{hint}") from error
    inner = {name.removeprefix("core."): nets for name, nets in netlist.wires.items() if name.startswith("core.")}
    design.check_ports({name: len(nets) for name, nets in inner.items()})
    if netlist.off_clock:
        names = [f", at {name}" for name, nets in inner.items() if netlist.off_clock.intersection(nets)]
        raise InputError(
            f"{design.own} has a latch, or a register that is not on the clock's rising edge"
            f"{min(names, key=len, default='')}; the proofs cannot model that, so use an enable, or simulate it"
        )
    return netlist
