"""Adaptive beamforming."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam import bounds
from qrhdl.models.beam.constraints import reduce
from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.options import ESTIMATE
from qrhdl.models.powers import peak_exponent, scaled
from qrhdl.operations import packets
from qrhdl.operations.constrained import Adapted, Problem, prepare_adaptation
from qrhdl.operations.constraints import checked
from qrhdl.operations.engine import Dump, Engine, Prepared
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import matrices, non_negative, unstack
from qrhdl.rtl.cores.beamformer import Beamformer


@takes_options_of(Beamformer, without=[ESTIMATE])
def beamform(
    x: ArrayLike,
    constraints: ArrayLike | None = None,
    response: ArrayLike | None = None,
    *,
    steering: ArrayLike | None = None,
    forget: float = 1.0,
    loading: float = 0.0,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Results:
    """(residual, estimate, weights) for the snapshots in the rows of `x`.

    For each row n, w(n) minimises Σ forgetⁿ⁻ⁱ |xᵢᵀw|² + loading forgetⁿ ‖w‖² subject to constraints w = response
    (all ones by default). residual[n] is xₙᵀw(n), and estimate[n] is meant to cover its error. The weights are
    the last ones, and their flags are added to the last snapshot's.

    That is LCMV with the output xᵀw, so those weights are the conjugate of the textbook's. Give `steering` a in place
    of the constraints for the textbook's MVDR weights: the output is wᴴx, and wᴴa = 1 for each row a.
    """
    engine = Engine(sim, vcd, **options)
    rows = constraint_rows(constraints, response, steering)
    return engine.complete(prepare_beamforming(engine, x, rows, response, forget, loading, steering is not None))


def constraint_rows(constraints: ArrayLike | None, response: ArrayLike | None, steering: ArrayLike | None) -> ArrayLike:
    """wᴴa = 1 is aᵀw̄ = 1, so a steering vector is a constraint as it stands, and only the weights are conjugated."""
    rows = constraints if steering is None else steering
    if rows is None or (constraints is not None and steering is not None):
        raise InputError("give either --steering, for MVDR weights with the output wᴴx, or --constraints, for xᵀw")
    if steering is not None and response is not None:
        raise InputError("--steering keeps a gain of 1; for another --response, use --constraints")
    return rows


def prepare_beamforming(
    engine: Engine,
    given: ArrayLike,
    constraints: ArrayLike,
    response: ArrayLike | None = None,
    forget: float = 1.0,
    loading: float = 0.0,
    is_steered: bool = False,
) -> Prepared[Results]:
    x, leading = matrices("X", given)
    n = x.shape[2]
    if not 2 <= n <= MAX_SIZE:
        raise InputError(
            f"X has {n} column(s), and the beamformer takes 2 to {MAX_SIZE} sensors; "
            "each row is one snapshot, so add @transpose to a file with a sensor in each row"
        )
    s, t = checked(constraints, response, n)
    loading = non_negative("loading", loading)
    forget = non_negative("forget", forget)

    def finish(adapted: Adapted) -> Results:
        flags = adapted.residual_flags
        flags[:, -1] |= adapted.weights.flags
        weights = adapted.weights.x[:, :, 0].conj() if is_steered else adapted.weights.x[:, :, 0]
        arrays = {"residual": adapted.residual, "estimate": adapted.estimate, "weights": weights}
        is_complex = any(map(np.iscomplexobj, (x, s, t)))
        arrays = {name: unstack(values if is_complex else values.real, leading) for name, values in arrays.items()}
        return Results.of(arrays, engine.record(unstack(flags, leading)))

    if packets.uses_packets(engine):
        if loading:
            raise packets.refuse(engine, "--loading")
        return packets.prepare_streams(engine, x, s, t, forget).then(finish)
    reduced = reduce(s, t[:, 0])
    loading_rows = np.sqrt(loading) * np.eye(n)[: n if loading else 0]
    problems = [Problem(loading_rows, snapshots, reduced) for snapshots in x]
    return prepare_adaptation(engine, problems, forget).then(finish)


def perturbation_bounds(
    x: ArrayLike,
    constraints: ArrayLike,
    response: ArrayLike | None = None,
    *,
    epsilon: float,
    forget: float = 1.0,
    loading: float = 0.0,
) -> bounds.PerturbationBounds:
    """Luk and Qiao's a-priori bounds (3.6) to (3.8) after the last snapshot, for data of relative error `epsilon`.

    The result has `condition`, `weights` (relative), `residuals` and `last_residual` (absolute).
    """
    stack, leading = matrices("X", x)
    if leading:
        raise InputError("the bounds are for one matrix of snapshots, not a stack")
    count, n = stack[0].shape
    s, t = checked(constraints, response, n)
    order, matrix, reduced_response = reduce(s, t[:, 0])
    weights = np.sqrt(non_negative("forget", forget)) ** np.arange(count, -1, -1)[:, None]
    loading_rows = np.sqrt(non_negative("loading", loading)) * weights[0] * np.eye(n)[: n if loading else 0]
    rows = np.vstack([loading_rows, weights[1:] * stack[0]])[:, order]
    # The weights do not depend on the data's scale, but (3.6) does: it sets C beside an identity.
    peak = peak_exponent(rows, None).item()
    found = bounds.perturbation_bounds(
        scaled(rows, -peak), np.hstack([np.eye(len(s)), matrix]), reduced_response, non_negative("epsilon", epsilon)
    )
    return found._replace(
        residuals=float(np.ldexp(found.residuals, peak)), last_residual=float(np.ldexp(found.last_residual, peak))
    )
