"""The arithmetic of the solver of `mvdr`, as `models.mvdr.solver` defines it. Each unit takes one step at a time."""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.mvdr.formats import UNKNOWN_GUARD_BITS, Formats
from qrhdl.models.mvdr.forming import power_offset
from qrhdl.models.mvdr.verdict import (
    LEAST_NORM_BITS,
    NULLED_MARGIN,
    SHORT_WINDOW_BITS,
    STARTING_MARGIN,
    least_trusted_exponent,
    nulled_offset,
    usual_z_bits,
)
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, any_of, maximum, mux, unit
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed
from qrhdl.rtl.compiler.retiming.planning import DSP_BITS
from qrhdl.rtl.givens.rounding import halved
from qrhdl.rtl.givens.slot import Divisor, Sample
from qrhdl.rtl.lib.arithmetic import inverse_of_mantissa, leading_bits
from qrhdl.rtl.solver.division import divider


class Job(NamedTuple):
    """What the solver knows of a job. `exponent` is that of its loaded triangle."""

    bin: Value
    exponent: Value
    least_exponent: Value
    lacks_rank: Bit
    window_bits: Value
    overflow: Bit


class Measure(NamedTuple):
    """What is known of one beam once its ‖z‖² is. The Capon power is inverse * 2**power_exponent, in raw values."""

    # The bit length of ‖z‖², and the inverse of its mantissa.
    norm_bits: Value
    inverse: Value
    power_exponent: Value
    singular: Bit
    overflow: Bit


def _halves(x: Complex) -> tuple[Complex, Complex]:
    """Two values that add up to x. The first is its low bits, as many as fit the narrow port of a DSP block."""
    low_bits = DSP_BITS - 1
    low = x.each(lambda part: part.bits(low_bits).at(part.frac))
    high = x.each(lambda part: part.floor(part.frac - low_bits))
    return low, high


@unit
def solver_product(
    formats: Formats, n: int, timing: Timing, turn: Turn, is_first: Bit, element: Complex, known: Sample
) -> Sample:
    """Takes an element times a known value off the sum of one beam, which `is_first` starts from zero.

    It gives the exact sum {timing.clocks} clocks later, and whether any value that went into it had saturated.
    """

    def cell(pipe: Pipe) -> Sample:
        low, high = _halves(known.value)
        product = element.times(low).plus(element.times(high))
        number = Format(formats.sum_word(n), product.re.frac)
        held = pipe.state("sum", Sample(complex_word(number, is_complex=True)))
        kept = mux(is_first, Sample(Complex(ZERO)), held)
        return pipe.update(
            held, Sample(kept.value.minus(product).narrowed(number.word), kept.overflow | known.overflow)
        )

    return retimed(timing, turn, cell, inputs=(is_first, element, known))


@unit
def solver_division(formats: Formats, timing: Timing, turn: Turn, total: Sample, divisor: Divisor) -> Sample:
    """Divides a sum by a diagonal or by a norm, and gives the unknown {timing.clocks} clocks later."""

    def cell(pipe: Pipe) -> Sample:
        unknowns = formats.of_unknowns
        # The divider takes a sum of products of two values in its own format.
        raw_total = total.value.each(lambda part: part.at(2 * unknowns.frac))
        division = divider(unknowns, pipe, raw_total, divisor, negligible=LOW)
        return Sample(division.quotient, total.overflow | division.overflow)

    return retimed(timing, turn, cell, inputs=(total, divisor))


@unit
def solver_measure(formats: Formats, n: int, timing: Timing, turn: Turn, minus_norm: Value, job: Job) -> Measure:
    """From minus the sum of |z|^2, finds a beam's Capon power and judges it, {timing.clocks} clocks later.

    A beam is singular if the least diagonal is too near the rounding noise, or the beam nulls all that it is given, or
    the window is too long, or z is too small.
    """

    def cell(_: Pipe) -> Measure:
        raw_norm = (-minus_norm).at(0)
        norm = raw_norm.unsigned(minus_norm.width - 1, UNKNOWN_GUARD_BITS).named("norm")
        length, mantissa = leading_bits(norm, 0, formats.inverse_frac)
        inverse = inverse_of_mantissa(formats.reciprocal_unit, mantissa).scaled(1)
        inverse = mux(length.equals(0), 0, inverse)

        power_exponent = ((job.least_exponent + job.exponent) << 1) + power_offset(formats) - length
        return Measure(length, inverse, power_exponent, _is_singular(formats, n, job, length), job.overflow)

    return retimed(timing, turn, cell, inputs=(minus_norm, job))


def _is_singular(formats: Formats, n: int, job: Job, norm_bits: Value) -> Bit:
    growth_bits = halved(maximum(job.window_bits - SHORT_WINDOW_BITS, ZERO))
    z_bits = halved(norm_bits)
    hidden_bits = maximum(z_bits - usual_z_bits(formats, n), ZERO)
    is_ill_conditioned = job.least_exponent < growth_bits + least_trusted_exponent(formats) + hidden_bits

    offset = nulled_offset(formats)
    least_nulled = mux(job.window_bits <= (n - 1).bit_length(), offset + STARTING_MARGIN, offset + NULLED_MARGIN)
    is_nulled = job.lacks_rank & ((job.least_exponent << 1) < z_bits + least_nulled)
    is_too_long = job.window_bits >= formats.longest_window.bit_length()
    return any_of([is_ill_conditioned, is_nulled, is_too_long, norm_bits < LEAST_NORM_BITS])
