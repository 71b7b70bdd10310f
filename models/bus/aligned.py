"""--bus aligned: the same beats at the same clocks, with every field in whole bytes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus.shell import Shell
from qrhdl.models.formats import divided_up
from qrhdl.models.meanings import Meaning
from qrhdl.models.observe import note_input
from qrhdl.models.ports import Beats, Sideband, Stream


def _whole_bytes(bits: int) -> int:
    return 8 * divided_up(bits, 8)


def _padded(stream: Stream) -> Stream:
    fields = tuple(replace(field, bits=_whole_bytes(field.bits)) if field.bits else field for field in stream.fields)
    sideband = stream.sideband
    spare_bits = _whole_bytes(stream.user_bits) - stream.user_bits
    if spare_bits:
        sideband += (Sideband("padding", spare_bits),)
    return Stream(_whole_bytes(stream.word), fields, has_last=True, sideband=sideband)


class AlignedModel(Shell):
    """Padding changes the value of no field, so the inner core's ways to make and read beats still hold."""

    @cached_property
    def inputs(self) -> Stream:
        return _padded(self.inner.inputs)

    @cached_property
    def outputs(self) -> Stream:
        return _padded(self.inner.outputs)

    @property
    def typical_beats(self) -> int:
        return self.inner.typical_beats

    def latency(self, beats: int = 1) -> int:
        return self.inner.latency(beats)

    def interval(self, beats: int = 1) -> float:
        return self.inner.interval(beats)

    @property
    def _longest_silence(self) -> int:
        return self.inner._longest_silence

    @property
    def configure(self) -> Callable[..., Beats]:
        return self.inner.configure

    @property
    def encode(self) -> Callable[..., Beats]:
        return self.inner.encode

    @property
    def decode(self) -> Callable[..., Any]:
        return self.inner.decode

    @property
    def estimates(self) -> Callable[..., Any]:
        return self.inner.estimates

    def unpadded(self, beats: Beats) -> Beats:
        """The beats that the inner core is given for these."""
        stream = self.inner.inputs
        last = beats.last if stream.has_last else True
        return Beats.of(stream.wrapped(beats.data), last, stream.wrapped_user(beats.user))

    def _meanings(self, answer: Beats) -> list[Meaning]:
        return self.inner._meanings(answer)

    def _predict(self, beats: Beats) -> Prediction:
        self.inputs.check(beats)
        note_input(self, beats)
        return self.inner._predict(self.unpadded(beats))

    def _remembered(self, beats: Beats) -> Beats:
        return self.inner._remembered(self.unpadded(beats))

    def _respond(self, beats: Beats) -> Beats:
        return self.inner.model(self.unpadded(beats))
