"""The FPGAs on common boards, and whether a build's counts are within theirs."""

from collections import Counter
from collections.abc import Mapping

Capacity = Mapping[str, int]

LABELS = {
    "gates": "gates",
    "luts": "LUTs",
    "memory_luts": "LUTs as memory",
    "dsps": "DSP blocks",
    "flip_flops": "flip-flops",
    "block_rams": "block RAMs",
}


def _series7(luts: int, memory_luts: int, dsps: int, rams_of_36k: int) -> Capacity:
    return {
        "luts": luts,
        "memory_luts": memory_luts,
        "dsps": dsps,
        "flip_flops": 2 * luts,
        "block_rams": 2 * rams_of_36k,
    }


def _ecp5(luts: int, dsps: int, block_rams: int) -> Capacity:
    """A RAM takes six of a tile's eight LUTs."""
    return {"luts": luts, "memory_luts": luts * 6 // 8, "dsps": dsps, "flip_flops": luts, "block_rams": block_rams}


# Block RAMs are of 18 Kbit in both families.
SERIES7 = {
    "Spartan-7 25": _series7(luts=14_600, memory_luts=5_000, dsps=80, rams_of_36k=45),
    "Zynq-7010": _series7(luts=17_600, memory_luts=6_000, dsps=80, rams_of_36k=60),
    "Artix-7 35T": _series7(luts=20_800, memory_luts=6_400, dsps=90, rams_of_36k=50),
    "Zynq-7020": _series7(luts=53_200, memory_luts=17_400, dsps=220, rams_of_36k=140),
    "Artix-7 100T": _series7(luts=63_400, memory_luts=19_000, dsps=240, rams_of_36k=135),
    "Artix-7 200T": _series7(luts=134_600, memory_luts=46_200, dsps=740, rams_of_36k=365),
    "Kintex-7 325T": _series7(luts=203_800, memory_luts=64_000, dsps=840, rams_of_36k=445),
}
ECP5 = {
    "ECP5-25": _ecp5(luts=24_288, dsps=28, block_rams=56),
    "ECP5-45": _ecp5(luts=43_848, dsps=72, block_rams=108),
    "ECP5-85": _ecp5(luts=83_640, dsps=156, block_rams=208),
}


def tally(costs: Mapping[str, Mapping[str, int]], cells: Counter[str]) -> dict[str, int]:
    """Add up what the `cells` take of each resource. `costs` has, for each resource, what each type of cell takes."""
    totals = {}
    for resource, cost_by_cell in costs.items():
        totals[resource] = sum(cells[kind] * cost for kind, cost in cost_by_cell.items())
    return totals


def lacking(area: Mapping[str, int], capacity: Capacity) -> list[str]:
    """List the resources of which a part with this `capacity` has fewer than `area` needs."""
    return [resource for resource, available in capacity.items() if area[resource] > available]


def fitting(area: Mapping[str, int], parts: Mapping[str, Capacity]) -> list[str]:
    """List the names of the `parts` that have enough of every resource."""
    return [name for name, capacity in parts.items() if not lacking(area, capacity)]
