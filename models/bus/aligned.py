"""--bus aligned: the same beats, with every field in whole bytes."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qrhdl.models.core import CoreModel
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.ports import Beats, Stream


def _padded(stream: Stream) -> Stream:
    word, user_bits = (8 * divided_up(bits, 8) for bits in (stream.word, stream.user_bits))
    return replace(stream, word=word, has_last=True, user_bits=user_bits)


class AlignedModel(CoreModel):
    """Goes before a core's own class, whose `encode` and `decode` still hold: a field's value does not change."""

    @property
    @abstractmethod
    def inner(self) -> Any:
        """The core without a bus."""

    @cached_property
    def inputs(self) -> Stream:
        return _padded(self.inner.inputs)

    @cached_property
    def outputs(self) -> Stream:
        return _padded(self.inner.outputs)

    def unpadded(self, beats: Beats) -> Beats:
        """What the inner core is given."""
        stream = self.inner.inputs
        last: Array | bool = beats.last if stream.has_last else True
        return Beats.of(stream.wrapped(beats.data), last, beats.user & np.uint16((1 << stream.user_bits) - 1))

    def _respond(self, beats: Beats) -> Beats:
        return self.inner.model(self.unpadded(beats))
