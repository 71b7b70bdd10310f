"""The shortest word that meets an error target on a user's data."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qrhdl.common.arguments import Data, as_arrays, name_and_parameters
from qrhdl.common.reports import plain
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.options import options_of
from qrhdl.operations.engine import Run
from qrhdl.rtl.compiler.timing import estimated_mhz
from qrhdl.rtl.cores import CORES, Core, make_core
from qrhdl.sizing.pacing import Pace, check_rate_and_clock, choose_fold
from qrhdl.sizing.search import CONFIRMED_MATRICES, Search, Trial
from qrhdl.verif.sim import SIMULATORS
from qrhdl.workloads import named_sources, workload_of

_SEED = 1


class Sizing(NamedTuple):
    """What a search found, with the best trial of each word that it tried.

    `run` confirmed the last trial on the RTL, and is None if no format met the target. `pace` is None unless a data
    rate was given. `clock` is the user's, in Hz, and `estimated_mhz` is what the chosen build is likely to reach.
    The `target` and the trials' errors are relative errors or, if `is_loss`, losses of SINR in dB.
    """

    target: float
    share: float
    trials: list[Trial]
    run: Run | None
    pace: Pace | None = None
    clock: float | None = None
    estimated_mhz: int | None = None
    is_loss: bool = False

    @property
    def reaches_clock(self) -> bool | None:
        """Whether the estimate is as high as the user's clock, or None if either is unknown."""
        if self.clock is None or self.estimated_mhz is None:
            return None
        return self.estimated_mhz * 1e6 >= self.clock

    def report(self) -> dict[str, Any]:
        """Give what `size` returns, and `qrhdl size --json` prints."""
        choice: dict[str, Any] = {"word": None, "frac": None, "confirmed_in": None, "export": None}
        if self.run:
            core = self.run.core
            choice = {
                "word": core.word,
                "frac": core.frac,
                "confirmed_in": self.run.simulator,
                "export": f"qrhdl export {core} --lang verilog -o {core.top}",
            }
        pace = self.pace._asdict() if self.pace else {}
        clock = {"estimated_mhz": self.estimated_mhz, "reaches_clock": self.reaches_clock}
        trials = [trial._asdict() for trial in self.trials]
        wanted = {"target": self.target, "unit": "dB" if self.is_loss else None, "share": self.share}
        return plain({**wanted, **choice, **pace, **clock, "trials": trials})


def size(
    core: Core | str,
    *arrays: Data,
    error: float | None = None,
    loss_db: float | None = None,
    share: float = 0.95,
    cond: float | None = None,
    sim: str = "auto",
    rate: float | None = None,
    clock: float | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Find the shortest word and its fraction with which `share` of the problems have a relative error within `error`.

    `core` is a core's name, with the core's options as keywords, or a core object, whose own format is ignored.
    `arrays` are the matrices A and then any B or S, as arrays or files; without them, `cond` asks for random matrices
    of that condition. The search runs on the model, and the simulator `sim` confirms its choice.

    For the equaliser, `arrays` are H and then any Y and noise, and `loss_db` may take the place of `error`: the SINR
    that a carrier's worst stream may lose against float64.

    Returns the dictionary that `qrhdl size --json` prints, in which `word` and `frac` are None if no format will do.
    With a `rate` in rows a second and a `clock` in Hz, its `fold` is the largest that keeps up, or None.
    `estimated_mhz` is the build's likely clock rate on the slowest ECP5, and `reaches_clock` compares it with `clock`.
    """
    name, parameters = name_and_parameters(core, options)
    if isinstance(core, Core):
        del parameters["word"]
        del parameters["frac"]
        if rate is not None:
            parameters.pop("fold", None)

    named = [("A" if index == 0 else "B", data) for index, data in enumerate(named_sources(name, arrays))]
    given, _ = as_arrays(named)
    sizing = find_format(name, parameters, given, error, share, cond, sim, loss_db=loss_db, rate=rate, clock=clock)
    return sizing.report()


def find_format(
    name: str,
    parameters: Mapping[str, Any],
    arrays: Sequence[Array],
    error: float | None,
    share: float,
    condition: float | None,
    sim: str,
    progress: Callable[[float], object] = lambda share: None,
    *,
    loss_db: float | None = None,
    rate: float | None = None,
    clock: float | None = None,
) -> Sizing:
    """Do what `size` does, for a core's name and arrays that are read already, and give all that the search found.

    `condition` is its `cond`. `progress` is called with the share of the words tried.
    """
    has_arrays = len(arrays) > 0
    has_condition = condition is not None
    if has_arrays == has_condition:
        raise InputError("give either a file or an array of matrices, or --cond with a size such as --n 4")
    is_loss = loss_db is not None
    target = loss_db if is_loss else error
    if target is None or (is_loss and error is not None):
        raise InputError("give one target: --error, or for an equaliser --loss-db")
    _check_request(parameters, target, share, sim, is_loss)
    check_rate_and_clock(rate, clock)
    if condition is not None:
        arrays = _random_arrays(name, parameters, condition)
    workload = workload_of(name)
    parameters = {**workload.counted_sizes(arrays), **parameters}

    pace = None
    if rate is not None:
        pace = choose_fold(name, parameters, workload.sample(arrays, CONFIRMED_MATRICES), rate, clock)
        # If no fold keeps up, the format is still found, for the core's default fold.
        if pace.fold:
            parameters = {**parameters, "fold": pace.fold}

    search = Search(name, parameters, arrays, share, is_loss)
    trials = []
    for trial in search.trials(target):
        trials.append(trial)
        progress(len(trials) / len(search.words))

    last = trials[-1]
    if not last.error <= target:
        return Sizing(target, share, trials, None, pace, is_loss=is_loss)

    run = search.confirm(last, sim)
    return Sizing(target, share, trials, run, pace, clock, estimated_mhz(run.core._elaborate()), is_loss)


def _check_request(parameters: Mapping[str, Any], target: float, share: float, sim: str, is_loss: bool) -> None:
    are_numbers = isinstance(target, Real) and isinstance(share, Real)
    if not (are_numbers and target > 0 and 0 < share <= 1):
        flag = "--loss-db" if is_loss else "--error"
        raise InputError(f"{flag} and --share must be numbers above 0, the share up to 1; not {target} and {share}")

    format_options = {option.name for option in options_of(CORES.values()) if option.fixes_format}
    fixed = sorted(format_options.intersection(parameters))
    if fixed:
        raise InputError(f"size chooses the format itself; leave out {' and '.join(fixed)}")

    if sim not in ("auto", *SIMULATORS):
        raise InputError(f"sim confirms the choice, so it must be auto or one of {', '.join(SIMULATORS)}; not {sim!r}")


def _random_arrays(name: str, parameters: Mapping[str, Any], condition: float) -> list[Array]:
    """Give random matrices of one condition number, in the shape that the core takes."""
    if not (isinstance(condition, Real) and 1 <= condition < np.inf):
        raise InputError(f"a condition number is finite and at least 1, not {condition}")

    workload = workload_of(name)
    core = make_core(name, parameters)
    return workload.example(core, condition, np.random.default_rng(_SEED))
