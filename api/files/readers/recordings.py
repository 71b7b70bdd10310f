"""WAV and SigMF recordings: a row for each sample, a column for each channel, and integers scaled to ±1."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.files.stored import Stored, check_count, reporting_damage
from qrhdl.models.errors import InputError

_SIGMF_ENDINGS = (".sigmf", ".sigmf-meta", ".sigmf-collection", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def is_wav(head: bytes) -> bool:
    return head.startswith((b"RIFF", b"RIFX", b"RF64")) and head.startswith(b"WAVE", 8)


def is_sigmf(path: Path) -> bool:
    """The standard fixes the extensions. Samples without their metadata are only raw."""
    return path.name.endswith(_SIGMF_ENDINGS) or (
        path.suffix == ".sigmf-data" and path.with_suffix(".sigmf-meta").is_file()
    )


def read_wav(path: Path) -> Stored:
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
    """The recordings of a collection go side by side."""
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
    notes = (f"SigMF {types}, full scale 1", *[f"{captures} captures end to end"] * (captures > 1))
    return Stored(np.hstack(channels), notes=notes)


def _samples(recording: Any) -> np.ndarray:
    """The library's own `read_samples` rounds everything to float32, so it only says where and what they are."""
    from sigmf.sigmffile import dtype_info

    if recording.data_file is None and recording.data_buffer is None:
        raise InputError("has no samples; put its .sigmf-data file beside it")
    if any(capture.get("core:header_bytes") for capture in recording.get_captures()[1:]):
        raise InputError("has headers between its captures; save it as a conforming SigMF dataset")
    about = dtype_info(recording.get_global_field("core:datatype"))
    count = recording.sample_count * recording.num_channels * (1 + about["is_complex"])
    if recording.data_file is None:
        parts = np.frombuffer(recording.data_buffer.getbuffer(), about["component_dtype"], count, recording.data_offset)
    else:
        parts = np.fromfile(recording.data_file, about["component_dtype"], count, offset=recording.data_offset)
    values = _full_scale(parts).view(complex if about["is_complex"] else float)
    return values.reshape(recording.sample_count, recording.num_channels)


def _full_scale(samples: np.ndarray) -> np.ndarray:
    """Unsigned samples are offset binary."""
    values = samples.astype(float)
    if samples.dtype.kind == "f":
        return values
    return values / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
