"""The circuits for the bounds of `models.bus.sizes`, and the scaling that follows from them."""

from qrhdl.models.bus.sizes import LEADING_BITS, OCTAVE_BITS, SQUARES
from qrhdl.rtl.compiler.net import Bit, Value, as_number, bit_length, complement_if, mux, register, rom, unit
from qrhdl.rtl.compiler.net.complex import Complex

MAGNITUDE_CLOCKS = 2
ENERGY_CLOCKS = 3


def absolute(value: Value) -> Value:
    """Gives the exact |value| as an integer, within the clock."""
    complemented = complement_if(value.negative, value)
    return (complemented + as_number(value.negative)).unsigned(value.width)


@unit
def magnitude(x: Complex, enable: Bit) -> Value:
    """The larger part plus half of the smaller, which is at most 12% over, {MAGNITUDE_CLOCKS} enabled clocks later."""
    re, im = register("absolute", x.each(absolute), enable=enable)

    larger, smaller = mux(re < im, (im, re), (re, im))
    half_of_smaller = smaller.scaled(-1).rounded(0)
    # No part is over 2^15, so the sum fits a sample's bits once it needs no sign.
    bound = (larger + half_of_smaller).unsigned(x.re.width)
    return register("magnitude", bound, enable=enable)


@unit
def energy(size: Value, lift: Value, enable: Bit) -> Value:
    """(size * 2^lift)^2 from the leading bits, so at most 13% over, {ENERGY_CLOCKS} enabled clocks later."""
    size, lift, length = register("sized", (size, lift, bit_length(size)), enable=enable)

    # size * 2^lift is about mantissa * 2^exponent, with the mantissa read as a fraction.
    mantissa = ((size << LEADING_BITS) >> length).unsigned(LEADING_BITS)
    square = rom(mantissa, SQUARES)
    square, exponent = register("squared", (square, length + lift), enable=enable)

    # Squaring doubles the exponent.
    shifted = square.at(2 * LEADING_BITS) << (exponent << 1)
    return register("energy", shifted.floor(0), enable=enable)


@unit
def scaler(x: Complex, drop: Value, word: int, enable: Bit) -> Complex:
    """x * 2^({word} - drop), rounded to {word} bits. That takes one enabled clock, and an adder after it.

    The exponent comes from a bound on a norm that includes x, so the result fits.
    """
    # One more bit is kept below the result's LSB, to round with.
    bits = word + 1

    def shift(part: Value) -> Value:
        return ((part << bits) >> drop).narrowed(bits)

    def round_last_bit(part: Value) -> Value:
        return part.at(1).rounded(0).narrowed(word)

    shifted = register("shifted", x.each(shift), enable=enable)
    return shifted.each(round_last_bit)


def gain_for(room: Value) -> Value:
    """Gives the most bits by which samples can be scaled up, if their energy may rise by `room` levels."""
    return room.at(OCTAVE_BITS).floor(0)


def drop_for(exponent: Value, word: int) -> Value:
    """Gives the `drop` that makes a scaler multiply by 2**exponent.

    The exponent can exceed `word` only for a sample of zero, which any drop leaves as it is.
    """
    drop = word - exponent
    return drop.unsigned(drop.high.bit_length())
