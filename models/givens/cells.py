"""The bit-true cells of a Givens array: the vectorer's arithmetic, and a row of rotators.

All values are raw integers. A complex value is a last axis of (real, imaginary), and time is the first axis.
A row of the array holds a diagonal r. For an arriving pivot x, the new diagonal is r' = √(r² + |x|²), and the
rotation is c = x/r' and s = r/r'.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, anywhere, bit_length, exact, growth, round_off, shift
from qrhdl.models.givens.parameters import (
    COARSE_BITS,
    DEAD_ENERGY,
    NOISE_BITS,
    SAME_SCALE,
    SLIGHT_BITS,
    CellParameters,
    GivensParameters,
)
from qrhdl.models.observe import probe, probing
from qrhdl.models.root import Root

# The bits that x keeps below a coefficient's LSB, between its shift by r's exponent and its product with 1/r.
_SCALED_GUARD = 2
_SIGN_OF_INT64 = 63


def pairs(data: Array, is_complex: bool) -> Array:
    """Turns a stream's fields, (..., field), into elements, (..., element, 2). Real ones get a zero imaginary part."""
    if is_complex:
        return data.reshape(*data.shape[:-1], data.shape[-1] // 2, 2)
    return np.stack([data, np.zeros_like(data)], axis=-1)


def unpair(elements: Array, is_complex: bool) -> Array:
    """Turns elements, (..., element, 2), into a stream's fields, (..., field). It undoes `pairs`."""
    if is_complex:
        return elements.reshape(*elements.shape[:-2], 2 * elements.shape[-2])
    return elements[..., 0]


def product_bits(core: CellParameters) -> int:
    """Gives the signed bits that hold a complex product of two of the core's words."""
    return 2 * core.word + 1


def times(a: Array, b: Array, bits: int) -> Array:
    """Gives the exact complex product of two arrays (..., 2) that broadcast together. It must fit `bits` bits."""
    a = exact(a, bits)
    real = a[..., 0] * b[..., 0] - a[..., 1] * b[..., 1]
    imaginary = a[..., 0] * b[..., 1] + a[..., 1] * b[..., 0]
    return np.stack([real, imaginary], axis=-1)


def energy(x: Array, bits: int) -> Array:
    """Gives the exact |x|² of each element of (..., 2). It must fit `bits` bits."""
    return (exact(x, bits) * x).sum(axis=-1)


def rough_abs(raw: Array) -> Array:
    """Gives |raw|, but one less where raw is negative: the ones' complement, which saves the circuit an adder."""
    return raw ^ (raw >> _SIGN_OF_INT64)


def over_root(core: CellParameters, x: Array, root: Root) -> tuple[Array, Array]:
    """Divides x, (..., part), by r, (...). Gives the quotient as a coefficient, and where any part saturated."""
    scaled_format = core.coefficient.grown(frac=_SCALED_GUARD)
    scaled = shift(exact(x, product_bits(core)), scaled_format.frac - root.exponent[..., None])
    scaled, shift_overflow = scaled_format.saturate(scaled)

    # The inverse is at most 2, so it has two bits above its fraction, and a sign.
    inverse_bits = core.root_unit.frac + 3
    product = exact(scaled, scaled_format.word + inverse_bits + 1) * root.inverse[..., None]
    quotient, product_overflow = core.coefficient.saturate(round_off(product, core.root_unit.frac + _SCALED_GUARD))
    return quotient, anywhere(shift_overflow | product_overflow, -1)


def diagonal(core: CellParameters, root: Root) -> tuple[Array, Array]:
    """Gives r, rounded to the data format, and where it saturated."""
    with_rounding_bit = shift(root.root, root.exponent + 1 - core.root_unit.frac)
    return core.format.saturate(round_off(with_rounding_bit, 1))


def from_zero(history: Array) -> Array:
    """Gives a history, (time, ...), with zeros before its first time, as in a register that was cleared."""
    zeros = np.zeros((1, *history.shape[1:]), history.dtype)
    return np.concatenate([zeros, history])


class Carried(NamedTuple):
    """Values rounded at each time, and the remainder that each time leaves for the next."""

    rounded: Array
    remainder: Array


def round_carrying(exact_values: Array, bits: int, carries: Array, remainder: Array | int = 0) -> Carried:
    """Rounds `bits` low bits off values (time, ...).

    Where `carries` is set, what the rounding drops goes into the next such value in time. The first gets `remainder`.
    """
    sum_bits = bits + growth(len(carries) + 2) + 1
    dropped = exact(exact_values & ((1 << bits) - 1), sum_bits)

    # Carrying the remainder on is the same as rounding the running sum, and taking its differences.
    running_sum = np.cumsum(dropped * carries, axis=0) + remainder
    rounded_sum = round_off(running_sum, bits)
    carried = np.diff(rounded_sum, axis=0, prepend=0)
    rounds_up = np.where(carries, carried, round_off(dropped, bits))

    rounded = (exact_values >> bits) + rounds_up
    remainders = running_sum - (rounded_sum << bits)
    return Carried(rounded.astype(np.int64), remainders.astype(np.int64))


def earlier_roots(root: Root) -> Root:
    """Gives the root before each time, from that after each, (time, ...), in a row that starts empty."""
    return Root(*(from_zero(part)[:-1] for part in root))


class Ratio(NamedTuple):
    """s at each time, whether the diagonal moved only slightly, and what the rounding of s leaves for the next."""

    s: Array
    is_slight: Array
    remainder: Array


def root_ratio(core: CellParameters, earlier: Root, root: Root, remainder: Array | int = 0) -> Ratio:
    """Gives s = r/r' at each time, `ratio_guard` bits finer than a coefficient.

    `earlier` is r and `root` is r', (time, ...). Where r is zero, so is s.
    It is computed as 1 - (r' - r)/r'. The increases add up exactly to the last root, so that the product of
    many ratios does not drift, and a row of zeros gives exactly 1.
    """
    is_first = earlier.exponent == 0

    # The mantissa of r' - r, at the exponent of r', with one more fractional bit than a root.
    increase_frac = core.root_unit.frac + 1
    increase = 2 * root.root - shift(earlier.root, earlier.exponent + 1 - root.exponent)
    is_small = (rough_abs(increase) >> (increase_frac - SLIGHT_BITS)) == 0
    is_slight = is_small & ~is_first

    ratio_frac = increase_frac + core.root_unit.frac
    # The product is at most 2 in size. The rest of its bits are a margin.
    ratio_bits = ratio_frac + 5
    ratio = (1 << ratio_frac) - exact(increase, ratio_bits) * root.inverse
    excess_bits = ratio_frac - core.coefficient.frac - core.ratio_guard
    carried = round_carrying(ratio, excess_bits, is_slight, remainder)
    return Ratio(np.where(is_first, 0, carried.rounded), is_slight, carried.remainder)


def live_energy(core: CellParameters, pivot: Array) -> Array:
    """Gives |pivot|² for a pivot (time, ..., 2), or zero for as long as its channel counts as dead."""
    energies = energy(pivot, product_bits(core))
    is_live = np.logical_or.accumulate(energies >= DEAD_ENERGY)
    return np.where(is_live, energies, 0)


def is_negligible(root: Root, rows: Array | int) -> Array:
    """Says where a diagonal is so small that it may be the rounding noise of that many `rows`."""
    # The noise grows as the root of the number of rows, which has half as many bits.
    growth_bits = bit_length(np.asarray(rows)) >> 1
    return root.exponent <= NOISE_BITS + growth_bits


class Rotation(NamedTuple):
    """The coefficients of a row of rotators. `gain` and `release` are (time, job, 2), and the others (time, job).

    A rotator stores conj(gain) x + keep stored, and passes on release stored + minus_s x. Without forgetting,
    gain and release are both c, and keep is s.
    """

    gain: Array
    keep: Array
    release: Array
    minus_s: Array


class Leaks(NamedTuple):
    """1 - L and 1 - √L at each time, with as many fractional bits as a coefficient has bits."""

    square: Array
    root: Array


def forgetting_rotation(
    core: CellParameters, c: Array, ratio: Ratio, leaks: Leaks, remainder: Array | int = 0
) -> tuple[Rotation, Array]:
    """Gives the rotation of a row that forgets, and what the rounding of `keep` leaves for the next after each time.

    Stored values should first be scaled by √L. That is folded into the coefficients that multiply them.
    """
    leak_frac = core.coefficient.word
    ratio_excess = leak_frac + core.ratio_guard

    def leaked(value: Array, leak: Array) -> Array:
        """Gives value * (1 - leak) exactly, with `leak_frac` more fractional bits."""
        factor = (1 << leak_frac) - leak
        return exact(value, 2 * leak_frac + core.ratio_guard + 2) * factor

    # With ratio = r/r': s is √L ratio, keep is √L s, and release is √L c.
    keep = round_carrying(leaked(ratio.s, leaks.square), ratio_excess, ratio.is_slight, remainder)
    s = round_off(leaked(ratio.s, leaks.root), ratio_excess).astype(np.int64)
    release = round_off(leaked(c, leaks.root[..., None]), leak_frac).astype(np.int64)

    # A dead channel lets the row through, where the textbook's swap would zero the product of cosines.
    # So does a c of zero: an r² that has faded to a few LSB² no longer shrinks by L, and would leave s at √L.
    s = np.where(c.any(axis=-1), s, 1 << core.coefficient.frac)
    return Rotation(gain=c, keep=keep.rounded, release=release, minus_s=-s), keep.remainder


class Start(NamedTuple):
    """What a row of rotators holds before the first time, (job, column, 2), and how that is rescaled as time goes.

    At each (time, job), the stored values are first doubled, and then shifted down by `rescale` bits.
    """

    stored: Array
    remainder: Array
    rescale: Array


class Rotated(NamedTuple):
    """The values stored and passed on, (time, job, column, 2), and whether any of each saturated, (time, job).

    `remainder` is what the rounding of each stored value leaves for the next sum.
    """

    stored: Array
    passed: Array
    stored_overflow: Array
    passed_overflow: Array
    remainder: Array


def _store(core: CellParameters, rotation: Rotation, x: Array, start: Start) -> tuple[Array, Array]:
    """Gives what the rotators hold as each time meets them, and the exact sums that they then make."""
    bits = product_bits(core)
    frac = core.coefficient.frac
    lowest = core.format.lowest
    highest = core.format.highest
    conjugate_gain = rotation.gain * [1, -1]
    totals = times(conjugate_gain[:, :, None], x, bits)
    keep = exact(rotation.keep, bits)[:, :, None, None]
    is_rescaled = anywhere(start.rescale != SAME_SCALE, 1).tolist()

    before = np.zeros(x.shape, np.int64)
    stored = start.stored
    # What rounding drops goes into the next sum, so that many updates of less than an LSB still add up.
    # With half an LSB in it, truncating rounds to the nearest.
    remainder = start.remainder + (1 << (frac - 1))
    for now, total in enumerate(totals):
        if is_rescaled[now]:
            stored = (stored << 1) >> start.rescale[now, :, None, None]
        before[now] = stored
        total += keep[now] * stored + remainder
        stored = np.minimum(np.maximum(total >> frac, lowest), highest)
        remainder = total & ((1 << frac) - 1)
    return before, totals


def pass_on(core: CellParameters, rotation: Rotation, stored: Array, x: Array, coarse: bool) -> tuple[Array, Array]:
    """Gives what the rotators pass on, and which parts saturated. `stored` is what they held before each time."""

    def operand(raw: Array) -> Array:
        return (raw >> COARSE_BITS) << COARSE_BITS if coarse else raw

    bits = product_bits(core)
    released = times(operand(rotation.release)[:, :, None], operand(stored), bits)
    minus_s = exact(operand(rotation.minus_s), bits)[:, :, None, None]
    outgoing = released + minus_s * operand(x)
    return core.format.saturate(round_off(outgoing, core.coefficient.frac))


def rotate(
    core: CellParameters, rotation: Rotation, x: Array, start: Start | None = None, *, coarse: bool = False
) -> Rotated:
    """Runs one row of rotators on `x`, (time, job, column, 2). Without a `start`, it is empty at first.

    With `coarse`, what they pass on comes from operands that have lost their low COARSE_BITS.
    """
    if start is None:
        empty = np.zeros(x.shape[1:], np.int64)
        start = Start(empty, empty, rescale=np.full(x.shape[:2], SAME_SCALE))
    frac = core.coefficient.frac
    before, totals = _store(core, rotation, x, start)
    stored, stored_overflow = core.format.saturate(totals >> frac)
    remainder = (totals & ((1 << frac) - 1)).astype(np.int64) - (1 << (frac - 1))

    passed, passed_overflow = pass_on(core, rotation, before, x, coarse)
    return Rotated(stored, passed, anywhere(stored_overflow, (2, 3)), anywhere(passed_overflow, (2, 3)), remainder)


def probe_row(index: int, root: Root, rotation: Rotation, stored: Array, passed: Array) -> None:
    """Tells the debugger what the signals of row `index` of the circuit should hold, if it is listening."""
    if not probing():
        return

    def note(name: str, strobe: str, values: Array) -> None:
        probe(f"row{index}_{name}", (f"row{index}_{strobe}_rotate", "advance", "shifting"), values)

    def note_pair(name: str, strobe: str, values: Array) -> None:
        note(f"{name}_re", strobe, values[..., 0])
        note(f"{name}_im", strobe, values[..., 1])

    note("vectorer_root_refined_exponent", "vectorer_rooted", root.exponent)
    note("vectorer_root_refined_root", "vectorer_rooted", root.root)
    note_pair("rotation_gain", "rotating", rotation.gain)
    note("rotation_keep", "rotating", rotation.keep)
    for column in range(stored.shape[2]):
        cell = f"cell{index + 1 + column}"
        note_pair(f"{cell}_stored", f"{cell}_rotated", stored[:, :, column])
        note_pair(f"{cell}_leaving_value", "leaving_is", passed[:, :, column])


class Triangle(NamedTuple):
    """What an array holds when a job ends."""

    # [R C], (row, job, column, 2), where C = QᴴB.
    rows: Array
    # For each (row, job): its diagonal before rounding, whether that is mere noise, and whether the row saturated.
    root: Root
    negligible: Array
    overflow: Array
    # The number of rows that each job had, and the bit length of the number that repeated a value; see `repeats`.
    length: Array
    repeats: Array

    def singular(self, core: GivensParameters) -> Array:
        """Says, for each (row, job), whether the diagonal is negligible or the job was too long to trust."""
        return self.negligible | (self.length >= core.row_limit)
