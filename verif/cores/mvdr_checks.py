"""Compares the results of `mvdr` with float64, block by block, whichever ports they came through."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.models.mvdr.core import Answer
from qrhdl.models.mvdr.parameters import MvdrParameters
from qrhdl.models.norms import TINY
from qrhdl.models.ports import Beats
from qrhdl.verif.cores.comparison import ESTIMATE_MARGIN, NO_UNIQUE_ANSWER, Comparison
from qrhdl.verif.cores.mvdr_oracle import Block, follow

# The flags are statistical, like the other cores' estimates. No error that they let through may pass this.
_LARGEST_UNFLAGGED_ERROR = ESTIMATE_MARGIN * LARGEST_TRUSTED_ERROR


class Checked(NamedTuple):
    """For each beam of one block: its largest relative error, the tolerance of that, and whether it is flagged."""

    block: Block
    error: Array
    tolerance: Array
    is_flagged: Array


def checked_blocks(core: MvdrParameters, jobs: Beats, answer: Answer) -> Iterator[Checked]:
    """Follows the plain core's input in float64, and checks each block's share of the answer."""
    requests = zip(answer.weights, answer.power, answer.weight_flags, strict=True)
    done = 0
    for block in follow(core, jobs):
        rows = slice(done, done + len(block.x))
        done = rows.stop
        errors = [abs(answer.y[rows] - block.y) / np.maximum(block.reach(), TINY)]
        flags = [answer.flags[rows]]
        if block.asks_weights:
            weights, power, weight_flags = next(requests)
            errors += [block.weight_errors(weights), abs(np.sqrt(abs(power) / block.power) - 1)]
            flags.append(weight_flags)

        # A beam with no unique answer must be flagged. Any flag excuses any error.
        is_flagged = np.vstack(flags).min(axis=0) > 0
        is_unique = np.isfinite(block.power)
        error = np.where(is_unique, np.vstack(errors).max(axis=0), np.inf)
        tolerance = np.minimum(np.where(is_unique, block.tolerance, np.inf), _LARGEST_UNFLAGGED_ERROR)
        yield Checked(block, error, tolerance, is_flagged)


def worst(job: list[Checked]) -> tuple[float, float]:
    """The error and the tolerance of a job's unflagged beam that came nearest its tolerance."""
    errors = np.concatenate([each.error[~each.is_flagged] for each in job])
    tolerances = np.concatenate([each.tolerance[~each.is_flagged] for each in job])
    if not len(errors):
        return 0, np.inf
    worst = np.argmax(errors / tolerances)
    return errors[worst], tolerances[worst]


def compared(checked: Checked, beam: int) -> Comparison:
    """Gives one beam of a block as a comparison with float64."""
    block = checked.block
    if not np.isfinite(block.power[beam]):
        return NO_UNIQUE_ANSWER
    is_flagged = bool(checked.is_flagged[beam])
    return Comparison(checked.error[beam], block.tolerance[beam], 0, block.condition, True, is_flagged)
