"""The tables of a data sheet, which the HDL's header and the manifest share."""

from collections import Counter
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from qrhdl.exporting.vectors import Vectors
from qrhdl.models.formats import Array
from qrhdl.models.ports import Stream
from qrhdl.operations.engine import Engine
from qrhdl.rtl.cores import Core
from qrhdl.workloads import workload_of
from qrhdl.workloads.quoting import QuotedErrors

_NAMES_SHOWN = 4
_TYPICAL_SEED = 1


class Port(NamedTuple):
    """A port of the top module, with the `direction` "in" or "out". A vector has a range, even if it is one bit."""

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
    """List the top module's ports: the clock, the reset, the input stream and the output stream."""
    clock_and_reset = [Port(name, "in", 1) for name in core._clock_and_reset]
    inputs = _stream_ports("s_axis", core.inputs, data_direction="in", ready_direction="out")
    outputs = _stream_ports("m_axis", core.outputs, data_direction="out", ready_direction="in")
    return clock_and_reset + inputs + outputs


def _stream_ports(prefix: str, stream: Stream, data_direction: str, ready_direction: str) -> list[Port]:
    listed = [
        Port(f"{prefix}_tdata", data_direction, stream.width, is_vector=True),
        Port(f"{prefix}_tvalid", data_direction, 1),
        Port(f"{prefix}_tready", ready_direction, 1),
    ]
    if stream.has_last:
        listed.append(Port(f"{prefix}_tlast", data_direction, 1))
    if stream.user_bits:
        listed.append(Port(f"{prefix}_tuser", data_direction, stream.user_bits, is_vector=True))
    return listed


def departures(core: Core) -> list[str]:
    """List how the ports differ from what AXI4-Stream blocks, such as a DMA or a width adapter, expect."""
    if core.bus:
        return []

    found = []
    for prefix, stream in {"s_axis": core.inputs, "m_axis": core.outputs}.items():
        if stream.width % 8:
            found.append(f"`{prefix}_tdata` is {stream.width} bits, not whole bytes")
    field_widths = [*core.inputs.widths, *core.outputs.widths]
    if any(bits % 8 for bits in field_widths):
        found.append("fields do not start on byte boundaries")
    if not core.outputs.has_last:
        found.append("there is no `tlast`, so a DMA would wait for ever")

    sideband = "the flags and the kind of each input beat" if core.inputs.user_bits else "the flags"
    found.append(f"{sideband} are only on `tuser`, which a DMA drops")
    found.append("the reset is active high, and `tvalid` and `tready` can be high during it")
    return found


def estimate_bits(core: Core) -> str | None:
    """Give the range of m_axis_tuser that holds the estimate's code, as "[high:low]", or None if there is none."""
    bits = core.outputs.sideband_bits.get("estimate")
    return f"[{bits.stop - 1}:{bits.start}]" if bits else None


def _quantity_and_format(field: dict[str, Any]) -> tuple[str, str]:
    """A field's quantity is its name up to the first underscore."""
    quantity, _, _ = field["name"].partition("_")
    sign = "signed" if field["signed"] else "unsigned"
    return quantity, f"{sign} {field['bits']}/{field['frac']}"


def packing(stream: Stream) -> list[FieldRun]:
    """List the fields of tdata for a reader, with a row for each run of like ones."""
    runs = []
    for (_, number_format), run in groupby(layout(stream), _quantity_and_format):
        fields = list(run)
        low = fields[0]["low"]
        high = fields[-1]["low"] + fields[-1]["bits"] - 1
        names = [field["name"] for field in fields]
        if len(names) > _NAMES_SHOWN:
            names = [*names[: _NAMES_SHOWN - 1], "...", names[-1]]
        runs.append(FieldRun(f"[{high}:{low}]", ", ".join(names), number_format))
    return runs


def layout(stream: Stream) -> list[dict[str, Any]]:
    """List every field of tdata for a program, with its lowest bit, its width and its format."""
    return [
        {"name": field.name, "low": low, "bits": bits, "frac": field.frac, "signed": field.signed}
        for field, low, bits in zip(stream.fields, stream.offsets, stream.widths, strict=True)
    ]


def timing(core: Core) -> dict[str, Any]:
    """Give the latency of a typical job, and the clocks from one such job to the next."""
    beats = core.typical_beats
    return {"beats_per_job": beats, "latency_clocks": core.latency(beats), "clocks_per_job": core.interval(beats)}


def resources(core: Core) -> dict[str, Any]:
    """Count the multipliers, by their operands' widths, and the bits of memory that the HDL asks for."""
    netlist = core._elaborate().netlist
    counts = Counter(netlist.multipliers())
    multipliers = [{"bits": list(widths), "count": count} for widths, count in counts.items()]
    return {"multipliers": multipliers, "memory_bits": netlist.memory_bits()}


def accuracy(core: Core, vectors: Vectors) -> dict[str, Any]:
    """Give the model's error against float64 by condition number, and count the jobs that are left out of it."""
    workload = workload_of(core.name)
    of_users_jobs = workload.quoted_errors(core, *vectors.measured()) if vectors.user_jobs else None
    # A shortened bench may have room for only the user's settings.
    is_users_enough = of_users_jobs is not None and _has_results(of_users_jobs)
    typical = None if is_users_enough else workload.typical_data(core, np.random.default_rng(_TYPICAL_SEED))
    if typical:
        engine = Engine("model", **workload.measurable(core.parameters))
        jobs = workload.prepare(engine, typical.arrays).beats
        quoted = workload.quoted_errors(core, jobs, core.model(jobs))
    elif of_users_jobs is not None:
        quoted = of_users_jobs
    else:
        quoted = workload.quoted_errors(core, *vectors.measured())

    # A job is left out for the first reason that applies.
    is_counted = ~quoted.is_flagged
    also_left_out = {}
    for reason, applies in quoted.left_out.items():
        count = int(np.count_nonzero(is_counted & applies))
        if count:
            also_left_out[reason] = count
        is_counted &= ~applies

    groups = []
    for label, is_member in _groups(quoted.condition, quoted.has_bound).items():
        errors = quoted.error[is_member & is_counted]
        if len(errors):
            median = _rounded(np.median(errors))
            worst = _rounded(errors.max())
            groups.append({"group": label, "jobs": len(errors), "median": median, "worst": worst})
    return {
        "error": quoted.name,
        "typical_data": typical.description if typical else None,
        "jobs": len(is_counted),
        "flagged": int(quoted.is_flagged.sum()),
        "also_left_out": also_left_out,
        "groups": groups,
    }


def _has_results(quoted: QuotedErrors) -> bool:
    return bool(quoted.is_flagged.any() or not np.isnan(quoted.error).all())


def _groups(condition: Array, has_bound: Array) -> dict[str, Array]:
    """Sort the jobs into the rows of the accuracy table: for each row's label, give a mask of its jobs."""
    return {
        "condition number below 10": has_bound & (condition < 10),
        "condition number 10 to 100": has_bound & (condition >= 10) & (condition < 100),
        "condition number 100 and above": has_bound & (condition >= 100),
        # The jobs of some cores have no condition number.
        "all": has_bound & np.isnan(condition),
        "outside the range of the error bound": ~has_bound,
    }


def _rounded(error: float) -> float | None:
    """Keep two digits, which do not depend on the linear algebra library. Infinity, which JSON lacks, is None."""
    return float(f"{error:.2g}") if np.isfinite(error) else None
