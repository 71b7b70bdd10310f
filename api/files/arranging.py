"""From an array as stored to finite doubles with the stack axes first."""

import math
from dataclasses import replace

import numpy as np

from qrhdl.files.options import StackAxis
from qrhdl.files.stored import Stored, check_shape, shape_text
from qrhdl.files.text import lines_text
from qrhdl.models.errors import InputError

# Only streamed rows are ever longer, so a longer axis at the far end probably counts matrices.
_LARGEST_CORE_SIZE = 16


def arrange(stored: Stored, stack_axis: StackAxis | None) -> np.ndarray:
    """Return the stored values as finite doubles of shape `(..., rows, cols)`. `stack_axis` is the user's, if any."""
    check_shape(stored.values.shape)
    dtype = complex if np.iscomplexobj(stored.values) else float
    values = np.atleast_1d(stored.values).astype(dtype, copy=False)
    _check_finite(values, stored.counts_from)

    if values.ndim > 2 and _stack_axis(stored, stack_axis) == "last":
        return np.moveaxis(values, (0, 1), (-2, -1))
    return values


def _check_finite(values: np.ndarray, counts_from: int) -> None:
    is_finite = np.isfinite(values)
    if not is_finite.all():
        place = np.unravel_index(is_finite.argmin(), values.shape)
        indices = ", ".join(str(index + counts_from) for index in place)
        element = f"({indices})" if counts_from else f"[{indices}]"
        raise InputError(f"element {element} is {values[place]}, which is not finite; replace it with a number")


def _stack_axis(stored: Stored, asked: StackAxis | None) -> StackAxis:
    """Say which end of the array counts matrices. Refuse to guess where the format's usual end looks wrong."""
    if stored.axis_is_certain:
        return stored.stack_axis
    if asked is not None:
        return asked

    # The size of one matrix, with the stack at the format's usual end and at the other.
    shape = stored.values.shape
    if stored.stack_axis == "first":
        usual = shape[-2:]
        other = shape[:2]
    else:
        usual = shape[:2]
        other = shape[-2:]

    only_other_fits = max(other) <= _LARGEST_CORE_SIZE < max(usual)
    only_other_is_square = 1 < other[0] == other[1] < max(usual) and usual[0] != usual[1]
    if only_other_fits or only_other_is_square:
        raise InputError(
            f"the stack axis of its {shape_text(shape)} array is unclear; give --stack-axis first for "
            f"{shape_text(shape[:-2])} matrices of {shape_text(shape[-2:])}, "
            f"or --stack-axis last for {shape_text(shape[2:])} of {shape_text(shape[:2])}"
        )
    return stored.stack_axis


def reshaped(stored: Stored, asked: tuple[int, ...]) -> Stored:
    """Fill the shape that --shape asks for, row by row. Values for several such matrices make a stack."""
    values = stored.values
    known = math.prod(size for size in asked if size != -1)
    count, surplus = divmod(values.size, known)
    if -1 in asked:
        shape = tuple(count if size == -1 else size for size in asked)
    elif count > 1 and len(asked) == 2:
        shape = (count, *asked)
    else:
        shape = asked

    if surplus or math.prod(shape) != values.size:
        empty_lines = [gap.line for gap in stored.gaps.suspects]
        advice = f"fill in {lines_text(empty_lines)}" if empty_lines else "check whether the file is cut off"
        raise InputError(
            f"its {values.size} values do not fill --shape {shape_text(asked)} evenly; correct the shape, or {advice}"
        )
    if not _keeps_rows_whole(values.shape, shape):
        raise InputError(f"holds {shape_text(values.shape)} values, which --shape {shape_text(asked)} would scramble")

    group = _table_rows_per_group(stored, shape)
    stored.gaps.check_groups(group, f"--shape {shape_text(asked)}")
    return replace(stored, values=values.reshape(shape), names=(), gaps=stored.gaps.between_groups(group))


def _table_rows_per_group(stored: Stored, shape: tuple[int, ...]) -> int:
    """Count the table's rows that go into each matrix of a stack, or else into each row of the one matrix."""
    values = stored.values
    if len(shape) == 1:
        return 1
    is_vector = max(values.shape) == values.size
    if stored.gaps.is_transposed and not is_vector:
        # The table's rows lie along the last axis, which is either kept or cut into the rows of a matrix.
        groups = values.shape[-1] // shape[-1]
        return stored.gaps.rows // groups if groups > 1 else 1
    matrices = math.prod(shape[:-2])
    groups = matrices if matrices > 1 else shape[-2]
    return stored.gaps.rows // groups


def _keeps_rows_whole(old: tuple[int, ...], new: tuple[int, ...]) -> bool:
    """A vector takes any shape. A table may hold matrices one below the other, or one to a line."""
    is_vector = max(old) == math.prod(old)
    if is_vector:
        return True
    if len(old) > 2:
        return old[-2:] == new[-2:]
    if len(new) == 1:
        return False
    rows, columns = new[-2:]
    return old[1] in (columns, rows * columns)
