"""`mvdr` at its ports."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.window import warn_of_changed_window
from qrhdl.models.behaviour import Prediction
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.meanings import PART_NAMES, Form, Meaning
from qrhdl.models.mvdr import beats as make
from qrhdl.models.mvdr.bittrue import Session
from qrhdl.models.mvdr.blocks import group
from qrhdl.models.mvdr.pace import Pace
from qrhdl.models.mvdr.parameters import Holds, Kind, MvdrParameters
from qrhdl.models.ports import Beats, flags_of
from qrhdl.models.powers import scaled


class Answer(NamedTuple):
    """The output of `mvdr` in the units of its input, in the order in which the snapshots and the requests came."""

    # The beams and their flags, (snapshot, beam).
    y: Array
    flags: Array
    # The weights, (request, beam, n); and the Capon powers and the flags of both, (request, beam).
    weights: Array
    power: Array
    weight_flags: Array


@dataclass(frozen=True, kw_only=True)
class MvdrModel(MvdrParameters):
    """The model of `mvdr`. It gives the beams of each snapshot, and a bin's weights and powers after each tlast."""

    def configure(self, steering: Array, forget: float = 1.0, loading: Array | float = 0.0) -> Beats:
        """Makes the beats that set the forgetting factor, and each bin's loading and steering vectors.

        `steering` is (bins, beams, n), with parts within ±2 and best near 1. The loading is in squared units of a
        sample. It warns with a `Notice` if rounding the factor to the word changes its window by more than a tenth.
        """
        steering = self._with_bins(steering, "steering vectors", self.beams)
        if np.shape(loading) not in ((), (self.bins,)):
            raise InputError(f"give one loading, or one for each of the {self.bins} bin(s)")
        bins = np.arange(self.bins)
        parts = [make.forgetting(self, forget), make.loading(self, loading, bins), make.steering(self, steering, bins)]
        warn_of_changed_window(forget, self.word)
        return Beats.join(parts)

    def encode(self, snapshots: Array, *, weights: bool = False, frozen: bool = False) -> Beats:
        """Makes a beat of each snapshot, (bins, snapshots, n), rounded to int16. Each bin in turn sends a block.

        With `weights`, each bin's last snapshot carries tlast, which asks for them. Without that, the core holds back
        the beams of a last block that is not whole, until the next beat. With `frozen`, the bins do not adapt.
        """
        x = self._with_bins(snapshots, "snapshots", rows=None)
        count = x.shape[1]
        bins, times = self._sending_order(count)
        sent = make.snapshots(self, x[bins, times], bins, frozen=frozen)
        return Beats.of(sent.data, weights & (times == count - 1), sent.user)

    def decode(self, beats: Beats) -> Answer:
        """Gives the values and the flags of the output of whole blocks. `by_bin` puts them in the order of `encode`."""
        if not beats.is_user_seen:
            raise InputError("tuser tells beams from weights and powers; give from_bytes a user= for each beat")
        re, im, exponent = beats.data.T
        holds = self.outputs.read_sideband(beats.user, "holds")
        return self._sorted(scaled(re + 1j * im, exponent), flags_of(beats.user), holds)

    def _sorted(self, values: Array, flags: Array, holds: Array) -> Answer:
        """Sorts results by what each of them holds."""
        is_beam = holds == Holds.BEAM
        is_power = holds == Holds.POWER
        return Answer(
            y=values[is_beam].reshape(-1, self.beams),
            flags=flags[is_beam].reshape(-1, self.beams),
            weights=values[holds == Holds.WEIGHT].reshape(-1, self.n, self.beams).mT,
            power=values[is_power].real.reshape(-1, self.beams),
            weight_flags=flags[is_power].reshape(-1, self.beams),
        )

    def by_bin(self, rows: Array) -> Array:
        """Turns a row for each beat of one `encode`, such as `Answer.y`, into (bins, snapshots, ...)."""
        count = len(rows) // self.bins
        arranged = np.zeros((self.bins, count, *rows.shape[1:]), rows.dtype)
        arranged[self._sending_order(count)] = rows
        return arranged

    def _sending_order(self, count: int) -> tuple[Array, Array]:
        """Gives the bin and the time of each beat that `encode` makes of `count` snapshots for each bin."""
        bins, times = np.indices((self.bins, count)).reshape(2, -1)
        order = np.argsort(times // self.block, kind="stable")
        return bins[order], times[order]

    def _with_bins(self, values: Array, what: str, rows: int | None) -> Array:
        """Gives (bins, rows, n), where a core with one bin needs no axis for it. `rows` may be None: any."""
        stack = np.asarray(values)
        stack = stack[None] if stack.ndim == 2 else stack
        fits = stack.ndim == 3 and stack.shape[::2] == (self.bins, self.n) and rows in (None, stack.shape[1])
        if not fits:
            wanted = f"({self.bins}, {rows or 'any'}, {self.n})"
            raise InputError(f"this core takes {what} of shape {wanted}, not {np.shape(values)}")
        return stack

    def _session(self) -> Session:
        """Gives the model as it is after a reset. It keeps its state from one piece of the input to the next."""
        return Session(self)

    def _respond(self, beats: Beats) -> Beats:
        return self._session().respond(beats)

    def _predict(self, beats: Beats) -> Prediction:
        latency = np.array([self._latency_of(job) for job in beats.jobs()], int)
        return Prediction(self.model(beats), latency, latency, passes=np.ones_like(latency))

    def _latency_of(self, job: Beats) -> int:
        """Gives the latency of any beats up to a tlast, with no earlier job inside."""
        kinds = make.sidebands_of(self, job).kind
        must_wait = np.isin(kinds, [Kind.STEERING, Kind.FORGETTING])
        is_snapshot, ends_block, _ = group(self, job)

        pace = Pace(self.timing)
        snapshots = 0
        for beat, asks_weights in enumerate(job.last.tolist()):
            pace.take_beat(must_wait=must_wait[beat])
            snapshots += int(is_snapshot[beat])
            if ends_block[beat]:
                is_interrupted = not asks_weights and snapshots < self.block
                pace.end_block(snapshots, asks_weights=asks_weights, is_interrupted=is_interrupted)
                snapshots = 0
        return pace.latency

    def _meanings(self, answer: Beats) -> list[Meaning]:
        place = self._place_of_latest(self.outputs.read_sideband(answer.user, "holds"))
        return [Meaning(name, Form.FIXED_POINT, place) for name in (*PART_NAMES, "exponent")]

    def _place_of_latest(self, holds: Array) -> str:
        """Says in words which result is the last of these, from what each result of its answer holds."""
        row, beam = divmod(int(np.count_nonzero(holds == holds[-1])) - 1, self.beams)
        places = {
            Holds.BEAM: f"beam {beam} of snapshot {row}",
            Holds.WEIGHT: f"weight of sensor {row} in beam {beam}",
        }
        return places.get(holds[-1], f"power of beam {beam}")

    def _remembered(self, beats: Beats) -> Beats:
        """The settings in force, what each bin has adapted on since it was cleared, and all from the last tlast on."""
        kind, bins, beam, sensor = make.sidebands_of(self, beats)
        numbers = np.arange(len(beats))
        last_request = numbers[beats.last].max(initial=0)
        # Only what was overridden by then can go. Anything later might yet be asked about.
        is_earlier = numbers < last_request
        is_in_range = bins < self.bins

        cleared_at = np.full(self.bins + 1, -1)
        bins = np.minimum(bins, self.bins)
        clears = numbers[is_earlier & (kind == Kind.CLEAR)]
        np.maximum.at(cleared_at, bins[clears], clears)
        is_adapted = (kind == Kind.SNAPSHOT) & is_in_range & (numbers > cleared_at[bins])

        # A forgetting factor matters if a snapshot comes before the next. Of other settings, only the latest do.
        places = np.column_stack([kind, bins, beam, sensor])
        places[kind == Kind.LOADING, 2:] = 0
        places[kind == Kind.FORGETTING, 1:] = np.cumsum(is_adapted)[kind == Kind.FORGETTING, None]
        is_setting = np.isin(kind, [Kind.STEERING, Kind.LOADING, Kind.FORGETTING])
        newest_first = numbers[is_earlier & is_setting][::-1]
        _, in_force = np.unique(places[newest_first], axis=0, return_index=True)
        return beats[np.union1d(newest_first[in_force], numbers[is_adapted | ~is_earlier])]
