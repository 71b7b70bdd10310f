"""The bit-true shell of the beamformer: from packets to the inner core's beats, and from its beats to answers."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus import sizes
from qrhdl.models.bus.beam import (
    MAGIC,
    RECORD_WORDS,
    RESPONSE_EXPONENT,
    SWAP_BITS,
    TYPICAL_SNAPSHOTS,
    BeamLayout,
    Content,
    Request,
)
from qrhdl.models.bus.gain import HEADROOM_BITS, GainControl
from qrhdl.models.bus.packets import PACKING_CLOCKS, WORD_BITS, estimate_bits, float_bits
from qrhdl.models.estimate import NO_ANSWER
from qrhdl.models.formats import Array, divided_up, shift
from qrhdl.models.ports import OVERFLOW, RESTARTED, SINGULAR, WRONG_LENGTH, Beats, flags_of

# From a row's last beat to the inner core, and from that core to the packer.
SHELL_CLOCKS = 18


class Plan(NamedTuple):
    """What one packet asks of the inner core, and what the shell adds to its answer."""

    request: Request
    beats: Beats
    # For the header and each snapshot.
    flags: Array
    gains: Array
    response_exponent: int
    order: list[int]


def _signed(words: Array | int, bits: int) -> Array:
    return np.asarray((words + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1))


class _Shell:
    """Its state, from a reset on."""

    def __init__(self, core: "BeamPackets") -> None:
        self._core = core
        self._control = GainControl(core.word)
        self._is_set = False
        self._order = list(range(core.n))
        self._response_exponent = 0
        self._forgetting = np.zeros(2 * core.n, np.int64)
        self._gain: int | None = None

    def plan(self, request: Request) -> Plan:
        if request.content == Content.SETTINGS:
            # A reset is coming if it is incomplete, and nothing answers it before then.
            beats = self._set(request) if request.is_complete else self._core.inner.inputs.no_beats()
            restarts, gains = np.zeros((2, 0), np.int64)
            is_wrong = request.is_wrong[-1:]
        else:
            beats, restarts, gains = self._adapt(request)
            is_wrong = request.is_wrong
        flags = WRONG_LENGTH * is_wrong | SINGULAR * (not self._is_set) | RESTARTED * np.append(0, restarts)
        return Plan(request, beats, flags, gains, self._response_exponent, self._order)

    def _set(self, request: Request) -> Beats:
        core = self._core
        rows = request.rows
        values = _signed(rows >> WORD_BITS - core.word, core.word)
        self._forgetting = np.pad(values[0, :2], (0, 2 * core.n - 2))
        self._order = list(range(core.n))
        for place, other in enumerate((rows[1, : core.k] % (1 << SWAP_BITS)).tolist()):
            if place < other < core.n:
                self._order[place], self._order[other] = self._order[other], self._order[place]
        headroom, exponent = divmod(int(rows[1, -1]), 1 << 16)
        self._response_exponent = int(_signed(exponent, RESPONSE_EXPONENT.word))
        leak = int(values[0, 0]) & core.inner.format.highest
        self._control = GainControl(core.word, leak, headroom % (1 << HEADROOM_BITS))
        self._gain = None
        self._is_set = not request.is_wrong[-1]
        constraints = np.stack([values[2::2], values[3::2]], axis=-1).reshape(core.k, -1)
        kinds = np.array([Kind.FORGETTING] + [Kind.CONSTRAINT] * core.k)
        return Beats.of(np.vstack([self._forgetting, constraints]), False, kinds)

    def _adapt(self, request: Request) -> tuple[Beats, Array, Array]:
        x = np.stack([_signed(request.rows, 16), _signed(request.rows >> 16, 16)], axis=-1)
        kinds = list[int]()
        gains = []
        restarts = []
        for energy in sizes.energy(sizes.magnitude(x).max(axis=1)).tolist():
            gain, restart = self._control.follow(energy)
            halvings = 0 if restart or self._gain is None else 2 * (self._gain - gain)
            kinds += [Kind.FORGETTING] * restart + [Kind.HALVING] * halvings + [Kind.SNAPSHOT]
            self._gain = gain
            gains.append(gain)
            restarts.append(restart)
        asks = request.content == Content.WEIGHTS and request.is_complete
        # The inner core is asked on a row, and one of zeros adds nothing.
        user = np.array(kinds or [Kind.LOADING] * asks, np.int64)
        data = np.zeros((len(user), 2 * self._core.n), np.int64)
        exponents = np.array(gains, np.int64)
        scaled = (shift(x[:, self._order], exponents[:, None, None] + 1) + 1) >> 1
        data[user == Kind.SNAPSHOT] = scaled.reshape(len(x), data.shape[1])
        data[user == Kind.FORGETTING] = self._forgetting
        last = asks & (np.arange(len(user)) == len(user) - 1)
        return Beats.of(data, last, user), np.array(restarts, np.int64), exponents


class BeamPackets(BeamLayout):
    """The beamformer's shell: the timing of its packets, and its bit-true model."""

    @property
    def fold(self) -> int:
        """The clocks that the inner core takes for a row."""
        return self.inner.fold

    @property
    def typical_beats(self) -> int:
        return self.packet_beats(TYPICAL_SNAPSHOTS)

    @property
    def snapshot_clocks(self) -> float:
        """The slowest of the input, the core and the output sets the pace."""
        return max(self.n / self.bus_words, self.fold, RECORD_WORDS // self.bus_words)

    @property
    def tags(self) -> int:
        """The records that can be on their way at once."""
        return 1 << int(self.inner.residual_latency / self.snapshot_clocks + SHELL_CLOCKS).bit_length()

    def _snapshots_in(self, beats: int) -> int:
        return (beats * self.bus_words - 1) // self.n

    def _most_clocks(self, snapshots: int) -> int:
        weights = self.n + (self.n + 1) * RECORD_WORDS // self.bus_words
        paced = int(np.ceil(snapshots * self.snapshot_clocks))
        return paced + SHELL_CLOCKS + self.fold + self.inner.latency() + weights + PACKING_CLOCKS

    def latency(self, beats: int = 1) -> int:
        """At most, for snapshots and then the weights, while the gain stays as it is."""
        return self._most_clocks(self._snapshots_in(beats))

    def interval(self, beats: int = 1) -> float:
        """Of packets that do not ask for the weights."""
        snapshots = self._snapshots_in(beats)
        return max(beats, snapshots + 1, snapshots * self.fold, (snapshots + 1) * RECORD_WORDS // self.bus_words)

    @property
    def _longest_silence(self) -> int:
        """The gain falls by fewer bits than a sample and a word have together, at two rows for each."""
        return self.latency() + 2 * (self.word + 16 + self.k) * self.fold + self.settings_rows * self.n

    def _plans(self, beats: Beats) -> list[Plan]:
        return list(map(_Shell(self).plan, self._requests(beats)))

    def _latency_bounds(self, plan: Plan, length: int) -> tuple[int, int]:
        """The least and the most clocks that a packet of `length` beats may take."""
        rows = len(plan.request.rows)
        snapshots = plan.request.snapshots
        least = divided_up(rows * self.n, self.bus_words)
        if snapshots:
            least = max(least, self.inner.residual_latency)

        # Rows of the last packet that gave no answer may still be in the way.
        silent_rows = len(plan.beats) - snapshots + 4
        surplus_beats = max(length - self.packet_beats(rows), 0)
        restarts = int(np.count_nonzero(plan.beats.user == Kind.FORGETTING))
        emptying = restarts * (self.inner.latency() + self.fold)
        return least, self._most_clocks(rows) + silent_rows * self.fold + surplus_beats + emptying

    def _predict(self, beats: Beats) -> Prediction:
        self.inputs.check(beats)
        plans = self._plans(beats)
        # The last plan may be of a packet that has not ended.
        bounds = list(map(self._latency_bounds, plans, beats.job_lengths().tolist()))
        least, most = np.array(bounds, int).reshape(-1, 2).T
        return Prediction(self._answers(plans), least, most, passes=np.ones_like(least))

    def _respond(self, beats: Beats) -> Beats:
        return self._answers(self._plans(beats))

    def _answers(self, plans: list[Plan]) -> Beats:
        parts = [self.outputs.no_beats()]
        taken = 0
        answer = self.inner.model(Beats.join([self.inner.inputs.no_beats(), *(plan.beats for plan in plans)]))
        for plan in plans:
            request = plan.request
            if request.is_complete or request.content != Content.SETTINGS:
                given = len(plan.gains) + self.n * int(plan.beats.last.any())
                words = self._answer(plan, answer[taken : taken + given]).reshape(-1, self.bus_words)
                parts.append(Beats.of(words, request.is_complete & (np.arange(len(words)) == len(words) - 1)))
                taken += given
        return Beats.join(parts)

    def _answer(self, plan: Plan, given: Beats) -> Array:
        count = len(plan.gains)
        request = plan.request
        flags = flags_of(given.user).astype(np.int64)
        exponents = plan.response_exponent - np.append(plan.gains, [self.frac] * (len(given) - count)).astype(np.int64)
        records = np.column_stack([float_bits(given.data, exponents[:, None]), flags])
        records[count:, 2] = estimate_bits(given.data[count:, 2])
        records[flags & OVERFLOW != 0, 2] = estimate_bits(np.array(NO_ANSWER))
        records[:count, 3] |= plan.flags[1:]
        records[count:, 3] |= plan.flags[-1] & ~RESTARTED
        weights = records[count:][np.argsort(plan.order)] if len(given) > count else records[:0]
        header = [MAGIC + request.content + (request.snapshots << 16), 0, 0, plan.flags[0]]
        return np.vstack([header, records[:count], weights])
