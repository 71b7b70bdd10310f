"""WAV and SigMF."""

import wave

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

CODES = np.arange(-6, 6).reshape(4, 3)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_pcm(tmp_path, saved, read, refusal, size):
    frames = b"".join((int(code) + 128 * (size == 1)).to_bytes(size, "little", signed=size > 1) for code in CODES.flat)
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((3, size, 8000, 0, "NONE", ""))
        file.writeframes(frames)
    assert np.array_equal(read(path) * 2 ** (8 * size - 1), CODES)
    assert "cut off" in refusal(saved(path.read_bytes()[: -3 * size], "cut.wav"))


def test_float_mono_and_compressed_wav(tmp_path, saved, read, refusal):
    wavfile.write(path := tmp_path / "a.wav", 8000, np.float32([0.5, -2]))
    assert read(path).tolist() == [[0.5], [-2]]
    content = bytearray(path.read_bytes())
    content[20] = 7
    assert "compressed" in refusal(saved(content, "mu.wav"))


def record(stem, datatype, parts, channels):
    parts.tofile(f"{stem}.sigmf-data")
    about = {"core:datatype": datatype, "core:num_channels": channels}
    recording = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=about)
    recording.add_capture(0)
    recording.tofile(f"{stem}.sigmf-meta")
    return recording


@pytest.mark.parametrize(("datatype", "dtype"), [("ci16_le", "<i2"), ("cf32_be", ">f4"), ("cu8", "u1"), ("ri8", "i1")])
def test_sigmf_as_its_library_reads_it(tmp_path, read, datatype, dtype):
    recording = record(tmp_path / "a", datatype, CODES.astype(dtype), 2)
    recording.archive(str(tmp_path / "packed.sigmf"))
    recording.archive(str(tmp_path / "zipped.sigmf.gz"))
    for name in ("a.sigmf-meta", "a.sigmf-data", "packed.sigmf", "zipped.sigmf.gz"):
        assert np.array_equal(read(tmp_path / name), recording.read_samples())


def test_sigmf_keeps_double_precision_and_leaves_raw_alone(tmp_path, read):
    record(tmp_path / "a", "cf64_le", np.array([0.1, 1 / 3]), 1)
    assert read(tmp_path / "a.sigmf-meta").tolist() == [[0.1 + 1j / 3]]
    record(tmp_path / "b", "ci16_le", np.int16([1, 2]), 1)
    assert read(tmp_path / "b.sigmf-data", raw="int16", shape=(-1,)).tolist() == [1 + 2j]


def test_a_collection_has_a_column_for_each_recording(tmp_path, read):
    for index in range(3):
        record(tmp_path / f"s{index}", "rf32_le", CODES[:, index].astype("<f4"), 1)
    collection = sigmf.SigMFCollection([f"s{index}.sigmf-meta" for index in range(3)], base_path=tmp_path)
    collection.tofile(tmp_path / "array.sigmf-collection")
    assert np.array_equal(read(tmp_path / "array.sigmf-collection"), CODES)


def test_sigmf_with_samples_missing(tmp_path, refusal):
    record(tmp_path / "a", "ci16_le", CODES.astype("<i2"), 2)
    data = tmp_path / "a.sigmf-data"
    data.write_bytes(data.read_bytes()[:-8])
    assert "cut off or damaged" in refusal(tmp_path / "a.sigmf-meta")
    data.unlink()
    assert "beside it" in refusal(tmp_path / "a.sigmf-meta")
