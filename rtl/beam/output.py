"""Below the beamformer's array: the residual without any weights, and the beats that leave."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import WEIGHT, BeamParameters
from qrhdl.rtl.beam.estimate import Probe, residual_estimate
from qrhdl.rtl.beam.row import Carried
from qrhdl.rtl.compiler.net import LOW, Bit, Value, count, half_lsb, mux, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.top import Beat, flags
from qrhdl.rtl.givens.slot import Token
from qrhdl.rtl.solver.division import Result
from qrhdl.rtl.solver.estimate import add_residual, residual_level


class Residual(NamedTuple):
    value: Complex
    overflow: Bit
    error: Value
    # The level of the norm of the residuals so far, for the estimate of the weights.
    norm: Value


@unit
def residual_stage(
    core: BeamParameters, pipe: Pipe, token: Token, last: Complex, above: Carried, probe: Probe
) -> Residual:
    """The residual is the last lane times the product of cosines. All outputs come {core.tail_clocks} clocks later."""
    product = last.each(lambda part: (part * above.cosines + half_lsb(core.frac)).floor(core.frac))
    value, lost = pipe.cut("residual", pipe.cut("product", product).saturate(core.format), core.tail_clocks - 1)
    energy = pipe.state("energy", count(core.residual_energy.highest))
    energy = pipe.update(energy, add_residual(core, energy, token, [last]), when=token.rotate)
    norm = pipe.cut("norm_level", residual_level(core, energy))
    with scope("estimator"):
        error = residual_estimate(core, pipe, token.rotate, last, above.cosines, probe, above.tilt, norm)
    return Residual(value, lost, error, pipe.cut("late_norm", norm, core.tail_clocks - 2))


def residual_beat(core: BeamParameters, token: Token, residual: Residual) -> Beat:
    overflow = token.overflow | residual.overflow
    estimate = mux(overflow, Value.constant(core.format.highest, core.frac), residual.error)
    data = [*residual.value, *[estimate] * core.estimate]
    return Beat(token.rotate & token.forgets, data, LOW, flags(LOW, overflow))


def weight_beat(core: BeamParameters, result: Result) -> Beat:
    beat = result.beat(True, with_code=False)
    data = [*beat.data, *[result.verdict.code.at(core.frac)] * core.estimate]
    return beat._replace(data=data, user=beat.user | Value.constant(WEIGHT))
