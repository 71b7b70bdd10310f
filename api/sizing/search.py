"""Tries number formats on the bit-true model, from the shortest word up, and confirms one on the RTL."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.core import MAX_WORD, MIN_FRAC, MIN_WORD, default_frac
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.operations.engine import Engine, Run
from qrhdl.rtl.cores import make_core
from qrhdl.workloads import measure, workload_of

# The search tries many formats, so it looks at an even sample; its choice is then checked on all the data.
SEARCHED_MATRICES = 500
CONFIRMED_MATRICES = 8
# The sign and one more.
_FEWEST_WHOLE_BITS = 2
# How far the search looks to either side of the best fraction so far.
_REACH_BITS = 2


class Trial(NamedTuple):
    """What one format made of the data.

    `error` is the relative error that the wanted share of the problems meet, and `median` the one that half of them do.
    `flagged` is the share that were flagged, and those meet nothing. In a search for a loss, the errors are in dB.
    """

    word: int
    frac: int
    error: float
    median: float
    flagged: float


def _rank(trial: Trial) -> tuple[float, float, int]:
    """The best trial has the least error, then the fewest flags, then the fraction nearest to the default."""
    return trial.error, trial.flagged, abs(trial.frac - default_frac(trial.word))


class Search:
    """The search for one core, by its `name` and `parameters`, on `arrays` in the caller's shapes and units.

    `share` of the problems must meet the target, which is a relative error or, if `is_loss`, a loss of SINR in dB.
    `words` are the word lengths with which the core can be built.
    """

    def __init__(
        self, name: str, parameters: Mapping[str, Any], arrays: Sequence[Array], share: float, is_loss: bool = False
    ) -> None:
        self._name = name
        self._workload = workload_of(name)
        self._given_parameters = parameters
        self._measured_parameters = self._workload.measurable(parameters)
        self._arrays = arrays
        self._share = share
        self._is_loss = is_loss

        # A fault in the caller's own parameters is raised here. Below, it would look as if no word fits.
        make_core(name, parameters)
        self.words = [word for word in range(MIN_WORD, MAX_WORD + 1) if self._can_build(word)]

    def trials(self, target: float) -> Iterator[Trial]:
        """Yield the best trial of each word, up to the first whose error meets `target`."""
        first_guess = default_frac(MIN_WORD)
        for word in self.words:
            trial = self._best_fraction(word, first_guess)
            yield trial
            if trial.error <= target:
                return
            # The next word most likely wants the same range, and its extra bit in the fraction.
            first_guess = trial.frac + 1

    def confirm(self, choice: Trial, sim: str) -> Run:
        """Put some of the data through the RTL, which the engine compares with the model bit for bit.

        The run that it gives names the core as the caller asked for it, in the chosen format.
        """
        engine = Engine(sim, **self._measured_parameters, word=choice.word, frac=choice.frac)
        outcome = measure(self._name, engine, self._workload.sample(self._arrays, CONFIRMED_MATRICES))
        run = engine.record(outcome.flags)
        callers_core = replace(run.core, **self._given_parameters)
        return replace(run, core=callers_core)

    def _can_build(self, word: int) -> bool:
        try:
            make_core(self._name, {**self._measured_parameters, "word": word})
        except InputError:
            return False
        return True

    def _trial(self, word: int, frac: int, arrays: Sequence[Array]) -> Trial:
        engine = Engine("model", **self._measured_parameters, word=word, frac=frac)
        outcome = measure(self._name, engine, arrays)
        errors = outcome.losses_db if self._is_loss else outcome.errors
        if errors is None:
            raise InputError("--loss-db needs a core that gives an SINR, and a noise above 0; use --error")
        is_flagged = outcome.flags != 0
        errors = np.where(is_flagged, np.inf, errors)

        # This method takes one of the errors as it is, and so never interpolates with an infinite one.
        error, median = np.quantile(errors, [self._share, 0.5], method="inverted_cdf").tolist()
        return Trial(word, frac, error, median, flagged=float(np.mean(is_flagged)))

    def _best_fraction(self, word: int, first_guess: int) -> Trial:
        """Too few integer bits overflow and too many waste precision, so the best is found by walking downhill."""
        sampled = self._workload.sample(self._arrays, SEARCHED_MATRICES)
        largest_frac = word - _FEWEST_WHOLE_BITS
        best = min(max(first_guess, MIN_FRAC), largest_frac)

        tried: dict[int, Trial] = {}
        while True:
            low = max(best - _REACH_BITS, MIN_FRAC)
            high = min(best + _REACH_BITS, largest_frac)
            untried = [frac for frac in range(low, high + 1) if frac not in tried]
            if not untried:
                break
            for frac in untried:
                tried[frac] = self._trial(word, frac, sampled)
            best = min(tried.values(), key=_rank).frac

        if any(part.size < whole.size for part, whole in zip(sampled, self._arrays, strict=False)):
            return self._trial(word, best, self._arrays)
        return tried[best]
