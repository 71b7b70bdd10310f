"""Follows the input beats of `mvdr` in float64, and says how far each block's results are from that."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mvdr import bounds
from qrhdl.models.mvdr.beats import sidebands_of, words_of
from qrhdl.models.mvdr.blocks import group
from qrhdl.models.mvdr.parameters import SAMPLE, SETTING_BITS, STEERING, Kind, MvdrParameters
from qrhdl.models.mvdr.reference import capon_of_rows
from qrhdl.models.norms import condition_number
from qrhdl.models.ports import Beats, dequantize


class Block(NamedTuple):
    """One block in float64. A beam with no unique answer has NaN for its weights and its power."""

    # The snapshots, and rows whose xxᴴ add up to R. Both have n columns.
    x: Array
    rows: Array
    # (beam, n), and for each beam.
    weights: Array
    power: Array
    tolerance: Array
    asks_weights: bool

    @property
    def y(self) -> Array:
        """The beams, (snapshot, beam)."""
        return self.x @ self.weights.conj().T

    @property
    def condition(self) -> float:
        """The condition number of the loaded triangle."""
        return float(condition_number(self.rows))

    def reach(self) -> Array:
        """For each (snapshot, beam), how much of a relative error in the weights can show in it: √(P xᴴR⁻¹x)."""
        whitened_energy = 1 / capon_of_rows(self.rows, self.x)[1]
        return np.sqrt(np.outer(np.nan_to_num(whitened_energy), self.power))

    def weight_errors(self, weights: Array) -> Array:
        """The relative error of each beam's weights, as `models.mvdr.bounds` measures it."""
        errors = weights - self.weights
        return np.linalg.norm(self.rows @ errors.conj().T, axis=0) / np.sqrt(self.power)


class _Bin:
    """What one bin holds."""

    def __init__(self, core: MvdrParameters) -> None:
        self.steering = np.zeros((core.beams, core.n), complex)
        self.loading = 0.0
        self.clear()

    def clear(self) -> None:
        n = self.steering.shape[1]
        self.triangle: Any = np.zeros((n, n), complex)
        self.window = 0.0
        self.peak_energy = 0.0

    def adapt(self, x: Array, forget: float) -> None:
        self.triangle = np.linalg.qr(np.vstack([np.sqrt(forget) * self.triangle, x]), mode="r")
        self.window = forget * self.window + 1
        self.peak_energy = forget * self.peak_energy + abs(x.view(float)).max() ** 2

    def block(self, core: MvdrParameters, x: Array, *, asks_weights: bool) -> Block:
        rows = np.vstack([self.triangle, np.sqrt(self.loading) * np.eye(core.n)])
        weights, power = capon_of_rows(rows, self.steering)
        tolerance = np.zeros(core.beams)
        if np.isfinite(power).any():
            scale = bounds.full_scale(self.peak_energy, self.loading)
            tolerance = bounds.relative_error(core.formats, rows, scale, self.window, power)
        return Block(x, rows, weights, power, tolerance, asks_weights)


def _loading_of(word: int) -> float:
    """D, from a word that holds √D as a float32. One that is no number counts as the largest."""
    root = float(abs(np.int32(word).view(np.float32)))
    return min(float(np.finfo(np.float32).max), root) ** 2


def _forgetting_of(core: MvdrParameters, word: int) -> float:
    """L, from the bits of 1 - L that the core reads."""
    frac = core.formats.leak_frac
    return 1 - ((word & STEERING.highest) >> (SETTING_BITS - frac)) * 2.0**-frac


def follow(core: MvdrParameters, beats: Beats) -> Iterator[Block]:
    """Gives each block that the beats end, from a reset."""
    if not len(beats):
        return
    is_snapshot, ends_block, _ = group(core, beats)
    samples = dequantize(beats.data, SAMPLE, is_complex=True)
    words = words_of(beats).tolist()
    bins = defaultdict[int, _Bin](lambda: _Bin(core))
    forget = 1.0

    waiting: list[int] = []
    for beat, (kind, number, beam, sensor) in enumerate(zip(*sidebands_of(core, beats), strict=True)):
        # Whatever is done to a bin that is out of range is lost.
        held = bins[number] if number < core.bins else _Bin(core)
        first_word, second_word = words[beat]
        if kind == Kind.SNAPSHOT:
            held.adapt(samples[beat], forget)
        elif kind == Kind.STEERING and beam < core.beams and sensor < core.n and number < core.bins:
            held.steering[beam, sensor] = complex(first_word, second_word) * STEERING.lsb
        elif kind == Kind.LOADING:
            held.loading = _loading_of(first_word)
        elif kind == Kind.FORGETTING:
            forget = _forgetting_of(core, first_word)
        elif kind == Kind.CLEAR:
            held.clear()

        if is_snapshot[beat]:
            waiting.append(beat)
        if ends_block[beat]:
            yield held.block(core, samples[waiting], asks_weights=bool(beats.last[beat]))
            waiting = []
