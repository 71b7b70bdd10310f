"""WAV files whose headers do not give their length, or give a wrong one."""

import struct
from pathlib import Path

import numpy as np
import pytest

from qrhdl.files import read_described

CODES = np.arange(-6, 6).reshape(4, 3)
SAMPLES = CODES.astype("<i2").tobytes()
TAGS = b"LIST\x04\0\0\0INFO"


def wav(size, body=SAMPLES, order="<", signature=b"RIFF", first_chunk=b""):
    """Three channels of 16 bits, under a header that claims `size` bytes of them."""
    riff_size = min(size + 36, 2**32 - 1) if size else 0
    description = struct.pack(f"{order}4sIHHIIHH", b"fmt ", 16, 1, 3, 8000, 48000, 6, 16)
    start = struct.pack(f"{order}4sI4s", signature, riff_size, b"WAVE")
    return start + first_chunk + description + struct.pack(f"{order}4sI", b"data", size) + body


@pytest.fixture
def notes(saved):
    """Check that a file gives CODES, and return the notes after the sample rate."""

    def read(content):
        values, (reading,) = read_described(saved(content, "a.wav"))
        assert np.array_equal(values * 2**15, CODES)
        return "; ".join(reading.notes[1:])

    return read


def test_a_piped_recording(read):
    assert (read(Path(__file__).with_name("cases") / "piped.wav") * 2**5).tolist() == [[4, 1], [2, 5], [3, 7]]


@pytest.mark.parametrize(
    "size", [0, 0xFFFFFFFF, 0xFFFFFFDB, 0x7FFFFFFF, 0x80000000, 0x7FFFF000, 0x7FFFEFFC, 0x7FFF0000]
)
def test_placeholders(notes, size):
    assert notes(wav(size)) == "read to its end, as its header gives no length"
    assert notes(wav(size, SAMPLES + TAGS)) == "read to its end, as its header gives no length"
    assert "3 bytes of an unfinished last sample" in notes(wav(size, SAMPLES + b"abc"))
    assert "to its end" in notes(wav(size, CODES.astype(">i2").tobytes(), ">", b"RIFX"))


@pytest.mark.parametrize(("size", "is_placeholder"), [(24, False), (0, True), (2**64 - 1, True)])
def test_rf64(notes, size, is_placeholder):
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, 0, size, 0, 0)
    assert bool(notes(wav(0xFFFFFFFF, signature=b"RF64", first_chunk=sizes))) == is_placeholder


def test_samples_past_the_stated_length_are_reported(notes):
    assert notes(wav(24, SAMPLES + TAGS)) == ""
    assert notes(wav(24, SAMPLES + bytes(48))) == "without the 48 bytes past the length in its header"
    assert "68 bytes past" in notes(wav(24) + wav(24))


def test_a_true_size_still_shows_a_cut(saved, refusal):
    assert "24 of its 30 bytes" in refusal(saved(wav(30), "a.wav"))
    assert "empty" in refusal(saved(wav(0, TAGS), "a.wav"))
