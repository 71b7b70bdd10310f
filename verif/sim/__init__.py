"""One interface over four simulators."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from qrhdl.models.atomic import check_writable, replacing
from qrhdl.models.errors import InputError, ToolError
from qrhdl.rtl.compiler.top import Elaboration
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.base import DUMP, Progress, SimulationRequest, ignore_progress
from qrhdl.verif.sim.design import Design, blocks_of
from qrhdl.verif.sim.ghdl import GHDL
from qrhdl.verif.sim.icarus import ICARUS
from qrhdl.verif.sim.lacking import completed
from qrhdl.verif.sim.python_bench import MYHDL
from qrhdl.verif.sim.script import Program, Script, Trace
from qrhdl.verif.sim.verilator import VERILATOR
from qrhdl.verif.tools.processes import MissingToolError
from qrhdl.waves.legend import Legend

SIMULATORS = {"myhdl": MYHDL, "icarus": ICARUS, "ghdl": GHDL, "verilator": VERILATOR}
# More than a disk's block, so that it needs a new one.
_PROBE_BYTES = 1 << 16


def is_installed(simulator: str) -> bool:
    """Say whether the named simulator has all the tools that it needs."""
    try:
        SIMULATORS[simulator].require()
    except MissingToolError:
        return False
    return True


def simulators_for(design: Design) -> list[str]:
    """Name the simulators that can run a design: all for a core of ours, and for a user's those of its language."""
    return [name for name, simulator in SIMULATORS.items() if design.language in (None, simulator.language)]


def legend_of(core: Core) -> Legend:
    """Describe a core's ports and signals, so that its dump can be decoded without the core."""
    return _legend(core, core._elaborate())


def _legend(core: Core, elaboration: Elaboration) -> Legend:
    netlist = elaboration.netlist
    # The first placement is the top module.
    units = netlist.placements[1:]
    return Legend(
        str(core),
        core.inputs,
        core.outputs,
        elaboration.named_signals(),
        scopes=tuple(".".join(unit.path) for unit in units),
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
    """Reset the design, run the script and wait until nothing more comes out. Gives what the ports did.

    With `vcd`, the waves are written to that file.
    """
    usable = simulators_for(design)
    if simulator not in usable:
        raise InputError(f"simulator {simulator!r} cannot run this design; use {' or '.join(usable)}")
    SIMULATORS[simulator].require()
    design.core.inputs.check(script.beats)
    if vcd:
        check_writable(vcd)

    if not design.terms.has_back_pressure:
        script = replace(script, sink=Script.plain(script.beats).sink)
    program = Program.compile(design.core, script)
    if design.own and design.terms.tolerance:
        program = program.for_slow_design(design.core)

    with _scratch_folder() as folder:
        request = SimulationRequest(
            design, program, folder, tracing=vcd is not None, progress=progress or ignore_progress
        )
        try:
            trace = SIMULATORS[simulator].run(request)
        except ToolError as error:
            raise ToolError(design.renamed(str(error))) from error
        finally:
            _check_room(folder)
        if vcd:
            _save_dump(design, folder / DUMP, vcd)
    return completed(design, script, trace)


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder for a simulator's files. A failure to write there becomes a ToolError."""
    try:
        with tempfile.TemporaryDirectory(prefix="qrhdl-") as folder:
            yield Path(folder)
    except OSError as error:
        raise ToolError(f"cannot simulate in the temporary folder: {error}; free some space, or set TMPDIR") from error


def _check_room(folder: Path) -> None:
    """Raise OSError if the dump cannot grow. A simulator that runs out of room may cut its files short in silence."""
    dump = folder / DUMP
    with dump.open("ab") as file:
        size = file.tell()
        file.write(bytes(_PROBE_BYTES))
    os.truncate(dump, size)


def _save_dump(design: Design, dump: Path, target: Path) -> None:
    """Copy a simulator's dump to `target`, with the core's legend before it."""
    legend = _legend(design.core, blocks_of(design).design)
    with replacing(target) as scratch, scratch.open("wb") as saved, dump.open("rb") as waves:
        saved.write(legend.comment().encode())
        shutil.copyfileobj(waves, saved)
