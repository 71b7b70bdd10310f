"""NumPy's .npy and .npz. Headers are checked before any data is loaded, and nothing is unpickled."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from qrhdl.files.stored import NUMERIC_KINDS, VERSION_KEY, Stored, Variable, check_shape, choose, reporting_damage
from qrhdl.models.errors import InputError

_OTHER_KINDS = {"O": "pickled object", "U": "text", "S": "text", "V": "record"}


def read_npy(path: Path) -> Stored:
    """Read the one array of an .npy file."""
    with reporting_damage(".npy"), path.open("rb") as file:
        shape, dtype = _read_header(file)
        if dtype.kind not in NUMERIC_KINDS:
            raise InputError(f"holds {_kind(dtype)} data; save it as a plain numeric array")
        check_shape(shape)
        present = (path.stat().st_size - file.tell()) // dtype.itemsize
        if present < math.prod(shape):
            raise InputError(f"is cut off after {present} of its {math.prod(shape)} values; save it again")
        file.seek(0)
        values = npy.read_array(file, allow_pickle=False)
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            raise InputError("holds several arrays in a row; save them with numpy.stack or numpy.savez")
        return Stored(values)


def read_npz(path: Path, name: str | None) -> Stored:
    """Read the array `name` of an .npz file, or else its only numeric one."""
    with reporting_damage(".npz"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if not members:
            raise InputError("is a spreadsheet or a zip archive without arrays; save as CSV, or unpack it")
        variables = {member.removesuffix(".npy"): _describe(archive, member) for member in members}
        if {"format", "shape", "data"} <= variables.keys() and not variables["format"].is_numeric:
            raise InputError("holds a SciPy sparse matrix; save its .toarray() with numpy.save")
        name = choose(variables, name)
        return Stored(variables[name].load(), axis_is_certain=VERSION_KEY in variables)


def _describe(archive: zipfile.ZipFile, member: str) -> Variable:
    with archive.open(member) as file:
        shape, dtype = _read_header(file)
    return Variable(shape, _kind(dtype), dtype.kind in NUMERIC_KINDS, partial(_load, archive, member))


def _load(archive: zipfile.ZipFile, member: str) -> np.ndarray:
    with archive.open(member) as file:
        return npy.read_array(file, allow_pickle=False)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    # Version 3 differs from 2 only in how the names of record fields are encoded.
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _kind(dtype: np.dtype) -> str:
    return _OTHER_KINDS.get(dtype.kind, dtype.name)
