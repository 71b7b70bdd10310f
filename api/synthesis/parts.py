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
    "Spartan-7 25": _series7(14_600, 5_000, 80, 45),
    "Zynq-7010": _series7(17_600, 6_000, 80, 60),
    "Artix-7 35T": _series7(20_800, 6_400, 90, 50),
    "Zynq-7020": _series7(53_200, 17_400, 220, 140),
    "Artix-7 100T": _series7(63_400, 19_000, 240, 135),
    "Artix-7 200T": _series7(134_600, 46_200, 740, 365),
    "Kintex-7 325T": _series7(203_800, 64_000, 840, 445),
}
ECP5 = {"ECP5-25": _ecp5(24_288, 28, 56), "ECP5-45": _ecp5(43_848, 72, 108), "ECP5-85": _ecp5(83_640, 156, 208)}


def tally(costs: Mapping[str, Mapping[str, int]], cells: Counter[str]) -> dict[str, int]:
    """`costs` has, for each resource, how much of it each type of cell takes."""
    return {resource: sum(cells[kind] * cost for kind, cost in each.items()) for resource, each in costs.items()}


def lacking(area: Mapping[str, int], capacity: Capacity) -> list[str]:
    """The resources of which the part has too few."""
    return [resource for resource, available in capacity.items() if area[resource] > available]


def fitting(area: Mapping[str, int], parts: Mapping[str, Capacity]) -> list[str]:
    return [name for name, capacity in parts.items() if not lacking(area, capacity)]
