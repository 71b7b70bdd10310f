"""A rotation's cosine and sine, from the diagonal before and after a row of data.

s comes from the unrounded roots, so it stays unitary with c however small the diagonal.
"""

from typing import NamedTuple

from qrhdl.models.givens.parameters import SLIGHT_BITS, CellParameters
from qrhdl.rtl.compiler.net import LOW, Bit, Value, mux, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.root import aligned_to, over_root
from qrhdl.rtl.givens.rounding import round_carrying
from qrhdl.rtl.givens.slot import Control
from qrhdl.rtl.lib.arithmetic import Root


class Coefficients(NamedTuple):
    """The rotation [[c*, s], [-s, c]], which takes (pivot, the earlier r) to (r, 0)."""

    c: Complex
    s: Value
    # The diagonal moved so little that what rounding drops from s is carried into the next s.
    is_slight: Bit
    # The diagonal is still zero, so c means nothing.
    is_zero: Bit


@unit
def coefficients(
    core: CellParameters, pipe: Pipe, control: Control, pivot: Complex, earlier: Root, root: Root
) -> Coefficients:
    """Gives c = pivot/r and s = (the earlier r)/r, two clocks after its inputs. `root` is r, with the pivot in it.

    clock 0: the pivot and the earlier root are shifted by r's exponent; `increase` is r less the earlier r
    clock 1: both are multiplied by 1/root, and rounded

    s is taken as 1 - increase/r, so that a row of zeros gives exactly 1 and a long job does not drift. While the
    increase is slight, what rounding drops from s is carried into the next s.
    """
    aligned = aligned_to(core, pivot, root)
    # r is at least |pivot|/√2, even where it saturates, so c fits a coefficient.
    c = over_root(core, pipe, aligned, root).narrowed(core.coefficient.word)

    increase = pipe.cut("increase", _increase(earlier, root))
    inverse = pipe.cut("s_inverse", root.inverse)
    # s is exactly 0 for the first row of data, and for a drain, which clears the rotators that way.
    keeps_nothing = pipe.cut("keeps_nothing", control.empties(core) | earlier.exponent.equals(0))
    is_zero = pipe.cut("zero_root", root.exponent.equals(0))
    control = control.delayed(pipe, "dividing")

    top_bits = increase.floor(SLIGHT_BITS).at(0)
    is_small = top_bits.equals(0) | top_bits.equals(-1)
    is_slight = (is_small & ~keeps_nothing & control.rotate).named("carries_remainder")

    frac = core.coefficient.frac + core.ratio_guard
    exact_s = (1 - increase * inverse).named("exact_s")
    s = round_carrying(pipe, "s_remainder", exact_s, frac, carries=is_slight, clear=control.empties(core))
    # s is at most √2, with the strongest forgetting, so two whole bits hold it.
    s = mux(keeps_nothing, 0, s.narrowed(frac + 2))
    divided = pipe.cut("divided", Coefficients(c, s, LOW, is_zero))
    # This bit enables a state in `forgetting`, so a reset of one clock must clear it.
    return divided._replace(is_slight=pipe.cut("divided_is_slight", is_slight, reset=True))


def _increase(earlier: Root, root: Root) -> Value:
    """r less the earlier r, both over r's power of two."""
    # Forgetting can lower the exponent by one. So the earlier root is doubled, and always shifts down.
    places = (root.exponent + 1 - earlier.exponent).unsigned(root.exponent.width - 1)
    doubled = earlier.root.scaled(1).floor(earlier.root.frac + 1)
    increase = root.root - (doubled >> places).named("earlier_aligned")
    # Both terms lie in [0, 2), so two whole bits hold their difference.
    return increase.narrowed(increase.frac + 2)
