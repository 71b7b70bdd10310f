"""MATLAB's .mat, versions 4 to 7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from qrhdl.files.readers.members import container, numbered, with_member
from qrhdl.files.stored import NUMERIC_KINDS, VECTORS_KEY, VERSION_KEY, Stored, Variable, choose, reporting_damage
from qrhdl.models.errors import InputError

NUMERIC_CLASSES = {
    "double", "single", "logical", "sparse",
    "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64",
}  # fmt: skip

# Sizes and codes of the version 5 container, which versions 6 and 7 share.
_HEADER_BYTES = 128
_HEADER_ENDS = (b"\x00\x01IM", b"\x01\x00MI")
_TAG_BYTES = 8
_SMALL_DATA_BYTES = 4
_ARRAY_ELEMENT = 14
_COMPRESSED_ELEMENT = 15
# Integers, floats and Unicode text.
_PLAIN_ELEMENTS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CLASS_MASK = 0xFF
_SPARSE_CLASS = 5
_LAST_NUMERIC_CLASS = 15
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800
# Enough for a variable's class, sizes and name.
_OPENING_BYTES = 4096


class _Entry(NamedTuple):
    """A variable, as SciPy's `whosmat` lists it."""

    name: str
    shape: tuple[int, ...]
    kind: str


class _Element(NamedTuple):
    """A piece of a version 5 file: its type code, and the bytes at which its data starts and ends."""

    code: int
    start: int
    end: int


def is_version_5(head: bytes) -> bool:
    """Say whether a file's first bytes are those of MATLAB's versions 5 to 7."""
    if head.startswith(b"MATLAB 5.0 MAT"):
        return True
    # Other writers put their own text first. Version 4 has a zero in its first four bytes.
    return head.startswith(_HEADER_ENDS, _HEADER_BYTES - 4) and b"\0" not in head[:4]


def read_mat(path: Path, name: str | None) -> Stored:
    """Read the variable `name`, or else the only numeric one."""
    with reporting_damage("MATLAB"):
        variables = {}
        for key, shape, kind in _entries(path):
            if key.startswith("__"):
                continue
            if kind in ("struct", "cell"):
                variables[key] = container(kind, shape, partial(_load_members, path, key))
            else:
                variables[key] = Variable(shape, kind, kind in NUMERIC_CLASSES, partial(_load_array, path, key))
        return read_chosen(variables, name)


def read_chosen(variables: dict[str, Variable], name: str | None) -> Stored:
    """Load one of a .mat file's variables. `name` may lead into a struct or a cell."""
    reachable = with_member(variables, name)
    name = choose(reachable, name)
    values = reachable[name].load()

    is_results = VERSION_KEY in variables
    if is_results and VECTORS_KEY in variables:
        vector_names = str(variables[VECTORS_KEY].load().flat[0])
        if name in vector_names.split():
            values = values.ravel()
    return Stored(values, "last", axis_is_certain=is_results, counts_from=1)


def dense(values: Any) -> np.ndarray:
    """Return an array as it is, and a SciPy sparse matrix as an array."""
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
        for element in _elements(file, order, _HEADER_BYTES, path.stat().st_size, alignment=1):
            opening = _opening(file, order, element)
            # The flags follow the array's tag and their own.
            (flags,) = struct.unpack_from(f"{order}16xI", opening)
            if (flags & _CLASS_MASK) == _OPAQUE_CLASS:
                yield _object_entry(opening, order)
            else:
                yield whosmat(BytesIO(header + opening))[0]


def _opening(file: BinaryIO, order: str, variable: _Element) -> bytes:
    """Return a variable's first bytes, uncompressed, from its tag on. The file must be at the start of its data."""
    size = variable.end - variable.start
    if variable.code == _COMPRESSED_ELEMENT:
        compressed = file.read(min(size, _OPENING_BYTES))
        return zlib.decompressobj().decompress(compressed, _OPENING_BYTES)
    _check_array(file, order, variable)
    file.seek(variable.start - _TAG_BYTES)
    return file.read(min(_TAG_BYTES + size, _OPENING_BYTES))


def _object_entry(opening: bytes, order: str) -> _Entry:
    """After its flags, an object has its name, its type system and its class."""
    parts = _elements(BytesIO(opening), order, _TAG_BYTES, len(opening), alignment=_TAG_BYTES)
    texts = [opening[part.start : part.end].decode("latin1") for part in islice(parts, 1, 4)]
    name, _, kind = texts
    return _Entry(name, (1, 1), kind)


def _check_array(file: BinaryIO, order: str, array: _Element) -> None:
    """SciPy crashes the interpreter on a wrong type code, and uncompressed files have no checksum."""
    file.seek(array.start)
    (flags,) = struct.unpack(f"{order}8xI", file.read(12))
    array_class = flags & _CLASS_MASK
    is_numeric = _SPARSE_CLASS <= array_class <= _LAST_NUMERIC_CLASS
    parts = list(_elements(file, order, array.start, array.end, alignment=_TAG_BYTES))

    needed = 4  # flags, sizes, name and real part
    if array_class == _SPARSE_CLASS:
        needed += 2  # row indices and column starts
    if flags & _COMPLEX_FLAG:
        needed += 1
    if is_numeric and len(parts) < needed:
        raise ValueError(f"bad array at byte {array.start}")

    for part in parts:
        if part.code == _ARRAY_ELEMENT and not is_numeric:
            if part.end > part.start:
                _check_array(file, order, part)
        elif part.code not in _PLAIN_ELEMENTS and (is_numeric or part.code != 0):
            raise ValueError(f"bad array at byte {array.start}")


def _elements(file: BinaryIO, order: str, start: int, end: int, alignment: int) -> Iterator[_Element]:
    """Yield the elements between two bytes of the file. Each is padded to a multiple of `alignment` bytes."""
    while start < end:
        file.seek(start)
        tag = file.read(_TAG_BYTES)
        if len(tag) < _TAG_BYTES:
            raise EOFError(f"it ends near byte {start}")
        code, size = struct.unpack(f"{order}II", tag)
        start += _TAG_BYTES

        # Up to four bytes of data fit in the tag itself, with their count above the code.
        small_size, small_code = divmod(code, 2**16)
        if small_size:
            small_start = start - _SMALL_DATA_BYTES
            yield _Element(small_code, small_start, small_start + small_size)
        else:
            yield _Element(code, start, start + size)
            padding = -size % alignment
            start += size + padding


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
    """List the elements of a cell, the fields of a struct, or the structs of an array of them."""
    elements = values.ravel(order="F")
    if values.dtype.names is None:
        return numbered("{}", list(elements), _describe)
    if len(elements) == 1:
        return {f".{field}": _describe(elements[0][field]) for field in values.dtype.names}
    return numbered("()", list(elements[:, None]), _describe)


def _describe(values: Any) -> Variable:
    """Describe a value that `loadmat` gave. Objects and function handles come as subclasses of its arrays."""
    is_subclass = isinstance(values, np.ndarray) and type(values) is not np.ndarray
    if is_subclass or not hasattr(values, "dtype"):
        return Variable((1, 1), "object", False, partial(np.empty, 0))
    if values.dtype.kind in "OV":
        kind = "struct" if values.dtype.names else "cell"
        return container(kind, values.shape, partial(_members, values))
    is_numeric = values.dtype.kind in NUMERIC_KINDS
    kind = values.dtype.name if is_numeric else "char"
    return Variable(values.shape, kind, is_numeric, partial(dense, values))
