"""A row of the Givens array that forgets, keeps its contents when read, and carries the product of cosines."""

from qrhdl.models.beam.parameters import RATIO_GUARD, BeamParameters
from qrhdl.models.givens.parameters import DEAD_ENERGY
from qrhdl.rtl.beam.inlet import Inlet
from qrhdl.rtl.givens.cells import Rotation, round_carrying
from qrhdl.rtl.givens.row import Row
from qrhdl.rtl.givens.slot import Slot
from qrhdl.rtl.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    count,
    delay,
    half_lsb,
    mux,
    register,
    saturate,
    scope,
    state,
    update,
)
from qrhdl.rtl.net.complex import Complex


class AdaptiveRow(Row):
    """With L the forgetting factor: r² becomes L r² + |x|², and the rest of the row is scaled by √L to match.

    `keep` uses L itself, exactly as r² does. Were it √L squared, the diagonal and the rest of the row would
    decay at slightly different rates, and the difference would grow by the window's length.
    """

    ends_jobs = False
    ratio_guard = RATIO_GUARD

    def __init__(self, core: BeamParameters, index: int, slot: Slot, inlet: Inlet, cosines: Value) -> None:
        self._leaks = inlet.leaks
        self._leak = register(f"row{index}_leak", mux(slot.token.forgets, inlet.leaks.square, 0), enable=inlet.enable)
        super().__init__(core, index, slot, inlet.enable, inlet.restart)
        with scope(f"row{index}"):
            # The sign of s makes up for the one that each rotation gives the row it passes on.
            self.cosines_before = delay("cosines_before", cosines, self.rotating, enable=self.enable)
            product = self.cosines_before * self.rotation.minus_s + half_lsb(core.coefficient.frac)
            product = register("cosines_product", product.floor(core.coefficient.frac), enable=self.enable)
            self.cosines = delay("cosines", saturate(product, core.coefficient)[0], 2, enable=self.enable)

    def _sum_squares(self, energy: Value) -> tuple[Value, Bit]:
        core, clear = self.core, RST | self.restart
        square, is_alive = state("square", count(core.square.highest, core.square.frac)), state("is_alive", LOW)
        adding = self.enable & self.token.rotate & (is_alive | (energy.at(0) >= DEAD_ENERGY))
        update(is_alive, ~LOW, enable=adding, clear=clear)
        leaked = square * self._leak
        # g - floor(leaked), in one sum. The leak is less than the square, so it is never negative.
        remaining = (
            square + energy + (Value.constant(1, square.frac) - Value.constant(1, leaked.frac)) - leaked
        ).floor(square.frac)
        total, too_large = saturate(remaining.bits(2 * core.word).at(square.frac), core.square)
        update(square, total, enable=adding, clear=clear)
        return square, too_large

    def _rotation(self, c: Complex, ratio: Value, is_zero: Bit) -> Rotation:
        """A dead channel lets the row through; the textbook's swap would zero the product of cosines."""
        word, frac = self.core.word, self.core.coefficient.frac
        leaks = mux(self.token.forgets, self._leaks, self._leaks._replace(square=ZERO, root=ZERO))
        c, ratio, is_zero, leaks, is_slight = register(
            "quotient", (c, ratio, is_zero, leaks, self.is_slight & self.token.rotate), enable=self.enable
        )

        def leaked(value: Value, leak: Value) -> Value:
            return (value + half_lsb(frac) - value * leak).floor(frac).wrapped(word)

        release = c.each(lambda part: leaked(part, leaks.root))
        with scope("keep"):
            keep = round_carrying(ratio - ratio * leaks.square, frac, is_slight, self.enable, RST | self.restart)
        products = (c, keep.wrapped(word), release, leaked(ratio, leaks.root), is_zero)
        c, keep, release, s, is_zero = register("leaked", products, enable=self.enable)
        self._wait("leaking", 2)
        c, release = mux(is_zero, [Complex(ZERO)] * 2, [c, release])
        return Rotation(c, keep, release, mux(is_zero | (c.re.equals(0) & c.im.equals(0)), -1, -s).wrapped(word))
