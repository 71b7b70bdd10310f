"""Finding the file that a user means, and the reader for it. Content decides before the extension."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from qrhdl.files.arranging import arrange, reshaped
from qrhdl.files.described import Reading
from qrhdl.files.options import ReadOptions
from qrhdl.files.readers.coe import COE_KEYWORD, read_coe
from qrhdl.files.readers.market import MARKET_START, read_market
from qrhdl.files.readers.matlab import is_version_5, read_mat
from qrhdl.files.readers.matlab_hdf5 import read_mat_hdf5
from qrhdl.files.readers.numpy_files import read_npy, read_npz
from qrhdl.files.readers.octave import OCTAVE_HEADER, read_octave
from qrhdl.files.readers.samples import read_samples
from qrhdl.files.readers.sigmf import is_sigmf, read_sigmf
from qrhdl.files.readers.sigmf_finding import DATA, META, files_beside
from qrhdl.files.readers.wav import is_wav, read_wav
from qrhdl.files.steps import STEPS, ReadingStep, apply_step, split_steps
from qrhdl.files.stored import MAX_FILE_BYTES, SeveralVariablesError, Stored
from qrhdl.files.tables.results import RESULTS_COMMENT, read_results_table
from qrhdl.files.tables.table import read_table
from qrhdl.files.text import decode_head, read_head
from qrhdl.models.errors import InputError

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HDF5_OFFSET = 512
# How some formats that are not read begin, and what to tell the user. The first are gzip, bzip2 and xz.
_UNREAD_FORMATS = {
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ": "is compressed; unpack it first",
    rb"\x80[\x02-\x05]": "is a Python pickle, which could run code and is never loaded; use numpy.save",
    rb"Octave-1-": "is in Octave's binary format; save it with -v7 or -text",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet; save it as CSV",
}
_NO_OPTIONS = ReadOptions()


def read_array(source: str, options: ReadOptions = _NO_OPTIONS) -> np.ndarray:
    """Read FILE[:NAME][@STEP...] as a float64 or complex128 vector, matrix or stack `(..., rows, cols)`."""
    values, _ = read_described(source, options)
    return values


def read_described(source: str, options: ReadOptions = _NO_OPTIONS) -> tuple[np.ndarray, list[Reading]]:
    """Read as `read_array` does, and also describe what was read: this file, then any that its steps name."""
    stored, readings = read_stored(source, options)
    return stored.values, readings


def read_stored(source: str, options: ReadOptions) -> tuple[Stored, list[Reading]]:
    """Read as `read_described` does, but keep with the values all that the reader noted."""
    source = os.fspath(source)
    others: list[Reading] = []

    def read_other(other: str) -> Stored:
        # Raw samples take their shape before the steps. Other files take it after the two parts are joined.
        shape = options.shape if options.raw else None
        imaginary, readings = read_stored(other, replace(options, shape=shape))
        others.extend(readings)
        return imaginary

    try:
        # Overflow gives infinities, which are refused with their place.
        with np.errstate(over="ignore", invalid="ignore"):
            stored = _read(source, options, read_other)
        stored = replace(stored, values=np.ascontiguousarray(stored.values))
        return stored, [Reading.of(source, stored), *others]
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{source}: cannot read it ({error.strerror or error}); check the path") from error
    except MemoryError as error:
        raise InputError(f"{source}: does not fit in memory; split it into smaller files") from error


def is_a_path(text: str) -> bool:
    """Say whether a file or a folder has this path. Unlike `Path.exists`, it takes text of any length."""
    return os.path.exists(text)  # noqa: PTH110


def variables_to_choose_from(source: str) -> list[str]:
    """Name the numeric variables of a source that is a bare FILE with several. Any other source has none."""
    if not is_a_path(source):
        return []
    path = Path(source)
    try:
        _read_container(path, _checked_head(path), name=None)
    except SeveralVariablesError as several:
        return list(several.names)
    except (InputError, OSError, MemoryError):
        # Reading the file reports these, with its name.
        return []
    return []


def files_of(source: str, options: ReadOptions) -> list[Path]:
    """List the files behind a source that has been read: the one that it names first, and none of its steps'."""
    path, _, _ = _parsed(source)
    if not is_sigmf(path):
        return [path]
    if _is_read_raw(path, options):
        return [path, path.with_suffix(META)]
    return [path, *files_beside(path)]


def _parsed(source: str) -> tuple[Path, str | None, list[ReadingStep]]:
    """Split FILE[:NAME][@STEP...] into those three."""
    if is_a_path(source):
        return Path(source), None, []
    file, steps = split_steps(source)
    path, name = _locate(file)
    return path, name, steps


def _is_read_raw(path: Path, options: ReadOptions) -> bool:
    """Say whether --raw takes a recording's samples without their metadata."""
    return options.raw is not None and path.suffix == DATA


def _read(source: str, options: ReadOptions, read_other: Callable[[str], Stored]) -> Stored:
    """Read the file, then apply its steps and --shape in their order."""
    path, name, steps = _parsed(source)
    columns = steps[0].argument if steps and steps[0].verb == "columns" else None
    stored = _read_known_format(path, name, options, columns)
    if stored is None:
        stored = _read_raw(path, options)
        shape = options.shape
        steps_before_shape = 0
    else:
        # One set of options serves all files of a command, and beside --raw the shape is the raw file's.
        shape = None if options.raw else options.shape
        if stored.is_picked:
            steps = steps[1:]
        steps_before_shape = len(steps)
        if steps and steps[-1] == ReadingStep("transpose"):
            # Transposing a list of values before it fills its matrices would do nothing.
            steps_before_shape -= 1

    stored = replace(stored, values=arrange(stored, options.stack_axis))
    for step in steps[:steps_before_shape]:
        stored = apply_step(stored, step, read_other)
    if shape is not None:
        stored = reshaped(stored, tuple(shape))
    for step in steps[steps_before_shape:]:
        stored = apply_step(stored, step, read_other)
    return stored


def _read_known_format(path: Path, name: str | None, options: ReadOptions, columns: str | None) -> Stored | None:
    """Read a file that has a format of its own. None leaves the file to --raw."""
    head = _checked_head(path)
    is_recording = is_sigmf(path) and not _is_read_raw(path, options)
    if not is_recording:
        stored = _read_container(path, head, name)
        if stored is not None:
            return stored

    if name is not None:
        raise InputError(f"this kind of file has no named variables; leave out :{name}")
    if is_recording:
        return read_sigmf(path)
    return _read_single(path, head, options, columns)


def _locate(source: str) -> tuple[Path, str | None]:
    """Split FILE[:NAME] into a path that exists and the variable's name, if there is one."""
    if is_a_path(source):
        return Path(source), None
    file, _, name = source.rpartition(":")
    before, _, step = source.rpartition("@")
    if is_a_path(file) and "@" not in name:
        return Path(file), name or None
    if any(is_a_path(part) and Path(part).is_file() for part in (file, before)):
        raise InputError(f"@{step} is not a step; they are {STEPS}")
    raise InputError("there is no such file; check the path")


def _checked_head(path: Path) -> bytes:
    if not path.is_file():
        kind = "folder" if path.is_dir() else "pipe or device"
        raise InputError(f"is a {kind}; give a saved file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**30} GiB; split it into smaller files")
    head = read_head(path)
    if not head:
        raise InputError("is empty; save the matrix again")
    return head


def _read_container(path: Path, head: bytes, name: str | None) -> Stored | None:
    """Read a format that holds named variables. Return None if the file has no such format."""
    if head.startswith(_ZIP_SIGNATURES):
        return read_npz(path, name)
    if head.startswith((_HDF5_SIGNATURE, b"MATLAB 7.3 MAT")) or head.startswith(_HDF5_SIGNATURE, _MATLAB_HDF5_OFFSET):
        return read_mat_hdf5(path, name)
    text = decode_head(head)
    # Version 4 has no signature, so there the extension has to do.
    is_version_4 = text is None and path.suffix.lower() == ".mat" and b"\0" in head[:4]
    if is_version_5(head) or is_version_4:
        return read_mat(path, name)
    if text is not None and OCTAVE_HEADER.search(text.replace("\r", "\n")):
        return read_octave(path, name)
    return None


def _read_single(path: Path, head: bytes, options: ReadOptions, columns: str | None) -> Stored | None:
    """Read a format that holds one array. None leaves the file to --raw."""
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if is_wav(head):
        return read_wav(path)
    text = decode_head(head)
    if text is not None:
        return _read_text(path, text, options, columns)

    suffix = path.suffix.lower()
    if not options.raw:
        for signature, message in _UNREAD_FORMATS.items():
            if re.match(signature, head):
                raise InputError(message)
    if suffix in (".npy", ".npz", ".mat"):
        raise InputError(f"does not begin as a {suffix} file does; save it again, or correct its extension")
    return None


def _read_text(path: Path, head: str, options: ReadOptions, columns: str | None) -> Stored | None:
    """Read a text file that begins with `head`. None leaves the file to --raw."""
    if MARKET_START.match(head):
        return read_market(path, head)
    if comment := RESULTS_COMMENT.match(head):
        return read_results_table(path, comment)
    if COE_KEYWORD.search(head.replace("\r", "\n")):
        return read_coe(path)

    suffix = path.suffix.lower()
    is_table = suffix in (".csv", ".tsv") or (suffix == ".txt" and options.raw != "hex")
    if options.raw and not is_table:
        return None
    if suffix == ".mtx":
        return read_market(path, head)
    if suffix in (".hex", ".mem"):
        raise InputError("is named like $readmemh text; give --raw hex and its --shape, such as --shape 4x4")
    return read_table(path, options.decimal, columns)


def _read_raw(path: Path, options: ReadOptions) -> Stored:
    if options.raw is None:
        raise InputError(
            "is binary, in no known format; for IQ samples give --raw int16, float32 or float64, and --shape"
        )
    if options.shape is None:
        raise InputError("raw samples have no shape of their own; give one, such as --shape 4x4")
    return read_samples(path, options.raw)
