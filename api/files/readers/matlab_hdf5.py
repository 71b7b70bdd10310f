"""MATLAB's .mat of version 7.3, which is HDF5, through h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.files.readers.matlab import NUMERIC_CLASSES, dense, read_chosen
from qrhdl.files.readers.members import container, numbered
from qrhdl.files.stored import Stored, Variable, check_count, reporting_damage
from qrhdl.models.errors import InputError


def read_mat_hdf5(path: Path, name: str | None) -> Stored:
    """Read the variable `name`, or else the only numeric one."""
    import h5py

    # Locks fail on many network drives, and a reader has no need of one.
    with reporting_damage("MATLAB 7.3"), h5py.File(path, "r", locking=False) as file:
        nodes = _children(file)
        has_matlab_classes = any("MATLAB_class" in node.attrs for node in nodes.values())
        if not file.userblock_size and not has_matlab_classes:
            raise InputError("is HDF5 but not MATLAB's, so its axis order is unknown; save as .npy or with -v7")
        return read_chosen({key: _describe(node) for key, node in nodes.items()}, name)


def _children(group: Any) -> dict[str, Any]:
    """Links to other files, and MATLAB's own #refs#, are not variables."""
    import h5py

    children = {}
    for key in group:
        link = group.get(key, getlink=True)
        if not key.startswith("#") and isinstance(link, h5py.HardLink):
            children[key] = group[key]
    return children


def _describe(node: Any) -> Variable:
    is_group = not hasattr(node, "shape")
    kind = node.attrs.get("MATLAB_class", "struct" if is_group else "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    is_numeric = kind in NUMERIC_CLASSES
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        return Variable(shape, kind, is_numeric, partial(_load_sparse, node, shape))
    if is_group and kind == "struct":
        return container(kind, (1, 1), partial(_struct_members, node))
    # An empty array stores its sizes in place of values.
    if is_group or node.attrs.get("MATLAB_empty", 0):
        return Variable((0, 0), kind, is_numeric, partial(np.empty, (0, 0)))
    if kind == "cell":
        return container(kind, node.shape[::-1], lambda: numbered("{}", _referred(node), _describe))
    # HDF5 is row-major, so MATLAB's axes appear reversed.
    return Variable(node.shape[::-1], kind, is_numeric, lambda: _load_dataset(node).T)


def _struct_members(group: Any) -> dict[str, Variable]:
    """List the fields of a struct, or the structs of an array of them."""
    fields = _children(group)
    if not any(map(_is_field_of_array, fields.values())):
        return _fields(fields)
    nodes_by_field = [_referred(field) for field in fields.values()]
    structs = [dict(zip(fields, nodes, strict=True)) for nodes in zip(*nodes_by_field, strict=True)]
    return numbered("()", structs, _describe_struct)


def _is_field_of_array(node: Any) -> bool:
    """In an array of structs, each field is a list of references without a class."""
    return getattr(node, "dtype", None) == np.dtype(object) and "MATLAB_class" not in node.attrs


def _describe_struct(fields: dict[str, Any]) -> Variable:
    return container("struct", (1, 1), partial(_fields, fields))


def _fields(nodes: dict[str, Any]) -> dict[str, Variable]:
    return {f".{key}": _describe(node) for key, node in nodes.items()}


def _referred(dataset: Any) -> list[Any]:
    """Return the nodes that a dataset of references points to."""
    check_count(dataset.size)
    return [dataset.file[reference] for reference in dataset[()].ravel()]


def _load_dataset(dataset: Any) -> np.ndarray:
    check_count(dataset.size)
    values = np.asarray(dataset[()])
    if values.dtype.names is None:
        return values
    joined = values["real"].astype(np.complex128)
    joined.imag = values["imag"]
    return joined


def _load_sparse(group: Any, shape: tuple[int, int]) -> np.ndarray:
    from scipy.sparse import csc_array

    if "data" not in group:
        return np.zeros(shape)
    values = _load_dataset(group["data"])
    rows = _load_dataset(group["ir"]).astype(np.int64)
    column_starts = _load_dataset(group["jc"]).astype(np.int64)
    return dense(csc_array((values, rows, column_starts), shape=shape))
