"""`vectorer`: one Givens rotation per clock, with no CORDIC and no divider."""

from typing import NamedTuple

from qrhdl.models.givens.vectorer import VectorerModel
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, mux, pack, saturate, scope
from qrhdl.rtl.compiler.net.complex import Complex, flatten
from qrhdl.rtl.compiler.net.pipeline import Clocked, Pipe
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.givens.root import aligned_to, diagonal, over_root, square_root
from qrhdl.rtl.givens.rotator import ONE
from qrhdl.rtl.lib.arithmetic import Root
from qrhdl.rtl.lib.flags import flags
from qrhdl.rtl.lib.outlet import Outlet


class _Pair(NamedTuple):
    x0: Complex
    x1: Value


class _Square(NamedTuple):
    value: Value
    overflow: Bit


def vectorer(core: VectorerModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes x0, x1 and x1^2 at each clock. Ten clocks later it gives c, s, r and r^2.

    r^2 = |x0|^2 + x1^2, c = x0/r and s = x1/r. Where r is zero, c = 1 and s = 0, and the singular flag is set.
    """
    outlet = Outlet()
    pipe = Clocked(outlet.advance)
    word = core.word

    # The clocks, counted from the beat, at which each step's result is in its register.
    received = 1
    squared = received + 1
    rooted = squared + core.root_clocks
    divided = rooted + 1
    finished = divided + 1

    # r² = |x0|² + x1², exactly. A square is two words of a beat.
    *x0_parts, x1, low_word, high_word = incoming.data
    x0 = pipe.cut("x0", Complex(*x0_parts))
    x1 = pipe.cut("x1", x1)
    low_word = pipe.cut("x1_squared_low", low_word)
    high_word = pipe.cut("x1_squared_high", high_word)
    x1_squared = pack([(low_word, word), (high_word, word)]).at(2 * core.frac)
    square, square_overflow = saturate(x0.energy().named("x0_energy") + x1_squared, core.square)
    square, square_overflow = pipe.cut("square", _Square(square, square_overflow))
    with scope("root"):
        root = square_root(core, pipe, square)

    # c = x0/r and s = x1/r.
    x0, x1 = pipe.cut("late", _Pair(x0, x1), rooted - received)
    with scope("c"):
        # r is at least |x0|/√2, even where it saturates, so c fits a coefficient.
        c = over_root(core, pipe, aligned_to(core, x0, root), root).narrowed(word)
    with scope("s"):
        s, shift_overflow, product_overflow = _sine(core, pipe, x1, root)
    r, r_overflow = diagonal(core, pipe, root)
    is_zero = pipe.cut("is_zero", root.exponent.equals(0))
    square, square_overflow = pipe.cut("late_square", _Square(square, square_overflow), divided - squared)

    # Where r is zero, the rotation swaps the two rows.
    c = pipe.cut("rotation_c", mux(is_zero, Complex(ONE), c))
    s = pipe.cut("rotation_s", mux(is_zero, ZERO, s))
    r = pipe.cut("rotation_r", r)
    square_low = pipe.cut("rotation_square_low", square.bits(word).at(square.frac))
    square_high = pipe.cut("rotation_square_high", square.bits(2 * word, word).at(square.frac - word))
    data = [*flatten([c], core.is_complex), s, r, square_low, square_high]

    size_overflow = square_overflow | r_overflow
    s_overflow = (shift_overflow | product_overflow) & ~is_zero
    user = flags(is_zero, size_overflow | s_overflow)

    user = pipe.cut("rotation_flags", user)
    valid = pipe.cut("valid", incoming.valid, finished, reset=True)
    return outlet.advance, outlet.connect(Beat(valid, data, user=user), m_ready)


def _sine(core: VectorerModel, pipe: Pipe, x1: Value, root: Root) -> tuple[Value, Bit, Bit]:
    """s = x1/r one clock later, with whether its shift saturated and whether its product did.

    x1 can be far above r, if the square that came with it is not its own.
    """
    # `over_root` takes the range ±2 with a word of fraction, which is two bits finer than a coefficient.
    aligned_format = core.coefficient.grown(frac=2)
    aligned, shift_overflow = aligned_to(core, Complex(x1), root).saturate(aligned_format)
    s, product_overflow = over_root(core, pipe, aligned, root).saturate(core.coefficient)
    return s.re, pipe.cut("shift_overflow", shift_overflow), product_overflow
