"""One row of the triangular array: a vectorer on the diagonal and a rotator in each column to its right."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import DEAD_ENERGY, NOISE_BITS, SLIGHT_BITS, GivensParameters
from qrhdl.rtl.givens import cells
from qrhdl.rtl.givens.cells import ROOT_CLOCKS, Rotation
from qrhdl.rtl.givens.slot import Divisor, Slot, Token
from qrhdl.rtl.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    any_of,
    count,
    delay,
    mux,
    register,
    saturate,
    scope,
    state,
    update,
)
from qrhdl.rtl.net.complex import Complex
from qrhdl.rtl.net.operators import Bundle
from qrhdl.rtl.units import Root

ONE = Value.constant(1)


class _Diagonal(NamedTuple):
    """What the vectorer knows that is needed only as the slot leaves."""

    r: Value
    r_overflow: Bit
    negligible: Bit
    divisor: Divisor
    unrotated: Complex
    square_overflow: Bit


class Row:
    """Takes a slot per clock and gives it on, as `result`, ROW_CLOCKS clocks later.

    The loop from one row of data to the next is the single addition in `_sum_squares`. The square root lies
    outside it, and s comes from the unrounded roots, so it stays unitary with c however small the diagonal.
    """

    # Whether a drain empties the row, and the next row of data then stays in it.
    ends_jobs = True
    ratio_guard = 0

    def __init__(self, core: GivensParameters, index: int, slot: Slot, enable: Bit, restart: Bit = LOW) -> None:
        self.core, self.index, self.enable, self.restart = core, index, enable, restart
        with scope(f"row{index}"):
            self._clocks = 0
            self.token, self._take = slot.token, slot.token.drain & slot.token.index.equals(index)
            rotation, diagonal = self._vector(slot.lanes[index])
            self._rotate(slot, register("rotation", self._steer(rotation), enable=enable))
            self.result = self._leave(slot, diagonal)

    def _wait(self, stage: str, clocks: int) -> None:
        """Move the token on to a later stage of the pipeline."""
        self.token = self.token.delayed(stage, clocks, self.enable)
        self._take = delay(f"{stage}_take", self._take, clocks, enable=self.enable, reset=True)
        self._clocks += clocks

    def _since(self, name: str, bundle: Bundle, start: int = 0) -> Bundle:
        """A bundle from `start` clocks into the row, brought up to the token's stage."""
        return delay(name, bundle, self._clocks - start, enable=self.enable)

    @property
    def _empties(self) -> Bit:
        return self._take & Bit(self.ends_jobs)

    def _vector(self, pivot: Complex) -> tuple[Rotation, _Diagonal]:
        """The rotation that zeroes the pivot, and the diagonal as it was before."""
        core, enable = self.core, self.enable
        energy = register("energy", pivot.energy(), enable=enable)
        self._wait("summing", 1)
        square, too_large = self._sum_squares(energy)
        self._wait("summed", 1)
        too_large = delay("too_large", too_large, 1 + ROOT_CLOCKS, enable=enable)
        self.root = root = cells.pipelined_root(core, square, enable)
        self._wait("rooted", ROOT_CLOCKS)
        pivot, self.rooted = self._since("pivot", pivot), self._clocks

        earlier = state("earlier", root)
        update(earlier, root, enable=enable & (self.token.rotate | self._take), clear=RST | self.restart)
        # r is at least |x|/√2, even where it saturates.
        c = cells.over_root(core, cells.aligned_to(core, pivot, root), root, enable).wrapped(core.word)
        increase = self._increase(earlier, root)
        is_zero = register("is_zero", root.exponent.equals(0), enable=enable)
        negligible = earlier.exponent <= NOISE_BITS + self.token.age.at(1).floor(0)
        about = register(
            "about", (negligible, Divisor(earlier.exponent, earlier.inverse), pivot, too_large), enable=enable
        )
        self._wait("dividing", 1)
        ratio = self._ratio(*increase)
        rotation, (r, r_overflow) = self._rotation(c, ratio, is_zero), cells.diagonal(core, earlier, enable)
        return rotation, _Diagonal(r, r_overflow, *about)

    def _leave(self, slot: Slot, diagonal: _Diagonal) -> Slot:
        """The last clock: a drain puts the diagonal and its flags into the slot."""
        enable, take, token = self.enable, self._take, self.token
        diagonal = _Diagonal(*(self._since(name, part, self.rooted + 1) for name, part in diagonal._asdict().items()))
        left = mux(take, [Complex(ZERO)] * self.index, self._since("left", slot.lanes[: self.index]))
        own = mux(take, Complex(diagonal.r), mux(token.rotate, Complex(ZERO), diagonal.unrotated))
        lanes = register("lane", [*left, own], enable=enable)
        for column, cell in enumerate(self.rotated, self.index + 1):
            lanes.append(register(f"cell{column}_passed", cell.passed, enable=enable))

        overflow = self._overflow(self._since("tainted", slot.overflow), diagonal)
        negligible = mux(take, diagonal.negligible, self._since("passing_negligible", slot.negligible))
        divisor = mux(take, diagonal.divisor, self._since("passing_divisor", slot.divisor))
        flags = register("leaving_flags", (overflow, negligible, divisor), enable=enable)
        return Slot(self._absorb(token).delayed("leaving", 1, enable), lanes, *flags)

    def _sum_squares(self, energy: Value) -> tuple[Value, Bit]:
        square = state("square", count(self.core.square.highest, self.core.square.frac))
        total, too_large = saturate(mux(self._empties, 0, square) + mux(self.token.rotate, energy, 0), self.core.square)
        update(square, total, enable=self.enable, clear=RST)
        return square, too_large

    def _increase(self, earlier: Root, root: Root) -> tuple[Value, Value, Bit]:
        """Of the root's mantissa, a clock later. Forgetting can lower the exponent by one."""
        drop = (root.exponent + 1 - earlier.exponent).bits(root.exponent.width - 1)
        increase = root.root - (earlier.root.scaled(1).floor(earlier.root.frac + 1) >> drop)
        is_first = self._empties | earlier.exponent.equals(0)
        return register("increase", (increase.wrapped(increase.frac + 2), root.inverse, is_first), enable=self.enable)

    def _ratio(self, increase: Value, inverse: Value, is_first: Bit) -> Value:
        """The earlier diagonal over the new one."""
        frac, coarse = self.core.coefficient.frac + self.ratio_guard, increase.floor(SLIGHT_BITS).at(0)
        self.is_slight = (coarse.equals(0) | coarse.equals(-1)) & ~is_first
        writing, clear = self.enable & self.token.rotate, RST | self.restart | (self.enable & self._empties)
        ratio = cells.round_carrying(1 - increase * inverse, frac, self.is_slight, writing, clear)
        # It is at most √2, with the strongest forgetting.
        return mux(is_first, 0, ratio.wrapped(frac + 2))

    def _rotation(self, c: Complex, ratio: Value, is_zero: Bit) -> Rotation:
        """Where both values are zero, c = 1 and s = 0 swap the rows."""
        c, ratio, is_zero = register("quotient", (c, ratio, is_zero), enable=self.enable)
        self._wait("divided", 1)
        c = mux(is_zero, Complex(ONE), c)
        return Rotation(c, ratio, c, (-ratio).wrapped(self.core.word))

    def _steer(self, rotation: Rotation) -> Rotation:
        """A drain releases the stored row. Any other slot that holds no row of data passes through."""
        rotate, take = self.token.rotate, self._take
        gain = mux(rotate, rotation.gain, Complex(ZERO))
        passing = mux(rotate, (rotation.release, rotation.minus_s), (Complex(ZERO), ONE))
        return Rotation(gain, rotation.keep, *mux(take, (Complex(ONE), ZERO), passing))

    def _rotate(self, slot: Slot, now: Rotation) -> None:
        self._wait("rotating", 1)
        self.rotation, self.rotating = now, self._clocks
        self.others = others = self._since("x", slot.lanes[self.index + 1 :])
        later = register("later", now, enable=self.enable)
        self._wait("writing", 1)
        writing = cells.Writing(self.enable & (self.token.rotate | self._empties), self._empties, self.restart)
        self.rotated: list[cells.Rotated] = []
        for column, x in enumerate(others, self.index + 1):
            with scope(f"cell{column}"):
                self.rotated.append(cells.rotator(self.core, x, now, later, self.enable, writing))
        self._wait("rotated", 1)

    def _overflow(self, above: Bit, diagonal: _Diagonal) -> Bit:
        """An overflow taints the row, and all that leaves it, until the row is emptied."""
        rotate, tainted = self.token.rotate, state("is_tainted", LOW)
        fresh = rotate & any_of([above, diagonal.square_overflow, *(cell.stored_overflow for cell in self.rotated)])
        update(tainted, fresh | (tainted & ~self._empties), enable=self.enable, clear=RST | self.restart)
        leaving = any_of([fresh, tainted, *(cell.passed_overflow for cell in self.rotated)])
        return mux(self._take, tainted | diagonal.r_overflow, mux(rotate, leaving, above))

    def _absorb(self, token: Token) -> Token:
        if not self.ends_jobs:
            return token
        is_filled = state("is_filled", LOW)
        update(is_filled, token.rotate | (is_filled & ~self._take), enable=self.enable, clear=RST)
        return token._replace(rotate=token.rotate & is_filled & ~self._take)


class BottomRow(Row):
    """The last row, where nothing wants the rotated rows: half of each rotator is left out."""

    def _steer(self, rotation: Rotation) -> Rotation:
        return super()._steer(rotation._replace(release=Complex(ZERO), minus_s=ONE))


class SolvingRow(Row):
    """Lets the data through for as long as its column is dead, so that no row is lost to the other unknowns."""

    def _sum_squares(self, energy: Value) -> tuple[Value, Bit]:
        is_alive = state("is_alive", LOW)
        counts = is_alive | (energy.at(0) >= DEAD_ENERGY)
        update(is_alive, ~self._take & (is_alive | (counts & self.token.rotate)), enable=self.enable, clear=RST)
        return super()._sum_squares(mux(counts, energy, 0))

    def _rotation(self, c: Complex, ratio: Value, is_zero: Bit) -> Rotation:
        c, ratio, is_zero = register("quotient", (c, ratio, is_zero), enable=self.enable)
        self._wait("divided", 1)
        c = mux(is_zero, Complex(ZERO), c)
        return Rotation(c, ratio, c, mux(is_zero, 1, -ratio).wrapped(self.core.word))

    def _absorb(self, token: Token) -> Token:
        return token


class LastSolvingRow(SolvingRow, BottomRow):
    """`residual` is a coarse form of what it would pass on, and leaves with `result`."""

    def __init__(self, core: GivensParameters, index: int, slot: Slot, enable: Bit) -> None:
        super().__init__(core, index, slot, enable)
        with scope(f"row{index}"):
            rotation, self.residual = register("exact", self._exact, enable=enable), []
            for column, (x, cell) in enumerate(zip(self.others, self.rotated, strict=True), index + 1):
                with scope(f"cell{column}"):
                    residual = cells.coarse_residual(core, x, rotation, cell.stored, enable)
                    self.residual.append(register("leaving_residual", residual, enable=enable))

    def _steer(self, rotation: Rotation) -> Rotation:
        self._exact = rotation
        return super()._steer(rotation)
