"""What the folded cores share: the pace of their slots, and the vectorers and rotators that work through them."""

from qrhdl.models.fold.graphs import COLLECTOR
from qrhdl.models.fold.schedule import Kind, Unit
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import LOW, RST, ZERO, Bit, Value, count, register, scope, select, state, update
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.givens.slot import Divisor, Sample, Token


def any_token(core: GivensParameters, n: int) -> Token:
    """A pattern for the token between two rows."""
    frac = core.root_unit.frac
    divisor = Divisor(count(core.word), count((1 << frac + 2) - 1, frac))
    halves = count(1) if core.rescales else ZERO
    return Token(LOW, LOW, count(n - 1), age=count(core.row_count_bits), divisor=divisor, halves=halves)


def any_sample(core: GivensParameters) -> Sample:
    return Sample(complex_word(core.format, core.is_complex))


class Pace:
    """A slot enters every F clocks. The entry moves on `enable`; without room, an empty slot enters instead."""

    def __init__(self, network: Network, has_room: Bit) -> None:
        self._network = network
        fold = network.schedule.fold
        # Reset clears the phase, so the first tick comes F - 1 clocks after it.
        due = network.phase_is(fold - 2)
        self._tick = register("tick", due, reset=True)
        self.enable = register("enable", due & has_room, reset=True)
        self._is_new = register("slot_is_new", self.enable, enable=self._tick, reset=True)
        self._slots = state("slots", count(network.schedule.length // fold + 2))
        is_counting = self._tick & (self._slots < network.schedule.length // fold + 2)
        update(self._slots, (self._slots + 1).unsigned(self._slots.width - 1), enable=is_counting, clear=RST)
        # The first slot after a reset clears the states that it meets.
        self.is_first = self._slots.equals(1).named("slot_is_first")

    def only_once(self, bit: Bit) -> Bit:
        """A bit of the slot that the entry holds, unless that has entered before."""
        return bit & self._is_new

    def token(self, held: Token) -> Token:
        rotate, drain, bypass = map(self.only_once, (held.rotate, held.drain, held.bypass))
        return held._replace(rotate=rotate, drain=drain, bypass=bypass)

    def collected(self) -> Bit:
        """High while the collector has a slot. What was in the RAMs before the first slot is none."""
        network = self._network
        length = self._network.schedule.length
        has_filled = self._slots > length // network.schedule.fold
        return (network.strobe("collecting", [length]) & has_filled).named("collected")


def feed(network: Network, unit: Unit, lanes: list[Complex]) -> Complex:
    """The lanes that a feeder serves, one per clock."""
    columns = [operation.column for operation in network.schedule.operations[unit]]
    with scope(str(unit)):
        return register("lane", select(network.turn(unit).address, [lanes[column] for column in columns]))


def lone(network: Network, kind: Kind) -> Unit:
    (unit,) = network.schedule.units(kind)
    return unit


def collected_lanes(network: Network, rows: range) -> list[Complex]:
    return [network.take(network.schedule.placements[COLLECTOR].unit, f"lane{row}") for row in rows]


def is_taken(token: Token, row: Value) -> Bit:
    return token.drain & token.index.equals(row)
