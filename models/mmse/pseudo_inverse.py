"""The bit-true pseudo-inverse of [H; σI] by the fast schedule, on raw arrays of (part, row, column, channel).

The steps and their arithmetic are those of `models.mgs.fast.bittrue`. Each column is first scaled by a power of two of
its own, so that weak streams keep their bits. Only the part of the pseudo-inverse that multiplies H's rows is built.
The squared norms of its whole rows are summed from Z. A saturation harms only one row, so each stream has its own flag.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, anywhere, bit_length, exact, ones_magnitude, round_off, shift
from qrhdl.models.mgs.fast.arithmetic import Fixed, Pivot
from qrhdl.models.mmse.parameters import SIGMA_FRAC, MmseParameters


class PseudoInverse(NamedTuple):
    """What the schedule gives for a stack of channels, whose column j has been divided by 2**scale[j]."""

    # Raw, in `work`: (part, antenna, stream, channel). Column j is the conjugate of the pseudo-inverse's row j.
    rows: Array
    # These three are (stream, channel). `energy` is the raw squared norm of each whole row.
    energy: Array
    scale: Array
    is_lost: Array
    # For each channel: the raw bit length of the most that a dead pivot leaves in the other streams, or 0.
    leftover: Array


def pseudo_inverse(core: MmseParameters, h: Array, sigma: Array) -> PseudoInverse:
    """Takes raw channels, (part, antenna, stream, channel), and the raw σ of each."""
    peak = np.maximum(ones_magnitude(h).max(axis=(0, 1)), sigma >> SIGMA_FRAC)
    scale = bit_length(peak)

    places = core.column.frac - scale
    lower = np.zeros((2, core.n, core.n, len(sigma)), np.int64)
    diagonal = np.arange(core.n)
    # A stream that is off gets a σ of 1, so that it is never a small pivot. The others then take no notice of it.
    is_off = ~h.any(axis=(0, 1))
    lower[0, diagonal, diagonal] = np.where(is_off, 1 << core.column.frac, shift(sigma, places - SIGMA_FRAC))

    run = _Schedule(core, np.concatenate([shift(h, places), lower], axis=1))
    for k in range(core.n):
        run.finish_column(k)
    return PseudoInverse(run.rows, run.energy, scale, run.is_lost | is_off, run.leftover)


def _by_stream(saturated: Array) -> Array:
    """From where an array of (part, row, stream, channel) saturated, whether each stream of each channel did."""
    return anywhere(saturated, (0, 1))


class _Schedule:
    """A stack on its way. `w` holds the columns, and `z` is Z, conjugated and negated."""

    def __init__(self, core: MmseParameters, w: Array) -> None:
        count = w.shape[-1]
        self.core = core
        self.w = w
        self.z = np.zeros((2, core.n, core.n, count), np.int64)
        self.rows = np.zeros((2, core.m, core.n, count), np.int64)
        self.energy = exact(np.zeros((core.n, count), np.int64), core.energy.word + 1)
        self.is_lost = np.zeros((core.n, count), bool)
        self.leftover = np.zeros(count, np.int64)

    def finish_column(self, k: int) -> None:
        """Takes pivot k out of the later columns, and adds its term to the rows up to k."""
        core = self.core
        arithmetic = core.arithmetic
        # The rows of σI below the pivot's own are still zero.
        w = self.w[:, : core.m + k + 1]
        pivot = w[:, :, k : k + 1]
        later = w[:, :, k + 1 :]

        length = bit_length(ones_magnitude(pivot).max(axis=(0, 1, 2)))
        is_live = length >= core.least_live_length
        upper_length = bit_length(ones_magnitude(pivot[:, : core.m]).max(axis=(0, 1, 2)))
        left_in = np.where(is_live, 0, np.maximum(upper_length, core.least_leftover))
        self.leftover = np.maximum(self.leftover, left_in)

        # Dividing by a square of zero gives zero, so a dead pivot changes nothing.
        v, enlarged = self._rounded_pivot(pivot, length)
        squares = self._product(v, enlarged, conjugate=True)[0]
        square = np.where(is_live, squares.sum(axis=(0, 1)), 0).astype(np.int64)
        terms = self._product(v, arithmetic.element(later), conjugate=True)
        inner = terms.sum(axis=1, keepdims=True).astype(np.int64)

        # `core.column` has the range for these two steps, whatever the channel.
        projections, _ = arithmetic.divide(arithmetic.inner(inner), square)
        w[:, :, k + 1 :], _ = self._accumulate(later, self._product(v, projections))

        self.z[0, k, k] = -1 << core.work.frac
        self._update_rows(k, v[:, : core.m], projections, length, square)

    def _rounded_pivot(self, pivot: Array, length: Array) -> Pivot[Fixed]:
        """Scales the raw pivot column to v, and rounds off its last bit. A part that reaches 1 stays just below."""
        v, enlarged = self.core.arithmetic.pivot(pivot, length)
        raw, _ = self.core.coefficient.saturate(round_off(v.raw, 1))
        return Pivot(Fixed(raw, v.frac - 1), Fixed(raw, enlarged.frac - 1))

    def _update_rows(self, k: int, v: Fixed, projections: Fixed, length: Array, square: Array) -> None:
        """Updates the rows up to k of the pseudo-inverse, of its energy and of Z."""
        core = self.core
        arithmetic = core.arithmetic
        done = slice(k + 1)
        z = self.z[:, None, done, k]

        offered, offer_saturated = arithmetic.offer(z, np.maximum(length - core.lift, 0))
        weights, weight_saturated = arithmetic.divide(offered, square)
        # A dead pivot's stream cannot be told from those that it has an element of Z for.
        leaks = ones_magnitude(z) >> (core.leak_length - 1) != 0
        is_live = length >= core.least_live_length
        self.is_lost[done] |= _by_stream(np.where(is_live, offer_saturated | weight_saturated, leaks))

        self.rows[:, :, done], saturated = self._accumulate(self.rows[:, :, done], self._product(v, weights))
        self.is_lost[done] |= _by_stream(saturated)

        # Two wide factors follow. Without its last bit, the sum of an offer's parts still fits a DSP block.
        offered = Fixed(offered.raw >> 1, offered.frac - 1)

        # A weight is -offered/(v·v), so this product is what the pivot adds to a row's squared norm, negated.
        product = (exact(offered.raw, 2 * arithmetic.dividend.word + 1) * weights.raw).sum(axis=(0, 1))
        added_energy = shift(-product, core.energy.frac - offered.frac - weights.frac)
        self.energy[done], saturated = core.energy.saturate(self.energy[done] + added_energy)
        self.is_lost[done] |= saturated

        true_projections = Fixed(projections.raw, core.column.frac)
        change = self._product(true_projections, offered[:, 0, :, None], conjugate=True)
        self.z[:, done, k + 1 :], saturated = self._accumulate(self.z[:, done, k + 1 :], change)
        self.is_lost[done] |= saturated.any(axis=(0, 2))

    def _product(self, a: Fixed, b: Fixed, *, conjugate: bool = False) -> Array:
        term, _ = self.core.arithmetic.product(a, b, conjugate=conjugate)
        return term

    def _accumulate(self, base: Array, term: Array) -> tuple[Array, Array]:
        """Gives base + term, with the term's extra bit rounded up, and where that saturated."""
        return self.core.work.saturate(base + round_off(term, 1))
