"""`beamformer` with --fold."""

from typing import NamedTuple

from qrhdl.models.beam.estimate import LEVEL, noise_level, probe_angles
from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.models.fold.schedule import Kind
from qrhdl.models.formats import Format, growth
from qrhdl.models.polar import ANGLE_BITS, ANGLES
from qrhdl.rtl.beam.constraints import first_total, reduced
from qrhdl.rtl.beam.core import FIRST_CARRIED
from qrhdl.rtl.beam.estimate import Probe, Tilt, error_cell
from qrhdl.rtl.beam.inlet import Admitted, Occupancy, inlet
from qrhdl.rtl.beam.output import Residual, residual_beat, residual_stage, weight_beat
from qrhdl.rtl.beam.row import Carried, adapt
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, count, mux, pack, rom, scope, unit, word
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Turn, retimed
from qrhdl.rtl.compiler.retiming.planning import Timing
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.fold.array import Pace, any_sample, any_token, collected_lanes, feed, is_taken, lone
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.fold.solver import SOLVER_MARGIN, Buffered, Solver
from qrhdl.rtl.givens.boundary import Leaks
from qrhdl.rtl.givens.rotator import Rotation, rotator
from qrhdl.rtl.givens.row import head
from qrhdl.rtl.givens.slot import Control, Sample, Token
from qrhdl.rtl.lib.polar import Polar
from qrhdl.rtl.lib.queue import OutputQueue


class Header(NamedTuple):
    token: Token
    carried: Carried
    afresh: Bit


class Shadowed(NamedTuple):
    """A lane, and its probe."""

    sample: Sample
    probe: Probe


class Setting(NamedTuple):
    loads: Bit
    number: Value
    afresh: Bit


class Partial(NamedTuple):
    """A column's sum so far, and whether any of its constraints so far is not zero."""

    sum: Complex
    is_constrained: Bit


class Eliminated(NamedTuple):
    total: Partial
    lane: Shadowed


def _partial_format(core: BeamParameters) -> Format:
    """A sample less k complex products, so a sum in it never wraps."""
    return Format(2 * core.word + 1 + growth(core.k + 1), core.frac + core.constraint.frac)


@unit
def shared_eliminator(
    core: BeamParameters, timing: Timing, turn: Turn, column: Value, setting: Setting, pivot: Complex, total: Partial
) -> Eliminated:
    """The constraints' elements in turn: takes the pivot times one, from RAM, off a column's sum.

    That takes {timing.clocks} clocks. When a constraint `loads`, the sum holds its new element, and goes on with the
    old one, so that the constraints move up a row.
    """

    def cell(pipe: Pipe, _: object) -> Eliminated:
        factor = pipe.state("constraint", complex_word(core.constraint, True))
        newest = total.sum.each(lambda part: part.floor(core.frac).narrowed(core.word).at(core.constraint.frac))
        pipe.update(factor, newest, when=setting.loads)
        oldest = first_total(core, factor.each(lambda part: part.at(core.frac)))
        moved = mux(setting.loads, oldest, total.sum.minus(pivot.times(factor)).narrowed(_partial_format(core).word))

        sample, has_signal = reduced(core, moved)
        columns = range(column.high + 1)
        place = pack([(setting.number, ANGLE_BITS), (column, column.high.bit_length())])
        angles = [angle for each in range((place.high + 1) // ANGLES) for angle in probe_angles(each)]
        noise = Polar(rom(column, [noise_level(core, each) for each in columns]), rom(place, angles))
        partial = Partial(moved, total.is_constrained | any_nonzero([factor]))
        return Eliminated(partial, Shadowed(sample, Probe(noise, has_signal)))

    return retimed(timing, turn, cell, (column, setting, pivot, total))


class Turning(NamedTuple):
    control: Control
    rotation: Rotation
    over_r: Polar
    afresh: Bit


class Vectored(NamedTuple):
    header: Header
    turning: Turning
    lane: Complex


@unit
def shared_vectorer(
    core: BeamParameters, timing: Timing, turn: Turn, row: Value, above: Header, pivot: Shadowed, leaks: Leaks
) -> Vectored:
    """The diagonals of several rows in turn: from a slot's token and pivot, c and s, {timing.clocks} clocks later.

    Each row's r^2 is in RAM. The arithmetic is that of the unfolded vectorer, its product of cosines and its error
    estimate, with a register every few operators.
    """

    def cell(pipe: Pipe, _: object) -> Vectored:
        found = head(core, pipe, above.token, is_taken(above.token, row), pivot.sample, leaks)
        carried, over_r = adapt(core, pipe, above.token, found, above.carried, pivot.probe)
        turning = Turning(found.control, found.rotation, over_r, turn.afresh)
        return Vectored(Header(found.token, carried, turn.afresh), turning, found.lane)

    return retimed(timing, turn, cell, (row, above, pivot))


@unit
def shared_rotator(core: BeamParameters, timing: Timing, turn: Turn, turning: Turning, x: Shadowed) -> Shadowed:
    """Several rotators in turn: rotates x against an element of R in RAM, and passes on what is left.

    That takes {timing.clocks} clocks. The probe of the error estimate undergoes the same elimination.
    """

    def cell(pipe: Pipe, _: object) -> Shadowed:
        rotated = rotator(core, pipe, turning.control, turning.rotation, x.sample)
        return Shadowed(
            rotated.passed, error_cell(pipe, x.probe, turning.over_r, rotated.after) if core.estimate else x.probe
        )

    return retimed(timing, turn, cell, (turning, x))


@unit
def bottom_stage(
    core: BeamParameters, timing: Timing, turn: Turn, above: Header, last: Shadowed, has_response: Bit
) -> Buffered:
    """A snapshot's residual and its estimate, or the last lane of a drained row, {timing.clocks} clocks later."""

    def cell(pipe: Pipe, _: object) -> Buffered:
        token = above.token
        value, overflow = last.sample
        residual = residual_stage(core, pipe, token, value, above.carried, last.probe)
        overflow = token.overflow | overflow | (token.rotate & residual.overflow)
        token = token._replace(overflow=overflow, is_trivial=~has_response)
        error = residual.error if core.estimate else ZERO
        return Buffered(token, [mux(token.drain, value, residual.value)], residual.norm, error)

    return retimed(timing, turn, cell, (above, last, has_response))


def _patterns(core: BeamParameters) -> dict[str, object]:
    level, angle = (word(LEVEL), count(ANGLES - 1)) if core.estimate else (ZERO, ZERO)
    return {
        "token": Header(any_token(core, core.n), Carried(word(core.coefficient), Tilt(level, LOW)), LOW),
        "sample": Shadowed(any_sample(core), Probe(Polar(level, angle), LOW)),
        "total": Partial(complex_word(_partial_format(core), True), LOW),
    }


def _eliminate(core: BeamParameters, network: Network, pace: Pace, admitted: Admitted) -> None:
    token = pace.token(admitted.slot.token)
    x = admitted.slot.lanes
    loads = pace.only_once(admitted.loads)
    header = Header(token, FIRST_CARRIED, pace.is_first | pace.only_once(admitted.restarts))
    network.give(lone(network, Kind.TOKEN), token=header, setting=Setting(loads, admitted.number, pace.is_first))
    # A pivot of -1 makes a drain collect its row of the constraints.
    minus_one = Complex(Value.constant(-1 << core.constraint.frac, core.frac))
    pivots = [mux(is_taken(token, Value.constant(row)), minus_one, x[row]) for row in range(core.k)]
    lanes = [*pivots, *x[core.k :], mux(loads, x[0], Complex(ZERO))]
    for each in network.schedule.units(Kind.FEEDER):
        lane = feed(network, each, lanes)
        network.give(each, pivot=lane, total=Partial(first_total(core, lane), LOW))

    for each in network.schedule.units(Kind.ELIMINATOR):
        setting, pivot, total = (network.take(each, port) for port in ("setting", "pivot", "total"))
        turn = network.turn(each, setting.afresh)
        column = network.constant(each, "column", lambda at: at.column - core.k)
        with scope(str(each)):
            total, sample = shared_eliminator(core, network.timing(each), turn, column, setting, pivot, total)
        network.give(each, total=total, sample=sample, response=total.is_constrained)


def _adapt(core: BeamParameters, network: Network, leaks: Leaks) -> None:
    for each in network.schedule.units(Kind.VECTORER):
        above = network.take(each, "token")
        pivot = network.take(each, "sample")
        turn = network.turn(each, above.afresh)
        row = network.constant(each, "row", lambda operation: operation.row)
        with scope(str(each)):
            header, turning, lane = shared_vectorer(core, network.timing(each), turn, row, above, pivot, leaks)
        network.give(each, token=header, rotation=turning, lane=lane)
    for each in network.schedule.units(Kind.ROTATOR):
        turning = network.take(each, "rotation")
        x = network.take(each, "sample")
        turn = network.turn(each, turning.afresh)
        with scope(str(each)):
            network.give(each, sample=shared_rotator(core, network.timing(each), turn, turning, x))

    bottom = lone(network, Kind.BOTTOM)
    above, last, has_response = (network.take(bottom, port) for port in ("token", f"sample{core.n}", "response"))
    turn = network.turn(bottom, above.afresh)
    network.give(bottom, summary=bottom_stage(core, network.timing(bottom), turn, above, last, has_response))


def folded_beamformer(core: BeamParameters, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A snapshot in and a residual out once in each round of `phase`. After a beat with tlast, the n weights follow.

    The `eliminator*`, `vectorer*` and `rotator*` units take the cells in turn, by tables on `phase`, and the
    `*_from_*` RAMs carry results between them. Residuals and copies of the triangle then wait in `rows`, from where
    `sequencer` relays the one and solves the other. Nothing stalls but `inlet` and `sequencer`.
    """
    inside = core.schedule.slots_inside
    network = Network(core.schedule, _patterns(core))
    queue = OutputQueue(SOLVER_MARGIN)
    solver = Solver(core, core.n, core.program, inside)
    occupancy = Occupancy(inside)
    pace = Pace(network, solver.has_room)
    admitted = inlet(core, incoming, pace.enable, occupancy.is_empty)
    _eliminate(core, network, pace, admitted)
    _adapt(core, network, admitted.leaks)

    summary = network.take(lone(network, Kind.COLLECTOR), "summary")
    collected = pace.collected()
    lanes = [*[Complex(ZERO)] * core.k, *collected_lanes(network, range(core.k, core.n)), *summary.lanes]
    network.connect()
    token = summary.token
    leaving = token._replace(rotate=token.rotate & collected, drain=token.drain & collected)
    occupancy.follow(admitted.entering & pace.enable, leaving, HIGH)
    is_residual = token.rotate & token.forgets
    output = solver.connect(
        summary._replace(lanes=lanes), collected & (token.drain | is_residual), is_residual, queue.has_room
    )

    relayed = output.relayed
    residual = residual_beat(core, relayed.token, Residual(relayed.lanes[0], LOW, relayed.error, ZERO))
    result = mux(output.relays, residual._replace(valid=HIGH), weight_beat(core, output.result))
    return admitted.ready, queue.connect(result, m_ready)
