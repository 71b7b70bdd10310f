"""The largest fold that keeps up with a data rate."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real
from typing import Any, NamedTuple

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.givens.parameters import MAX_FOLD
from qrhdl.models.options import FOLD, options_of
from qrhdl.rtl.cores import CORES, make_core
from qrhdl.workloads import core_and_jobs, workload_of


class Pace(NamedTuple):
    """`fold` is None if none keeps up; `rows_per_second` is then the most that any takes."""

    fold: int | None
    rows_per_second: float
    # None for a stream that needs no end.
    rows_per_job: int | None


def choose_fold(name: str, parameters: Mapping[str, Any], arrays: Sequence[Array], rate: Any, clock: Any) -> Pace:
    """For `rate` rows a second at `clock` Hz, in jobs as long as those that the arrays become."""
    if not all(isinstance(each, Real) and 0 < float(each) < inf for each in (rate, clock)):
        raise InputError("give both --rate, in rows a second, and --clock, in Hz, above 0: --rate 2e6 --clock 100e6")
    if "fold" in parameters:
        raise InputError("with --rate, size chooses the fold itself; leave out fold")
    core, beats = core_and_jobs(name, parameters, arrays)
    foldable = [each for each, core_type in CORES.items() if FOLD in options_of([core_type])]
    if name not in foldable:
        raise InputError(f"{name} does not fold; --rate and --clock are for {', '.join(foldable)}")

    workload = workload_of(name)
    rows_per_second = {}
    for fold in range(1, MAX_FOLD + 1):
        row_rate = workload.row_rate(make_core(name, core.parameters | {"fold": fold}), beats)
        rows_per_second[fold] = float(clock / row_rate.clocks_per_row)
    chosen = max((fold for fold, most in rows_per_second.items() if most >= rate), default=None)
    reached = rows_per_second[chosen] if chosen else max(rows_per_second.values())
    return Pace(chosen, reached, row_rate.rows_per_job)
