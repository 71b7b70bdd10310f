"""The contracts of the units that measure a matrix for its scaling, and that undo the scaling in its result."""

from collections.abc import Iterator

import numpy as np

from qrhdl.models.bus import sizes
from qrhdl.models.bus.matrix import Solutions
from qrhdl.models.estimate import level
from qrhdl.models.formats import Array
from qrhdl.models.ports import OVERFLOW
from qrhdl.rtl.bus import judging, measuring
from qrhdl.rtl.compiler.net import Bit
from qrhdl.verif.debugging.contracts import Expected, Unit, as_rows, by_lane, contract, in_groups


def _by_matrix(unit: Unit, valid: Bit, epoch: Array, rows: int) -> Array:
    """Give the clocks of a stream of rows that cannot be stalled, as (matrix, row), for its whole matrices."""
    return in_groups(unit.high_at(valid, epoch), rows)


@contract(measuring.lifter)
def _lifter(unit: Unit) -> Iterator[Expected]:
    """Each row leaves unchanged, with its lift."""
    core = unit.arguments.core
    row = unit.arguments.row
    for epoch in unit.history.epochs():
        arriving = _by_matrix(unit, row.valid, epoch, core.n)
        leaving = _by_matrix(unit, unit.result.valid, epoch, core.n)
        for arrivals, departures in zip(arriving, leaving, strict=False):
            x = as_rows(unit.read(row.x, arrivals), 0)
            lifts = core.lifts(x[None])
            yield Expected((unit.result.x, unit.result.lift), departures, (by_lane(x), lifts.ravel()))


@contract(measuring.meter)
def _meter(unit: Unit) -> Iterator[Expected]:
    """Each matrix gives the level of each lifted column's energy."""
    core = unit.arguments.core
    row = unit.arguments.row
    for epoch in unit.history.epochs():
        arriving = _by_matrix(unit, row.valid, epoch, core.packet_rows)
        measured = _by_matrix(unit, unit.result.valid, epoch, 1)
        for arrivals, clock in zip(arriving, measured, strict=False):
            x, lift = unit.read((row.x, row.lift), arrivals)
            energies = sizes.energy(sizes.magnitude(as_rows(x, 0)), lift.raw[:, None])
            yield Expected(unit.result.levels, clock, list(level(energies.sum(axis=0))[:, None]))


def _solutions(unit: Unit, ticketed: Array, rows: Array) -> Solutions:
    """Give one pass as the model has it, from the clock of its ticket and those of its result's rows."""
    given = unit.arguments
    core = given.core
    ticket = given.new_ticket
    exponents = unit.table(ticket.row_exponents, ticketed).T + unit.table(ticket.column_exponents, ticketed)

    # An inverter's one beat holds all the rows, and stays until the last.
    beats = rows[-1:] if core.is_inverse else rows
    x = unit.table(given.result.data, beats).reshape(1, core.n, core.result_columns, core.parts)
    user = unit.read(given.result.user, rows[-1:])
    attempt = unit.read(ticket.job.attempt, ticketed)
    return Solutions(x.astype(np.int64), exponents[None].astype(np.int64), user.raw, attempt.raw)


@contract(judging.judge)
def _judge(unit: Unit) -> Iterator[Expected]:
    """Each result leaves with its exponents, and is then either accepted with its status, or tried again."""
    given = unit.arguments
    core = given.core
    out = unit.result
    last_attempt = len(core.target_levels) - 1
    for epoch in unit.history.epochs():
        tickets = _by_matrix(unit, given.has_ticket, epoch, 1)
        results = _by_matrix(unit, given.result.valid, epoch, core.n)
        leaving = _by_matrix(unit, out.row.valid, epoch, core.n)
        for ticketed, rows, departures in zip(tickets, results, leaving, strict=False):
            solutions = _solutions(unit, ticketed, rows)
            values = by_lane(solutions.x[0]), list(solutions.exponents[0].T)
            yield Expected((out.row.x, out.row.exponents), departures, values)

            judged = rows[-1:] + core.verdict_clocks
            if judged[0] > epoch[-1]:
                break
            overflow = (solutions.user & OVERFLOW) != 0
            tries_again = overflow & (solutions.retries < last_attempt)
            signals = out.is_accepted, out.has_retry, out.status.code, out.status.overflow
            yield Expected(signals, judged, (~tries_again, tries_again, core.code_in_user_units(solutions), overflow))
