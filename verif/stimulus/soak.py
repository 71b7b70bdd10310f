"""Stimulus in bulk: raw matrices of every size and structure, and searches for the inputs at which a flag turns.

A stack of raw matrices has the axes (matrix, row, column, part). A seed must always give the same stimulus, so the
order of the random draws matters.
"""

from collections.abc import Callable, Iterator

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core

# A matrix's rows and columns, and the parts of each element: 1 if it is real, and 2 if it is complex.
Shape = tuple[int, int, int]

# The share of a soak's jobs that come from the searches.
_SEARCHED = 0.4
# Not every pair of neighbours differs in its flags, so this many are drawn for each that is wanted.
_CANDIDATES_PER_PAIR = 4

# What a few seconds afford: real products in a model, and clocks in Verilator. A folded core is busy at every clock.
_MODEL_PRODUCTS = 15_000_000
_CLOCKS = 2_400_000
_FOLDED_CLOCKS = 1_200_000
# Any job costs a model as much as this many more products.
_JOB_OVERHEAD = 20
# Words of more bits than this cost the models several times as much.
_WIDEST_CHEAP_WORD = 26
_WIDE_WORD_COST = 5


def _gains(rng: np.random.Generator, shape: tuple[int, ...], share: float, bits: int) -> Array:
    """Gains of up to `bits` below 1 for that share of the matrices, and 1 for the rest. Some span only a few bits."""
    count = shape[0]
    is_affected = rng.random(count) < share
    span = rng.choice([3, bits / 2, bits], count)
    most_bits_down = np.where(is_affected, span, 0).reshape(count, 1, 1)
    bits_down = rng.random(shape) * most_bits_down
    return 2**-bits_down


def shaped(rng: np.random.Generator, count: int, shape: Shape, bits: int) -> Array:
    """Draw real or complex matrices of many structures, with the axes (matrix, row, column).

    The largest part in each is 1, and its details go down to `bits` below that.
    """
    rows, columns, parts = shape

    def some(share: float) -> Array:
        """Pick about this share of the matrices."""
        return rng.random((count, 1, 1)) < share

    def noise(*size: int) -> Array:
        units = np.array([1, 1j][:parts])
        return rng.normal(size=(count, *size, parts)) @ units

    a = noise(rows, columns)

    # Some have every part at full scale.
    imaginary_signs = (a - a.real) / np.maximum(abs(a.imag), 1e-9)
    a = np.where(some(0.1), np.sign(a.real) + imaginary_signs, a)

    # Some are sparse.
    is_sparse = some(0.25)
    chance = rng.random(a.shape)
    density = rng.uniform(0.3, 0.9, (count, 1, 1))
    a *= np.where(is_sparse, chance < density, 1)

    # Some are triangular, and some have elements of very different sizes.
    a = np.where(some(0.15), np.triu(a), a)
    a = a * _gains(rng, a.shape, 0.25, bits)

    # Some have columns that nearly follow from those before them, which gives a large inverse or a small residual.
    has_dependence = some(0.5)
    is_picked = rng.random((count, 1, columns)) < 0.5
    is_dependent = has_dependence & is_picked & (np.arange(columns) > 0)
    mixing = np.triu(noise(columns, columns), 1)
    mixing = mixing * 2 ** rng.uniform(-2, 2, (count, 1, 1))
    remainder = a * _gains(rng, (count, 1, columns), 1, bits)
    a = np.where(is_dependent, a @ mixing + remainder, a)

    # Some have columns or rows of very different sizes.
    column_gains = _gains(rng, (count, 1, columns), 0.4, bits)
    row_gains = _gains(rng, (count, rows, 1), 0.2, bits)
    a *= column_gains * row_gains

    peaks = np.maximum(abs(a.real), abs(a.imag)).max(axis=(1, 2), keepdims=True)
    return a / np.maximum(peaks, 1e-30)


def raw(values: Array, number: Format, parts: int) -> Array:
    """Round and saturate values that are in LSB to raw integers, with their parts on a new last axis."""
    split = np.stack([values.real, values.imag][:parts], axis=-1)
    return np.clip(np.rint(split), number.lowest, number.highest).astype(np.int64)


def stack(rng: np.random.Generator, count: int, shape: Shape, number: Format) -> Array:
    """Draw a stack of raw matrices, of sizes that suit the format, that reach its range, or anywhere down to an LSB."""
    _, _, parts = shape
    # Sizes are in bits above the LSB.
    full_scale = number.word - 1
    comfortable = min(number.word - 2, number.frac + 3)

    kind = rng.integers(4, size=count)
    suited = comfortable - rng.uniform(0, 3, count)
    at_the_limit = full_scale - rng.uniform(-0.3, 1.5, count)
    large = full_scale - rng.uniform(0, 4, count)
    any_size = rng.uniform(0, full_scale, count)
    peak_bits = np.choose(kind, [suited, at_the_limit, large, any_size])

    matrices = shaped(rng, count, shape, number.word)
    return raw(matrices * 2 ** peak_bits[:, None, None], number, parts)


def _one_or_all(rng: np.random.Generator, count: int, size: int) -> Array:
    """For each matrix, a mask that picks either one of its `size` rows or columns, or all of them."""
    is_the_one = rng.integers(size, size=(count, 1)) == np.arange(size)
    takes_all = rng.random((count, 1)) < 0.5
    return is_the_one | takes_all


def _neighbours(rng: np.random.Generator, a: Array, number: Format) -> Array:
    """Each matrix with an element, a row, a column or all of it either scaled or replaced."""
    count, rows, columns, parts = a.shape
    in_row = _one_or_all(rng, count, rows)
    in_column = _one_or_all(rng, count, columns)
    is_changed = in_row[:, :, None, None] & in_column[:, None, :, None]

    gains = 2 ** rng.uniform(-6, 6, (count, 1, 1, 1))
    scaled = np.clip(np.rint(a * gains), number.lowest, number.highest)
    is_scaled = rng.random((count, 1, 1, 1)) < 0.6
    replacements = stack(rng, count, (rows, columns, parts), number)
    changed = np.where(is_scaled, scaled, replacements)
    return np.where(is_changed, changed, a).astype(np.int64)


def searched(
    core: Core, rng: np.random.Generator, count: int, shape: Shape, number: Format, jobs: Callable[[Array], Beats]
) -> Iterator[Beats]:
    """Give about `count` jobs: first random matrices, and then some that close in on the thresholds of the flags.

    Each search takes two matrices whose flags differ, and moves them together until they are one LSB apart. Every
    matrix on the way becomes a job. `jobs` turns a stack of raw matrices into beats.
    """

    def flags(a: Array) -> Array:
        results = core.model(jobs(a))
        return core._flags(results)[results.last]

    random_count = max(int(count * (1 - _SEARCHED)), 1)
    yield jobs(stack(rng, random_count, shape, number))

    # A search halves the distance once for each bit of the word.
    pair_count = int(count * _SEARCHED) // number.word + 1
    near = stack(rng, _CANDIDATES_PER_PAIR * pair_count, shape, number)
    far = _neighbours(rng, near, number)
    near_flags = flags(near)
    differing = np.flatnonzero(near_flags != flags(far))[:pair_count]
    if len(differing) == 0:
        return
    near = near[differing]
    far = far[differing]
    near_flags = near_flags[differing]

    middles = []
    for _ in range(number.word):
        rounding = rng.integers(2, size=near.shape)
        middle = (near + far + rounding) >> 1
        middles.append(middle)
        is_like_near = (flags(middle) == near_flags)[:, None, None, None]
        near = np.where(is_like_near, middle, near)
        far = np.where(is_like_near, far, middle)
    yield jobs(np.concatenate(middles))


def as_rows(a: Array) -> Beats:
    """Turn a stack of raw matrices into a job for each, with a beat for each row."""
    count, rows = a.shape[:2]
    row_numbers = np.arange(count * rows) % rows
    return Beats.of(a.reshape(count * rows, -1), last=row_numbers == rows - 1)


def affordable(core: Core, products: int, clocks: float) -> int:
    """Say how many jobs take a few seconds, if each costs the model these real products and Verilator these clocks."""
    model_cost = products + _JOB_OVERHEAD
    if core.word > _WIDEST_CHEAP_WORD:
        model_cost *= _WIDE_WORD_COST
    clock_budget = _FOLDED_CLOCKS if core.clocks_per_turn > 1 else _CLOCKS
    return min(_MODEL_PRODUCTS // model_cost, int(clock_budget / clocks))
