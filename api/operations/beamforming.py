"""Adaptive beamforming, and the a-priori bounds on its errors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam import bounds
from qrhdl.models.beam.constraints import reduce
from qrhdl.models.beam.window import changed_window
from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.models.options import ESTIMATE
from qrhdl.models.ports import flag_bits
from qrhdl.models.powers import peak_exponent, scaled
from qrhdl.operations import packets
from qrhdl.operations.adapting import Adapted, Problem, prepare_adaptation
from qrhdl.operations.channels import Balanced, balance, warn_of_lost_channels
from qrhdl.operations.constraints import checked_constraints, with_identity
from qrhdl.operations.engine import Dump, Engine, Prepared
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.notices import notify
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import any_complex, matrices, non_negative, unstack
from qrhdl.operations.solutions import Solved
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
    gain: str | None = None,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Results:
    """Run the snapshots in the rows of `x`, of shape (..., snapshots, sensors), through the beamformer.

    For each row n, w(n) minimises Σ forgetⁿ⁻ⁱ |xᵢᵀw|² + loading forgetⁿ ‖w‖² subject to constraints w = response
    (all ones by default). `constraints` has a row for each constraint and a column for each sensor.

    Returns (residual, estimate, weights). residual[n] is xₙᵀw(n), and estimate[n] is meant to cover its error. The
    weights are the last ones. The result's `run` has each snapshot's `flags`, with the weights' added to the last.

    That is LCMV with the output xᵀw, so those weights are the conjugate of the textbook's. Give `steering` a in place
    of the constraints for the textbook's MVDR weights: the output is wᴴx, and wᴴa = 1 for each row a.

    With packets (bus=32, 64 or 128) the core sets its own gain. By default, gain="hold", that only falls. With
    gain="follow" adaptation restarts at a higher gain once the input is far quieter, and that snapshot has flag 8.

    The core's options are keywords, such as word=24. `sim` names the simulator, or "model", and `vcd` a file for its
    waves.
    """
    engine = Engine(sim, vcd, **options)
    rows = constraint_rows(constraints, response, steering)
    is_steered = steering is not None
    return engine.complete(prepare_beamforming(engine, x, rows, response, forget, loading, is_steered, gain))


def constraint_rows(constraints: ArrayLike | None, response: ArrayLike | None, steering: ArrayLike | None) -> ArrayLike:
    """Give S from whichever of `constraints` and `steering` the caller chose, and refuse a mix of the two.

    wᴴa = 1 is aᵀw̄ = 1, so a steering vector is a constraint as it stands, and only the weights are conjugated.
    """
    if constraints is not None and steering is None:
        return constraints
    if steering is None or constraints is not None:
        raise InputError("give either --steering, for MVDR weights with the output wᴴx, or --constraints, for xᵀw")
    if response is not None:
        raise InputError("--steering keeps a gain of 1; for another --response, use --constraints")
    return steering


def prepare_beamforming(
    engine: Engine,
    given: ArrayLike,
    constraints: ArrayLike,
    response: ArrayLike | None = None,
    forget: float = 1.0,
    loading: float = 0.0,
    is_steered: bool = False,
    gain: str | None = None,
    *,
    warns: bool = True,
) -> Prepared[Results]:
    """Prepare what `beamform` does. With `is_steered`, the constraints are steering vectors.

    A caller that only tries a format, and judges the result itself, turns `warns` off.
    """
    x, leading = matrices("X", given)
    n = x.shape[2]
    if not 2 <= n <= MAX_SIZE:
        raise InputError(
            f"X has {n} column(s), and the beamformer takes 2 to {MAX_SIZE} sensors; "
            "each row is one snapshot, so add @transpose to a file with a sensor in each row"
        )
    s, t = checked_constraints(constraints, response, n)
    loading = non_negative("loading", loading)
    forget = non_negative("forget", forget)
    hold_gain = _holds_gain(engine, gain)
    if loading:
        packets.refuse_in_packets(engine, "--loading")

    loading_rows = _loading_rows(loading, n)
    balanced = balance(x, loading_rows, s, t[:, 0])
    raised_x = scaled(x, balanced.exponents)
    raised_loading = scaled(loading_rows, balanced.exponents)
    problems = [Problem(*parts) for parts in zip(raised_loading, raised_x, balanced.constraints, strict=True)]

    def finish(adapted: Adapted) -> Results:
        if warns:
            warn_of_lost_channels(problems, adapted.lsb, forget)
        solved = _in_callers_units(adapted.weights, balanced.exponents)
        flags = adapted.residual_flags
        flags[:, -1] |= solved.flags

        residual = adapted.residual
        weights = solved.x[:, :, 0]
        if is_steered:
            weights = weights.conj()
        if not any_complex(x, s, t):
            residual = residual.real
            weights = weights.real

        arrays = {
            "residual": unstack(residual, leading),
            "estimate": unstack(adapted.estimate, leading),
            "weights": unstack(weights, leading),
        }
        return Results.of(arrays, engine.record(unstack(flags, leading)))

    if packets.uses_packets(engine):
        prepared = packets.prepare_streams(engine, raised_x, _whole_constraints(balanced, s, t), forget, hold_gain)
    else:
        prepared = prepare_adaptation(engine, problems, forget)

    window_warning = changed_window(forget, prepared.core.word)
    if warns and window_warning:
        notify(window_warning)
    return prepared.then(finish)


def _holds_gain(engine: Engine, gain: str | None) -> bool:
    """Check the caller's `gain`, and say whether it is to be held."""
    if gain is None:
        return True
    if gain not in ("hold", "follow"):
        raise InputError(f"gain must be hold or follow, not {gain!r}")
    if not packets.uses_packets(engine):
        raise InputError("only a core with packets sets its own gain; add --bus 32, 64 or 128, or leave out --gain")
    return gain == "hold"


def _whole_constraints(balanced: Balanced, s: Array, t: Array) -> list[tuple[Array, Array]]:
    """Give each problem's S and T for its raised channels, in the sensors' order. `s` and `t` are the caller's."""
    constraints = []
    for exponents, reduced in zip(balanced.exponents, balanced.constraints, strict=True):
        if exponents.any():
            # The raised S itself could have columns so unlike that it would seem to have lost rank.
            in_sensor_order = with_identity(reduced)[:, np.argsort(reduced.order)]
            constraints.append((in_sensor_order, reduced.response))
        else:
            constraints.append((s, t))
    return constraints


def _in_callers_units(weights: Solved, exponents: Array) -> Solved:
    """Undo the raising of channels by `exponents`, (problem, 1, sensor). Flag the weights whose error that spoils."""
    # The error may all lie in the weight that is scaled up the most.
    most_raised = exponents.max(axis=2)
    solved = Solved(scaled(weights.x, exponents.mT), scaled(weights.errors, most_raised), weights.flags)
    is_untrusted = (most_raised[:, 0] > 0) & (solved.estimate > LARGEST_TRUSTED_ERROR)
    return solved._replace(flags=weights.flags | flag_bits(singular=is_untrusted, overflow=False))


def _loading_rows(loading: float, n: int) -> Array:
    """Give the rows √loading·I, in the snapshots' units, which add loading ‖w‖² to the cost. Zero needs no rows."""
    if not loading:
        return np.zeros((0, n))
    return np.sqrt(loading) * np.eye(n)


def perturbation_bounds(
    x: ArrayLike,
    constraints: ArrayLike,
    response: ArrayLike | None = None,
    *,
    epsilon: float,
    forget: float = 1.0,
    loading: float = 0.0,
) -> bounds.PerturbationBounds:
    """Give Luk and Qiao's a-priori bounds (3.6) to (3.8) after the last snapshot, for data of relative error `epsilon`.

    `x` is one matrix of shape (snapshots, sensors), and the other arguments are those of `beamform`. No core runs.
    The result has `condition`, `weights` (relative), and `residuals` and `last_residual` (absolute, in the residuals'
    units).
    """
    stack, leading = matrices("X", x)
    if leading:
        raise InputError("the bounds are for one matrix of snapshots, not a stack")
    snapshots = stack[0]
    count, n = snapshots.shape
    s, t = checked_constraints(constraints, response, n)
    reduced = reduce(s, t[:, 0])
    forget = non_negative("forget", forget)
    loading = non_negative("loading", loading)
    epsilon = non_negative("epsilon", epsilon)

    # A row fades by √forget for each later snapshot. The loading comes before them all.
    ages = np.arange(count, -1, -1)
    fading = np.sqrt(forget) ** ages[:, None]
    faded_loading = fading[0] * _loading_rows(loading, n)
    faded_snapshots = fading[1:] * snapshots
    rows = np.vstack([faded_loading, faded_snapshots])[:, reduced.order]

    # The weights do not depend on the data's scale, but (3.6) does: it sets C beside an identity.
    peak = peak_exponent(rows, axis=None).item()
    found = bounds.perturbation_bounds(scaled(rows, -peak), with_identity(reduced), reduced.response, epsilon)
    return found._replace(
        residuals=float(np.ldexp(found.residuals, peak)),
        last_residual=float(np.ldexp(found.last_residual, peak)),
    )
