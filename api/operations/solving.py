"""Least squares, minimum-norm solutions and pseudo-inverses on the Givens array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations import packets
from qrhdl.operations.constrained import prepare_constrained
from qrhdl.operations.engine import Dump, Engine, Prepared
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.passes import array_for, identity, solutions_in_passes
from qrhdl.operations.results import Result, estimated_result
from qrhdl.operations.scaling import HEADROOM, matrices, row_exponents
from qrhdl.operations.sides import paired, ridge_roots, warn_if_ambiguous
from qrhdl.operations.solutions import Solved, shrinking
from qrhdl.rtl.cores.givens import GivensSolve


@takes_options_of(GivensSolve)
def solve(
    a: ArrayLike,
    b: ArrayLike,
    *,
    ridge: ArrayLike = 0.0,
    constraints: ArrayLike | None = None,
    response: ArrayLike | None = None,
    per_matrix: str | None = None,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Result:
    """The x that minimises ‖ax - b‖² + ridge ‖x‖²: the shortest one where `a` is wide.

    For a stack, `ridge` is one value or one for each matrix. `per_matrix` says what each matrix takes of `b`: a "row"
    or a "column", which x then has too, or "all". Without it the shapes decide, with a warning where they allow both.

    With `constraints` S, x also meets Sx = `response` (all ones by default). A matrix without full rank raises
    no exception: see `result.run.flags` and `result.run.estimate`.
    """
    engine = Engine(sim, vcd, **options)
    return engine.complete(prepare_solution(engine, a, b, ridge, constraints, response, per_matrix))


@takes_options_of(GivensSolve)
def pinv(
    a: ArrayLike,
    *,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Result:
    """The pseudo-inverse of a matrix of full rank, or of each in a stack. Others are flagged."""
    engine = Engine(sim, vcd, **options)
    return engine.complete(prepare_pseudo_inverse(engine, a))


def prepare_pseudo_inverse(engine: Engine, given: ArrayLike) -> Prepared[Result]:
    a, leading = matrices("A", given)
    is_wide = a.shape[1] < a.shape[2]
    a = a.mT if is_wide else a

    def finish(solved: Solved) -> Result:
        return estimated_result(engine, solved.x.mT if is_wide else solved.x, solved.flags, solved.estimate, leading)

    return _tall(engine, a, identity(*a.shape[:2])).then(finish)


def prepare_solution(
    engine: Engine,
    given_a: ArrayLike,
    given_b: ArrayLike,
    ridge: ArrayLike = 0.0,
    constraints: ArrayLike | None = None,
    response: ArrayLike | None = None,
    per_matrix: str | None = None,
) -> Prepared[Result]:
    a, b, leading, is_vector = paired(given_a, given_b, per_matrix)
    count, m, n = a.shape
    root = ridge_roots(ridge, leading)
    if per_matrix is None:
        warn_if_ambiguous(np.shape(given_a), np.shape(given_b))
    if constraints is None and response is not None:
        raise InputError("a response needs its constraints; add --constraints")
    if packets.uses_packets(engine) and (constraints is not None or m < n):
        raise packets.refuse(engine, "a wide system" if constraints is None else "--constraints in solve")
    if m < n and constraints is None:
        # The ridge solution is the head of the shortest solution of [A √D·I] x = b.
        prepared = _wide(engine, np.concatenate([a, root * identity(count, m)], axis=2) if root.any() else a, b, n)
    else:
        if root.any():
            a = np.concatenate([a, root * identity(count, n)], axis=1)
            b = np.pad(b, ((0, 0), (0, n), (0, 0)))
        prepared = (
            _tall(engine, a, b) if constraints is None else prepare_constrained(engine, a, b, constraints, response)
        )

    def finish(solved: Solved) -> Result:
        x = solved.x[:, :, 0] if is_vector else solved.x
        result = estimated_result(engine, x, solved.flags, solved.estimate, leading)
        return Result.of(np.asarray(result).T, result.run) if per_matrix == "column" else result

    return prepared.then(finish)


def _in_packets(engine: Engine, a: Array, b: Array) -> Prepared[Solved]:
    def finish(answers: tuple[Array, Array, Array]) -> Solved:
        x, flags, estimate = answers
        # A result of zero has no size to carry its estimate, but its flag stays.
        with np.errstate(invalid="ignore"):
            errors = np.where(np.isinf(estimate)[:, None], np.inf, estimate[:, None] * np.hypot.reduce(abs(x), axis=1))
        return Solved(x, errors, flags)

    real = not any(map(np.iscomplexobj, (a, b))) and engine.parameters.get("real", True)
    core = engine.core(GivensSolve, n=a.shape[2], m=a.shape[1], rhs=b.shape[2], real=real, forward=False)
    return packets.prepare_matrices(core, a, b).then(finish)


def _tall(engine: Engine, a: Array, b: Array) -> Prepared[Solved]:
    if packets.uses_packets(engine):
        return _in_packets(engine, a, b)
    core = array_for(
        engine, GivensSolve, a, b.shape[2], is_complex=np.iscomplexobj(a) or np.iscomplexobj(b), forward=False
    )
    if a.shape[1] == a.shape[2]:
        # Scaling the rows would change a least-squares answer, but not that of a square system.
        rows = row_exponents(a)
        a = scaled(a, rows)
        b = scaled(b, rows)
    a_exponent = norm_exponent(a, 1, HEADROOM * core.matrix_range)
    b_exponent = norm_exponent(b, 1, HEADROOM * core.format.limit)

    def attempt(which: Array, bits: int) -> Prepared[Solved]:
        left = a_exponent[which]
        right = b_exponent[which] - bits

        def unscale(solved: Solved) -> Solved:
            # The error may all lie in the unknown that its units magnify most. A column of zeros is solved exactly.
            errors = scaled(solved.errors, left.max(axis=2) - right[:, 0])
            errors = np.where(b[which].any(axis=1) | np.isinf(errors), errors, 0)
            return Solved(scaled(solved.x, left.mT - right), errors, solved.flags)

        return solutions_in_passes(core, scaled(a[which], left), scaled(b[which], right)).then(unscale)

    return shrinking(engine, len(a), attempt)


def _wide(engine: Engine, a: Array, b: Array, wanted: int) -> Prepared[Solved]:
    """The first `wanted` elements of x.

    With Aᵀ = QR, xᵀ = bᵀR⁻¹Qᴴ: forward substitution, on the triangle of [Aᵀ I]. Each b is a job.
    """
    count, m, n = a.shape
    columns = b.shape[2]
    core = array_for(engine, GivensSolve, a.mT, n, is_complex=np.iscomplexobj(a) or np.iscomplexobj(b), forward=True)
    number = core.format
    row_exponent = norm_exponent(a, 2, HEADROOM * core.matrix_range)
    b = scaled(b, row_exponent)
    b_exponent = norm_exponent(b, 1, HEADROOM * number.limit)
    unit_exponent = min(number.whole - 3, number.whole // 2)
    transposed = np.repeat(scaled(a, row_exponent).mT, columns, axis=0)
    targets = scaled(b, b_exponent).mT.reshape(-1, 1, m)
    exponents = b_exponent.reshape(-1, 1, 1)

    def attempt(which: Array, bits: int) -> Prepared[Solved]:
        rows = np.concatenate([transposed[which], scaled(targets[which], -bits)], axis=1)
        beside = np.pad(scaled(identity(len(which), n)[:, :, :wanted], unit_exponent), ((0, 0), (0, 1), (0, 0)))
        exponent = bits - exponents[which] - unit_exponent

        def unscale(solved: Solved) -> Solved:
            error = np.hypot.reduce(solved.errors, axis=1, keepdims=True)
            error = np.where(targets[which].any(axis=2) | np.isinf(error), error, 0)
            return Solved(scaled(solved.x, exponent).mT, scaled(error, exponent[:, 0]), solved.flags)

        return solutions_in_passes(core, rows, beside).then(unscale)

    return shrinking(engine, count * columns, attempt).then(lambda solved: solved.side_by_side(columns))
