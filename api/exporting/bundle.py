"""The text of every file of one export."""

import math
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from qrhdl.exporting import facts
from qrhdl.exporting.c_model import c_files
from qrhdl.exporting.core_texts import c_header, usage
from qrhdl.exporting.names import Names, check_name, check_unused
from qrhdl.exporting.rendering import render
from qrhdl.exporting.vectors import UserData, Vectors, as_hex, hex_bits, make_vectors, patience
from qrhdl.rtl.compiler.conversion import EXTENSIONS
from qrhdl.rtl.compiler.timing import estimated_mhz
from qrhdl.rtl.cores import Core
from qrhdl.verif.tools.conversion import converted


@dataclass(frozen=True)
class Bundle:
    """One export, not yet written. `files` maps file names to text, and `record` is what the manifest says of them."""

    names: Names
    files: dict[str, str]
    record: dict[str, Any]


def make_bundle(core: Core, language: str, top: str | None = None, data: UserData | None = None) -> Bundle:
    """Make the export of a core in a language, as the module or C type `top`. Its bench sends any `data` first."""
    names = Names(core.top if top is None else top, language)
    check_name(names.top)

    vectors = make_vectors(core, data, is_c=language == "c")
    record = _record(core, names, vectors, data)
    context = _template_context(core, names, vectors, record)

    files = c_files(core, context) if language == "c" else _hdl_files(core, names, context)
    inputs, expected = vectors.at_the_ports(core)
    files |= {
        names.inputs: as_hex(core.inputs, inputs, vectors.gaps),
        names.expected: as_hex(core.outputs, expected, vectors.stalls),
        names.data_sheet: render("data_sheet.md", usage=usage(core, context), **context),
    }
    if language == "verilog":
        files[names.assertions] = render("assertions.sv", **context)
    if core.has_packets:
        files[names.c_header] = c_header(core, context)
    return Bundle(names, files, record)


def _hdl_files(core: Core, names: Names, context: dict[str, Any]) -> dict[str, str]:
    """Give the core and its bench in Verilog or VHDL, and their description for FuseSoC."""
    source = converted(core, names.language, names.top).read_text()
    check_unused(names.top, source)
    extension = EXTENSIONS[names.language]
    return {
        names.hdl: render(f"core{extension}", source=source.strip(), **context),
        names.bench: render(f"bench{extension}", **context),
        names.fusesoc_file: render("fusesoc.core", **context),
    }


def _template_context(core: Core, names: Names, vectors: Vectors, record: dict[str, Any]) -> dict[str, Any]:
    """Give every name that the templates can use: the manifest's record, and more."""
    docstring = type(core).__doc__ or ""
    summary, _, _ = docstring.partition("\n")
    clock, reset = core._clock_and_reset
    return {
        **record,
        "names": names,
        "summary": summary,
        "bus": core.bus,
        "has_packets": core.has_packets,
        "clock": clock,
        "reset": reset,
        "departures": facts.departures(core),
        "format": core.format,
        "estimate_bits": facts.estimate_bits(core),
        "port_list": facts.ports(core),
        "packing": {"s_axis_tdata": facts.packing(core.inputs), "m_axis_tdata": facts.packing(core.outputs)},
        "s": core.inputs,
        "m": core.outputs,
        "bench": _bench_constants(core, vectors),
    }


def export_command(core: Core, names: Names) -> str:
    """Give the command that makes the same HDL again. The folder and the vectors have no part in that."""
    words = ["qrhdl", "export", *core.arguments, "--lang", names.language]
    if names.top != core.top:
        words += ["--name", names.top]
    words += ["-o", "."]
    return " ".join(words)


def _record(core: Core, names: Names, vectors: Vectors, data: UserData | None) -> dict[str, Any]:
    """Give what the manifest and the report say of an export."""
    return {
        "top": names.top,
        "language": names.language,
        "core": core.name,
        "parameters": core.parameters,
        "qrhdl_version": version("qrhdl"),
        "command": export_command(core, names),
        "ports": {port.name: {"direction": port.direction, "bits": port.bits} for port in facts.ports(core)},
        "fields": {"s_axis_tdata": facts.layout(core.inputs), "m_axis_tdata": facts.layout(core.outputs)},
        "timing": facts.timing(core),
        "estimated_mhz": estimated_mhz(core._elaborate()),
        "resources": facts.resources(core),
        "vectors": _vectors_record(core, names, vectors, data),
        "accuracy": facts.accuracy(core, vectors),
    }


def _vectors_record(core: Core, names: Names, vectors: Vectors, data: UserData | None) -> dict[str, Any]:
    """Count the bench's jobs, beats and clocks, and how many of the user's it had room for."""
    user_inputs = vectors.inputs.first_jobs(vectors.user_jobs)
    return {
        "jobs": vectors.job_count,
        "input_beats": len(vectors.inputs),
        "output_beats": len(vectors.expected),
        "flagged_beats": vectors.flagged_beats(core),
        "sources": list(data.sources) if data else [],
        "user_jobs": vectors.user_jobs,
        "user_beats": len(user_inputs),
        "user_beats_given": len(data.jobs) if data else 0,
        "extent": vectors.schedule.extent,
        "clocks": vectors.schedule.clocks,
        "seconds": math.ceil(vectors.schedule.seconds),
        "clock_limit": vectors.schedule.clock_limit,
        "runs_in_verilator": vectors.schedule.suits_verilator and names.language == "verilog",
    }


def _bench_constants(core: Core, vectors: Vectors) -> dict[str, int]:
    """Give the clocks that the bench allows, and the widths in which it reads the vector files."""
    timed_job = core._predict(vectors.inputs[: vectors.timed_inputs])
    return {
        "timed_outputs": vectors.timed_outputs,
        "least_latency": timed_job.least_latency[0],
        "latency": timed_job.most_latency[0],
        "patience": patience(core),
        "filling_clocks": vectors.schedule.filling_clocks,
        "closing_clocks": vectors.schedule.closing_clocks,
        "input_bits": hex_bits(core.inputs.width),
        "output_bits": hex_bits(core.outputs.width),
        "input_user_bits": hex_bits(core.inputs.user_bits),
        "user_bits": hex_bits(core.outputs.user_bits),
    }
