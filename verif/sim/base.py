"""What a simulator is given, and what it must provide."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qrhdl.models.ports import Beats, Stream
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Program, Trace

# Called with the share of the work that is done.
Progress = Callable[[float], object]
DUMP = "dump.vcd"
ENDED = "the design ended the simulation"


@dataclass(frozen=True)
class Run:
    """`folder` is scratch space. A simulator that is `tracing` leaves its waves there, as DUMP."""

    design: Design
    program: Program
    folder: Path
    tracing: bool
    progress: Progress


@dataclass(frozen=True)
class Simulator:
    language: str
    # Raises MissingToolError unless its tools are installed.
    require: Callable[[], object]
    run: Callable[[Run], Trace]


def trace_of(stream: Stream, seen: Sequence[int], offers: Sequence[Sequence[int]]) -> Trace:
    """From each clock's Seen bits, and the (tlast, tuser, tdata) of each clock with M_VALID."""
    last, user, data = ([offer[part] for offer in offers] for part in range(3))
    return Trace(np.array(seen, np.uint8), Beats.of(stream.from_integers(data), np.array(last), np.array(user, object)))


def complaint(design: Design, printed: str, pattern: str, status: int = 0) -> str:
    """Why a design ended its run, or did not pass it: the first line that matches, or else the last lines."""
    lines = [line.strip() for line in printed.splitlines() if line.strip() and not line.startswith("VCD info")]
    errors = [line for line in lines if re.search(pattern, line)]
    how = f"the simulator crashed with signal {-status}" if status < 0 else ENDED
    return design.renamed(errors[0] if errors else "; ".join([how, *lines[-2:]]))
