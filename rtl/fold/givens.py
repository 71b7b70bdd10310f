"""`givens-qr` and `givens-solve` with --fold: the cells of the unfolded array, retimed and joined by a `Network`."""

from typing import NamedTuple

from qrhdl.models.fold.schedule import Kind, Operation, Unit
from qrhdl.models.givens.cores import ArrayModel, GivensQrModel, GivensSolveModel
from qrhdl.rtl.compiler.net import LOW, Bit, Value, any_of, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.fold.array import SlotTimer, collected_lanes, feed, sample_pattern, token_pattern
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.fold.solver import SOLVER_MARGIN, Buffered, Solver
from qrhdl.rtl.givens.cores import factor_beat
from qrhdl.rtl.givens.entry import entry
from qrhdl.rtl.givens.forgetting import NO_LEAKS
from qrhdl.rtl.givens.rotator import Rotation, rotator
from qrhdl.rtl.givens.row import boundary_cell
from qrhdl.rtl.givens.slot import Control, Sample, Slot, Token
from qrhdl.rtl.lib.queue import OutputQueue
from qrhdl.rtl.solver.residual import job_residual


class Header(NamedTuple):
    """What goes from one diagonal to the next."""

    token: Token
    # The slot is the first after a reset, so each cell that it meets reads its state as zero.
    clears_state: Bit


class RotatorCommand(NamedTuple):
    """What goes from a diagonal to the rotators of its row."""

    control: Control
    rotation: Rotation
    clears_state: Bit


class Vectored(NamedTuple):
    """The outputs of `shared_vectorer`: for the next diagonal, for the row's rotators, and for the collector."""

    header: Header
    command: RotatorCommand
    lane: Complex


class Summary(NamedTuple):
    """A slot's token below the array, and the level of the norm of its job's residual."""

    token: Token
    norm: Value


@unit
def shared_vectorer(core: ArrayModel, timing: Timing, turn: Turn, row: Value, token: Token, pivot: Sample) -> Vectored:
    """Serves the diagonals of several rows in turn. From a slot's token and pivot, it finds that row's rotation.

    An operation begins at `turn_starts`, and its outputs come {timing.clocks} clocks later. Each row's r^2 is in RAM.
    The arithmetic is that of the unfolded vectorer, with a register every few operators.
    """

    def cell(pipe: Pipe) -> Vectored:
        boundary = boundary_cell(core, pipe, token, token.collects(row), pivot, NO_LEAKS)
        header = Header(boundary.token, turn.clears_state)
        command = RotatorCommand(boundary.control, boundary.rotation, turn.clears_state)
        return Vectored(header, command, boundary.lane)

    return retimed(timing, turn, cell, inputs=(row, token, pivot))


@unit
def shared_rotator(
    core: ArrayModel, timing: Timing, turn: Turn, command: RotatorCommand, x: Sample, coarse: Bit
) -> Sample:
    """Serves several cells in turn. It rotates x against that cell's element of R, and passes on what is left.

    An operation begins at `turn_starts`, and its result comes {timing.clocks} clocks later. The elements are in RAM.
    The arithmetic is that of the unfolded rotator, with a register every few operators.
    """

    def cell(pipe: Pipe) -> Sample:
        # Of a solver's residual only the size matters, but a drain needs every bit of the stored element.
        is_residual = coarse & command.control.rotate
        return rotator(core, pipe, command.control, command.rotation, x, is_residual).passed

    return retimed(timing, turn, cell, inputs=(command, x, coarse))


@unit
def residual_meter(
    core: GivensSolveModel, timing: Timing, turn: Turn, token: Token, residual: list[Complex]
) -> Summary:
    """Measures the norm of a job's residual so far, roughly, from the leading bit of each row that leaves the array.

    The norm is a logarithm, with 4 steps to a factor of two. It comes with the token, {timing.clocks} clocks later.
    """

    def cell(pipe: Pipe) -> Summary:
        return Summary(token, job_residual(core, pipe, token, residual))

    return retimed(timing, turn, cell, inputs=(token, residual))


def _array(core: ArrayModel, incoming: Beat, has_room: Bit) -> tuple[Bit, Network, SlotTimer]:
    """Builds the entry and the triangle. Returns s_axis_tready, the network to take the outputs from, and its timer."""
    patterns = {"token": Header(token_pattern(core, core.n), LOW), "sample": sample_pattern(core)}
    network = Network(core.schedule, patterns)
    timer = SlotTimer(network, has_room)

    s_ready, slot = entry(core, incoming, timer.enable)
    network.give(network.only_unit(Kind.TOKEN), token=Header(timer.token(slot.token), timer.is_first))
    for feeder in core.schedule.units(Kind.FEEDER):
        network.give(feeder, sample=Sample(feed(network, feeder, slot.lanes)))

    for vectorer_unit in core.schedule.units(Kind.VECTORER):
        _add_vectorer(core, network, vectorer_unit)
    for rotator_unit in core.schedule.units(Kind.ROTATOR):
        _add_rotator(core, network, rotator_unit)
    return s_ready, network, timer


def _add_vectorer(core: ArrayModel, network: Network, place: Unit) -> None:
    above = network.take(place, "token")
    pivot = network.take(place, "sample")
    turn = network.turn(place, above.clears_state)
    row = network.per_operation(place, "row", lambda operation: operation.row)
    with scope(str(place)):
        header, command, lane = shared_vectorer(core, network.timing(place), turn, row, above.token, pivot)
    network.give(place, token=header, rotation=command, lane=lane)


def _add_rotator(core: ArrayModel, network: Network, place: Unit) -> None:
    def is_in_solvers_bottom_row(operation: Operation) -> bool:
        return core.skips_dead_columns and operation.row == core.n - 1

    command = network.take(place, "rotation")
    x = network.take(place, "sample")
    turn = network.turn(place, command.clears_state)
    coarse = network.per_operation(place, "is_coarse", is_in_solvers_bottom_row)
    with scope(str(place)):
        passed = shared_rotator(core, network.timing(place), turn, command, x, coarse.bit(0))
    network.give(place, sample=passed)


def _add_residual_meter(core: GivensSolveModel, network: Network) -> None:
    bottom = network.only_unit(Kind.BOTTOM)
    above = network.take(bottom, "token")
    residual = [sample.value for sample in _leftovers(core, network, bottom)]
    turn = network.turn(bottom, above.clears_state)
    network.give(bottom, summary=residual_meter(core, network.timing(bottom), turn, above.token, residual))


def _leftovers(core: ArrayModel, network: Network, taker: Unit) -> list[Sample]:
    """What the bottom row passes on in each column of B, as inputs of `taker`."""
    return [network.take(taker, f"sample{column}") for column in range(core.n, core.n + core.rhs)]


def _collect(core: ArrayModel, network: Network, token: Token) -> Slot:
    """The slot of `token` in one piece again, from lanes that left the array at different clocks."""
    samples = _leftovers(core, network, network.only_unit(Kind.COLLECTOR))
    overflow = any_of([token.overflow, *(sample.overflow for sample in samples)])
    lanes = collected_lanes(network, range(core.n)) + [sample.value for sample in samples]
    return Slot(token._replace(overflow=overflow), lanes)


def folded_qr(core: GivensQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes the rows of [A B], one in each round of `phase` until tlast, and gives the n rows of [R Q^H B].

    The `vectorer*` and `rotator*` units take the cells of the triangle in turn, by tables on `phase`, and the
    `*_from_*` RAMs carry results between them. Nothing stalls but `entry`, which waits while `queue` is filling.
    """
    queue = OutputQueue(core.schedule.slots_inside)
    s_ready, network, timer = _array(core, incoming, queue.has_room)

    header = network.take(network.only_unit(Kind.COLLECTOR), "token")
    slot = _collect(core, network, header.token)
    collected = timer.collected()
    network.connect()

    result = factor_beat(core, slot, collected)
    result = result._replace(valid=result.valid & collected)
    return s_ready, queue.connect(result, m_ready)


def folded_solve(core: GivensSolveModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes the rows of a linear system, one in each round of `phase` until tlast, and gives its solution.

    The `vectorer*` and `rotator*` units take the cells of the triangle in turn, by tables on `phase`, and the
    `*_from_*` RAMs carry results between them. Each job's triangle then waits in `rows` for the solver, which
    `sequencer` steps through it. Nothing stalls but `entry` and `sequencer`, while what follows them is filling.
    """
    queue = OutputQueue(SOLVER_MARGIN)
    solver = Solver(core, core.n, core.program, core.schedule.slots_inside)
    s_ready, network, timer = _array(core, incoming, solver.has_room)
    _add_residual_meter(core, network)

    summary = network.take(network.only_unit(Kind.COLLECTOR), "summary")
    token, lanes = _collect(core, network, summary.token)
    collected = timer.collected()
    network.connect()

    arrives = collected & (token.drain | token.bypass)
    output = solver.connect(Buffered(token, lanes, summary.norm), arrives, relay=LOW, has_room=queue.has_room)
    result = output.result.beat(core.is_complex, with_code=core.estimate)
    return s_ready, queue.connect(result, m_ready)
