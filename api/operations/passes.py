"""Any number of right-hand sides on a Givens array of modest width.

The rotations depend on A alone, so the columns of B can go through a few at a time, each group as one job.
"""

from typing import Any, TypeVar

import numpy as np

from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.solutions import Solved, absolute_errors
from qrhdl.rtl.cores.givens import GivensQr, GivensSolve

G = TypeVar("G", GivensQr, GivensSolve)

COLUMNS_PER_PASS = 4
# Q, a pseudo-inverse and a wide solution each need an identity of the long side, so their cost is its square.
MAX_IDENTITY = 2048


def array_for(engine: Engine, core_type: type[G], a: Array, columns: int, *, is_complex: bool, **variant: Any) -> G:
    if a.shape[2] > MAX_SIZE:
        raise InputError(
            f"the shorter side of A is {a.shape[2]}, and the array takes at most {MAX_SIZE}; split the problem"
        )
    passes = divided_up(columns, COLUMNS_PER_PASS)
    rhs = engine.parameters.get("rhs", divided_up(columns, passes))
    real = not is_complex and engine.parameters.get("real", True)
    return engine.core(core_type, n=a.shape[2], rhs=rhs, real=real, **variant)


def identity(count: int, size: int) -> Array:
    if size > MAX_IDENTITY:
        raise InputError(
            f"the longer side of A is {size}, and this takes at most {MAX_IDENTITY}; solve takes any number of rows"
        )
    return np.broadcast_to(np.eye(size), (count, size, size))


def _encode(core: GivensQr | GivensSolve, a: Array, b: Array) -> Beats:
    count, rows, columns = b.shape
    passes = divided_up(columns, core.rhs) if core.rhs else 1
    padded = np.pad(b, ((0, 0), (0, 0), (0, max(passes * core.rhs - columns, 0))))[:, :, : passes * core.rhs]
    groups = padded.reshape(count, rows, passes, core.rhs).swapaxes(1, 2).reshape(count * passes, rows, core.rhs)
    return core.encode(np.concatenate([np.repeat(a, passes, axis=0), groups], axis=2))


def _rejoined(per_pass: Array, b: Array) -> Array:
    """The passes' columns side by side, as those of b."""
    count = len(b)
    rows = per_pass.shape[1]
    split = per_pass.reshape(count, len(per_pass) // count, *per_pass.shape[1:])
    return split.swapaxes(1, 2).reshape(count, rows, -1)[:, :, : b.shape[2]]


def _any_pass(flags: Array, b: Array) -> Array:
    return np.bitwise_or.reduce(flags.reshape(len(b), -1), axis=1)


def factors_in_passes(core: GivensQr, a: Array, b: Array) -> Prepared[tuple[Array, Array, Array]]:
    """The output columns that belong to A and to B, and each problem's flags."""

    def finish(answer: Beats) -> tuple[Array, Array, Array]:
        out, flags = core.decode(answer)
        return out[:: len(out) // len(b), :, : core.n], _rejoined(out[:, :, core.n :], b), _any_pass(flags, b)

    return Prepared(core, _encode(core, a, b), finish)


def solutions_in_passes(core: GivensSolve, a: Array, b: Array) -> Prepared[Solved]:
    """In the core's units. *Singular* is left to the errors: one pass's few columns may be a negligible part."""

    def finish(answer: Beats) -> Solved:
        x, flags = core.decode(answer)
        errors = absolute_errors(core.with_estimate.estimates(answer), x, core.format) / np.sqrt(core.rhs)
        per_column = _rejoined(np.repeat(errors[:, None, None], core.rhs, axis=2), b)[:, 0]
        return Solved(_rejoined(x, b), per_column, _any_pass(flags, b) & OVERFLOW)

    return Prepared(core, _encode(core, a, b), finish)
