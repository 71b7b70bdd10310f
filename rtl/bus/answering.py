"""From the core's results, in any order and any number of attempts, to one answer for each packet in turn."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.estimate import CODE_BITS, FIRST_SINGULAR_CODE, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.ports import FLAG_BITS
from qrhdl.rtl.bus.ends import Word, estimate_word
from qrhdl.rtl.bus.framing import Words
from qrhdl.rtl.bus.issuing import Pass, Ticket, address
from qrhdl.rtl.bus.measuring import Counter
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    Bit,
    Memory,
    Value,
    as_number,
    delay,
    maximum,
    mux,
    pack,
    register,
    select,
    state,
    tree,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex, elements
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.estimate import level, peak
from qrhdl.rtl.lib.queue import Ring


class ResultRow(NamedTuple):
    valid: Bit
    slot: Value
    number: Value
    x: list[Complex]
    exponents: list[Value]


class Verdict(NamedTuple):
    code: Value
    overflow: Bit
    is_wrong: Bit


class Judged(NamedTuple):
    ready: Bit
    row: ResultRow
    # A pass is over: either it `stands`, with its verdict, or it is to be followed by `retry`.
    stands: Bit
    verdict: Verdict
    retries: Bit
    retry: Pass


@unit
def judge(core: MatrixPackets, has_ticket: Bit, issued: Ticket, result: Beat) -> Judged:
    """Gives each `row` of a result with its exponents, a clock later, and 6 clocks after the last row, the verdict.

    The estimate is raised by as much as the exponents may magnify the error more than they do the result.
    """
    place = Counter("row", core.n)
    place.step(result.valid)
    _, ticket = Ring("tickets", core.slots, 0).pass_through(has_ticket, issued, result.valid & place.is_last)
    given = elements(result.data, core.parts == 2)
    rows = [given[start : start + core.result_columns] for start in range(0, len(given), core.result_columns)]
    x = register("x", select(place.value, rows))
    exponents = register("exponent", [select(place.value, ticket.down) + across for across in ticket.across])
    valid = register("valid", result.valid, reset=True)
    row = ResultRow(valid, *register("stored_at", (ticket.job.slot, place.value)), x, exponents)

    levels, exponents = register("sized", ([level(peak([each])) for each in x], exponents))
    units = [exponent << STEP_BITS for exponent in exponents]
    scaled = list(map(Value.__add__, levels, units))
    in_row = register("row_peak", [tree(maximum, each) for each in (levels, units, scaled)])
    in_row.append(in_row[0] + in_row[1])
    valid, last = delay("peaked", (result.valid, place.is_last), 3, reset=True)
    peaks = state("peak", in_row)
    is_begun = state("is_begun", LOW)
    update(peaks, mux(is_begun, list(map(maximum, peaks, in_row)), in_row), enable=valid)
    update(is_begun, ~last, enable=valid, clear=RST)

    user, job, is_wrong = delay("ending", (result.user, ticket.job, ticket.is_wrong), 4)
    code = user.bits(FLAG_BITS + CODE_BITS, FLAG_BITS)
    overflow = user.bit(1)
    largest, highest, scaled_peak, by_rows = peaks
    error = code + largest + highest
    if core.is_inverse:
        rounding = core.rounding_code + maximum(largest, Value.constant(STEPS * core.frac)) + highest
        error = maximum(code + by_rows, rounding)
    code, error, scaled_peak = register("weighed", (code, error, scaled_peak))
    overflow, job, is_wrong = register("weighed_pass", (overflow, job, is_wrong))
    raised = error - scaled_peak
    code = mux(code.equals(NO_ANSWER), NO_ANSWER, mux(raised >= NO_ANSWER, NO_ANSWER - 1, raised.unsigned(CODE_BITS)))
    ends = delay("ends", valid & last, 2, reset=True)
    again = overflow & (job.attempt < len(core.target_levels) - 1)
    stands, retries = register("outcome", (ends & ~again, ends & again), reset=True)
    following = register("following", Pass(job.slot, (job.attempt + 1).unsigned(job.attempt.width - 1)))
    verdict = register("verdict", Verdict(code, overflow, is_wrong))
    return Judged(place.is_last | Bit(not core.is_inverse), row, stands, verdict, retries, following)


class Answered(NamedTuple):
    out: Words
    frees_slot: Bit


@unit
def answerer(core: MatrixPackets, row: ResultRow, stands: Bit, slot: Value, verdict: Verdict, ready: Bit) -> Answered:
    """Stores results, and reads the oldest slot out, a row per clock, from 2 clocks after its verdict `stands`.

    After the result's {core.n} row(s) come the estimate, the flags, and zeros up to a whole beat.
    """
    results = Memory("results", (row.x, row.exponents), core.slots << (core.n - 1).bit_length())
    results.write(address(row.slot, row.number), (row.x, row.exponents), enable=row.valid)
    verdicts = Memory("verdicts", verdict, core.slots)
    verdicts.write(slot, verdict, enable=stands)

    valid = state("valid", LOW)
    done = state("done", [LOW] * core.slots)
    oldest = Counter("oldest", core.slots)
    place = Counter("row", core.answer_rows)
    free = (~valid | ready).named("free")
    is_due = select(oldest.value, done).named("is_due")
    frees_slot = (free & is_due & place.is_last).named("frees_slot")
    place.step(free & is_due)
    oldest.step(frees_slot)
    update(valid, is_due, enable=free, clear=RST)
    for index, bit in enumerate(done):
        update(bit, (stands & slot.equals(index)) | (bit & ~(frees_slot & oldest.value.equals(index))), clear=RST)

    stored_row = place.value.unsigned((core.n - 1).bit_length()) if core.n > 1 else row.number
    x, exponents = results.read("read", address(oldest.value, stored_row), enable=free)
    code, overflow, is_wrong = verdicts.read("read_verdict", oldest.value, enable=free)
    number, last = register("read_row", (place.value, place.is_last), enable=free)
    words = [Word(part, exponent) for each, exponent in zip(x, exponents, strict=True) for part in each[: core.parts]]
    flags = pack([(as_number(bit), 1) for bit in (code >= FIRST_SINGULAR_CODE, overflow, is_wrong)])
    trailer = [estimate_word(code, overflow), Word(bits=flags), *[Word()] * (len(words) + core.bus_words)]
    starts = range(0, (core.answer_rows - core.n) * len(words), len(words))
    chosen = select(number, [*[words] * core.n, *(trailer[start : start + len(words)] for start in starts)])
    spare = core.answer_rows * len(words) - core.answer_beats * core.bus_words
    return Answered(Words(valid, chosen, last, spare=Value.constant(spare)), frees_slot)
