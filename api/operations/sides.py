"""Which right-hand side, and which ridge, belongs to each matrix of a stack."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.operations.notices import notify
from qrhdl.operations.scaling import matrices, numbers, unstack


def paired(
    given_a: ArrayLike, given_b: ArrayLike, per_matrix: str | None = None
) -> tuple[Array, Array, tuple[int, ...], bool]:
    """Stacks of A and B of one length, their leading shape, and whether B was given as vectors."""
    a, leading = matrices("A", given_a)
    b = numbers("B", given_b)
    rows = a.shape[1]
    if per_matrix is None:
        b = b[0] if b.shape == (1, rows) and rows > 1 else b
        is_vector = b.shape == (rows,) or (b.shape == (*leading, rows) and b.shape[-2] != rows)
    elif per_matrix == "all":
        is_vector = b.ndim == 1
    else:
        b = _as_rows(b, leading, rows, per_matrix)
        is_vector = True
    columns = b[..., None] if is_vector else b
    try:
        both = np.broadcast_shapes(leading, columns.shape[:-2])
    except ValueError:
        raise InputError(
            f"A is a stack of {leading} and B of {columns.shape[:-2]}; give one B, or one for each A"
        ) from None
    if columns.ndim < 2 or columns.shape[-2] != rows:
        raise InputError(f"A has {rows} rows, so B needs {rows} too, but its shape is {b.shape}")
    a, b = (
        np.broadcast_to(part, (*both, *part.shape[-2:])).reshape(-1, *part.shape[-2:])
        for part in (unstack(a, leading), columns)
    )
    return a, b, both, is_vector


def _as_rows(b: Array, leading: tuple[int, ...], rows: int, per_matrix: str) -> Array:
    if per_matrix not in ("row", "column"):
        raise InputError(f"per_matrix must be row, column or all, not {per_matrix!r}")
    if per_matrix == "column" and len(leading) > 1:
        raise InputError(f"columns cannot match A's stack of {leading}; give B as such a stack of {rows}x1 matrices")
    stack = leading or (1,)
    wanted = (*stack, rows) if per_matrix == "row" else (rows, *stack)
    if b.shape != wanted and (leading or b.shape != (rows,)):
        raise InputError(f"for a {per_matrix} per matrix, B needs the shape {wanted}, not {b.shape}")
    return (b if per_matrix == "row" else b.T).reshape(*leading, rows)


def warn_if_ambiguous(a_shape: tuple[int, ...], b_shape: tuple[int, ...]) -> None:
    """Where B is taken as matrices, though it would also give each A a vector."""
    leading = a_shape[:-2]
    rows = a_shape[-2]
    if math.prod(leading) == 1 or len(b_shape) < 2 or b_shape[-2] != rows:
        return
    fitting = ["row"] * (b_shape == (*leading, rows)) + ["column"] * (len(leading) == 1 and b_shape == (rows, *leading))
    if fitting:
        choices = " or ".join(f"--per-matrix {each}" for each in fitting)
        notify(
            f"B, of shape {b_shape}, is taken as matrices: each A is solved for {b_shape[-1]} right-hand sides. For "
            f"one vector each, give {choices}; to confirm this reading, --per-matrix all (per_matrix= in Python)."
        )


def ridge_roots(ridge: ArrayLike, leading: tuple[int, ...]) -> Array:
    """√D as (count, 1, 1), from one value or one for each problem."""
    values = numbers("ridge", ridge)
    if np.iscomplexobj(values) or (values < 0).any():
        raise InputError("ridge must be real, and zero or more")
    # A file has no vectors, only rows and columns.
    if values.size > 1 and values.squeeze().shape == tuple(size for size in leading if size > 1):
        values = values.reshape(leading)
    if values.size > 1 and values.shape != leading:
        raise InputError(f"ridge has shape {values.shape} for a stack of {leading}; give one value, or one for each A")
    return np.broadcast_to(np.sqrt(values).reshape(-1, 1, 1), (math.prod(leading), 1, 1))
