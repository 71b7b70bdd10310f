"""Bit-true Givens cells. A complex raw value is a last axis of (real, imaginary); time is the first axis."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, anywhere, bit_length, exact, growth, round_off, shift
from qrhdl.models.givens.parameters import COARSE_BITS, DEAD_ENERGY, NOISE_BITS, SLIGHT_BITS, GivensParameters
from qrhdl.models.observe import probe, probing
from qrhdl.models.root import Root


def pairs(data: Array, is_complex: bool) -> Array:
    """Fields, on the last axis, as elements."""
    if is_complex:
        return data.reshape(*data.shape[:-1], data.shape[-1] // 2, 2)
    return np.stack([data, np.zeros_like(data)], axis=-1)


def unpair(elements: Array, is_complex: bool) -> Array:
    return elements.reshape(*elements.shape[:-2], 2 * elements.shape[-2]) if is_complex else elements[..., 0]


def times(a: Array, b: Array, bits: int) -> Array:
    """The exact complex product, which has at most `bits` bits."""
    a = exact(a, bits)
    return np.stack(
        [a[..., 0] * b[..., 0] - a[..., 1] * b[..., 1], a[..., 0] * b[..., 1] + a[..., 1] * b[..., 0]], axis=-1
    )


def energy(x: Array, bits: int) -> Array:
    return (exact(x, bits) * x).sum(axis=-1)


def over_root(core: GivensParameters, x: Array, root: Root) -> tuple[Array, Array]:
    """x/r as a coefficient, for a complex x; and where it saturated."""
    scaled = shift(exact(x, 2 * core.word + 1), core.word - root.exponent[..., None])
    scaled, early = core.coefficient.grown(frac=2).saturate(scaled)
    product = exact(scaled, 2 * core.word + 8) * root.inverse[..., None]
    quotient, late = core.coefficient.saturate(round_off(product, core.root_unit.frac + 2))
    return quotient, anywhere(early | late, -1)


def diagonal(core: GivensParameters, root: Root) -> tuple[Array, Array]:
    """r in the data format."""
    return core.format.saturate(round_off(shift(root.root, root.exponent + 1 - core.root_unit.frac), 1))


def round_carrying(exact_values: Array, bits: int, carries: Array) -> Array:
    """Drop `bits` bits. Where `carries`, what rounding dropped goes into the next such value along the time axis."""
    dropped = exact(exact_values & ((1 << bits) - 1), bits + growth(len(carries) + 1) + 1)
    due = np.diff(round_off(np.cumsum(dropped * carries, axis=0), bits), axis=0, prepend=0)
    return ((exact_values >> bits) + np.where(carries, due, round_off(dropped, bits))).astype(np.int64)


def root_ratio(core: GivensParameters, root: Root, frac: int) -> tuple[Array, Array]:
    """Each root's predecessor over itself, or zero where that is zero; and where the two differ only slightly.

    It is 1 less the growth over the root. The growths add up exactly to the last root, so that the product of
    many ratios does not drift, and a row of zeros gives exactly 1.
    """
    earlier_root, earlier_exponent = (np.concatenate([0 * part[:1], part[:-1]]) for part in (root.root, root.exponent))
    bits = core.root_unit.frac + 1
    increase = 2 * root.root - shift(earlier_root, earlier_exponent + 1 - root.exponent)
    ratio = (1 << (2 * bits - 1)) - exact(increase, 2 * core.word + 10) * root.inverse
    is_first = earlier_exponent == 0
    is_slight = ((increase ^ (increase >> 63)) >> (bits - SLIGHT_BITS) == 0) & ~is_first
    return np.where(is_first, 0, round_carrying(ratio, 2 * bits - 1 - frac, is_slight)), is_slight


def live_energy(core: GivensParameters, pivot: Array) -> Array:
    """|pivot|², or zero for as long as its channel counts as dead."""
    energies = energy(pivot, 2 * core.word + 1)
    return np.where(np.logical_or.accumulate(energies >= DEAD_ENERGY), energies, 0)


def is_negligible(root: Root, rows: Array | int) -> Array:
    return root.exponent <= NOISE_BITS + (bit_length(np.asarray(rows)) >> 1)


class Rotation(NamedTuple):
    """stored' = conj(gain) x + keep stored, and x' = release stored + minus_s x."""

    gain: Array
    keep: Array
    release: Array
    minus_s: Array


class Rotated(NamedTuple):
    """After each row: the values stored and passed on, and whether any of each saturated."""

    stored: Array
    passed: Array
    stored_overflow: Array
    passed_overflow: Array


def rotate(core: GivensParameters, rotation: Rotation, x: Array, *, coarse: bool = False) -> Rotated:
    """One row of rotators, empty at first. `x` is (time, job, column, 2). `coarse` applies to what they pass on."""
    bits = 2 * core.word + 1
    frac = core.coefficient.frac
    incoming = times(rotation.gain[:, :, None] * [1, -1], x, bits)
    keep = exact(rotation.keep, bits)[:, :, None, None]
    history = np.zeros((len(x) + 1, *x.shape[1:]), np.int64)
    clamped = np.zeros(x.shape, bool)
    # What rounding drops goes into the next sum, so that many updates of less than an LSB still add up.
    remainder = 1 << frac >> 1
    for now in range(len(x)):
        total = incoming[now] + keep[now] * history[now] + remainder
        history[now + 1], clamped[now] = core.format.saturate(total >> frac)
        remainder = total & ((1 << frac) - 1)

    release, minus_s, before, x = (
        part >> COARSE_BITS << COARSE_BITS if coarse else part
        for part in (rotation.release, rotation.minus_s, history[:-1], x)
    )
    outgoing = times(release[:, :, None], before, bits) + exact(minus_s, bits)[:, :, None, None] * x
    passed, lost = core.format.saturate(round_off(outgoing, frac))
    return Rotated(history[1:], passed, anywhere(clamped, (2, 3)), anywhere(lost, (2, 3)))


def probe_row(index: int, root: Root, rotation: Rotation, stored: Array, passed: Array) -> None:
    """Tell the debugger what row `index` of the RTL should hold."""
    if not probing():
        return

    def note(name: str, strobe: str, values: Array) -> None:
        probe(f"row{index}_{name}", (f"row{index}_{strobe}_rotate", "advance", "shifting"), values)

    def note_pair(name: str, strobe: str, values: Array) -> None:
        for part, suffix in enumerate(("_re", "_im")):
            note(name + suffix, strobe, values[..., part])

    note("vectorer_root_refined_exponent", "vectorer_rooted", root.exponent)
    note("vectorer_root_refined_root", "vectorer_rooted", root.root)
    note_pair("rotation_gain", "rotating", rotation.gain)
    note("rotation_keep", "rotating", rotation.keep)
    for column in range(stored.shape[2]):
        cell = f"cell{index + 1 + column}"
        note_pair(f"{cell}_stored", f"{cell}_rotated", stored[:, :, column])
        note_pair(f"{cell}_leaving_value", "leaving_is", passed[:, :, column])


class Triangle(NamedTuple):
    """What an array holds when a job ends. The arrays have the axes (row, job) first."""

    rows: Array
    root: Root
    negligible: Array
    overflow: Array
    # The rows that each job had.
    length: Array

    def singular(self, core: GivensParameters) -> Array:
        return self.negligible | (self.length >= core.row_limit)
