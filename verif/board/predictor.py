"""Runs a core's model on a stream that arrives in pieces, in a time that is linear in the stream's length."""

from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core

# A run of the model has a fixed cost. So a batch grows with the stream, as this share of it, up to a limit.
_BATCH_SHARE = 1 / 16
_FULL_BATCH_BEATS = 512


def worthwhile_beats(beats_so_far: int, history: Beats) -> float:
    """The fewest new beats that are worth a run. With as many as the history has, running that again costs no more."""
    batch = min(beats_so_far * _BATCH_SHARE, _FULL_BATCH_BEATS)
    return max(batch, len(history))


class Predictor:
    """The model of a core, from one reset on.

    A model runs only from reset. So each batch is put behind the `history`: the earlier beats that the core remembers.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._history = core.inputs.no_beats()
        # The output beats that the history gives, which have been handed out already.
        self._history_outputs = 0
        self._beats_taken = 0

    def is_worth_running(self, new_beats: int) -> bool:
        """Whether a batch of this many beats keeps the whole time linear."""
        return new_beats >= worthwhile_beats(self._beats_taken, self._history)

    def outputs_for(self, batch: Beats) -> Beats:
        """Take the next input beats, and give the output beats that they add."""
        inputs = Beats.join([self._history, batch])
        outputs = self._core.model(inputs)
        added = outputs[self._history_outputs :]

        self._beats_taken += len(batch)
        self._history = self._core._remembered(inputs)
        has_forgotten = len(self._history) < len(inputs)
        self._history_outputs = len(self._core.model(self._history) if has_forgotten else outputs)
        return added
