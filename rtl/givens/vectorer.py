"""`vectorer`: one Givens rotation per clock, with no CORDIC and no divider."""

from qrhdl.models.givens.vectorer import VectorerModel
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, delay, mux, pack, register, saturate, scope
from qrhdl.rtl.compiler.net.complex import Complex, flatten
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat, flags
from qrhdl.rtl.givens.root import aligned_to, diagonal, over_root, square_root
from qrhdl.rtl.lib.outlet import Outlet


def vectorer(core: VectorerModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """(x0, x1, x1²) to (c, s, r, r²). Latency 10, one result per clock."""
    outlet = Outlet()
    word = core.word
    advance = outlet.advance
    pipe = Clocked(outlet.advance)
    clocks = core.root_clocks
    *parts, x1, low, high = register("x", incoming.data, enable=advance)
    x0 = Complex(*parts)
    x1_squared = pack([(low, word), (high, word)]).at(2 * core.frac)
    square, too_large = register("square", saturate(x0.energy() + x1_squared, core.square), enable=advance)

    with scope("root"):
        root = square_root(core, pipe, square)
    x0, x1 = delay("late", (x0, x1), 1 + clocks, enable=advance)
    with scope("c"):
        # r is at least |x0|/√2, even where it saturates.
        c = over_root(core, pipe, aligned_to(core, x0, root), root).narrowed(word)
    with scope("s"):
        # x1 can be far above r, if the square that came with it is not its own.
        aligned, early = aligned_to(core, Complex(x1), root).saturate(core.coefficient.grown(frac=2))
        s, late = over_root(core, pipe, aligned, root).saturate(core.coefficient)
        early = register("clamped", early, enable=advance)
    r, r_overflow = diagonal(core, pipe, root)
    is_zero = register("is_zero", root.exponent.equals(0), enable=advance)
    square, too_large = delay("late_square", (square, too_large), clocks + 1, enable=advance)

    c, s = mux(is_zero, (Complex(Value.constant(1)), Complex(ZERO)), (c, s))
    halves = [square.bits(word).at(square.frac), square.bits(2 * word, word).at(square.frac - word)]
    user = flags(is_zero, too_large | r_overflow | ((early | late) & ~is_zero))
    data, user = register("rotation", ([*flatten([c], core.is_complex), s.re, r, *halves], user), enable=advance)
    valid = delay("valid", incoming.valid, clocks + 4, enable=advance, reset=True)
    return advance, outlet.connect(Beat(valid, data, user=user), m_ready)
