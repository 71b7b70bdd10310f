"""From r² to r, and to quotients by r."""

from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import Bit, Value, half_lsb, saturate, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.lib.arithmetic import Root, inverse_root, normalise


@unit
def square_root(core: GivensParameters, pipe: Pipe, square: Value) -> Root:
    """From r², {core.root_clocks} clocks later: r = root * 2^exponent LSB, and inverse = 1/root. Zero gives exponent 0.

    It normalises by an even shift, interpolates 1/sqrt in a table, and mends both results with one Newton step.
    """
    normal = pipe.cut("normal", normalise(core.root_unit, square))
    return pipe.cut("refined", inverse_root(core.root_unit, normal, pipe.cut))


def aligned_to(core: GivensParameters, x: Complex, root: Root) -> Complex:
    """x over the root's power of two. It lies within ±2 if x went into the root, even where that saturated."""
    return x.each(lambda part: part.at(0).floor(core.word) >> root.exponent)


def over_root(core: GivensParameters, pipe: Pipe, aligned: Complex, root: Root) -> Complex:
    """x/r one clock later, rounded as a coefficient but not yet narrowed, for an aligned x within ±2."""
    frac = core.coefficient.frac
    scaled = pipe.cut("scaled", aligned.narrowed(core.word + 2))
    inverse = pipe.cut("inverse", root.inverse)
    return scaled.each(lambda part: (part * inverse + half_lsb(frac)).floor(frac))


def diagonal(core: GivensParameters, pipe: Pipe, root: Root) -> tuple[Value, Bit]:
    """r in the data format one clock later, and whether it saturated."""
    unrounded = pipe.cut("unrounded", (root.root << root.exponent).floor(1))
    return saturate(unrounded.rounded(0).at(core.frac), core.format)
