"""A faulty design beside the good one.

Near the fault both are exact. Further on, a bit only has a mark that says that it may differ, and further back, wide
arithmetic may give any value. Both only add behaviour, so what is proved here holds of the designs.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from qrhdl.rtl.cores import Core
from qrhdl.verif.proof.engines.gates import FALSE, TRUE, Gates
from qrhdl.verif.proof.engines.netlist import BITWISE, Logic, Net, Netlist

# A cell with no more operand bits than this may be control, and is always exact in the good design.
_NARROW = 10
# Reset needs this many inputs to be low, so that random simulation gets somewhere.
_RESET_INPUTS = 9


class Region(NamedTuple):
    """The switches of all faults and of this one; the nets that it may change; the exact ones, after and before."""

    switches: Collection[Net]
    live: Collection[Net]
    affected: Collection[Net]
    exact: Collection[Net]
    near: Collection[Net]
    # These may take any value, to leave only control.
    freed: Collection[Net] = ()


class Miter:
    """Both start alike, at zero and with a clock of reset, which may come again at any time.

    Other power-up values would read every entry of a table, in slots that hold no job.
    """

    def __init__(self, core: Core, netlist: Netlist, region: Region) -> None:
        self._netlist = netlist
        self._region = region
        self.gates = Gates()
        gates = self.gates
        self.has_started = gates.latch(lambda: TRUE, starts_low=True)
        self.resets = [gates.free() for _ in range(_RESET_INPUTS)]
        running = gates.both(self.has_started, gates.any(self.resets))
        (reset,), (valid,) = (netlist.wires[name] for name in (core._clock_and_reset[1], "s_axis_tvalid"))
        self._ports = {reset: running ^ (not core.bus), valid: gates.both(running, gates.free())}
        self._good = Logic(netlist, gates, self._in_good, netlist.drivers)
        self._bad = Logic(netlist, gates, self._in_bad)
        self._marks: dict[Net, int] = {}
        self._cell_marks: dict[int, int] = {}

    def may_differ(self, nets: Iterable[Net]) -> int:
        return self.gates.any(map(self._mark, nets))

    def shows(self) -> int:
        """High where a handshake or a valid beat may differ."""
        gates = self.gates
        (valid,) = self._good.bits("m_axis_tvalid")
        handshakes, beat = (
            self.may_differ(self._netlist.nets(names))
            for names in ("s_axis_tready|m_axis_tvalid", "m_axis_t(data|user|last)")
        )
        return gates.both(self.has_started, gates.either(handshakes, gates.both(valid, beat)))

    def _in_good(self, net: Net) -> int | None:
        if net in self._region.switches:
            return FALSE
        if net in self._region.freed:
            return self.gates.free()
        if net in self._netlist.drivers and net not in self._region.near:
            cell, _ = self._netlist.drivers[net]
            if not cell.is_per_bit and cell.operand_bits > _NARROW:
                return self.gates.free()
        return self._ports.get(net)

    def _is_exact(self, net: Net, *, is_register: bool) -> bool:
        kind = self._netlist.drivers[net][0].kind
        return net in self._region.exact and kind != "$mul" and (kind == "$dff") == is_register

    def _in_bad(self, net: Net) -> int | None:
        if net in self._region.live:
            return TRUE
        if net not in self._region.affected:
            return self._good[net]
        if self._is_exact(net, is_register=False):
            return None
        flips = TRUE if self._is_exact(net, is_register=True) else self.gates.free()
        return self.gates.differ(self._good[net], self.gates.both(self._mark(net), flips))

    def _mark(self, net: Net) -> int:
        """Low only if the net is the same in both."""
        if net in self._region.live or net not in self._region.affected:
            return TRUE if net in self._region.live else FALSE
        if net not in self._marks:
            self._marks[net] = self._spread(net)
            if self._is_exact(net, is_register=False):
                # The rule adds nothing to the exact difference, except where values are unknown.
                self._marks[net] = self.gates.both(self._marks[net], self._difference(net))
        return self._marks[net]

    def _difference(self, net: Net) -> int:
        return self.gates.differ(self._good[net], self._bad[net])

    def _spread(self, net: Net) -> int:
        gates = self.gates
        cell, place = self._netlist.drivers[net]
        if cell.kind == "$dff":
            following = self._difference if net in self._region.exact else self._mark
            return gates.latch(lambda: following(cell.a[place]), starts_low=True)
        if cell.kind == "$mux":
            (select,) = cell.select
            low, high = map(self._mark, cell.operands(place))
            return gates.either(self._mark(select), low if low == high else gates.choose(self._good[select], high, low))
        if cell.kind in ("$and", "$or") and len(cell.result) == 1:
            a, b = cell.operands(place)
            return self._unless_decided([a], [b], cell.kind == "$or")
        if cell.kind in BITWISE:
            return self.may_differ((*cell.operands(place), *cell.select))
        if id(cell) not in self._cell_marks:
            is_product = cell.kind == "$mul"
            self._cell_marks[id(cell)] = (
                self._unless_decided(cell.a, cell.b) if is_product else self.may_differ((*cell.a, *cell.b))
            )
        return self._cell_marks[id(cell)]

    def _unless_decided(self, a: list[Net], b: list[Net], deciding: int = 0) -> int:
        """An operand that is the same in both, and decides the result alone, stops the other's mark."""
        gates = self.gates
        a_mark = self.may_differ(a)
        b_mark = self.may_differ(b)

        def passed(mark: int, other: list[Net]) -> int:
            return mark and gates.both(mark, gates.any(self._good[net] ^ deciding for net in other))

        return gates.any([gates.both(a_mark, b_mark), passed(a_mark, b), passed(b_mark, a)])
