"""Converts a core with faults in the Python of its circuits, and finds their switches in the Verilog.

A fault in the Verilog is in one instance. One in the Python is a designer's slip, and is in every cell that its line
builds. `rewriting` plants these in a process of its own, and leaves a marker in the Verilog for each switch.
"""

import json
import re
import sys
from pathlib import Path

from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.mutation import rewriting
from qrhdl.scripts.bench.mutation.faults import Fault
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.cache import cached
from qrhdl.verif.tools.conversion import source_digest

KINDS = (rewriting.DROPPED_CLEAR, rewriting.THRESHOLD, rewriting.LOST_TERM)


def converted_with_faults(core: Core, share: float, seed: int) -> tuple[str, list[Fault]]:
    """Give Verilog that behaves as the core's own, and a fault for about that `share` of the sites in its Python.

    The Verilog holds both the good and the faulty logic, with a constant 0 that chooses the good. Each Fault turns that
    0 into a 1. A seed picks the same sites in every build that has them.
    """
    folder = _rewritten(core, share, seed)
    source = (folder / rewriting.DESIGN_FILE).read_text()
    sites = json.loads((folder / rewriting.SITES_FILE).read_text())

    faults = []
    for number, (kind, description) in enumerate(sites):
        marker = re.compile(rf"rst\s+\?\s+{rewriting.marker_of(number)}\s+:\s+0")
        starts = tuple(found.start() for found in marker.finditer(source))
        # A switch that no output depends on is not converted.
        if starts:
            faults.append(Fault(kind, starts, path=None, original="0", faulty="1", description=description))
        source = marker.sub(_padded_zero, source)
    return source, faults


def _rewritten(core: Core, share: float, seed: int) -> Path:
    """Run `rewriting` unless its files are in the cache, and give their folder."""
    request = json.dumps([core.name, core.parameters, share, seed])

    def build(folder: Path) -> None:
        processes.run([sys.executable, "-m", rewriting.__name__, request], folder)

    key = source_digest(core._top_circuit()), Path(rewriting.__file__).read_bytes(), request
    return cached("faulty", key, build)


def _padded_zero(marker: re.Match[str]) -> str:
    """Give a 0 that is as long as the marker, so that the offsets found so far stay true."""
    return "0".ljust(len(marker[0]))
