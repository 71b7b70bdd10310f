"""The tables of a data sheet, which the HDL's header and the manifest share."""

from collections import Counter
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from qrhdl.exporting.vectors import FLAGS, Vectors
from qrhdl.models.formats import Array
from qrhdl.models.ports import WRONG_LENGTH, Stream
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise

_NAMES_SHOWN = 4
_CONDITIONS = {"below 10": (0, 10), "10 to 100": (10, 100), "100 and above": (100, np.inf)}


class Port(NamedTuple):
    name: str
    direction: str
    bits: int
    is_vector: bool = False


class FieldRun(NamedTuple):
    """Neighbouring fields of one quantity and one format."""

    bits: str
    names: str
    format: str


def ports(core: Core) -> list[Port]:
    listed = [Port(name, "in", 1) for name in core._clock_and_reset]
    for prefix, stream, along, against in (("s_axis", core.inputs, "in", "out"), ("m_axis", core.outputs, "out", "in")):
        listed += [
            Port(f"{prefix}_tdata", along, stream.width, True),
            Port(f"{prefix}_tvalid", along, 1),
            Port(f"{prefix}_tready", against, 1),
        ]
        if stream.has_last:
            listed.append(Port(f"{prefix}_tlast", along, 1))
        if stream.user_bits:
            listed.append(Port(f"{prefix}_tuser", along, stream.user_bits, True))
    return listed


def departures(core: Core) -> list[str]:
    """From what AXI4-Stream's blocks, such as a DMA or a width adapter, expect."""
    if core.bus:
        return []
    streams = {"s_axis": core.inputs, "m_axis": core.outputs}
    kinds = " and the kind of each input beat" * bool(core.inputs.user_bits)
    return [
        *(f"`{name}_tdata` is {each.width} bits, not whole bytes" for name, each in streams.items() if each.width % 8),
        *["fields do not start on byte boundaries"]
        * any(bits % 8 for each in streams.values() for bits in each.widths),
        *["there is no `tlast`, so a DMA would wait for ever"] * (not core.outputs.has_last),
        f"the flags{kinds} are only on `tuser`, which a DMA drops",
        "the reset is active high, and `tvalid` and `tready` can be high during it",
    ]


def estimate_bits(core: Core) -> str | None:
    """The range of m_axis_tuser that holds the estimate's code, if any does."""
    bits = core.outputs.sideband_bits.get("estimate")
    return f"[{bits.stop - 1}:{bits.start}]" if bits else None


def _quantity_and_format(field: dict[str, Any]) -> tuple[str, str]:
    sign = "signed" if field["signed"] else "unsigned"
    return field["name"].split("_")[0], f"{sign} {field['bits']}/{field['frac']}"


def packing(stream: Stream) -> list[FieldRun]:
    """The fields of tdata for a reader, with a row for each run of like ones."""
    runs = []
    for (_, number), run in groupby(layout(stream), _quantity_and_format):
        fields = list(run)
        low = fields[0]["low"]
        high = fields[-1]["low"] + fields[-1]["bits"] - 1
        names = [field["name"] for field in fields]
        if len(names) > _NAMES_SHOWN:
            names = [*names[: _NAMES_SHOWN - 1], "...", names[-1]]
        runs.append(FieldRun(f"[{high}:{low}]", ", ".join(names), number))
    return runs


def layout(stream: Stream) -> list[dict[str, Any]]:
    """Every field of tdata, for programs."""
    return [
        {"name": field.name, "low": low, "bits": bits, "frac": field.frac, "signed": field.signed}
        for field, low, bits in zip(stream.fields, stream.offsets, stream.widths, strict=True)
    ]


def timing(core: Core) -> dict[str, Any]:
    beats = core.typical_beats
    return {"beats_per_job": beats, "latency_clocks": core.latency(beats), "clocks_per_job": core.interval(beats)}


def resources(core: Core) -> dict[str, Any]:
    """What the HDL asks for, whatever a tool makes of it."""
    netlist = core._elaborate().netlist
    multipliers = [{"bits": list(bits), "count": count} for bits, count in Counter(netlist.multipliers()).items()]
    return {"multipliers": multipliers, "memory_bits": netlist.memory_bits()}


def accuracy(core: Core, vectors: Vectors) -> dict[str, Any]:
    """The model's error against float64 on the unflagged jobs, by condition number."""
    description = exercise(core)
    jobs, results = vectors.measured()
    judged = description.accuracy(core, jobs, results)
    flagged = core._flags(results)[results.last] & (WRONG_LENGTH + sum(FLAGS.values())) != 0
    bounded = np.isfinite(judged.tolerance)
    groups: dict[str, Array] = {
        f"condition number {label}": bounded & (judged.condition >= low) & ((judged.condition < high) | np.isinf(high))
        for label, (low, high) in _CONDITIONS.items()
    }
    groups["all"] = bounded & np.isnan(judged.condition)
    groups["outside the range of the error bound"] = ~bounded
    errors = {label: judged.error[members & ~flagged] for label, members in groups.items()}
    return {
        "error": description.error_name,
        "jobs": len(flagged),
        "flagged": int(flagged.sum()),
        "groups": [
            {"group": label, "jobs": len(error), "median": _rounded(np.median(error)), "worst": _rounded(error.max())}
            for label, error in errors.items()
            if len(error)
        ],
    }


def _rounded(error: float) -> float | None:
    """Two digits, which do not depend on the linear algebra library. JSON has no infinity."""
    return float(f"{error:.2g}") if np.isfinite(error) else None
