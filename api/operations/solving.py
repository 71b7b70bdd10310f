"""`solve` and `pinv`: they check their arguments, add any ridge, and choose the way for each kind of system."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.operations import packets
from qrhdl.operations.constrained import prepare_constrained
from qrhdl.operations.engine import Dump, Engine, Prepared
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.passes import identity
from qrhdl.operations.results import Estimated, Result, estimated_result
from qrhdl.operations.scaling import matrices
from qrhdl.operations.sides import paired, ridge_roots, warn_if_ambiguous
from qrhdl.operations.solutions import Solved
from qrhdl.operations.unconstrained import prepare_tall, prepare_tall_inverse, prepare_wide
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
    """Find the x that minimises ‖ax - b‖² + ridge ‖x‖²: the shortest one where `a` is wide.

    `a` is a matrix or a stack of shape (..., m, n), and `b` holds vectors of m values or matrices of m rows. Returns x,
    with n values or rows in their place. A matrix without full rank raises no exception: see `result.run.flags`, and
    `result.run.estimate` for each relative error.

    For a stack, `ridge` is one value or one for each matrix. `per_matrix` says what each matrix takes of `b`: a "row"
    or a "column", which x then has too, or "all". Without it the shapes decide, with a warning where they allow both.
    With `constraints` S, of shape (k, n), x also meets Sx = `response` (all ones by default).

    The core's options are keywords, such as word=24. `sim` names the simulator, or "model", and `vcd` a file for its
    waves.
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
    """Find the pseudo-inverse of `a`, a matrix or a stack of shape (..., m, n), on `givens-solve`.

    Returns an array of shape (..., n, m). A matrix without full rank raises no exception: see `result.run.flags`, and
    `result.run.estimate` for each relative error.

    The core's options are keywords, such as word=24. `sim` names the simulator, or "model", and `vcd` a file for its
    waves.
    """
    engine = Engine(sim, vcd, **options)
    return engine.complete(prepare_pseudo_inverse(engine, a))


def prepare_pseudo_inverse(engine: Engine, given: ArrayLike) -> Prepared[Result]:
    """Prepare what `pinv` does, which is to solve AX = I. A wide A goes through as its transpose."""
    a, leading = matrices("A", given)
    is_wide = a.shape[1] < a.shape[2]
    tall = a.mT if is_wide else a

    def finish(solved: Solved) -> Result:
        x = solved.x.mT if is_wide else solved.x
        return estimated_result(engine, Estimated(x, solved.flags, solved.estimate), leading)

    return prepare_tall_inverse(engine, tall).then(finish)


def prepare_solution(
    engine: Engine,
    given_a: ArrayLike,
    given_b: ArrayLike,
    ridge: ArrayLike = 0.0,
    constraints: ArrayLike | None = None,
    response: ArrayLike | None = None,
    per_matrix: str | None = None,
) -> Prepared[Result]:
    """Prepare what `solve` does, for the same arguments."""
    a, b, leading, is_vector = paired(given_a, given_b, per_matrix)
    ridge_root = ridge_roots(ridge, leading)
    if per_matrix is None:
        warn_if_ambiguous(np.shape(given_a), np.shape(given_b))
    if constraints is None and response is not None:
        raise InputError("a response needs its constraints; add --constraints")

    _, m, n = a.shape
    if constraints is not None:
        packets.refuse_in_packets(engine, "--constraints in solve")
        a, b = _with_ridge_rows(a, b, ridge_root)
        prepared = prepare_constrained(engine, a, b, constraints, response)
    elif m < n:
        packets.refuse_in_packets(engine, "a wide system")
        a = _with_ridge_columns(a, ridge_root)
        prepared = prepare_wide(engine, a, b, unknowns=n)
    else:
        a, b = _with_ridge_rows(a, b, ridge_root)
        prepared = prepare_tall(engine, a, b)

    def finish(solved: Solved) -> Result:
        x = solved.x[:, :, 0] if is_vector else solved.x
        result = estimated_result(engine, Estimated(x, solved.flags, solved.estimate), leading)
        if per_matrix == "column":
            return Result.of(np.asarray(result).T, result.run)
        return result

    return prepared.then(finish)


def _with_ridge_rows(a: Array, b: Array, ridge_root: Array) -> tuple[Array, Array]:
    """Put √ridge·I below each A of a stack, and zeros below its B. That adds ridge ‖x‖² to the cost."""
    if not ridge_root.any():
        return a, b
    count, _, n = a.shape
    taller_a = np.concatenate([a, ridge_root * identity(count, n)], axis=1)
    taller_b = np.pad(b, ((0, 0), (0, n), (0, 0)))
    return taller_a, taller_b


def _with_ridge_columns(a: Array, ridge_root: Array) -> Array:
    """Put √ridge·I beside each A of a stack. The ridge solution is the head of that system's shortest solution."""
    if not ridge_root.any():
        return a
    count, m, _ = a.shape
    return np.concatenate([a, ridge_root * identity(count, m)], axis=2)
