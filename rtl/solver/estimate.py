"""The formulas of a solution's error estimate, which `models.givens.estimate` explains."""

from typing import NamedTuple

from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.models.givens.cores import GivensSolveModel
from qrhdl.models.givens.estimate import LEVEL, Noise, probe_angles
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.polar import ANGLES
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, bit_length, count, maximum, mux, saturate, select, unit, word
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.slot import Token
from qrhdl.rtl.lib.estimate import level, peak, quadrature
from qrhdl.rtl.lib.polar import Polar, less_product

ANY_LEVEL = word(LEVEL)


class Probes(NamedTuple):
    """One element of each of R⁻¹e and R⁻¹De, for a fixed vector e of unit elements."""

    plain: Polar
    weighted: Polar


ANY_PROBES = Probes(*[Polar(ANY_LEVEL, count(ANGLES - 1))] * 2)


def clip(value: Value) -> Value:
    return saturate(value, LEVEL)[0]


def add_residual(core: GivensParameters, energy: Value, token: Token, residual: list[Complex]) -> Value:
    """The energy so far, halved if the token fades, plus about the square of a row that has left the array."""
    length = bit_length(peak([value.each(lambda part: part.floor(core.frac - core.coarse_bits)) for value in residual]))
    total = mux(token.fade, energy.at(1).floor(0), energy) + (Value.constant(1) << (length << 1))
    return saturate(total, core.residual_energy)[0]


def residual_level(core: GivensParameters, energy: Value) -> Value:
    return level(energy).at(1).floor(0) + STEPS * core.coarse_bits


@unit
def job_residual(core: GivensSolveModel, pipe: Pipe, token: Token, residual: list[Complex]) -> Value:
    """The level of the norm of a job's residual, 4 steps to a factor of two, from the leading bit of each row of it.

    It is there a clock after each of the job's drain slots.
    """
    is_last = token.drain & token.index.equals(0 if core.drains_in_reverse else core.n - 1)
    energy = pipe.state("energy", count(core.residual_energy.highest))
    pipe.update(energy, add_residual(core, energy, token, residual), when=token.rotate, clear=is_last)
    return pipe.cut("level", residual_level(core, energy))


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
    plain = maximum(totals.plain.level, ZERO) - diagonal
    weighted = maximum(totals.weighted.level - diagonal, ZERO)
    return Probes(Polar(clip(plain), totals.plain.angle), Polar(clip(weighted), totals.weighted.angle))


def unknown_level(core: GivensParameters, numerators_peak: Value, inverse: Value) -> Value:
    return level(numerators_peak) + inverse - STEPS * core.numerator.frac


def norm(pipe: Pipe, name: str, term: Value, is_first: Bit, when: Bit) -> Value:
    """The level of the norm of the terms so far, a clock after the last."""
    held = pipe.state(name, ANY_LEVEL)
    return pipe.update(held, clip(mux(is_first, term, quadrature(held, term))), when=when)


def _sigma(noise: Noise, age: Value) -> Value:
    return age.at(1).floor(0) + noise.data


def _spread(noise: Noise, inverse: Value, residual: Value) -> Value:
    return quadrature(Value.constant(noise.columns), inverse + residual)


class BackwardError(NamedTuple):
    """The part of the error that grows with X, relative to it; and the rest, in X's units."""

    relative: Value
    absolute: Value

    def relative_to(self, x_norm: Value) -> Value:
        return quadrature(self.relative, self.absolute - x_norm)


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


def forward_norms(pipe: Pipe, probes: Probes, c: Value, y: Value, is_first: Bit, when: Bit) -> ForwardNorms:
    """With one more row, a clock later. `c` is the level of that row of C."""
    terms = ForwardNorms(probes.plain.level, probes.plain.level + c, probes.weighted.level + c, y)
    return ForwardNorms(*(norm(pipe, f"{name}_norm", term, is_first, when) for name, term in terms._asdict().items()))


def forward_error(core: GivensParameters, noise: Noise, age: Value, residual: Value, norms: ForwardNorms) -> Value:
    """In LSB."""
    data = quadrature(norms.x + quadrature(norms.y, ZERO), norms.y + _spread(noise, norms.inverse, residual))
    rounding = quadrature(norms.unit_x - STEPS * core.frac, ZERO) + (noise.rounding + noise.columns)
    return quadrature(_sigma(noise, age) + data, rounding)
