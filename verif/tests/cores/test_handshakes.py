"""No ready, nor any other signal of a shell, passes through several units within one clock."""

from functools import cache

import pytest

from qrhdl import Beamformer, GivensSolve, MgsInverse
from qrhdl.rtl.bus.framing import Words, gearbox
from qrhdl.rtl.compiler.net import scope
from qrhdl.rtl.compiler.net.node import CROSSING
from qrhdl.rtl.compiler.netlist.sharing import reached
from qrhdl.rtl.compiler.top import Beat, Elaboration
from qrhdl.rtl.cores import CORES, make_core
from qrhdl.verif.cores import describe

BUS_BUILDS = [make_core(name, each) for name in CORES for each in describe(name).bus_builds]
PACKET_BUILDS = [core for core in BUS_BUILDS if core.has_packets]
RECOMMENDED = [Beamformer(n=8, fold=32, bus=32), GivensSolve(fold=32, bus=32)]


def most_units_passed(elaboration):
    """The longest list of the top's units that one path goes into and comes out of, with no register between."""

    @cache
    def passed(node):
        """The longest such list among the paths to a node that have been in the top, or None if none has."""
        earlier = [] if node.is_clocked else [passed(source) for source in node.sources]
        longest = max((units for units in earlier if units is not None), key=len, default=None)
        if node.owner is not None or not node.operands:
            return longest
        if longest is None:
            return ()
        if node.primitive is CROSSING:
            return (*longest, node.sources[0].owner.function.__name__)
        return longest

    paths = [passed(node) for node in reached(elaboration.drives.values())]
    return max((units for units in paths if units is not None), key=len)


@pytest.mark.parametrize("core", PACKET_BUILDS + RECOMMENDED, ids=str)
def test_no_path_passes_through_two_units(core):
    assert len(most_units_passed(core._elaborate())) <= 1


def test_a_ready_through_two_gearboxes_is_found():
    def chained(core, incoming, m_ready):
        with scope("second"):
            takes, _ = gearbox(Words(incoming.valid, incoming.data, incoming.last), 2, m_ready)
        with scope("first"):
            ready, rows = gearbox(Words(incoming.valid, incoming.data, incoming.last), 2, takes)
        return ready, Beat(rows.valid, [rows.words[0].bits(16)], rows.last)

    shell = MgsInverse(n=2, bus=32).shell
    assert most_units_passed(Elaboration(shell, chained)) == ("gearbox", "gearbox")
