"""What travels on a core's AXI4-Stream ports, and how it is packed into tdata."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, Format, divided_up

SINGULAR = 1
OVERFLOW = 2
FLAG_BITS = 2
# Only in packets.
WRONG_LENGTH = 4
RESTARTED = 8


@dataclass(frozen=True)
class Field:
    """One word of tdata, worth raw * 2**-frac."""

    name: str
    frac: int
    signed: bool = True


def fields(names: Iterable[str], frac: int, *, is_complex: bool = False) -> tuple[Field, ...]:
    suffixes = ("_re", "_im") if is_complex else ("",)
    return tuple(Field(name + suffix, frac) for name in names for suffix in suffixes)


@dataclass(frozen=True, eq=False)
class Beats:
    """Consecutive transfers: raw integers `data[beat, field]`, with each beat's tlast and tuser."""

    data: Array
    last: Array
    user: Array

    @classmethod
    def of(cls, data: Array, last: Array | bool = True, user: Array | int = 0) -> "Beats":
        count = len(data)
        return cls(
            np.asarray(data, dtype=np.int64),
            np.broadcast_to(last, count).astype(bool),
            np.broadcast_to(user, count).astype(np.uint16),
        )

    @classmethod
    def join(cls, parts: Sequence["Beats"]) -> "Beats":
        return cls(
            np.concatenate([part.data for part in parts]),
            np.concatenate([part.last for part in parts]),
            np.concatenate([part.user for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, which: slice | Array) -> "Beats":
        return Beats(self.data[which], self.last[which], self.user[which])

    def differs(self, other: "Beats") -> Array:
        """Per beat, whether any bit differs from the same beat of `other`."""
        return (self.data != other.data).any(axis=1) | (self.last != other.last) | (self.user != other.user)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Beats) and len(self) == len(other) and not self.differs(other).any()

    def job_spans(self) -> tuple[Array, Array]:
        """The first beat of each complete job, and the beat after its last."""
        stops = np.flatnonzero(self.last) + 1
        return np.concatenate([[0], stops])[:-1].astype(np.int64), stops

    def job_numbers(self) -> Array:
        """For each beat, the job that it belongs to."""
        return np.cumsum(self.last) - self.last

    def jobs(self) -> list["Beats"]:
        return [self[start:stop] for start, stop in zip(*self.job_spans(), strict=True)]


@dataclass(frozen=True)
class Stream:
    """The layout of one port: field 0 in the lowest bits. Without tlast, every beat is a job."""

    word: int
    fields: tuple[Field, ...]
    has_last: bool = False
    user_bits: int = 0

    @property
    def width(self) -> int:
        return self.word * len(self.fields)

    @property
    def byte_count(self) -> int:
        return divided_up(self.width, 8)

    def no_beats(self) -> Beats:
        return Beats.of(np.zeros((0, len(self.fields))))

    def values(self, beats: Beats) -> Array:
        """The fields of each beat in real units."""
        return beats.data * np.array([2.0**-field.frac for field in self.fields])

    def check(self, beats: Beats) -> None:
        """Refuse beats that the port cannot carry, which packing would otherwise wrap."""
        if beats.data.ndim != 2 or beats.data.shape[1] != len(self.fields):
            raise InputError(f"a beat has {len(self.fields)} fields here; got data of shape {beats.data.shape}")
        unsigned = (beats.data - self._lowest()) >> self.word
        if unsigned.any() or (beats.user >> self.user_bits).any():
            raise InputError(f"a beat does not fit {self.word}-bit fields; scale the data down")

    def _lowest(self) -> Array:
        return np.array([-(1 << (self.word - 1)) * field.signed for field in self.fields])

    def pack(self, data: Array) -> Array:
        """tdata of each beat as little-endian bytes."""
        words = np.zeros((self.width // 64 + 2, len(data)), np.uint64)
        for index, column in enumerate((data.T & ((1 << self.word) - 1)).astype(np.uint64)):
            at, offset = divmod(index * self.word, 64)
            words[at] |= column << offset
            if offset + self.word > 64:
                words[at + 1] |= column >> (64 - offset)
        return np.ascontiguousarray(words.T).view(np.uint8)[:, : self.byte_count]

    def unpack(self, packed: Array) -> Array:
        padded = np.zeros((len(packed), 8 * (self.width // 64 + 2)), np.uint8)
        padded[:, : self.byte_count] = packed
        words = padded.view(np.uint64).T
        data = np.empty((len(packed), len(self.fields)), np.int64)
        for index in range(len(self.fields)):
            at, offset = divmod(index * self.word, 64)
            column = words[at] >> offset
            if offset + self.word > 64:
                column |= words[at + 1] << (64 - offset)
            data[:, index] = column & ((1 << self.word) - 1)
        return self.wrapped(data)

    def wrapped(self, data: Array) -> Array:
        """What the low `word` bits of each field say."""
        lowest = self._lowest()
        return ((data - lowest) & ((1 << self.word) - 1)) + lowest

    def to_integers(self, data: Array) -> list[int]:
        """tdata of each beat as one unsigned integer."""
        return [int.from_bytes(row.tobytes(), "little") for row in self.pack(data)]

    def from_integers(self, words: Sequence[int]) -> Array:
        joined = b"".join(word.to_bytes(self.byte_count, "little") for word in words)
        return self.unpack(np.frombuffer(joined, np.uint8).reshape(len(words), self.byte_count))

    def to_bytes(self, beats: Beats) -> list[bytes]:
        """tdata of each job, as a DMA would hold it in memory."""
        packed = self.pack(beats.data)
        return [packed[start:stop].tobytes() for start, stop in zip(*beats.job_spans(), strict=True)]

    def from_bytes(self, packets: Iterable[bytes]) -> Beats:
        """A job for each packet, which is padded with zeros to a whole beat."""
        if isinstance(packets, bytes | bytearray):
            packets = [bytes(packets)]
        padded = [bytes(packet) + bytes(-len(packet) % self.byte_count) for packet in packets]
        if not all(padded):
            raise InputError("a packet is empty, and a stream cannot carry that; leave it out")
        data = self.unpack(np.frombuffer(b"".join(padded), np.uint8).reshape(-1, self.byte_count))
        stops = np.cumsum([len(packet) // self.byte_count for packet in padded])
        return Beats.of(data, np.isin(np.arange(len(data)) + 1, stops))


def quantize(values: Array, number: Format, *, is_complex: bool = False) -> Array:
    """Round to raw integers. Complex values become real and imaginary parts, side by side on the last axis."""
    values = np.asarray(values)
    if is_complex:
        values = np.ascontiguousarray(values, dtype=np.complex128).view(np.float64)
    elif np.iscomplexobj(values):
        raise InputError("this core is real; give it real values")
    raw = np.rint(values * 2.0**number.frac)
    if not ((raw >= number.lowest) & (raw <= number.highest)).all():
        raise InputError(f"format {number} holds finite values within ±{number.limit:g}; scale the data down")
    return raw.astype(np.int64)


def dequantize(raw: Array, number: Format, *, is_complex: bool = False) -> Array:
    values = np.ascontiguousarray(raw * number.lsb, dtype=np.float64)
    return values.view(np.complex128) if is_complex else values


def flag_bits(singular: Array | bool, overflow: Array | bool) -> Array:
    return (np.multiply(singular, SINGULAR) + np.multiply(overflow, OVERFLOW)).astype(np.uint8)


def flags_of(user: Array) -> Array:
    return (user & (SINGULAR | OVERFLOW)).astype(np.uint8)


def as_stack(values: Array, rows: int | None, columns: int) -> Array:
    """One matrix or a stack as a stack, if it has the shape that a core was built for."""
    stack = np.asarray(values)
    stack = stack[None] if stack.ndim == 2 else stack
    if stack.ndim != 3 or stack.shape[1:] != (rows or stack.shape[1] or 1, columns):
        raise InputError(f"this core takes {rows or 'm'}×{columns} matrices, not shape {np.shape(values)}")
    return stack


def flag_names(user: int) -> str:
    names = [name for name, bit in (("singular", SINGULAR), ("overflow", OVERFLOW)) if user & bit]
    return " and ".join(names) or "no flag"
