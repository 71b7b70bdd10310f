"""How far the solver's estimate can be trusted on tall problems whose values repeat, and on random ones beside them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import qrhdl
from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.models.givens.cores import MOST_PACKET_ROWS
from qrhdl.models.norms import relative_error
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.accuracy import solution_errors
from qrhdl.operations.scaling import HEADROOM
from qrhdl.scripts.bench.judged import Judged
from qrhdl.verif.stimulus import repeated
from qrhdl.verif.stimulus.matrices import gaussian

# (generator, a stack of tall matrices, the word) -> their judged solutions
Trial = Callable[[Generator, Array, int], Judged]

# In place of a pattern: Gaussian values, which do not repeat.
RANDOM = "random"


class Size(NamedTuple):
    """A word, the shape of A, and how many times each pattern is drawn."""

    word: int
    m: int
    n: int
    draws: int


# The longer jobs at 12, 16 and 18 bits are near their row limits.
SIZES = (
    Size(word=12, m=40, n=1, draws=20),
    Size(word=12, m=500, n=2, draws=10),
    Size(word=16, m=8000, n=1, draws=5),
    Size(word=18, m=100, n=4, draws=20),
    Size(word=18, m=1000, n=16, draws=2),
    Size(word=18, m=30_000, n=2, draws=1),
    Size(word=24, m=3000, n=3, draws=5),
    Size(word=24, m=60_000, n=1, draws=1),
    Size(word=32, m=1000, n=2, draws=3),
)


def _right_hand_sides(rng: Generator, a: Array) -> Array:
    return np.array([repeated.right_hand_side(rng, matrix) for matrix in a])


def _fit(rng: Generator, a: Array, word: int) -> Judged:
    b = _right_hand_sides(rng, a)
    x = qrhdl.solve(a, b, word=word, sim="model")
    return Judged.of(x, solution_errors(a, b, x))


def _fit_in_packets(rng: Generator, a: Array, word: int) -> Judged:
    """The samples are whole numbers, so that all rounding is the hardware's."""
    a = a[:, :MOST_PACKET_ROWS]
    rows = np.concatenate([a, _right_hand_sides(rng, a)], axis=2)
    samples = np.rint(rows * SAMPLE.highest / abs(rows).max(axis=(1, 2), keepdims=True))
    a, b = np.split(samples, [-1], axis=2)
    x = qrhdl.solve(a, b, word=word, bus=32, sim="model")
    return Judged.of(x, solution_errors(a, b, x))


def _forward(rng: Generator, a: Array, word: int) -> Judged:
    """The forward core alone gives bᵀA⁺E. E is a right-hand side of A's, so that its values repeat too."""
    count, _, n = a.shape
    is_complex = np.iscomplexobj(a)
    core = qrhdl.GivensSolve(n=n, word=word, real=not is_complex, forward=True, estimate=True)
    rows = np.concatenate([a, _right_hand_sides(rng, a)], axis=2)
    rows = scaled(rows, norm_exponent(rows, 1, HEADROOM * core.format.limit))
    b = gaussian(rng, (count, 1, n), is_complex=is_complex)
    b = scaled(b, norm_exponent(b, 2, core.format.limit / 4))
    exact = b @ np.linalg.pinv(rows[:, :, :n]) @ rows[:, :, n:]

    last_beat = np.concatenate([b, np.zeros((count, 1, 1))], axis=2)
    beats = core.model(core.encode(np.concatenate([rows, last_beat], axis=1)))
    x, flags = core.decode(beats)
    return Judged(relative_error(x, exact), core.estimates(beats), flags)


ROUTES: dict[str, Trial] = {
    "`solve`": _fit,
    "`solve --bus 32`": _fit_in_packets,
    "`givens-solve --forward` alone": _forward,
}


def _matrix(rng: Generator, pattern: str, m: int, n: int, *, is_complex: bool) -> Array:
    if pattern == RANDOM:
        return gaussian(rng, (m, n), is_complex=is_complex)
    return repeated.matrix(rng, pattern, m, n, is_complex=is_complex)


def measure(rng: Generator, route: str, patterns: Sequence[str], word: int, m: int, n: int) -> Judged:
    """Judges one of ROUTES on m×n matrices: a real one and a complex one for each entry of `patterns`."""
    parts = []
    for is_complex in (False, True):
        a = np.array([_matrix(rng, pattern, m, n, is_complex=is_complex) for pattern in patterns])
        parts.append(ROUTES[route](rng, a, word))
    return Judged.join(parts)
