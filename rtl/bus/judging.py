"""Gives each of the core's results its exponents and its error estimate, and decides whether it needs another pass."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.estimate import CODE_BITS, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.ports import FLAG_BITS
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.issuing import Pass, Ticket
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    Bit,
    Value,
    delay,
    maximum,
    mux,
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

# From a row of the core's result: to that row's peaks, to the peaks of all rows so far, and to the weighed error.
_ROW_PEAK_CLOCKS = 3
_PEAK_CLOCKS = 4
_ERROR_CLOCKS = 5
_OVERFLOW_BIT = 1


class ResultRow(NamedTuple):
    """Row `number` of the result for a slot. Element j is worth x[j] * 2**exponents[j], for a raw x."""

    valid: Bit
    slot: Value
    number: Value
    x: list[Complex]
    exponents: list[Value]


class AnswerStatus(NamedTuple):
    """What an answer says about its result: the code of the estimated error, and the flags."""

    code: Value
    overflow: Bit
    # The packet had the wrong length.
    is_wrong: Bit


class JudgeOutputs(NamedTuple):
    """The `ready` for the core, each row of its results, and the outcome of each pass."""

    ready: Bit
    row: ResultRow
    # When a pass is over, one of two bits is high for a clock. Either its result `stands`, with this status,
    stands: Bit
    verdict: AnswerStatus
    # or the shell `retries`, with this pass. In both cases `retry.slot` is the slot.
    retries: Bit
    retry: Pass


class _Peaks(NamedTuple):
    """The highest levels in a row of a result, or in all of its rows."""

    # Of the raw elements, of what their LSBs are worth, and of what they themselves are worth.
    raw: Value
    lsb: Value
    scaled: Value
    # Of a row's largest raw element, if it had that row's largest LSB.
    by_rows: Value


def _result_row(core: MatrixPackets, result: Beat, row_number: Value, ticket: Ticket) -> ResultRow:
    """Gives one row of the core's beat, with its exponents, a clock later."""
    given = elements(result.data, is_complex=core.parts == 2)
    # An inverter's beat holds all the rows, and a solver's holds one.
    columns = core.result_columns
    rows = [given[start : start + columns] for start in range(0, len(given), columns)]
    x = register("x", select(row_number, rows))

    exponents = [select(row_number, ticket.down) + across for across in ticket.across]
    exponents = register("exponent", exponents)
    valid = register("valid", result.valid, reset=True)
    slot, number = register("stored_at", (ticket.job.slot, row_number))
    return ResultRow(valid, slot, number, x, exponents)


def _row_peaks(row: ResultRow) -> _Peaks:
    """Gives the peaks of one row, two clocks later."""
    raw_levels = [level(peak([x])) for x in row.x]
    raw_levels, exponents = register("sized", (raw_levels, row.exponents))

    lsb_levels = [exponent << STEP_BITS for exponent in exponents]
    scaled_levels = [raw + lsb for raw, lsb in zip(raw_levels, lsb_levels, strict=True)]
    raw = tree(maximum, raw_levels)
    lsb = tree(maximum, lsb_levels)
    scaled = tree(maximum, scaled_levels)
    raw, lsb, scaled = register("row_peak", (raw, lsb, scaled))
    return _Peaks(raw, lsb, scaled, by_rows=raw + lsb)


def _result_peaks(in_row: _Peaks, valid: Bit, last: Bit) -> _Peaks:
    """Gives the peaks of a whole result, a clock after those of its `last` row."""
    peaks = state("peak", list(in_row))
    is_begun = state("is_begun", LOW)
    highest = [maximum(old, new) for old, new in zip(peaks, in_row, strict=True)]
    update(peaks, mux(is_begun, highest, list(in_row)), enable=valid)
    update(is_begun, ~last, enable=valid, clear=RST)
    return _Peaks(*peaks)


def _absolute_error(core: MatrixPackets, code: Value, peaks: _Peaks) -> Value:
    """Turns the core's `code` for the relative error of the raw result into one for the error in the user's units.

    The error may all lie in the element whose LSB is worth most. In an inverse, only the rounding may: the error
    from A's noise is smaller in the smaller rows. These are levels, so each sum stands for a product.
    """
    if not core.is_inverse:
        return code + peaks.raw + peaks.lsb

    level_of_one = Value.constant(STEPS * core.frac)
    rounding = core.rounding_code + maximum(peaks.raw, level_of_one) + peaks.lsb
    noise = code + peaks.by_rows
    return maximum(noise, rounding)


def _relative_code(core_code: Value, error: Value, scaled_peak: Value) -> Value:
    """Gives the code of `error` relative to the result's largest element. It is NO_ANSWER only if the core's is."""
    relative = error - scaled_peak
    has_no_answer = core_code.equals(NO_ANSWER)
    limited = mux(relative >= NO_ANSWER, NO_ANSWER - 1, relative.unsigned(CODE_BITS))
    return mux(has_no_answer, NO_ANSWER, limited)


@unit
def judge(core: MatrixPackets, has_ticket: Bit, issued: Ticket, result: Beat) -> JudgeOutputs:
    """Gives each `row` of a result with its exponents, a clock later, and 6 clocks after the last row, the verdict.

    The estimate is raised by as much as the exponents may magnify the error more than they do the result.
    """
    # Results come in the order of their tickets.
    row_number = Counter("row", core.n)
    row_number.step(result.valid)
    tickets = Ring("tickets", core.slots, 0)
    _, ticket = tickets.pass_through(has_ticket, issued, result.valid & row_number.is_last)
    row = _result_row(core, result, row_number.value, ticket)

    in_row = _row_peaks(row)
    valid, last = delay("peaked", (result.valid, row_number.is_last), _ROW_PEAK_CLOCKS, reset=True)
    peaks = _result_peaks(in_row, valid, last)

    # The core's estimate, converted to the user's units.
    user, job, is_wrong = delay("ending", (result.user, ticket.job, ticket.is_wrong), _PEAK_CLOCKS)
    core_code = user.bits(FLAG_BITS + CODE_BITS, FLAG_BITS)
    overflow = user.bit(_OVERFLOW_BIT)
    error = _absolute_error(core, core_code, peaks)
    core_code, error, scaled_peak = register("weighed", (core_code, error, peaks.scaled))
    overflow, job, is_wrong = register("weighed_pass", (overflow, job, is_wrong))
    code = _relative_code(core_code, error, scaled_peak)

    # An overflow gets another pass, for as long as there is another scaling to try.
    pass_ends = delay("ends", valid & last, _ERROR_CLOCKS - _ROW_PEAK_CLOCKS, reset=True)
    last_attempt = len(core.target_levels) - 1
    tries_again = overflow & (job.attempt < last_attempt)
    stands, retries = register("outcome", (pass_ends & ~tries_again, pass_ends & tries_again), reset=True)
    next_attempt = (job.attempt + 1).unsigned(job.attempt.width - 1)
    retry = register("following", Pass(job.slot, next_attempt))
    status = register("verdict", AnswerStatus(code, overflow, is_wrong))

    # An inverter's beat must stay until its last row has been taken.
    ready = row_number.is_last if core.is_inverse else HIGH
    return JudgeOutputs(ready, row, stands, status, retries, retry)
