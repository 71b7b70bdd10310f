"""The parameters and bit-true models of `adder`, the smallest core that has every kind of fact."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus.packets import SAMPLE, PacketModel, as_floats, as_packets, float_bits
from qrhdl.models.core import CoreModel
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.options import Option, Topic
from qrhdl.models.ports import FLAGS, WRONG_LENGTH, Beats, Field, Sideband, Stream, dequantize, flags_of, quantize

SUBTRACT = Option("subtract", Topic.STRUCTURE, bool, "adder: give a - b.")
# Passes through with its job.
TAG = Sideband("tag", 70)
# The sum, and the flags.
ANSWER_WORDS = 2


@dataclass(frozen=True, kw_only=True)
class AdderModel(CoreModel):
    name = "adder"

    subtract: bool = SUBTRACT.field(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.has_packets and self.word < SAMPLE.word:
            raise InputError(f"packets need a word of at least {SAMPLE.word} bits")

    @cached_property
    def inputs(self) -> Stream:
        carry = Field("carry", self.frac, signed=False, bits=1)
        return Stream(self.word, (Field("a", self.frac), carry, Field("b", self.frac)), sideband=(TAG,))

    @cached_property
    def outputs(self) -> Stream:
        return Stream(self.word, (Field("sum", self.frac),), sideband=(*FLAGS, TAG))

    def latency(self, beats: int = 1) -> int:
        return 1

    def interval(self, beats: int = 1) -> float:
        return 1

    def encode(self, pairs: Array) -> Beats:
        return Beats.of(np.insert(quantize(pairs, self.format), 1, 0, axis=1))

    def decode(self, beats: Beats) -> tuple[Array, Array]:
        return dequantize(beats.data[:, 0], self.format), flags_of(beats.read_user())

    def _respond(self, beats: Beats) -> Beats:
        a, carry, b = beats.data.T
        total, overflow = self.format.saturate((a - b if self.subtract else a + b) + carry)
        return Beats.of(total[:, None], user=self.outputs.make_user(overflow=overflow, tag=beats.user))


class AdderPackets(PacketModel):
    """A packet is a and b in one beat. Its answer is the sum, and the flags."""

    @property
    def answer_beats(self) -> int:
        return divided_up(ANSWER_WORDS, self.bus_words)

    def latency(self, beats: int = 1) -> int:
        return 9 + self.answer_beats

    def interval(self, beats: int = 1) -> float:
        return self.answer_beats

    def encode(self, pairs: Array) -> Beats:
        return as_packets(self.inputs, quantize(pairs, SAMPLE))

    def decode(self, beats: Beats) -> tuple[Array, Array]:
        words = beats.data.reshape(-1, self.answer_beats * self.bus_words)
        return as_floats(words[:, 0]), words[:, 1].astype(np.uint8)

    def pairs_in(self, beats: Beats) -> Array:
        starts, _ = beats.job_spans()
        return beats.data[starts, :2]

    def _flags(self, results: Beats) -> Array:
        return (results.data[:, 1 % self.bus_words] * results.last).astype(np.uint8)

    def _predict(self, beats: Beats) -> Prediction:
        """The surplus beats of a long packet hold its answer back."""
        prediction = super()._predict(beats)
        return prediction._replace(most_latency=prediction.most_latency + beats.job_lengths())

    def _respond(self, beats: Beats) -> Beats:
        sums = self.inner.model(self.inner.encode(self.pairs_in(beats) * self.inner.format.lsb))
        flags = flags_of(sums.user) | np.where(beats.job_lengths() > 1, WRONG_LENGTH, 0)
        return as_packets(self.outputs, np.column_stack([float_bits(sums.data[:, 0], np.array(0)), flags]))
