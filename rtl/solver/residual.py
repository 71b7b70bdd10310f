"""The norm of the least-squares residual, which the error estimates need only to within a factor of two."""

from qrhdl.models.estimate import STEPS
from qrhdl.models.givens.cores import GivensSolveModel
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import Value, bit_length, count, mux, saturate, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.rounding import halved
from qrhdl.rtl.givens.slot import Token
from qrhdl.rtl.lib.estimate import level, peak


def add_residual(core: GivensParameters, energy: Value, token: Token, residual: list[Complex]) -> Value:
    """The energy so far, halved if the token fades, plus about the square of a row that has left the array.

    The square is 4 to the power of the bit length of the row's largest part, which takes no multiplier.
    """
    coarse_frac = core.frac - core.coarse_bits
    coarse = [value.each(lambda part: part.floor(coarse_frac)) for value in residual]
    length = bit_length(peak(coarse)).named("row_bit_length")

    kept = mux(token.fade, halved(energy), energy)
    square = (Value.constant(1) << (length << 1)).named("row_energy")
    total, _ = saturate(kept + square, core.residual_energy)
    return total


def residual_level(core: GivensParameters, energy: Value) -> Value:
    """The level of the norm in LSB, from an energy that `add_residual` has gathered. Halving a level takes a root."""
    return halved(level(energy)) + STEPS * core.coarse_bits


@unit
def job_residual(core: GivensSolveModel, pipe: Pipe, token: Token, residual: list[Complex]) -> Value:
    """Measures the norm of a job's residual, roughly, from the leading bit of each row that leaves the array.

    The result is a level: a logarithm, with {STEPS} steps to a factor of two. It is there a clock after each of the
    job's drain slots.
    """
    last_drained_row = 0 if core.drains_in_reverse else core.n - 1
    job_ends = token.collects(last_drained_row)
    energy = pipe.state("energy", count(core.residual_energy.highest))
    pipe.update(energy, add_residual(core, energy, token, residual), when=token.rotate, clear=job_ends)
    return pipe.cut("level", residual_level(core, energy))
