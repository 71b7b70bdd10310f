"""What `qrhdl waves jobs` says of the jobs in a dump."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from qrhdl.models.ports import flag_names
from qrhdl.waves.dump import Dump
from qrhdl.waves.jobs import History, Transaction
from qrhdl.waves.quantities import for_json, port_fields, signal
from qrhdl.waves.table import aligned

_HEADINGS = ("job", "in at", "beats", "out at", "beats", "latency", "")
_NOTES_COLUMN = len(_HEADINGS) - 1
_MOST_CLOCKS_NAMED = 8
_FLAGS_PORT = "m_axis_tuser"


def lines(found: History, dump: Dump) -> list[str]:
    """A table of the finished jobs, and then a line for each other fate that a job met."""
    if found.finished:
        rows = [_HEADINGS, *map(_row, found.finished)]
        text = list(aligned(rows, left=[_NOTES_COLUMN]))
    else:
        text = ["no job came out"]

    fates = {
        "dropped by a reset": found.dropped,
        "still inside at the end": found.unfinished,
        "came out unasked": found.unasked,
    }
    for fate, clocks in fates.items():
        if clocks:
            text.append(f"{len(clocks)} {fate}, from clock {_first_few(clocks)}")
    if found.finished and not _shows_flags(dump):
        is_in_packets = dump.legend is not None and not dump.legend.outputs.user_bits
        cause = "they are inside the packets" if is_in_packets else f"the dump has no {_FLAGS_PORT}"
        text.append(f"no flags are shown, as {cause}")
    return text


def _shows_flags(dump: Dump) -> bool:
    return _FLAGS_PORT in dump.variables


def _row(job: Transaction) -> tuple[str, ...]:
    notes = []
    if job.flags:
        notes.append(flag_names(job.flags))
    if job.has_unknown_flags:
        notes.append("flags X or Z")
    if job.stalled:
        notes.append("stalled")
    numbers = (job.number, job.accepted[0], len(job.accepted), job.delivered[-1], len(job.delivered), job.latency)
    return (*map(str, numbers), ", ".join(notes))


def _first_few(clocks: Sequence[int]) -> str:
    named = [str(clock) for clock in clocks[:_MOST_CLOCKS_NAMED]]
    if len(clocks) > _MOST_CLOCKS_NAMED:
        named.append("…")
    return ", ".join(named)


def as_json(found: History, dump: Dump) -> dict[str, Any]:
    """The same facts as `lines`, and for each finished job the values in its beats, in real units."""
    inputs = _field_values(dump, "s_axis_tdata")
    outputs = _field_values(dump, "m_axis_tdata")
    jobs = []
    for job in found.finished:
        described = asdict(job)
        described["latency"] = job.latency
        described["inputs"] = _at_clocks(inputs, job.accepted)
        described["outputs"] = _at_clocks(outputs, job.delivered)
        jobs.append(described)
    fates = {"dropped": found.dropped, "unfinished": found.unfinished, "unasked": found.unasked}
    return {"jobs": jobs, **fates, "has_flags": _shows_flags(dump)}


def _field_values(dump: Dump, port: str) -> dict[str, list[object]]:
    """The value of each field of a tdata port at every clock. Without a layout, the whole port is one field."""
    if port not in dump.variables:
        return {}
    values = {}
    for field in port_fields(dump, port) or [signal(dump, port)]:
        name = field.name.rpartition(".")[2]
        values[name] = [for_json(value) for value in field.read(range(dump.clocks))]
    return values


def _at_clocks(fields: dict[str, list[object]], clocks: Sequence[int]) -> dict[str, list[object]]:
    return {name: [values[clock] for clock in clocks] for name, values in fields.items()}
