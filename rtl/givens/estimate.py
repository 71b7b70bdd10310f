"""The formulas of a solution's error estimate, which `models.givens.estimate` explains."""

from collections.abc import Sequence
from typing import NamedTuple

from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.models.givens.estimate import LEVEL, Noise, probe_angles
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.polar import ANGLES
from qrhdl.rtl.estimate import level, magnitude, quadrature
from qrhdl.rtl.givens.slot import Divisor, Token
from qrhdl.rtl.net import (
    RST,
    ZERO,
    Bit,
    Value,
    any_of,
    bit_length,
    count,
    maximum,
    mux,
    saturate,
    select,
    state,
    tree,
    update,
    word,
)
from qrhdl.rtl.net.complex import Complex
from qrhdl.rtl.polar import Polar, less_product

ANY_LEVEL = word(LEVEL)


class Probes(NamedTuple):
    """One element of each of R⁻¹e and R⁻¹De, for a fixed vector e of unit elements."""

    plain: Polar
    weighted: Polar


ANY_PROBES = Probes(*[Polar(ANY_LEVEL, count(ANGLES - 1))] * 2)


def clip(value: Value) -> Value:
    return saturate(value, LEVEL)[0]


def peak(values: Sequence[Complex]) -> Value:
    """The magnitudes ORed together, which has the largest one's leading bit."""
    return tree(Value.__or__, [magnitude(part) for value in values for part in value if not part.is_zero])


def any_nonzero(values: Sequence[Complex]) -> Bit:
    return any_of(~part.equals(0) for value in values for part in value)


def add_residual(core: GivensParameters, energy: Value, residual: Sequence[Complex], fade: Bit) -> Value:
    """The energy so far, halved if `fade`, plus about the square of a row that has fallen out of the array."""
    length = bit_length(peak([value.each(lambda part: part.floor(core.frac - core.coarse_bits)) for value in residual]))
    total = mux(fade, energy.at(1).floor(0), energy) + (Value.constant(1) << (length << 1))
    return saturate(total, core.residual_energy)[0]


def residual_norm(core: GivensParameters, token: Token, residual: Sequence[Complex], enable: Bit, clear: Bit) -> Value:
    """The level of the norm of the rows that have fallen out of the array, a clock after the last of them."""
    energy = state("residual_energy", count(core.residual_energy.highest))
    update(energy, add_residual(core, energy, residual, token.fade), enable=enable & token.rotate, clear=RST | clear)
    return level(energy).at(1).floor(0) + STEPS * core.coarse_bits


def inverse_level(core: GivensParameters, divisor: Divisor) -> Value:
    """Of the divisor's mantissa alone."""
    frac = core.root_unit.frac
    return level(divisor.inverse.floor(frac).at(0)) - STEPS * frac


def first_probes(index: Value, n: int) -> Probes:
    """Element `index` of e."""
    angles = select(index, [list(map(Value.constant, probe_angles(k))) for k in range(n)])
    return Probes(*(Polar(ZERO, angle) for angle in angles))


def reduce_probes(totals: Probes, known: Probes, element: Polar) -> Probes:
    reduced = (less_product(total, factor, element) for total, factor in zip(totals, known, strict=True))
    return Probes(*(Polar(clip(each.level), each.angle) for each in reduced))


def divide_probes(totals: Probes, exponent: Value, inverse: Value) -> Probes:
    """Over the diagonal. No sum counts as less than its right-hand side, whatever chance has cancelled."""
    diagonal = (exponent << STEP_BITS) - inverse
    plain, weighted = maximum(totals.plain.level, ZERO) - diagonal, maximum(totals.weighted.level - diagonal, ZERO)
    return Probes(Polar(clip(plain), totals.plain.angle), Polar(clip(weighted), totals.weighted.angle))


def unknown_level(core: GivensParameters, numerators: Sequence[Complex], inverse: Value) -> Value:
    return level(peak(numerators)) + inverse - STEPS * core.numerator.frac


def gather(norm: Value, term: Value, is_first: Bit) -> Value:
    """A norm with one more element."""
    return clip(mux(is_first, term, quadrature(norm, term)))


def _sigma(noise: Noise, age: Value) -> Value:
    return age.at(1).floor(0) + noise.data


def _spread(noise: Noise, inverse: Value, residual: Value) -> Value:
    return quadrature(Value.constant(noise.columns), inverse + residual)


class BackwardError(NamedTuple):
    """The part of the error that grows with X, relative to it; and the rest, in X's units."""

    relative: Value
    absolute: Value


def backward_error(
    core: GivensParameters, noise: Noise, age: Value, residual: Value, inverse: Value, unit_inverse: Value
) -> BackwardError:
    gain = _sigma(noise, age) + inverse
    rounding = unit_inverse + (noise.rounding + noise.columns - STEPS * core.frac)
    return BackwardError(gain, quadrature(gain + _spread(noise, inverse, residual), rounding))


class ForwardNorms(NamedTuple):
    """Of R⁻¹, R⁻¹C, DR⁻¹C and y."""

    inverse: Value
    x: Value
    unit_x: Value
    y: Value


def forward_error(core: GivensParameters, noise: Noise, age: Value, residual: Value, norms: ForwardNorms) -> Value:
    """In LSB."""
    data = quadrature(norms.x + quadrature(norms.y, ZERO), norms.y + _spread(noise, norms.inverse, residual))
    rounding = quadrature(norms.unit_x - STEPS * core.frac, ZERO) + (noise.rounding + noise.columns)
    return quadrature(_sigma(noise, age) + data, rounding)
