"""The regression's stimulus and scoreboard, on hardware of the user's own."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core
from qrhdl.verif.debugging.failure import RegressionError, run_case
from qrhdl.verif.regression.cases import Case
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

    own = design if design is None or callable(design) else Path(design)
    under_test = Design(core, own)
    simulator = sim or simulators_for(under_test)[0]
    case = Case(under_test, simulator, count, seed)

    evidence = case.empty_evidence()
    try:
        run_case(case, evidence)
    except RegressionError as error:
        why_unsaved = error.failure.save()
        error.args = (str(error) + why_unsaved,)
        raise
    return evidence.jobs
