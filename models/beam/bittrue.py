"""Bit-true McWhirter-Shepherd beamformer, for a run of rows under one set of constraints.

The constraints [I S']w = t eliminate the first k sensors from each row. That leaves n - k *reduced* channels and a
column for the response, which go through a triangular array that forgets. A row's residual is what falls out below
the array, times minus the product of the cosines that it met. All values are raw, and time is the first axis.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam import estimate
from qrhdl.models.beam.parameters import WEIGHT, BeamParameters, Kind
from qrhdl.models.formats import Array, anywhere, bit_length, exact, growth, round_off
from qrhdl.models.givens import cells, repeats
from qrhdl.models.givens.estimate import Evidence, diagonal_level, residual_energies, residual_level
from qrhdl.models.givens.substitution import substitute_backward
from qrhdl.models.ports import Beats, flag_bits
from qrhdl.models.root import Root

# These bits are more than the sum over at most 15 constraints can add.
_CONSTRAINT_GROWTH = 5


class Settings(NamedTuple):
    """What the beats of settings have set, as raw values."""

    # [S' t], (k, n - k + 1, 2).
    constraints: Array
    # 1 - L and 1 - √L, with `word` fractional bits.
    leak: int
    root_leak: int


class _Forgetting(NamedTuple):
    """How the array forgets at each time."""

    # 1 - L and 1 - √L.
    leak: Array
    root_leak: Array
    # The number of rows in the window. This has one more entry, a zero, for before the first time.
    counts: Array
    # 1 where another half of the window has passed, and otherwise 0.
    fade: Array


class _History(NamedTuple):
    """One row of the array, when empty and then after each time."""

    # (time, column, 2)
    stored: Array
    root: Root
    overflow: Array


def _forgetting(core: BeamParameters, settings: Settings, kinds: Array) -> _Forgetting:
    """Works out the forgetting from each row's `Kind`. A snapshot forgets by L, and a halving row by 1/2."""
    is_snapshot = kinds == Kind.SNAPSHOT
    is_halving = kinds == Kind.HALVING
    leak = np.where(is_snapshot, settings.leak, 0)
    root_leak = np.where(is_snapshot, settings.root_leak, 0)

    # The sum of the leaks is the time in windows, 1/(1 - L). The count of rows stops after the first window.
    one_window = 1 << core.word
    elapsed = np.cumsum(exact(leak, core.word + growth(len(kinds) + 1)))
    is_in_first_window = elapsed - leak < one_window
    counts = np.minimum(np.cumsum(is_in_first_window), core.most_rows).astype(np.int64)
    half_windows = elapsed >> (core.word - 1)
    fade = np.diff(half_windows, prepend=0).astype(np.int64) | is_halving

    # Halving rows are given their leaks last, as they do not count as time.
    leak[is_halving], root_leak[is_halving] = core.halving_leaks
    return _Forgetting(leak, root_leak, cells.from_zero(counts), fade)


def preprocess(core: BeamParameters, constraints: Array, x: Array) -> tuple[Array, Array, Array]:
    """Eliminates the first k sensors from the rows x, (time, n, 2): that is, gives [x₂ 0] - x₁[S' t].

    Gives those reduced rows, (time, n - k + 1, 2); whether each saturated, (time,); and whether each of their
    elements was anything but zero before it was rounded, (time, n - k + 1).
    """
    frac = core.constraint.frac
    free = np.concatenate([x[:, core.k :], np.zeros_like(x[:, :1])], axis=1)
    products = cells.times(x[:, : core.k, None], constraints, cells.product_bits(core) + _CONSTRAINT_GROWTH)
    eliminated = products.sum(axis=1)

    reduced, saturated = core.format.saturate(free + round_off(-eliminated, frac))
    is_nonzero = (free << frac) != eliminated
    return reduced, anywhere(saturated, (1, 2)), anywhere(is_nonzero, 2)


def forgetting_squares(core: BeamParameters, pivot: Array, leaks: Array) -> tuple[Array, Array]:
    """Gives a diagonal's r² after each time, from r'² = L r² + |pivot|², and where it saturated."""
    energies = cells.live_energy(core, pivot)
    highest = core.square.highest
    square = 0
    sums = []
    for energy, leak in zip(energies.tolist(), leaks.tolist(), strict=True):
        forgotten = (square * leak) >> core.word
        total = square - forgotten + energy
        sums.append(total)
        square = min(total, highest)
    return core.square.saturate(np.array(sums, object))


class Adaptation:
    """Adapts an empty array on the rows `x`, (time, n, 2). `kinds` gives each row's `Kind`.

    Afterwards, `residuals` and `weights` give the core's output.
    """

    def __init__(self, core: BeamParameters, settings: Settings, x: Array, kinds: Array) -> None:
        self.core = core
        self.settings = settings
        self._forgetting = _forgetting(core, settings, kinds)
        self._repeats = repeats.of_stream(core, x, self._forgetting.counts[:-1], self._forgetting.fade)

        # What enters the next row of the array, at each time: the columns that are left, whether anything has
        # saturated on their way, minus the product of cosines, and the estimate's state.
        self._x, self._tainted, self._has_signal = preprocess(core, settings.constraints, x)
        one = 1 << core.coefficient.frac
        self._cosines = np.full(len(x), -one)
        self._errors = estimate.initial_errors(core, len(x))

        self._rows = [self._adapt(index) for index in range(core.k, core.n)]
        self._norms = self._residual_norms()

    def _adapt(self, index: int) -> _History:
        """Runs the row of the array for sensor `index` over all times, and moves on to what it passes down."""
        core = self.core
        pivot = self._x[:, 0]
        square, too_large = forgetting_squares(core, pivot, self._forgetting.leak)
        root = core.root_unit(square)
        is_dead = square == 0
        c, _ = cells.over_root(core, pivot, root)
        c = np.where(is_dead[:, None], 0, c)
        ratio = cells.root_ratio(core, cells.earlier_roots(root), root)
        leaks = cells.Leaks(self._forgetting.leak, self._forgetting.root_leak)
        rotation, _ = cells.forgetting_rotation(core, c, ratio, leaks)

        # The rotators work on a stack of jobs, which here has only one.
        one_job = cells.Rotation(*(part[:, None] for part in rotation))
        stacked = cells.rotate(core, one_job, self._x[:, None, 1:])
        cells.probe_row(index, root, one_job, stacked.stored, stacked.passed)
        rotated = cells.Rotated(*(part[:, 0] for part in stacked))

        if core.estimate:
            activity = estimate.RowActivity(
                diagonal=diagonal_level(core, root),
                is_dead=is_dead,
                has_signal=self._has_signal[:, index - core.k],
                c=c,
                cosines=self._cosines,
                stored=rotated.stored,
                age=bit_length(self._forgetting.counts[1:]),
                fade=self._forgetting.fade,
            )
            self._errors = estimate.through_row(core, self._errors, activity)

        # What has saturated in a stored value spoils all later times.
        tainted = np.logical_or.accumulate(self._tainted | too_large | rotated.stored_overflow)
        self._tainted = tainted | rotated.passed_overflow
        self._x = rotated.passed
        cosines = round_off(self._cosines * rotation.minus_s, core.coefficient.frac)
        self._cosines, _ = core.coefficient.saturate(cosines)

        roots = Root(*(cells.from_zero(part) for part in root))
        return _History(cells.from_zero(rotated.stored), roots, cells.from_zero(tainted))

    def _residual_norms(self) -> Array:
        """Gives the level of the norm ρ of all that has fallen out of the array: at first, and after each time.

        The energy halves with each half of the window.
        """
        energy_format = self.core.residual_energy
        highest = energy_format.highest
        energies = residual_energies(self.core, self._x)
        sums = [0]
        for energy, fade in zip(energies.tolist(), self._forgetting.fade.tolist(), strict=True):
            faded = sums[-1] >> fade
            sums.append(min(faded + energy, highest))
        return residual_level(self.core, exact(np.array(sums, object), energy_format.word))

    def residuals(self) -> Beats:
        """Gives an output beat for every row. The caller drops those of the rows that were not snapshots."""
        core = self.core
        fallen_out = self._x[:, 0]
        product = round_off(self._cosines[:, None] * fallen_out, core.coefficient.frac)
        data, saturated = core.format.saturate(product)
        overflow = self._tainted | anywhere(saturated, 1)

        if core.estimate:
            errors = estimate.of_residual(core, self._errors, self._cosines, fallen_out, self._norms[1:])
            errors = np.where(overflow, core.format.highest, errors)
            data = np.column_stack([data, errors])
        return Beats.of(data, False, flag_bits(False, overflow))

    def weights(self, after: Array) -> Beats:
        """Gives the n beats of a set of weights for each entry of `after`, the number of rows adapted on by then."""
        core = self.core
        n = core.n
        response = self.settings.constraints[:, -1]
        is_trivial = np.full(len(after), not response.any())
        solution = substitute_backward(core, self._triangles(after), Evidence(self._norms[after], is_trivial))

        # From (sensor, set, 2) to a beat for each weight, one set after another.
        weights = solution.rows[:, :, 0].swapaxes(0, 1)
        data = weights.reshape(-1, 2)
        if core.estimate:
            data = np.column_stack([data, np.repeat(solution.code, n)])
        last = np.arange(len(data)) % n == n - 1
        return Beats.of(data, last, np.repeat(solution.flags | WEIGHT, n))

    def _triangles(self, after: Array) -> cells.Triangle:
        """Gives the n rows whose solution is the weights, as one job for each entry of `after`."""
        core = self.core
        shape = (core.n, len(after))
        counts = self._forgetting.counts[after]
        rows = np.zeros((*shape, core.n + 1, 2), np.int64)
        roots = Root(*np.zeros((len(Root._fields), *shape), np.int64))
        negligible = np.zeros(shape, bool)
        overflow = np.zeros(shape, bool)

        # The constraints are the triangle's first rows, with a diagonal of 1.
        rows[: core.k, :, core.k :] = self.settings.constraints[:, None]
        roots.exponent[: core.k] = core.constraint.frac
        roots.inverse[: core.k] = 1 << core.root_unit.frac

        for i, history in enumerate(self._rows, core.k):
            rows[i, :, i + 1 :] = history.stored[after]
            root = Root(*(part[after] for part in history.root))
            for part, value in zip(roots, root, strict=True):
                part[i] = value
            negligible[i] = cells.is_negligible(root, counts)
            _, diagonal_overflow = cells.diagonal(core, root)
            overflow[i] = history.overflow[after] | diagonal_overflow
        return cells.Triangle(rows, roots, negligible, overflow, counts, self._repeats[after])
