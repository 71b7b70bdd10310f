"""The folded array of `mvdr`, and the RAMs in which each job's loaded triangle waits for the solver."""

from typing import NamedTuple

from qrhdl.models.fold.schedule import Kind, Unit
from qrhdl.models.mvdr.parameters import MvdrParameters
from qrhdl.rtl.compiler.net import LOW, Bit, Memory, Value, count, delay, mux, scope
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.retiming import Timing, Turn
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.givens.forgetting import Leaks
from qrhdl.rtl.givens.slot import Divisor, Sample
from qrhdl.rtl.mvdr.addresses import address, index
from qrhdl.rtl.mvdr.cells import Header, RotatorCommand, Token, bin_rotator, bin_vectorer


class Summary(NamedTuple):
    """What is known of a loaded triangle as a whole."""

    least_exponent: Value
    lacks_rank: Bit
    overflow: Bit


class Triangles(NamedTuple):
    """The loaded triangles. Each RAM has been given its write port, and has a part for each bank."""

    # The elements right of the diagonal: a RAM for each rotator, in which they have the addresses of their cells.
    elements: list[Memory[Complex]]
    diagonals: Memory[Divisor]
    summaries: Memory[Summary]
    # High for a clock as the last of a job's triangle is written.
    is_loaded: Bit


def array_network(core: MvdrParameters) -> Network:
    """The timetable and the links of the array. The caller gives it each slot's token and lanes."""
    formats = core.formats
    token = Token(
        rotate=LOW,
        forgets=LOW,
        reads_bin=LOW,
        is_empty=LOW,
        bin=count(core.bins),
        rescale=count(formats.top_exponent + 1),
        is_last_row=LOW,
        bank=index(core.timing.banks),
    )
    patterns = {
        "token": Header(token, count(formats.word), lacks_rank=LOW, overflow=LOW),
        "sample": Sample(complex_word(formats.format, is_complex=True)),
    }
    return Network(core.timing.schedule, patterns)


def array(core: MvdrParameters, network: Network, leaks: Leaks) -> Triangles:
    """Builds the cells on `network`. What the last row of each job's loading leaves in them goes to the result."""
    diagonals, summaries, is_loaded = _add_vectorer(core, network, leaks)
    elements = [_add_rotator(core, network, place) for place in network.schedule.units(Kind.ROTATOR)]
    network.connect()
    return Triangles(elements, diagonals, summaries, is_loaded)


def _timing(network: Network, place: Unit) -> Timing:
    return network.timing(place)._replace(needs_block_ram=True)


def _turn(core: MvdrParameters, network: Network, place: Unit, token: Token) -> Turn:
    """Tells a unit which of its cells starts, and in which bin that reads and writes its state."""
    cells = len(network.schedule.operations[place])
    starts, cell, _, _ = network.turn(place)

    def state_of(is_own_bin: Bit) -> Value:
        return address((mux(is_own_bin, token.bin, core.bins), core.bins + 1), (cell, cells))

    return Turn(starts, state_of(token.reads_bin), token.is_empty, write_address=state_of(token.forgets))


class _Finish(NamedTuple):
    """An operation has just completed its part of a job's triangle, which belongs at this address."""

    completes: Bit
    cell: Value
    address: Value


def _finish(core: MvdrParameters, network: Network, place: Unit, token: Token) -> _Finish:
    """Follows a unit's operations to their finish. `token` is the one that each has there."""
    placements = [network.schedule.placements[operation] for operation in network.schedule.operations[place]]
    finishes = network.strobe("finishes", [each.finish for each in placements])
    cell = network.table("finishing_cell", {each.finish: each.address for each in placements})
    completes = (finishes & token.is_last_row).named("completes")
    return _Finish(completes, cell, address((token.bank, core.timing.banks), (cell, len(placements))))


def _add_vectorer(core: MvdrParameters, network: Network, leaks: Leaks) -> tuple[Memory[Divisor], Memory[Summary], Bit]:
    """Builds the vectorer. A slot has more clocks than there are sensors, so one is enough."""
    place = network.only_unit(Kind.VECTORER)
    banks = core.timing.banks
    above = network.take(place, "token")
    pivot = network.take(place, "sample")
    turn = _turn(core, network, place, above.token)
    with scope(str(place)):
        header, rotation, divisor = bin_vectorer(core.formats, _timing(network, place), turn, above, pivot, leaks)
        finish = _finish(core, network, place, header.token)
    network.give(place, token=header, rotation=RotatorCommand(header.token, rotation))

    diagonals = Memory("diagonals", divisor, banks * (index(core.n).high + 1))
    diagonals.write(finish.address, divisor, enable=finish.completes)
    summary = Summary(header.least_exponent, header.lacks_rank, header.overflow)
    summaries = Memory("summaries", summary, banks)
    is_loaded = finish.completes & finish.cell.equals(core.n - 1)
    summaries.write(header.token.bank, summary, enable=is_loaded)
    return diagonals, summaries, is_loaded.named("is_loaded")


def _add_rotator(core: MvdrParameters, network: Network, place: Unit) -> Memory[Complex]:
    timing = _timing(network, place)
    command = network.take(place, "rotation")
    x = network.take(place, "sample")
    token = command.token
    turn = _turn(core, network, place, token)
    with scope(str(place)):
        rotated = bin_rotator(core.formats, timing, turn, command, x)
        is_last_row, bank = delay("finishing", (token.is_last_row, token.bank), timing.clocks)
        finish = _finish(core, network, place, token._replace(is_last_row=is_last_row, bank=bank))
        cells = index(len(network.schedule.operations[place])).high + 1
        elements = Memory("elements", rotated.element, core.timing.banks * cells)
        elements.write(finish.address, rotated.element, enable=finish.completes)
    network.give(place, sample=rotated.passed)
    return elements
