"""The shell of `mgs-inverse` and `givens-solve`."""

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.formats import growth
from qrhdl.rtl.bus import ends
from qrhdl.rtl.bus.answering import answerer
from qrhdl.rtl.bus.counter import keep_count
from qrhdl.rtl.bus.issuing import any_pass, issuer
from qrhdl.rtl.bus.judging import judge
from qrhdl.rtl.bus.measuring import Ending, Row, lifter, meter
from qrhdl.rtl.compiler.net import HIGH, LOW, RST, Bit, Value, Wire, count, register, state, update
from qrhdl.rtl.compiler.net.complex import elements
from qrhdl.rtl.compiler.top import Beat


def matrix_shell(core: MatrixPackets, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes a matrix as a packet of int16, and answers with a packet: the float32 result, its estimate and its flags.

    `framer` and `unpacker` turn the packet into rows. `lifter` (for a square system) and `meter` measure the rows and
    columns, and `issuer` sends the matrix through `core`, scaled. After an overflow, `judge` asks for another attempt.
    `answerer` puts the results in order, and `packer` and `float*` make beats of them. A matrix has a slot in the RAMs
    until it is answered, so only a lack of slots holds the input back. With --batch, a packet holds any number of
    matrices, and only the last one's answer has tlast.
    """
    # A row comes in only while there is a slot for its matrix.
    slots_in_use = state("slots_in_use", count(core.slots))
    # The slots are a power of two, so the count's top bit says that all are in use.
    has_slot = (~slots_in_use.bit(growth(core.slots))).named("has_slot")
    length = Value.constant(core.packet_samples)
    row_samples = core.columns * core.parts
    s_ready, given = ends.unpacked(incoming, lambda _: length, row_samples, has_slot, batch=core.batch)
    x = elements(given.words, is_complex=core.parts == 2)
    takes_row = (given.valid & has_slot).named("takes_row")
    valid = register("arriving_valid", takes_row, reset=True)
    arriving = register("arriving", Row(LOW, given.last, Ending(given.is_malformed, given.continues), x))._replace(
        valid=valid
    )
    row = lifter(core, arriving) if core.lifts_rows else arriving

    # These run against the data, so they are declared here and driven below.
    core_takes = Wire("core_takes")
    packer_takes = Wire("packer_takes")
    has_retry = state("has_retry", LOW)
    retry = state("retry", any_pass(core))

    measured = meter(core, row)
    issued = issuer(core, row, measured, has_retry, retry, core_takes)

    # A solver gives a row at a time, for which there is always room.
    judge_takes = Wire("judge_takes") if core.is_inverse else HIGH
    worked = ends.core(core.inner, issued.beat, judge_takes)
    core_takes.drive(worked.s_ready)

    judged = judge(core, issued.has_ticket, issued.ticket, worked.m)
    if isinstance(judge_takes, Wire):
        judge_takes.drive(judged.ready)
    update(has_retry, judged.has_retry, clear=RST)
    update(retry, judged.retry)

    answered = answerer(core, judged.row, judged.is_accepted, judged.retry.slot, judged.status, packer_takes)
    fills_slot = (takes_row & given.last).named("fills_slot")
    keep_count(slots_in_use, fills_slot, answered.frees_slot)

    packer_ready, outgoing = ends.packed(core, answered.out, m_ready)
    packer_takes.drive(packer_ready)
    return s_ready, outgoing
