"""Exponential forgetting: with each snapshot, a row's r² shrinks by the factor L, and the rest of it by √L."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import CellParameters
from qrhdl.rtl.compiler.net import ZERO, Value, half_lsb, mux, unit
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.coefficients import Coefficients
from qrhdl.rtl.givens.rotator import Rotation
from qrhdl.rtl.givens.rounding import round_carrying


class Leaks(NamedTuple):
    """1 - L and 1 - √L, for a forgetting factor L. They stand still while rows are in the array."""

    square: Value = ZERO
    root: Value = ZERO


NO_LEAKS = Leaks()


def halving_leaks(core: CellParameters) -> Leaks:
    """The constant leaks for L = 1/2, by which a core that `rescales` scales down what it holds."""
    square, root = core.halving_leaks
    return Leaks(Value.constant(square, core.word), Value.constant(root, core.word))


@unit
def forgetting(core: CellParameters, pipe: Pipe, found: Coefficients, leaks: Leaks) -> Rotation:
    """Puts the forgetting factor L into a rotation, a clock after c and s. The leaks are 1 - L and 1 - sqrt(L).

    gain is c, keep is s L, release is c sqrt(L), and minus_s is -s sqrt(L). While the diagonal `is_dead`, gain and
    release are 0 and minus_s is -1, which lets the row through.

    keep uses L itself, exactly as r^2 does. Were it sqrt(L) squared, the diagonal and the rest of the row would
    decay at slightly different rates, and the difference would grow by the window's length.
    """
    frac = core.coefficient.frac

    def times_root_l(value: Value) -> Value:
        rounded = (value + half_lsb(frac) - value * leaks.root).floor(frac)
        return rounded.narrowed(core.coefficient.word)

    s_times_l = found.s - found.s * leaks.square
    keep = round_carrying(pipe, "keep_remainder", s_times_l, frac, carries=found.is_slight).narrowed(
        core.coefficient.word
    )
    keep = pipe.cut("s_times_l", keep)
    gain = pipe.cut("late_c", found.c)
    release = pipe.cut("c_times_root_l", found.c.each(times_root_l))
    s = pipe.cut("s_times_root_l", times_root_l(found.s))
    is_dead = pipe.cut("is_dead", found.is_zero)

    live_gain = mux(is_dead, Complex(ZERO), gain)
    live_release = mux(is_dead, Complex(ZERO), release)
    # Where c is 0, s must be 1. An r² that has faded to a few LSB² does not shrink by L, and would leave s at √L.
    lets_through = (is_dead | ~any_nonzero([gain])).named("lets_through")
    minus_s = mux(lets_through, -1, -s).narrowed(core.coefficient.word)
    return Rotation(live_gain, keep, live_release, minus_s)
