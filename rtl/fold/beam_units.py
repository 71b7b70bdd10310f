"""The shared units of a folded beamformer: the cells of the unfolded one, retimed, and what passes between them."""

from typing import NamedTuple

from qrhdl.models.beam.estimate import noise_level, probe_angles
from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.models.formats import Format
from qrhdl.models.polar import ANGLE_BITS
from qrhdl.rtl.beam.constraints import as_constraint, as_lane, finished_total, first_total
from qrhdl.rtl.beam.estimate import Probe, error_cell
from qrhdl.rtl.beam.output import residual_stage
from qrhdl.rtl.beam.row import Carried, carry_down
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, mux, named, pack, rom, unit
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed
from qrhdl.rtl.fold.solver import Buffered
from qrhdl.rtl.givens.forgetting import Leaks
from qrhdl.rtl.givens.rotator import Rotation, rotator
from qrhdl.rtl.givens.row import boundary_cell
from qrhdl.rtl.givens.slot import Control, Sample, Token
from qrhdl.rtl.lib.polar import Polar
from qrhdl.rtl.solver.division import sum_format


class Header(NamedTuple):
    """What goes from one diagonal to the next."""

    token: Token
    carried: Carried
    # The slot is the first after a reset or holds a new setting, so each cell that it meets reads its state as zero.
    clears_state: Bit


class ProbedSample(NamedTuple):
    """A lane, and the error estimate's probe that goes beside it."""

    sample: Sample
    probe: Probe


class EliminatorCommand(NamedTuple):
    """What the eliminators know of a slot."""

    # The slot holds a new row of the constraints.
    loads: Bit
    # The low bits of the number of rows before this one.
    row_number: Value
    # The slot is the first after a reset. A new setting must not clear the constraints.
    clears_state: Bit


class PartialSum(NamedTuple):
    """A column's sum so far, and whether any of its constraints so far is not zero."""

    sum: Complex
    is_constrained: Bit


class Eliminated(NamedTuple):
    """The outputs of `shared_eliminator`: a column's sum for its next constraint or, after its last, for the array."""

    total: PartialSum
    lane: ProbedSample


def partial_sum_format(core: BeamParameters) -> Format:
    """The format that holds a sample less k products of a sample and a constraint, exactly and without wrapping."""
    return Format(sum_format(core, core.k).word, core.frac + core.constraint.frac)


@unit
def shared_eliminator(
    core: BeamParameters,
    timing: Timing,
    turn: Turn,
    column: Value,
    command: EliminatorCommand,
    pivot: Complex,
    total: PartialSum,
) -> Eliminated:
    """Serves several elements of the constraints in turn. It takes the pivot times that element off a column's sum.

    An operation begins at `turn_starts`, and its outputs come {timing.clocks} clocks later. The elements are in RAM.
    With `command_loads`, the sum brings a new element and leaves with the old one, so the constraints move up a row.
    """

    def cell(pipe: Pipe) -> Eliminated:
        factor = pipe.state("constraint", complex_word(core.constraint, is_complex=True))
        # In a slot that loads, the sum is just one lane's word and the half LSB, which truncation removes.
        given_lane = total.sum.each(lambda part: part.floor(core.frac).narrowed(core.word))
        pipe.update(factor, as_constraint(core, given_lane), when=command.loads)
        displaced = first_total(core, as_lane(core, factor))

        reduced = total.sum.minus(pivot.times(factor)).narrowed(partial_sum_format(core).word)
        next_sum = named("next_sum", mux(command.loads, displaced, reduced))

        sample, has_signal = finished_total(core, next_sum)
        probe = Probe(_first_noise(core, column, command.row_number), has_signal)
        is_constrained = total.is_constrained | any_nonzero([factor])
        return Eliminated(PartialSum(next_sum, is_constrained), ProbedSample(sample, probe))

    return retimed(timing, turn, cell, inputs=(column, command, pivot, total))


def _first_noise(core: BeamParameters, column: Value, row_number: Value) -> Polar:
    """The noise with which a column's probe starts: a size for each column, and an angle for each column and row."""
    column_bits = column.high.bit_length()
    address = pack([(row_number, ANGLE_BITS), (column, column_bits)])

    sizes = [noise_level(core, number) for number in range(column.high + 1)]
    angles = []
    for number in range((address.high >> ANGLE_BITS) + 1):
        angles += probe_angles(number)
    return Polar(rom(column, sizes), rom(address, angles))


class ProbedRotatorCommand(NamedTuple):
    """What goes from a diagonal to the rotators of its row, and to the error cells beside them."""

    control: Control
    rotation: Rotation
    # The pivot's noise over r.
    over_r: Polar
    clears_state: Bit


class Vectored(NamedTuple):
    """The outputs of `shared_vectorer`: for the next diagonal, for the row's rotators, and for the collector."""

    header: Header
    command: ProbedRotatorCommand
    lane: Complex


@unit
def shared_vectorer(
    core: BeamParameters, timing: Timing, turn: Turn, row: Value, above: Header, pivot: ProbedSample, leaks: Leaks
) -> Vectored:
    """Serves the diagonals of several rows in turn. From a slot's token and pivot, it finds that row's rotation.

    An operation begins at `turn_starts`, and its outputs come {timing.clocks} clocks later. Each row's r^2 is in RAM.
    The arithmetic is that of the unfolded vectorer and its product of cosines, with a register every few operators.
    """

    def cell(pipe: Pipe) -> Vectored:
        token = above.token
        boundary = boundary_cell(core, pipe, token, token.collects(row), pivot.sample, leaks)
        carried, over_r = carry_down(core, pipe, token, boundary, above.carried, pivot.probe)
        header = Header(boundary.token, carried, turn.clears_state)
        command = ProbedRotatorCommand(boundary.control, boundary.rotation, over_r, turn.clears_state)
        return Vectored(header, command, boundary.lane)

    # The leaks stand still while rows are in the array, so they need no delay.
    return retimed(timing, turn, cell, inputs=(row, above, pivot))


@unit
def shared_rotator(
    core: BeamParameters, timing: Timing, turn: Turn, command: ProbedRotatorCommand, x: ProbedSample
) -> ProbedSample:
    """Serves several cells in turn. It rotates x against that cell's element of R, and passes on what is left.

    An operation begins at `turn_starts`, and its result comes {timing.clocks} clocks later. The elements are in RAM.
    The arithmetic is that of the unfolded rotator, with a register every few operators.
    """

    def cell(pipe: Pipe) -> ProbedSample:
        rotated = rotator(core, pipe, command.control, command.rotation, x.sample)
        probe = x.probe
        if core.estimate:
            probe = error_cell(pipe, probe, command.over_r, rotated.after)
        return ProbedSample(rotated.passed, probe)

    return retimed(timing, turn, cell, inputs=(command, x))


@unit
def bottom_stage(
    core: BeamParameters, timing: Timing, turn: Turn, above: Header, last: ProbedSample, has_response: Bit
) -> Buffered:
    """Gives a snapshot's residual, which is the `last` lane times the product of cosines, {timing.clocks} clocks later.

    For a drain slot it gives that lane unchanged. `norm` is that of the residuals so far, as a logarithm.
    """

    def cell(pipe: Pipe) -> Buffered:
        token = above.token
        residual = residual_stage(core, pipe, token, last.sample.value, above.carried, last.probe)
        overflow = token.overflow | last.sample.overflow | (token.rotate & residual.overflow)
        token = token._replace(overflow=overflow, is_trivial=~has_response)
        lane = mux(token.drain, last.sample.value, residual.value)
        error = residual.error if core.estimate else ZERO
        return Buffered(token, [lane], residual.norm, error)

    return retimed(timing, turn, cell, inputs=(above, last, has_response))
