"""Tall fits whose values repeat, so that their rounding errors add up where random ones would cancel."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from qrhdl.models.formats import Array
from qrhdl.verif.stimulus.matrices import gaussian

# (generator, a tall matrix of random values) -> a matrix of its shape, in which values repeat.
Pattern = Callable[[Generator, Array], Array]


def _some_count(rng: Generator, least: int, most: int) -> int:
    """Draws a whole number that is spread evenly on a logarithmic scale."""
    return round(least * (max(most, least) / least) ** rng.random())


def _periodic(rng: Generator, a: Array) -> Array:
    """The same rows over and over. With one column and a period of one, that is a constant."""
    m, n = a.shape
    period = n if rng.random() < 0.3 else _some_count(rng, n, m // 2)
    return a[np.arange(m) % period]


def _shuffled(rng: Generator, a: Array) -> Array:
    """A few rows in any order, some far more often than others."""
    m, n = a.shape
    different = min(_some_count(rng, n, 10 * n), m)
    shares = rng.dirichlet(np.ones(different))
    return a[rng.choice(different, m, p=shares)]


def _held(rng: Generator, a: Array) -> Array:
    """A few rows, each for one unbroken stretch."""
    m, n = a.shape
    different = min(_some_count(rng, n, 10 * n), m)
    return a[np.sort(rng.integers(different, size=m))]


def _nearly_repeated(rng: Generator, a: Array) -> Array:
    """Periodic rows with a jitter, which may be far below an LSB or above it."""
    jitter = gaussian(rng, a.shape, is_complex=np.iscomplexobj(a))
    return _periodic(rng, a) + jitter * 10 ** rng.uniform(-8, -2)


def _intercept(_rng: Generator, a: Array) -> Array:
    """One constant column beside random ones."""
    return np.column_stack([np.full(len(a), a[0, 0]), a[:, 1:]])


def _dummies(rng: Generator, a: Array) -> Array:
    """Each row belongs to one column, and has that column's value there and zeros elsewhere."""
    m, n = a.shape
    return np.eye(n)[rng.integers(n, size=m)] * a[0]


def _square_waves(rng: Generator, a: Array) -> Array:
    """Each column switches between two values, with its own period and duty."""
    m, n = a.shape
    periods = np.array([_some_count(rng, 2, m // 2) for _ in range(n)])
    phases = np.arange(m)[:, None] % periods / periods
    return np.where(phases < rng.uniform(0.1, 0.9, n), a[0], a[1])


def _clipped(rng: Generator, a: Array) -> Array:
    """Random values, of which the larger ones stop at a limit."""
    limit = rng.uniform(0.1, 1.5)
    clipped = a.real.clip(-limit, limit)
    return clipped + 1j * a.imag.clip(-limit, limit) if np.iscomplexobj(a) else clipped


PATTERNS: dict[str, Pattern] = {
    "periodic": _periodic,
    "shuffled": _shuffled,
    "held": _held,
    "nearly repeated": _nearly_repeated,
    "intercept": _intercept,
    "dummy variables": _dummies,
    "square waves": _square_waves,
    "clipped": _clipped,
}


def matrix(rng: Generator, pattern: str, m: int, n: int, *, is_complex: bool) -> Array:
    """Draws an m×n matrix in one of PATTERNS."""
    return PATTERNS[pattern](rng, gaussian(rng, (m, n), is_complex=is_complex))


def right_hand_side(rng: Generator, a: Array) -> Array:
    """Draws one column B for `a`. It is AX, to which a third add noise, and a third a misfit that repeats with A."""
    m, n = a.shape
    is_complex = np.iscomplexobj(a)
    fitted = a @ gaussian(rng, (n, 1), is_complex=is_complex)
    noise = gaussian(rng, (m, 1), is_complex=is_complex)
    misfit = np.cos(3 * fitted.real)

    residuals = [np.zeros((m, 1)), noise, misfit]
    residual = residuals[rng.integers(len(residuals))]
    return fitted + residual * 10 ** rng.uniform(-4, 0.5)
