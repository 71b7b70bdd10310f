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
    """Gives an upper bound on |x|, {MAGNITUDE_CLOCKS} enabled clocks later.

    The bound is the larger part plus half of the smaller, which is at most 12% over.
    """
    re, im = register("absolute", x.each(absolute), enable=enable)

    larger, smaller = mux(re < im, (im, re), (re, im))
    larger = larger.named("larger")
    smaller = smaller.named("smaller")
    half_of_smaller = smaller.scaled(-1).rounded(0).named("half_of_smaller")
    # No part is over 2^15, so the sum fits a sample's bits once it needs no sign.
    bound = (larger + half_of_smaller).unsigned(x.re.width)
    return register("magnitude", bound, enable=enable)


@unit
def energy(size: Value, lift: Value, enable: Bit) -> Value:
    """Gives an upper bound on (size * 2^lift)^2, {ENERGY_CLOCKS} enabled clocks later.

    A table squares the leading {LEADING_BITS} bits of `size`, so the bound is at most 13% over.
    """
    length = register("length", bit_length(size), enable=enable)
    size = register("held_size", size, enable=enable)
    lift = register("held_lift", lift, enable=enable)

    # size * 2^lift is about mantissa * 2^exponent, with the mantissa read as a fraction.
    mantissa = ((size << LEADING_BITS) >> length).unsigned(LEADING_BITS).named("mantissa")
    square = register("square", rom(mantissa, SQUARES), enable=enable)
    exponent = register("exponent", length + lift, enable=enable)

    # Squaring doubles the exponent.
    shifted = square.at(2 * LEADING_BITS) << (exponent << 1)
    return register("energy", shifted.floor(0), enable=enable)


@unit
def scaler(x: Complex, right_shift: Value, word: int, enable: Bit) -> Complex:
    """Gives x * 2^({word} - right_shift), rounded to {word} bits, one enabled clock later.

    The rounding adder comes after the register. Nothing saturates: the shift comes from a bound on a norm that
    includes x, so the result fits.
    """
    # One more bit is kept below the result's LSB, to round with.
    bits = word + 1

    def shift(part: Value) -> Value:
        return ((part << bits) >> right_shift).narrowed(bits)

    def round_last_bit(part: Value) -> Value:
        return part.at(1).rounded(0).narrowed(word)

    shifted = register("shifted", x.each(shift), enable=enable)
    return shifted.each(round_last_bit)


def gain_for(room: Value) -> Value:
    """Gives the most bits by which samples can be scaled up, if their energy may rise by `room` levels."""
    return room.at(OCTAVE_BITS).floor(0)


def right_shift_for(exponent: Value, word: int) -> Value:
    """Gives the `right_shift` that makes a scaler multiply by 2**exponent.

    The exponent can exceed `word` only for a sample of zero, which any shift leaves as it is.
    """
    right_shift = word - exponent
    return right_shift.unsigned(right_shift.high.bit_length())
