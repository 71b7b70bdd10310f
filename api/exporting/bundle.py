"""The text of every file of one export."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from qrhdl.exporting import facts
from qrhdl.exporting.core_texts import c_header, usage
from qrhdl.exporting.names import Names, check_name, check_unused
from qrhdl.exporting.rendering import render
from qrhdl.exporting.vectors import UserData, Vectors, as_hex, hex_digits, make_vectors
from qrhdl.rtl.compiler.conversion import EXTENSIONS
from qrhdl.rtl.cores import Core
from qrhdl.verif.tools.conversion import converted


@dataclass(frozen=True)
class Bundle:
    """`files` maps names to text, and `record` is what the manifest says of them."""

    names: Names
    files: dict[str, str]
    record: dict[str, Any]


def make_bundle(core: Core, language: str, top: str | None = None, data: UserData | None = None) -> Bundle:
    names = Names(core.top if top is None else top, language)
    check_name(names.top)
    source = converted(core, language, names.top).read_text()
    check_unused(names.top, source)

    vectors = make_vectors(core, data)
    record = _record(core, names, vectors, data)
    context = {
        **record,
        "names": names,
        "summary": (type(core).__doc__ or "").partition("\n")[0],
        "bus": core.bus,
        "has_packets": core.has_packets,
        "clock": core._clock_and_reset[0],
        "reset": core._clock_and_reset[1],
        "departures": facts.departures(core),
        "format": core.format,
        "estimate_bits": facts.estimate_bits(core),
        "port_list": facts.ports(core),
        "packing": {"s_axis_tdata": facts.packing(core.inputs), "m_axis_tdata": facts.packing(core.outputs)},
        "s": core.inputs,
        "m": core.outputs,
        "bench": _bench_constants(core, vectors),
    }
    extension = EXTENSIONS[language]
    files = {
        names.hdl: render(f"core{extension}", source=source.strip(), **context),
        names.bench: render(f"bench{extension}", **context),
        names.inputs: as_hex(core.inputs, vectors.inputs, vectors.gaps),
        names.expected: as_hex(core.outputs, vectors.expected, vectors.stalls),
        names.fusesoc_file: render("fusesoc.core", **context),
        names.data_sheet: render("data_sheet.md", usage=usage(core, context), **context),
    }
    if core.has_packets:
        files[names.c_header] = c_header(core, context)
    return Bundle(names, files, record)


def _command(core: Core, names: Names) -> str:
    """What gives the same HDL again. The folder and the vectors have no part in that."""
    renamed = ["--name", names.top] * (names.top != core.top)
    return " ".join(["qrhdl", "export", *core.arguments, "--lang", names.language, *renamed, "-o", "."])


def _record(core: Core, names: Names, vectors: Vectors, data: UserData | None) -> dict[str, Any]:
    return {
        "top": names.top,
        "language": names.language,
        "core": core.name,
        "parameters": core.parameters,
        "qrhdl_version": version("qrhdl"),
        "command": _command(core, names),
        "ports": {port.name: {"direction": port.direction, "bits": port.bits} for port in facts.ports(core)},
        "fields": {"s_axis_tdata": facts.layout(core.inputs), "m_axis_tdata": facts.layout(core.outputs)},
        "timing": facts.timing(core),
        "resources": facts.resources(core),
        "vectors": {
            "jobs": vectors.job_count,
            "input_beats": len(vectors.inputs),
            "output_beats": len(vectors.expected),
            "flagged_beats": vectors.flagged_beats(core),
            "sources": list(data.sources) if data else [],
            "user_jobs": vectors.user_jobs,
            "user_beats": len(vectors.measured()[0]) if data else 0,
            "user_beats_given": len(data.jobs) if data else 0,
        },
        "accuracy": facts.accuracy(core, vectors),
    }


def _bench_constants(core: Core, vectors: Vectors) -> dict[str, int]:
    timed_job = core._predict(vectors.inputs[: vectors.timed_inputs])
    return {
        "timed_outputs": vectors.timed_outputs,
        "least_latency": timed_job.least_latency[0],
        "latency": timed_job.most_latency[0],
        "patience": 2 * core._longest_silence + 8,
        "input_bits": 4 * hex_digits(core.inputs.width),
        "output_bits": 4 * hex_digits(core.outputs.width),
        "input_user_bits": 4 * hex_digits(core.inputs.user_bits),
        "user_bits": 4 * hex_digits(core.outputs.user_bits),
    }
