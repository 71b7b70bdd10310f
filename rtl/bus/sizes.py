"""The bounds of `models.bus.sizes`, and the scaling that follows from them."""

from qrhdl.models.bus.sizes import LEADING_BITS, SQUARES
from qrhdl.rtl.compiler.net import Bit, Value, as_number, bit_length, complement_if, mux, register, rom, unit
from qrhdl.rtl.compiler.net.complex import Complex

MAGNITUDE_CLOCKS = 2
ENERGY_CLOCKS = 3


def absolute(value: Value) -> Value:
    return (complement_if(value.negative, value) + as_number(value.negative)).unsigned(value.width)


@unit
def magnitude(x: Complex, enable: Bit) -> Value:
    """The larger part plus half of the smaller, which is at most 12% over, {MAGNITUDE_CLOCKS} enabled clocks later."""
    re, im = register("absolute", x.each(absolute), enable=enable)
    larger, smaller = mux(re < im, (im, re), (re, im))
    # No part is over 2^15.
    return register("magnitude", (larger + smaller.at(1).rounded(0)).unsigned(x.re.width), enable=enable)


@unit
def energy(size: Value, lift: Value, enable: Bit) -> Value:
    """(size * 2^lift)^2 from the leading bits, so at most 13% over, {ENERGY_CLOCKS} enabled clocks later."""
    size, lift, length = register("sized", (size, lift, bit_length(size)), enable=enable)
    square = rom(((size << LEADING_BITS) >> length).unsigned(LEADING_BITS), SQUARES)
    square, places = register("squared", (square, length + lift), enable=enable)
    return register("energy", (square.at(2 * LEADING_BITS) << (places << 1)).floor(0), enable=enable)


@unit
def scaler(x: Complex, drop: Value, word: int, enable: Bit) -> Complex:
    """x * 2^({word} - drop), rounded to {word} bits. That takes one enabled clock, and an adder after it.

    The exponent comes from a bound on a norm that includes x, so the result fits.
    """
    shifted = register("shifted", x.each(lambda part: ((part << word + 1) >> drop).narrowed(word + 1)), enable=enable)
    return shifted.each(lambda part: part.at(1).rounded(0).narrowed(word))


def drop_for(exponent: Value, word: int) -> Value:
    """What makes a scaler multiply by 2**exponent. Only a zero can be given a larger exponent than its word."""
    drop = word - exponent
    return drop.unsigned(drop.high.bit_length())
