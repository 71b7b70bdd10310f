"""The contracts of the equaliser's arithmetic: the units of its ring that multiply, and those that apply a filter."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qrhdl.models.formats import Array, exact, round_off
from qrhdl.models.mgs.fast.arithmetic import Fixed
from qrhdl.models.mmse import filters as model
from qrhdl.models.mmse.parameters import MmseParameters
from qrhdl.models.ports import OVERFLOW
from qrhdl.rtl.mmse import filters, lanes
from qrhdl.rtl.mmse.stages import pipeline_of
from qrhdl.verif.debugging.contracts import Expected, Unit, as_pairs, contract, only

# From a build and the Samples of some items, the raw values of their results.
StageModel = Callable[[MmseParameters, Any], Any]


def stage(formula: Callable[..., Any]) -> Callable[[StageModel], StageModel]:
    """Declare the contract of the units that `Phases.run` makes of a formula."""

    def declare(stage_model: StageModel) -> StageModel:
        def check(unit: Unit) -> Iterator[Expected]:
            given = unit.arguments
            starts = unit.history.clocks[: -given.timing.clocks]
            if given.timing.interval > 1:
                starts = starts[unit.read(given.turn.starts, starts)]
            for number, item in enumerate(given.item):
                is_picked = (unit.read(given.index, starts).raw == number) & unit.is_defined(item, starts)
                clocks = starts[is_picked & _runs_on(unit, starts)]
                if len(clocks):
                    results = stage_model(given.core, unit.read(item, clocks))
                    yield Expected(unit.result, clocks + given.timing.clocks, results)

        contract(pipeline_of(formula))(check)
        return stage_model

    return declare


def _runs_on(unit: Unit, starts: Array) -> Array:
    """Whether no reset comes before the result of each pass that starts on these clocks."""
    has_result = np.zeros(len(unit.history.clocks), bool)
    for epoch in unit.history.epochs():
        has_result[epoch[: -unit.arguments.timing.clocks]] = True
    return has_result[starts]


def _fixed(x: Any, frac: int | None = None) -> Fixed:
    """Give the Samples of a Complex as a factor of the model. `frac` reads the same bits with another binary point."""
    return Fixed(as_pairs(x).T, x.re.frac if frac is None else frac)


@stage(lanes.scale_pivot)
def _scale_pivot(core: MmseParameters, element: Any) -> Any:
    w = as_pairs(element.w, core.work.frac).T
    truncated, _ = core.arithmetic.pivot(w, element.length.raw)
    is_scaled = abs(truncated.raw).max(axis=0) < (1 << truncated.frac)
    v, _ = core.coefficient.saturate(round_off(truncated.raw, 1))
    energy = (exact(v, 2 * core.word) ** 2).sum(axis=0)
    square = energy >> (2 * core.coefficient.frac - (core.work.word - 1))
    return [only(part, is_scaled) for part in v], only(square, is_scaled)


@stage(lanes.project)
def _project(core: MmseParameters, pair: Any) -> Any:
    term, _ = core.arithmetic.product(_fixed(pair.v), _fixed(pair.w), conjugate=True)
    return [only(part, abs(part) < (1 << (core.work.word + 1))) for part in term]


def _updated(core: MmseParameters, base: Any, term: Array) -> Any:
    total, saturated = core.work.saturate(as_pairs(base, core.work.frac).T + round_off(term, 1))
    return list(total), saturated.any(axis=0)


@stage(lanes.update_element)
def _update_element(core: MmseParameters, update: Any) -> Any:
    term, _ = core.arithmetic.product(_fixed(update.a), _fixed(update.b))
    return _updated(core, update.base, term)


@stage(lanes.update_z)
def _update_z(core: MmseParameters, update: Any) -> Any:
    term, _ = core.arithmetic.product(_fixed(update.a, core.column.frac), _fixed(update.b), conjugate=True)
    return _updated(core, update.base, term)


@stage(filters.equalise)
def _equalise(core: MmseParameters, received: Any) -> Any:
    stored = received.filter
    is_trusted = received.has_filter & stored.is_trusted
    coefficients = np.stack([as_pairs(element) for element in stored.coefficients], axis=-1)
    one_stream = model.Filters(
        coefficients=np.where(is_trusted[:, None, None], coefficients, 0)[:, :, None],
        exponent=filters.largest_exponent(core) - stored.places.raw[:, None],
        sinr=np.ones((len(is_trusted), 1), np.int64),
    )
    y = np.stack([as_pairs(element) for element in received.y], axis=1)
    data, flags = model.equalise(core, one_stream, y)
    return [data[:, 0], data[:, 1]], None, ~is_trusted, (flags & OVERFLOW) != 0
