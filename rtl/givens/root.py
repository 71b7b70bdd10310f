"""From r² to r, and to quotients by r. The root is in floating point, so a small r is as precise as a large one."""

from qrhdl.models.givens.parameters import CellParameters
from qrhdl.rtl.compiler.net import Bit, Value, half_lsb, saturate, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.lib.arithmetic import Root, inverse_root, normalise


@unit
def square_root(core: CellParameters, pipe: Pipe, square: Value) -> Root:
    """The square root of `square`, in floating point, {core.root_clocks} clocks later.

    The root is root * 2^exponent LSB, and inverse = 1/root. A square of zero gives exponent 0.
    It normalises by an even shift, interpolates 1/sqrt in a table, and refines both results with one Newton step.
    """
    normal = pipe.cut("normal", normalise(core.root_unit, square))
    root = inverse_root(core.root_unit, normal, pipe.cut)
    return pipe.cut("refined", root)


def aligned_to(core: CellParameters, x: Complex, root: Root) -> Complex:
    """x in LSB over 2**exponent, within the clock. This is the first half of x/r, and `over_root` is the second.

    The result lies within ±2 if |x|² went into r², even where that saturated.
    """

    def shifted(part: Value) -> Value:
        # The result has two more fractional bits than a coefficient.
        padded = part.at(0).floor(core.coefficient.word)
        return padded >> root.exponent

    return x.each(shifted)


def over_root(core: CellParameters, pipe: Pipe, aligned: Complex, root: Root) -> Complex:
    """x/r one clock later, for an aligned x within ±2. It has a coefficient's fraction, but is not yet narrowed."""
    frac = core.coefficient.frac
    # A word of fraction, and two bits for the range ±2.
    scaled = pipe.cut("scaled", aligned.narrowed(core.coefficient.word + 2))
    inverse = pipe.cut("inverse", root.inverse)
    return scaled.each(lambda part: (part * inverse + half_lsb(frac)).floor(frac))


def diagonal(core: CellParameters, pipe: Pipe, root: Root) -> tuple[Value, Bit]:
    """r in the data format one clock later, and whether it saturated."""
    r_in_lsb = (root.root << root.exponent).named("r_in_lsb")
    # One fractional bit is all that rounding needs.
    unrounded = pipe.cut("unrounded", r_in_lsb.floor(1))
    r = unrounded.rounded(0).at(core.frac)
    return saturate(r, core.format)
