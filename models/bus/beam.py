"""`beamformer` with packets: their layout, and how a host makes and reads them. See `docs/reference/packets.md`.

A packet is a header word, and then rows of n words. The header's low half is MAGIC plus the `Content`, and its high
half counts the snapshots. A snapshot is one row, with I in the low half of each word and Q in the high half.
An answer is records of four words: one for the header, one for each residual, and one for each weight.
"""

from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.beam.constraints import RANK_TOLERANCE, reduce
from qrhdl.models.beam.window import warn_of_changed_window
from qrhdl.models.bus.gain import HEADROOM_BITS
from qrhdl.models.bus.packets import (
    FLAGS_WORD,
    HALF_BITS,
    RECORD_WORDS,
    SAMPLE,
    WORD_BITS,
    RecordModel,
    as_floats,
    as_packets,
    as_samples,
    as_words,
    join_halves,
    split_halves,
)
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Array, Format, divided_up
from qrhdl.models.meanings import FLAGS_OF_PACKET, FLOAT_ESTIMATE, PADDING, PART_NAMES, Form, Meaning, beam_place
from qrhdl.models.ports import Beats, as_stack, quantize
from qrhdl.models.powers import exponent_for, norm_exponent, scaled

# With this in a header, the tail of a cut packet is unlikely to pass for one.
MAGIC = 0xB5F0
CONTENT_BITS = 2
MOST_SNAPSHOTS = (1 << HALF_BITS) - 1
# The snapshots in the packet that quoted latencies refer to.
TYPICAL_SNAPSHOTS = 100

# The rows of a packet of settings. The first holds the two leaks, 1 - L and 1 - √L, in its first two words.
FORGETTING_ROW = 0
LEAK_WORDS = 2
# The second begins with k swaps of sensors. Its last word has the response's exponent in the low half, and the
# headroom in the high half. That word's top bit holds the gain: it forbids the restarts by which the gain rises.
ORDERING_ROW = 1
SWAP_BITS = 4
RESPONSE_EXPONENT = Format(7, 0)
HOLD_GAIN_BIT = WORD_BITS - 1
# Then each constraint has a row of real parts, and a row of imaginary ones.
FIRST_CONSTRAINT_ROW = 2
FIRST_IMAGINARY_ROW = FIRST_CONSTRAINT_ROW + 1
REAL_ROWS = slice(FIRST_CONSTRAINT_ROW, None, 2)
IMAGINARY_ROWS = slice(FIRST_IMAGINARY_ROW, None, 2)

# The words of a record: I and Q, the estimate, and the flags.
VALUE_WORDS = slice(0, 2)
ESTIMATE_WORD = 2
_HEADER_MEANINGS = (Meaning("header", Form.PLAIN_BITS), PADDING, PADDING, FLAGS_OF_PACKET)
_RESULT_MEANINGS = (*(Meaning(part, Form.FLOAT32) for part in PART_NAMES), FLOAT_ESTIMATE, FLAGS_OF_PACKET)

# A headroom that is a whole number of levels, but for float rounding, is not rounded up to the next.
_LEVEL_SLACK = 1e-6


class Content(IntEnum):
    """What a header says that its packet holds."""

    UNKNOWN = 0
    SETTINGS = 1
    SNAPSHOTS = 2
    # Snapshots, if any, and then a request for the weights.
    WEIGHTS = 3


class Request(NamedTuple):
    """A packet as the shell sees it, cut or padded to what its header says."""

    content: Content
    snapshots: int
    # Unsigned, as (row, word).
    rows: Array
    # For the header and each row: the packet has shown by then that its length is wrong, or its header is unknown.
    is_wrong: Array
    # The packet's tlast has come.
    is_complete: bool


def header_word(content: Content, snapshots: int) -> int:
    """Gives the first word of a packet, and of its answer."""
    return join_halves(MAGIC + content, snapshots)


def _read_header(word: int) -> tuple[Content, int]:
    """Gives a packet's content and its number of snapshots, from its first word."""
    mark, count = split_halves(word)
    has_magic = (mark >> CONTENT_BITS) == (MAGIC >> CONTENT_BITS)
    content = Content(mark - MAGIC) if has_magic else Content.UNKNOWN
    snapshots = count if content >= Content.SNAPSHOTS else 0
    return content, snapshots


def _complex_values(records: Array) -> Array:
    """Gives the value in each record of (..., word)."""
    parts = as_floats(records[..., VALUE_WORDS])
    return parts.view(np.complex64)[..., 0]


def _headroom(reduced: Array, response: Array) -> int:
    """Gives the levels by which applying the constraints may raise a snapshot's energy."""
    in_free_columns = 1 + abs(reduced).sum(axis=0).max()
    in_response_column = abs(response).sum()
    amplitude_growth = max(in_free_columns, in_response_column)
    levels = 2 * STEPS * np.log2(amplitude_growth)
    most = (1 << HEADROOM_BITS) - 1
    return min(int(np.ceil(levels - _LEVEL_SLACK)), most)


class BeamLayout(RecordModel):
    """The packets of the beamformer, as a host makes and reads them."""

    @property
    def n(self) -> int:
        """The sensors."""
        return self.inner.n

    @property
    def k(self) -> int:
        """The constraints."""
        return self.inner.k

    @property
    def constants(self) -> dict[str, Any]:
        return {
            "MAGIC": MAGIC,
            "Content": Content,
            "HEADROOM_BITS": HEADROOM_BITS,
            "HOLD_GAIN_BIT": HOLD_GAIN_BIT,
            "RANK_TOLERANCE": RANK_TOLERANCE,
            "RESPONSE_EXPONENT": RESPONSE_EXPONENT,
            "TYPICAL_SNAPSHOTS": TYPICAL_SNAPSHOTS,
        }

    @property
    def settings_rows(self) -> int:
        """The rows in a packet of settings."""
        return FIRST_CONSTRAINT_ROW + 2 * self.k

    def packet_beats(self, rows: int) -> int:
        """Gives the beats in a packet of a header and this many rows."""
        return divided_up(1 + rows * self.n, self.bus_words)

    def _packet(self, content: Content, snapshots: int, samples: Array) -> Beats:
        """Makes one packet of a header and these int16 values."""
        header = as_samples(np.array([header_word(content, snapshots)]))
        values = np.concatenate([header, samples.ravel()])
        return as_packets(self.inputs, values[None])

    def configure(
        self, constraints: Array, response: Array | None = None, forget: float = 1.0, hold_gain: bool = False
    ) -> Beats:
        """Makes the packet that sets Sw = response and the forgetting factor, and restarts adaptation.

        S is k×n, with the sensors in the order of the snapshots. The response is all ones by default.
        With `hold_gain`, adaptation never restarts when the input gets quieter, and so the gain never rises.
        It warns with a `Notice` if rounding the factor to the word changes its window by more than a tenth.
        """
        packet = self._configure(constraints, response, forget, hold_gain)
        warn_of_changed_window(forget, self.word)
        return packet

    def _configure(self, constraints: Array, response: Array | None, forget: float, hold_gain: bool) -> Beats:
        """Does what `configure` does, without its warning."""
        s, t = self._checked_constraints(constraints, response)
        order, reduced, t = reduce(s, t)

        # The core works on a response near 1, and the shell scales its results back.
        exponent = -int(exponent_for(abs(t).max(), 1))
        if not RESPONSE_EXPONENT.lowest <= exponent <= RESPONSE_EXPONENT.highest:
            raise InputError(
                f"the weights would be near 2^{exponent}, too far from 1 for float32; rescale the response"
            )
        t = scaled(t, -exponent)

        rows = self._settings_words(self.inner._configure(reduced, t, forget), order)
        rows[ORDERING_ROW, -1] = join_halves(exponent, _headroom(reduced, t))
        if hold_gain:
            rows[ORDERING_ROW, -1] |= 1 << HOLD_GAIN_BIT
        return self._packet(Content.SETTINGS, 0, as_samples(rows))

    def _checked_constraints(self, constraints: Array, response: Array | None) -> tuple[Array, Array]:
        """Gives S, (k, n), and the response, (k,), as complex arrays. Refuses any that the core cannot meet."""
        s = np.atleast_2d(constraints)
        t = np.ones(self.k) if response is None else np.ravel(response)
        has_right_shape = s.shape == (self.k, self.n) and t.shape == (self.k,)
        if not has_right_shape or not np.isfinite(np.append(s, t)).all():
            raise InputError(f"this core takes {self.k}×{self.n} finite constraints and {self.k} response(s)")

        s = s.astype(complex)
        rows_of_like_size = scaled(s, norm_exponent(s, 1, 1))
        if np.linalg.matrix_rank(rows_of_like_size, RANK_TOLERANCE) < self.k:
            raise InputError("the constraints are dependent, or one is zero; give independent ones")
        return s, t.astype(complex)

    def _settings_words(self, inner_settings: Beats, order: Array) -> Array:
        """Lays out the inner core's settings as (row, word), with the swaps that bring the pivots of `order` first."""
        # Each value goes at the top of its word.
        values = inner_settings.data << (WORD_BITS - self.word)
        forgetting = values[0]
        constraints = values[1:].reshape(self.k, self.n, 2)

        rows = np.zeros((self.settings_rows, self.n), np.int64)
        rows[FORGETTING_ROW, :LEAK_WORDS] = forgetting[:LEAK_WORDS]
        rows[REAL_ROWS] = constraints[..., 0]
        rows[IMAGINARY_ROWS] = constraints[..., 1]

        sensors = list(range(self.n))
        for place in range(self.k):
            other = sensors.index(order[place])
            rows[ORDERING_ROW, place] = other
            sensors[place], sensors[other] = sensors[other], sensors[place]

        # The swaps leave the free sensors in an order of their own, which their coefficients must follow.
        column_of_sensor = np.argsort(order)
        free_columns = column_of_sensor[sensors[self.k :]]
        rows[FIRST_CONSTRAINT_ROW:, self.k :] = rows[FIRST_CONSTRAINT_ROW:, free_columns]
        return rows

    def encode(self, snapshots: Array, *, weights: bool = False) -> Beats:
        """Makes as few packets as hold the snapshots. With `weights`, the last one asks for them.

        Values are rounded to whole numbers, which must fit int16.
        """
        x = np.asarray(snapshots)
        if x.shape != (0, self.n):
            x = as_stack(x, None, self.n).reshape(-1, self.n)
        samples = quantize(x, SAMPLE, is_complex=True)

        cuts = range(MOST_SNAPSHOTS, len(x), MOST_SNAPSHOTS)
        *earlier, final = np.split(samples, cuts)
        packets = [self._packet(Content.SNAPSHOTS, len(part), part) for part in earlier]
        final_content = Content.WEIGHTS if weights else Content.SNAPSHOTS
        packets.append(self._packet(final_content, len(final), final))
        return Beats.join(packets)

    def _records(self, beats: Beats) -> tuple[Array, Array]:
        """Gives the records of the residuals, as (snapshot, word), and those of the weights, as (set, sensor, word)."""
        residuals = [np.zeros((0, RECORD_WORDS), np.int64)]
        weights = [np.zeros((0, RECORD_WORDS), np.int64)]
        for answer in beats.jobs():
            header = int(answer.data[0, 0])
            content, snapshots = split_halves(header - MAGIC)
            weight_count = self.n if content == Content.WEIGHTS else 0
            expected_words = RECORD_WORDS * (1 + snapshots + weight_count)
            if content > Content.WEIGHTS or answer.data.size != expected_words:
                raise InputError("a packet is not a whole answer of this beamformer; give each as it came")

            after_header = answer.data.reshape(-1, RECORD_WORDS)[1:]
            residuals.append(after_header[:snapshots])
            weights.append(after_header[snapshots:])
        return np.concatenate(residuals), np.concatenate(weights).reshape(-1, self.n, RECORD_WORDS)

    def decode(self, beats: Beats) -> tuple[Array, Array, Array, Array, Array]:
        """Gives the residuals, their estimates and their flags; then each set of weights and its flags."""
        residuals, weights = self._records(beats)
        estimates = as_floats(residuals[:, ESTIMATE_WORD])
        flags = residuals[:, FLAGS_WORD].astype(np.uint8)
        weight_flags = weights[:, -1, FLAGS_WORD].astype(np.uint8)
        return _complex_values(residuals), estimates, flags, _complex_values(weights), weight_flags

    def estimates(self, beats: Beats) -> Array:
        """Gives the hardware's estimate of the relative error of each set of weights, or infinity if it has none."""
        _, weights = self._records(beats)
        return as_floats(weights[:, -1, ESTIMATE_WORD]).astype(float)

    def _word_meaning(self, word: int, header: int) -> Meaning:
        record, part = divmod(word, RECORD_WORDS)
        if record == 0:
            return _HEADER_MEANINGS[part]
        _, snapshots = split_halves(header)
        return _RESULT_MEANINGS[part]._replace(place=beam_place(record - 1, snapshots))

    def _remembered(self, beats: Beats) -> Beats:
        """A whole packet of settings replaces all that came before it."""
        starts, _ = beats.job_spans()
        headers = as_words(beats.data[starts])[:, 0].tolist()
        contents = np.array([_read_header(header)[0] for header in headers])
        return beats[starts[contents == Content.SETTINGS].max(initial=0) :]

    def _requests(self, beats: Beats) -> Iterator[Request]:
        """Reads each packet, and as much as the shell passes on of a last one that has not ended."""
        words = as_words(beats.data)
        _, stops = beats.job_spans()
        for start, stop in pairwise([0, *stops.tolist(), len(beats)]):
            if start == stop:
                return
            request = self._request(words[start:stop], has_ended=bool(beats.last[stop - 1]))
            if request is not None:
                yield request

    def _request(self, words: Array, has_ended: bool) -> Request | None:
        """Reads one packet, (beat, word). Gives None if not even its header is passed on yet."""
        length = len(words)
        content, snapshots = _read_header(int(words[0, 0]))
        row_count = self.settings_rows if content == Content.SETTINGS else snapshots
        final_beat = self.packet_beats(row_count) - 1

        # The arrays have an entry for the header, and then one for each row.
        last_words = np.arange(row_count + 1) * self.n
        completing_beats = last_words // self.bus_words
        is_padded = completing_beats >= length
        is_cut = (completing_beats == final_beat) & (length > final_beat + 1)
        is_wrong = is_padded | is_cut | (content == Content.UNKNOWN)

        passed_on = row_count + 1
        if not has_ended:
            # The final beat waits for tlast, and so does all that it completes.
            passed_on = int(np.count_nonzero(completing_beats < min(length, final_beat)))
        if not passed_on:
            return None

        body = np.pad(words.ravel()[1:], (0, row_count * self.n))
        rows = body[: (passed_on - 1) * self.n].reshape(-1, self.n)
        return Request(content, snapshots, rows, is_wrong[:passed_on], has_ended)
