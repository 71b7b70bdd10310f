"""What every core with --bus 32, 64 or 128 has: packets of int16 in, and of float32 out."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from qrhdl.models.core import CoreModel
from qrhdl.models.estimate import CODE_OF_ONE, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.formats import Array, Format, bit_length, divided_up, shift
from qrhdl.models.ports import Beats, Field, Stream

SAMPLE = Format(16, 0)
WORD_BITS = 32
FRACTION_BITS = 23
BIAS = 127

# An estimate's code as a mantissa and an exponent. The mantissas fit the narrowest word.
_ESTIMATE_FRAC = 9
ESTIMATE_MANTISSAS = [round(2 ** (_ESTIMATE_FRAC + step / STEPS)) for step in range(STEPS)]
ESTIMATE_EXPONENT = -CODE_OF_ONE // STEPS - _ESTIMATE_FRAC
# 2**128 has the bits of infinity.
INFINITY = 1, BIAS + 1

# From the last word that goes into the packer, to m_axis_tvalid: three clocks to make a float, and the outlet.
PACKING_CLOCKS = 4


def float_bits(mantissa: Array, exponent: Array) -> Array:
    """The float32 nearest to mantissa * 2**exponent, halves away from zero. Exponents keep clear of subnormals."""
    length = bit_length(abs(mantissa))
    # The leading bit, and any carry from rounding, add themselves to the exponent.
    significand = (shift(abs(mantissa), FRACTION_BITS + 2 - length) + 1) >> 1
    size = ((length + exponent + BIAS - 2) << FRACTION_BITS) + significand
    return np.where(mantissa == 0, 0, size + ((mantissa < 0).astype(np.int64) << WORD_BITS - 1))


def estimate_bits(code: Array) -> Array:
    finite = float_bits(np.array(ESTIMATE_MANTISSAS)[code % STEPS], (code >> STEP_BITS) + ESTIMATE_EXPONENT)
    return np.where(code == NO_ANSWER, float_bits(*map(np.array, INFINITY)), finite)


def as_floats(words: Array) -> Array:
    return np.ascontiguousarray(words, np.uint32).view(np.float32)


class PacketModel(CoreModel):
    """Goes before a core's own class, and replaces its ports."""

    @property
    @abstractmethod
    def inner(self) -> Any:
        """The core inside the shell, with its estimate brought out."""

    @property
    def bus_words(self) -> int:
        """Of 32 bits, in a beat."""
        assert isinstance(self.bus, int)
        return self.bus // WORD_BITS

    @cached_property
    def inputs(self) -> Stream:
        return Stream(SAMPLE.word, tuple(Field(f"int16_{index}", 0) for index in range(2 * self.bus_words)), True)

    @cached_property
    def outputs(self) -> Stream:
        return Stream(WORD_BITS, tuple(Field(f"word_{index}", 0, False) for index in range(self.bus_words)), True)

    @property
    def with_estimate(self) -> Any:
        return self


def as_packets(stream: Stream, values: Array) -> Beats:
    """A packet for each row of field values, padded with zeros to a whole beat."""
    count, length = values.shape
    lanes = len(stream.fields)
    beats = divided_up(length, lanes)
    data = np.pad(values, ((0, 0), (0, beats * lanes - length))).reshape(-1, lanes)
    return Beats.of(data, np.tile(np.arange(beats) == beats - 1, count))
