"""The bit-true array on a tall A with an identity beside it, whose columns go through in passes of `rhs`.

That is how Q and a pseudo-inverse are made. The hardware finds the same rotations again in every pass, and rotates
each column of the identity long before its 1 has come. This model finds the rotations once, skips the columns that are
still zero, and holds one row of the identity at a time. Its bits are those of `array.triangularise` on every pass.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import NATIVE_BITS, Array, divided_up, exact, round_off
from qrhdl.models.givens.array import triangularise
from qrhdl.models.givens.cells import Rotation, Triangle
from qrhdl.models.givens.estimate import residual_energies
from qrhdl.models.givens.parameters import COARSE_BITS, GivensParameters
from qrhdl.models.root import Root


class OutOfRangeError(Exception):
    """A value would saturate, or a sum would not fit int64. Only the whole model follows that."""


class Passes(NamedTuple):
    """What the array holds after each pass. Its jobs are the first matrix's passes, then the second's, and so on."""

    triangle: Triangle
    # For each job, the saturated sum of a solver's `residual_energies`.
    residual_energy: Array


class _Weights:
    """The coefficients of one sum of a rotator at every time: a complex one for u, and a real one for v."""

    def __init__(self, core: GivensParameters, for_u: Array, for_v: Array) -> None:
        # A rotation's coefficients are at most 1 together, so their sums fit int64 even at 32 bits.
        total_size = abs(for_u).sum(axis=-1) + abs(for_v)
        if int(total_size.max()).bit_length() + core.word > NATIVE_BITS:
            raise OutOfRangeError

        self._is_complex = core.is_complex
        # These two are (time, job, 1), and the last is (time, part, job, 1).
        self._real = for_u[:, :, 0, None]
        self._for_v = for_v[:, :, None]
        imaginary = for_u[:, :, 1, None]
        self._crossed = np.stack([-imaginary, imaginary], axis=1)

    def sum(self, time: int, u: Array, v: Array) -> Array:
        """Gives the exact weighted sum of u and v, which are (part, job, column)."""
        total = self._real[time] * u
        total += self._for_v[time] * v
        if self._is_complex:
            total += self._crossed[time] * u[::-1]
        return total


def _coarsened(raw: Array) -> Array:
    return (raw >> COARSE_BITS) << COARSE_BITS


class _Rotators:
    """One row of the array, under all columns of the identity. It does what `cells.rotate` does, a time at a time."""

    def __init__(self, core: GivensParameters, rotation: Rotation, shape: tuple[int, ...], is_coarse: bool) -> None:
        self._format = core.format
        self._frac = core.coefficient.frac
        self._is_coarse = is_coarse

        conjugate_gain = rotation.gain * [1, -1]
        self._storing = _Weights(core, conjugate_gain, rotation.keep)
        if is_coarse:
            self._passing = _Weights(core, _coarsened(rotation.release), _coarsened(rotation.minus_s))
        else:
            self._passing = _Weights(core, rotation.release, rotation.minus_s)

        # Both are (part, job, column). The remainder starts at half an LSB, so that truncating rounds to the nearest.
        self.stored = np.zeros(shape, np.int64)
        self._remainder = np.full(shape, 1 << (self._frac - 1))

    def rotate(self, time: int, x: Array) -> Array:
        """Takes the leading columns of a row, (part, job, column), whose others are zero. Gives what it passes on."""
        live = slice(x.shape[2])
        stored = self.stored[:, :, live]
        remainder = self._remainder[:, :, live]

        if self._is_coarse:
            outgoing = self._passing.sum(time, _coarsened(stored), _coarsened(x))
        else:
            outgoing = self._passing.sum(time, stored, x)
        passed = round_off(outgoing, self._frac)

        total = self._storing.sum(time, x, stored)
        total += remainder
        np.right_shift(total, self._frac, out=stored)
        np.bitwise_and(total, (1 << self._frac) - 1, out=remainder)

        for values in (stored, passed):
            if values.min() < self._format.lowest or values.max() > self._format.highest:
                raise OutOfRangeError
        return passed


def triangularise_in_passes(core: GivensParameters, a: Array, rhs: int, columns: int, one: int) -> Passes:
    """Sends the raw rows `a`, (time, job, n, 2), through the array beside the first `columns` of an identity.

    `one` is the raw value of the identity's diagonal. A has no fewer rows than columns. May raise OutOfRangeError.
    """
    count, jobs, n, _ = a.shape
    solving = core.skips_dead_columns
    rotations: list[Rotation] = []
    triangle, _ = triangularise(core, n, a, rotations.append)

    passes = divided_up(columns, rhs)
    parts = 2 if core.is_complex else 1
    shape = (parts, jobs, passes * rhs)
    array = [_Rotators(core, rotations[i], shape, is_coarse=solving and i == n - 1) for i in range(n)]

    energy = np.zeros(jobs * passes, np.int64)
    for time in range(count):
        row = np.zeros(shape, np.int64)
        if time < columns:
            row[0, :, time] = one
        live = row[:, :, : time + 1]

        if solving:
            for rotators in array:
                live[...] = rotators.rotate(time, live)
            (row_energy,) = residual_energies(core, _by_pass(row, rhs)[None])
            energy, _ = core.residual_energy.saturate(exact(energy, core.residual_energy.word + 1) + row_energy)
        else:
            # A factoriser's row keeps the first row that reaches it, so each starts one time after the one above.
            for i, rotators in enumerate(array[: time + 1]):
                live = rotators.rotate(time - i, live)

    c = np.stack([_by_pass(rotators.stored, rhs) for rotators in array])
    return Passes(_beside(triangle, c, passes), energy)


def _by_pass(row: Array, rhs: int) -> Array:
    """Turns a row, (part, job, column), into (job, rhs, 2), with a job for each pass."""
    parts = len(row)
    elements = np.zeros((row[0].size, 2), np.int64)
    elements[:, :parts] = row.reshape(parts, -1).T
    return elements.reshape(-1, rhs, 2)


def _beside(triangle: Triangle, c: Array, passes: int) -> Triangle:
    """Gives the triangle of every pass, from that of A alone and each pass's C, (row, job, rhs, 2)."""
    r = np.repeat(triangle.rows, passes, axis=1)
    rows = np.concatenate([r, c], axis=2)
    root = Root(*np.repeat(triangle.root, passes, axis=-1))

    # All else has the job as its last axis, and owes nothing to a column that holds a single value.
    others = triangle._asdict()
    del others["rows"]
    del others["root"]
    repeated = {name: np.repeat(values, passes, axis=-1) for name, values in others.items()}
    return Triangle(rows=rows, root=root, **repeated)
