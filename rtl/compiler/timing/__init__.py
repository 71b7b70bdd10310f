"""A quick estimate of a netlist's longest path on an FPGA, with no synthesis or routing."""

from qrhdl.rtl.compiler.timing.paths import longest_paths
from qrhdl.rtl.compiler.top import Elaboration

__all__ = ["estimated_mhz", "longest_paths"]


def estimated_mhz(design: Elaboration) -> int:
    """Estimate the clock rate at which a design routes on an ECP5 of the slowest grade."""
    longest = longest_paths(design)[0]
    return round(1e3 / longest.ns)
