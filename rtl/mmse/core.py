"""The equaliser: channels go round the ring into the filter RAM, and vectors wait for their filters and use them."""

from qrhdl.models.formats import divided_up
from qrhdl.models.mmse.core import MmseModel
from qrhdl.models.mmse.timing import HEAD_CLOCK, TICKET_CLOCKS
from qrhdl.rtl.compiler.net import Bit, Memory, Wire, any_of, delay, register
from qrhdl.rtl.compiler.net.complex import flatten
from qrhdl.rtl.compiler.top import Beat, make_user
from qrhdl.rtl.lib.queue import OutputQueue
from qrhdl.rtl.mmse.array import pseudo_inverse
from qrhdl.rtl.mmse.filters import Received, Row, Sizes, StreamFilter, equalise, find_noise, finish_row
from qrhdl.rtl.mmse.inlet import Taken, address_of, gather_columns, inlet
from qrhdl.rtl.mmse.ordering import Released, tickets, vector_queue
from qrhdl.rtl.mmse.stages import Phases


def mmse(core: MmseModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Equalises MIMO vectors. A channel's beats give its subcarrier's filter, and a vector's beat gives its symbols.

    inlet, scale_column:        take a channel's header, and scale and gather its columns.
    measure to weigh:           one step of Gram-Schmidt on [H; sigma*I]. A channel's `bank` passes them n times.
    find_noise, finish_row:     give each stream's SINR and unbiased row, which go into `filter_ram`.
    tickets, vector_queue:      hold a vector until its own filter is there.
    equalise:                   multiplies a vector by one row of its filter.

    Nothing stalls inside: results wait in `queue`, and the input stops while that could still take all that is inside.
    """
    schedule = core.schedule
    turns = Phases(core, "turn", schedule.turn)
    launches = Phases(core, "launch", schedule.launch)
    most_inside = divided_up(schedule.longest_wait + schedule.vector_latency, schedule.turn)
    output = OutputQueue(margin=most_inside)

    may_take = Wire("may_take")
    taken = inlet(core, incoming, may_take, launches.at(0))
    lookup = tickets(core, schedule, taken.launches, taken.header.carrier, taken.beat.carrier)
    may_take.drive(turns.at(-1) & lookup.is_cleared & output.has_room)

    made = _make_filter(core, taken, launches)
    was_launched = launches.carry("was_launched", taken.launches, 0, schedule.filter_clock, reset=True)
    writes = (was_launched & launches.at(schedule.filter_clock)).named("writes")
    address = launches.carry("filter_address", taken.header.carrier, 0, schedule.filter_clock)
    filters = Memory("filter_ram", made, core.carriers)
    filters.write(address, made, enable=writes)

    arrives = delay("arrives", taken.is_vector, TICKET_CLOCKS, reset=True)
    vector = delay("arriving", taken.beat, TICKET_CLOCKS)
    released = vector_queue(schedule, arrives, vector, lookup.claim, writes, turns.at(HEAD_CLOCK))
    fetched = filters.read("fetched_filter", address_of(core, released.vector.carrier), enable=turns.at(HEAD_CLOCK))
    result = _apply_filter(core, released, register("filter", fetched), turns)
    return taken.ready, output.connect(result, m_ready)


def _make_filter(core: MmseModel, taken: Taken, launches: Phases) -> list[StreamFilter]:
    """Gives the filter of the channel that was launched `filter_clock` clocks ago."""
    schedule = core.schedule
    loads = schedule.measure.start - 1
    columns = gather_columns(core, schedule, taken)
    bank = pseudo_inverse(core, schedule, columns, launches.at(loads), Phases(core, "step", schedule.step))

    scales = launches.carry("scale", [column.scale for column in columns], loads, schedule.noise.start)
    header = taken.header
    sigma, is_zero_forcing = launches.carry("noted", (header.sigma, header.is_zero_forcing), 0, schedule.noise.start)
    (noise,) = launches.run(schedule.noise, find_noise, [Sizes(sigma, bank.energy, scales, bank.leftover)])

    streams = list(zip(bank.w, bank.energy, scales, bank.is_lost, strict=True))
    streams, is_zero_forcing = launches.carry(
        "inverse", (streams, is_zero_forcing), schedule.noise.start, schedule.finish.start
    )
    return launches.run(schedule.finish, finish_row, [Row(*stream, noise, is_zero_forcing) for stream in streams])


def _apply_filter(core: MmseModel, released: Released, stored: list[StreamFilter], turns: Phases) -> Beat:
    """Takes a vector as it leaves the queue, and its filter on the clock `apply.start`. Gives its output beat."""
    stage = core.schedule.apply
    vector = released.vector
    y, has_filter = turns.carry("released", (vector.y, released.has_filter), HEAD_CLOCK, stage.start)
    symbols = turns.run(stage, equalise, [Received(y, stream, has_filter) for stream in stored])

    carrier, last = turns.carry("label", (vector.carrier, vector.last), HEAD_CLOCK, stage.end)
    valid = delay("is_result", released.valid, stage.end - HEAD_CLOCK, reset=True)
    user = make_user(
        core.outputs,
        singular=any_of(symbol.singular for symbol in symbols),
        overflow=any_of(symbol.overflow for symbol in symbols),
        carrier=carrier,
    )
    data = flatten([symbol.x for symbol in symbols], is_complex=True) + [symbol.sinr for symbol in symbols]
    return Beat(valid, data, last, user)
