"""The cells that the tables of several benchmarks share. Most come from a synthesis report."""

from collections.abc import Iterable
from typing import Any

# What `synth` and `totals` return.
Report = dict[str, Any]

FPGA_RESOURCES = ("dsps", "luts", "flip_flops", "block_rams")
FPGA_HEADER = ("DSPs", "LUTs", "Flip-flops", "Block RAMs")
_DEFAULT_WHOLE_BITS = 6


def counts(report: Report, resources: Iterable[str]) -> list[str]:
    """Give a cell for each resource, with how many of it the build takes."""
    return [f"{report[resource]:,}" for resource in resources]


def smallest_part(report: Report) -> str:
    """Name the smallest FPGA that the build fits, or give "none"."""
    parts = report["fits"]
    return parts[0] if parts else "none"


def million_jobs_a_second(report: Report) -> str:
    """Give the build's throughput, to three figures."""
    return f"{report['jobs_per_second'] / 1e6:.3g}"


def default_format(word: int) -> str:
    """Give the format, such as "18/12", of a core that is told only its word length."""
    return f"{word}/{word - _DEFAULT_WHOLE_BITS}"
