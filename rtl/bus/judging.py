"""Gives each of the core's results its exponents and its error estimate, and decides whether it needs another pass."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.estimate import CODE_BITS, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.formats import growth
from qrhdl.models.ports import FLAG_BITS
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.issuing import Pass, Ticket
from qrhdl.rtl.bus.measuring import Ending, RowMarks
from qrhdl.rtl.bus.sizes import LEVEL_CLOCKS, clocked_level, clocked_tree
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
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex, elements
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.estimate import peak
from qrhdl.rtl.lib.queue import QueuePointers

# From the register that takes a row to that row's peaks, without the rounds of comparisons among its columns.
_ROW_PEAK_CLOCKS = 4
# From the peaks of a whole result to its relative error.
_ERROR_CLOCKS = 3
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
    ending: Ending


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
    ending: Ending


def _chosen_row(core: MatrixPackets, result: Beat, row_number: Value) -> list[Complex]:
    """Gives one row of the core's beat. An inverter's beat holds all the rows, and a solver's holds one."""
    given = elements(result.data, is_complex=core.parts == 2)
    columns = core.result_columns
    rows = [given[start : start + columns] for start in range(0, len(given), columns)]
    return select(row_number, rows)


def _result_row(valid: Bit, number: Value, x: list[Complex], ticket: Ticket) -> ResultRow:
    """Gives a row with its slot and its exponents, a clock later."""
    exponents = [select(number, ticket.row_exponents) + exponent for exponent in ticket.column_exponents]
    exponents = register("exponent", exponents)
    valid = register("valid", valid, reset=True)
    slot = register("slot", ticket.job.slot)
    return ResultRow(valid, slot, register("number", number), register("x", x), exponents)


def _row_peaks(sizes: list[Value], exponents: list[Value]) -> _Peaks:
    """Gives the peaks of one row, from its elements' sizes and exponents.

    It takes LEVEL_CLOCKS, a clock for the sums, and one for each round of comparisons.
    """
    raw_levels = [clocked_level(f"raw_level{column}", size) for column, size in enumerate(sizes)]
    exponents = delay("level_exponent", exponents, LEVEL_CLOCKS)

    lsb_levels = [exponent << STEP_BITS for exponent in exponents]
    scaled_levels = [raw + lsb for raw, lsb in zip(raw_levels, lsb_levels, strict=True)]
    scaled = clocked_tree("row_peak_scaled", maximum, register("scaled_level", scaled_levels))
    raw = clocked_tree("row_peak_raw", maximum, raw_levels)
    lsb = clocked_tree("row_peak_exponent", maximum, exponents) << STEP_BITS
    by_rows = register("row_peak_by_rows", raw + lsb)
    return _Peaks(register("row_peak_raw", raw), register("row_peak_lsb", lsb), scaled, by_rows)


def _result_peaks(in_row: _Peaks, valid: Bit, last: Bit) -> _Peaks:
    """Gives the peaks of a whole result, a clock after those of its `last` row."""
    peaks = state("peak", in_row)
    has_earlier_rows = state("has_earlier_rows", LOW)
    highest = _Peaks(*(maximum(old, new) for old, new in zip(peaks, in_row, strict=True)))
    update(peaks, mux(has_earlier_rows, highest, in_row), enable=valid)
    update(has_earlier_rows, ~last, enable=valid, clear=RST)
    return peaks


def _core_code(user: Value) -> Value:
    """Gives the code of the core's estimate, from its tuser."""
    return user.bits(FLAG_BITS + CODE_BITS, FLAG_BITS)


def _relative_error(core: MatrixPackets, code: Value, peaks: _Peaks) -> Value:
    """Turns the core's `code` for the relative error of the raw result into one in the user's units, unlimited.

    The error may all lie in the element whose LSB is worth most. In an inverse, only the rounding may: the error
    from A's noise is smaller in the smaller rows. These are levels, so each sum stands for a product. It takes
    _ERROR_CLOCKS.
    """
    code = register("core_code", code)
    lsb = register("relative_lsb", peaks.lsb - peaks.scaled)
    if not core.is_inverse:
        raw = register("raw_peak", peaks.raw)
        return delay("relative_error", code + raw + lsb, _ERROR_CLOCKS - 1)

    level_of_one = Value.constant(STEPS * core.frac)
    raw = register("raw_peak", maximum(peaks.raw, level_of_one))
    by_rows = register("relative_by_rows", peaks.by_rows - peaks.scaled)

    rounding = register("rounding_error", core.rounding_code + raw + lsb)
    noise = register("noise_error", code + by_rows)
    return register("relative_error", maximum(noise, rounding))


def _limited_code(relative: Value, has_no_answer: Bit) -> Value:
    """Gives the code of a relative error. It is NO_ANSWER only if the core's is."""
    limited = mux(relative >= NO_ANSWER, NO_ANSWER - 1, relative.unsigned(CODE_BITS))
    return mux(has_no_answer, NO_ANSWER, limited)


@unit
def judge(core: MatrixPackets, has_ticket: Bit, new_ticket: Ticket, result: Beat) -> JudgeOutputs:
    """Pairs each of the core's results with its ticket, and decides whether to accept it.

    Each `row` of a result comes out 2 clocks later, with the exponents that undo its scaling. {core.verdict_clocks}
    clocks after the last row, either `is_accepted` is high, with the `status`, or after an overflow `has_retry` is,
    with the next attempt. The last attempt is always accepted.

    The core's estimate is for the scaled result. Undoing the scaling can magnify the error more than the result, so
    `status_code` is raised by that much. Sizes here are levels: logarithms, with {STEPS} steps to a factor of two.
    """
    # Results come in the order of their tickets.
    row_number = Counter("result_row", core.n)
    row_number.step(result.valid)
    tickets = QueuePointers("tickets", core.slots, 0)
    _, ticket = tickets.pass_through(has_ticket, new_ticket, result.valid & row_number.is_last)

    # The result and its ticket may come from block RAM, so they go straight into registers.
    taken = register("taken", RowMarks(result.valid, row_number.is_last), reset=True)
    number = register("taken_number", row_number.value)
    x = register("taken_x", _chosen_row(core, result, row_number.value))
    user = register("taken_user", result.user)
    ticket = register("taken_ticket", ticket)

    row = _result_row(taken.valid, number, x, ticket)
    sizes = register("size", [peak([element]) for element in x])
    in_row = _row_peaks(sizes, row.exponents)
    row_peak_clocks = _ROW_PEAK_CLOCKS + growth(core.result_columns)
    valid, last = delay("row_peak", taken, row_peak_clocks, reset=True)
    peaks = _result_peaks(in_row, valid, last)

    # The core's estimate, converted to the user's units.
    record = delay("finished", _PassRecord(user, ticket.job, ticket.ending), row_peak_clocks + 1)
    error = _relative_error(core, _core_code(record.user), peaks)
    user, job, ending = delay("judged", record, _ERROR_CLOCKS)
    code = _limited_code(error, _core_code(user).equals(NO_ANSWER).named("has_no_answer"))
    overflow = user.bit(_OVERFLOW_BIT).named("overflow")

    # An overflow gets another pass, for as long as there is another scaling to try.
    pass_ends = delay("pass_ends", valid & last, 1 + _ERROR_CLOCKS, reset=True)
    last_attempt = len(core.target_levels) - 1
    tries_again = (overflow & (job.attempt < last_attempt)).named("tries_again")
    is_accepted = register("accepted", pass_ends & ~tries_again, reset=True)
    has_retry = register("retrying", pass_ends & tries_again, reset=True)
    next_attempt = (job.attempt + 1).unsigned(job.attempt.width - 1)
    retry = register("next_pass", Pass(job.slot, next_attempt))
    status = register("pass_status", AnswerStatus(code, overflow, ending))

    # An inverter's beat must stay until its last row has been taken.
    ready = row_number.is_last if core.is_inverse else HIGH
    return JudgeOutputs(ready, row, is_accepted, status, has_retry, retry)
