"""How `mvdr` groups its input into blocks. The bit-true model and the float reference both follow this.

A block is consecutive snapshots of one bin. It ends with its K-th snapshot, or with tlast, or before any beat that is
not a snapshot of that bin. A setting with tlast is a block of no snapshots, which only asks for its bin's weights.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mvdr.beats import sidebands_of
from qrhdl.models.mvdr.parameters import Kind, MvdrParameters
from qrhdl.models.ports import Beats


class Grouping(NamedTuple):
    """For each beat: whether it is a snapshot, and whether a block ends with it.

    The beats from `settled` on are in a block that is still open, and have no answer yet.
    """

    is_snapshot: Array
    ends_block: Array
    settled: int


def group(core: MvdrParameters, beats: Beats) -> Grouping:
    """Finds the blocks in at least one beat. The first of them must not be inside a block."""
    kind, bins, _, _ = sidebands_of(core, beats)
    is_snapshot = kind <= Kind.FROZEN
    numbers = np.arange(len(beats))

    # A run is snapshots that only the count can part.
    joins_next = is_snapshot[:-1] & is_snapshot[1:] & (bins[:-1] == bins[1:]) & ~beats.last[:-1]
    run_starts = np.maximum.accumulate(np.where(np.append(False, joins_next), 0, numbers))
    place_in_block = (numbers - run_starts) % core.block

    is_full = place_in_block == core.block - 1
    is_interrupted = np.append(~joins_next, False)
    ends_block = beats.last | (is_snapshot & (is_full | is_interrupted))
    is_open = is_snapshot[-1] and not ends_block[-1]
    open_beats = int(place_in_block[-1]) + 1 if is_open else 0
    return Grouping(is_snapshot, ends_block, settled=len(beats) - open_beats)
