"""IQ samples without a header: interleaved binary, and $readmemh text. Also the scaling of recorded samples."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qrhdl.files.options import RawFormat
from qrhdl.files.stored import Stored, check_count
from qrhdl.files.tables.cells import batches
from qrhdl.files.text import Line, excerpt, read_lines
from qrhdl.models.errors import InputError

_PART_TYPES: dict[str, np.dtype] = {"int16": np.dtype("<i2"), "float32": np.dtype("<f4"), "float64": np.dtype("<f8")}
_COMMENT_START = re.compile(r"//|/\*")
_WORD = re.compile(r"[0-9a-fA-F]{8}")
_WORD_BYTES = 4
_ADDRESS = re.compile(r"@[0-9a-fA-F]{1,16}")


def read_samples(path: Path, raw: RawFormat) -> Stored:
    """Read a headerless file in the format `raw`, as one complex vector."""
    parts = _read_hex(path) if raw == "hex" else _read_binary(path, raw)
    return Stored(parts.astype(np.float64).view(np.complex128))


def full_scale(samples: np.ndarray) -> np.ndarray:
    """Return doubles, with integers scaled to ±1. Unsigned samples are offset binary."""
    values = samples.astype(float)
    if samples.dtype.kind == "f":
        return values
    bits = 8 * samples.itemsize
    values /= 2.0 ** (bits - 1)
    if samples.dtype.kind == "u":
        values -= 1
    return values


def _read_binary(path: Path, raw: str) -> np.ndarray:
    sample_bytes = 2 * _PART_TYPES[raw].itemsize
    count, surplus = divmod(path.stat().st_size, sample_bytes)
    check_count(count)
    if surplus:
        raise InputError(f"ends inside sample {count + 1}; it is cut off, or --raw {raw} is not its format")
    return np.fromfile(path, _PART_TYPES[raw])


def _read_hex(path: Path) -> np.ndarray:
    data = bytearray()
    for batch in batches(_words(path)):
        data += bytes.fromhex("".join(word.text for word in batch))
        check_count(len(data) // _WORD_BYTES)
    return np.frombuffer(data, ">i2")


def _words(path: Path) -> Iterator[Line]:
    """Yield each hex word with its line number, and check that any addresses follow on."""
    address: int | None = None
    for number, text in _without_verilog_comments(path):
        for word in text.replace("_", "").split():
            if _WORD.fullmatch(word):
                address = (address or 0) + 1
                yield Line(number, word)
            elif not _ADDRESS.fullmatch(word):
                raise InputError(
                    f"line {number}: {excerpt(word)} is not a sample; --raw hex takes 8 hex digits, IIIIQQQQ"
                )
            elif address in (None, int(word[1:], 16)):
                address = int(word[1:], 16)
            else:
                raise InputError(f"line {number}: {word} leaves a hole or goes back; give the words in order")


def _without_verilog_comments(path: Path) -> Iterator[Line]:
    """Yield the pieces of each line that are outside // and /* */ comments."""
    opened_in = None
    for number, text in read_lines(path):
        position = 0
        while position < len(text):
            if opened_in is not None:
                end = text.find("*/", position)
                if end < 0:
                    break
                opened_in = None
                position = end + 2
            start = _COMMENT_START.search(text, position)
            code_end = start.start() if start else len(text)
            yield Line(number, text[position:code_end])
            if not start or start[0] == "//":
                break
            opened_in = number
            position = start.end()
    if opened_in is not None:
        raise InputError(f"the comment opened in line {opened_in} never ends; close it with */")
