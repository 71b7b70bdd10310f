"""The beamformer's gain control: the power of two for each snapshot, from that snapshot and those before it.

It keeps a bound on the energy of the loudest sensor over the window, as a level (`models.estimate`). The gain only
falls while adaptation goes on, and the array scales what it holds to match. It rises at a restart, which comes
once the input has been far quieter for half a window.
"""

import math
from dataclasses import dataclass

from qrhdl.models.bus.sizes import OCTAVE_BITS
from qrhdl.models.estimate import STEPS

# Below the level of zero.
SILENT = -2 * STEPS
# A block lasts 17/32 of the window 1/(1 - L), in which energy fades by more than this many levels.
BLOCK_SHARE = 17
BLOCK_FRAC = 5
FADE = 3
# A block has at least nine snapshots, so that a dip of one or two does not restart it.
LARGEST_LEAK_BITS = 4
# A block this many levels below the loudest window, about 15 dB below its blocks, causes a restart.
QUIETER = 26
# Below each of these gaps, adding two energies raises the larger one by another level.
GAPS = [math.ceil(-STEPS * math.log2(2 ** (boost / STEPS) - 1)) for boost in range(1, STEPS)]
HEADROOM_BITS = 6


def added(a: int, b: int) -> int:
    """The level of a sum, rounded up."""
    return max(a, b) + 1 + sum(abs(a - b) < gap for gap in GAPS)


def ceiling(word: int) -> int:
    """The level of a norm of 0.95 of the range. A level is up to 1.4 low."""
    return (word - 1 << OCTAVE_BITS) - 2


def most_energy(word: int) -> int:
    """Where a block's sum saturates, long after the array has stopped weighing its rows."""
    return (1 << 32 + word) - 1


@dataclass
class GainControl:
    """`leak` is 1 - L with `word` fractional bits. `headroom` is the levels that the constraints may add."""

    word: int
    leak: int = 0
    headroom: int = 0
    _phase: int = 0
    _block: int = 0
    _block_level: int = SILENT
    # Of the earlier blocks together, and the most that this has been.
    _older: int = SILENT
    _loudest: int = SILENT
    _bound: int = SILENT

    def follow(self, energy: int) -> tuple[int, bool]:
        """A snapshot's exponent, and whether adaptation restarts with it."""
        restarts = False
        if self._phase >= BLOCK_SHARE << self.word - BLOCK_FRAC:
            self._loudest = max(self._loudest, self._older)
            restarts = self._block_level + QUIETER < self._loudest
            self._older = added(self._block_level, self._older - FADE)
            self._phase = self._block = 0
            if restarts:
                self._older = self._loudest = self._bound = SILENT
        self._phase += min(self.leak, 1 << self.word - LARGEST_LEAK_BITS)
        self._block = min(self._block + energy, most_energy(self.word))
        length = self._block.bit_length()
        self._block_level = STEPS * (length - 1) + (self._block * 2 * STEPS >> length) % STEPS
        self._bound = max(self._bound, added(self._older, self._block_level))
        return (ceiling(self.word) - self.headroom - self._bound) >> OCTAVE_BITS, restarts
