"""Stores the results, which retries can put out of order, and gives one answer for each job in turn."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.estimate import FIRST_SINGULAR_CODE
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.ends import Word, estimate_word
from qrhdl.rtl.bus.framing import Words, pack_flags
from qrhdl.rtl.bus.issuing import address, ram_depth
from qrhdl.rtl.bus.judging import AnswerStatus, ResultRow
from qrhdl.rtl.compiler.net import LOW, RST, Bit, Memory, Value, delay, register, select, state, unit, update
from qrhdl.rtl.compiler.net.complex import Complex


class AnswererOutputs(NamedTuple):
    """The stream of the answers' rows. `frees_slot` is high for a clock after an answer's last row is read."""

    out: Words
    frees_slot: Bit


class _StoredRow(NamedTuple):
    """A row of a result in the RAM: its raw elements, and the power of two that each is to be multiplied by."""

    x: list[Complex]
    exponents: list[Value]


def _result_words(core: MatrixPackets, x: list[Complex], exponents: list[Value]) -> list[Word]:
    """Gives a row of a result as words: one for each real element, or two for each complex one."""
    words = []
    for element, exponent in zip(x, exponents, strict=True):
        words += [Word(part, exponent) for part in element[: core.parts]]
    return words


def _trailer_rows(core: MatrixPackets, status: AnswerStatus, width: int) -> list[list[Word]]:
    """Gives the rows of `width` words that follow a result: the estimate, the flags, and then zeros."""
    is_singular = (status.code >= FIRST_SINGULAR_CODE).named("is_singular")
    flags = pack_flags(is_singular, status.overflow, status.ending.is_malformed)
    words = [estimate_word(status.code, status.overflow), Word(bits=flags)]

    length = (core.answer_rows - core.n) * width
    words += [Word()] * (length - len(words))
    return [words[start : start + width] for start in range(0, length, width)]


def _next_is_done(core: MatrixPackets, is_accepted: Bit, slot: Value, is_reading: Bit, free: Bit) -> Bit:
    """Gives a register that says whether the next slot to be answered has its final result.

    It is out of date for a clock after that answer starts, which does no harm, as an answer has at least two rows.
    """
    done = state("slot_is_done", [LOW] * core.slots)
    following = Counter("next_slot", core.slots)
    is_due = register("is_due", select(following.value, done), reset=True)

    starts_answer = (free & is_due & ~is_reading).named("starts_answer")
    following.step(starts_answer)
    for index, is_done in enumerate(done):
        finishes = is_accepted & slot.equals(index)
        is_claimed = starts_answer & following.value.equals(index)
        update(is_done, finishes | (is_done & ~is_claimed), clear=RST)
    return is_due


@unit
def answerer(
    core: MatrixPackets, row: ResultRow, is_accepted: Bit, slot: Value, status: AnswerStatus, ready: Bit
) -> AnswererOutputs:
    """Stores each `row` of a result in its slot, and gives the answers in the order in which the jobs came.

    `is_accepted` says that the result in `slot` is final, and gives its `status`. If that slot is the oldest, its
    answer starts 4 clocks later, at up to a row per clock. After the result's {core.n} row(s) come the estimate, the
    flags, and zeros up to a whole beat.
    """
    # A later pass overwrites the rows of an earlier one.
    entry = _StoredRow(row.x, row.exponents)
    results = Memory("results", entry, ram_depth(core.slots, core.n))
    results.write(address(row.slot, row.number), entry, enable=row.valid)
    statuses = Memory("statuses", status, core.slots)
    statuses.write(slot, status, enable=is_accepted)

    valid = state("valid", LOW)
    oldest = Counter("oldest_slot", core.slots)
    row_number = Counter("answer_row", core.answer_rows)
    is_reading = state("is_reading", LOW)

    # The oldest slot is read once it is done, a row whenever the output register is free.
    free = (~valid | ready).named("free")
    is_due = _next_is_done(core, is_accepted, slot, is_reading, free)
    has_row = (is_reading | is_due).named("has_row")
    ends_answer = (free & row_number.is_last).named("ends_answer")
    update(is_reading, has_row & ~row_number.is_last, enable=free, clear=RST)
    row_number.step(free & has_row)
    oldest.step(ends_answer)
    frees_slot = register("frees_slot", ends_answer, reset=True)
    update(valid, register("read_valid", has_row, enable=free, reset=True), enable=free, clear=RST)

    # A result of one row has the constant zero as its row number.
    stored_row = row.number
    if core.n > 1:
        stored_row = row_number.value.unsigned((core.n - 1).bit_length())
    read_row = results.read("read", address(oldest.value, stored_row), enable=free)
    read_status = statuses.read("read_status", oldest.value, enable=free)

    # A block RAM takes most of its clock, so what it gives goes straight into registers.
    x, exponents = register("fetched", read_row, enable=free)
    fetched_status = register("fetched_status", read_status, enable=free)
    number = delay("fetched_row", row_number.value, 2, enable=free)
    last = delay("fetched_last", row_number.is_last, 2, enable=free)

    words = _result_words(core, x, exponents)
    width = len(words)
    answer_rows = [words] * core.n + _trailer_rows(core, fetched_status, width)
    chosen = select(number, answer_rows)
    spare = core.answer_rows * width - core.answer_beats * core.bus_words
    out = Words(valid, chosen, last, spare=Value.constant(spare), continues=fetched_status.ending.continues)
    return AnswererOutputs(out, frees_slot)
