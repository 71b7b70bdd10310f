"""The contracts of what stands before and after a Givens array: its entry, the constraints, and the counts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qrhdl.models.beam.bittrue import preprocess
from qrhdl.models.fold.schedule import Kind
from qrhdl.models.formats import Array, anywhere
from qrhdl.models.givens import estimate
from qrhdl.models.givens.cells import from_zero, product_bits, times
from qrhdl.models.givens.repeats import of_stream
from qrhdl.rtl.beam import constraints
from qrhdl.rtl.compiler.net import Value
from qrhdl.rtl.compiler.net.complex import elements
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.fold import beam_units, givens
from qrhdl.rtl.givens import entry, repeats
from qrhdl.rtl.solver import residual
from qrhdl.verif.debugging.contracts import Expected, Unit, as_pairs, as_rows, by_lane, contract
from qrhdl.verif.debugging.units.fold import shared_turns
from qrhdl.verif.debugging.units.givens import Turns, unfolded_turns


@contract(entry.entry)
def _entry(unit: Unit) -> Iterator[Expected]:
    """Each beat that is taken becomes a slot, and each job's drains say how long it was and whether it is trivial."""
    given = unit.arguments
    core = given.core
    ready, (token, lanes) = unit.result
    for turns in unfolded_turns(unit, Clocked(given.enable)):
        beat = unit.read(given.beat, turns.starts)
        is_taken = beat.valid & unit.read(ready, turns.starts)
        bypass = is_taken & beat.last & core.last_beat_bypasses
        rotate = is_taken & ~bypass
        x = as_rows(unit.read(elements(given.beat.data, core.is_complex), turns.starts), core.frac)
        x[~is_taken] = 0
        slots = np.arange(len(x))
        yield turns.expect((token.rotate, token.bypass, lanes), (rotate, bypass, by_lane(x)), slots, 1)

        # A job's drains follow its last beat, or the drains of the job before.
        order = np.arange(core.n)[::-1] if core.drains_in_reverse else np.arange(core.n)
        is_drain = np.zeros(len(x), bool)
        start = 0
        first_drain = 0
        for end in np.flatnonzero(is_taken & beat.last).tolist():
            rows = x[start : end + 1][rotate[start : end + 1]]
            age = min(len(rows), core.most_rows).bit_length()
            bypasses_zeros = bypass[end] and not x[end, : core.n].any()
            is_trivial = bypasses_zeros or not rows[:, core.n :].any()

            first_drain = max(first_drain, end + 1)
            drains = slots[first_drain : first_drain + core.n]
            values = order, np.full(core.n, age), np.full(core.n, is_trivial)
            yield turns.expect((token.index, token.age, token.is_trivial), values, drains, 1)
            is_drain[drains] = True
            start = end + 1
            first_drain += core.n
        yield turns.expect(token.drain, is_drain, slots, 1)


@contract(repeats.repeat_counter)
def _repeat_counter(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    core = given.core
    for turns in unfolded_turns(unit):
        # The clock of a restart still shows the count that it ends.
        ends = np.flatnonzero(unit.read(given.restarts, turns.starts)) + 1
        for clocks in np.split(turns.starts, ends):
            rotate = unit.read(given.rotate, clocks)
            if not rotate.any():
                continue
            row, counts, fade = unit.read((given.row, given.rows, given.fade), clocks[rotate])
            lengths = of_stream(core, as_rows(row, core.frac), counts.raw, fade.astype(int))
            rows_before = from_zero(np.cumsum(rotate))[:-1]
            yield Expected(unit.result, clocks, lengths[rows_before])


def _expect_residual_norms(unit: Unit, turns: Turns, norm: Value, clocks: int) -> Iterator[Expected]:
    """Demand the level of each job's residual, that many clocks after each of its drains."""
    given = unit.arguments
    core = given.core
    token, lanes = unit.read((given.token, given.residual), turns.starts)
    rows = as_rows(lanes, core.frac)
    last_drained_row = 0 if core.drains_in_reverse else core.n - 1
    ends = np.flatnonzero(token.drain & (token.index.raw == last_drained_row)) + 1

    for slots in np.split(np.arange(len(rows)), ends):
        drains = slots[token.drain[slots]]
        energies = estimate.residual_energies(core, rows[slots[token.rotate[slots]]])
        energy, _ = core.residual_energy.saturate(energies.sum(keepdims=True))
        yield turns.expect(norm, np.repeat(estimate.residual_level(core, energy), len(drains)), drains, clocks)


@contract(residual.job_residual)
def _job_residual(unit: Unit) -> Iterator[Expected]:
    for turns in unfolded_turns(unit):
        yield from _expect_residual_norms(unit, turns, unit.result, 1)


@contract(givens.residual_meter)
def _residual_meter(unit: Unit) -> Iterator[Expected]:
    _, norm = unit.result
    (bottom,) = unit.arguments.core.schedule.units(Kind.BOTTOM)
    for turns in shared_turns(unit, str(bottom)):
        yield from _expect_residual_norms(unit, turns, norm, unit.arguments.timing.clocks)


@contract(constraints.preprocessor)
def _preprocessor(unit: Unit) -> Iterator[Expected]:
    """Each row of data loses its constrained sensors, by the constraints that were loaded before it."""
    given = unit.arguments
    core = given.core
    k = core.k
    (token, lanes), has_signal = unit.result
    for turns in unfolded_turns(unit, Clocked(given.enable)):
        rotate, loads, given_lanes = unit.read((given.slot.token.rotate, given.loads, given.slot.lanes), turns.starts)
        x = as_rows(given_lanes, core.frac)

        # A row of [S' t] comes with t in lane 0. The latest k rows are held, and zeros before them.
        loaded = np.concatenate([x[loads, k:], x[loads, :1]], axis=1)
        history = np.concatenate([np.zeros((k, *loaded.shape[1:]), np.int64), loaded])
        loads_so_far = np.cumsum(loads)
        for count in np.unique(loads_so_far[rotate]):
            slots = np.flatnonzero(rotate & (loads_so_far == count))
            reduced, saturated, is_nonzero = preprocess(core, history[count : count + k], x[slots])
            values = by_lane(reduced), saturated, list(is_nonzero.T)
            yield turns.expect((lanes[k:], token.overflow, has_signal), values, slots, k + 1)


def _held_constraints(core: Any, sums: Array, loads: Array) -> Array:
    """Give the element of the constraints that an eliminator holds at each turn. A sum that `loads` brings the next."""
    loaded = sums[loads] >> core.constraint.frac
    loads_before = from_zero(np.cumsum(loads))[:-1]
    return from_zero(loaded)[loads_before]


@contract(beam_units.shared_eliminator)
def _shared_eliminator(unit: Unit) -> Iterator[Expected]:
    """A sum loses the pivot times the constraint. In a slot that loads, it leaves with the old constraint."""
    given = unit.arguments
    core = given.core
    frac = core.constraint.frac
    half_lsb = 1 << (frac - 1)
    total, (sample, probe) = unit.result
    for turns in shared_turns(unit):
        loads, pivot, earlier = unit.read((given.command.loads, given.pivot, given.total), turns.starts)
        earlier_sums = as_pairs(earlier.sum, core.frac + frac).astype(object)
        factors = _held_constraints(core, earlier_sums, loads)

        reduced = earlier_sums - times(as_pairs(pivot, core.frac).astype(object), factors, product_bits(core))
        sums = np.where(loads[:, None], (factors << frac) + half_lsb, reduced)
        value, saturated = core.format.saturate(sums >> frac)
        is_constrained = earlier.is_constrained | anywhere(factors != 0, 1)

        signals = total, sample, probe.has_signal
        values = (list(sums.T), is_constrained), (list(value.T), anywhere(saturated, 1)), anywhere(sums != half_lsb, 1)
        yield turns.expect(signals, values, np.arange(len(sums)), given.timing.clocks)
