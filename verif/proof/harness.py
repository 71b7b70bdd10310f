"""What is claimed of a core, as Verilog around it."""

from pathlib import Path

from jinja2 import StrictUndefined, Template

from qrhdl.models.beam.parameters import WEIGHT, BeamParameters, Kind
from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.errors import InputError, ToolError
from qrhdl.models.givens.cores import ArrayModel
from qrhdl.rtl.cores import Core
from qrhdl.verif.proof.engines.netlist import Netlist
from qrhdl.verif.sim.design import Design
from qrhdl.verif.tools.processes import MissingToolError

TOP = "harness"
REGISTERS = "running|sent|in_packet|was_stalled|owed|place|due|has_stalled"
# What a folded core's queues add to the beats that it can owe.
_QUEUED = 64


def _is_one_beat(core: Core) -> bool:
    return not core.has_packets and not isinstance(core, ArrayModel | BeamParameters)


def claims(core: Core) -> list[str]:
    return ["stream", "beats", "progress", *["latency"] * _is_one_beat(core)]


def _answer(core: Core) -> dict[str, object]:
    """How many beats answer a job; which beats count, and which of those are its; which inputs get one of their own."""
    usual = {"answer": 1, "counted": "1'b1", "in_answer": "1'b1", "streamed": "1'b0"}
    if isinstance(core, MatrixPackets):
        return usual | {"answer": core.answer_beats}
    if core.has_packets:
        return usual | {"counted": "m_axis_tlast"}
    if isinstance(core, BeamParameters):
        is_weight = f"m_axis_tuser[{WEIGHT.bit_length() - 1}]"
        is_snapshot = f"s_axis_tuser[1:0] == {Kind.SNAPSHOT:d}"
        return usual | {"answer": core.n, "in_answer": is_weight, "streamed": is_snapshot}
    if getattr(core, "full", False):
        raise InputError("there is no proof for --full, whose answer grows with its job; leave it out")
    return usual | {"answer": core.n if isinstance(core, ArrayModel) and not core.last_beat_bypasses else 1}


def render(core: Core, top: str, bound: int = 0) -> str:
    """With a `bound`, the source sends only that many packets, or without packets, beats."""
    text = Path(__file__).with_name("harness.v.j2").read_text()
    clock, reset = core._clock_and_reset
    answer = _answer(core)
    inside = 2 * core.latency() / core.interval() + 8 if not isinstance(core, BeamParameters) else core.latency()
    most = int(inside) * int(str(answer["answer"])) + _QUEUED * (getattr(core, "fold", 1) > 1)
    return Template(text, trim_blocks=True, undefined=StrictUndefined).render(
        top=top, s=core.inputs, m=core.outputs, clock=clock, reset=reset, is_active_low=bool(core.bus), bound=bound,
        has_jobs=not _is_one_beat(core), has_packets=core.has_packets, latency=core.latency(), **answer,
        owed_bits=most.bit_length(),
    )  # fmt: skip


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
