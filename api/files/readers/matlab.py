"""MATLAB's .mat, versions 4 to 7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qrhdl.files.readers.members import container, numbered, with_member
from qrhdl.files.stored import VECTORS_KEY, VERSION_KEY, Stored, Variable, choose, reporting_damage
from qrhdl.models.errors import InputError

NUMERIC_CLASSES = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}

# Sizes and codes of the version 5 container, which versions 6 and 7 share.
_HEADER_BYTES = 128
_HEADER_ENDS = (b"\x00\x01IM", b"\x01\x00MI")
_ARRAY_ELEMENT = 14
_COMPRESSED_ELEMENT = 15
_PLAIN_ELEMENTS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE_CLASS = 5
_LAST_NUMERIC_CLASS = 15
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800
# Enough for a variable's class, sizes and name.
_OPENING_BYTES = 4096

_Entry = tuple[str, tuple[int, ...], str]


def is_version_5(head: bytes) -> bool:
    return head.startswith(b"MATLAB 5.0 MAT") or (
        head.startswith(_HEADER_ENDS, _HEADER_BYTES - 4) and b"\0" not in head[:4]
    )


def read_mat(path: Path, name: str | None) -> Stored:
    with reporting_damage("MATLAB"):
        variables = {
            key: container(kind, shape, partial(_load_members, path, key))
            if kind in ("struct", "cell")
            else Variable(shape, kind, kind in NUMERIC_CLASSES, partial(_load_array, path, key))
            for key, shape, kind in _entries(path)
            if not key.startswith("__")
        }
        return read_chosen(variables, name)


def read_chosen(variables: dict[str, Variable], name: str | None) -> Stored:
    reachable = with_member(variables, name)
    name = choose(reachable, name)
    values = reachable[name].load()
    is_results = VERSION_KEY in variables
    if is_results and VECTORS_KEY in variables and name in str(variables[VECTORS_KEY].load().flat[0]).split():
        values = values.ravel()
    return Stored(values, "last", axis_is_certain=is_results, counts_from=1)


def dense(values: Any) -> np.ndarray:
    if isinstance(values, np.ndarray):
        return values
    # toarray trusts the indices, and would write out of bounds for a damaged file.
    sparse = values.tocsc()
    sparse.check_format(full_check=True)
    return sparse.toarray()


def _entries(path: Path) -> Iterator[_Entry]:
    """SciPy's `whosmat` fails on a string, a table or any other object, so it is shown one variable at a time."""
    from scipy.io import whosmat

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if not is_version_5(header):
            yield from whosmat(str(path), appendmat=False)
            return
        order = "<" if header.endswith(b"IM") else ">"
        for code, start, end in _elements(file, order, _HEADER_BYTES, path.stat().st_size, alignment=1):
            if code == _COMPRESSED_ELEMENT:
                opening = zlib.decompressobj().decompress(file.read(min(end - start, _OPENING_BYTES)), _OPENING_BYTES)
            else:
                _check_array(file, order, start, end)
                file.seek(start - 8)
                opening = file.read(min(end - start + 8, _OPENING_BYTES))
            if struct.unpack_from(f"{order}16xI", opening)[0] & 0xFF == _OPAQUE_CLASS:
                yield _object_entry(opening, order)
            else:
                yield whosmat(BytesIO(header + opening))[0]


def _object_entry(opening: bytes, order: str) -> _Entry:
    """After its flags, an object has its name, its type system and its class."""
    parts = islice(_elements(BytesIO(opening), order, 8, len(opening), alignment=8), 1, 4)
    name, _, kind = (opening[start:end].decode("latin1") for _, start, end in parts)
    return name, (1, 1), kind


def _check_array(file: BinaryIO, order: str, start: int, end: int) -> None:
    """SciPy crashes the interpreter on a wrong type code, and uncompressed files have no checksum."""
    file.seek(start)
    (flags,) = struct.unpack(f"{order}8xI", file.read(12))
    array_class = flags & 0xFF
    parts = list(_elements(file, order, start, end, alignment=8))
    is_numeric = _SPARSE_CLASS <= array_class <= _LAST_NUMERIC_CLASS
    # Flags, sizes, name and real part; then two index lists if sparse, and any imaginary part.
    if is_numeric and len(parts) < 4 + 2 * (array_class == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG):
        raise ValueError(f"bad array at byte {start}")
    for code, first, last in parts:
        if code == _ARRAY_ELEMENT and not is_numeric:
            if last > first:
                _check_array(file, order, first, last)
        elif code not in _PLAIN_ELEMENTS and (is_numeric or code):
            raise ValueError(f"bad array at byte {start}")


def _elements(file: BinaryIO, order: str, start: int, end: int, alignment: int) -> Iterator[tuple[int, int, int]]:
    """The type code and the extent of each element's data."""
    while start < end:
        file.seek(start)
        if len(tag := file.read(8)) < 8:
            raise EOFError(f"it ends near byte {start}")
        code, size = struct.unpack(f"{order}II", tag)
        start += 8
        # Up to four bytes of data fit in the tag itself, with their count above the code.
        if code >> 16:
            yield code & 0xFFFF, start - 4, start - 4 + (code >> 16)
        else:
            yield code, start, start + size
            start += size + -size % alignment


def _load(path: Path, name: str) -> Any:
    from scipy.io import loadmat

    return loadmat(str(path), appendmat=False, variable_names=[name])[name]


def _load_array(path: Path, name: str) -> np.ndarray:
    return dense(_load(path, name))


def _load_members(path: Path, name: str) -> dict[str, Variable]:
    try:
        return _members(_load(path, name))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"SciPy cannot read all of {name} ({error}); save the array by itself, or with -v7.3"
        ) from error


def _members(values: np.ndarray) -> dict[str, Variable]:
    elements = values.ravel(order="F")
    if values.dtype.names is None:
        return numbered("{}", list(elements), _describe)
    if len(elements) == 1:
        return {f".{field}": _describe(elements[0][field]) for field in values.dtype.names}
    return numbered("()", list(elements[:, None]), _describe)


def _describe(values: Any) -> Variable:
    """Of what `loadmat` gives. Objects and function handles come as subclasses of its arrays."""
    if not hasattr(values, "dtype") or (isinstance(values, np.ndarray) and type(values) is not np.ndarray):
        return Variable((1, 1), "object", False, partial(np.empty, 0))
    if values.dtype.kind in "OV":
        return container("struct" if values.dtype.names else "cell", values.shape, partial(_members, values))
    is_numeric = values.dtype.kind in "biufc"
    return Variable(values.shape, values.dtype.name if is_numeric else "char", is_numeric, partial(dense, values))
