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
from qrhdl.files.readers.market import read_market
from qrhdl.files.readers.matlab import is_version_5, read_mat
from qrhdl.files.readers.matlab_hdf5 import read_mat_hdf5
from qrhdl.files.readers.numpy_files import read_npy, read_npz
from qrhdl.files.readers.octave import OCTAVE_HEADER, read_octave
from qrhdl.files.readers.recordings import is_sigmf, is_wav, read_sigmf, read_wav
from qrhdl.files.readers.samples import read_samples
from qrhdl.files.readers.xilinx import COE_KEYWORD, read_coe
from qrhdl.files.steps import STEPS, Step, apply_step, split_steps
from qrhdl.files.stored import MAX_FILE_BYTES, Stored
from qrhdl.files.tables.table import RESULTS_COMMENT, read_results_table, read_table
from qrhdl.files.text import decode_head, read_head
from qrhdl.models.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HDF5_OFFSET = 512
_UNREAD_FORMATS = {
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ": "is compressed; unpack it first",
    rb"\x80[\x02-\x05]": "is a Python pickle, which could run code and is never loaded; use numpy.save",
    rb"Octave-1-": "is in Octave's binary format; save it with -v7 or -text",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet; save it as CSV",
}
_NO_OPTIONS = ReadOptions()


def read_array(source: str, options: ReadOptions = _NO_OPTIONS) -> np.ndarray:
    """Read FILE[:NAME][@STEP...] as a float64 or complex128 vector, matrix or stack `(..., rows, cols)`."""
    return read_described(source, options)[0]


def read_described(source: str, options: ReadOptions = _NO_OPTIONS) -> tuple[np.ndarray, list[Reading]]:
    """The same, and what was read: of this file, then of any that its steps name."""
    source = os.fspath(source)
    others: list[Reading] = []

    def read_other(other: str) -> np.ndarray:
        values, readings = read_described(other, replace(options, shape=options.shape if options.raw else None))
        others.extend(readings)
        return values

    try:
        # Overflow gives infinities, which are refused with their place.
        with np.errstate(over="ignore", invalid="ignore"):
            stored = _read(source, options, read_other)
        return np.ascontiguousarray(stored.values), [Reading.of(source, stored), *others]
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{source}: cannot read it ({error.strerror or error}); check the path") from error
    except MemoryError as error:
        raise InputError(f"{source}: does not fit in memory; split it into smaller files") from error


def _read(source: str, options: ReadOptions, read_other: Callable[[str], np.ndarray]) -> Stored:
    file, steps = (source, []) if Path(source).exists() else split_steps(source)
    path, name = _locate(file)
    head = _checked_head(path)
    is_recording = is_sigmf(path) and not (options.raw and path.suffix == ".sigmf-data")
    stored = None if is_recording else _read_container(path, head, name)
    if stored is None and name is not None:
        raise InputError(f"this kind of file has no named variables; leave out :{name}")
    columns = steps[0].argument if steps and steps[0].verb == "columns" else None
    stored = read_sigmf(path) if is_recording else stored or _read_single(path, head, options, columns)
    if stored is None:
        stored = _read_raw(path, options)
        shape = options.shape
        shaped_at = 0
    else:
        # One set of options serves all files of a command, and beside --raw the shape is the raw file's.
        shape = None if options.raw else options.shape
        steps = steps[stored.is_picked :]
        # Turning a list of values before it fills its matrices would do nothing.
        shaped_at = len(steps) - (steps[-1:] == [Step("transpose", "")])
    stored = replace(stored, values=arrange(stored, options.stack_axis))
    for step in steps[:shaped_at]:
        stored = apply_step(stored, step, read_other)
    if shape is not None:
        stored = replace(stored, values=reshaped(stored.values, tuple(shape)), names=())
    for step in steps[shaped_at:]:
        stored = apply_step(stored, step, read_other)
    return stored


def _locate(source: str) -> tuple[Path, str | None]:
    if source and Path(source).exists():
        return Path(source), None
    file, _, name = source.rpartition(":")
    before, _, step = source.rpartition("@")
    if file and Path(file).exists() and "@" not in name:
        return Path(file), name or None
    if any(part and Path(part).is_file() for part in (file, before)):
        raise InputError(f"@{step} is not a step; they are {STEPS}")
    raise InputError("there is no such file; check the path")


def _checked_head(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"is a {'folder' if path.is_dir() else 'pipe or device'}; give a saved file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES >> 30} GiB; split it into smaller files")
    if not (head := read_head(path)):
        raise InputError("is empty; save the matrix again")
    return head


def _read_container(path: Path, head: bytes, name: str | None) -> Stored | None:
    """The formats that hold named variables."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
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
    """The formats that hold one array. None leaves the file to --raw."""
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if is_wav(head):
        return read_wav(path)
    suffix = path.suffix.lower()
    text = decode_head(head)
    if text is not None:
        if re.match(r"(?i)\s*%+matrixmarket", text):
            return read_market(path, text)
        if comment := RESULTS_COMMENT.match(text):
            return read_results_table(path, comment)
        if COE_KEYWORD.search(text.replace("\r", "\n")):
            return read_coe(path)
        is_table = suffix in (".csv", ".tsv") or (suffix == ".txt" and options.raw != "hex")
        if options.raw and not is_table:
            return None
        if suffix == ".mtx":
            return read_market(path, text)
        if suffix in (".hex", ".mem"):
            raise InputError("is named like $readmemh text; give --raw hex and its --shape, such as --shape 4x4")
        return read_table(path, options.decimal, columns)
    if not options.raw:
        for signature, message in _UNREAD_FORMATS.items():
            if re.match(signature, head):
                raise InputError(message)
    if suffix in (".npy", ".npz", ".mat"):
        raise InputError(f"does not begin as a {suffix} file does; save it again, or correct its extension")
    return None


def _read_raw(path: Path, options: ReadOptions) -> Stored:
    if options.raw is None:
        raise InputError("is binary, in no known format; for IQ samples give --raw int16 or float32, and --shape")
    if options.shape is None:
        raise InputError("raw samples have no shape of their own; give one, such as --shape 4x4")
    return read_samples(path, options.raw)
