"""`givens-qr` and `givens-solve` with --fold."""

from typing import NamedTuple

from qrhdl.models.fold.schedule import Kind
from qrhdl.models.givens.cores import ArrayModel, GivensQrModel, GivensSolveModel
from qrhdl.rtl.compiler.net import LOW, Bit, Value, any_of, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Turn, retimed
from qrhdl.rtl.compiler.retiming.planning import Timing
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.fold.array import Pace, any_sample, any_token, collected_lanes, feed, is_taken, lone
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.fold.solver import SOLVER_MARGIN, Buffered, Solver
from qrhdl.rtl.givens.boundary import Leaks
from qrhdl.rtl.givens.cores import factor_beat
from qrhdl.rtl.givens.entry import entry
from qrhdl.rtl.givens.rotator import Rotation, rotator
from qrhdl.rtl.givens.row import head
from qrhdl.rtl.givens.slot import Control, Sample, Slot, Token
from qrhdl.rtl.lib.queue import OutputQueue
from qrhdl.rtl.solver.estimate import job_residual


class Header(NamedTuple):
    token: Token
    afresh: Bit


class Turning(NamedTuple):
    control: Control
    rotation: Rotation
    afresh: Bit


class Vectored(NamedTuple):
    header: Header
    turning: Turning
    lane: Complex


@unit
def shared_vectorer(core: ArrayModel, timing: Timing, turn: Turn, row: Value, token: Token, pivot: Sample) -> Vectored:
    """The diagonals of several rows in turn: from a slot's token and pivot, c and s, {timing.clocks} clocks later.

    Each row's r^2 is in RAM. The arithmetic is that of the unfolded vectorer, with a register every few operators.
    """

    def cell(pipe: Pipe, given: tuple[Value, Token, Sample]) -> Vectored:
        found = head(core, pipe, token, is_taken(token, row), pivot, Leaks())
        return Vectored(
            Header(found.token, turn.afresh), Turning(found.control, found.rotation, turn.afresh), found.lane
        )

    return retimed(timing, turn, cell, (row, token, pivot))


@unit
def shared_rotator(core: ArrayModel, timing: Timing, turn: Turn, turning: Turning, x: Sample, coarse: Bit) -> Sample:
    """Several rotators in turn: rotates x against an element of R in RAM, and passes on what is left.

    That takes {timing.clocks} clocks. With `coarse`, it is a solver's residual, of which only the size matters.
    """

    def cell(pipe: Pipe, _: object) -> Sample:
        return rotator(core, pipe, turning.control, turning.rotation, x, coarse & turning.control.rotate).passed

    return retimed(timing, turn, cell, (turning, x, coarse))


def _array(core: ArrayModel, incoming: Beat, has_room: Bit) -> tuple[Bit, Network, Pace]:
    """s_axis_tready, and the array with its outputs still to be taken."""
    network = Network(core.schedule, {"token": Header(any_token(core, core.n), LOW), "sample": any_sample(core)})
    pace = Pace(network, has_room)
    units = core.schedule.units
    s_ready, slot = entry(core, incoming, pace.enable)
    network.give(lone(network, Kind.TOKEN), token=Header(pace.token(slot.token), pace.is_first))
    for each in units(Kind.FEEDER):
        network.give(each, sample=Sample(feed(network, each, slot.lanes)))

    for each in units(Kind.VECTORER):
        token, afresh = network.take(each, "token")
        pivot = network.take(each, "sample")
        turn = network.turn(each, afresh)
        row = network.constant(each, "row", lambda operation: operation.row)
        with scope(str(each)):
            header, turning, lane = shared_vectorer(core, network.timing(each), turn, row, token, pivot)
        network.give(each, token=header, rotation=turning, lane=lane)

    for each in units(Kind.ROTATOR):
        turning = network.take(each, "rotation")
        x = network.take(each, "sample")
        turn = network.turn(each, turning.afresh)
        coarse = network.constant(each, "is_coarse", lambda at: core.skips_dead_columns and at.row == core.n - 1)
        with scope(str(each)):
            network.give(each, sample=shared_rotator(core, network.timing(each), turn, turning, x, coarse.bit(0)))
    return s_ready, network, pace


def _collect(core: ArrayModel, network: Network, token: Token) -> Slot:
    collector = lone(network, Kind.COLLECTOR)
    samples = [network.take(collector, f"sample{core.n + column}") for column in range(core.rhs)]
    token = token._replace(overflow=any_of([token.overflow, *(sample.overflow for sample in samples)]))
    return Slot(token, [*collected_lanes(network, range(core.n)), *(sample.value for sample in samples)])


def folded_qr(core: GivensQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Rows of [A B] in, until tlast; the n rows of [R Q^H B] out. It takes a row once in each round of `phase`.

    The `vectorer*` and `rotator*` units take the cells of the triangle in turn, by tables on `phase`, and the
    `*_from_*` RAMs carry results between them. Nothing stalls but `entry`, which waits while `queue` is filling.
    """
    queue = OutputQueue(core.schedule.slots_inside)
    s_ready, network, pace = _array(core, incoming, queue.has_room)
    slot = _collect(core, network, network.take(lone(network, Kind.COLLECTOR), "token").token)
    collected = pace.collected()
    network.connect()
    result = factor_beat(core, slot, collected)
    return s_ready, queue.connect(result._replace(valid=result.valid & collected), m_ready)


class Summary(NamedTuple):
    token: Token
    norm: Value


@unit
def residual_meter(
    core: GivensSolveModel, timing: Timing, turn: Turn, token: Token, residual: list[Complex]
) -> Summary:
    """The level of the norm of the job's residual so far, with the slot's token, {timing.clocks} clocks later."""
    return retimed(
        timing, turn, lambda pipe, _: Summary(token, job_residual(core, pipe, token, residual)), (token, residual)
    )


def folded_solve(core: GivensSolveModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Rows of [A B] in, until tlast; the solution out. It takes a row once in each round of `phase`.

    The `vectorer*` and `rotator*` units take the cells of the triangle in turn, by tables on `phase`, and the
    `*_from_*` RAMs carry results between them. Each job's triangle then waits in `rows` for the solver, which
    `sequencer` steps through it. Nothing stalls but `entry` and `sequencer`, while what follows them is filling.
    """
    queue = OutputQueue(SOLVER_MARGIN)
    solver = Solver(core, core.n, core.program, core.schedule.slots_inside)
    s_ready, network, pace = _array(core, incoming, solver.has_room)
    bottom = lone(network, Kind.BOTTOM)
    token, afresh = network.take(bottom, "token")
    residual = [network.take(bottom, f"sample{core.n + column}").value for column in range(core.rhs)]
    network.give(
        bottom, summary=residual_meter(core, network.timing(bottom), network.turn(bottom, afresh), token, residual)
    )

    token, norm = network.take(lone(network, Kind.COLLECTOR), "summary")
    token, lanes = _collect(core, network, token)
    collected = pace.collected()
    network.connect()
    output = solver.connect(Buffered(token, lanes, norm), collected & (token.drain | token.bypass), LOW, queue.has_room)
    return s_ready, queue.connect(output.result.beat(core.is_complex, with_code=core.estimate), m_ready)
