"""Inverses on the MGS array.

The core inverts the *balanced* matrix R·A·C, in which the diagonal R and C scale the rows and the columns. From its
inverse X, A's is C·X·R. So A's column exponents come back on the rows of the result, and its row exponents on the
columns.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.mgs.estimate import SAFETY
from qrhdl.models.mgs.reference import embed, extract
from qrhdl.models.norms import frobenius
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.models.powers import exponent_for, norm_exponent, scaled
from qrhdl.operations import packets
from qrhdl.operations.engine import Dump, Engine, Prepared
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.results import Estimated, Result, estimated_result
from qrhdl.operations.scaling import matrices, row_exponents
from qrhdl.rtl.cores.mgs import MgsInverse

_SMALLEST_ARRAY = 2


@takes_options_of(MgsInverse)
def inv(
    a: ArrayLike,
    *,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Result:
    """Invert `a`, a matrix or a stack of shape (..., n, n), on `mgs-inverse`. It takes up to 16×16.

    Returns the inverses, in the same shape. A singular matrix raises no exception: see `result.run.flags`, and
    `result.run.estimate` for each relative error.

    The core's options are keywords, such as word=24. With schedule="fast", complex data chooses the complex core.
    Otherwise it goes through a real matrix of twice the size, and so only up to 8×8. `sim` names the simulator, or
    "model", and `vcd` a file for its waves.
    """
    engine = Engine(sim, vcd, **options)
    return engine.complete(prepare_inverse(engine, a))


def prepare_inverse(engine: Engine, given: ArrayLike) -> Prepared[Result]:
    """Prepare what `inv` does, for the same matrices."""
    a, leading = matrices("A", given)
    _, rows, n = a.shape
    if rows != n:
        raise InputError(f"A is {rows}×{n}, and only a square matrix has an inverse; try pinv or solve")

    core = _choose_core(engine, n, np.iscomplexobj(a))
    prepared = _in_packets(core, a) if packets.uses_packets(engine) else _scaled_by_host(engine, core, a)
    return prepared.then(lambda found: estimated_result(engine, found, leading))


def _choose_core(engine: Engine, n: int, is_complex: bool) -> MgsInverse:
    """Take the complex core where the caller's options allow it. Otherwise a complex A needs a real one of size 2n."""
    if n > MAX_SIZE:
        raise InputError(f"A is {n}×{n}, and the array inverts up to 16×16; split the problem into blocks")

    given = engine.parameters
    allows_complex_core = given.get("schedule") == "fast" and given.get("n") != 2 * n
    core_is_complex = given.get("complex", is_complex and allows_complex_core)
    size = 2 * n if is_complex and not core_is_complex else n
    if size > MAX_SIZE:
        raise InputError(
            f"A is {n}×{n}, and a real array inverts complex matrices up to 8×8; "
            "--schedule fast --complex and pinv take them up to 16×16"
        )
    return engine.core(MgsInverse, n=max(size, _SMALLEST_ARRAY), complex=core_is_complex)


def _as_job(core: MgsInverse, a: Array) -> Array:
    """Give a stack in the core's size and type. The units stay as they are."""
    if np.iscomplexobj(a) and not core.is_complex:
        a = embed(a)
    if a.shape[1] == 1:
        # A scalar fills the smallest array by standing twice on the diagonal.
        a = a * np.eye(_SMALLEST_ARRAY)
    return a


def _from_job(core: MgsInverse, a: Array, x: Array) -> Array:
    """Undo `_as_job`: from the jobs' inverses `x`, give those of `a`, in its size and type."""
    if np.isrealobj(a):
        x = x.real
    elif not core.is_complex:
        x = extract(x)
    n = a.shape[1]
    return x[:, :n, :n]


def _in_packets(core: MgsInverse, a: Array) -> Prepared[Estimated]:
    """Prepare a stack in the caller's units for a core with packets, which scales and retries by itself."""
    job = _as_job(core, a)
    no_columns = job[:, :, :0]

    def finish(found: Estimated) -> Estimated:
        return found._replace(x=_from_job(core, a, found.x))

    return packets.prepare_matrices(core, job, no_columns).then(finish)


def _scaled_by_host(engine: Engine, core: MgsInverse, a: Array) -> Prepared[Estimated]:
    """Prepare a stack in the caller's units. An inverse that overflows is tried again with A scaled up."""
    row_exponent = row_exponents(a)
    row_scaled = scaled(a, row_exponent)
    first_exponent = norm_exponent(row_scaled, axis=1, target=core.inverse_column_norm)

    def retry(best: Estimated) -> Estimated:
        for larger_exponent in _larger_column_exponents(core, row_scaled):
            again = np.flatnonzero(best.flags & OVERFLOW)
            if not len(again):
                break

            # The first attempt's inverses, back in the core's units, show which rows are large.
            x_exponent = first_exponent[again].mT + row_exponent[again].mT
            order = _rows_by_size(scaled(best.x[again], -x_exponent))
            prepared = _reordered_attempt(core, row_scaled[again], row_exponent[again], larger_exponent[again], order)
            retried = engine.complete(prepared)

            is_mended = (retried.flags & OVERFLOW) == 0
            mended = again[is_mended]
            best.x[mended] = retried.x[is_mended]
            best.flags[mended] = retried.flags[is_mended]
            best.estimate[mended] = retried.estimate[is_mended]
        return best

    return _attempt(core, row_scaled, row_exponent, first_exponent).then(retry)


def _larger_column_exponents(core: MgsInverse, a: Array) -> list[Array]:
    """Give the column exponents for each retry in turn. A larger A has a smaller inverse.

    First each column's norm fills the range. Its largest element does so only after that, as it can overflow inside.
    """
    by_norm = norm_exponent(a, axis=1, target=core.fullest_column_norm)
    largest_parts = np.maximum(abs(a.real), abs(a.imag)).max(axis=1, keepdims=True)
    by_largest_part = exponent_for(largest_parts, core.fullest_column_norm)
    return [by_norm, by_largest_part]


def _rows_by_size(x: Array) -> Array:
    """For a stack, give the indices of the rows from the smallest to the largest, as (problem, place)."""
    sizes = abs(x).sum(axis=2)
    return np.argsort(sizes, axis=1, kind="stable")


def _reordered_attempt(
    core: MgsInverse, row_scaled: Array, row_exponent: Array, column_exponent: Array, order: Array
) -> Prepared[Estimated]:
    """As `_attempt`, but A's columns go in by `order`, (problem, place), and so the inverse's rows come out by it.

    No scale shrinks the array's Z, but it stays small if the inverse's largest row comes last.
    """
    column_order = order[:, None, :]
    reordered = np.take_along_axis(row_scaled, column_order, axis=2)
    reordered_exponent = np.take_along_axis(column_exponent, column_order, axis=2)

    def restore_rows(found: Estimated) -> Estimated:
        row_places = np.argsort(order)[:, :, None]
        return found._replace(x=np.take_along_axis(found.x, row_places, axis=1))

    return _attempt(core, reordered, row_exponent, reordered_exponent).then(restore_rows)


def _attempt(core: MgsInverse, row_scaled: Array, row_exponent: Array, column_exponent: Array) -> Prepared[Estimated]:
    """Prepare one run of a stack that has `row_exponent` applied already, and `column_exponent` still to come.

    Its finish undoes both, so the inverses are in the caller's units.
    """
    balanced = scaled(row_scaled, column_exponent)
    x_row_exponent = column_exponent.mT
    x_column_exponent = row_exponent.mT

    def finish(answer: Beats) -> Estimated:
        job_inverses, flags = core.decode(answer)
        x = _from_job(core, balanced, job_inverses)
        core_estimate = core.with_estimate.estimates(answer)
        estimate = _estimate_after_scaling(core, core_estimate, x, x_row_exponent, x_column_exponent)
        return Estimated(scaled(x, x_row_exponent + x_column_exponent), flags, estimate)

    return Prepared(core, core.encode(_as_job(core, balanced)), finish)


def _relative_scales(exponent: Array) -> Array:
    """Give 2**exponent over its largest value in each problem. A common factor does not change a relative error."""
    largest = exponent.max(axis=(1, 2), keepdims=True)
    return np.ldexp(1.0, exponent - largest)


def _estimate_after_scaling(
    core: MgsInverse, estimate: Array, x: Array, row_exponent: Array, column_exponent: Array
) -> Array:
    """Give the relative error of each inverse once its own rows and columns are scaled by these exponents.

    `x` is the stack in the core's units, and `estimate` the hardware's for it. The result is never below that.
    """
    row_scales = _relative_scales(row_exponent)
    column_scales = _relative_scales(column_exponent)
    size = frobenius(x)
    size_with_rows = frobenius(row_scales * x)
    size_with_columns = frobenius(x * column_scales)
    size_with_both = frobenius(row_scales * x * column_scales)

    # An error from A's noise has the pattern of X in its rows. In its columns it has either that pattern or none.
    n = x.shape[1]
    size_without_pattern = size * frobenius(column_scales) / np.sqrt(n)
    worst_with_columns = np.maximum(size_with_columns, size_without_pattern)

    # Rounding has no pattern at all, so it can land on a small element that the scaling makes the largest.
    column_gain = np.hypot(frobenius(column_scales), size_with_columns)
    rounding_error = SAFETY * core.estimator.rounding * frobenius(row_scales) * column_gain

    with np.errstate(all="ignore"):
        noise_error = estimate * size_with_rows * worst_with_columns / size
        relative = np.maximum(noise_error, rounding_error) / size_with_both
    return np.maximum(estimate, np.nan_to_num(relative, nan=np.inf, posinf=np.inf))
