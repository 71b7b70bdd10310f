"""What every core with --bus 32, 64 or 128 has: packets of int16 in, and of float32 out."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from qrhdl.models.bus.shell import Shell
from qrhdl.models.estimate import CODE_OF_ONE, NO_ANSWER, STEP_BITS, STEPS
from qrhdl.models.formats import Array, Format, bit_length, divided_up, round_off, shift
from qrhdl.models.meanings import Form, Meaning
from qrhdl.models.ports import Beats, Field, Stream

SAMPLE = Format(16, 0)
WORD_BITS = 32
HALF_BITS = WORD_BITS // 2
# A core that adapts answers in records of this many words, of which the last holds the flags.
RECORD_WORDS = 4
FLAGS_WORD = 3

# A float32, from its lowest bit up, is a fraction, a biased exponent and a sign.
FRACTION_BITS = 23
EXPONENT_BITS = 8
BIAS = 127

# An estimate's code as a mantissa and an exponent. The mantissas fit the narrowest word.
_ESTIMATE_FRAC = 9
ESTIMATE_MANTISSAS = [round(2 ** (_ESTIMATE_FRAC + step / STEPS)) for step in range(STEPS)]
ESTIMATE_EXPONENT = -CODE_OF_ONE // STEPS - _ESTIMATE_FRAC
# 1 * 2**128 has the bits of infinity.
INFINITY_MANTISSA = 1
INFINITY_EXPONENT = BIAS + 1

# From the last word that goes into the packer, to m_axis_tvalid: four clocks to make a float, and the outlet.
PACKING_CLOCKS = 5


def shift_rounded(raw: Array, left: Array) -> Array:
    """Gives raw * 2**left, for shifts of either sign, rounding halves up."""
    with_rounding_bit = shift(raw, left + 1)
    return round_off(with_rounding_bit, 1)


def float_bits(mantissa: Array, exponent: Array) -> Array:
    """Gives the bits of the float32 nearest to mantissa * 2**exponent, rounding halves away from zero.

    The exponents must keep clear of subnormals.
    """
    size = abs(mantissa)
    leading_bit = bit_length(size) - 1
    significand = shift_rounded(size, FRACTION_BITS - leading_bit)

    # This is one too low, as the leading bit, and any carry from rounding, add themselves to the exponent.
    biased_exponent = leading_bit + exponent + BIAS - 1
    unsigned = (biased_exponent << FRACTION_BITS) + significand
    sign = (mantissa < 0).astype(np.int64) << (WORD_BITS - 1)
    return np.where(mantissa == 0, 0, unsigned + sign)


def estimate_bits(code: Array) -> Array:
    """Gives the bits of the float32 for each estimate's code. It is infinite where there is no answer."""
    mantissa = np.array(ESTIMATE_MANTISSAS)[code % STEPS]
    exponent = (code >> STEP_BITS) + ESTIMATE_EXPONENT
    infinite = float_bits(np.array(INFINITY_MANTISSA), np.array(INFINITY_EXPONENT))
    return np.where(code == NO_ANSWER, infinite, float_bits(mantissa, exponent))


def as_floats(words: Array) -> Array:
    """Gives the float32 values that have these bits."""
    return np.ascontiguousarray(words, np.uint32).view(np.float32)


def join_halves(low: int, high: int) -> int:
    """Makes a word of two halves. The low one may be negative."""
    return (high << HALF_BITS) + low % (1 << HALF_BITS)


def split_halves(word: int) -> tuple[int, int]:
    """Gives a word's low half and its high half, both unsigned."""
    high, low = divmod(word, 1 << HALF_BITS)
    return low, high


def as_samples(words: Array) -> Array:
    """Cuts each word into two int16, the low half first. That doubles the last axis."""
    unsigned = words & ((1 << WORD_BITS) - 1)
    return np.ascontiguousarray(unsigned, "<u4").view("<i2").astype(np.int64)


def as_words(samples: Array) -> Array:
    """Joins each pair of int16 on the last axis into an unsigned word. It undoes `as_samples`."""
    return np.ascontiguousarray(samples, "<i2").view("<u4").astype(np.int64)


class PacketModel(Shell):
    """A shell whose beats are int16 samples on the way in, and 32-bit words on the way out."""

    bus: int

    @property
    def bus_words(self) -> int:
        """The 32-bit words in a beat."""
        return self.bus // WORD_BITS

    @cached_property
    def inputs(self) -> Stream:
        samples = tuple(Field(f"int16_{index}", 0) for index in range(self.bus // SAMPLE.word))
        return Stream(SAMPLE.word, samples, has_last=True)

    @cached_property
    def outputs(self) -> Stream:
        words = tuple(Field(f"word_{index}", 0, signed=False) for index in range(self.bus_words))
        return Stream(WORD_BITS, words, has_last=True)

    @property
    def constants(self) -> dict[str, Any]:
        """What the data sheet and the C header need of the packets' layout, beside the shell's own attributes."""
        return {}

    def _meanings(self, answer: Beats) -> list[Meaning]:
        header = int(answer.data[0, 0])
        words = range(answer.data.size - self.bus_words, answer.data.size)
        return [self._word_meaning(word, header) for word in words]

    def _word_meaning(self, word: int, header: int) -> Meaning:
        """Says what the word with this number holds, in an answer whose first word is `header`."""
        return Meaning(f"word {word}", Form.PLAIN_BITS)

    @abstractmethod
    def _flags(self, results: Beats) -> Array:
        """Gives the flags that each output beat carries. Packets have no tuser, so they are among the words."""


class RecordModel(PacketModel):
    """A shell whose answers are made of records."""

    @property
    def _record_beats(self) -> int:
        return RECORD_WORDS // self.bus_words

    def _flags(self, results: Beats) -> Array:
        """Gives a record's flags at its last beat, and zero at the others."""
        words_so_far = (np.arange(len(results)) + 1) * self.bus_words
        ends_record = words_so_far % RECORD_WORDS == 0
        return np.where(ends_record, results.data[:, -1], 0).astype(np.uint8)


def as_packets(stream: Stream, values: Array) -> Beats:
    """Makes a packet of each row of `values`, (packet, value), and pads it with zeros to a whole beat."""
    count, length = values.shape
    lanes = len(stream.fields)
    beats = divided_up(length, lanes)
    padding = beats * lanes - length
    padded = np.pad(values, ((0, 0), (0, padding)))
    is_last = np.arange(beats) == beats - 1
    return Beats.of(padded.reshape(-1, lanes), np.tile(is_last, count))
