"""What a simulator is given, and what it must provide."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qrhdl.models.ports import Beats, Stream
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Program, Trace

# Called with the share of the work that is done.
Progress = Callable[[float], object]
DUMP = "dump.vcd"
ENDED = "the design ended the simulation"
# If no line that a simulator printed is an error, a complaint quotes this many from the end.
_LINES_QUOTED = 2


def ignore_progress(share: float) -> None:
    """Stand in for a `Progress` where nobody is waiting to hear it."""


@dataclass(frozen=True)
class SimulationRequest:
    """Asks a simulator to run one program on one design.

    `folder` is scratch space. A simulator that is `tracing` leaves its waves there, as DUMP.
    """

    design: Design
    program: Program
    folder: Path
    tracing: bool
    progress: Progress


@dataclass(frozen=True)
class Simulator:
    """One simulator: the language that it takes, a check of its tools, and the function that runs it."""

    language: str
    # Raises MissingToolError unless its tools are installed.
    require: Callable[[], object]
    run: Callable[[SimulationRequest], Trace]


class Offer(NamedTuple):
    """m_axis_tlast, m_axis_tuser and m_axis_tdata, at a clock with m_axis_tvalid high."""

    last: int
    user: int
    data: int


def trace_of(outputs: Stream, seen: Sequence[int], offers: Sequence[Offer]) -> Trace:
    """Make a trace from the Seen bits of each clock, and the beats that were on offer."""
    data = outputs.from_integers([offer.data for offer in offers])
    last = np.array([offer.last for offer in offers])
    user = np.array([offer.user for offer in offers], object)
    return Trace(np.array(seen, np.uint8), Beats.of(data, last, user))


def complaint(design: Design, printed: str, error_pattern: str, status: int = 0) -> str:
    """Say why a design ended its run or did not pass it, from what the simulator printed and its exit status.

    This quotes the first line that matches `error_pattern`, or else the last lines.
    """
    lines = [line.strip() for line in printed.splitlines() if line.strip() and not line.startswith("VCD info")]
    for line in lines:
        if re.search(error_pattern, line):
            return design.renamed(line)

    how = f"the simulator crashed with signal {-status}" if status < 0 else ENDED
    return design.renamed("; ".join([how, *lines[-_LINES_QUOTED:]]))
