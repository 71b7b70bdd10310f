"""The regression's stimulus and scoreboard, on hardware of the user's own."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core
from qrhdl.verif.debugging.failure import RegressionError, run_case
from qrhdl.verif.regression.cases import Case
from qrhdl.verif.sim import simulators_for
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.terms import Terms

_File = str | PathLike[str]
_Own = _File | Iterable[_File] | Callable[..., Any]


def check(
    core: Core,
    design: _Own | None = None,
    *,
    count: int = 20,
    seed: int = 1,
    sim: str | None = None,
    hdl: _Own | None = None,
    top: str | None = None,
    port: Mapping[str, str | None] | Iterable[str] | None = None,
    tolerance: float | None = None,
) -> int:
    """Send `count` random jobs, with stalls and resets, and return how many were checked.

    `design`, or `hdl`, is a Verilog or VHDL file, several files, or a MyHDL block taking (clk, rst, s_axis, m_axis);
    by default, the core itself. `top` names its top unit, and `port` its ports, as {"rst": "~rstn"} or ["rst=~rstn"].
    With a `tolerance`, results are judged by their relative error against float64, and bits and latency are free.
    A mismatch raises AssertionError, and leaves its files in waves/out.
    """
    if count < 1:
        raise InputError(f"count must be at least 1, not {count}")

    under_test = Design(core, _own(design, hdl), terms=Terms.of(top, port, tolerance))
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


def _own(design: _Own | None, hdl: _Own | None) -> tuple[Path, ...] | Callable[..., Any] | None:
    """The user's files or block, from whichever of the two arguments has them."""
    if design is not None and hdl is not None:
        raise InputError("design and hdl are two names for one thing; give only one")
    given = hdl if design is None else design
    if given is None or callable(given):
        return given
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str | PathLike) for name in names):
        raise InputError(f"a design is a file, a list of files or a MyHDL block, not {given!r}")
    return tuple(Path(name) for name in names)
