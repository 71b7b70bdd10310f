"""One interface over four simulators."""

import shutil
import tempfile
from pathlib import Path

from qrhdl.models.atomic import check_writable, replacing
from qrhdl.models.errors import InputError, ToolError
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.base import DUMP, Progress, Run
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.ghdl import GHDL
from qrhdl.verif.sim.icarus import ICARUS
from qrhdl.verif.sim.python_bench import MYHDL
from qrhdl.verif.sim.script import Program, Script, Trace
from qrhdl.verif.sim.verilator import VERILATOR
from qrhdl.verif.tools.processes import MissingToolError
from qrhdl.waves.legend import Legend

SIMULATORS = {"myhdl": MYHDL, "icarus": ICARUS, "ghdl": GHDL, "verilator": VERILATOR}


def is_installed(simulator: str) -> bool:
    try:
        SIMULATORS[simulator].require()
    except MissingToolError:
        return False
    return True


def simulators_for(design: Design) -> list[str]:
    return [name for name, simulator in SIMULATORS.items() if design.language in (None, simulator.language)]


def legend_of(core: Core) -> Legend:
    design = core._elaborate()
    netlist = design.netlist
    return Legend(
        str(core),
        core.inputs,
        core.outputs,
        design.named_signals(),
        scopes=tuple(".".join(placement.path) for placement in netlist.placements[1:]),
        unsigned=tuple(name for node, name in netlist.dumped.items() if node.width and not node.is_signed),
        arrays=tuple(name for node, name in netlist.names.items() if node.depth),
    )


def simulate(
    design: Design,
    script: Script,
    simulator: str,
    *,
    vcd: Path | None = None,
    progress: Progress | None = None,
) -> Trace:
    """Reset the design, run the script and wait until nothing more comes out."""
    core = design.core
    if simulator not in simulators_for(design):
        raise InputError(f"simulator {simulator!r} cannot run this design; use {' or '.join(simulators_for(design))}")
    SIMULATORS[simulator].require()
    core.inputs.check(script.beats)
    if vcd:
        check_writable(vcd)
    with tempfile.TemporaryDirectory(prefix="qrhdl-") as folder:
        run = Run(design, Program.compile(core, script), Path(folder), vcd is not None, progress or (lambda _: None))
        try:
            trace = SIMULATORS[simulator].run(run)
        except ToolError as error:
            raise ToolError(design.renamed(str(error))) from error
        if vcd:
            # A design that crashes at once leaves no dump.
            Path(folder, DUMP).touch()
            legend = legend_of(core)
            with replacing(vcd) as scratch, scratch.open("wb") as out, Path(folder, DUMP).open("rb") as dump:
                out.write(legend.comment().encode())
                shutil.copyfileobj(dump, out)
    return trace
