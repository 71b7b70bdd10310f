"""The bit-true shell of the beamformer: from packets to the inner core's beats, and from its beats to answers."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus import sizes
from qrhdl.models.bus.beam import (
    ESTIMATE_WORD,
    FORGETTING_ROW,
    HOLD_GAIN_BIT,
    IMAGINARY_ROWS,
    LEAK_WORDS,
    ORDERING_ROW,
    REAL_ROWS,
    RESPONSE_EXPONENT,
    SWAP_BITS,
    BeamLayout,
    Content,
    Request,
    header_word,
)
from qrhdl.models.bus.beam_timing import HALVINGS_PER_BIT, BeamTiming
from qrhdl.models.bus.gain import HEADROOM_BITS, GainControl
from qrhdl.models.bus.packets import (
    FLAGS_WORD,
    WORD_BITS,
    as_samples,
    estimate_bits,
    float_bits,
    shift_rounded,
    split_halves,
)
from qrhdl.models.estimate import NO_ANSWER
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.ports import OVERFLOW, RESTARTED, SINGULAR, WRONG_LENGTH, Beats, flags_of

# This many rows of the packet before, which gave no answer, may still be in a packet's way.
_LEFTOVER_ROWS = 4


class Plan(NamedTuple):
    """What one packet asks of the inner core, and what the shell adds to its answer."""

    request: Request
    # What goes into the inner core.
    beats: Beats
    # The shell's own flags, for the header and each snapshot.
    flags: Array
    # The bits by which each snapshot is scaled up.
    gains: Array
    # Residuals and weights are multiplied by 2**this.
    response_exponent: int
    # The user's number of the sensor in each of the core's places.
    order: list[int]
    # Adaptation would have restarted in this packet, had the settings not held the gain.
    withholds_restart: bool = False


def _signed(words: Array | int, bits: int) -> Array:
    """Reads the low `bits` bits of each word as two's complement."""
    half_range = 1 << (bits - 1)
    return np.asarray((words + half_range) % (1 << bits) - half_range)


def _sensor_order(swap_words: Array, sensors: int) -> list[int]:
    """Makes the swaps in turn, and gives the sensor in each place. A swap counts only if it names a later place."""
    order = list(range(sensors))
    for place, word in enumerate(swap_words.tolist()):
        other = word % (1 << SWAP_BITS)
        if place < other < sensors:
            order[place], order[other] = order[other], order[place]
    return order


class _Planner:
    """The input side of the shell, which keeps the settings and the gain from a reset on."""

    def __init__(self, core: BeamLayout) -> None:
        self._core = core
        self._control = GainControl(core.word)
        # Whole settings are in force.
        self._is_set = False
        self._order = list(range(core.n))
        self._response_exponent = 0
        # The data of the beat that sets the forgetting factor. Sending it again restarts adaptation.
        self._forgetting = np.zeros(2 * core.n, np.int64)
        # The last snapshot's gain, if there has been one since the settings.
        self._gain: int | None = None

    def plan(self, request: Request) -> Plan:
        """Takes the next packet, and gives what it asks for."""
        if request.content == Content.SETTINGS:
            return self._plan_settings(request)
        return self._plan_snapshots(request)

    def _plan_settings(self, request: Request) -> Plan:
        # If the packet is incomplete, a reset is coming, and nothing answers it before then.
        beats = self._take_settings(request) if request.is_complete else self._core.inner.inputs.no_beats()
        # The answer is one record, which is made at the packet's end.
        flags = self._record_flags(request.is_wrong[-1:])
        no_gains = np.zeros(0, np.int64)
        return Plan(request, beats, flags, no_gains, self._response_exponent, self._order)

    def _take_settings(self, request: Request) -> Beats:
        """Keeps the settings that the shell needs, and gives the beats that set the inner core's."""
        core = self._core
        # A value is the top bits of its word.
        values = _signed(request.rows >> (WORD_BITS - core.word), core.word)
        leaks = values[FORGETTING_ROW, :LEAK_WORDS]
        ordering = request.rows[ORDERING_ROW]
        exponent_half, headroom_half = split_halves(int(ordering[-1]))

        self._is_set = not request.is_wrong[-1]
        self._forgetting = np.pad(leaks, (0, 2 * core.n - LEAK_WORDS))
        self._order = _sensor_order(ordering[: core.k], core.n)
        self._response_exponent = int(_signed(exponent_half, RESPONSE_EXPONENT.word))

        # The leak's sign bit is not read.
        leak = int(leaks[0]) & core.inner.format.highest
        headroom = headroom_half % (1 << HEADROOM_BITS)
        holds_gain = bool(ordering[-1] & (1 << HOLD_GAIN_BIT))
        self._control = GainControl(core.word, leak, headroom, holds_gain)
        self._gain = None

        # These are (constraint, element, part).
        constraints = np.stack([values[REAL_ROWS], values[IMAGINARY_ROWS]], axis=-1)
        data = np.vstack([self._forgetting, constraints.reshape(core.k, -1)])
        kinds = np.array([Kind.FORGETTING] + [Kind.CONSTRAINT] * core.k)
        return Beats.of(data, False, kinds)

    def _plan_snapshots(self, request: Request) -> Plan:
        n = self._core.n
        # The samples are (snapshot, sensor, part).
        x = as_samples(request.rows).reshape(-1, n, 2)
        loudest = sizes.magnitude(x).max(axis=1)
        withheld_before = self._control.withheld_restarts
        kinds, gains, restarts = self._follow_gain(sizes.energy(loudest))
        withholds_restart = self._control.withheld_restarts > withheld_before

        asks_weights = request.content == Content.WEIGHTS and request.is_complete
        if asks_weights and not len(kinds):
            # The inner core is asked on a row, and one of zeros adds nothing.
            kinds = np.array([Kind.LOADING], np.int64)

        scaled = shift_rounded(x[:, self._order], gains[:, None, None])
        data = np.zeros((len(kinds), 2 * n), np.int64)
        data[kinds == Kind.SNAPSHOT] = scaled.reshape(len(x), 2 * n)
        data[kinds == Kind.FORGETTING] = self._forgetting
        beats = Beats.one_job(data, kinds) if asks_weights else Beats.of(data, False, kinds)

        flags = self._record_flags(request.is_wrong)
        flags[1:] |= np.where(restarts, RESTARTED, 0)
        return Plan(request, beats, flags, gains, self._response_exponent, self._order, withholds_restart)

    def _follow_gain(self, energies: Array) -> tuple[Array, Array, Array]:
        """Runs the gain control on each snapshot's energy.

        Gives the `Kind` of each beat for the inner core, each snapshot's gain, and whether adaptation restarts at it.
        """
        kinds: list[Kind] = []
        gains = []
        restarts = []
        for energy in energies.tolist():
            gain, restart = self._control.follow(energy)
            if restart:
                kinds.append(Kind.FORGETTING)
            elif self._gain is not None:
                fallen_bits = self._gain - gain
                kinds += [Kind.HALVING] * (HALVINGS_PER_BIT * fallen_bits)
            kinds.append(Kind.SNAPSHOT)
            gains.append(gain)
            restarts.append(restart)
            self._gain = gain
        return np.array(kinds, np.int64), np.array(gains, np.int64), np.array(restarts, bool)

    def _record_flags(self, is_wrong: Array) -> Array:
        """Gives each record's flags for a wrong length, and for settings that have not come."""
        flags = np.where(is_wrong, WRONG_LENGTH, 0)
        return flags if self._is_set else flags | SINGULAR


def _records(results: Beats, exponents: Array, shell_flags: Array) -> Array:
    """Turns the inner core's beats into (record, word), with each beat's three fields times 2**its exponent."""
    floats = float_bits(results.data, exponents[:, None])
    flags = flags_of(results.user) | shell_flags
    return np.column_stack([floats, flags])


def _residual_records(plan: Plan, results: Beats) -> Array:
    """Gives the records of a packet's residuals, with the scaling of the snapshots and of the response undone."""
    return _records(results, plan.response_exponent - plan.gains, plan.flags[1:])


def _weight_records(plan: Plan, results: Beats, frac: int) -> Array:
    """Gives the records of n weights that have `frac` fractional bits, in the order of the user's sensors."""
    exponents = np.full(len(results), plan.response_exponent - frac)
    records = _records(results, exponents, plan.flags[-1] & ~RESTARTED)
    # Here the third field is the code of a relative error, which no scaling changes.
    records[:, ESTIMATE_WORD] = estimate_bits(results.data[:, ESTIMATE_WORD])
    return records[np.argsort(plan.order)]


class BeamPackets(BeamTiming):
    """The bit-true shell of the beamformer."""

    def _respond(self, beats: Beats) -> Beats:
        return self._answers(self._plans(beats))

    def _predict(self, beats: Beats) -> Prediction:
        self.inputs.check(beats)
        plans = self._plans(beats)
        lengths = beats.job_lengths().tolist()
        # A last packet that has not ended may have a plan, but it has no latency.
        bounds = [self._latency_bounds(plan, length) for plan, length in zip(plans, lengths, strict=False)]
        least, most = np.array(bounds, int).reshape(-1, 2).T
        return Prediction(self._answers(plans), least, most, passes=np.ones_like(least))

    def _plans(self, beats: Beats) -> list[Plan]:
        """Gives the plan of each packet, starting from reset."""
        planner = _Planner(self)
        return [planner.plan(request) for request in self._requests(beats)]

    def _latency_bounds(self, plan: Plan, length: int) -> tuple[int, int]:
        """Gives the least and the most clocks that a packet of `length` beats may take."""
        rows = len(plan.request.rows)
        snapshots = plan.request.snapshots
        least = divided_up(rows * self.n, self.bus_words)
        if snapshots:
            least = max(least, self.inner.residual_latency)

        silent_rows = len(plan.beats) - snapshots + _LEFTOVER_ROWS
        surplus_beats = max(length - self.packet_beats(rows), 0)
        restarts = int(np.count_nonzero(plan.beats.user == Kind.FORGETTING))
        emptying = restarts * (self.inner.latency() + self.fold)
        most = self._most_clocks(rows) + silent_rows * self.fold + surplus_beats + emptying
        return least, most

    def _answers(self, plans: list[Plan]) -> Beats:
        """Runs the inner core on all of the plans, and makes each one's answer from its share of the results."""
        inner_beats = [plan.beats for plan in plans]
        results = self.inner.model(Beats.join([self.inner.inputs.no_beats(), *inner_beats]))

        answers = [self.outputs.no_beats()]
        start = 0
        for plan in plans:
            request = plan.request
            if request.content == Content.SETTINGS and not request.is_complete:
                continue
            weight_count = self.n if plan.beats.last.any() else 0
            middle = start + len(plan.gains)
            stop = middle + weight_count
            answers.append(self._answer(plan, residuals=results[start:middle], weights=results[middle:stop]))
            start = stop
        return Beats.join(answers)

    def _answer(self, plan: Plan, residuals: Beats, weights: Beats) -> Beats:
        """Makes one answer from the inner core's beats. It has tlast only if its packet has ended."""
        request = plan.request
        records = _residual_records(plan, residuals)
        if len(weights):
            records = np.vstack([records, _weight_records(plan, weights, self.frac)])

        # The estimate counts rounding, not saturation.
        overflowed = (records[:, FLAGS_WORD] & OVERFLOW) != 0
        records[overflowed, ESTIMATE_WORD] = estimate_bits(np.array(NO_ANSWER))

        header_record = [header_word(request.content, request.snapshots), 0, 0, plan.flags[0]]
        words = np.vstack([header_record, records]).reshape(-1, self.bus_words)
        return Beats.one_job(words) if request.is_complete else Beats.of(words, False)
