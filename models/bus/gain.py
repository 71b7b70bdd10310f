"""The beamformer's gain control: the power of two for each snapshot, from that snapshot and those before it.

It keeps a bound on the energy of the loudest sensor over the window, as a level (`models.estimate`). It sums that
energy in *blocks* of about half a window, and fades the earlier blocks each time that one ends. The gain only falls
while adaptation goes on, and the array scales what it holds to match. It rises at a restart, which comes once a
whole block has been far quieter, unless the settings hold the gain.
"""

import math

import numpy as np

from qrhdl.models.bus.sizes import OCTAVE_BITS
from qrhdl.models.estimate import STEP_BITS, STEPS, level

# Below the level of zero.
SILENT = -2 * STEPS
# A block lasts BLOCK_SHARE / 2**BLOCK_FRAC = 17/32 of the window 1/(1 - L).
BLOCK_SHARE = 17
BLOCK_FRAC = 5
# In that time, energy fades by more than this many levels.
FADE = 3
# 1 - L counts as at most 2**-this. So a block has at least nine snapshots, and a dip of one or two does not restart.
LARGEST_LEAK_BITS = 4
# A block this many levels below the loudest window, about 15 dB below its blocks, causes a restart.
QUIETER = 26
# The width of the headroom in a packet of settings.
HEADROOM_BITS = 6
# The energy of one complex int16 sample fits these bits.
_SAMPLE_ENERGY_BITS = 32

# `level` reads only this many leading bits, so a table of it up to there serves for integers of any length.
_LEVEL_LEADING_BITS = STEP_BITS + 1
_SMALL_LEVELS: list[int] = level(np.arange(1 << _LEVEL_LEADING_BITS)).tolist()


def _level(energy: int) -> int:
    """Gives `level` for one Python integer, without the cost of making an array of it."""
    dropped_bits = max(energy.bit_length() - _LEVEL_LEADING_BITS, 0)
    return _SMALL_LEVELS[energy >> dropped_bits] + STEPS * dropped_bits


def _gap_for(boost: int) -> int:
    """Gives the gap in levels below which the smaller of two energies raises the larger by over `boost` levels."""
    smaller_over_larger = 2 ** (boost / STEPS) - 1
    return math.ceil(-STEPS * math.log2(smaller_over_larger))


# Below each of these gaps, adding two energies raises the larger one by another level.
GAPS = [_gap_for(boost) for boost in range(1, STEPS)]


def added(a: int, b: int) -> int:
    """Gives the level of the sum of two energies, rounded up, from their levels."""
    gap = abs(a - b)
    boost = 1
    for limit in GAPS:
        if gap < limit:
            boost += 1
    return max(a, b) + boost


def ceiling(word: int) -> int:
    """Gives the highest level of energy whose norm is within 0.95 of the range of `word` bits."""
    full_range = (word - 1) << OCTAVE_BITS
    # A level is up to 1.4 low.
    return full_range - 2


def most_energy(word: int) -> int:
    """Gives the energy at which a block's sum saturates, long after the array has stopped weighing its rows."""
    return (1 << (_SAMPLE_ENERGY_BITS + word)) - 1


def block_length(word: int) -> int:
    """Gives the length of a block, in windows, with `word` fractional bits."""
    return BLOCK_SHARE << (word - BLOCK_FRAC)


def largest_leak(word: int) -> int:
    """Gives the largest share of a window that one snapshot counts as, with `word` fractional bits."""
    return 1 << (word - LARGEST_LEAK_BITS)


class GainControl:
    """The gain control's state, from one packet of settings to the next.

    `leak` is 1 - L with `word` fractional bits. `headroom` is the levels that the constraints may add.
    With `holds_gain` it never restarts, and `withheld_restarts` counts the times that it would have.
    """

    def __init__(self, word: int, leak: int = 0, headroom: int = 0, holds_gain: bool = False) -> None:
        self._holds_gain = holds_gain
        self.withheld_restarts = 0
        self._phase_step = min(leak, largest_leak(word))
        self._block_length = block_length(word)
        self._most_energy = most_energy(word)
        self._highest_level = ceiling(word) - headroom

        # The block so far: its length in windows, its energy, and the level of that.
        self._phase = 0
        self._block = 0
        self._block_level = SILENT
        # Levels since the last restart: the earlier blocks, faded; the most that they have been; and the most that
        # they have been together with the block.
        self._older = SILENT
        self._peak = SILENT
        self._bound = SILENT

    def follow(self, energy: int) -> tuple[int, bool]:
        """Takes the energy of a snapshot's loudest sensor. Gives its exponent, and whether adaptation restarts."""
        restarts = False
        if self._phase >= self._block_length:
            restarts = self._end_block()

        self._phase += self._phase_step
        self._block = min(self._block + energy, self._most_energy)
        self._block_level = _level(self._block)
        self._bound = max(self._bound, added(self._older, self._block_level))

        room = self._highest_level - self._bound
        return room >> OCTAVE_BITS, restarts

    def _end_block(self) -> bool:
        """Adds the block to the older ones, or forgets them all if it was far quieter. Gives whether it forgot."""
        self._peak = max(self._peak, self._older)
        is_quiet = self._block_level + QUIETER < self._peak
        restarts = is_quiet and not self._holds_gain
        if is_quiet and self._holds_gain:
            self.withheld_restarts += 1

        if restarts:
            self._older = SILENT
            self._peak = SILENT
            self._bound = SILENT
        else:
            self._older = added(self._block_level, self._older - FADE)
        self._phase = 0
        self._block = 0
        return restarts
