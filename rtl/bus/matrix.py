"""The shell of `mgs-inverse` and `givens-solve`."""

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.rtl.bus import ends
from qrhdl.rtl.bus.answering import answerer
from qrhdl.rtl.bus.issuing import any_pass, issuer
from qrhdl.rtl.bus.judging import judge
from qrhdl.rtl.bus.measuring import Row, lifter, meter
from qrhdl.rtl.compiler.net import HIGH, LOW, RST, Bit, Value, Wire, as_number, count, state, update
from qrhdl.rtl.compiler.net.complex import elements
from qrhdl.rtl.compiler.top import Beat


def matrix_shell(core: MatrixPackets, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A packet of int16 in; the result as float32, its estimated error and its flags out.

    `framer` and `unpacker` make rows of it, `lifter` (if it is square) and `meter` size them, and `issuer` sends
    them through `core`, scaled. `judge` asks for another pass after an overflow, `answerer` puts the results in
    order, and `packer` and `float*` make beats of them. A job has a slot in the RAMs throughout, so only a lack of
    slots holds the input back.
    """
    # A row comes in only while there is a slot for its matrix.
    occupied = state("occupied", count(core.slots))
    has_slot = (occupied < core.slots).named("has_slot")
    length = Value.constant(core.packet_samples)
    row_samples = core.columns * core.parts
    s_ready, given = ends.unpacked(incoming, lambda _: length, row_samples, has_slot)
    x = elements(given.words, is_complex=core.parts == 2)
    arriving = Row(given.valid & has_slot, given.last, given.is_wrong, x)
    row = lifter(core, arriving) if core.lifts_rows else arriving

    # These run against the data, so they are declared here and driven below.
    core_takes = Wire("core_takes")
    packer_takes = Wire("packer_takes")
    retries = state("retries", LOW)
    retry = state("retry", any_pass(core))

    measured = meter(core, row)
    issued = issuer(core, row, measured, retries, retry, core_takes)

    # A solver gives a row at a time, for which there is always room.
    judge_takes = Wire("judge_takes") if core.is_inverse else HIGH
    worked = ends.core(core.inner, issued.beat, judge_takes)
    core_takes.drive(worked.s_ready)

    judged = judge(core, issued.has_ticket, issued.ticket, worked.m)
    if isinstance(judge_takes, Wire):
        judge_takes.drive(judged.ready)
    update(retries, judged.retries, clear=RST)
    update(retry, judged.retry)

    answered = answerer(core, judged.row, judged.stands, judged.retry.slot, judged.verdict, packer_takes)
    fills_slot = arriving.valid & arriving.last
    change = as_number(fills_slot) - as_number(answered.frees_slot)
    update(occupied, (occupied + change).unsigned(occupied.width - 1), clear=RST)

    packer_ready, outgoing = ends.packed(core, answered.out, m_ready)
    packer_takes.drive(packer_ready)
    return s_ready, outgoing
