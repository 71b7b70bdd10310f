"""One SigMF recording: where its samples lie in its data file, and which samples of the source they are."""

import hashlib
from bisect import bisect_right
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qrhdl.files.readers.samples import full_scale


class Member(NamedTuple):
    """A file on disk or in an archive: its size in bytes, and a function that reads it."""

    size: int
    read: Callable[[], bytes]


class Capture(NamedTuple):
    """A stretch of samples that were recorded without a break."""

    start: int
    """The row of its first sample, counted from the start of the data file."""
    source_index: int
    """The number of that sample at the source, which also counts the samples that were not recorded."""
    header_bytes: int
    datetime: str | None


class Recording:
    """A data file with its parsed `metadata`. It has `length` rows of `channels` samples."""

    def __init__(self, name: str, metadata: dict[str, Any], data: Member) -> None:
        from sigmf.sigmffile import dtype_info

        about = metadata["global"]
        self.name = name
        self.datatype: str = about["core:datatype"]
        self.channels = _count(about, "core:num_channels", default=1)
        self.rate: float | None = about.get("core:sample_rate")
        self._data = data
        self._sha512: str | None = about.get("core:sha512")
        self._type = dtype_info(self.datatype)
        self._row_bytes = self._type["sample_size"] * self.channels

        offset = _count(about, "core:offset")
        self.captures = _captures(metadata.get("captures") or [{}], offset)
        header_bytes = sum(capture.header_bytes for capture in self.captures)
        self.framing_bytes = header_bytes + _count(about, "core:trailing_bytes")
        self.length, surplus = divmod(data.size - self.framing_bytes, self._row_bytes)
        if surplus or self.length < 0:
            raise EOFError(f"{name} does not end with a whole sample of every channel")
        self._check_length(metadata.get("annotations") or [], offset)

    @property
    def lost_samples(self) -> int:
        """How many samples of the source are missing between the captures."""
        lost = 0
        for earlier, later in pairwise(self.captures):
            expected_index = earlier.source_index + (later.start - earlier.start)
            lost += max(0, later.source_index - expected_index)
        return lost

    def capture_at(self, row: int) -> Capture:
        """Return the capture that a row belongs to. Rows before the first capture go with that one."""
        begun = bisect_right(self.captures, row, key=lambda capture: capture.start)
        return self.captures[max(0, begun - 1)]

    def samples(self) -> np.ndarray:
        """Read the samples as doubles, with a column for each channel."""
        content = self._data.read()
        if self._sha512 and hashlib.sha512(content).hexdigest() != self._sha512.lower():
            raise ValueError(f"the samples of {self.name} do not match their core:sha512")
        parts = np.frombuffer(self._without_framing(memoryview(content)), self._type["component_dtype"])
        values = full_scale(parts).view(complex if self._type["is_complex"] else float)
        return values.reshape(self.length, self.channels)

    def _without_framing(self, content: memoryview) -> bytes:
        """Cut out each capture's header, which lies just before its first sample, and the trailer."""
        pieces = []
        row = 0
        position = 0
        for capture in self.captures:
            if capture.header_bytes:
                header_start = position + (capture.start - row) * self._row_bytes
                pieces.append(content[position:header_start])
                position = header_start + capture.header_bytes
                row = capture.start
        end = position + (self.length - row) * self._row_bytes
        pieces.append(content[position:end])
        return b"".join(pieces)

    def _check_length(self, annotations: list[dict[str, Any]], offset: int) -> None:
        """Refuse a data file that ends before the samples that its metadata speaks of."""
        last = self.captures[-1]
        if last.start > self.length and (len(self.captures) > 1 or last.header_bytes):
            raise EOFError(f"{self.name} ends before its last capture")
        for annotation, start in zip(annotations, _rows(annotations, offset), strict=True):
            if start + _count(annotation, "core:sample_count") > self.length:
                raise EOFError(f"{self.name} ends before its annotations do")


def _captures(segments: list[dict[str, Any]], offset: int) -> list[Capture]:
    captures = []
    for segment, start in zip(segments, _rows(segments, offset), strict=True):
        source_index = _count(segment, "core:global_index", default=offset + start)
        header_bytes = _count(segment, "core:header_bytes")
        captures.append(Capture(start, source_index, header_bytes, segment.get("core:datetime")))
    return sorted(captures, key=lambda capture: capture.start)


def _rows(segments: list[dict[str, Any]], offset: int) -> list[int]:
    """Return the row of the data file at which each capture or annotation starts.

    The file's first sample has the index `offset`. Some writers count from 0 regardless, which a lower index shows.
    """
    starts = [_count(segment, "core:sample_start") for segment in segments]
    if any(start < offset for start in starts):
        return starts
    return [start - offset for start in starts]


def _count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    value = fields.get(key, default)
    if not isinstance(value, int | float) or value < 0 or value != int(value):
        raise ValueError(f"{key} is {value!r}, which is no count")
    return int(value)
