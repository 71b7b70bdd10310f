"""The texts that each core brings to an export, from its templates in templates/cores/."""

import re
from collections.abc import Mapping
from typing import Any

from jinja2 import TemplateNotFound

from qrhdl.exporting.rendering import render
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.rtl.cores import Core

# A line's end that only continues a paragraph, an item of a list or a row of a table.
_SOFT_BREAK = re.compile(r"(?<=\S)\n(?!\n|- |\|) *")


def _render_own(core: Core, ending: str, context: Mapping[str, Any]) -> str:
    own = {"core": core, "shell": core.shell, "trusted_percent": round(100 * LARGEST_TRUSTED_ERROR)}
    constants = core.shell.constants if core.has_packets else {}
    try:
        return render(f"cores/{core.top}{ending}", **{**context, **own, **constants})
    except TemplateNotFound as missing:
        raise NotImplementedError(f"{core.name} is registered, but has no template {missing.name}") from None


def usage(core: Core, context: Mapping[str, Any]) -> str:
    """The data sheet's Markdown on what a job is, how to scale it and what the flags mean, or else on the packets."""
    text = _render_own(core, "_packets.md" if core.has_packets else ".md", context)
    return _SOFT_BREAK.sub(" ", text.strip())


def c_header(core: Core, context: Mapping[str, Any]) -> str:
    """The C that packs and unpacks a core's packets."""
    return _render_own(core, ".h", {**context, "macro": context["top"].upper()})


def owed_beats(core: Core, context: Mapping[str, Any]) -> str:
    """The body of the C model's function that says how many output beats an input beat calls for."""
    return _render_own(core, "_packets.c" if core.has_packets else ".c", context).strip()
