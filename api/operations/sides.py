"""Which right-hand side, and which ridge, belongs to each matrix of a stack."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.operations.notices import notify
from qrhdl.operations.scaling import matrices, numbers, unstack


class Systems(NamedTuple):
    """The systems Ax = B as two stacks, in the caller's units: (problem, m, n) and (problem, m, column)."""

    a: Array
    b: Array
    leading: tuple[int, ...]
    # B was given as vectors, so x goes back without its axis of columns.
    is_vector: bool


def paired(given_a: ArrayLike, given_b: ArrayLike, per_matrix: str | None = None) -> Systems:
    """Give each A its B, as `per_matrix` says or else as the shapes do. A single A or B serves all of the other."""
    a, a_leading = matrices("A", given_a)
    rows = a.shape[1]
    b, is_vector = _interpreted(numbers("B", given_b), a_leading, rows, per_matrix)

    b_matrices = b[..., None] if is_vector else b
    b_leading = b_matrices.shape[:-2]
    try:
        leading = np.broadcast_shapes(a_leading, b_leading)
    except ValueError:
        raise InputError(f"A is a stack of {a_leading} and B of {b_leading}; give one B, or one for each A") from None
    if b_matrices.ndim < 2 or b_matrices.shape[-2] != rows:
        raise InputError(f"A has {rows} rows, so B needs {rows} too, but its shape is {b.shape}")

    a_stack = _broadcast_stack(unstack(a, a_leading), leading)
    b_stack = _broadcast_stack(b_matrices, leading)
    return Systems(a_stack, b_stack, leading, is_vector)


def _broadcast_stack(values: Array, leading: tuple[int, ...]) -> Array:
    """Repeat matrices to fill the leading shape, and give them as a stack."""
    rows, columns = values.shape[-2:]
    repeated = np.broadcast_to(values, (*leading, rows, columns))
    return repeated.reshape(-1, rows, columns)


def _interpreted(b: Array, leading: tuple[int, ...], rows: int, per_matrix: str | None) -> tuple[Array, bool]:
    """Give B, and whether it holds vectors along its last axis and not matrices. `leading` and `rows` are A's."""
    if per_matrix == "all":
        return b, b.ndim == 1
    if per_matrix is not None:
        return _vector_per_matrix(b, leading, rows, per_matrix), True

    # A file has no vectors, so a single row stands for one.
    if b.shape == (1, rows) and rows > 1:
        b = b[0]
    if b.shape == (rows,):
        return b, True
    # A B that can be read either way is taken as matrices.
    is_vector_per_matrix = b.shape == (*leading, rows) and b.shape[-2] != rows
    return b, is_vector_per_matrix


def _vector_per_matrix(b: Array, leading: tuple[int, ...], rows: int, per_matrix: str) -> Array:
    """Give a B that has a "row" or a "column" for each matrix as (*leading, rows)."""
    if per_matrix not in ("row", "column"):
        raise InputError(f"per_matrix must be row, column or all, not {per_matrix!r}")
    if per_matrix == "column" and len(leading) > 1:
        raise InputError(f"columns cannot match A's stack of {leading}; give B as such a stack of {rows}x1 matrices")

    stack_shape = leading or (1,)
    wanted = (*stack_shape, rows) if per_matrix == "row" else (rows, *stack_shape)
    is_single_system = not leading and b.shape == (rows,)
    if b.shape != wanted and not is_single_system:
        raise InputError(f"for a {per_matrix} per matrix, B needs the shape {wanted}, not {b.shape}")

    vectors = b if per_matrix == "row" else b.T
    return vectors.reshape(*leading, rows)


def warn_if_ambiguous(a_shape: tuple[int, ...], b_shape: tuple[int, ...]) -> None:
    """Warn if a B of this shape is taken as matrices, though it would also give each A a vector."""
    leading = a_shape[:-2]
    rows = a_shape[-2]
    has_one_matrix = math.prod(leading) == 1
    is_taken_as_matrices = len(b_shape) >= 2 and b_shape[-2] == rows
    if has_one_matrix or not is_taken_as_matrices:
        return

    other_readings = []
    if b_shape == (*leading, rows):
        other_readings.append("--per-matrix row")
    if len(leading) == 1 and b_shape == (rows, *leading):
        other_readings.append("--per-matrix column")
    if other_readings:
        choices = " or ".join(other_readings)
        notify(
            f"B, of shape {b_shape}, is taken as matrices: each A is solved for {b_shape[-1]} right-hand sides. For "
            f"one vector each, give {choices}; to confirm this reading, --per-matrix all (per_matrix= in Python)."
        )


def ridge_roots(ridge: ArrayLike, leading: tuple[int, ...]) -> Array:
    """Give √ridge as (problem, 1, 1), which is in A's units. `ridge` is one value, or one for each problem."""
    values = numbers("ridge", ridge)
    if np.iscomplexobj(values) or (values < 0).any():
        raise InputError("ridge must be real, and zero or more")

    if values.size > 1:
        # A file has no vectors, only rows and columns, so axes of length 1 do not count.
        long_axes = tuple(size for size in leading if size > 1)
        if values.squeeze().shape != long_axes:
            raise InputError(
                f"ridge has shape {values.shape} for a stack of {leading}; give one value, or one for each A"
            )

    roots = np.sqrt(values).reshape(-1, 1, 1)
    return np.broadcast_to(roots, (math.prod(leading), 1, 1))
