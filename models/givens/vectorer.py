"""Parameters, ports and bit-true behaviour of `vectorer`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrhdl.models.formats import Array, Format, exact
from qrhdl.models.givens import cells
from qrhdl.models.givens.parameters import RealOrComplexParameters
from qrhdl.models.ports import FLAGS, Beats, Field, Stream, dequantize, fields, flag_bits, flags_of, quantize


@dataclass(frozen=True, kw_only=True)
class VectorerModel(RealOrComplexParameters):
    name = "vectorer"

    @property
    def square(self) -> Format:
        """Unsigned, across two words."""
        return Format(2 * self.word + 1, 2 * self.frac)

    def _square_fields(self, name: str) -> tuple[Field, Field]:
        return Field(f"{name}_low", 2 * self.frac, signed=False), Field(
            f"{name}_high", 2 * self.frac - self.word, signed=False
        )

    @cached_property
    def inputs(self) -> Stream:
        x0 = fields(["x0"], self.frac, is_complex=self.is_complex)
        return Stream(self.word, (*x0, Field("x1", self.frac), *self._square_fields("x1_squared")))

    @cached_property
    def outputs(self) -> Stream:
        c = fields(["c"], self.coefficient.frac, is_complex=self.is_complex)
        s = Field("s", self.coefficient.frac)
        return Stream(self.word, (*c, s, Field("r", self.frac), *self._square_fields("r_squared")), sideband=FLAGS)

    def latency(self, beats: int = 1) -> int:
        return 10

    def interval(self, beats: int = 1) -> float:
        return 1

    def encode(self, x0: Array, x1: Array) -> Beats:
        """One beat for each pair, with the exact square of x1."""
        first = quantize(np.reshape(x0, (-1, 1)), self.format, is_complex=self.is_complex)
        second = quantize(np.ravel(x1), self.format)
        return Beats.of(np.column_stack([first, second, *self._split(second * second)]))

    def decode(self, beats: Beats) -> tuple[Array, Array, Array, Array, Array]:
        """c, s, r, r² and the flags."""
        s, r, low, high = self.outputs.values(beats)[:, -4:].T
        c = dequantize(beats.data[:, :-4], self.coefficient, is_complex=self.is_complex)[:, 0]
        return c, s, r, low + high, flags_of(beats.user)

    def _split(self, square: Array) -> tuple[Array, Array]:
        return square & ((1 << self.word) - 1), square >> self.word

    def _respond(self, beats: Beats) -> Beats:
        bits = 2 * self.word + 2
        x0 = cells.pairs(beats.data[:, :-3], self.is_complex)
        x1, low, high = beats.data[:, -3:].T
        square, too_large = self.square.saturate(cells.energy(x0[:, 0], bits) + (exact(high, bits) << self.word) + low)
        root = self.root_unit(square)
        is_zero = square == 0
        c, _ = cells.over_root(self, x0[:, 0], root)
        s, s_overflow = cells.over_root(self, x1[:, None], root)
        r, r_overflow = cells.diagonal(self, root)
        c[is_zero] = (1 << self.coefficient.frac, 0)
        s[is_zero] = 0
        data = np.column_stack([cells.unpair(c[:, None], self.is_complex), s, r, *self._split(square)])
        return Beats.of(data, user=flag_bits(is_zero, too_large | r_overflow | (s_overflow & ~is_zero)))
