"""The C header of a core with packets."""

from collections.abc import Mapping
from typing import Any

from qrhdl.exporting.rendering import render
from qrhdl.models.bus import beam
from qrhdl.models.bus.gain import HEADROOM_BITS
from qrhdl.rtl.cores import Core


def c_header(core: Core, context: Mapping[str, Any]) -> str:
    template = "beam.h" if isinstance(core, beam.BeamLayout) else "matrix.h"
    macro = context["top"].upper()
    layout = vars(beam) | {"HEADROOM_BITS": HEADROOM_BITS}
    return render(template, **{**context, "core": core, "macro": macro, "layout": layout})
