"""The files of an export in C: the model, its bench, and its package for SystemVerilog."""

from collections.abc import Mapping
from typing import Any

from qrhdl.exporting.core_texts import owed_beats
from qrhdl.exporting.names import Names, check_c_name
from qrhdl.exporting.rendering import render
from qrhdl.models.errors import InputError
from qrhdl.rtl.compiler.c.source import circuit_source
from qrhdl.rtl.cores import Core

# The functions take tuser as a uint32_t.
_MOST_USER_BITS = 32


def c_files(core: Core, context: Mapping[str, Any]) -> dict[str, str]:
    """Give the text of each C and SystemVerilog file by its name. `context` is what the templates can use."""
    if max(core.inputs.user_bits, core.outputs.user_bits) > _MOST_USER_BITS:
        raise InputError(f"a C model has at most {_MOST_USER_BITS} bits of tuser; export {core} as Verilog or VHDL")

    names: Names = context["names"]
    circuit = circuit_source(core._elaborate())
    context = {**context, "owed": owed_beats(core, context)}

    # With no name for the top, the words that remain are the code's own.
    nameless = {**context, "top": ""}
    check_c_name(names.top, render("c/model.c", circuit=circuit, **nameless) + render("c/bench.c", **nameless))

    return {
        names.hdl: render("c/model.c", circuit=circuit, **context),
        names.model_header: render("c/model.h", **context),
        names.bench: render("c/bench.c", **context),
        f"{names.dpi_package}.sv": render("c/dpi.sv", **context),
        f"{names.dpi_example_top}.sv": render("c/dpi_example.sv", **context),
    }
