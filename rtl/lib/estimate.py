"""Arithmetic on levels, for the error estimates. All of it is combinational.

A level is a coarse logarithm, STEPS to a factor of two, so a product of sizes is a sum of levels. `models.estimate`
defines it.
"""

from collections.abc import Sequence

from qrhdl.models.estimate import CODE_BITS, CODE_OF_ONE, FIRST_SINGULAR_CODE, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import Bit, Value, as_number, bit_length, complement_if, mux, pack, tree
from qrhdl.rtl.compiler.net.complex import Complex


def magnitude(value: Value) -> Value:
    """Gives the absolute raw value, but one less where it is negative, which saves an adder."""
    return complement_if(value.negative, value).unsigned(value.width - 1)


def level(size: Value) -> Value:
    """Gives the level of a non-negative raw value, from its leading one and the bits after it. Zero counts as 1/2."""
    length = bit_length(size)
    # These two shifts bring the leading one to bit STEP_BITS. The bits below it stand for the logarithm's fraction.
    normalised = (size.at(0) << (STEP_BITS + 1)) >> length
    fraction = normalised.bits(STEP_BITS)
    # STEPS × (length - 1) + fraction.
    return pack([(fraction, STEP_BITS), (length, length.high.bit_length())]) - STEPS


def peak(values: Sequence[Complex]) -> Value:
    """ORs the magnitudes of all the parts together, which gives the largest one's leading bit with no comparator."""
    parts = [part for value in values for part in value if not part.is_zero]
    return tree(Value.__or__, [magnitude(part) for part in parts])


def inverse_level(core: GivensParameters, inverse: Value) -> Value:
    """Gives the level of the mantissa of a Givens cell's 1/r. The caller adds its exponent."""
    frac = core.root_unit.frac
    raw = inverse.floor(frac).at(0)
    return level(raw) - STEPS * frac


def quadrature(a: Value, b: Value) -> Value:
    """From the levels of a and b, gives that of √(a² + b²), to the nearest step."""
    gap = a - b
    # The smaller adds two steps to the larger if they are about equal, and one if it is at least half as large.
    is_about_equal = (gap >= -1) & (gap <= 1)
    is_within_half = (gap >= -STEPS) & (gap <= STEPS)
    boost = mux(is_about_equal, 2, as_number(is_within_half))
    larger = mux(gap.negative, b, a)
    return larger + boost


def code_of(error_level: Value, has_no_answer: Bit) -> Value:
    """From the level of a relative error, gives its code for m_axis_tuser, which saturates below NO_ANSWER."""
    code = error_level + CODE_OF_ONE
    is_too_small = code.negative
    capped = mux(code >= NO_ANSWER, NO_ANSWER - 1, code.unsigned(CODE_BITS))
    clamped = mux(is_too_small, 0, capped)
    return mux(has_no_answer, NO_ANSWER, clamped)


def is_singular(error_level: Value, has_no_answer: Bit) -> Bit:
    """Gives the *singular* flag: there is no answer, or its relative error is too large to trust."""
    return has_no_answer | (error_level >= FIRST_SINGULAR_CODE - CODE_OF_ONE)
