"""WAV and SigMF recordings: a row for each sample, a column for each channel, and integers scaled to ±1."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.files.stored import Stored, check_count, reporting_damage
from qrhdl.models.errors import InputError

_SIGMF_ENDINGS = (".sigmf", ".sigmf-meta", ".sigmf-collection", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def is_wav(head: bytes) -> bool:
    """Say whether a file's first bytes are those of a WAV."""
    return head.startswith((b"RIFF", b"RIFX", b"RF64")) and head.startswith(b"WAVE", 8)


def is_sigmf(path: Path) -> bool:
    """Say whether a file is SigMF, by its extension. Samples without their metadata are only raw."""
    if path.suffix == ".sigmf-data":
        return path.with_suffix(".sigmf-meta").is_file()
    return path.name.endswith(_SIGMF_ENDINGS)


def read_wav(path: Path) -> Stored:
    """Read a PCM or floating-point WAV."""
    from scipy.io import wavfile

    with reporting_damage("WAV"), warnings.catch_warnings():
        # SciPy only warns of a file that is cut off, as it does of a recorder's harmless extra chunks.
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Reached EOF")
        try:
            rate, samples = wavfile.read(path)
        except ValueError as error:
            if "Unknown wave file format" not in str(error):
                raise
            raise InputError("is a compressed WAV; convert it to PCM or floating point") from error
    check_count(samples.size)
    values = _full_scale(samples if samples.ndim == 2 else samples[:, None])
    return Stored(values, notes=(f"WAV at {rate:,} Hz, full scale 1",))


def read_sigmf(path: Path) -> Stored:
    """Read a recording, an archive or a collection. The recordings of a collection go side by side."""
    import sigmf

    # The library only warns of samples that are missing.
    with reporting_damage("SigMF"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Data source")
        found = sigmf.fromfile(path)
        recordings = [found]
        if isinstance(found, sigmf.SigMFCollection):
            recordings = [found.get_SigMFFile(stream_name=name) for name in found.get_stream_names()]
        check_count(sum(each.sample_count * each.num_channels for each in recordings))
        channels = [_samples(each) for each in recordings]
    if len({len(each) for each in channels}) != 1:
        raise InputError("its recordings differ in length, or there are none; give each sensor the same samples")
    types = ", ".join(dict.fromkeys(each.get_global_field("core:datatype") for each in recordings))
    captures = max(len(each.get_captures()) for each in recordings)
    notes = [f"SigMF {types}, full scale 1"]
    if captures > 1:
        notes.append(f"{captures} captures end to end")
    return Stored(np.hstack(channels), notes=tuple(notes))


def _samples(recording: Any) -> np.ndarray:
    """The library's own `read_samples` rounds everything to float32, so it only says where and what they are."""
    from sigmf.sigmffile import dtype_info

    if recording.data_file is None and recording.data_buffer is None:
        raise InputError("has no samples; put its .sigmf-data file beside it")
    if any(capture.get("core:header_bytes") for capture in recording.get_captures()[1:]):
        raise InputError("has headers between its captures; save it as a conforming SigMF dataset")
    about = dtype_info(recording.get_global_field("core:datatype"))
    parts_per_value = 2 if about["is_complex"] else 1
    count = recording.sample_count * recording.num_channels * parts_per_value
    if recording.data_file is None:
        parts = np.frombuffer(recording.data_buffer.getbuffer(), about["component_dtype"], count, recording.data_offset)
    else:
        parts = np.fromfile(recording.data_file, about["component_dtype"], count, offset=recording.data_offset)
    values = _full_scale(parts).view(complex if about["is_complex"] else float)
    return values.reshape(recording.sample_count, recording.num_channels)


def _full_scale(samples: np.ndarray) -> np.ndarray:
    """Return doubles, with integers scaled to ±1. Unsigned samples are offset binary."""
    values = samples.astype(float)
    if samples.dtype.kind == "f":
        return values
    bits = 8 * samples.itemsize
    values /= 2.0 ** (bits - 1)
    if samples.dtype.kind == "u":
        values -= 1
    return values
