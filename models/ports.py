"""What travels on a core's AXI4-Stream ports, and how it is packed into tdata."""

import operator
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.errors import InputError, Notice
from qrhdl.models.formats import Array, Format, divided_up, exact
from qrhdl.models.packing import pack_fields, unpack_fields

SINGULAR = 1
OVERFLOW = 2
FLAG_BITS = 2
FLAG_MASKS = {"singular": SINGULAR, "overflow": OVERFLOW}
# Only in packets.
WRONG_LENGTH = 4
RESTARTED = 8
_FLAG_NAMES = {SINGULAR: "singular", OVERFLOW: "overflow", WRONG_LENGTH: "wrong length", RESTARTED: "restarted"}


@dataclass(frozen=True)
class Field:
    """One number in tdata, worth raw * 2**-frac. It has up to 63 `bits`, by default its stream's word."""

    name: str
    frac: int
    signed: bool = True
    bits: int | None = None


class Sideband(NamedTuple):
    """One unsigned field of tuser, of any width."""

    name: str
    bits: int


# What every core's m_axis_tuser begins with.
FLAGS = (Sideband("singular", 1), Sideband("overflow", 1))
# Where tuser was not seen, these fields have all their bits set: every flag, and the worst estimate.
_WORST_IF_UNSEEN = ("singular", "overflow", "estimate")


def fields(names: Iterable[str], frac: int, *, is_complex: bool = False) -> tuple[Field, ...]:
    """A signed field for each name, or for each of its real and imaginary parts."""
    suffixes = ("_re", "_im") if is_complex else ("",)
    return tuple(Field(name + suffix, frac) for name in names for suffix in suffixes)


def _as_tuser(values: Array) -> Array:
    """As uint16, or where that would lose bits, as int64 or Python integers."""
    lowest = int(values.min(initial=0))
    bits = int(values.max(initial=0)).bit_length()
    if lowest >= 0 and bits <= 16:
        return values.astype(np.uint16)
    return values.astype(np.int64 if bits < 64 else object)


@dataclass(frozen=True, eq=False)
class Beats:
    """Consecutive transfers: raw integers `data[beat, field]`, with each beat's tlast and tuser.

    `is_user_seen` is False for results whose tuser was not given. Their `user` has every flag set.
    """

    data: Array
    last: Array
    user: Array
    is_user_seen: bool = True

    @classmethod
    def of(cls, data: Array, last: Array | bool = True, user: Array | int = 0) -> "Beats":
        """Beats with this data. A single `last` or `user` holds for all of them."""
        count = len(data)
        return cls(
            np.asarray(data, dtype=np.int64),
            np.broadcast_to(last, count).astype(bool),
            _as_tuser(np.broadcast_to(user, count)),
        )

    @classmethod
    def one_job(cls, data: Array, user: Array | int = 0) -> "Beats":
        """Beats with this data, of which only the last has tlast."""
        return cls.of(data, np.arange(len(data)) == len(data) - 1, user)

    @classmethod
    def join(cls, parts: Sequence["Beats"]) -> "Beats":
        """The beats of the parts, one after another."""
        return cls(
            np.concatenate([part.data for part in parts]),
            np.concatenate([part.last for part in parts]),
            np.concatenate([part.user for part in parts]),
            all(part.is_user_seen for part in parts),
        )

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, which: slice | Array) -> "Beats":
        return Beats(self.data[which], self.last[which], self.user[which], self.is_user_seen)

    def read_user(self) -> Array:
        """`user`, for a `decode` or `estimates`. If it was not seen, their caller is told so."""
        if not self.is_user_seen:
            message = (
                "these beats came without tuser, so every flag is reported as set, and any estimate in it as "
                "infinite; give m_axis_tuser to from_bytes as user="
            )
            warnings.warn(message, Notice, stacklevel=3)
        return self.user

    def differs(self, other: "Beats") -> Array:
        """Per beat, whether any bit differs from the same beat of `other`."""
        return (self.data != other.data).any(axis=1) | (self.last != other.last) | (self.user != other.user)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Beats) and len(self) == len(other) and not self.differs(other).any()

    def job_spans(self) -> tuple[Array, Array]:
        """The first beat of each complete job, and the beat after its last."""
        stops = np.flatnonzero(self.last) + 1
        return np.concatenate([[0], stops])[:-1].astype(np.int64), stops

    def job_lengths(self) -> Array:
        """The number of beats in each complete job."""
        starts, stops = self.job_spans()
        return stops - starts

    def job_numbers(self) -> Array:
        """For each beat, the job that it belongs to."""
        return np.cumsum(self.last) - self.last

    def cut_into(self, length: int) -> "Beats":
        """The same beats, with `last` also after each `length` beats of a packet."""
        starts = np.concatenate([[0], np.flatnonzero(self.last) + 1])
        places = np.arange(len(self)) - starts[self.job_numbers()]
        is_cut = (places + 1) % length == 0
        return Beats(self.data, self.last | is_cut, self.user, self.is_user_seen)

    def first_jobs(self, count: int) -> "Beats":
        """The beats of the first `count` complete jobs."""
        _, stops = self.job_spans()
        return self[: stops[:count].max(initial=0)]

    def jobs(self) -> list["Beats"]:
        """Each complete job on its own."""
        return [self[start:stop] for start, stop in zip(*self.job_spans(), strict=True)]


@dataclass(frozen=True)
class Stream:
    """The layout of one port: the `fields` of tdata and the `sideband` fields of tuser, each from the lowest bit up.

    Without tlast, every beat is a job.
    """

    word: int
    fields: tuple[Field, ...]
    has_last: bool = False
    sideband: tuple[Sideband, ...] = ()

    @cached_property
    def widths(self) -> tuple[int, ...]:
        """The bits of each field."""
        return tuple(field.bits or self.word for field in self.fields)

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """The lowest bit of each field in tdata."""
        return tuple(accumulate(self.widths, initial=0))[:-1]

    @property
    def width(self) -> int:
        """The bits of tdata."""
        return sum(self.widths)

    @property
    def byte_count(self) -> int:
        """The bytes that hold tdata."""
        return divided_up(self.width, 8)

    @property
    def user_bits(self) -> int:
        """The bits of tuser, or 0 if the port has none."""
        return sum(field.bits for field in self.sideband)

    @property
    def user_byte_count(self) -> int:
        """The bytes that hold tuser."""
        return divided_up(self.user_bits, 8)

    @cached_property
    def sideband_bits(self) -> dict[str, range]:
        """The bits of tuser that each sideband field takes."""
        places = {}
        low = 0
        for field in self.sideband:
            places[field.name] = range(low, low + field.bits)
            low += field.bits
        return places

    def read_sideband(self, user: Array, name: str) -> Array:
        """One sideband field of each tuser."""
        bits = self.sideband_bits[name]
        return (exact(user, self.user_bits + 1) >> bits.start) & ((1 << len(bits)) - 1)

    def make_user(self, **values: Array | int) -> Array:
        """Each tuser, from its sideband fields. Those that are not given are zero."""
        user = np.array(0)
        for name, given in values.items():
            bits = self.sideband_bits[name]
            value = exact(np.atleast_1d(given), self.user_bits + 1)
            if (value >> len(bits)).any():
                raise InputError(f"{name} must be 0 to {(1 << len(bits)) - 1}")
            user = user | (value << bits.start)
        return user

    def wrapped_user(self, user: Array) -> Array:
        """Each tuser without the bits above this port's."""
        if user.dtype != object:
            user = exact(user, self.user_bits + 1)
        return user & ((1 << self.user_bits) - 1)

    def no_beats(self) -> Beats:
        """An empty run of beats with these fields."""
        return Beats.of(np.zeros((0, len(self.fields))))

    def values(self, beats: Beats) -> Array:
        """The fields of each beat in real units."""
        return beats.data * np.array([2.0**-field.frac for field in self.fields])

    def check(self, beats: Beats) -> None:
        """Refuse beats that the port cannot carry, which packing would otherwise wrap."""
        if beats.data.ndim != 2 or beats.data.shape[1] != len(self.fields):
            raise InputError(f"a beat has {len(self.fields)} fields here; got data of shape {beats.data.shape}")
        # Only the extremes are looked at, so that a long run is not copied.
        extremes = np.array([beats.data.min(axis=0, initial=0), beats.data.max(axis=0, initial=0)])
        user_fits = beats.user.min(initial=0) >= 0 and int(beats.user.max(initial=0)) >> self.user_bits == 0
        if not user_fits or (self.wrapped(extremes) != extremes).any():
            raise InputError(f"a beat does not fit {self.word}-bit fields; scale the data down")

    @cached_property
    def _lowest(self) -> Array:
        """The least raw value of each field."""
        pairs = zip(self.fields, self.widths, strict=True)
        return np.array([-(1 << (bits - 1)) if field.signed else 0 for field, bits in pairs])

    @cached_property
    def _masks(self) -> Array:
        """For each field, a value with all of its bits set."""
        return np.array([(1 << bits) - 1 for bits in self.widths])

    def wrapped(self, data: Array) -> Array:
        """What each field says once it is cut to its width."""
        return ((data - self._lowest) & self._masks) + self._lowest

    def pack(self, data: Array) -> Array:
        """tdata of each beat as little-endian bytes."""
        return pack_fields(data, self.widths)

    def unpack(self, packed: Array) -> Array:
        """The raw fields of each beat, from its little-endian bytes."""
        return self.wrapped(unpack_fields(packed, self.widths))

    def pack_user(self, user: Array) -> Array:
        """tuser of each beat as little-endian bytes."""
        packed = np.empty((len(user), self.user_byte_count), np.uint8)
        for index in range(self.user_byte_count):
            packed[:, index] = (user >> (8 * index)) & 0xFF
        return packed

    def unpack_user(self, packed: Array) -> Array:
        """tuser of each beat, from its little-endian bytes."""
        columns = exact(packed, self.user_bits + 8).T
        user = exact(np.zeros(len(packed), int), self.user_bits + 8)
        for index, column in enumerate(columns):
            user |= column << (8 * index)
        return user

    def to_integers(self, data: Array) -> list[int]:
        """tdata of each beat as one unsigned integer."""
        return [int.from_bytes(row.tobytes(), "little") for row in self.pack(data)]

    def from_integers(self, words: Sequence[int]) -> Array:
        """The raw fields of each beat, from its tdata as one unsigned integer."""
        joined = b"".join(word.to_bytes(self.byte_count, "little") for word in words)
        return self.unpack(np.frombuffer(joined, np.uint8).reshape(len(words), self.byte_count))

    def to_bytes(self, beats: Beats) -> list[bytes]:
        """tdata of each job, as a DMA would hold it in memory."""
        packed = self.pack(beats.data)
        return [packed[start:stop].tobytes() for start, stop in zip(*beats.job_spans(), strict=True)]

    def to_user(self, beats: Beats) -> list[list[int]]:
        """tuser of each job's beats. It is what `to_bytes` leaves out, and what `from_bytes` takes as `user`."""
        return [job.user.tolist() for job in beats.jobs()]

    def from_bytes(self, packets: Iterable[bytes], user: Any = None) -> Beats:
        """A job for each packet, which is padded with zeros to a whole beat.

        `user` is tuser: a number for each packet or for each beat, or a list for each packet, or one number for all.
        Without it, an input has tuser 0. An output has every flag set, and decoding it gives a `Notice`.
        """
        if isinstance(packets, bytes | bytearray):
            packets = [bytes(packets)]
        padded = [bytes(packet) + bytes(-len(packet) % self.byte_count) for packet in packets]
        if not all(padded):
            raise InputError("a packet is empty, and a stream cannot carry that; leave it out")
        data = self.unpack(np.frombuffer(b"".join(padded), np.uint8).reshape(-1, self.byte_count))
        lengths = [len(packet) // self.byte_count for packet in padded]
        last = np.isin(np.arange(len(data)) + 1, np.cumsum(lengths))
        if user is not None:
            return Beats.of(data, last, self._user_of_beats(user, lengths))

        worst = {field.name: (1 << field.bits) - 1 for field in self.sideband if field.name in _WORST_IF_UNSEEN}
        beats = Beats.of(data, last, self.make_user(**worst))
        return replace(beats, is_user_seen=not worst)

    def _user_of_beats(self, given: Any, lengths: list[int]) -> Array:
        """Each beat's tuser, from what `from_bytes` was given for packets of these lengths in beats."""
        words = _whole_numbers(given)
        highest = (1 << self.user_bits) - 1
        if not all(0 <= word <= highest for word in words):
            raise InputError(f"this port has {self.user_bits} bits of tuser, so user= must be 0 to {highest}")

        user = np.array(words, object)
        if len(user) == sum(lengths) or not isinstance(given, Iterable):
            return user
        if len(user) == len(lengths):
            return np.repeat(user, lengths)
        raise InputError(
            f"user= has {len(user)} value(s); give one for each packet ({len(lengths)}) or each beat ({sum(lengths)})"
        )


def _whole_numbers(given: Any) -> list[int]:
    """The numbers of `user=`, in order, however they are nested."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | bytearray):
        return [number for part in given for number in _whole_numbers(part)]
    try:
        return [operator.index(given)]
    except TypeError:
        raise InputError(f"user= takes each tuser as a whole number, not as {type(given).__name__}") from None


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
    """The inverse of `quantize`: raw integers as real or complex values."""
    values = np.ascontiguousarray(raw * number.lsb, dtype=np.float64)
    return values.view(np.complex128) if is_complex else values


def flag_bits(singular: Array | bool, overflow: Array | bool) -> Array:
    """The two flags as the low bits of tuser."""
    return (np.multiply(singular, SINGULAR) + np.multiply(overflow, OVERFLOW)).astype(np.uint8)


def flags_of(user: Array) -> Array:
    """The two flags of each tuser, without what lies above them."""
    return (user & (SINGULAR | OVERFLOW)).astype(np.uint8)


def as_stack(values: Array, rows: int | None, columns: int) -> Array:
    """One matrix or a stack as a stack, if it has the shape that a core was built for. `rows` may be None: any."""
    stack = np.asarray(values)
    stack = stack[None] if stack.ndim == 2 else stack
    fits = stack.ndim == 3 and stack.shape[1] > 0 and stack.shape[2] == columns and rows in (None, stack.shape[1])
    if not fits:
        raise InputError(f"this core takes {rows or 'm'}×{columns} matrices, not shape {np.shape(values)}")
    return stack


def flag_names(flags: int) -> str:
    """The flags of a result or of a packet, in words."""
    names = [name for bit, name in _FLAG_NAMES.items() if flags & bit]
    if flags & ~sum(_FLAG_NAMES):
        names.append("bits that are no flags")
    return " and ".join(names) or "no flag"
