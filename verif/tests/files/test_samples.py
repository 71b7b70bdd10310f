"""Raw IQ samples and the options that describe them."""

from pathlib import Path

import numpy as np
import pytest

from qrhdl.files import ReadOptions
from qrhdl.models.errors import InputError

PARTS = np.arange(-8, 8)
SAMPLES = PARTS[0::2] + 1j * PARTS[1::2]
INT16 = PARTS.astype("<i2").tobytes()


@pytest.mark.parametrize(("raw", "dtype"), [("int16", "<i2"), ("float32", "<f4"), ("float64", "<f8")])
@pytest.mark.parametrize(
    ("asked", "shape"), [((2, 4), (2, 4)), ((2, 2), (2, 2, 2)), ((-1, 2), (4, 2)), ((-1, 1, 2), (4, 1, 2))]
)
def test_interleaved(saved, read, raw, dtype, asked, shape):
    path = saved(PARTS.astype(dtype).tobytes(), "iq.dat")
    assert np.array_equal(read(path, raw=raw, shape=asked), SAMPLES.reshape(shape))


def test_a_covariance_in_doubles(read):
    path = Path(__file__).with_name("cases") / "covariance_f64.dat"
    assert read(path, raw="float64", shape=(2, 2)).tolist() == [[4, 1j], [-1j, 5]]


def test_readmemh(saved, read):
    path = saved("// dump\n@10 0001_FFFF /* a\nb */ 80007fff\n@12\n00000002 // last\n", "iq.txt")
    assert read(path, raw="hex", shape=(-1,)).tolist() == [1 - 1j, -32768 + 32767j, 2j]


def test_the_public_capture_is_the_same_in_both_forms(public_data, read, refusal):
    binary = read(public_data / "formats/usrp_iq_int16le.dat", raw="int16", shape=(4, 4))
    assert (binary.shape, binary[0, 0, 0]) == ((16, 4, 4), 1 - 1j)
    assert np.array_equal(read(public_data / "formats/usrp_iq_readmemh.txt", raw="hex", shape=(4, 4)), binary)
    assert "--raw hex" in refusal(public_data / "formats/usrp_iq_readmemh.txt")
    assert "--raw int16" in refusal(public_data / "formats/usrp_iq_int16le.dat")


@pytest.mark.parametrize(
    ("content", "raw", "shape", "cause"),
    [
        (INT16, "int16", None, "--shape"),
        (INT16, "int16", (3, 3), "8 values"),
        (INT16[:-1], "int16", (-1,), "inside sample 8"),
        ("00010002\n0001", "hex", (-1,), "line 2"),
        ("0001xxxx\n", "hex", (-1,), "line 1"),
        ("00010002\n@5 00010002\n", "hex", (-1,), "hole"),
        ("00010002 /*\n", "hex", (-1,), "never ends"),
        ("// nothing\n", "hex", (-1,), "empty"),
    ],
)
def test_bad_samples(saved, refusal, content, raw, shape, cause):
    assert cause in refusal(saved(content, "iq.dat"), raw=raw, shape=shape)


def test_raw_options_leave_a_commands_other_files_alone(tmp_path, saved, read):
    np.save(tmp_path / "s.npy", np.ones((1, 3)))
    for path in (tmp_path / "s.npy", saved("1,1,1\n")):
        assert read(path, raw="int16", shape=(4, 4)).tolist() == [[1, 1, 1]]


@pytest.mark.parametrize(
    "options",
    [
        {"shape": (-1, -1)},
        {"shape": (0, 4)},
        {"shape": ()},
        {"shape": "4x4"},
        {"raw": "int8"},
        {"decimal": ","},
    ],
)
def test_bad_options_name_their_flag(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        ReadOptions(**options)
