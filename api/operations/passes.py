"""Any number of right-hand sides on a Givens array of modest width.

The rotations depend on A alone, so the columns of B can go through a few at a time. Each such *pass* is one job, and
a problem's passes follow each other. Nothing here scales: A, B and the results are stacks in the core's units.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.givens.identity import OutOfRangeError
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.operations.engine import Deferred, Engine, Prepared
from qrhdl.operations.solutions import Solved, absolute_errors
from qrhdl.rtl.cores.givens import GivensQr, GivensSolve

G = TypeVar("G", GivensQr, GivensSolve)

COLUMNS_PER_PASS = 4
# Q, a pseudo-inverse and a wide solution each need an identity of the long side, so their cost is its square.
MAX_IDENTITY = 2048


class Rotated(NamedTuple):
    """The output rows of `givens-qr`, as a stack of A's columns and a stack of B's, and each problem's flags."""

    a: Array
    b: Array
    flags: Array


class Identity(NamedTuple):
    """Stands for a stack of B of this `shape`, with `one` on its diagonal and zeros elsewhere, beside a tall A."""

    shape: tuple[int, int, int]
    one: float

    def written_out(self) -> Array:
        """Give the stack itself, read-only."""
        _, rows, columns = self.shape
        return np.broadcast_to(self.one * np.eye(rows, columns), self.shape)


def givens_core(engine: Engine, core_type: type[G], n: int, b_columns: int, *, is_complex: bool, **variant: Any) -> G:
    """Build the core for an A of `n` columns. Unless the caller chose `rhs`, B is shared evenly among the passes.

    `variant` holds any more parameters that the operation needs.
    """
    if n > MAX_SIZE:
        raise InputError(f"the shorter side of A is {n}, and the array takes at most {MAX_SIZE}; split the problem")

    passes = divided_up(b_columns, COLUMNS_PER_PASS)
    rhs = engine.parameters.get("rhs", divided_up(b_columns, passes))
    return engine.core(core_type, n=n, rhs=rhs, real=is_real_enough(engine, is_complex), **variant)


def is_real_enough(engine: Engine, is_complex: bool) -> bool:
    """Say whether to leave out the imaginary hardware: for real data, unless the caller asked to keep it."""
    return not is_complex and engine.parameters.get("real", True)


def check_identity(size: int) -> None:
    """Refuse an A whose longer side needs an identity of this size, if that is too large."""
    if size > MAX_IDENTITY:
        raise InputError(
            f"the longer side of A is {size}, and this takes at most {MAX_IDENTITY}; solve takes any number of rows"
        )


def identity(count: int, size: int) -> Array:
    """Give a read-only stack of `count` identity matrices."""
    check_identity(size)
    return np.broadcast_to(np.eye(size), (count, size, size))


def _jobs(core: GivensQr | GivensSolve, a: Array, b: Array | Identity) -> Beats | Deferred:
    """Give every pass. Beside an identity, the model needs no beats."""
    if not isinstance(b, Identity):
        return _encode(core, a, b)
    _, rows, columns = b.shape

    def make_beats() -> Beats:
        return _encode(core, a, b.written_out())

    def model(estimating_core: GivensQr | GivensSolve) -> Beats:
        try:
            return estimating_core._respond_beside_identity(a, columns, b.one)
        except OutOfRangeError:
            return estimating_core.model(make_beats())

    return Deferred(make_beats, model, job_length=rows)


def _encode(core: GivensQr | GivensSolve, a: Array, b: Array) -> Beats:
    """Give the beats of every pass: all of A, beside the next `core.rhs` columns of B."""
    if not core.rhs:
        return core.encode(a)

    count, rows, columns = b.shape
    passes = divided_up(columns, core.rhs)
    spare_columns = passes * core.rhs - columns
    padded = np.pad(b, ((0, 0), (0, 0), (0, spare_columns)))

    # The axes are (problem, pass, row, column), and then (job, row, column).
    b_by_pass = padded.reshape(count, rows, passes, core.rhs).swapaxes(1, 2)
    b_by_job = b_by_pass.reshape(count * passes, rows, core.rhs)
    a_by_job = np.repeat(a, passes, axis=0)
    return core.encode(np.concatenate([a_by_job, b_by_job], axis=2))


def _rejoined(by_job: Array, count: int, columns: int) -> Array:
    """Put each problem's passes side by side, without the spare columns: (job, row, rhs) to (count, row, columns)."""
    jobs, rows, rhs = by_job.shape
    by_pass = by_job.reshape(count, jobs // count, rows, rhs)
    padded = by_pass.swapaxes(1, 2).reshape(count, rows, -1)
    return padded[:, :, :columns]


def _flags_of_any_pass(job_flags: Array, count: int) -> Array:
    return np.bitwise_or.reduce(job_flags.reshape(count, -1), axis=1)


def factors_in_passes(core: GivensQr, a: Array, b: Array | Identity) -> Prepared[Rotated]:
    """Prepare to rotate each A into a triangle, and its B with it."""
    count, _, columns = b.shape

    def finish(answer: Beats) -> Rotated:
        rows, job_flags = core.decode(answer)
        passes = len(rows) // count
        # Every pass gives the same triangle, so the first will do.
        rotated_a = rows[::passes, :, : core.n]
        rotated_b = _rejoined(rows[:, :, core.n :], count, columns)
        return Rotated(rotated_a, rotated_b, _flags_of_any_pass(job_flags, count))

    return Prepared(core, _jobs(core, a, b), finish)


def solutions_in_passes(core: GivensSolve, a: Array, b: Array | Identity) -> Prepared[Solved]:
    """Prepare to solve each A for its B. The flags hold only *overflow*.

    *Singular* is left for the errors to show, since the few columns of one pass may be a negligible part of x.
    """
    count, _, columns = b.shape

    def finish(answer: Beats) -> Solved:
        x, job_flags = core.decode(answer)
        flags = _flags_of_any_pass(job_flags, count) & OVERFLOW

        # A job has one estimate, whose square is shared evenly among its columns.
        job_errors = absolute_errors(core.with_estimate.estimates(answer), x, core.format)
        column_errors = np.repeat(job_errors / np.sqrt(core.rhs), core.rhs)
        errors = column_errors.reshape(count, -1)[:, :columns]
        return Solved(_rejoined(x, count, columns), errors, flags)

    return Prepared(core, _jobs(core, a, b), finish)
