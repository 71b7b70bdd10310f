"""The largest fold that keeps up with a data rate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from numbers import Real
from typing import Any, NamedTuple

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.givens.parameters import MAX_FOLD, Foldable
from qrhdl.rtl.cores import CORES
from qrhdl.workloads import workload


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
    core, beats = workload(name, parameters, arrays)
    if not isinstance(core, Foldable):
        foldable = ", ".join(each for each, kind in CORES.items() if issubclass(kind, Foldable))
        raise InputError(f"{name} does not fold; --rate and --clock are for {foldable}")
    rows = None if core.forgets else getattr(core, "packet_rows", int(beats.job_spans()[1][0]))
    rates = {fold: float(clock / _row_clocks(replace(core, fold=fold), rows)) for fold in range(1, MAX_FOLD + 1)}
    chosen = max((fold for fold, most in rates.items() if most >= rate), default=None)
    return Pace(chosen, rates[chosen] if chosen else max(rates.values()), rows)


def _row_clocks(core: Foldable, rows: int | None) -> float:
    """A job also pays for its drain and its solver, and packets for the width of their bus."""
    if rows:
        return core.interval(rows) / rows
    return core.snapshot_clocks if isinstance(core, BeamPackets) else core.fold
