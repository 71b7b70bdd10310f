"""Stimulus in bulk: raw matrices of every size and structure, and searches for the inputs at which a flag turns.

A stack here is (matrix, row, column, part).
"""

from collections.abc import Callable, Iterator

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core

Shape = tuple[int, int, int]
# The share of a soak's jobs that come from the searches.
_SEARCHED = 0.4


def _spread(rng: np.random.Generator, shape: tuple[int, ...], share: float, bits: int) -> Array:
    """Gains of up to `bits` down, for that share of the matrices. Some span only a few bits, and some all."""
    count = shape[0]
    depth = (rng.random(count) < share) * rng.choice([3, bits / 2, bits], count)
    return 2 ** -(rng.random(shape) * depth.reshape(count, 1, 1))


def shaped(rng: np.random.Generator, count: int, shape: Shape, bits: int) -> Array:
    """Complex or real matrices (matrix, row, column) whose largest part is 1, with details up to `bits` below that."""
    rows, columns, parts = shape

    def some(share: float) -> Array:
        return rng.random((count, 1, 1)) < share

    def noise(*size: int) -> Array:
        return rng.normal(size=(count, *size, parts)) @ np.array([1, 1j][:parts])

    a = noise(rows, columns)
    a = np.where(some(0.1), np.sign(a.real) + (a - a.real) / np.maximum(abs(a.imag), 1e-9), a)
    a *= np.where(some(0.25), rng.random(a.shape) < rng.uniform(0.3, 0.9, (count, 1, 1)), 1)
    a = np.where(some(0.15), np.triu(a), a) * _spread(rng, a.shape, 0.25, bits)
    # Columns that nearly follow from those before them: a large inverse, or a small residual.
    follows = some(0.5) & (rng.random((count, 1, columns)) < 0.5) & (np.arange(columns) > 0)
    mixing = np.triu(noise(columns, columns), 1) * 2 ** rng.uniform(-2, 2, (count, 1, 1))
    a = np.where(follows, a @ mixing + a * _spread(rng, (count, 1, columns), 1, bits), a)
    a *= _spread(rng, (count, 1, columns), 0.4, bits) * _spread(rng, (count, rows, 1), 0.2, bits)
    return a / np.maximum(np.maximum(abs(a.real), abs(a.imag)).max(axis=(1, 2), keepdims=True), 1e-30)


def raw(values: Array, number: Format, parts: int) -> Array:
    """From LSB, with the parts on a last axis."""
    both = np.stack([values.real, values.imag][:parts], axis=-1)
    return np.clip(np.rint(both), number.lowest, number.highest).astype(np.int64)


def stack(rng: np.random.Generator, count: int, shape: Shape, number: Format) -> Array:
    """Of sizes that suit the format, that just reach its range, or anywhere down to an LSB."""
    top = number.word - 1
    suited = min(number.word - 2, number.frac + 3)
    peaks = np.choose(rng.integers(4, size=count), [
        suited - rng.uniform(0, 3, count), top - rng.uniform(-0.3, 1.5, count), top - rng.uniform(0, 4, count),
        rng.uniform(0, top, count),
    ])  # fmt: skip
    return raw(shaped(rng, count, shape, number.word) * 2 ** peaks[:, None, None], number, shape[2])


def _neighbours(rng: np.random.Generator, a: Array, number: Format) -> Array:
    """Each matrix with an element, a row, a column or all of it either scaled or replaced."""
    count, rows, columns, parts = a.shape
    in_row, in_column = (
        (rng.integers(size, size=(count, 1)) == np.arange(size)) | (rng.random((count, 1)) < 0.5)
        for size in (rows, columns)
    )
    scaled = np.clip(np.rint(a * 2 ** rng.uniform(-6, 6, (count, 1, 1, 1))), number.lowest, number.highest)
    other = np.where(rng.random((count, 1, 1, 1)) < 0.6, scaled, stack(rng, count, (rows, columns, parts), number))
    return np.where(in_row[:, :, None, None] & in_column[:, None, :, None], other, a).astype(np.int64)


def searched(
    core: Core, rng: np.random.Generator, count: int, shape: Shape, number: Format, jobs: Callable[[Array], Beats]
) -> Iterator[Beats]:
    """About `count` jobs: matrices at random, and then every step of bisections between those whose flags differ.

    Those end an LSB either side of where one cell alone saturates, or where the estimate just reaches its threshold.
    """

    def flags(a: Array) -> Array:
        results = core.model(jobs(a))
        return core._flags(results)[results.last]

    yield jobs(stack(rng, max(int(count * (1 - _SEARCHED)), 1), shape, number))
    pairs = int(count * _SEARCHED) // number.word + 1
    one = stack(rng, 4 * pairs, shape, number)
    other = _neighbours(rng, one, number)
    own = flags(one)
    apart = np.flatnonzero(own != flags(other))[:pairs]
    one = one[apart]
    other = other[apart]
    own = own[apart]
    steps = []
    for _ in range(number.word * bool(len(apart))):
        steps.append(middle := one + other + rng.integers(2, size=one.shape) >> 1)
        is_alike = (flags(middle) == own)[:, None, None, None]
        one = np.where(is_alike, middle, one)
        other = np.where(is_alike, other, middle)
    if steps:
        yield jobs(np.concatenate(steps))


def as_rows(a: Array) -> Beats:
    """A job for each matrix, with a beat for each row."""
    count, rows = a.shape[:2]
    return Beats.of(a.reshape(count * rows, -1), np.arange(count * rows) % rows == rows - 1)


def affordable(core: Core, products: int, clocks: float) -> int:
    """How many jobs take a few seconds, in the model by their real products and in Verilator by their clocks."""
    # Wide words cost the models far more, and a folded core is busy at every clock.
    by_model = 15_000_000 // ((products + 20) * (1 + 4 * (core.word > 26)))
    return min(by_model, int((1_200_000 if core.clocks_per_turn > 1 else 2_400_000) / clocks))
