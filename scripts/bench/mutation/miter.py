"""A miter: the faulty design beside the good one, on the same inputs, with logic that says where they differ.

To stay small, it is exact only near the fault:

- After the exact part, the faulty design is not built. Each net has only a *mark*, which is high if the net may differ
  from the good design's. A cell passes the marks of its operands on to its result, unless it plainly blocks them.
- Away from the fault, a wide operator of the good design is not built either. Its result may be any value.

Both only add behaviour, so what is proved here holds of the real designs. Signals are literals, as in `gates`.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from qrhdl.rtl.cores import Core
from qrhdl.verif.proof.engines.gates import FALSE, TRUE, Gates, inverted
from qrhdl.verif.proof.engines.netlist import BITWISE, Cell, Logic, Net, Netlist

# A cell with no more operand bits than this may be control, and is always exact in the good design.
_NARROW = 10
# A reset needs this many inputs to be low at once. It is then rare, so that random simulation gets somewhere.
_RESET_INPUTS = 9


class Region(NamedTuple):
    """The sets of nets that say which fault is live, and how much of the designs is exact."""

    # The switches of all the planted faults, and of the one that is live in the faulty design.
    switches: Collection[Net]
    live: Collection[Net]
    # The nets that the fault may change. All others are the same in both designs.
    affected: Collection[Net]
    # Those of the affected nets that the faulty design works out. The rest have only a mark.
    exact: set[Net]
    # The exact nets, and the nearest that they depend on. The good design builds even a wide operator for these.
    near: set[Net]
    # These may take any value, so that only control is left.
    freed: Collection[Net] = ()


class Miter:
    """The two designs, in `gates`. Logic is added only as `may_differ` and `shows` need it.

    Both start with all registers at zero and with a clock of reset, during which `has_started` is low. Other power-up
    values would read every entry of a table, in slots that hold no job. Reset comes again when all `resets` are low.
    """

    def __init__(self, core: Core, netlist: Netlist, region: Region) -> None:
        self._netlist = netlist
        self._region = region
        self.gates = Gates()
        self.has_started = self.gates.latch(lambda: TRUE, starts_low=True)
        self.resets = [self.gates.free() for _ in range(_RESET_INPUTS)]
        self._driven_inputs = self._reset_and_valid(core)

        self._good = Logic(netlist, self.gates, self._stand_in_for_good, starts_low=netlist.drivers)
        self._faulty = Logic(netlist, self.gates, self._stand_in_for_faulty)
        self._marks: dict[Net, int] = {}
        # All result bits of a word-level cell share one mark, which is kept by the cell's id.
        self._word_marks: dict[int, int] = {}

    def may_differ(self, nets: Iterable[Net]) -> int:
        """Give a literal that is high at the clocks when any of the nets may differ between the designs."""
        return self.gates.any(self._mark(net) for net in nets)

    def shows(self) -> int:
        """Give a literal that is high at the clocks when a handshake or a valid beat may differ."""
        gates = self.gates
        (is_valid,) = self._good.bits("m_axis_tvalid")
        handshake_differs = self.may_differ(self._netlist.nets("s_axis_tready|m_axis_tvalid"))
        beat_differs = self.may_differ(self._netlist.nets("m_axis_t(data|user|last)"))
        valid_beat_differs = gates.both(is_valid, beat_differs)
        port_differs = gates.either(handshake_differs, valid_beat_differs)
        return gates.both(self.has_started, port_differs)

    def _reset_and_valid(self, core: Core) -> dict[Net, int]:
        """Give the literals of the two input ports that are not free. No beat is offered during a reset."""
        gates = self.gates
        _, reset_name = core._clock_and_reset
        (reset_port,) = self._netlist.wires[reset_name]
        (valid_port,) = self._netlist.wires["s_axis_tvalid"]

        is_running = gates.both(self.has_started, gates.any(self.resets))
        # A bus's reset is active low.
        reset = is_running if core.bus else inverted(is_running)
        valid = gates.both(is_running, gates.free())
        return {reset_port: reset, valid_port: valid}

    def _stand_in_for_good(self, net: Net) -> int | None:
        """Give the literal that replaces this net of the good design, or None if it is built from its cell."""
        if net in self._region.switches:
            return FALSE
        if net in self._region.freed:
            return self.gates.free()
        if net in self._netlist.drivers and net not in self._region.near:
            cell, _ = self._netlist.drivers[net]
            if not cell.is_per_bit and cell.operand_bits > _NARROW:
                return self.gates.free()
        return self._driven_inputs.get(net)

    def _stand_in_for_faulty(self, net: Net) -> int | None:
        """Give the literal that replaces this net of the faulty design, or None if it is built from its cell."""
        if net in self._region.live:
            return TRUE
        if net not in self._region.affected:
            return self._good[net]
        if self._is_exact_logic(net):
            return None

        # It is the good value, which may flip while the net is marked. An exact register's mark says that it does.
        flips_if_marked = TRUE if self._is_exact_register(net) else self.gates.free()
        good = self._good[net]
        flips = self.gates.both(self._mark(net), flips_if_marked)
        return self.gates.differ(good, flips)

    def _is_exact_logic(self, net: Net) -> bool:
        """A multiplier is too hard for the model checker, and so is never exact in the faulty design."""
        cell, _ = self._netlist.drivers[net]
        return net in self._region.exact and cell.kind not in ("$dff", "$mul")

    def _is_exact_register(self, net: Net) -> bool:
        cell, _ = self._netlist.drivers[net]
        return net in self._region.exact and cell.kind == "$dff"

    def _difference(self, net: Net) -> int:
        return self.gates.differ(self._good[net], self._faulty[net])

    def _mark(self, net: Net) -> int:
        """Give a literal that is low only if the net is the same in both designs."""
        if net in self._region.live:
            return TRUE
        if net not in self._region.affected:
            return FALSE
        if net not in self._marks:
            self._marks[net] = self._mark_from_operands(net)
            if self._is_exact_logic(net):
                # The exact difference would do alone. But where values are unknown, only the operands' marks clear it.
                self._marks[net] = self.gates.both(self._marks[net], self._difference(net))
        return self._marks[net]

    def _mark_from_operands(self, net: Net) -> int:
        """Apply the rule by which the cell that drives this net passes marks on."""
        cell, place = self._netlist.drivers[net]
        if cell.kind == "$dff":
            return self._register_mark(cell.a[place], is_exact=net in self._region.exact)
        if cell.kind == "$mux":
            return self._multiplexer_mark(cell, place)
        if cell.kind in ("$and", "$or") and len(cell.result) == 1:
            a, b = cell.operands(place)
            return self._mark_unless_blocked([a], [b], ones_block=cell.kind == "$or")
        if cell.kind in BITWISE:
            return self.may_differ([*cell.operands(place), *cell.select])

        if id(cell) not in self._word_marks:
            self._word_marks[id(cell)] = self._word_mark(cell)
        return self._word_marks[id(cell)]

    def _register_mark(self, data_input: Net, *, is_exact: bool) -> int:
        """The mark is itself a register. It stores whether the input differs, or if not exact, whether it may."""
        if is_exact:
            return self.gates.latch(lambda: self._difference(data_input), starts_low=True)
        return self.gates.latch(lambda: self._mark(data_input), starts_low=True)

    def _multiplexer_mark(self, cell: Cell, place: int) -> int:
        """The result may differ if the select may, or if the input that it chooses may."""
        (select,) = cell.select
        when_low, when_high = cell.operands(place)
        low_mark = self._mark(when_low)
        high_mark = self._mark(when_high)
        select_mark = self._mark(select)
        if low_mark == high_mark:
            # The select's own logic then need not be built.
            return self.gates.either(select_mark, low_mark)
        chosen_mark = self.gates.choose(self._good[select], high_mark, low_mark)
        return self.gates.either(select_mark, chosen_mark)

    def _word_mark(self, cell: Cell) -> int:
        """The whole result may differ if any operand bit may, except in a product with zero."""
        if cell.kind == "$mul":
            return self._mark_unless_blocked(cell.a, cell.b, ones_block=False)
        return self.may_differ([*cell.a, *cell.b])

    def _mark_unless_blocked(self, a: list[Net], b: list[Net], *, ones_block: bool) -> int:
        """An operand blocks the other's mark if it is the same in both designs, and decides the result alone.

        Zero decides an AND or a product, and one decides an OR.
        """
        a_mark = self.may_differ(a)
        b_mark = self.may_differ(b)
        both_marked = self.gates.both(a_mark, b_mark)
        a_passes = self._mark_past(a_mark, b, ones_block=ones_block)
        b_passes = self._mark_past(b_mark, a, ones_block=ones_block)
        return self.gates.any([both_marked, a_passes, b_passes])

    def _mark_past(self, mark: int, other_operand: list[Net], *, ones_block: bool) -> int:
        """Give one operand's mark, but low while the other operand has the value that blocks it."""
        if mark == FALSE:
            # The other operand's logic then need not be built.
            return FALSE
        bits = [self._good[net] for net in other_operand]
        if ones_block:
            bits = [inverted(bit) for bit in bits]
        is_open = self.gates.any(bits)
        return self.gates.both(mark, is_open)
