"""From a pseudo-inverse to a stored filter, and from that to symbols. `models.mmse.filters` has the same steps.

The formulas have no registers: `stages` places those.
"""

from typing import NamedTuple

from qrhdl.models.bus.packets import BIAS, EXPONENT_BITS, FRACTION_BITS
from qrhdl.models.mmse.parameters import TRUSTED_SINR_EXPONENT, MmseParameters
from qrhdl.rtl.compiler.net import (
    LOW,
    ZERO,
    Bit,
    Value,
    as_number,
    bit_length,
    half_lsb,
    maximum,
    mux,
    pack,
    total,
    tree,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.arithmetic import shift_down
from qrhdl.rtl.lib.estimate import peak
from qrhdl.rtl.mgs.fast import linear
from qrhdl.rtl.mmse.lanes import combinational_lanes


class Floating(NamedTuple):
    """A number that is never negative: mantissa × 2**exponent. The mantissa is from 1/2 to below 1, or is zero."""

    mantissa: Value
    exponent: Value


def _normalised(x: Value, bits: int) -> Floating:
    """Gives x, which is never negative, with a mantissa of that many bits, truncated."""
    length = bit_length(x)
    mantissa = shift_down(x.at(0) << bits, length).bits(bits).at(bits)
    return Floating(mantissa, length - x.frac)


def _times(a: Floating, b: Floating, bits: int) -> Floating:
    """Gives a × b with a mantissa of that many bits. Neither may be zero."""
    product = a.mantissa * b.mantissa
    is_small = ~product.bit(product.frac - 1)
    mantissa = mux(is_small, product.scaled(1).floor(bits), product.floor(bits)).bits(bits).at(bits)
    return Floating(mantissa, a.exponent + b.exponent - as_number(is_small))


def _reciprocal(core: MmseParameters, x: Floating) -> Floating:
    """Gives 1/x, for an x that is not zero."""
    divisor = linear.reciprocal(core.reciprocal, combinational_lanes(core).ring, x.mantissa, LOW)
    return Floating(divisor.inverse, 1 - x.exponent)


class Sizes(NamedTuple):
    """What a channel's noise is worked out from. The lists are by stream."""

    sigma: Value
    energy: list[Value]
    scale: list[Value]
    leftover: Value


class Noise(NamedTuple):
    """The variance that a channel's SINRs are worked out for, and whether the arithmetic's own noise matters."""

    variance: Floating
    is_limited: Bit


def find_noise(core: MmseParameters, sizes: Sizes) -> Noise:
    """Gives sigma^2, or the variance of the arithmetic's own noise where that is the greater.

    That noise is about 2^floor at each antenna. `is_limited` says that sigma is less than twice as much.
    """
    energy_length = bit_length(tree(Value.__or__, sizes.energy))
    norm_exponent = (energy_length - core.energy.frac).scaled(-1).floor(0)
    magnified = maximum(norm_exponent - (core.word - 1), Value.constant(core.least_floor))
    floor = (maximum(magnified, sizes.leftover - core.column.frac) + tree(maximum, sizes.scale)).named("floor")

    bits = core.mantissa_bits
    given = _normalised(sizes.sigma, bits)
    is_zero = sizes.sigma.equals(0)
    at_floor = Floating(Value.constant(1, frac=1), floor + 1)
    noise = mux(is_zero | (given.exponent <= floor), at_floor, given)
    return Noise(_times(noise, noise, bits), is_limited=is_zero | (given.exponent <= at_floor.exponent))


class Row(NamedTuple):
    """One stream's conjugated row of the pseudo-inverse, with what goes with it."""

    elements: list[Complex]
    energy: Value
    scale: Value
    is_lost: Bit
    noise: Noise
    is_zero_forcing: Bit


class StreamFilter(NamedTuple):
    """What is stored for one stream. Nothing else in it has a meaning unless it `is_trusted`."""

    is_trusted: Bit
    coefficients: list[Complex]
    # The row is worth 2**(largest_exponent - places) times its coefficients.
    places: Value
    # The top bits of a float32, below its sign.
    sinr: Value


def largest_exponent(core: MmseParameters) -> int:
    """Gives the exponent of a row that fills `work`, has the largest gain of a trusted stream, and had no scaling."""
    largest_gain_exponent = 1 - core.least_sinr_exponent
    return core.work.whole + largest_gain_exponent


def finish_row(core: MmseParameters, row: Row) -> StreamFilter:
    """Gives a stream's SINR, and its row of the filter with the bias taken out, as mantissas and a shift."""
    bits = core.mantissa_bits
    energy = _normalised(row.energy, bits)
    energy = Floating(energy.mantissa, energy.exponent - row.scale.scaled(1).floor(0))
    error = _times(row.noise.variance, energy, bits)
    bias, has_signal = _bias(core, error, row.is_zero_forcing)
    sinr = _times(bias, _reciprocal(core, error), core.sinr_bits)

    least_exponent = mux(row.noise.is_limited, TRUSTED_SINR_EXPONENT, core.least_sinr_exponent)
    is_trusted = has_signal & ~row.is_lost & (sinr.exponent > least_exponent)

    gain = _reciprocal(core, bias)
    length = bit_length(peak(row.elements)).named("length")
    coefficients = [element.each(lambda part: _coefficient(core, part, length, gain)) for element in row.elements]
    exponent = length - core.work.frac + gain.exponent - row.scale
    places = largest_exponent(core) - exponent
    places = places.unsigned(places.high.bit_length())

    # A float32's mantissa is 1 to 2, and its leading one is not stored.
    biased_exponent = (sinr.exponent + (BIAS - 1)).unsigned(EXPONENT_BITS)
    sinr_bits = pack([(sinr.mantissa, core.sinr_bits - 1), (biased_exponent, EXPONENT_BITS)])
    return StreamFilter(is_trusted, coefficients, places, sinr_bits)


def _bias(core: MmseParameters, error: Floating, is_zero_forcing: Bit) -> tuple[Floating, Bit]:
    """Gives 1 - e, or 1 for zero forcing, and whether that is above zero."""
    places = -error.exponent
    # A negative number of places means that e is 1 or more, and the bias is then never used.
    fixed_error = shift_down(error.mantissa.floor(core.bias_frac), places.bits(places.high.bit_length()))
    bias = (1 - mux(is_zero_forcing, 0, fixed_error)).named("bias")
    return _normalised(bias, core.sinr_bits), is_zero_forcing | ~places.negative


def _coefficient(core: MmseParameters, part: Value, length: Value, gain: Floating) -> Value:
    number = core.coefficient
    mantissa = shift_down(part << number.frac, length).narrowed(number.word).at(number.frac)
    # The gain's mantissa is below 1, so this fits.
    return (mantissa * gain.mantissa + half_lsb(number.frac)).floor(number.frac).narrowed(number.word)


class Received(NamedTuple):
    """A vector, with one stream's filter for its subcarrier if that `has_filter`."""

    y: list[Complex]
    filter: StreamFilter
    has_filter: Bit


class Symbol(NamedTuple):
    """One stream's share of an output beat. `sinr` has the bits of a float32."""

    x: Complex
    sinr: Value
    singular: Bit
    overflow: Bit


def equalise(core: MmseParameters, received: Received) -> Symbol:
    """Multiplies a vector by one stream's filter, and rounds the symbol to {core.format}.

    The SINR is zero if the symbol saturates. Both are zero if the stream has no filter that can be trusted.
    """
    stored = received.filter
    exact = _inner_product(stored.coefficients, received.y)

    def scale_part(part: Value) -> Value:
        # One bit more than a symbol has is kept, to round with.
        unshifted = part.scaled(largest_exponent(core)).floor(core.frac + 1)
        return shift_down(unshifted, stored.places).rounded(core.frac)

    x, saturated = exact.each(scale_part).saturate(core.format)
    is_trusted = received.has_filter & stored.is_trusted
    sinr = stored.sinr << (FRACTION_BITS + 1 - core.sinr_bits)
    return Symbol(
        x=mux(is_trusted, x, Complex(ZERO)),
        sinr=mux(is_trusted & ~saturated, sinr, ZERO),
        singular=~is_trusted,
        overflow=is_trusted & saturated,
    )


def _inner_product(g: list[Complex], y: list[Complex]) -> Complex:
    """Gives Σ conj(g)·y exactly, with three multipliers for each antenna, as both parts share one product."""
    pairs = list(zip(g, y, strict=True))
    common = total([a.re * (b.re + b.im) for a, b in pairs]).named("common")
    for_re = total([(a.re - a.im) * b.im for a, b in pairs]).named("for_re")
    for_im = total([(a.re + a.im) * b.re for a, b in pairs]).named("for_im")
    return Complex(common - for_re, common - for_im)
