"""Parameters, ports and bit-true behaviour of `vectorer`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrhdl.models.formats import Array, Format, exact
from qrhdl.models.givens import cells
from qrhdl.models.givens.parameters import RealOrComplexParameters
from qrhdl.models.ports import FLAGS, Beats, Field, Stream, dequantize, fields, flag_bits, flags_of, quantize

_LATENCY = 10
# An input beat is x0, and then this many fields: x1, and the low and the high word of its square.
FIELDS_AFTER_X0 = 3
# An output beat is c, and then this many fields: s, r, and the low and the high word of r².
_FIELDS_AFTER_C = 4


@dataclass(frozen=True, kw_only=True)
class VectorerModel(RealOrComplexParameters):
    """The model of `vectorer`. It takes x0, a real x1 and x1², and gives r = √(|x0|² + x1²), c = x0/r and s = x1/r."""

    name = "vectorer"

    @property
    def square(self) -> Format:
        """The format of x1² and r². They travel as two unsigned words, without this format's sign bit."""
        return Format(2 * self.word + 1, 2 * self.frac)

    def _square_fields(self, name: str) -> tuple[Field, Field]:
        low = Field(f"{name}_low", self.square.frac, signed=False)
        high = Field(f"{name}_high", self.square.frac - self.word, signed=False)
        return low, high

    @cached_property
    def inputs(self) -> Stream:
        x0 = fields(["x0"], self.frac, is_complex=self.is_complex)
        x1 = Field("x1", self.frac)
        return Stream(self.word, (*x0, x1, *self._square_fields("x1_squared")))

    @cached_property
    def outputs(self) -> Stream:
        c = fields(["c"], self.coefficient.frac, is_complex=self.is_complex)
        s = Field("s", self.coefficient.frac)
        r = Field("r", self.frac)
        return Stream(self.word, (*c, s, r, *self._square_fields("r_squared")), sideband=FLAGS)

    def latency(self, beats: int = 1) -> int:
        return _LATENCY

    def interval(self, beats: int = 1) -> float:
        return 1

    def encode(self, x0: Array, x1: Array) -> Beats:
        """Makes one beat of each pair, with the exact square of x1."""
        raw_x0 = quantize(np.reshape(x0, (-1, 1)), self.format, is_complex=self.is_complex)
        raw_x1 = quantize(np.ravel(x1), self.format)
        low, high = self._split(raw_x1 * raw_x1)
        return Beats.of(np.column_stack([raw_x0, raw_x1, low, high]))

    def decode(self, beats: Beats) -> tuple[Array, Array, Array, Array, Array]:
        """Gives c, s, r, r² and the flags, each with an entry for every beat."""
        raw_c = beats.data[:, :-_FIELDS_AFTER_C]
        c = dequantize(raw_c, self.coefficient, is_complex=self.is_complex)[:, 0]
        s, r, low, high = self.outputs.values(beats)[:, -_FIELDS_AFTER_C:].T
        return c, s, r, low + high, flags_of(beats.read_user())

    def _split(self, square: Array) -> tuple[Array, Array]:
        """Gives the low and the high word of a raw square."""
        word_mask = (1 << self.word) - 1
        return square & word_mask, square >> self.word

    def _respond(self, beats: Beats) -> Beats:
        # x0 and c are (beat, 2).
        x0 = cells.pairs(beats.data[:, :-FIELDS_AFTER_X0], self.is_complex)[:, 0]
        x1, low, high = beats.data[:, -FIELDS_AFTER_X0:].T

        sum_bits = self.square.word + 1
        x1_squared = (exact(high, sum_bits) << self.word) + low
        square, square_overflow = self.square.saturate(cells.energy(x0, sum_bits) + x1_squared)

        root = self.root_unit(square)
        c, _ = cells.over_root(self, x0, root)
        s, s_overflow = cells.over_root(self, x1[:, None], root)
        r, r_overflow = cells.diagonal(self, root)

        # With nothing to rotate, the rotation is the identity.
        is_zero = square == 0
        c[is_zero] = (1 << self.coefficient.frac, 0)
        s[is_zero] = 0
        overflow = square_overflow | r_overflow | (s_overflow & ~is_zero)

        c_fields = cells.unpair(c[:, None], self.is_complex)
        data = np.column_stack([c_fields, s, r, *self._split(square)])
        return Beats.of(data, user=flag_bits(is_zero, overflow))
