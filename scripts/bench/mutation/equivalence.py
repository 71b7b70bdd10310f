"""Proves that a fault cannot change a handshake or a valid beat, for any input, stall or reset.

A whole core is too large for a model checker, so each attempt builds a `Miter` that is exact only near the fault. A
proof on it holds of the real designs, but a failure may only mean that too little was exact. The attempts go from cheap
to costly, and the first proof ends them:

1. The difference dies out close to the fault, whatever the rest of the core would do with it.
2. Control alone keeps the difference from the ports, whatever the data is.
3. The difference reaches no port, with more and more of the logic exact.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import faults
from qrhdl.scripts.bench.mutation.connections import Connections, Distances, nearest
from qrhdl.scripts.bench.mutation.miter import Miter, Region
from qrhdl.verif.proof.engines import checker
from qrhdl.verif.proof.engines.enumerated import Choice, Enumerated
from qrhdl.verif.proof.engines.gates import TRUE
from qrhdl.verif.proof.engines.netlist import Net, Netlist


class _Detail(NamedTuple):
    """About how many nets are exact in an attempt: after the fault, and before those."""

    after: int
    before: int


_LOW_DETAIL = _Detail(after=0, before=1500)
_MEDIUM_DETAIL = _Detail(after=300, before=1500)
_HIGH_DETAIL = _Detail(after=4000, before=4000)
_CONTROL_DETAIL = _Detail(after=0, before=100)

# ABC's time to show that a difference dies out nearby, and to show that it reaches no port.
_NEARBY_SECONDS = 2
_PORT_SECONDS = 4
# A question with more latches or states than these is given up.
_MOST_LATCHES = 4000
_MOST_CONTROL_LATCHES = 8000
_MOST_STATES = 1500
_MOST_RANDOM_CLOCKS = 200


class _Finding(Enum):
    """What an attempt shows of a literal that is high where the designs may differ."""

    NEVER_HIGH = auto()
    CAN_BE_HIGH = auto()
    # The question was too large, or ABC ran out of time.
    UNDECIDED = auto()


class _Reach(NamedTuple):
    """A fault's switch, which is a net in each instance that has the fault, and all the nets that depend on it."""

    live: set[Net]
    affected: Distances


class Prover:
    """Reads the core's Verilog `source` once with the `planted` faults in it, and then takes any of them in turn."""

    def __init__(self, core: Core, source: str, planted: Sequence[faults.Fault]) -> None:
        self._core = core
        self._planted = planted
        self._netlist = Netlist(faults.for_proof(source, planted), core.top)
        self._switches = self._netlist.nets(r"(.*\.)?live\d+")
        self._connections = Connections(self._netlist, ports=self._netlist.nets(r"[sm]_axis_\w+"))
        # All that depends on the input data. The rest of the design is control.
        self._datapath = self._connections.after(self._netlist.nets("s_axis_tdata")).keys()

    def is_equivalent(self, fault: faults.Fault) -> bool:
        """Say whether the fault is proved to change nothing at the ports. False means only that no proof was found."""
        live = self._switch_of(fault)
        reach = _Reach(live, affected=self._connections.after(live))
        return self._dies_out_nearby(reach) or self._is_hidden_by_control(reach) or self._reaches_no_port(reach)

    def _switch_of(self, fault: faults.Fault) -> set[Net]:
        if fault.path:
            # The netlist's names do not begin with the top module's.
            _top, *instances = fault.path.split(".")
            prefix = "".join(re.escape(f"{instance}.") for instance in instances)
        else:
            prefix = r"(.*\.)?"
        live = self._netlist.nets(f"{prefix}live{self._planted.index(fault)}")
        if not live:
            raise LookupError(f"the switch is lost: {fault.description}")
        return live

    def _region(self, reach: _Reach, detail: _Detail) -> Region:
        exact = nearest(reach.affected, detail.after)
        near = nearest(self._connections.before(exact), detail.before)
        return Region(self._switches, reach.live, reach.affected, exact, near)

    def _dies_out_nearby(self, reach: _Reach) -> bool:
        """Try to prove that no difference ever leaves the exact part."""
        for detail in (_LOW_DETAIL, _MEDIUM_DETAIL):
            region = self._region(reach, detail)
            miter = Miter(self._core, self._netlist, region._replace(affected=region.exact))
            escapes = miter.may_differ(self._connections.exits(region.exact))
            if self._check(miter, escapes, _NEARBY_SECONDS) is _Finding.NEVER_HIGH:
                return True
        return False

    def _is_hidden_by_control(self, reach: _Reach) -> bool:
        """Try to prove that no difference shows at the ports, when the datapath may hold any values at all."""
        region = self._region(reach, _CONTROL_DETAIL)
        miter = Miter(self._core, self._netlist, region._replace(freed=self._datapath - region.near))
        shows = miter.shows()

        has_timetable = self._core.clocks_per_turn > 1
        if has_timetable and _is_hidden_by_timetable(miter, shows):
            return True
        return self._check(miter, shows, _PORT_SECONDS, _MOST_CONTROL_LATCHES) is _Finding.NEVER_HIGH

    def _reaches_no_port(self, reach: _Reach) -> bool:
        """Try to prove that no difference shows at the ports, with more detail after each failure."""
        for detail in (_LOW_DETAIL, _MEDIUM_DETAIL, _HIGH_DETAIL):
            miter = Miter(self._core, self._netlist, self._region(reach, detail))
            finding = self._check(miter, miter.shows(), _PORT_SECONDS)
            if finding is _Finding.NEVER_HIGH:
                return True
            if finding is _Finding.UNDECIDED:
                # More detail would only make the question harder.
                return False
        return False

    def _check(self, miter: Miter, literal: int, seconds: int, most_latches: int = _MOST_LATCHES) -> _Finding:
        """Ask ABC whether the literal can ever be high."""
        latches = miter.gates.cone([literal]).latches
        if len(latches) > most_latches:
            return _Finding.UNDECIDED

        # Random simulation shows most quickly that too little is exact.
        clocks = min(2 * self._core.latency(), _MOST_RANDOM_CLOCKS)
        if checker.random_run(miter.gates, literal, clocks):
            return _Finding.CAN_BE_HIGH

        # ABC drops the latches that are constant and merges those that are equal, before it seeks a proof with PDR.
        answer = checker.check(miter.gates, literal, f"scleanup; lcorr; pdr -t -T {seconds}")
        if answer.is_proved:
            return _Finding.NEVER_HIGH
        return _Finding.UNDECIDED if answer.run is None else _Finding.CAN_BE_HIGH


def _is_hidden_by_timetable(miter: Miter, shows: int) -> bool:
    """Say whether a folded core's fixed timetable alone keeps `shows` low, by listing states with all inputs unknown.

    Each search runs on from one reset. A later reset may leave other states behind, so the search is repeated from
    those, until a reset leaves nothing new.
    """
    never_reset = Choice(guard=TRUE, inputs=miter.resets, values=[1])
    search = Enumerated(miter.gates, [shows], [never_reset])
    while True:
        for can_be_high in search.explore():
            if shows in can_be_high or search.count > _MOST_STATES:
                return False
        has_new_start = search.widen_start(miter.has_started)
        if not has_new_start:
            return True
