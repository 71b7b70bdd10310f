"""One result beside its float64 answer, in terms that hold for any design and not only for our arithmetic."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.models.norms import TINY

# The hardware's estimate is statistical: it covers 99 errors in 100, and no error may pass it by this factor.
ESTIMATE_MARGIN = 4


class Comparison(NamedTuple):
    """How a matrix, a vector or a number that a design delivered compares with float64."""

    # The norm of the difference, over the norm of the true answer.
    error: float
    # The relative error that rounding may cause, in our core or in any design that works in the same format.
    bound: float
    # The largest part of the true answer, as a share of the format's range.
    fill: float
    condition: float
    is_unique: bool
    is_flagged: bool


# Stands for the result of a job that has no single right answer.
NO_UNIQUE_ANSWER = Comparison(np.nan, np.inf, 0, np.inf, is_unique=False, is_flagged=False)


class Facts(NamedTuple):
    """What holds for a problem, whichever design solves it."""

    condition: Array | float
    is_unique: bool = True

    def compare(
        self, actual: Array | complex, exact: Array | complex, number: Format | None, bound: Array | float, flags: int
    ) -> Comparison:
        """Compare a result in the format `number`, or in floating point if that is None. `bound` is absolute."""
        answer = np.ravel(exact)
        size = max(float(np.linalg.norm(answer)), TINY)
        error = float(np.linalg.norm(np.ravel(actual) - answer))

        fill = 0.0
        if number:
            fill = float(max(abs(answer.real).max(), abs(answer.imag).max())) / number.limit
            bound = max(float(bound), rounding_of(answer, number))
        return Comparison(error / size, float(bound) / size, fill, float(self.condition), self.is_unique, bool(flags))


def estimated_bound(estimate: float, error: float) -> float:
    """A bound from our core's estimate. It gets its margin only as far as our core's own error comes near it."""
    return min(ESTIMATE_MARGIN * estimate, max(estimate, ESTIMATE_MARGIN * error))


def has_full_rank(a: Array) -> bool:
    """Whether the columns of one matrix are independent, as far as float64 can tell."""
    return bool(np.linalg.matrix_rank(a) == a.shape[1])


def rounding_of(a: Array, number: Format) -> float:
    """The norm of an error of one LSB in every part of a matrix, which a design that truncates may make."""
    parts = 2 if np.iscomplexobj(a) else 1
    return number.lsb * float(np.sqrt(parts * a.size))


def unique_qr(a: Array) -> tuple[Array, Array]:
    """The thin Q and R of one matrix, where R's diagonal is real and not negative."""
    q, r = np.linalg.qr(a)
    phases = np.sign(np.diagonal(r))
    phases = np.where(phases == 0, 1, phases)
    return q * phases, r * phases.conj()[:, None]
