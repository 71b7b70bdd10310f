"""`beamformer` with --fold: the units of `beam_units`, joined by a `Network`, with the folded solver below them."""

from qrhdl.models.beam.estimate import LEVEL
from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.models.fold.schedule import Kind, Unit
from qrhdl.models.polar import ANGLES
from qrhdl.rtl.beam.constraints import first_total
from qrhdl.rtl.beam.estimate import Probe, RotationNoise
from qrhdl.rtl.beam.inlet import Admitted, Occupancy, inlet
from qrhdl.rtl.beam.output import Residual, residual_beat, weight_beat
from qrhdl.rtl.beam.row import FIRST_CARRIED, Carried
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, count, mux, scope, word
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.fold.array import SlotTimer, collected_lanes, feed, sample_pattern, token_pattern
from qrhdl.rtl.fold.beam_units import (
    EliminatorCommand,
    Header,
    PartialSum,
    ProbedSample,
    bottom_stage,
    partial_sum_format,
    shared_eliminator,
    shared_rotator,
    shared_vectorer,
)  # fmt: skip
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.fold.solver import SOLVER_MARGIN, Buffered, Solver
from qrhdl.rtl.givens.forgetting import Leaks
from qrhdl.rtl.lib.polar import Polar
from qrhdl.rtl.lib.queue import OutputQueue


def folded_beamformer(core: BeamParameters, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes a snapshot and gives a residual in each round of `phase`. After a beat with tlast, the n weights follow.

    The `eliminator*`, `vectorer*` and `rotator*` units take the cells in turn, by tables on `phase`, and the
    `*_from_*` RAMs carry results between them. Residuals and copies of the triangle then wait in `rows`, from where
    `sequencer` passes the residuals on, and solves the triangles. Nothing stalls but `inlet` and `sequencer`.
    """
    schedule = core.schedule
    network = Network(schedule, _patterns(core))
    queue = OutputQueue(SOLVER_MARGIN)
    solver = Solver(core, core.n, core.program, schedule.slots_inside)
    occupancy = Occupancy(schedule.slots_inside)
    timer = SlotTimer(network, solver.has_room)

    admitted = inlet(core, incoming, timer.enable, occupancy.is_empty)
    _feed_slot(core, network, timer, admitted)
    for eliminator in schedule.units(Kind.ELIMINATOR):
        _add_eliminator(core, network, eliminator)
    for vectorer in schedule.units(Kind.VECTORER):
        _add_vectorer(core, network, vectorer, admitted.leaks)
    for rotator in schedule.units(Kind.ROTATOR):
        _add_rotator(core, network, rotator)
    _add_bottom_stage(core, network)

    # The collector has the slot in one piece again.
    summary: Buffered = network.take(network.only_unit(Kind.COLLECTOR), "summary")
    collected = timer.collected()
    constrained_lanes = [Complex(ZERO)] * core.k
    slot = summary._replace(lanes=constrained_lanes + collected_lanes(network, range(core.k, core.n)) + summary.lanes)
    network.connect()

    token = slot.token
    leaving = token._replace(rotate=token.rotate & collected, drain=token.drain & collected)
    occupancy.follow(admitted.entering & timer.enable, leaving, enable=HIGH)

    # Residuals go through the solver's buffer too, which keeps them in order with the weights.
    is_residual = token.rotate & token.forgets
    arrives = collected & (token.drain | is_residual)
    output = solver.connect(slot, arrives, relay=is_residual, has_room=queue.has_room)

    relayed = output.relayed
    residual = Residual(relayed.lanes[0], overflow=LOW, error=relayed.error, norm=ZERO)
    relayed_beat = residual_beat(core, relayed.token, residual)._replace(valid=HIGH)
    result = mux(output.relays, relayed_beat, weight_beat(core, output.result))
    return admitted.ready, queue.connect(result, m_ready)


def _patterns(core: BeamParameters) -> dict[str, object]:
    """What the network's channels must hold. Without the estimate, they have no room for its levels and angles."""
    level = word(LEVEL) if core.estimate else ZERO
    angle = count(ANGLES - 1) if core.estimate else ZERO
    carried = Carried(word(core.coefficient), RotationNoise(level, LOW))
    return {
        "token": Header(token_pattern(core, core.n), carried, LOW),
        "sample": ProbedSample(sample_pattern(core), Probe(Polar(level, angle), LOW)),
        "total": PartialSum(complex_word(partial_sum_format(core), is_complex=True), LOW),
    }


def _feed_slot(core: BeamParameters, network: Network, timer: SlotTimer, admitted: Admitted) -> None:
    """Gives the inlet's slot to the network: its token at once, and its lanes one at a time."""
    token = timer.token(admitted.slot.token)
    loads = timer.only_once(admitted.loads)
    restarts = timer.is_first | timer.only_once(admitted.restarts)
    network.give(
        network.only_unit(Kind.TOKEN),
        token=Header(token, FIRST_CARRIED, restarts),
        setting=EliminatorCommand(loads, admitted.row_number, timer.is_first),
    )

    # An eliminator subtracts the pivot times a constraint. So with a pivot of -1, in the constraints' format, a drain
    # collects its row of them.
    x = admitted.slot.lanes
    constraint_one = 1 << core.constraint.frac
    minus_one = Complex(Value.constant(-constraint_one, core.frac))
    pivots = [mux(token.collects(row), minus_one, x[row]) for row in range(core.k)]
    # The response's column starts at zero, but a new constraint brings its response in lane 0.
    response = mux(loads, x[0], Complex(ZERO))
    lanes = [*pivots, *x[core.k :], response]

    for feeder in network.schedule.units(Kind.FEEDER):
        lane = feed(network, feeder, lanes)
        network.give(feeder, pivot=lane, total=PartialSum(first_total(core, lane), is_constrained=LOW))


def _add_eliminator(core: BeamParameters, network: Network, place: Unit) -> None:
    command = network.take(place, "setting")
    pivot = network.take(place, "pivot")
    total = network.take(place, "total")
    turn = network.turn(place, command.clears_state)
    column = network.per_operation(place, "column", lambda operation: operation.column - core.k)
    with scope(str(place)):
        total, sample = shared_eliminator(core, network.timing(place), turn, column, command, pivot, total)
    network.give(place, total=total, sample=sample, response=total.is_constrained)


def _add_vectorer(core: BeamParameters, network: Network, place: Unit, leaks: Leaks) -> None:
    above = network.take(place, "token")
    pivot = network.take(place, "sample")
    turn = network.turn(place, above.clears_state)
    row = network.per_operation(place, "row", lambda operation: operation.row)
    with scope(str(place)):
        header, command, lane = shared_vectorer(core, network.timing(place), turn, row, above, pivot, leaks)
    network.give(place, token=header, rotation=command, lane=lane)


def _add_rotator(core: BeamParameters, network: Network, place: Unit) -> None:
    command = network.take(place, "rotation")
    x = network.take(place, "sample")
    turn = network.turn(place, command.clears_state)
    with scope(str(place)):
        passed = shared_rotator(core, network.timing(place), turn, command, x)
    network.give(place, sample=passed)


def _add_bottom_stage(core: BeamParameters, network: Network) -> None:
    bottom = network.only_unit(Kind.BOTTOM)
    above = network.take(bottom, "token")
    last = network.take(bottom, f"sample{core.n}")
    has_response = network.take(bottom, "response")
    turn = network.turn(bottom, above.clears_state)
    network.give(bottom, summary=bottom_stage(core, network.timing(bottom), turn, above, last, has_response))
