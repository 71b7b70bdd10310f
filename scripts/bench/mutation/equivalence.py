"""Proves that a fault cannot change a handshake or a valid beat, for any input, stall or reset."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence

from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import faults
from qrhdl.scripts.bench.mutation.miter import Miter, Region
from qrhdl.verif.proof.engines import checker
from qrhdl.verif.proof.engines.enumerated import Choice, Enumerated
from qrhdl.verif.proof.engines.gates import TRUE
from qrhdl.verif.proof.engines.netlist import BITWISE, Cell, Net, Netlist

# For each attempt, about how many nets are exact after the fault, and before those.
_SIZES = ((0, 1500), (300, 1500), (4000, 4000))
_CONTROL_SIZES = (0, 100)
# ABC's time to show that a difference dies out nearby, or that it reaches no port; and what is too large to try.
_LOCAL_SECONDS = 2
_SECONDS = 4
_MOST_LATCHES = 4000
_MOST_STATES = 1500
_RANDOM_CLOCKS = 200


def _distances(starts: Iterable[Net], onward: Callable[[Net], Iterable[tuple[Cell, Net]]]) -> dict[Net, int]:
    """In operators and registers, the nearest first."""
    found = dict[Net, int]()
    queue = deque((net, 0) for net in starts)
    while queue:
        net, distance = queue.popleft()
        if net not in found:
            found[net] = distance
            for cell, other in onward(net):
                if cell.kind in BITWISE:
                    queue.appendleft((other, distance))
                else:
                    queue.append((other, distance + 1))
    return found


def _nearest(distances: dict[Net, int], count: int) -> set[Net]:
    """That many beyond those at no distance, and any that are no further."""
    beyond = [0, *filter(None, distances.values())]
    most = beyond[min(count, len(beyond) - 1)]
    return {net for net, distance in distances.items() if distance <= most}


class Prover:
    def __init__(self, core: Core, source: str, planted: Sequence[faults.Fault]) -> None:
        self._core = core
        self._planted = planted
        self._netlist = Netlist(faults.for_proof(source, planted), core.top)
        self._switches, self._ports = self._netlist.nets(r"(.*\.)?live\d+"), self._netlist.nets(r"[sm]_axis_\w+")
        self._readers = defaultdict[Net, list[tuple[Cell, Sequence[Net]]]](list)
        needed = self._before(self._ports)
        for cell in self._netlist.cells:
            results = [net for net in cell.result if net in needed]
            for place, net in enumerate(cell.result if cell.is_per_bit else ()):
                for operand in cell.operands(place) if net in needed else ():
                    self._readers[operand].append((cell, [net]))
            for operand in cell.select if cell.is_per_bit else {*cell.a, *cell.b}:
                self._readers[operand].append((cell, results))
        self._data = self._after(self._netlist.nets("s_axis_tdata")).keys()

    def _after(self, starts: Iterable[Net]) -> dict[Net, int]:
        met: set[int] = set()

        def onward(net: Net) -> Iterable[tuple[Cell, Net]]:
            for cell, results in self._readers[net]:
                if id(results) not in met:
                    met.add(id(results))
                    yield from ((cell, result) for result in results)

        return _distances(starts, onward)

    def _before(self, starts: Iterable[Net]) -> dict[Net, int]:
        met: set[int] = set()

        def onward(net: Net) -> Iterable[tuple[Cell, Net]]:
            if net in self._netlist.drivers:
                cell, place = self._netlist.drivers[net]
                whole = () if id(cell) in met else cell.select if cell.is_per_bit else (*cell.a, *cell.b)
                met.add(id(cell))
                yield from ((cell, each) for each in (*whole, *(cell.operands(place) if cell.is_per_bit else ())))

        return _distances(starts, onward)

    def is_equivalent(self, fault: faults.Fault) -> bool:
        instance = re.escape(f"{fault.path}.".partition(".")[2]) if fault.path else r"(.*\.)?"
        live = self._netlist.nets(f"{instance}live{self._planted.index(fault)}")
        if not live:
            raise LookupError(f"the switch is lost: {fault.description}")
        affected = self._after(live)

        def miter(sizes: tuple[int, int], *, is_local: bool = False, has_data: bool = True) -> tuple[Miter, int]:
            """With a literal for any difference at the ports, or if local, where the exact part ends."""
            exact = _nearest(affected, sizes[0])
            near = _nearest(self._before(exact), sizes[1])
            freed = () if has_data else self._data - near
            region = Region(self._switches, live, exact if is_local else affected, exact, near, freed)
            built = Miter(self._core, self._netlist, region)
            return built, built.may_differ(self._ends(exact)) if is_local else built.shows()

        if any(self._is_never_high(*miter(sizes, is_local=True), _LOCAL_SECONDS) for sizes in _SIZES[:2]):
            return True
        control = miter(_CONTROL_SIZES, has_data=False)
        if self._core.clocks_per_turn > 1 and _keeps_off_the_timetable(*control):
            return True
        if self._is_never_high(*control, _SECONDS, most_latches=2 * _MOST_LATCHES):
            return True
        for sizes in _SIZES:
            # What is undecided stays so with more detail.
            if (answer := self._is_never_high(*miter(sizes), _SECONDS)) is not False:
                return bool(answer)
        return False

    def _ends(self, nets: set[Net]) -> Iterable[Net]:
        """Those that a port or any other net reads."""
        return (
            net
            for net in nets
            if net in self._ports or not all(nets.issuperset(each) for _, each in self._readers[net])
        )

    def _is_never_high(
        self, miter: Miter, literal: int, seconds: int, most_latches: int = _MOST_LATCHES
    ) -> bool | None:
        """None if that is too large, or not decided in time."""
        if len(miter.gates.cone([literal]).latches) > most_latches:
            return None
        # Random simulation shows most quickly that too little is exact.
        if checker.is_raised_at_random(miter.gates, literal, min(2 * self._core.latency(), _RANDOM_CLOCKS)):
            return False
        answer = checker.check(miter.gates, literal, f"scleanup; lcorr; pdr -t -T {seconds}")
        return answer.is_proved if any(answer) else None


def _keeps_off_the_timetable(miter: Miter, shows: int) -> bool:
    """With every input unknown, whether a folded core's timetable alone hides the fault."""
    states = Enumerated(miter.gates, [shows], [Choice(TRUE, miter.resets, [1])])
    while not any(high or states.count > _MOST_STATES for high in states.explore()):
        # A later reset starts from one of the states seen.
        if not states.widen_start(miter.has_started):
            return True
    return False
