"""Bit-true McWhirter-Shepherd beamformer, for a run of rows under one set of constraints."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam import estimate
from qrhdl.models.beam.parameters import WEIGHT, BeamParameters, Kind
from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Array, anywhere, bit_length, exact, growth, round_off
from qrhdl.models.givens import cells
from qrhdl.models.givens.estimate import Evidence, inverse_level, residual_energies, residual_level
from qrhdl.models.givens.substitution import substitute_backward
from qrhdl.models.ports import Beats, flag_bits
from qrhdl.models.root import Root


class Settings(NamedTuple):
    """Raw: the constraints (k, n - k + 1, 2) with the response last, then 1 - L and 1 - √L."""

    constraints: Array
    leak: int
    root_leak: int


class _History(NamedTuple):
    """One row of the array after each time, starting with its empty state."""

    stored: Array
    root: Root
    overflow: Array


class Adaptation:
    """`x` is (time, n, 2); `kinds` says what each row is."""

    def __init__(self, core: BeamParameters, settings: Settings, x: Array, kinds: Array) -> None:
        self.core = core
        self.settings = settings
        forgets = kinds == Kind.SNAPSHOT
        halves = kinds == Kind.HALVING
        self._leak = forgets * settings.leak
        self._root_leak = forgets * settings.root_leak
        # The count of rows stops at the window's length, 1/(1 - L).
        spent = np.cumsum(exact(self._leak, core.word + growth(len(x) + 1)))
        counts = np.minimum(np.cumsum(spent - self._leak < 1 << core.word), core.most_rows)
        self._counts = np.concatenate([[0], counts]).astype(np.int64)
        self._fade = np.diff(spent >> (core.word - 1), prepend=0).astype(np.int64) | halves
        self._leak[halves], self._root_leak[halves] = core.halving_leaks

        self._rows: list[_History] = []
        self._errors = estimate.initial_errors(core, len(x))
        self._cosines = np.full(len(x), -1 << core.coefficient.frac)
        self._x, self._tainted, self._has_signal = self._preprocess(x)
        for index in range(core.k, core.n):
            self._adapt(index)
        self._norms = self._residual_norms()

    def _preprocess(self, x: Array) -> tuple[Array, Array, Array]:
        core = self.core
        bits = 2 * self.core.word + 6
        free = np.concatenate([x[:, core.k :], 0 * x[:, :1]], axis=1)
        eliminated = cells.times(x[:, : core.k, None], self.settings.constraints, bits).sum(axis=1)
        reduced, lost = core.format.saturate(free + round_off(-eliminated, core.constraint.frac))
        return reduced, anywhere(lost, (1, 2)), anywhere(free << core.constraint.frac != eliminated, 2)

    def _squares(self, pivot: Array) -> tuple[Array, Array]:
        core = self.core
        energies = cells.live_energy(core, pivot)
        square = 0
        sums = []
        highest = core.square.highest
        for energy, leak in zip(energies.tolist(), self._leak.tolist(), strict=True):
            sums.append(square - (square * leak >> core.word) + energy)
            square = min(sums[-1], highest)
        return core.square.saturate(np.array(sums, object))

    def _adapt(self, index: int) -> None:
        core = self.core
        pivot = self._x[:, 0]
        frac = self.core.coefficient.frac
        square, too_large = self._squares(pivot)
        root = core.root_unit(square)
        is_dead = square == 0
        c = np.where(is_dead[:, None], 0, cells.over_root(core, pivot, root)[0])
        ratio, is_slight = cells.root_ratio(core, root, frac + core.ratio_guard)

        def leaked(value: Array, leak: Array) -> Array:
            return exact(value, 2 * core.word + 5) * ((1 << core.word) - leak)

        keep = cells.round_carrying(leaked(ratio, self._leak), core.word + core.ratio_guard, is_slight)
        s = round_off(leaked(ratio, self._root_leak), core.word + core.ratio_guard).astype(np.int64)
        release = round_off(leaked(c, self._root_leak[:, None]), core.word).astype(np.int64)
        # A dead channel lets the row through, where the textbook's swap would zero the product of cosines.
        # So does a c of zero: an r² that has faded to a few LSB² no longer shrinks by L, and would leave s at √L.
        minus_s = -np.where(~c.any(axis=1), 1 << frac, s)
        rotation = cells.Rotation(*(part[:, None] for part in (c, keep, release, minus_s)))
        rotated = cells.rotate(core, rotation, self._x[:, None, 1:])
        cells.probe_row(index, root, rotation, rotated.stored, rotated.passed)
        stored, self._x, stored_overflow, passed_overflow = (part[:, 0] for part in rotated)

        tainted = np.logical_or.accumulate(self._tainted | too_large | stored_overflow)
        self._tainted = tainted | passed_overflow
        self._rows.append(_History(_from_empty(stored), Root(*map(_from_empty, root)), _from_empty(tainted)))
        if core.estimate:
            diagonal = STEPS * root.exponent - inverse_level(core, root)
            age = bit_length(self._counts[1:])
            activity = estimate.RowActivity(
                diagonal, is_dead, self._has_signal[:, index - core.k], c, self._cosines, stored, age, self._fade
            )
            self._errors = estimate.through_row(core, self._errors, activity)
        self._cosines = core.coefficient.saturate(round_off(self._cosines * minus_s, frac))[0]

    def residuals(self) -> Beats:
        """One for each row, loading rows included."""
        core = self.core
        last = self._x[:, 0]
        data, lost = core.format.saturate(round_off(self._cosines[:, None] * last, core.coefficient.frac))
        overflow = self._tainted | anywhere(lost, 1)
        if core.estimate:
            errors = estimate.of_residual(core, self._errors, self._cosines, last, self._norms[1:])
            data = np.column_stack([data, np.where(overflow, core.format.highest, errors)])
        return Beats.of(data, False, flag_bits(False, overflow))

    def weights(self, after: Array) -> Beats:
        """n beats for each entry of `after`, the number of rows adapted on so far."""
        core = self.core
        n = self.core.n
        k = self.core.k
        rows = np.zeros((n, len(after), n + 1, 2), np.int64)
        roots = np.zeros((3, n, len(after)), np.int64)
        negligible, overflow = np.zeros((2, n, len(after)), bool)
        # The constraints are the triangle's first rows, with a diagonal of 1.
        rows[:k, :, k:] = self.settings.constraints[:, None]
        roots[0, :k] = core.constraint.frac
        roots[1, :k] = 1 << core.root_unit.frac
        for i, history in enumerate(self._rows, k):
            root = Root(*(part[after] for part in history.root))
            rows[i, :, i + 1 :] = history.stored[after]
            roots[:, i] = root
            negligible[i] = cells.is_negligible(root, self._counts[after])
            overflow[i] = history.overflow[after] | cells.diagonal(core, root)[1]

        triangle = cells.Triangle(rows, Root(*roots), negligible, overflow, self._counts[after])
        is_trivial = np.full(len(after), not self.settings.constraints[:, -1].any())
        x, flags, code = substitute_backward(core, triangle, Evidence(self._norms[after], is_trivial))
        data = np.zeros((len(after) * n, len(core.outputs.fields)), np.int64)
        data[:, :2] = x[:, :, 0].swapaxes(0, 1).reshape(-1, 2)
        data[:, 2:] = np.repeat(code, n)[:, None]
        return Beats.of(data, np.arange(len(data)) % n == n - 1, np.repeat(flags | WEIGHT, n))

    def _residual_norms(self) -> Array:
        """The level after each time, starting with none. The energy halves with each half of the window."""
        number = self.core.residual_energy
        sums = [0]
        for energy, fade in zip(residual_energies(self.core, self._x).tolist(), self._fade.tolist(), strict=True):
            sums.append(min((sums[-1] >> fade) + energy, number.highest))
        return residual_level(self.core, exact(np.array(sums, object), number.word))


def _from_empty(history: Array) -> Array:
    return np.concatenate([np.zeros((1, *history.shape[1:]), history.dtype), history])
