"""`qrhdl.check`: the regression on one design, with the caller's own stimulus and coverage."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.common.arguments import Data, as_arrays, name_and_parameters
from qrhdl.models.errors import InputError
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.regression.bins import as_points
from qrhdl.verif.regression.own import Checked, check_design
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.terms import Terms
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.stimulus.constraints import as_texts
from qrhdl.verif.stimulus.patterns import Patterns
from qrhdl.verif.stimulus.sources import checked_jobs
from qrhdl.workloads import core_and_jobs, named_sources

File = str | PathLike[str]
Own = File | Iterable[File] | Callable[..., Any]
Jobs = Beats | Iterable[Beats] | Callable[[np.random.Generator], Beats]
Pauses = str | float | Sequence[int]


def check(
    core: Core,
    design: Own | None = None,
    *,
    count: int | None = None,
    seed: int = 1,
    sim: str | None = None,
    hdl: Own | None = None,
    top: str | None = None,
    port: Mapping[str, str | None] | Iterable[str] | None = None,
    tolerance: float | None = None,
    constrain: Mapping[str, Any] | Sequence[str] | None = None,
    vectors: Data | tuple[Data, ...] | None = None,
    jobs: Jobs | None = None,
    idle: Pauses | None = None,
    stalls: Pauses | None = None,
    resets: str | None = None,
    bins: Mapping[str, Any] | None = None,
) -> Checked:
    """Send `count` random jobs (by default 20), with stalls and resets, and return how many were checked.

    `design`, or `hdl`, is a Verilog or VHDL file, several files, or a MyHDL block taking (clk, rst, s_axis, m_axis);
    by default, the core itself. `top` names its top unit, and `port` its ports, as {"rst": "~rstn"} or ["rst=~rstn"].
    With a `tolerance`, results are judged by their relative error against float64, and bits and latency are free.
    A mismatch raises AssertionError, and leaves its files in waves/out.

    `constrain` narrows the random jobs, as in {"condition": (50, 200), "structure": ["dense", "triangular"]}.
    In their place, `vectors` are matrices or a file, as for `export`, and `jobs` are Beats, a sequence of them, or a
    function that draws one job from a NumPy Generator. Vectors and Beats are all sent, in order.

    `idle`, `stalls` and `resets` name the traffic's patterns. The first two can also be the probability of a pause, or
    a repeating sequence in which 1 is a pause. `bins` maps names to functions that label a job, from its `input`,
    `result` and `flags`; give (function, labels) to say which are wanted. The result has `coverage` and `bins`.
    """
    if not isinstance(core, Core):
        raise InputError(f"give a core, such as qrhdl.MgsInverse(n=4); not {core!r}")
    if count is not None and count < 1:
        raise InputError(f"count must be at least 1, not {count}")
    if vectors is not None and jobs is not None:
        raise InputError("give vectors or jobs, not both")

    if vectors is not None:
        jobs = _as_jobs(core, vectors)
    source = jobs if callable(jobs) else None
    given = None if jobs is None or source else checked_jobs(core, jobs)
    stimulus = Stimulus(as_texts(constrain), source, given, Patterns.checked(idle, stalls, resets))

    under_test = Design(core, _own(design, hdl), terms=Terms.of(top, port, tolerance))
    return check_design(under_test, stimulus, as_points(bins), count, seed, sim)


def _as_jobs(core: Core, vectors: Data | tuple[Data, ...]) -> Beats:
    """Read and scale the vectors, as `export` does."""
    parts = vectors if isinstance(vectors, tuple) else (vectors,)
    arrays, _ = as_arrays(("vectors", data) for data in named_sources(core.name, parts))
    if not arrays:
        raise InputError("vectors is empty; give an array or a file")
    name, parameters = name_and_parameters(core, {})
    _, jobs = core_and_jobs(name, parameters, arrays)
    return jobs


def _own(design: Own | None, hdl: Own | None) -> tuple[Path, ...] | Callable[..., Any] | None:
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
