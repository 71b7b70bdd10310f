"""What each core does with a user's arrays, for `export --vectors` and `size`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.givens import reference
from qrhdl.models.norms import relative_error
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.operations import accuracy
from qrhdl.operations.beamforming import beamform_with
from qrhdl.operations.engine import Engine
from qrhdl.operations.factorising import factorise
from qrhdl.operations.inverting import invert
from qrhdl.operations.scaling import HEADROOM, matrices, norm_exponent, scaled
from qrhdl.operations.solving import least_squares, pseudo_inverse
from qrhdl.rtl.cores import Core
from qrhdl.rtl.cores.vectorer import Vectorer
from qrhdl.verif.cores import describe


class Outcome(NamedTuple):
    """The relative error against float64 and the flags of each problem."""

    errors: Array
    flags: Array


def _inverse(engine: Engine, a: Array) -> Outcome:
    x = invert(engine, a)
    return Outcome(accuracy.inverse_errors(a, x), x.run.flags.ravel())


def _factors(method: str) -> Callable[[Engine, Array], Outcome]:
    def measure(engine: Engine, a: Array) -> Outcome:
        factors = factorise(engine, a, method)
        return Outcome(np.maximum(*accuracy.factor_errors(a, factors)), factors.run.flags.ravel())

    return measure


def _solution(engine: Engine, a: Array, b: Array | None = None) -> Outcome:
    if b is None and engine.parameters.get("forward"):
        b = np.eye(matrices("A", a)[0].shape[1])
    x = pseudo_inverse(engine, a) if b is None else least_squares(engine, a, b)
    return Outcome(
        accuracy.inverse_errors(a, x) if b is None else accuracy.solution_errors(a, b, x), x.run.flags.ravel()
    )


def _residuals(engine: Engine, x: Array, s: Array | None = None) -> Outcome:
    """Without constraints, the array looks broadside."""
    s = np.ones(x.shape[-1]) if s is None else s
    result, exact = beamform_with(engine, x, s), accuracy.exact_residuals(x, s)
    errors = relative_error(accuracy.alongside(result.residual, exact)[:, None], exact[:, None])
    return Outcome(errors, np.bitwise_or.reduce(accuracy.alongside(result.run.flags, exact), axis=1))


def _rotations(engine: Engine, given: Array) -> Outcome:
    """Each row is (x0, x1), and all share one scale."""
    if given.shape[-1] != 2:
        raise InputError(f"the vectorer takes rows of two values, x0 and x1, not shape {given.shape}")
    rows = matrices("X", given)[0].reshape(-1, 2)
    core = engine.core(Vectorer, real=not np.iscomplexobj(rows) and engine.parameters.get("real", True))
    rows = scaled(
        rows, norm_exponent(rows[rows.any(axis=1)] if rows.any() else rows, 1, HEADROOM * core.format.limit).min()
    )
    x0, x1 = rows[:, 0], abs(rows[:, 1])
    (c, s, _, _, flags), exact = core.decode(engine.run(core, core.encode(x0, x1))), reference.vectorer(x0, x1)
    return Outcome(np.hypot(abs(c - exact[0]), s - exact[1]), flags & OVERFLOW)


# For each core, its operation and the most arrays that takes.
_OPERATIONS: dict[str, tuple[Callable[..., Outcome], int]] = {
    "mgs-inverse": (_inverse, 1),
    "mgs-qr": (_factors("mgs"), 1),
    "vectorer": (_rotations, 1),
    "givens-qr": (_factors("givens"), 1),
    "givens-solve": (_solution, 2),
    "beamformer": (_residuals, 2),
}


def measure(name: str, engine: Engine, arrays: Sequence[Array]) -> Outcome:
    operation, most = _OPERATIONS[describe(name).core_type.name]
    if len(arrays) > most:
        raise InputError(f"{name} takes {'one file' if most == 1 else 'at most two files'}, not {len(arrays)}")
    return operation(engine, *arrays)


class _Encoded(Exception):
    """Carries the first run's input out of an operation."""


class _Recorder(Engine):
    def run(self, chosen: Core, beats: Beats) -> NoReturn:
        raise _Encoded(chosen, beats)


def workload(name: str, parameters: Mapping[str, Any], arrays: Sequence[Array]) -> tuple[Core, Beats]:
    """The core, with any size not given taken from the data, and the scaled jobs that the data becomes."""
    complex_unless_asked = {"real": False} if hasattr(describe(name).core_type, "real") else {}
    try:
        measure(name, _Recorder(**{**complex_unless_asked, **parameters}), arrays)
    except _Encoded as encoded:
        return encoded.args[0], encoded.args[1]
    raise AssertionError("every operation runs a core")
