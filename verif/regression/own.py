"""The regression's stimulus and scoreboard, on hardware of the user's own."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core
from qrhdl.verif.debugging.failure import RegressionError, run_case
from qrhdl.verif.regression.cases import Case, Evidence
from qrhdl.verif.sim import simulators_for
from qrhdl.verif.sim.design import Design


def check(
    core: Core,
    design: str | PathLike[str] | Callable[..., Any] | None = None,
    *,
    count: int = 20,
    seed: int = 1,
    sim: str | None = None,
) -> int:
    """Send `count` random jobs, with stalls and resets, and return how many were checked.

    `design` is a Verilog or VHDL file, or a MyHDL block taking (clk, rst, s_axis, m_axis), with the ports of
    `core`; by default, the core itself. A mismatch raises AssertionError, and leaves its files in waves/out.
    """
    if count < 1:
        raise InputError(f"count must be at least 1, not {count}")
    built = Design(core, design if design is None or callable(design) else Path(design))
    case = Case(built, sim or simulators_for(built)[0], count, seed)
    evidence = Evidence(core.name, str(core), case.simulator)
    try:
        run_case(case, evidence)
    except RegressionError as error:
        error.args = (f"{error}{error.failure.save()}",)
        raise
    return evidence.jobs
