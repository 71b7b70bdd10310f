"""What each core does with a user's arrays, for `export --vectors` and `size`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.givens import reference
from qrhdl.models.norms import relative_error
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations import accuracy
from qrhdl.operations.beamforming import prepare_beamforming
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.factorising import prepare_factors
from qrhdl.operations.inverting import prepare_inverse
from qrhdl.operations.results import Result, Results
from qrhdl.operations.scaling import HEADROOM, matrices
from qrhdl.operations.solving import prepare_pseudo_inverse, prepare_solution
from qrhdl.rtl.cores import Core, core_type
from qrhdl.rtl.cores.vectorer import Vectorer


class Outcome(NamedTuple):
    """The relative error against float64 and the flags of each problem."""

    errors: Array
    flags: Array


def _inverse(engine: Engine, a: Array) -> Prepared[Outcome]:
    return prepare_inverse(engine, a).then(lambda x: Outcome(accuracy.inverse_errors(a, x), x.run.flags.ravel()))


def _factors(method: str, engine: Engine, a: Array) -> Prepared[Outcome]:
    def judge(factors: Results) -> Outcome:
        return Outcome(np.maximum(*accuracy.factor_errors(a, factors)), factors.run.flags.ravel())

    return prepare_factors(engine, a, method).then(judge)


def _solution(engine: Engine, a: Array, b: Array | None = None) -> Prepared[Outcome]:
    if b is None and engine.parameters.get("forward"):
        rows = matrices("A", a)[0].shape[1]
        b = np.broadcast_to(np.eye(rows), (*a.shape[:-2], rows, rows))

    def judge(x: Result) -> Outcome:
        errors = accuracy.inverse_errors(a, x) if b is None else accuracy.solution_errors(a, b, x)
        return Outcome(errors, x.run.flags.ravel())

    return (prepare_pseudo_inverse(engine, a) if b is None else prepare_solution(engine, a, b)).then(judge)


def _residuals(engine: Engine, x: Array, s: Array | None = None) -> Prepared[Outcome]:
    """Without constraints, the array looks broadside."""
    s = np.ones(x.shape[-1]) if s is None else s

    def judge(result: Results) -> Outcome:
        exact = accuracy.exact_residuals(x, s)
        errors = relative_error(accuracy.alongside(result.residual, exact)[:, None], exact[:, None])
        return Outcome(errors, np.bitwise_or.reduce(accuracy.alongside(result.run.flags, exact), axis=1))

    return prepare_beamforming(engine, x, s).then(judge)


def _rotations(engine: Engine, given: Array) -> Prepared[Outcome]:
    """Each row is (x0, x1), and all share one scale."""
    if given.shape[-1] != 2:
        raise InputError(f"the vectorer takes rows of two values, x0 and x1, not shape {given.shape}")
    rows = matrices("X", given)[0].reshape(-1, 2)
    core = engine.core(Vectorer, real=not np.iscomplexobj(rows) and engine.parameters.get("real", True))
    rows = scaled(
        rows, norm_exponent(rows[rows.any(axis=1)] if rows.any() else rows, 1, HEADROOM * core.format.limit).min()
    )
    x0 = rows[:, 0]
    x1 = abs(rows[:, 1])

    def judge(answer: Beats) -> Outcome:
        c, s, _, _, flags = core.decode(answer)
        exact = reference.vectorer(x0, x1)
        return Outcome(np.hypot(abs(c - exact[0]), s - exact[1]), flags & OVERFLOW)

    return Prepared(core, core.encode(x0, x1), judge)


# For each core, its operation and the most arrays that takes.
_OPERATIONS: dict[str, tuple[Callable[..., Prepared[Outcome]], int]] = {
    "mgs-inverse": (_inverse, 1),
    "mgs-qr": (partial(_factors, "mgs"), 1),
    "vectorer": (_rotations, 1),
    "givens-qr": (partial(_factors, "givens"), 1),
    "givens-solve": (_solution, 2),
    "beamformer": (_residuals, 2),
}


def _prepare(name: str, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
    operation, most = _OPERATIONS[core_type(name).name]
    if len(arrays) > most:
        raise InputError(f"{name} takes {'one file' if most == 1 else 'at most two files'}, not {len(arrays)}")
    return operation(engine, *arrays)


def measure(name: str, engine: Engine, arrays: Sequence[Array]) -> Outcome:
    return engine.complete(_prepare(name, engine, arrays))


def workload(name: str, parameters: Mapping[str, Any], arrays: Sequence[Array]) -> tuple[Core, Beats]:
    """The core, with any size not given taken from the data, and the scaled jobs that the data becomes."""
    complex_unless_asked = {"real": False} if hasattr(core_type(name), "real") else {}
    prepared = _prepare(name, Engine(**{**complex_unless_asked, **parameters}), arrays)
    return prepared.core, prepared.beats
