"""The contract of a row of a Givens array, for what it does beside its cells: it passes on the token and the lanes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.givens.cells import is_negligible
from qrhdl.models.root import Root
from qrhdl.rtl.beam.row import adaptive_row
from qrhdl.rtl.givens.forgetting import NO_LEAKS
from qrhdl.rtl.givens.row import row
from qrhdl.rtl.givens.slot import Control
from qrhdl.verif.debugging.contracts import Expected, Unit, as_rows, by_lane, contract
from qrhdl.verif.debugging.units.givens import Turns, drained_exponents, unfolded_turns


def expect_of_token(
    unit: Unit, turns: Turns, given: Any, leaving: Any, clocks: int, take: Array, exponents: Array
) -> Iterator[Expected]:
    """Demand that a drain's token is `leaving` that many clocks after it was `given`.

    It is unchanged, but that the drain which this row is to `take` learns whether the diagonal is negligible.
    `exponents` has that of the diagonal, for each such drain.
    """
    drain = unit.read(given.drain, turns.starts)
    yield turns.expect(leaving.drain, drain, np.arange(len(drain)), clocks)

    def kept(token: Any) -> list[Any]:
        return [token.index, token.age, token.repeats, token.is_trivial]

    drains = np.flatnonzero(drain)
    yield turns.expect(kept(leaving), list(unit.table(kept(given), turns.starts[drains]).T), drains, clocks)

    takes = np.flatnonzero(take)
    # Only the exponent of the diagonal counts, and only the bit length of the number of rows.
    rows = (1 << unit.read(given.age, turns.starts[takes]).raw) >> 1
    negligible = is_negligible(Root(exponents[takes], np.zeros(0), np.zeros(0)), rows)
    yield turns.expect(leaving.negligible, negligible, takes, clocks)


@contract(row, adaptive_row)
def _row(unit: Unit) -> Iterator[Expected]:
    """A drain for another row keeps its lanes. What the row gives its cells is left open."""
    given = unit.arguments
    core = given.core
    leaving = unit.result.out
    for turns in unfolded_turns(unit):
        token, lanes = unit.read(given.slot, turns.starts)
        take = token.drain & (token.index.raw == given.index)
        control = Control(token.rotate, take, token.forgets, token.halves)
        leaks = unit.read(given.leaks if core.forgets else NO_LEAKS, turns.starts)
        exponents = drained_exponents(core, control, lanes[given.index], leaks)
        yield from expect_of_token(unit, turns, given.slot.token, leaving.token, core.row_clocks, take, exponents)

        passing = np.flatnonzero(token.drain & ~take & ~token.rotate)
        values = by_lane(as_rows(lanes, core.frac)[passing])
        yield turns.expect(leaving.lanes, values, passing, core.row_clocks)._replace(is_partial=True)
