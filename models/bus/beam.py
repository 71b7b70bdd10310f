"""`beamformer` with packets: their layout, and how a host makes and reads them. `docs/bus.md` draws it."""

from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.beam.constraints import RANK_TOLERANCE, reduce
from qrhdl.models.bus.gain import HEADROOM_BITS
from qrhdl.models.bus.packets import SAMPLE, WORD_BITS, PacketModel, as_floats, as_packets
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Array, Format, divided_up
from qrhdl.models.ports import Beats, as_stack, quantize
from qrhdl.models.powers import exponent_for, norm_exponent, scaled

# The low half of a header is this plus its Content, so that the tail of a cut packet is unlikely to pass for one.
MAGIC = 0xB5F0
CONTENT_BITS = 2
MOST_SNAPSHOTS = 0xFFFF
# In the packet that quoted latencies refer to.
TYPICAL_SNAPSHOTS = 100
RECORD_WORDS = 4
SWAP_BITS = 4
RESPONSE_EXPONENT = Format(7, 0)


class Content(IntEnum):
    UNKNOWN = 0
    SETTINGS = 1
    SNAPSHOTS = 2
    # Snapshots, if any, and then a request for the weights.
    WEIGHTS = 3


class Request(NamedTuple):
    """A packet as the shell sees it: `rows` of n unsigned words, cut or padded to what its header says."""

    content: Content
    snapshots: int
    rows: Array
    # For the header and each row: it came of a packet of the wrong length.
    is_wrong: Array
    is_complete: bool


def _halves(words: Array) -> Array:
    return np.ascontiguousarray(words & 0xFFFF_FFFF, "<u4").view("<i2").astype(np.int64)


class BeamLayout(PacketModel):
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
            "RANK_TOLERANCE": RANK_TOLERANCE,
            "RESPONSE_EXPONENT": RESPONSE_EXPONENT,
            "TYPICAL_SNAPSHOTS": TYPICAL_SNAPSHOTS,
        }

    @property
    def settings_rows(self) -> int:
        """The forgetting factor; the swaps and scales; each constraint's real parts and its imaginary ones."""
        return 2 + 2 * self.k

    def packet_beats(self, rows: int) -> int:
        return divided_up(1 + rows * self.n, self.bus_words)

    def _packet(self, content: Content, count: int, samples: Array) -> Beats:
        header = _halves(np.array([MAGIC + content + (count << 16)]))
        return as_packets(self.inputs, np.concatenate([header, samples.ravel()])[None])

    def configure(self, constraints: Array, response: Array | None = None, forget: float = 1.0) -> Beats:
        """The packet that sets Sw = response (all ones by default) and the forgetting factor, and restarts adaptation.

        S is k×n, with the sensors in the order of the snapshots.
        """
        s = np.atleast_2d(constraints)
        t = np.ones(self.k) if response is None else np.ravel(response)
        if s.shape != (self.k, self.n) or t.shape != (self.k,) or not np.isfinite(np.append(s, t)).all():
            raise InputError(f"this core takes {self.k}×{self.n} finite constraints and {self.k} response(s)")
        s = s.astype(complex)
        t = t.astype(complex)
        if np.linalg.matrix_rank(scaled(s, norm_exponent(s, 1, 1)), RANK_TOLERANCE) < self.k:
            raise InputError("the constraints are dependent, or one is zero; give independent ones")
        order, reduced, t = reduce(s, t)
        exponent = -int(exponent_for(abs(t).max(), 1))
        if not RESPONSE_EXPONENT.lowest <= exponent <= RESPONSE_EXPONENT.highest:
            raise InputError(
                f"the weights would be near 2^{exponent}, too far from 1 for float32; rescale the response"
            )
        t = scaled(t, -exponent)
        settings = self.inner.configure(reduced, t, forget).data << WORD_BITS - self.word

        rows = np.zeros((self.settings_rows, self.n), np.int64)
        sensors = list(range(self.n))
        rows[0, :2] = settings[0, :2]
        rows[2::2] = settings[1:, ::2]
        rows[3::2] = settings[1:, 1::2]
        for place in range(self.k):
            other = rows[1, place] = sensors.index(order[place])
            sensors[place], sensors[other] = sensors[other], sensors[place]
        # The swaps leave the free sensors in an order of their own.
        rows[2:, self.k :] = rows[2:, np.argsort(order)[sensors[self.k :]]]
        growth = max(1 + abs(reduced).sum(axis=0).max(), abs(t).sum())
        headroom = min(int(np.ceil(2 * STEPS * np.log2(growth) - 1e-6)), (1 << HEADROOM_BITS) - 1)
        rows[1, -1] = exponent % (1 << 16) + (headroom << 16)
        return self._packet(Content.SETTINGS, 0, _halves(rows))

    def encode(self, snapshots: Array, *, weights: bool = False) -> Beats:
        """One packet, or as few as hold them. Values are rounded to whole numbers, which must fit int16."""
        x = np.asarray(snapshots)
        x = x if x.shape == (0, self.n) else as_stack(x, None, self.n).reshape(-1, self.n)
        parts = np.split(quantize(x, SAMPLE, is_complex=True), range(MOST_SNAPSHOTS, len(x), MOST_SNAPSHOTS))
        contents = [Content.SNAPSHOTS] * (len(parts) - 1) + [Content.WEIGHTS if weights else Content.SNAPSHOTS]
        return Beats.join([self._packet(each, len(part), part) for each, part in zip(contents, parts, strict=True)])

    def _records(self, beats: Beats) -> tuple[Array, Array]:
        """The records of the residuals, and those of the weights as (set, sensor, word)."""
        residuals = [np.zeros((0, RECORD_WORDS), np.int64)]
        weights = [np.zeros((0, RECORD_WORDS), np.int64)]
        for answer in beats.jobs():
            count, content = divmod(int(answer.data[0, 0]) - MAGIC, 1 << 16)
            if content > Content.WEIGHTS or answer.data.size != RECORD_WORDS * (
                1 + count + self.n * (content == Content.WEIGHTS)
            ):
                raise InputError("a packet is not a whole answer of this beamformer; give each as it came")
            records = answer.data.reshape(-1, RECORD_WORDS)[1:]
            residuals.append(records[:count])
            weights.append(records[count:])
        return np.concatenate(residuals), np.concatenate(weights).reshape(-1, self.n, RECORD_WORDS)

    def decode(self, beats: Beats) -> tuple[Array, Array, Array, Array, Array]:
        """Residuals, their estimates and their flags; then each set of weights and its flags."""
        residuals, weights = self._records(beats)
        values, sets = (as_floats(records[..., :2]).view(np.complex64)[..., 0] for records in (residuals, weights))
        flags = residuals[:, 3].astype(np.uint8)
        set_flags = weights[:, -1, 3].astype(np.uint8)
        return values, as_floats(residuals[:, 2]), flags, sets, set_flags

    def estimates(self, beats: Beats) -> Array:
        """The hardware's estimate of the relative error of each set of weights; infinite where it has none."""
        return as_floats(self._records(beats)[1][:, -1, 2]).astype(float)

    def _flags(self, results: Beats) -> Array:
        ends_record = (np.arange(len(results)) + 1) * self.bus_words % RECORD_WORDS == 0
        return (results.data[:, -1] * ends_record).astype(np.uint8)

    def _requests(self, beats: Beats) -> Iterator[Request]:
        """Of a packet that has not ended, only the rows before its last beat."""
        all_words = np.ascontiguousarray(beats.data, "<i2").view("<u4").astype(np.int64)
        edges = [0, *beats.job_spans()[1].tolist(), len(beats)]
        for start, stop in pairwise(edges):
            if start == stop:
                return
            words = all_words[start:stop].ravel()
            has_ended = bool(beats.last[stop - 1])
            count, mark = divmod(int(words[0]), 1 << 16)
            content = Content(mark - MAGIC if mark >> CONTENT_BITS == MAGIC >> CONTENT_BITS else 0)
            count *= content >= Content.SNAPSHOTS
            rows = self.settings_rows if content == Content.SETTINGS else count
            # The beat that completes the header, and each row.
            completing = np.arange(rows + 1) * self.n // self.bus_words
            final = self.packet_beats(rows) - 1
            is_wrong = (completing >= stop - start) | ((completing == final) & (stop - start > final + 1))
            given = rows + 1 if has_ended else np.count_nonzero(completing < min(stop - start, final))
            if given:
                body = np.pad(words[1:], (0, rows * self.n))[: (given - 1) * self.n].reshape(-1, self.n)
                yield Request(content, count, body, is_wrong[:given] | (content == Content.UNKNOWN), has_ended)
