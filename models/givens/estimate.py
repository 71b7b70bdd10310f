"""Bit-true estimate of a solution's relative error.

The array's result is exact for data with a noise of σ LSB in each element. That moves X = R⁻¹C by about

    σ‖R⁻¹‖ √(rhs + ‖X‖² + ‖R⁻¹‖²ρ²)

for a residual of norm ρ, and rounding each unknown moves it by ‖R⁻¹D‖ half LSBs more, where D is R's diagonal.
Two probes go through the substitution beside the data, in coarse polar form, and measure those two norms.
Everything here is a level of raw values; see `models.estimate`.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import STEPS, level, level_of, quadrature
from qrhdl.models.formats import Array, Format, bit_length, exact, growth
from qrhdl.models.givens.cells import Triangle
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.polar import ANGLES, Polar, less_product, to_polar
from qrhdl.models.root import Root

# The estimate is this many times the rms error that the model above predicts.
SAFETY = 6
# Probes and norms saturate here, at 2**±64, far beyond any result that is not flagged.
LEVEL = Format(9, 0)


def probe_angles(k: int) -> list[int]:
    """Of element k of each probe's right-hand side. They are chirps, so neither smooth nor alternating vectors hide."""
    return [3 * k * (k + odd) // 2 % ANGLES for odd in (1, 3)]


class Noise(NamedTuple):
    """The constants of a build, as levels in LSB, with the safety factor."""

    data: int
    rounding: int
    columns: int


def noise_of(core: GivensParameters, n: int, rhs: int) -> Noise:
    """An element is rounded on the way in, and meets n/2 rotations, each of which rounds it and two coefficients."""
    rounding = SAFETY * np.sqrt((1 + core.is_complex) / 12)
    return Noise(level_of(rounding * np.sqrt(2 + n)), level_of(rounding), level_of(np.sqrt(rhs)))


def peak(raw: Array) -> Array:
    """The magnitudes of (..., column, 2) ORed together, which has the largest one's leading bit."""
    return np.bitwise_or.reduce(raw ^ (raw >> 63), axis=(-2, -1))


def residual_energies(core: GivensParameters, rows: Array) -> Array:
    """About the square of each row that falls out of the array, in coarse LSB, and never less than one."""
    one = exact(np.ones(1, np.int64), core.residual_energy.word + growth(len(rows) + 1))
    return one << 2 * bit_length(peak(rows) >> core.coarse_bits)


def residual_level(core: GivensParameters, energy: Array) -> Array:
    return (level(energy) >> 1) + STEPS * core.coarse_bits


def inverse_level(core: GivensParameters, root: Root) -> Array:
    """Of the mantissa of 1/r alone."""
    return level(root.inverse) - STEPS * core.root_unit.frac


class Evidence(NamedTuple):
    """What the array knows of each job, beside its triangle."""

    # The level of its norm.
    residual: Array
    # A right-hand side of zeros has an exact answer, however few its bits.
    is_trivial: Array


class Estimator:
    """Follows a substitution, a row at a time."""

    def __init__(self, core: GivensParameters, triangle: Triangle, evidence: Evidence) -> None:
        r = triangle.rows
        root = triangle.root
        n = len(triangle.rows)
        self.core = core
        self.r = r
        self.evidence = evidence
        self.noise = noise_of(core, n, r.shape[2] - n)
        self.elements = to_polar(r[:, :, :n])
        self.inverse = inverse_level(core, root)
        self.diagonal = STEPS * root.exponent - self.inverse
        # Rounding errors that are alike in every row would grow as its root, and random ones not at all.
        self.sigma = self.noise.data + bit_length(np.minimum(triangle.length, core.most_rows)) // 2

    def start(self, k: int) -> Polar:
        """(probe, job): element k of the right-hand sides, before the second is weighted by the diagonal."""
        angles = np.array(probe_angles(k))[:, None] + 0 * self.sigma
        return Polar(0 * angles, angles)

    def reduce(self, total: Polar, known: Polar, k: int, j: int) -> Polar:
        total = less_product(total, known, Polar(*(part[k, :, j] for part in self.elements)))
        return total._replace(level=clip(total.level))

    def divide(self, total: Polar, k: int) -> Polar:
        """No sum counts as less than its right-hand side, 1 or the diagonal, whatever chance has cancelled."""
        least = np.stack([0 * self.diagonal[k], self.diagonal[k]])
        return total._replace(level=clip(np.maximum(total.level, least) - self.diagonal[k]))

    def unknown(self, scaled: Array, k: int) -> Array:
        """The level of a row of unknowns in real units, from their numerators just before the division."""
        return level(peak(scaled)) + self.inverse[k] - STEPS * self.core.numerator.frac

    def spread(self, inverse_norm: Array) -> Array:
        """What noise in B, and noise in A against the residual, amount to."""
        return quadrature(self.noise.columns, inverse_norm + self.evidence.residual)

    def relative(self, error: Array) -> Array:
        return np.where(self.evidence.is_trivial, LEVEL.lowest, error)


def clip(levels: Array) -> Array:
    return LEVEL.saturate(levels)[0]


def _gather(norms: Array | None, levels: list[Array]) -> Array:
    return clip(np.array(levels) if norms is None else quadrature(norms, np.array(levels)))


def of_backward(estimator: Estimator, numerators: Array) -> Array:
    """The level of the relative error of R⁻¹C."""
    n = len(numerators)
    probes = dict[int, Polar]()
    norms = None
    for k in reversed(range(n)):
        total = estimator.start(k)
        for j in range(n - 1, k, -1):
            total = estimator.reduce(total, probes[j], k, j)
        probes[k] = estimator.divide(total, k)
        norms = _gather(norms, [*probes[k].level, estimator.unknown(numerators[k], k)])
    assert norms is not None
    inverse, unit_inverse, x = norms
    noise = estimator.noise
    gain = estimator.sigma + inverse
    rounding = unit_inverse + (noise.rounding + noise.columns - STEPS * estimator.core.frac)
    return estimator.relative(quadrature(gain, quadrature(gain + estimator.spread(inverse), rounding) - x))


def of_forward(estimator: Estimator, numerators: Array, result: Array) -> Array:
    """The same for yC, where yR = b. The probes go forward too, and meet C as y does."""
    n = len(numerators)
    norms = None
    totals = [estimator.start(k) for k in range(n)]
    for k in range(n):
        probes = estimator.divide(totals[k], k)
        c = level(peak(estimator.r[k, :, n:]))
        for j in range(k + 1, n):
            totals[j] = estimator.reduce(totals[j], probes, k, j)
        norms = _gather(norms, [probes.level[0], *(probes.level + c), estimator.unknown(numerators[k], k)])
    assert norms is not None
    inverse, x, unit_x, y = norms
    noise = estimator.noise
    data = estimator.sigma + quadrature(x + quadrature(y, 0), y + estimator.spread(inverse))
    rounding = noise.rounding + noise.columns + quadrature(unit_x - STEPS * estimator.core.frac, 0)
    return estimator.relative(quadrature(data, rounding) - level(peak(result)))
