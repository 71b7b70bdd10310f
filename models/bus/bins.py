"""The bit-true shell of `mvdr`: from packets to the core's beats, from its results to answers, and its timing."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus.bin_layout import HEADER_WORDS, MOST_ITEMS, UNKNOWN, BinLayout, Header
from qrhdl.models.bus.packets import BIAS, FLAGS_WORD, PACKING_CLOCKS, as_samples, as_words, float_bits
from qrhdl.models.formats import Array
from qrhdl.models.mvdr import beats as make
from qrhdl.models.mvdr.parameters import Kind
from qrhdl.models.ports import OVERFLOW, WRONG_LENGTH, Beats, flags_of

# The most clocks from a packet's first beat to its first item, and from the core's last result to the packer.
_SHELL_CLOCKS = 20
# The feeder spends a clock on each of an item's words, and this many more.
_ITEM_CLOCKS = 4
# A beat may wait for its slot, and for that of a setting which the core still holds from the packet before.
_WAITING_SLOTS = 2


class Plan(NamedTuple):
    """One packet as the shell sees it, and the beats that it gives the core."""

    header: Header
    beats: Beats
    # The packet has the wrong length, an unknown header, or a bin that does not exist.
    is_damaged: bool
    # Its tlast has come.
    is_complete: bool


class BinPackets(BinLayout):
    """The bit-true shell of `mvdr`."""

    @property
    def top_exponent(self) -> int:
        """The largest exponent at which any Capon power fits a float32. No beam or weight comes near it."""
        return BIAS - (self.inner.formats.inverse_frac + 1)

    def _respond(self, beats: Beats) -> Beats:
        return self._answers(list(self._plans(beats)))

    def _plans(self, beats: Beats) -> Iterator[Plan]:
        """Reads each packet, and as much as the shell passes on of a last one that has not ended."""
        words = as_words(beats.data)
        _, stops = beats.job_spans()
        for start, stop in pairwise([0, *stops.tolist(), len(beats)]):
            if start < stop:
                yield self._plan(words[start:stop], has_ended=bool(beats.last[stop - 1]))

    def _plan(self, words: Array, *, has_ended: bool) -> Plan:
        """Reads one packet, (beat, word), which is cut or padded to what its header says."""
        header = self.read_header(int(words[0, 0]))
        item_words = self.shapes[header.kind].item_words
        proper_beats = self.packet_beats(header)
        is_whole = has_ended and len(words) == proper_beats

        # Unless the packet is whole, its final beat is in doubt. That beat waits for tlast.
        sound_beats = proper_beats if is_whole else min(len(words), proper_beats - 1)
        item_ends = HEADER_WORDS + item_words * np.arange(1, header.items + 1)
        is_sound = item_ends <= sound_beats * self.bus_words
        count = header.items if has_ended else int(is_sound.sum())

        padded = np.pad(words.ravel(), (0, proper_beats * self.bus_words))
        first_bin = int(padded[1])
        has_bin = first_bin < self.inner.bins
        items = padded[HEADER_WORDS:][: count * item_words].reshape(count, item_words)
        beats = self._inner_beats(header, first_bin, items, is_applied=is_sound[:count] & has_bin)
        is_damaged = not is_whole or not has_bin or header.kind == UNKNOWN
        return Plan(header, beats, is_damaged, has_ended)

    def _inner_beats(self, header: Header, first_bin: int, items: Array, is_applied: Array) -> Beats:
        """Makes the core's beats of a packet's first items, (item, word). One that is not applied changes no bin."""
        core = self.inner
        numbers = np.arange(len(items))
        turn_items = self.shapes[header.kind].turn_items
        turns, places = np.divmod(numbers, turn_items)
        bins = (first_bin + turns) % core.bins if first_bin < core.bins else np.full(len(items), core.bins)
        ends_turn = places == turn_items - 1
        asks_weights = header.asks_weights & (ends_turn | (numbers == header.items - 1))

        kinds = np.where(is_applied, header.kind, Kind.FROZEN if header.has_snapshots else Kind.NOTHING)
        beams, sensors = np.divmod(places, core.n) if header.kind == Kind.STEERING else (0, 0)
        user = core.inputs.make_user(kind=kinds, bin=bins, beam=beams, sensor=sensors)
        data = as_samples(np.pad(items, ((0, 0), (0, core.n - items.shape[1]))))
        beats = Beats.of(data, asks_weights, user)
        if not header.has_snapshots:
            return beats[is_applied | asks_weights]

        # The core would hold back the beams of a short block until its next beat.
        ends_short = len(items) == header.items and header.items % turn_items != 0
        if ends_short and not header.asks_weights:
            nothing = make.setting(core, Kind.NOTHING, np.zeros((1, 2), np.int64), bin=bins[-1])
            return Beats.join([beats, nothing])
        return beats

    def _records(self, results: Beats) -> Array:
        """Turns the core's results into (record, word). A power that a float32 cannot hold is cut, and flagged."""
        exponents = results.data[:, -1]
        floats = float_bits(results.data[:, :-1], np.minimum(exponents, self.top_exponent)[:, None])
        flags = flags_of(results.user) | np.where(exponents > self.top_exponent, OVERFLOW, 0)
        return np.column_stack([self.inner.outputs.read_sideband(results.user, "holds"), floats, flags])

    def _answers(self, plans: list[Plan]) -> Beats:
        """Runs the core on all of the plans, and makes each one's answer from its share of the results."""
        given = Beats.join([self.inner.inputs.no_beats(), *(plan.beats for plan in plans)])
        records = self._records(self.inner.model(given))

        answers = [self.outputs.no_beats()]
        start = 0
        for plan in plans:
            stop = start + self.result_count(plan.header)
            answers.append(self._answer(plan, records[start:stop]))
            start = stop
        return Beats.join(answers)

    def _answer(self, plan: Plan, records: Array) -> Beats:
        """Makes one answer. If its packet has ended, it closes with a record that has the flags of all the others."""
        if not plan.is_complete:
            return Beats.of(records.reshape(-1, self.bus_words), last=False)
        flags = np.bitwise_or.reduce(records[:, FLAGS_WORD], initial=WRONG_LENGTH if plan.is_damaged else 0)
        closing = [plan.header.word, 0, 0, flags]
        return Beats.one_job(np.vstack([records, closing]).reshape(-1, self.bus_words))

    def _remembered(self, beats: Beats) -> Beats:
        """The settings, the snapshots on which bins have adapted since all were cleared, and an unfinished packet."""
        plans = list(self._plans(beats))
        clears_all = Header(Kind.CLEAR, self.inner.bins)
        kept = []
        is_forgotten = False
        for plan in reversed(plans):
            changes_nothing = plan.header.kind in (Kind.FROZEN, Kind.NOTHING, UNKNOWN)
            is_overridden = is_forgotten and plan.header.kind in (Kind.SNAPSHOT, Kind.CLEAR)
            kept.append(not plan.is_complete or not (changes_nothing or is_overridden))
            is_forgotten |= plan.header._replace(asks_weights=False) == clears_all and not plan.is_damaged
        return beats[np.array(kept[::-1], bool)[beats.job_numbers()]]

    def _predict(self, beats: Beats) -> Prediction:
        self.inputs.check(beats)
        plans = list(self._plans(beats))
        least = []
        most = []
        beats_given = 0
        # A last packet that has not ended has a plan, but no latency.
        for plan, length in zip(plans, beats.job_lengths().tolist(), strict=False):
            # The shell takes packets while the core is still emptying its RAMs after a reset.
            sweeping = 0 if beats_given else self.inner.sweep_clocks
            surplus_beats = max(length - self.packet_beats(plan.header), 0)
            least.append(max(length, self._answer_beats(plan.header)))
            most.append(self._most_clocks(plan) + sweeping + surplus_beats)
            beats_given += len(plan.beats)
        return Prediction(self._answers(plans), np.array(least, int), np.array(most, int), np.ones(len(least), int))

    def _answer_beats(self, header: Header) -> int:
        return (self.result_count(header) + 1) * self._record_beats

    def _most_clocks(self, plan: Plan) -> int:
        """Gives the most clocks for a packet that is not too long, with no earlier one inside."""
        timing = self.inner.timing
        item_clocks = self.shapes[plan.header.kind].item_words + _ITEM_CLOCKS
        skipped_items = max(plan.header.items - len(plan.beats), 0)
        entering = (1 + skipped_items) * item_clocks + _WAITING_SLOTS * timing.slot_clocks
        leaving = 2 * self._record_beats + PACKING_CLOCKS

        results = self.result_count(plan.header)
        in_core = self.inner._latency_of(plan.beats) if results else len(plan.beats) * timing.slot_clocks
        bus_delay = results * max(self._record_beats - timing.former.words * timing.former.step_clocks, 0)
        if bus_delay:
            # A block that the bus holds up can make a later one miss its slot, and its round of the solver.
            waiting_blocks = max(self.block_count(plan.header) - timing.banks, 0)
            bus_delay += waiting_blocks * (timing.slot_clocks + timing.program.clocks)
        return _SHELL_CLOCKS + entering + in_core + bus_delay + leaving

    @property
    def frame_snapshots(self) -> int:
        """The snapshots in the packet that quoted figures refer to: a block for each bin, or as many blocks as fit."""
        block = self.inner.block
        return min(self.inner.bins, MOST_ITEMS // block) * block

    @property
    def typical_beats(self) -> int:
        return self.packet_beats(Header(Kind.SNAPSHOT, self.frame_snapshots))

    def _header_for(self, beats: int) -> Header:
        """Gives the header of a packet of this many beats, which holds snapshots and asks for the weights."""
        fitting = (beats * self.bus_words - HEADER_WORDS) // self.inner.n
        snapshots = self.frame_snapshots if beats == self.typical_beats else max(fitting, 1)
        return Header(Kind.SNAPSHOT, snapshots, asks_weights=True)

    def latency(self, beats: int = 1) -> int:
        """Gives the most clocks for a packet of snapshots that asks for the weights, once the core is out of reset."""
        header = self._header_for(beats)
        silence = np.zeros((header.items, self.inner.n), np.int64)
        given = self._inner_beats(header, 0, silence, is_applied=np.ones(header.items, bool))
        return self._most_clocks(Plan(header, given, is_damaged=False, is_complete=True))

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks for each packet of snapshots that asks for the weights. The core or the answer sets them."""
        header = self._header_for(beats)
        # The recorder rests for a clock after each answer.
        return max(self.inner.interval(header.items), self._answer_beats(header) + 1)

    @property
    def _longest_silence(self) -> int:
        # No beat moves while every bin is cleared, or while the padding of a short packet of steering is dropped.
        clearing = self.inner.bins * self.inner.timing.slot_clocks
        steering = self.shapes[Kind.STEERING]
        dropping = steering.most_items * (steering.item_words + _ITEM_CLOCKS)
        return self.inner._longest_silence + max(clearing, dropping) + _SHELL_CLOCKS + PACKING_CLOCKS
