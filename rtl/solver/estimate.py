"""The formulas of a solution's error estimate, which `models.givens.estimate` derives.

Every size here is a level: a logarithm with STEPS steps to a factor of two. So + multiplies two sizes, - divides
them, ZERO is a size of 1, and `quadrature` is the root of the sum of their squares.

R is the triangle, D its diagonal and C the columns to its right. σ is the noise in each element of the data, and ρ
is the norm of the residual.
"""

from typing import NamedTuple

from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.models.givens.estimate import LEVEL, Noise, probe_angles
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.polar import ANGLES
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, count, maximum, mux, saturate, select, word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.rounding import halved
from qrhdl.rtl.givens.slot import Token
from qrhdl.rtl.lib.estimate import level, quadrature
from qrhdl.rtl.lib.polar import Polar, minus_product


class Probes(NamedTuple):
    """One element of each of R⁻¹e and R⁻¹De, for fixed vectors e whose elements have size 1.

    The probes are solved for beside the data. Their norms measure how much R⁻¹ and R⁻¹D magnify noise.
    """

    plain: Polar
    weighted: Polar


# Patterns for `state`.
_LEVEL_PATTERN = word(LEVEL)
_POLAR_PATTERN = Polar(_LEVEL_PATTERN, count(ANGLES - 1))
PROBES_PATTERN = Probes(_POLAR_PATTERN, _POLAR_PATTERN)


def _clip(value: Value) -> Value:
    clipped, _ = saturate(value, LEVEL)
    return clipped


def first_probes(index: Value, n: int) -> Probes:
    """Element `index` of each probe's e, at which the sums for that unknown start."""
    table = []
    for k in range(n):
        plain_angle, weighted_angle = probe_angles(k)
        table.append(Probes(Polar(ZERO, Value.constant(plain_angle)), Polar(ZERO, Value.constant(weighted_angle))))
    return select(index, table)


def reduce_probes(totals: Probes, known: Probes, element: Polar) -> Probes:
    """One term of the substitution: each probe's sum, less its known element times an element of R."""

    def reduced(total: Polar, factor: Polar) -> Polar:
        difference = minus_product(total, factor, element)
        return Polar(_clip(difference.level), difference.angle)

    return Probes(reduced(totals.plain, known.plain), reduced(totals.weighted, known.weighted))


def diagonal_level(exponent: Value, inverse: Value) -> Value:
    """The level of a diagonal in LSB, from its exponent and the level of its inverse."""
    return ((exponent << STEP_BITS) - inverse).named("diagonal_level")


def divide_probes(totals: Probes, diagonal: Value) -> Probes:
    """Each probe's finished sum over the diagonal, which is given as its level.

    No sum counts as less than its right-hand side, 1 or the diagonal, whatever chance has cancelled.
    """
    plain = maximum(totals.plain.level, ZERO) - diagonal
    weighted = maximum(totals.weighted.level - diagonal, ZERO)
    return Probes(Polar(_clip(plain), totals.plain.angle), Polar(_clip(weighted), totals.weighted.angle))


def unknown_level(core: GivensParameters, numerators_peak: Value, inverse: Value) -> Value:
    """The level of a row of unknowns in real units, from the `peak` of their numerators and their inverse's level."""
    return level(numerators_peak) + inverse - STEPS * core.numerator.frac


def norm(pipe: Pipe, name: str, term: Value, is_first: Bit, when: Bit) -> Value:
    """The level of the norm of the terms so far, a clock after the last. It takes a term in at each `when`."""
    held = pipe.state(name, _LEVEL_PATTERN)
    with_term = mux(is_first, term, quadrature(held, term))
    return pipe.update(held, _clip(with_term), when=when)


def _sigma(noise: Noise, token: Token) -> Value:
    """σ in LSB: that of independent rounding errors, or that of the repeated ones if it is larger."""
    independent = Value.constant(noise.data)
    if noise.weights is None:
        # A solver's rises by a step each time that the number of rows grows fourfold.
        independent = halved(token.age) + noise.data
    # The root of a count has two steps for each of the count's bits.
    repeated = (token.repeats << 1) + noise.repeated
    return maximum(independent, repeated.named("repeated_sigma")).named("sigma")


def _spread(noise: Noise, inverse_norm: Value, residual_norm: Value) -> Value:
    """√(rhs + ‖R⁻¹‖²ρ²): what noise in B, and noise in A against the residual, amount to."""
    return quadrature(Value.constant(noise.columns), inverse_norm + residual_norm).named("spread")


def _combined(from_data: Value, from_rounding: Value) -> Value:
    """The error from both of its sources, which are independent."""
    return quadrature(from_data.named("error_from_data"), from_rounding.named("error_from_rounding"))


class BackwardError(NamedTuple):
    """The error of X = R⁻¹C in two parts: that which grows with X, relative to it; and the rest, in X's units."""

    relative: Value
    absolute: Value

    def relative_to(self, x_norm: Value) -> Value:
        """The whole error over the norm of X."""
        return quadrature(self.relative, self.absolute - x_norm)


class BackwardNorms(NamedTuple):
    """The sizes that the error of a back-substitution depends on, apart from that of X."""

    # ‖R⁻¹‖ and ‖R⁻¹D‖, for which the probes' norms stand.
    plain: Value
    weighted: Value
    # Only a beamformer's estimate reads this.
    least_diagonal: Value


def backward_norms(pipe: Pipe, probes: Probes, diagonal: Value, is_first: Bit, when: Bit) -> BackwardNorms:
    """The sizes with one more row in them, a clock after `when`. `diagonal` is that row's level of r."""
    plain = norm(pipe, "plain_norm", probes.plain.level, is_first, when)
    weighted = norm(pipe, "weighted_norm", probes.weighted.level, is_first, when)
    least = pipe.state("least_diagonal", diagonal)
    is_least = is_first | (diagonal < least)
    return BackwardNorms(plain, weighted, pipe.update(least, diagonal, when=when & is_least))


def backward_error(
    core: GivensParameters, noise: Noise, token: Token, residual_norm: Value, norms: BackwardNorms
) -> BackwardError:
    """The error of a back-substitution, within the clock."""
    magnified_noise = _sigma(noise, token) + norms.plain
    relative = magnified_noise

    # The residual meets R⁻¹R⁻ᴴ, whose norm is ‖R⁻¹‖ times a second gain.
    second_gain = norms.plain
    if noise.weights:
        # For weights, that is ‖R⁻¹D‖ over the least diagonal. Its constants go on the other factors, in parallel.
        second_gain = (norms.weighted - norms.least_diagonal).named("second_gain")
        residual_norm = residual_norm + noise.weights.residual
        # The noise loads the diagonal, in proportion to the number of rows.
        loading = (token.age << STEP_BITS) + noise.weights.bias
        from_bias = (loading + norms.plain) + second_gain
        relative = quadrature(magnified_noise, from_bias.named("error_from_bias"))

    # Each unknown is rounded, and the substitution magnifies that by ‖R⁻¹D‖. `frac` turns LSB into real units.
    from_rounding = norms.weighted + (noise.rounding + noise.columns - STEPS * core.frac)
    from_data = magnified_noise + _spread(noise, second_gain, residual_norm)
    return BackwardError(relative=relative, absolute=_combined(from_data, from_rounding))


class ForwardNorms(NamedTuple):
    """The norms that the error of a forward result yC depends on, where yR = b."""

    # ‖R⁻¹‖
    inverse: Value
    # ‖R⁻¹C‖
    x: Value
    # ‖DR⁻¹C‖
    weighted_x: Value
    y: Value


def forward_norms(pipe: Pipe, probes: Probes, c: Value, y: Value, is_first: Bit, when: Bit) -> ForwardNorms:
    """The norms with one more row in them, a clock after `when`. `c` and `y` are that row's levels of C and y."""
    x = probes.plain.level + c
    weighted_x = probes.weighted.level + c
    return ForwardNorms(
        inverse=norm(pipe, "inverse_norm", probes.plain.level, is_first, when),
        x=norm(pipe, "x_norm", x, is_first, when),
        weighted_x=norm(pipe, "weighted_x_norm", weighted_x, is_first, when),
        y=norm(pipe, "y_norm", y, is_first, when),
    )


def forward_error(
    core: GivensParameters, noise: Noise, token: Token, residual_norm: Value, norms: ForwardNorms
) -> Value:
    """The level of a forward result's error in LSB, within the clock."""
    # Noise in R and in b is magnified by ‖R⁻¹C‖ √(‖y‖² + 1), and the rest by ‖y‖.
    through_x = norms.x + quadrature(norms.y, ZERO)
    through_y = norms.y + _spread(noise, norms.inverse, residual_norm)
    noise_gain = quadrature(through_x, through_y)

    # The rounding of y is magnified by ‖DR⁻¹C‖, and the result is rounded once more.
    rounding_gain = quadrature(norms.weighted_x - STEPS * core.frac, ZERO)
    from_rounding = rounding_gain + (noise.rounding + noise.columns)
    from_data = _sigma(noise, token) + noise_gain
    return _combined(from_data, from_rounding)
