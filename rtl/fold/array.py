"""What the folded cores share at the two ends of their array: when slots enter and leave, and their lanes."""

from qrhdl.models.fold.schedule import Kind, Unit
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import LOW, RST, ZERO, Bit, count, register, scope, select, state, update
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.givens.slot import Divisor, Sample, Token


def token_pattern(core: GivensParameters, n: int) -> Token:
    """A pattern for the RAMs that carry a token from one row to the next."""
    frac = core.root_unit.frac
    # 1/root reaches 2, so it has two whole bits.
    inverse_bits = frac + 2
    divisor = Divisor(exponent=count(core.word), inverse=count((1 << inverse_bits) - 1, frac))
    halves = count(1) if core.rescales else ZERO
    age = count(core.row_count_bits)
    repeats = count(core.row_count_bits) if core.skips_dead_columns else ZERO
    return Token(LOW, LOW, index=count(n - 1), age=age, repeats=repeats, divisor=divisor, halves=halves)


def sample_pattern(core: GivensParameters) -> Sample:
    """A pattern for the RAMs that carry a lane from one row to the next."""
    return Sample(complex_word(core.format, core.is_complex))


class SlotTimer:
    """Lets a slot into the array every F clocks, and knows when slots come out of it.

    `enable` is high for one clock in F, and moves the core's entry. Without `has_room` it stays low, the entry keeps
    its slot, and an empty one goes in. `is_first` is high for the first slot after a reset.
    """

    def __init__(self, network: Network, has_room: Bit) -> None:
        self._network = network
        fold = network.schedule.fold
        # The tick is a register, and is high in phase F - 1, so the entry's new slot is there at phase 0.
        is_due = network.phase_is(fold - 2)
        tick = register("tick", is_due, reset=True)
        self.enable = register("enable", is_due & has_room, reset=True)
        self._is_new = register("slot_is_new", self.enable, enable=tick, reset=True)

        # Slots are counted from a reset until the first has come out. The count stops at 2 or more, past `is_first`.
        self._slots_to_fill = network.schedule.length // fold
        most = self._slots_to_fill + 2
        self._slots = state("slots_since_reset", count(most))
        is_counting = tick & (self._slots < most)
        update(self._slots, (self._slots + 1).unsigned(most.bit_length()), enable=is_counting, clear=RST)
        self.is_first = self._slots.equals(1).named("slot_is_first")

    def only_once(self, bit: Bit) -> Bit:
        """A bit of the slot that the entry holds, or low if that slot has gone in before."""
        return bit & self._is_new

    def token(self, held: Token) -> Token:
        """The token of the slot that the entry holds, or that of an empty slot if it has gone in before."""
        return held._replace(
            rotate=self.only_once(held.rotate), drain=self.only_once(held.drain), bypass=self.only_once(held.bypass)
        )

    def collected(self) -> Bit:
        """High at each clock when the collector has a slot. Until the first has come, it has only stale RAM."""
        has_filled = self._slots > self._slots_to_fill
        is_collecting = self._network.strobe("collecting", [self._network.schedule.length])
        return (is_collecting & has_filled).named("collected")


def feed(network: Network, feeder: Unit, lanes: list[Complex]) -> Complex:
    """The lanes that a feeder serves, one at a time, each a clock after the start of its operation."""
    served = [lanes[operation.column] for operation in network.schedule.operations[feeder]]
    with scope(str(feeder)):
        lane = select(network.turn(feeder).address, served)
        return register("lane", lane)


def collected_lanes(network: Network, rows: range) -> list[Complex]:
    """The lanes that the vectorers of these rows gave for one slot, at the clock when the collector has it."""
    collector = network.only_unit(Kind.COLLECTOR)
    return [network.take(collector, f"lane{row}") for row in rows]
