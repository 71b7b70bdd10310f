"""`beamformer` with packets: how long they take."""

import math

from qrhdl.models.bus.beam import TYPICAL_SNAPSHOTS, BeamLayout
from qrhdl.models.bus.packets import PACKING_CLOCKS, SAMPLE
from qrhdl.models.formats import divided_up

# The clocks from a row's last beat to the inner core, and from that core to the packer.
SHELL_CLOCKS = 34
# A row stays in its queue for this many clocks after its gain is known, if nothing waits.
_QUEUEING_CLOCKS = 3
# The tags that are on their way outside the inner core, with some to spare.
_SPARE_TAGS = 18
# When the gain falls by a bit, this many rows of Kind.HALVING scale the array's triangle to match.
HALVINGS_PER_BIT = 2


class BeamTiming(BeamLayout):
    """The latency and the pace of the beamformer's packets."""

    # The clocks from a snapshot's decoding to its gain.
    gain_clocks = 20

    @property
    def fold(self) -> int:
        """The clocks that the inner core takes for a row."""
        return self.inner.fold

    @property
    def typical_beats(self) -> int:
        return self.packet_beats(TYPICAL_SNAPSHOTS)

    @property
    def snapshot_clocks(self) -> float:
        """The clocks per snapshot. The slowest of the input, the core and the output sets the pace."""
        return max(self.n / self.bus_words, self.fold, self._record_beats)

    @property
    def tags(self) -> int:
        """The records that can be on their way at once. It is a power of two."""
        in_core = self.inner.residual_latency / self.snapshot_clocks
        on_their_way = int(in_core + _SPARE_TAGS)
        return 1 << on_their_way.bit_length()

    @property
    def waiting_rows(self) -> int:
        """The rows in the feeder's queue at the full rate. Each makes a record, which sets that rate."""
        # A row spends a clock in each of the k swaps before it joins the queue.
        clocks_in_queue = self.gain_clocks - self.k + _QUEUEING_CLOCKS
        return divided_up(clocks_in_queue, self._record_beats)

    def _snapshots_in(self, beats: int) -> int:
        """Gives the snapshots that fit a packet of this many beats, beside its header."""
        return (beats * self.bus_words - 1) // self.n

    def _most_clocks(self, snapshots: int) -> int:
        """Gives the most clocks for a packet of this many snapshots that asks for the weights, at a steady gain."""
        arriving = math.ceil(snapshots * self.snapshot_clocks)
        # A row may wait for a folded core's turn.
        in_core = self.fold + self.inner.latency()
        # The shell collects all n weights before it sends their records.
        collecting = self.n
        leaving = (self.n + 1) * self._record_beats + PACKING_CLOCKS
        return arriving + SHELL_CLOCKS + in_core + collecting + leaving

    def latency(self, beats: int = 1) -> int:
        """Gives the most clocks for a packet of snapshots and then the weights, while the gain stays as it is."""
        return self._most_clocks(self._snapshots_in(beats))

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks per packet, for packets that do not ask for the weights."""
        snapshots = self._snapshots_in(beats)
        # The header takes a clock in the shell, and has a record of its own.
        records = snapshots + 1
        return max(beats, records, snapshots * self.fold, records * self._record_beats)

    @property
    def _longest_silence(self) -> int:
        # The gain falls by fewer bits than a sample and a word have together.
        halving_rows = HALVINGS_PER_BIT * (self.word + SAMPLE.word)
        constraint_rows = 2 * self.k
        settings_words = self.settings_rows * self.n
        return self.latency() + (halving_rows + constraint_rows) * self.fold + settings_words
