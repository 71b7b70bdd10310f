"""Leading-bit arithmetic on levels, which `models.estimate` defines. All of it is combinational."""

from collections.abc import Sequence

from qrhdl.models.estimate import CODE_BITS, CODE_OF_ONE, FIRST_SINGULAR_CODE, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import Bit, Value, as_number, bit_length, complement_if, mux, pack, tree
from qrhdl.rtl.compiler.net.complex import Complex


def magnitude(value: Value) -> Value:
    """|raw|, one less where negative, which saves an adder."""
    return complement_if(value.negative, value).unsigned(value.width - 1)


def level(size: Value) -> Value:
    """Of a non-negative raw value."""
    length = bit_length(size)
    leading = ((size.at(0) << (STEP_BITS + 1)) >> length).bits(STEP_BITS)
    return pack([(leading, STEP_BITS), (length, length.high.bit_length())]) - STEPS


def peak(values: Sequence[Complex]) -> Value:
    """The magnitudes ORed together, which has the largest one's leading bit."""
    return tree(Value.__or__, [magnitude(part) for value in values for part in value if not part.is_zero])


def inverse_level(core: GivensParameters, inverse: Value) -> Value:
    """Of the mantissa of 1/r alone."""
    frac = core.root_unit.frac
    return level(inverse.floor(frac).at(0)) - STEPS * frac


def quadrature(a: Value, b: Value) -> Value:
    """The level of √(a² + b²)."""
    gap = a - b
    boost = mux((gap >= -1) & (gap <= 1), 2, as_number((gap >= -4) & (gap <= 4)))
    return mux(gap.negative, b, a) + boost


def code_of(error_level: Value, has_no_answer: Bit) -> Value:
    code = error_level + CODE_OF_ONE
    inside = mux(code.negative, 0, mux(code >= NO_ANSWER, NO_ANSWER - 1, code.unsigned(CODE_BITS)))
    return mux(has_no_answer, NO_ANSWER, inside)


def is_singular(error_level: Value, has_no_answer: Bit) -> Bit:
    return has_no_answer | (error_level >= FIRST_SINGULAR_CODE - CODE_OF_ONE)
