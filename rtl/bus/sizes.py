"""The circuits for the bounds of `models.bus.sizes`, and the scaling that follows from them."""

from collections.abc import Callable, Sequence

from qrhdl.models.bus.sizes import LEADING_BITS, OCTAVE_BITS, SQUARES
from qrhdl.models.estimate import STEP_BITS
from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import (
    Bit,
    Value,
    as_number,
    bit_length,
    complement_if,
    delay,
    field,
    mux,
    pack,
    register,
    rom,
    tree,
    unit,
)
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.arithmetic import shift_down

MAGNITUDE_CLOCKS = 2
ENERGY_CLOCKS = 4
LEVEL_CLOCKS = 2
SCALER_CLOCKS = 2
# A scaler leaves these low bits of its shift to its second clock.
_FINE_SHIFT_BITS = 2


def absolute(value: Value) -> Value:
    """Gives the exact |value| as an integer, within the clock."""
    complemented = complement_if(value.negative, value)
    return (complemented + as_number(value.negative)).unsigned(value.width)


def clocked_tree(name: str, combine: Callable[[Value, Value], Value], values: Sequence[Value]) -> Value:
    """Combines the values in pairs, with a register after each round. So it takes growth(len(values)) clocks."""
    remaining = list(values)
    while len(remaining) > 1:
        pairs = [remaining[at : at + 2] for at in range(0, len(remaining), 2)]
        combined = [tree(combine, pair) for pair in pairs]
        remaining = register(f"{name}_{len(combined)}_left", combined)
    return remaining[0]


def clocked_level(name: str, size: Value) -> Value:
    """Gives the `level` of a non-negative raw value, LEVEL_CLOCKS later."""
    length = register(f"{name}_length", bit_length(size))
    size = register(f"{name}_size", size)

    # The level is STEPS × (length - 1), plus the bits after the leading one.
    fraction = shift_down(size << (STEP_BITS + 1), length).bits(STEP_BITS)
    octaves = length - 1
    level = pack([(fraction, STEP_BITS), (octaves, octaves.width)])
    return register(name, field(level, 0, Format(STEP_BITS + octaves.width, 0)))


def _plus_half(whole: Value, halved: Value) -> Value:
    """Gives whole + halved/2, rounded up, from one adder. Neither is ever negative."""
    doubled_plus_one = pack([(Value.constant(1), 1), (whole, whole.width)])
    return (doubled_plus_one + halved).at(1).floor(0)


@unit
def magnitude(x: Complex, enable: Bit) -> Value:
    """Gives an upper bound on |x|, {MAGNITUDE_CLOCKS} enabled clocks later.

    The bound is the larger part plus half of the smaller, which is at most 12% over.
    """
    re, im = register("absolute", x.each(absolute), enable=enable)

    # Both sums are made while the parts are compared.
    bound = re if im.is_zero else mux(re < im, _plus_half(im, re), _plus_half(re, im))
    # No part is over 2^15, so the sum fits a sample's bits once it needs no sign.
    bound = bound.unsigned(x.re.width)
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
    mantissa = shift_down(size << LEADING_BITS, length).unsigned(LEADING_BITS)
    mantissa = register("mantissa", mantissa, enable=enable)
    square = register("square", rom(mantissa, SQUARES), enable=enable)
    exponent = delay("exponent", length + lift, 2, enable=enable)

    # Squaring doubles the exponent.
    shifted = square.at(2 * LEADING_BITS) << (exponent << 1)
    return register("energy", shifted.floor(0), enable=enable)


@unit
def scaler(x: Complex, right_shift: Value, word: int, enable: Bit) -> Complex:
    """Gives x * 2^({word} - right_shift), rounded to {word} bits, {SCALER_CLOCKS} enabled clocks later.

    The rounding adder comes after the registers. Nothing saturates: the shift comes from a bound on a norm that
    includes x, so the result fits.
    """
    # One more bit is kept below the result's LSB, to round with.
    bits = word + 1
    coarse_steps = right_shift.at(_FINE_SHIFT_BITS).floor(0)
    fine_shift = register("fine_shift", right_shift.bits(_FINE_SHIFT_BITS), enable=enable)

    def shift_coarsely(part: Value) -> Value:
        shifted = (part << bits) >> (coarse_steps << _FINE_SHIFT_BITS)
        return shifted.narrowed(bits + fine_shift.high)

    def shift_finely(part: Value) -> Value:
        return (part >> fine_shift).narrowed(bits)

    def round_last_bit(part: Value) -> Value:
        return part.at(1).rounded(0).narrowed(word)

    coarse = register("coarse", x.each(shift_coarsely), enable=enable)
    shifted = register("shifted", coarse.each(shift_finely), enable=enable)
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
