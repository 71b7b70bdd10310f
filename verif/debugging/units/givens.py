"""The contracts of the Givens cells, unfolded and shared, and of what works on their results.

A cell keeps state, so its contract runs the model over the operations that it has done since that state was cleared.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.beam import bittrue as beam
from qrhdl.models.formats import Array, anywhere, exact, growth, round_off, shift
from qrhdl.models.givens import array, cells
from qrhdl.models.givens.parameters import DIVISION_GUARD, GivensParameters
from qrhdl.models.root import Root
from qrhdl.rtl.beam import output
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens import boundary, coefficients, forgetting, root, rotator
from qrhdl.rtl.solver import division
from qrhdl.verif.debugging.contracts import Expected, Samples, Unit, as_pairs, contract, formula, only
from qrhdl.verif.debugging.history import NEVER

# The clocks that `coefficients` takes.
_DIVIDING_CLOCKS = 2


class Turns(NamedTuple):
    """The clocks at which one cell began its operations, from a clearing of its state to the next.

    `later` takes a number of the unit's clocks. For each operation, it gives the clock that long after, or NEVER.
    """

    starts: Array
    later: Callable[[int], Array]

    def expect(self, signals: Any, values: Any, operations: Array, clocks: int) -> Expected:
        """Demand `values` of the signals, that many clocks after each of these operations began."""
        finishes = self.later(clocks)[operations]
        # They are in order, so those that a reset cut off are the last.
        count = int(np.count_nonzero(finishes != NEVER))
        return Expected(signals, finishes[:count], _first(values, count))


def _first(values: Any, count: int) -> Any:
    if isinstance(values, list | tuple):
        return [_first(member, count) for member in values]
    return None if values is None else values[:count]


def unfolded_turns(unit: Unit, pipe: Clocked | None = None) -> Iterator[Turns]:
    """Give the turns of an unfolded cell: one at every clock at which its `pipe` moves, by default its argument."""
    pipe = pipe or unit.arguments.pipe
    for epoch in unit.history.epochs():
        restarts = np.flatnonzero(unit.read(pipe.restart, epoch))
        for number, piece in enumerate(np.split(epoch, restarts)):
            # A piece but the first begins with its restart.
            clocks = piece[1:] if number else piece
            starts = clocks[unit.read(pipe.enable, clocks)]
            yield Turns(starts, _after_moves(starts, clocks))


def _after_moves(starts: Array, clocks: Array) -> Callable[[int], Array]:
    def later(moves: int) -> Array:
        finishes = np.concatenate([starts + 1, np.full(moves, NEVER)])[moves - 1 : moves - 1 + len(starts)]
        return np.where(np.isin(finishes, clocks), finishes, NEVER)

    return later


class _Job(NamedTuple):
    """The numbers of the operations that bring one triangle's rows of data, and of the drains that read it."""

    rows: Array
    takes: Array


def _jobs(core: GivensParameters, rotate: Array, take: Array) -> Iterator[_Job]:
    """A drain empties a cell that does not forget, and may bring the next job's first row."""
    rows = np.flatnonzero(rotate)
    takes = np.flatnonzero(take)
    if core.forgets:
        yield _Job(rows, takes)
        return
    for number, job_rows in enumerate(np.split(rows, np.searchsorted(rows, takes))):
        yield _Job(job_rows, takes[number : number + 1])


def _leak(core: GivensParameters, control: Any, leak: Samples, halving: int) -> Array:
    """Give 1 - L or 1 - √L for each operation, from the one for a snapshot and the one for a row that halves."""
    leaks = np.where(control.forgets, leak.at(core.word), 0)
    return np.where(control.halves.raw, halving, leaks)


class _Vectored(NamedTuple):
    """What the model's vectorer has after each row of a job."""

    root: Root
    rotation: cells.Rotation


def _vectored(core: Any, pivot: Array, leak: Array, root_leak: Array) -> _Vectored:
    if not core.forgets:
        root, rotation, _ = array.vectorer(core, pivot)
        return _Vectored(root, rotation)

    square, _ = beam.forgetting_squares(core, pivot, leak)
    root = core.root_unit(square)
    c, _ = cells.over_root(core, pivot, root)
    c[square == 0] = 0
    ratio = cells.root_ratio(core, cells.earlier_roots(root), root)
    rotation, _ = cells.forgetting_rotation(core, c, ratio, cells.Leaks(leak, root_leak))
    return _Vectored(root, rotation)


def _vectored_jobs(core: Any, control: Any, pivot: Any, leaks: Any) -> Iterator[tuple[_Job, cells.Rotation, Root]]:
    """Give each job that has rows, with the rotation for each of them, and the diagonal that each later drain finds."""
    pivots = as_pairs(pivot, core.frac)
    halving, root_halving = core.halving_leaks
    leak = _leak(core, control, leaks.square, halving)
    root_leak = _leak(core, control, leaks.root, root_halving)

    for rows, takes in _jobs(core, control.rotate, control.take):
        if not len(rows):
            continue
        roots, rotation = _vectored(core, pivots[rows], leak[rows], root_leak[rows])
        takes = takes[takes > rows[0]]
        latest_rows = np.searchsorted(rows, takes) - 1
        yield _Job(rows, takes), rotation, Root(*(part[latest_rows] for part in roots))


def drained_exponents(core: GivensParameters, control: Any, pivot: Any, leaks: Any) -> Array:
    """Give, for each operation of a vectorer, the exponent of the diagonal that it drains, or else 0."""
    exponents = np.zeros(len(control.take), np.int64)
    for job, _, drained in _vectored_jobs(core, control, pivot, leaks):
        exponents[job.takes] = drained.exponent
    return exponents


class VectorerPorts(NamedTuple):
    """The outputs of a vectorer, unfolded or shared, and the clocks after which they come."""

    rotation: Any
    rotation_clocks: int
    # What a drain collects.
    r: Any
    divisor: Any
    drain_clocks: int


def expect_of_vectorer(
    core: GivensParameters, turns: Turns, control: Any, pivot: Any, leaks: Any, ports: VectorerPorts
) -> Iterator[Expected]:
    """Demand each row's rotation, and each drain's diagonal. The inputs have been read at `turns.starts`."""
    for (rows, takes), rotation, drained in _vectored_jobs(core, control, pivot, leaks):
        gain, keep, release, minus_s = rotation
        # A drain may steer what is passed on.
        passes = ~control.take[rows]
        values = list(gain.T), keep, [only(part, passes) for part in release.T], only(minus_s, passes)
        yield turns.expect(ports.rotation, values, rows, ports.rotation_clocks)

        r, _ = cells.diagonal(core, drained)
        divisor = drained.exponent, only(drained.inverse, drained.exponent > 0)
        yield turns.expect((ports.r, ports.divisor), (r, divisor), takes, ports.drain_clocks)


@contract(boundary.vectorer)
def _vectorer(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    rotation, diagonal = unit.result
    ports = VectorerPorts(rotation, given.core.rotation_clock, diagonal.r, diagonal.before, boundary.DIVIDING)
    for turns in unfolded_turns(unit):
        control, pivot, leaks = unit.read((given.control, given.pivot, given.leaks), turns.starts)
        yield from expect_of_vectorer(given.core, turns, control, pivot, leaks, ports)


@contract(boundary.square_sum)
def _square_sum(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    core = given.core
    for turns in unfolded_turns(unit):
        control, pivot, leak = unit.read((given.control, given.pivot, given.leak), turns.starts)
        leaks = _leak(core, control, leak, core.halving_leaks[0])
        for rows, _ in _jobs(core, control.rotate, control.take):
            values = _squares(core, as_pairs(pivot, core.frac)[rows], leaks[rows])
            yield turns.expect(unit.result, values, rows, boundary.SUMMED)


def _squares(core: Any, pivot: Array, leaks: Array) -> tuple[Array, Array]:
    """Give r² after each row of a job, and where it saturated."""
    if core.forgets:
        return beam.forgetting_squares(core, pivot, leaks)
    bits = cells.product_bits(core)
    energies = cells.live_energy(core, pivot) if core.skips_dead_columns else cells.energy(pivot, bits)
    squares, _ = core.square.saturate(np.cumsum(exact(energies, bits + growth(len(pivot) + 1))))
    _, saturated = core.square.saturate(cells.from_zero(squares)[:-1].astype(object) + energies)
    return squares, saturated


@formula(root.square_root)
def _square_root(core: GivensParameters, square: Samples) -> Any:
    found = core.root_unit(square.raw)
    return found.exponent, only(found.inverse, square.raw > 0), found.root


@contract(coefficients.coefficients)
def _coefficients(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    core = given.core
    for turns in unfolded_turns(unit):
        control, pivot, roots = unit.read((given.control, given.pivot, given.root), turns.starts)
        for rows, _ in _jobs(core, control.rotate, control.take):
            if not len(rows):
                continue
            job_roots = Root(*(part.raw[rows] for part in roots))
            is_zero = job_roots.exponent == 0
            c, saturated = cells.over_root(core, as_pairs(pivot, core.frac)[rows], job_roots)
            s, is_slight, _ = cells.root_ratio(core, cells.earlier_roots(job_roots), job_roots)
            c_parts = [only(part, ~is_zero & ~saturated) for part in c.T]
            yield turns.expect(unit.result, (c_parts, s, is_slight, is_zero), rows, _DIVIDING_CLOCKS)


def _model_rotation(core: GivensParameters, rotation: Any, changes: Array) -> cells.Rotation:
    """Give the Samples of a Rotation as the model's, for one job. Unless it `changes`, a cell keeps what it holds."""
    frac = core.coefficient.frac
    gain = np.where(changes[:, None], as_pairs(rotation.gain, frac), 0)
    keep = np.where(changes, rotation.keep.at(frac), 1 << frac)
    coefficients = gain, keep, as_pairs(rotation.release, frac), rotation.minus_s.at(frac)
    return cells.Rotation(*(coefficient[:, None] for coefficient in coefficients))


def expect_of_rotator(
    unit: Unit, turns: Turns, inputs: tuple[Any, ...], passed: Any, clocks: int
) -> Iterator[Expected]:
    """Demand the Sample that a rotator has `passed` on, that many clocks after (control, rotation, x, coarse)."""
    core = unit.arguments.core
    control, rotation, x, coarse = unit.read(inputs, turns.starts)
    is_defined = unit.is_defined(inputs, turns.starts)
    empties = np.zeros_like(control.take) if core.forgets else control.take
    rotations = _model_rotation(core, rotation, control.rotate | empties)
    values = as_pairs(x.value, core.frac)

    # A drain that empties the cell is both the last operation on one triangle, and the first on the next.
    drains = np.flatnonzero(empties)
    borders = [0, *drains, len(values) - 1]
    for number, (first, last) in enumerate(pairwise(borders)):
        span = np.arange(first, last + 1)
        job_rotation = cells.Rotation(*(coefficient[span] for coefficient in rotations))
        job_x = values[span, None, None]
        rotated = cells.rotate(core, job_rotation, job_x)
        is_coarse = (coarse & control.rotate)[span]
        if is_coarse.any():
            rough = cells.rotate(core, job_rotation, job_x, coarse=True)
            rotated = cells.Rotated(*(_where(is_coarse, *both) for both in zip(rough, rotated, strict=True)))

        # An overflow taints the cell, and all that leaves it.
        rotates = control.rotate[span]
        is_tainted = np.logical_or.accumulate(rotates & (x.overflow[span] | rotated.stored_overflow[:, 0]))
        passing_overflow = x.overflow[span] | (rotates & (is_tainted | rotated.passed_overflow[:, 0]))
        overflow = np.where(control.take[span], cells.from_zero(is_tainted)[:-1], passing_overflow)

        is_checked = is_defined[span]
        if number:
            is_checked[0] = False
        parts = [only(part, is_checked) for part in rotated.passed[:, 0, 0].T]
        yield turns.expect(passed, (parts, only(overflow, is_checked)), span, clocks)


def _where(condition: Array, when_true: Array, when_false: Array) -> Array:
    """Choose along the first axis."""
    return np.where(condition, when_true.T, when_false.T).T


@contract(rotator.rotator)
def _rotator(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    inputs = given.control, given.rotation, given.x, given.coarse
    for turns in unfolded_turns(unit):
        yield from expect_of_rotator(unit, turns, inputs, unit.result.passed, given.core.rotator_clocks)


@formula(rotator.residual)
def _residual(core: GivensParameters, rotation: Any, x: Any, stored: Any) -> Array:
    model_rotation = _model_rotation(core, rotation, changes=np.zeros(len(x.re.raw), bool))
    held = as_pairs(stored, core.frac)[:, None, None]
    passed, _ = cells.pass_on(core, model_rotation, held, as_pairs(x, core.frac)[:, None, None], coarse=True)
    return passed[:, 0, 0].T


@formula(forgetting.forgetting)
def _forgetting(core: GivensParameters, found: Any, leaks: Any) -> Any:
    """`keep` carries a remainder from row to row, and is left to the vectorer's contract."""
    root_l = (1 << core.word) - leaks.root.at(core.word).astype(object)
    gain = np.where(found.is_zero, 0, as_pairs(found.c).T)
    release = round_off(gain * root_l, core.word)
    s = round_off(found.s.raw * root_l, core.word + core.ratio_guard)
    minus_s = np.where(anywhere(gain != 0, 0), -s, -1 << core.coefficient.frac)
    return gain, None, release, only(minus_s, abs(minus_s) <= core.coefficient.highest)


@formula(output.residual_stage)
def _residual_stage(core: GivensParameters, last: Any, above: Any) -> Any:
    product = as_pairs(last, core.frac).T.astype(object) * above.cosines.raw
    value, saturated = core.format.saturate(round_off(product, above.cosines.frac))
    return value, anywhere(saturated, 0)


def divided(core: GivensParameters, totals: Array, divisor: Any, negligible: Array) -> tuple[Array, Array, Array]:
    """Divide sums, (clock, 2), by diagonals. Give the numerators, the quotients, and where either saturated."""
    sums = np.where(negligible[:, None], 0, totals.astype(object))
    numerator, shift_saturated = core.numerator.saturate(shift(sums, DIVISION_GUARD - divisor.exponent.raw[:, None]))
    product = numerator.astype(object) * divisor.inverse.at(core.root_unit.frac)[:, None]
    quotient, product_saturated = core.format.saturate(round_off(product, core.root_unit.frac + DIVISION_GUARD))
    return numerator, quotient, anywhere(shift_saturated | product_saturated, 1)


@formula(division.divider)
def _divider(core: GivensParameters, total: Any, divisor: Any, negligible: Array) -> Any:
    numerator, quotient, saturated = divided(core, as_pairs(total, 2 * core.frac), divisor, negligible)
    return numerator.T, quotient.T, saturated
