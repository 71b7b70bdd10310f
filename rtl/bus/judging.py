"""Gives each of the core's results its exponents and its error estimate, and decides whether it needs another pass."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.estimate import CODE_BITS, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.ports import FLAG_BITS
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.issuing import Pass, Ticket
from qrhdl.rtl.bus.measuring import RowMarks
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    Bit,
    Value,
    delay,
    maximum,
    mux,
    named,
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
from qrhdl.rtl.lib.queue import QueuePointers

# From a row of the core's result: to that row's peaks, to the peaks of all rows so far, and to the absolute error.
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
    is_malformed: Bit


class JudgeOutputs(NamedTuple):
    """The `ready` for the core, each row of its results, and the outcome of each pass."""

    ready: Bit
    row: ResultRow
    # When a pass is over, one of two bits is high for a clock. Either its result is accepted, with this status,
    is_accepted: Bit
    status: AnswerStatus
    # or this pass is to follow it. In both cases `retry.slot` is the slot.
    has_retry: Bit
    retry: Pass


class _Peaks(NamedTuple):
    """The highest levels in a row of a result, or in all of its rows."""

    # Of the raw elements, of what their LSBs are worth, and of what they themselves are worth.
    raw: Value
    lsb: Value
    scaled: Value
    # Of a row's largest raw element, if it had that row's largest LSB.
    by_rows: Value


class _PassRecord(NamedTuple):
    """What waits, beside a result's last row, for that result's peaks: the core's tuser, and some of the ticket."""

    user: Value
    job: Pass
    is_malformed: Bit


def _result_row(core: MatrixPackets, result: Beat, row_number: Value, ticket: Ticket) -> ResultRow:
    """Gives one row of the core's beat, with its exponents, a clock later."""
    given = elements(result.data, is_complex=core.parts == 2)
    # An inverter's beat holds all the rows, and a solver's holds one.
    columns = core.result_columns
    rows = [given[start : start + columns] for start in range(0, len(given), columns)]
    x = register("x", select(row_number, rows))

    exponents = [select(row_number, ticket.row_exponents) + exponent for exponent in ticket.column_exponents]
    exponents = register("exponent", exponents)
    valid = register("valid", result.valid, reset=True)
    slot = register("slot", ticket.job.slot)
    number = register("number", row_number)
    return ResultRow(valid, slot, number, x, exponents)


def _row_peaks(row: ResultRow) -> _Peaks:
    """Gives the peaks of one row, two clocks later."""
    raw_levels = [level(peak([x])) for x in row.x]
    raw_levels = register("raw_level", raw_levels)
    exponents = register("level_exponent", row.exponents)

    lsb_levels = [exponent << STEP_BITS for exponent in exponents]
    scaled_levels = [raw + lsb for raw, lsb in zip(raw_levels, lsb_levels, strict=True)]
    raw = register("row_peak_raw", tree(maximum, raw_levels))
    lsb = register("row_peak_lsb", tree(maximum, lsb_levels))
    scaled = register("row_peak_scaled", tree(maximum, named("scaled_level", scaled_levels)))
    by_rows = (raw + lsb).named("row_peak_by_rows")
    return _Peaks(raw, lsb, scaled, by_rows)


def _result_peaks(in_row: _Peaks, valid: Bit, last: Bit) -> _Peaks:
    """Gives the peaks of a whole result, a clock after those of its `last` row."""
    peaks = state("peak", in_row)
    has_earlier_rows = state("has_earlier_rows", LOW)
    highest = _Peaks(*(maximum(old, new) for old, new in zip(peaks, in_row, strict=True)))
    update(peaks, mux(has_earlier_rows, highest, in_row), enable=valid)
    update(has_earlier_rows, ~last, enable=valid, clear=RST)
    return peaks


def _absolute_error(core: MatrixPackets, code: Value, peaks: _Peaks) -> Value:
    """Turns the core's `code` for the relative error of the raw result into one for the error in the user's units.

    The error may all lie in the element whose LSB is worth most. In an inverse, only the rounding may: the error
    from A's noise is smaller in the smaller rows. These are levels, so each sum stands for a product.
    """
    if not core.is_inverse:
        return code + peaks.raw + peaks.lsb

    level_of_one = Value.constant(STEPS * core.frac)
    rounding = (core.rounding_code + maximum(peaks.raw, level_of_one) + peaks.lsb).named("rounding_error")
    noise = (code + peaks.by_rows).named("noise_error")
    return maximum(noise, rounding)


def _relative_code(core_code: Value, error: Value, scaled_peak: Value) -> Value:
    """Gives the code of `error` relative to the result's largest element. It is NO_ANSWER only if the core's is."""
    relative = (error - scaled_peak).named("relative_error")
    has_no_answer = core_code.equals(NO_ANSWER).named("has_no_answer")
    limited = mux(relative >= NO_ANSWER, NO_ANSWER - 1, relative.unsigned(CODE_BITS))
    return mux(has_no_answer, NO_ANSWER, limited)


@unit
def judge(core: MatrixPackets, has_ticket: Bit, new_ticket: Ticket, result: Beat) -> JudgeOutputs:
    """Pairs each of the core's results with its ticket, and decides whether to accept it.

    Each `row` of a result comes out a clock later, with the exponents that undo its scaling. 6 clocks after the last
    row, either `is_accepted` is high, with the `status`, or after an overflow `has_retry` is, with the next attempt.
    The last attempt is always accepted.

    The core's estimate is for the scaled result. Undoing the scaling can magnify the error more than the result, so
    `status_code` is raised by that much. Sizes here are levels: logarithms, with {STEPS} steps to a factor of two.
    """
    # Results come in the order of their tickets.
    row_number = Counter("result_row", core.n)
    row_number.step(result.valid)
    tickets = QueuePointers("tickets", core.slots, 0)
    _, ticket = tickets.pass_through(has_ticket, new_ticket, result.valid & row_number.is_last)
    row = _result_row(core, result, row_number.value, ticket)

    in_row = _row_peaks(row)
    valid, last = delay("row_peak", RowMarks(result.valid, row_number.is_last), _ROW_PEAK_CLOCKS, reset=True)
    peaks = _result_peaks(in_row, valid, last)

    # The core's estimate, converted to the user's units.
    user, job, is_malformed = delay("finished", _PassRecord(result.user, ticket.job, ticket.is_malformed), _PEAK_CLOCKS)
    core_code = user.bits(FLAG_BITS + CODE_BITS, FLAG_BITS)
    overflow = user.bit(_OVERFLOW_BIT)
    error = register("absolute_error", _absolute_error(core, core_code, peaks))
    core_code = register("core_code", core_code)
    scaled_peak = register("scaled_peak", peaks.scaled)
    overflow = register("overflow", overflow)
    job = register("job", job)
    is_malformed = register("is_malformed", is_malformed)
    code = _relative_code(core_code, error, scaled_peak)

    # An overflow gets another pass, for as long as there is another scaling to try.
    pass_ends = delay("pass_ends", valid & last, _ERROR_CLOCKS - _ROW_PEAK_CLOCKS, reset=True)
    last_attempt = len(core.target_levels) - 1
    tries_again = (overflow & (job.attempt < last_attempt)).named("tries_again")
    is_accepted = register("accepted", pass_ends & ~tries_again, reset=True)
    has_retry = register("retrying", pass_ends & tries_again, reset=True)
    next_attempt = (job.attempt + 1).unsigned(job.attempt.width - 1)
    retry = register("next_pass", Pass(job.slot, next_attempt))
    status = register("pass_status", AnswerStatus(code, overflow, is_malformed))

    # An inverter's beat must stay until its last row has been taken.
    ready = row_number.is_last if core.is_inverse else HIGH
    return JudgeOutputs(ready, row, is_accepted, status, has_retry, retry)
