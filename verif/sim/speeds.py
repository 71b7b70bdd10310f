"""How fast each simulator is. The speeds are worked out from a build's size, so they are the same on any machine."""

from qrhdl.rtl.compiler.netlist import Netlist

# A run's time grows with signals times clocks. These are such products a second, roughly as measured.
# In Verilator, long jobs spend most of that time in the model.
WORK_PER_SECOND = {"myhdl": 45_000_000, "ghdl": 1_500_000, "icarus": 5_000_000, "verilator": 150_000_000}
# The bench and the checks cost as much as this many more signals.
_BENCH_SIGNALS = 1000
# MyHDL is about this many times slower while it writes a dump.
MYHDL_DUMP_SLOWDOWN = 20


def clocks_per_second(netlist: Netlist, simulator: str) -> float:
    """Estimate the speed of a checked run of this netlist, without its start-up and with no dump."""
    return WORK_PER_SECOND[simulator] / (len(netlist.names) + _BENCH_SIGNALS)
