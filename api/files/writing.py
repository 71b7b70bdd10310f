"""Writing results in the format that the extension names."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qrhdl.files.stored import FLAGS_KEY, FORMAT_VERSION, VECTORS_KEY, VERSION_KEY, shape_text
from qrhdl.models.atomic import check_writable, replacing
from qrhdl.models.errors import InputError

Arrays = dict[str, np.ndarray]


def check_destination(path: Path) -> None:
    """Refuse before a long run what `write_results` would refuse after it."""
    if path.suffix.lower() not in _BUNDLE_WRITERS | _SINGLE_WRITERS:
        raise InputError(f"cannot write {path}: the extension sets the format; use .npz, .mat, .npy or .csv")
    check_writable(path)


def side_files(path: Path, names: Sequence[str]) -> list[Path]:
    """List the other files that `write_results` may write or remove, for results with these names and their flags."""
    if holds_several(path):
        return []
    return [_sibling(path, key) for key in (*names[1:], FLAGS_KEY)]


def holds_several(path: Path) -> bool:
    """Say whether the format that the extension names keeps all arrays in one file."""
    return path.suffix.lower() in _BUNDLE_WRITERS


def write_results(path: Path, arrays: Arrays) -> list[Path]:
    """Write every array, and return the files written, `path` first.

    Formats that hold one array get the first in `path`, and each other in `<stem>.<key><ext>`.
    """
    check_destination(path)
    suffix = path.suffix.lower()
    if holds_several(path):
        with replacing(path) as scratch, scratch.open("wb") as file:
            _BUNDLE_WRITERS[suffix](file, arrays)
        return [path]

    first, *others = arrays
    files = {path: arrays[first]}
    for key in others:
        if key != FLAGS_KEY or np.any(arrays[key]):
            files[_sibling(path, key)] = arrays[key]

    flags_path = _sibling(path, FLAGS_KEY)
    for destination in (*files, flags_path):
        check_writable(destination)

    # No file is replaced until all are written, so a full disk cannot mix two runs.
    with ExitStack() as pending:
        for destination, values in files.items():
            scratch = pending.enter_context(replacing(destination))
            with scratch.open("wb") as file:
                _SINGLE_WRITERS[suffix](file, values)
        # An earlier run's flags would seem to describe these results.
        if flags_path not in files and flags_path.is_file():
            flags_path.unlink()
    return list(files)


def _sibling(path: Path, key: str) -> Path:
    return path.with_name(f"{path.stem}.{key}{path.suffix}")


def _write_npz(file: BinaryIO, arrays: Arrays) -> None:
    entries: dict[str, Any] = {**arrays, VERSION_KEY: FORMAT_VERSION}
    np.savez(file, **entries)


def _write_mat(file: BinaryIO, arrays: Arrays) -> None:
    from scipy.io import savemat

    entries: dict[str, Any] = dict(arrays)
    for key, values in arrays.items():
        if np.ndim(values) > 2:
            # MATLAB counts matrices along the last axes.
            entries[key] = np.moveaxis(values, (-2, -1), (0, 1))
    entries[VERSION_KEY] = FORMAT_VERSION
    vectors = [key for key, values in arrays.items() if np.ndim(values) < 2]
    if vectors:
        entries[VECTORS_KEY] = " ".join(vectors)
    savemat(file, entries, oned_as="column")


def _write_npy(file: BinaryIO, values: np.ndarray) -> None:
    np.save(file, values, allow_pickle=False)


def _write_csv(file: BinaryIO, values: np.ndarray) -> None:
    values = np.atleast_1d(values)
    if values.dtype == bool:
        values = values.astype(np.uint8)
    file.write(f"# qrhdl {VERSION_KEY}={FORMAT_VERSION} shape={shape_text(values.shape)}\n".encode())
    # Python prints the fewest digits that read back exactly, which savetxt's fixed formats cannot.
    cell = "{0.real}{0.imag:+}j".format if np.iscomplexobj(values) else str
    width = values.shape[-1] if values.ndim > 1 else 1
    for row in values.reshape(-1, width):
        line = ",".join(map(cell, row.tolist()))
        file.write(f"{line}\n".encode())


_BUNDLE_WRITERS: dict[str, Callable[[BinaryIO, Arrays], None]] = {".npz": _write_npz, ".mat": _write_mat}
_SINGLE_WRITERS: dict[str, Callable[[BinaryIO, np.ndarray], None]] = {".npy": _write_npy, ".csv": _write_csv}
