"""Below the beamformer's array: the residual without any weights, and the beats that leave."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import WEIGHT, BeamParameters
from qrhdl.rtl.beam.estimate import Probe, residual_estimate
from qrhdl.rtl.beam.row import Carried
from qrhdl.rtl.compiler.net import LOW, Bit, Value, count, half_lsb, mux, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.givens.slot import Sample, Token
from qrhdl.rtl.lib.flags import flags
from qrhdl.rtl.solver.residual import add_residual, residual_level
from qrhdl.rtl.solver.results import SolutionRow


class Residual(NamedTuple):
    """A snapshot's residual, which is the beamformer's output, and whether it saturated."""

    value: Complex
    overflow: Bit
    # The estimate of its error, in the data format.
    error: Value
    # The level of the norm of the residuals so far, for the estimate of the weights.
    norm: Value


@unit
def residual_stage(
    core: BeamParameters, pipe: Pipe, token: Token, last: Complex, above: Carried, probe: Probe
) -> Residual:
    """Gives the residual, which is the `last` lane times the product of cosines, and the residuals' `norm`.

    All outputs come {core.tail_clocks} clocks later. The norm is a logarithm, with 4 steps to a factor of two.
    """
    product = last.each(lambda part: (part * above.cosines + half_lsb(core.frac)).floor(core.frac))
    value, overflow = pipe.cut("product", product).saturate(core.format)
    value, overflow = pipe.cut("residual", Sample(value, overflow), core.tail_clocks - 1)

    # The energy has this row in it at clock 1, and its level is ready at clock 2.
    energy = pipe.state("energy", count(core.residual_energy.highest))
    energy = pipe.update(energy, add_residual(core, energy, token, [last]), when=token.rotate)
    norm = pipe.cut("norm_level", residual_level(core, energy))

    with scope("estimator"):
        error = residual_estimate(core, pipe, token.rotate, last, above.cosines, probe, above.rotation_noise, norm)
    return Residual(value, overflow, error, pipe.cut("late_norm", norm, core.tail_clocks - 2))


def residual_beat(core: BeamParameters, token: Token, residual: Residual) -> Beat:
    """A residual as an output beat, which is valid only for a snapshot. An overflow puts its estimate at the top."""
    overflow = token.overflow | residual.overflow
    data = [residual.value.re, residual.value.im]
    if core.estimate:
        largest = Value.constant(core.format.highest, core.frac)
        data.append(mux(overflow, largest, residual.error))
    return Beat(token.rotate & token.forgets, data, LOW, flags(LOW, overflow))


def weight_beat(core: BeamParameters, weight: SolutionRow) -> Beat:
    """A weight as an output beat, marked so in tuser. The estimate's word holds the code of the weights' error."""
    beat = weight.beat(is_complex=True, with_code=False)
    data = list(beat.data)
    if core.estimate:
        data.append(weight.status.code.at(core.frac))
    return beat._replace(data=data, user=beat.user | Value.constant(WEIGHT))
