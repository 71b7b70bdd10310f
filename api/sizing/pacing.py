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
    """The largest fold that keeps up, and the most rows a second that it takes in jobs of `rows_per_job`.

    If none keeps up, `fold` is None and `rows_per_second` is the most that any takes. `rows_per_job` is None for a
    stream that needs no end.
    """

    fold: int | None
    rows_per_second: float
    rows_per_job: int | None


def check_rate_and_clock(rate: Any, clock: Any) -> None:
    """Refuse a rate without a clock, and either if it is not a positive number."""
    if rate is not None and not (_is_positive(rate) and _is_positive(clock)):
        raise InputError("give both --rate, in rows a second, and --clock, in Hz, above 0: --rate 2e6 --clock 100e6")
    if clock is not None and not _is_positive(clock):
        raise InputError(f"--clock is in Hz and above 0, as in --clock 100e6; not {clock}")


def choose_fold(name: str, parameters: Mapping[str, Any], arrays: Sequence[Array], rate: Any, clock: Any) -> Pace:
    """Find the named core's pace for `rate` rows a second at `clock` Hz, in jobs like those that `arrays` become."""
    if "fold" in parameters:
        raise InputError("with --rate, size chooses the fold itself; leave out fold")
    core, beats = core_and_jobs(name, parameters, arrays)
    foldable = [each for each, core_type in CORES.items() if FOLD in options_of([core_type])]
    if name not in foldable:
        raise InputError(f"{name} does not fold; --rate is for {', '.join(foldable)}")

    workload = workload_of(name)
    rows_per_second = {}
    for fold in range(1, MAX_FOLD + 1):
        folded = make_core(name, core.parameters | {"fold": fold})
        row_rate = workload.row_rate(folded, beats)
        rows_per_second[fold] = float(clock / row_rate.clocks_per_row)

    fast_enough = [fold for fold, most in rows_per_second.items() if most >= rate]
    if not fast_enough:
        return Pace(None, max(rows_per_second.values()), row_rate.rows_per_job)
    chosen = max(fast_enough)
    return Pace(chosen, rows_per_second[chosen], row_rate.rows_per_job)


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < inf
