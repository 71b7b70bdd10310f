"""Inverses on the MGS array."""

from typing import Any, NamedTuple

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
from qrhdl.operations.results import Result, estimated_result
from qrhdl.operations.scaling import matrices, row_exponents
from qrhdl.rtl.cores.mgs import MgsInverse


class _Inverses(NamedTuple):
    x: Array
    flags: Array
    estimate: Array


@takes_options_of(MgsInverse)
def inv(
    a: ArrayLike,
    *,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Result:
    """The inverse of a matrix, or of each in a stack, from `mgs-inverse`. Up to 16×16.

    With schedule="fast", complex data chooses the complex core. Otherwise it goes through a real matrix of twice the
    size, and so only up to 8×8.

    A singular matrix raises no exception: see `result.run.flags`, and `result.run.estimate` for each relative error.
    """
    engine = Engine(sim, vcd, **options)
    return engine.complete(prepare_inverse(engine, a))


def _choose_core(engine: Engine, n: int, has_imaginary: bool) -> MgsInverse:
    """The complex core where the caller's options allow it, and else a real one, for a complex A of twice its size."""
    given = engine.parameters
    is_native = given.get("complex", has_imaginary and given.get("schedule") == "fast" and given.get("n") != 2 * n)
    if n > MAX_SIZE:
        raise InputError(f"A is {n}×{n}, and the array inverts up to 16×16; split the problem into blocks")
    size = 2 * n if has_imaginary and not is_native else n
    if size > MAX_SIZE:
        raise InputError(
            f"A is {n}×{n}, and a real array inverts complex matrices up to 8×8; "
            "--schedule fast --complex and pinv take them up to 16×16"
        )
    return engine.core(MgsInverse, n=max(size, 2), complex=is_native)


def _as_job(core: MgsInverse, a: Array) -> Array:
    """The smallest array is 2×2, which a scalar fills by standing twice on the diagonal."""
    a = embed(a) if np.iscomplexobj(a) and not core.is_complex else a
    return a * np.eye(2) if a.shape[1] == 1 else a


def _from_job(core: MgsInverse, a: Array, x: Array) -> Array:
    """A's inverse, from that of its job."""
    n = a.shape[1]
    return (x.real if np.isrealobj(a) else x if core.is_complex else extract(x))[:, :n, :n]


def prepare_inverse(engine: Engine, given: ArrayLike) -> Prepared[Result]:
    a, leading = matrices("A", given)
    rows, n = a.shape[1:]
    if rows != n:
        raise InputError(f"A is {rows}×{n}, and only a square matrix has an inverse; try pinv or solve")
    core = _choose_core(engine, n, np.iscomplexobj(a))
    if packets.uses_packets(engine):
        return _in_packets(core, a).then(lambda found: estimated_result(engine, *found, leading))
    row_exponent = row_exponents(a)
    a = scaled(a, row_exponent)
    first_exponent = norm_exponent(a, 1, core.inverse_column_norm)

    def finish(best: _Inverses) -> Result:
        # A larger A has a smaller inverse. Elements that fill the range can overflow inside, so norms come first.
        fullest = core.fullest_column_norm
        peaks = np.maximum(abs(a.real), abs(a.imag)).max(axis=1, keepdims=True)
        for larger in norm_exponent(a, 1, fullest), exponent_for(peaks, fullest):
            again = np.flatnonzero(best.flags & OVERFLOW)
            if len(again):
                # No scale shrinks the array's Z, but it stays small if the inverse's largest row comes last.
                balanced = scaled(best.x[again], -(first_exponent + row_exponent)[again].mT)
                order = np.argsort(abs(balanced).sum(axis=2), axis=1, kind="stable")[:, None]
                reordered, exponent = (np.take_along_axis(each[again], order, axis=2) for each in (a, larger))
                retried = engine.complete(_attempt(core, reordered, row_exponent[again], exponent))
                retried = retried._replace(x=np.take_along_axis(retried.x, np.argsort(order).mT, axis=1))
                is_mended = retried.flags & OVERFLOW == 0
                for kept, new in zip(best, retried, strict=True):
                    kept[again[is_mended]] = new[is_mended]
        return estimated_result(engine, *best, leading)

    return _attempt(core, a, row_exponent, first_exponent).then(finish)


def _in_packets(core: MgsInverse, a: Array) -> Prepared[_Inverses]:
    job = _as_job(core, a)

    def finish(answers: tuple[Array, Array, Array]) -> _Inverses:
        x, flags, estimate = answers
        return _Inverses(_from_job(core, a, x), flags, estimate)

    return packets.prepare_matrices(core, job, job[:, :, :0]).then(finish)


def _attempt(core: MgsInverse, a: Array, row_exponent: Array, column_exponent: Array) -> Prepared[_Inverses]:
    """In the caller's units, for an A whose rows are scaled already."""
    balanced = scaled(a, column_exponent)

    def finish(answer: Beats) -> _Inverses:
        x, flags = core.decode(answer)
        x = _from_job(core, a, x)
        estimate = _unscaled_estimate(
            core, core.with_estimate.estimates(answer), x, column_exponent.mT, row_exponent.mT
        )
        return _Inverses(scaled(x, column_exponent.mT + row_exponent.mT), flags, estimate)

    return Prepared(core, core.encode(_as_job(core, balanced)), finish)


def _unscaled_estimate(core: MgsInverse, estimate: Array, x: Array, left: Array, right: Array) -> Array:
    """The relative error of X once its rows are scaled by 2**left and its columns by 2**right.

    An error from A's noise has the pattern of X in its rows, and in its columns either that or none. Rounding has
    no pattern at all, so it can land on a small element that the scaling makes the largest.
    """
    rows, columns = (np.ldexp(1.0, side - side.max(axis=(1, 2), keepdims=True)) for side in (left, right))
    size = frobenius(x)
    scaled_size = frobenius(rows * x * columns)
    across = np.maximum(frobenius(x * columns), size * frobenius(columns) / np.sqrt(x.shape[1]))
    rounding = SAFETY * core.estimator.rounding * frobenius(rows) * np.hypot(frobenius(columns), frobenius(x * columns))
    with np.errstate(all="ignore"):
        unscaled = np.maximum(estimate * frobenius(rows * x) * across / size, rounding) / scaled_size
    return np.maximum(estimate, np.nan_to_num(unscaled, nan=np.inf, posinf=np.inf))
