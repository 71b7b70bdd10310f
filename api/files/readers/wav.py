"""WAV: a row for each sample, a column for each channel, and integers scaled to ±1.

SciPy decodes the samples, but trusts the sizes in the header, which a recorder that writes to a pipe cannot know.
So the samples are found here, and SciPy is given them under a header that is right.
"""

import re
import struct
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from qrhdl.files.readers.samples import full_scale
from qrhdl.files.stored import Stored, check_count, reporting_damage
from qrhdl.files.text import counted
from qrhdl.models.errors import InputError

_RIFF_HEADER_BYTES = 12
_CHUNK_HEADER_BYTES = 8
_CHUNK_NAME = re.compile(rb"[A-Za-z][A-Za-z0-9_ ]{3}")
# An unknown size is written as 0, or as about the largest that fits: 0xFFFFFFFF by FFmpeg, 0x7FFFFFFF by others,
# 0x80000000 by arecord, 0x7FFFF000 less a part of a frame by SoX, and 0x7FFF0000 by GStreamer.
_LARGEST_SIZES = (2**31, 2**32, 2**63, 2**64)
_PLACEHOLDER_MARGIN = 2**17
# Some recorders add their tags after the samples, even in a pipe.
_TAGS_START = re.compile(rb"LIST|id3 |ID3 |cue ")
_MOST_TAG_BYTES = 2**16


class _Chunk(NamedTuple):
    """A part of the file: its four-letter name, the byte at which its body starts, and the size that it claims."""

    name: bytes
    start: int
    size: int

    @property
    def end(self) -> int:
        """The byte at which the next chunk starts. An odd size is padded."""
        return self.start + self.size + self.size % 2


def is_wav(head: bytes) -> bool:
    """Say whether a file's first bytes are those of a WAV."""
    return head.startswith((b"RIFF", b"RIFX", b"RF64")) and head.startswith(b"WAVE", 8)


def read_wav(path: Path) -> Stored:
    """Read a PCM or floating-point WAV."""
    with reporting_damage("WAV"), path.open("rb") as file:
        riff = _Riff(file, path.stat().st_size)
        description, data = riff.format_and_data()
        channels, frame_bytes = struct.unpack_from(f"{riff.order}2xH8xH", description)
        size, notes = riff.sample_bytes(data)

        frames, surplus = divmod(size, frame_bytes)
        if surplus:
            notes.append(f"without {counted(surplus, 'byte')} of an unfinished last sample")
        check_count(frames * channels)
        rate, samples = _decode(riff.order, description, riff.read(data.start, frames * frame_bytes))

    values = full_scale(samples).reshape(frames, channels)
    return Stored(values, notes=(f"WAV at {rate:,} Hz, full scale 1", *notes))


class _Riff:
    """The chunks of an open WAV file of `length` bytes."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self.file = file
        self.length = length
        self.order = ">" if self.read(0, 4) == b"RIFX" else "<"

    def read(self, start: int, size: int) -> bytes:
        """Return `size` bytes from `start` on, or as many as the file has."""
        self.file.seek(start)
        return self.file.read(min(size, self.length - start))

    def chunks(self, start: int) -> Iterator[_Chunk]:
        """Yield the chunks from the byte `start` on."""
        while start + _CHUNK_HEADER_BYTES <= self.length:
            name, size = struct.unpack(f"{self.order}4sI", self.read(start, _CHUNK_HEADER_BYTES))
            chunk = _Chunk(name, start + _CHUNK_HEADER_BYTES, size)
            yield chunk
            start = chunk.end

    def format_and_data(self) -> tuple[bytes, _Chunk]:
        """Return the body of the chunk that describes the samples, and the chunk that holds them."""
        description = None
        long_size = None
        for chunk in self.chunks(_RIFF_HEADER_BYTES):
            if chunk.name == b"fmt ":
                description = self.read(chunk.start, chunk.size)
            elif chunk.name == b"ds64":
                # RF64 keeps the size of the file here, and then that of the samples.
                (long_size,) = struct.unpack_from("<8xQ", self.read(chunk.start, chunk.size))
            elif chunk.name == b"data" and description is not None:
                return description, chunk if long_size is None else chunk._replace(size=long_size)
        raise EOFError("it has no format, or no samples after it")

    def sample_bytes(self, data: _Chunk) -> tuple[int, list[str]]:
        """Return how many bytes of samples there really are, and notes on how that differs from the header."""
        available = self.length - data.start
        is_near_limit = any(0 <= largest - data.size <= _PLACEHOLDER_MARGIN for largest in _LARGEST_SIZES)
        if data.size == 0 or (is_near_limit and data.size > available):
            return self._start_of_tags(data.start) - data.start, ["read to its end, as its header gives no length"]
        if data.size > available:
            raise EOFError(f"it has {available:,} of its {data.size:,} bytes of samples")

        # Not every writer pads an odd size.
        end = data.start + data.size
        if self._has_only_tags(data.end) or self._has_only_tags(end):
            return data.size, []
        return data.size, [f"without the {counted(self.length - end, 'byte')} past the length in its header"]

    def _start_of_tags(self, start: int) -> int:
        """Return the byte at which tags follow the samples that begin at `start`, or else the file's length."""
        tail_start = max(start, self.length - _MOST_TAG_BYTES)
        for name in _TAGS_START.finditer(self.read(tail_start, _MOST_TAG_BYTES)):
            if self._has_only_tags(tail_start + name.start()):
                return tail_start + name.start()
        return self.length

    def _has_only_tags(self, start: int) -> bool:
        """Say whether the file from `start` on is whole chunks, none of which holds more samples."""
        end = start
        for chunk in self.chunks(start):
            is_whole = chunk.start + chunk.size <= self.length
            if not is_whole or not _CHUNK_NAME.fullmatch(chunk.name) or chunk.name in (b"data", b"RIFF"):
                return False
            end = chunk.end
        return end >= self.length


def _decode(order: str, description: bytes, data: bytes) -> tuple[int, np.ndarray]:
    """Return the sample rate and the samples."""
    from scipy.io import wavfile

    def chunk(name: bytes, *parts: bytes) -> list[bytes]:
        size = sum(map(len, parts))
        padding = bytes(size % 2)
        return [struct.pack(f"{order}4sI", name, size), *parts, padding]

    signature = b"RIFX" if order == ">" else b"RIFF"
    whole = chunk(signature, b"WAVE", *chunk(b"fmt ", description), *chunk(b"data", data))
    try:
        return wavfile.read(BytesIO(b"".join(whole)))
    except ValueError as error:
        if "Unknown wave file format" not in str(error):
            raise
        raise InputError("is a compressed WAV; convert it to PCM or floating point") from error
