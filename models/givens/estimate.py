"""Bit-true estimate of a solution's relative error.

The array's result is exact for data with a noise of σ LSB in each element. That moves X = R⁻¹C by about

    σ‖R⁻¹‖ √(rhs + ‖X‖² + ‖R⁻¹‖²ρ²)

for a residual of norm ρ, and rounding each unknown moves it by ‖R⁻¹D‖ half LSBs more, where D is R's diagonal.
Two *probes* go through the substitution beside the data, in coarse polar form, and measure those two norms. The
*plain* probe solves for a right-hand side whose elements have size 1, and the *weighted* one for D times such a one.

σ is that of independent errors, or √g roundings' worth where values come g times each; see `repeats`.

A solver's estimate is cautious: its σ grows with the rows, whatever they hold. That of a beamformer's weights must be
within a factor of ten of their error, so that weights good to 1% are not flagged. So it has a smaller safety factor
and no such growth, it measures the residual's term more closely, and it has a term for the bias that noise leaves.

Everything here is a level of raw values; see `models.estimate`. So a sum stands for a product, a difference for a
quotient, and 0 for 1. Arrays have one value for each job, unless their axes are given.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.models.estimate import STEPS, level, level_of, quadrature
from qrhdl.models.formats import Array, Format, bit_length, exact, growth
from qrhdl.models.givens.cells import Triangle, rough_abs
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.polar import ANGLES, Polar, minus_product, to_polar
from qrhdl.models.root import Root

# The estimate is this many times the rms error that the model above predicts: for a solver, and for weights.
SAFETY = 6
WEIGHTS_SAFETY = 3
# The same for the errors of repeated values. They are few and bounded, so they have no long tail.
REPEATS_SAFETY = 3
# Probes and norms saturate here, at 2**±64, far beyond any result that is not flagged.
LEVEL = Format(9, 0)


def probe_angles(k: int) -> list[int]:
    """Gives the angle of element k of the plain probe's right-hand side, and of the weighted probe's.

    They are two chirps, so that neither a smooth nor an alternating vector is orthogonal to them.
    """
    plain = 3 * k * (k + 1) // 2
    weighted = 3 * k * (k + 3) // 2
    return [plain % ANGLES, weighted % ANGLES]


class WeightsTerms(NamedTuple):
    """The constants that only the estimate of a beamformer's weights needs, as levels."""

    # The factors of the residual's term, and of the bias for each row.
    residual: int
    bias: int


class Noise(NamedTuple):
    """The constants of a build's estimate, as levels."""

    # In LSB, with the safety factor: σ for a short job, and the error of one rounding.
    data: int
    rounding: int
    # The root of the number of right-hand sides.
    columns: int
    # In LSB, with its safety factor: σ for each root of the number of repeats.
    repeated: int
    # Only a beamformer has these.
    weights: WeightsTerms | None = None


def noise_of(core: GivensParameters, n: int, rhs: int) -> Noise:
    """Gives the constants for n unknowns and `rhs` right-hand sides."""
    parts = 2 if core.is_complex else 1
    # Rounding leaves an error with a variance of 1/12 LSB² in each part.
    rounding = np.sqrt(parts / 12)
    if isinstance(core, BeamParameters):
        return _noise_of_weights(n, core.k, rounding)

    # An element is rounded on the way in, and meets n/2 rotations, each of which rounds it and two coefficients.
    data = rounding * np.sqrt(2 + n)
    return Noise(
        data=level_of(SAFETY * data),
        rounding=level_of(SAFETY * rounding),
        columns=level_of(np.sqrt(rhs)),
        repeated=level_of(REPEATS_SAFETY * rounding),
    )


def _noise_of_weights(n: int, k: int, rounding: float) -> Noise:
    """Gives the constants for n weights under k constraints, from the rms error of one rounding."""
    # An element is rounded on the way in, by the constraints, and by n/2 rotations on average. The errors of their
    # coefficients meet one column of R, whose norm fits the format, so together they count as one more rounding.
    data = rounding * np.sqrt(3 + n / 2)
    # Of those, the first two are sure to repeat with the data.
    repeated = rounding * np.sqrt(2)

    # Both terms below have ‖R⁻¹D‖ in them, where its rms over the n directions is meant.
    rms_share = 1 / np.sqrt(n)
    # The rounding of each constraint meets the residual too, through a sensor that may be far stronger than R.
    residual = rms_share * np.sqrt(k)
    # The noise adds σ² for each row to the diagonal of RᴴR, as loading would. That moves w by as many times
    # R⁻¹R⁻ᴴw, which is ‖R⁻¹R⁻ᴴ‖‖w‖ at most, and √n times less for a w at random. This is midway.
    bias = rms_share * data**2 / n**0.25
    return Noise(
        data=level_of(WEIGHTS_SAFETY * data),
        rounding=level_of(WEIGHTS_SAFETY * rounding),
        columns=0,
        repeated=level_of(REPEATS_SAFETY * repeated),
        weights=WeightsTerms(residual=level_of(residual), bias=level_of(bias)),
    )


def peak(raw: Array) -> Array:
    """ORs the magnitudes of (..., column, 2) over its last two axes. The result has the largest one's leading bit."""
    return np.bitwise_or.reduce(rough_abs(raw), axis=(-2, -1))


def residual_energies(core: GivensParameters, rows: Array) -> Array:
    """Gives about the energy of each row that falls out of the array, (time, ..., column, 2), in coarse LSB².

    It is the square of the power of two just above the row's peak, so it is never less than one.
    """
    sum_bits = core.residual_energy.word + growth(len(rows) + 1)
    one = exact(np.ones(1, np.int64), sum_bits)
    peak_bits = bit_length(peak(rows) >> core.coarse_bits)
    return one << (2 * peak_bits)


def residual_level(core: GivensParameters, energy: Array) -> Array:
    """Gives the level of the residual's norm ρ, in LSB, from a sum of `residual_energies`."""
    root_level = level(energy) >> 1
    return root_level + STEPS * core.coarse_bits


def inverse_level(core: GivensParameters, root: Root) -> Array:
    """Gives the level of the mantissa of 1/r, without its exponent."""
    return level(root.inverse) - STEPS * core.root_unit.frac


def diagonal_level(core: GivensParameters, root: Root) -> Array:
    """Gives the level of r, in LSB."""
    return STEPS * root.exponent - inverse_level(core, root)


def clip(levels: Array) -> Array:
    """Limits levels to the range of LEVEL."""
    return LEVEL.saturate(levels)[0]


def _sigma(noise: Noise, age: Array, repeats: Array) -> Array:
    """Gives σ in LSB, from the bit lengths of the number of rows and of the number of repeats."""
    # A solver allows for errors that are alike though no value repeats. They would grow as the root of the row
    # count, and random ones not at all. Half a step for each bit of the count is midway.
    growth_steps = age // 2 if noise.weights is None else 0
    return np.maximum(noise.data + growth_steps, noise.repeated + STEPS // 2 * repeats)


class Evidence(NamedTuple):
    """What the array knows of each job, beside its triangle."""

    # The level of the residual's norm ρ.
    residual: Array
    # A right-hand side of zeros has an exact answer, however few its bits.
    is_trivial: Array


class Estimator:
    """The steps by which the two probes follow a substitution. A pair of probes has the axes (probe, job)."""

    def __init__(self, core: GivensParameters, triangle: Triangle, evidence: Evidence) -> None:
        n = len(triangle.rows)
        self.core = core
        self.evidence = evidence
        # C is (row, job, column, 2), and R is (row, job, column).
        self.c = triangle.rows[:, :, n:]
        self.r = to_polar(triangle.rows[:, :, :n])
        # These two are (row, job).
        self.inverse = inverse_level(core, triangle.root)
        self.diagonal = diagonal_level(core, triangle.root)

        self.noise = noise_of(core, n, rhs=self.c.shape[2])
        self.age = bit_length(np.minimum(triangle.length, core.most_rows))
        self.sigma = _sigma(self.noise, self.age, triangle.repeats)

    def start(self, k: int) -> Polar:
        """Gives element k of the probes' right-hand sides, with size 1. `divide` does the weighting."""
        jobs = len(self.sigma)
        angles = np.repeat(np.array(probe_angles(k))[:, None], jobs, axis=1)
        return Polar(np.zeros_like(angles), angles)

    def reduce(self, total: Polar, known: Polar, k: int, j: int) -> Polar:
        """Gives the probes' sums `total`, less R[k, j] times an element of the probes that is already `known`."""
        element = Polar(self.r.level[k, :, j], self.r.angle[k, :, j])
        total = minus_product(total, known, element)
        return total._replace(level=clip(total.level))

    def divide(self, total: Polar, k: int) -> Polar:
        """Gives element k of the probes: their sums over R[k, k].

        No sum counts as less than its right-hand side, 1 or the diagonal, whatever chance has cancelled.
        """
        diagonal = self.diagonal[k]
        least = np.stack([np.zeros_like(diagonal), diagonal])
        quotient = np.maximum(total.level, least) - diagonal
        return total._replace(level=clip(quotient))

    def unknown(self, numerators: Array, k: int) -> Array:
        """Gives the level of row k of the unknowns, in real units, from their `numerators`, (job, column, 2)."""
        return level(peak(numerators)) + self.inverse[k] - STEPS * self.core.numerator.frac

    def spread(self, inverse_norm: Array) -> Array:
        """Gives √(rhs + ‖R⁻¹‖²ρ²): the part of the noise in B, and that of the noise in A against the residual."""
        return quadrature(self.noise.columns, inverse_norm + self.evidence.residual)

    def unless_trivial(self, error: Array) -> Array:
        """Gives `error`, or the lowest level for a job whose answer is exact."""
        return np.where(self.evidence.is_trivial, LEVEL.lowest, error)


def _norms(elements: list[list[Array]]) -> Array:
    """Gives the norms of several vectors, (vector, job), from their elements, (element, vector, job).

    The order of the elements matters, as each step rounds.
    """
    norms = clip(np.array(elements[0]))
    for levels in elements[1:]:
        norms = clip(quadrature(norms, np.array(levels)))
    return norms


def of_backward(estimator: Estimator, numerators: Array) -> Array:
    """Gives the level of the relative error of X = R⁻¹C, from X's `numerators`, (row, job, column, 2)."""
    n = len(numerators)
    probes = dict[int, Polar]()
    elements = []
    for k in reversed(range(n)):
        total = estimator.start(k)
        for j in reversed(range(k + 1, n)):
            total = estimator.reduce(total, probes[j], k, j)
        probes[k] = estimator.divide(total, k)
        plain, weighted = probes[k].level
        elements.append([plain, weighted, estimator.unknown(numerators[k], k)])
    # ‖R⁻¹‖, ‖R⁻¹D‖ and ‖X‖.
    inverse_norm, weighted_norm, x_norm = _norms(elements)

    # The term in ‖X‖ is relative already. The others are absolute, and are divided by ‖X‖.
    noise = estimator.noise
    noise_gain = estimator.sigma + inverse_norm
    relative = noise_gain

    # The residual meets R⁻¹R⁻ᴴ, whose norm is ‖R⁻¹‖ times a second gain. That is ‖R⁻¹‖ again at most, but √n times
    # less above a floor of noise. For weights it is taken as the rms gain of R⁻¹D, over the least diagonal.
    residual_gain = inverse_norm
    if noise.weights:
        second_gain = weighted_norm - estimator.diagonal.min(axis=0)
        residual_gain = second_gain + noise.weights.residual
        from_bias = noise.weights.bias + STEPS * estimator.age + inverse_norm + second_gain
        relative = quadrature(noise_gain, from_bias)

    from_noise = noise_gain + estimator.spread(residual_gain)
    from_rounding = weighted_norm + noise.rounding + noise.columns - STEPS * estimator.core.frac
    absolute = quadrature(from_noise, from_rounding)
    return estimator.unless_trivial(quadrature(relative, absolute - x_norm))


def of_forward(estimator: Estimator, numerators: Array, result: Array) -> Array:
    """Gives the level of the relative error of the `result` yC, (job, column, 2), where yR = b.

    `numerators` are those of y, (element, job, 1, 2). The probes go forward too, and meet C as y does.
    """
    n = len(numerators)
    totals = [estimator.start(k) for k in range(n)]
    elements = []
    for k in range(n):
        probes = estimator.divide(totals[k], k)
        for j in range(k + 1, n):
            totals[j] = estimator.reduce(totals[j], probes, k, j)
        plain, weighted = probes.level
        c = level(peak(estimator.c[k]))
        elements.append([plain, plain + c, weighted + c, estimator.unknown(numerators[k], k)])
    # ‖R⁻¹‖, ‖R⁻¹C‖, the same for the weighted probe, and ‖y‖.
    inverse_norm, x_norm, weighted_norm, y_norm = _norms(elements)

    # Noise in R and in b comes out through R⁻¹C. Noise in C, and in A against the residual, comes out through y.
    through_x = x_norm + quadrature(y_norm, 0)
    through_y = y_norm + estimator.spread(inverse_norm)
    from_noise = estimator.sigma + quadrature(through_x, through_y)

    # Each element of y is rounded, and so is the result.
    noise = estimator.noise
    rounding_gain = quadrature(weighted_norm - STEPS * estimator.core.frac, 0)
    from_rounding = noise.rounding + noise.columns + rounding_gain

    absolute = quadrature(from_noise, from_rounding)
    return estimator.unless_trivial(absolute - level(peak(result)))
