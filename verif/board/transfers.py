"""From the values that a bench reports, to single beats of plain integers."""

from collections.abc import Sequence
from numbers import Integral, Number
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Beats, Stream


class Transfer(NamedTuple):
    """One beat, with the bits of each signal as an unsigned integer."""

    data: int
    last: bool
    user: int


class UnknownBitsError(InputError):
    """A simulator's value is no integer, because it has X or Z bits."""


def as_beats(stream: Stream, transfers: Sequence[Transfer]) -> Beats:
    """The same beats, cut into the stream's fields."""
    if not transfers:
        return stream.no_beats()
    words, lasts, users = zip(*transfers, strict=True)
    return Beats.of(stream.from_integers(words), np.array(lasts), np.array(users, object))


def as_transfers(stream: Stream, beats: Beats) -> list[Transfer]:
    """The inverse of `as_beats`."""
    return list(map(Transfer, stream.to_integers(beats.data), beats.last.tolist(), beats.user.tolist()))


class PortReader:
    """Reads what a bench reports of the port `name`. With `pads`, a packet may end within a beat, as in memory."""

    def __init__(self, name: str, stream: Stream, *, pads: bool = False) -> None:
        self._name = name
        self._has_last = stream.has_last
        self._data_bits = stream.width
        self._user_bits = stream.user_bits
        self._beat_bytes = stream.byte_count
        self._pads = pads

    def read(self, tdata: Any, last: Any, user: Any) -> list[Transfer]:
        """Give the beats of one report. `last` is the tlast of the final one."""
        is_last = bool(self._bits("tlast", last, 1)) if self._has_last else True
        words = self._words(tdata, is_last)
        users = self._users(user, len(words))
        lasts = [not self._has_last] * len(words)
        lasts[-1] = is_last
        return list(map(Transfer, words, lasts, users))

    def _words(self, tdata: Any, is_last: bool) -> list[int]:
        """The tdata of each beat."""
        if not isinstance(tdata, bytes | bytearray | memoryview):
            return [self._bits("tdata", tdata, self._data_bits)]

        frame = bytes(tdata)
        size = self._beat_bytes
        may_end_within_beat = self._pads and is_last
        if not frame or (len(frame) % size and not may_end_within_beat):
            raise InputError(f"a beat of {self._name}_tdata is {size} bytes; give whole beats, not {len(frame)} bytes")
        words = [int.from_bytes(frame[start : start + size], "little") for start in range(0, len(frame), size)]
        return [self._bits("tdata", word, self._data_bits) for word in words]

    def _users(self, user: Any, beats: int) -> list[int]:
        """The tuser of each beat, from one for all, one for each beat or one for each byte."""
        if user is None:
            return [0] * beats
        if isinstance(user, np.ndarray):
            user = user.tolist()
        if not isinstance(user, list | tuple):
            return [self._bits("tuser", user, self._user_bits)] * beats

        size = self._beat_bytes
        if len(user) == beats * size:
            # cocotbext-axi drives a beat with the tuser of its last byte.
            user = user[size - 1 :: size]
        if len(user) != beats:
            raise InputError(
                f"user has {len(user)} values for {beats} beat(s) of {size} bytes; "
                "give one value, or one for each beat, or one for each byte"
            )
        return [self._bits("tuser", each, self._user_bits) for each in user]

    def _bits(self, signal: str, value: Any, width: int) -> int:
        """The bits of a signal as an unsigned integer. A negative value is taken as two's complement."""
        number = value if type(value) is int else self._integer(signal, value)
        fits_unsigned = 0 <= number < (1 << width)
        if fits_unsigned:
            return number

        port = f"{self._name}_{signal}"
        if not width:
            raise InputError(f"this build has no {port}; leave out the value {number}")
        fits_signed = -(1 << (width - 1)) <= number < 0
        if not fits_signed:
            raise InputError(f"{number:#x} does not fit the {width} bit(s) of {port}; is the core the design's build?")
        return number + (1 << width)

    def _integer(self, signal: str, value: Any) -> int:
        """Convert a value of NumPy's or of a simulator's."""
        port = f"{self._name}_{signal}"
        is_inexact = isinstance(value, Number) and not isinstance(value, Integral)
        is_array = isinstance(value, np.ndarray) and value.ndim > 0
        converts = hasattr(value, "__index__") or hasattr(value, "__int__")
        if is_inexact or is_array or not converts:
            forms = "an integer or bytes" if signal == "tdata" else "an integer"
            raise InputError(f"give the bits of {port} as {forms}, not as {type(value).__name__}")
        try:
            return int(value)
        except ValueError:
            raise UnknownBitsError(f"{port} has X or Z bits: {value}") from None
