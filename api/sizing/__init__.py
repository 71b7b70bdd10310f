"""The shortest word that meets an error target on a user's data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qrhdl.common.arguments import Data, as_array, name_and_parameters
from qrhdl.common.reports import plain
from qrhdl.models.core import MAX_WORD, MIN_FRAC, MIN_WORD, default_frac
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.options import options_of
from qrhdl.operations.engine import Engine, Run
from qrhdl.rtl.cores import CORES, Core, make_core
from qrhdl.sizing.pacing import Pace, choose_fold
from qrhdl.verif.sim import SIMULATORS
from qrhdl.workloads import measure, workload_of

# The search tries many formats, so it looks at an even sample; its choice is then checked on all the data.
SEARCHED_MATRICES = 500
CONFIRMED_MATRICES = 8


class Trial(NamedTuple):
    """`error` is met by the wanted share of the problems. A flagged problem meets nothing."""

    word: int
    frac: int
    error: float
    median: float
    flagged: float


class Sizing(NamedTuple):
    """`run` confirmed the last trial on the RTL. It is None if no format met the target."""

    target: float
    share: float
    trials: list[Trial]
    run: Run | None
    # Only if a data rate was given.
    pace: Pace | None = None

    def report(self) -> dict[str, Any]:
        core = self.run.core if self.run else None
        found = {
            "word": core and core.word,
            "frac": core and core.frac,
            "confirmed_in": self.run and self.run.simulator,
            "export": core and f"qrhdl export {core} --lang verilog -o {core.top}",
        }
        found |= self.pace._asdict() if self.pace else {}
        trials = [trial._asdict() for trial in self.trials]
        return plain({"target": self.target, "share": self.share, **found, "trials": trials})


def size(
    core: Core | str,
    *arrays: Data,
    error: float,
    share: float = 0.95,
    cond: float | None = None,
    sim: str = "auto",
    rate: float | None = None,
    clock: float | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The shortest word, and its fraction, with which `share` of the problems have a relative error within `error`.

    `core` is a core's name with its `options`, or a core object, whose own format is ignored. `arrays` are the matrices
    A and then any B or S, as arrays or files; without them, `cond` asks for random matrices of that condition. The
    search runs on the model, and `sim` confirms its choice. Returns what `qrhdl size --json` prints, in which `word`
    and `frac` are None if no format will do. With a `rate` in rows a second and a `clock` in Hz, its `fold` is the
    largest that keeps up, or None.
    """
    name, parameters = name_and_parameters(core, options)
    if isinstance(core, Core):
        del parameters["word"], parameters["frac"]
        if rate is not None:
            parameters.pop("fold", None)
    given = [as_array("B" if index else "A", each) for index, each in enumerate(arrays)]
    return find_format(name, parameters, given, error, share, cond, sim, rate=rate, clock=clock).report()


def find_format(
    name: str,
    parameters: Mapping[str, Any],
    arrays: Sequence[Array],
    target: float,
    share: float,
    condition: float | None,
    sim: str,
    progress: Callable[[float], object] = lambda share: None,
    *,
    rate: float | None = None,
    clock: float | None = None,
) -> Sizing:
    if bool(arrays) == (condition is not None):
        raise InputError("give either a file or an array of matrices, or --cond with a size such as --n 4")
    if not (isinstance(target, Real) and isinstance(share, Real) and target > 0 and 0 < share <= 1):
        raise InputError(f"--error and --share must be numbers above 0, the share up to 1; not {target} and {share}")
    format_options = {option.name for option in options_of(CORES.values()) if option.fixes_format}
    fixed = sorted(format_options.intersection(parameters))
    if fixed:
        raise InputError(f"size chooses the format itself; leave out {' and '.join(fixed)}")
    if sim not in ("auto", *SIMULATORS):
        raise InputError(f"sim confirms the choice, so it must be auto or one of {', '.join(SIMULATORS)}; not {sim!r}")
    arrays = arrays if condition is None else generated(name, parameters, condition)
    pace = None
    if rate is not None or clock is not None:
        pace = choose_fold(name, parameters, sample(arrays, CONFIRMED_MATRICES), rate, clock)
        parameters = {**parameters, "fold": pace.fold or 1}
    search = Search(name, parameters, arrays, share)
    trials = []
    for trial in search.trials(target):
        trials.append(trial)
        progress(len(trials) / len(search.words()))
    run = search.confirm(trials[-1], sim) if trials[-1].error <= target else None
    return Sizing(target, share, trials, run, pace)


def sample(arrays: Sequence[Array], count: int) -> list[Array]:
    """Every so-many-th matrix, with whatever is stacked alongside."""
    main = arrays[0]
    if main.ndim < 3 or len(main) <= count:
        return list(arrays)
    which = np.linspace(0, len(main) - 1, count).astype(int)
    vectors = main.shape[:2] if len(main) != main.shape[1] else None
    return [
        array[which] if (array.ndim == 3 and len(array) > 1) or array.shape == vectors else array for array in arrays
    ]


def generated(name: str, parameters: Mapping[str, Any], condition: float) -> list[Array]:
    """Random matrices of one condition number, in the shape that the core takes."""
    if not (isinstance(condition, Real) and 1 <= condition < np.inf):
        raise InputError(f"a condition number is finite and at least 1, not {condition}")
    return workload_of(name).example(make_core(name, parameters), condition, np.random.default_rng(1))


class Search:
    def __init__(self, name: str, parameters: Mapping[str, Any], arrays: Sequence[Array], share: float) -> None:
        self.name = name
        self.given = parameters
        self.arrays = arrays
        self.share = share
        self.parameters = workload_of(name).measurable(parameters)

    def _trial(self, word: int, frac: int, arrays: Sequence[Array]) -> Trial:
        errors, flags = measure(self.name, Engine("model", **self.parameters, word=word, frac=frac), arrays)
        errors = np.where(flags, np.inf, errors)
        quantiles = np.quantile(errors, [self.share, 0.5], method="inverted_cdf").tolist()
        return Trial(word, frac, quantiles[0], quantiles[1], float(np.mean(flags != 0)))

    def _best_fraction(self, word: int, start: int) -> Trial:
        """Too few integer bits overflow and too many waste precision, so the best is found by walking downhill."""
        arrays = sample(self.arrays, SEARCHED_MATRICES)
        tried = dict[int, Trial]()
        best = min(max(start, MIN_FRAC), word - 2)
        while near := [
            frac for frac in range(max(best - 2, MIN_FRAC), min(best + 2, word - 2) + 1) if frac not in tried
        ]:
            tried |= {frac: self._trial(word, frac, arrays) for frac in near}
            best = min(
                tried.values(), key=lambda trial: (trial.error, trial.flagged, abs(trial.frac - default_frac(word)))
            ).frac
        return self._trial(word, best, self.arrays) if len(arrays[0]) < len(self.arrays[0]) else tried[best]

    def words(self) -> list[int]:
        """Those that the core can be built with."""
        make_core(self.name, self.given)

        def fits(word: int) -> bool:
            try:
                make_core(self.name, {**self.parameters, "word": word})
            except InputError:
                return False
            return True

        return list(filter(fits, range(MIN_WORD, MAX_WORD + 1)))

    def trials(self, target: float) -> Iterator[Trial]:
        """The best fraction for each word, up to the first that meets the target."""
        frac = default_frac(MIN_WORD) - 1
        for word in self.words():
            trial = self._best_fraction(word, frac + 1)
            yield trial
            if trial.error <= target:
                return
            frac = trial.frac

    def confirm(self, choice: Trial, sim: str) -> Run:
        """Some of the data through the RTL, which the engine compares with the model bit for bit."""
        engine = Engine(sim, **self.parameters, word=choice.word, frac=choice.frac)
        run = engine.record(measure(self.name, engine, sample(self.arrays, CONFIRMED_MATRICES)).flags)
        return replace(run, core=replace(run.core, **self.given))
