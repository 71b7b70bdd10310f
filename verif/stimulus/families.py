"""Test problems: LAPACK's families of matrices, some famous bad ones, MIMO channels, and fits with a residual."""

from collections.abc import Callable

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.verif.stimulus.matrices import gaussian

# (generator, rows, columns, condition, is_complex) -> one tall or square matrix, of roughly that condition.
Family = Callable[[np.random.Generator, int, int, float, bool], Array]


def _with_spectrum(spectrum: Callable[[np.random.Generator, Array, float], Array]) -> Family:
    """A mode of LAPACK's xLATMS. `spectrum` takes places from 0 to 1, and the smallest singular value."""

    def family(rng: np.random.Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
        left, _, right = np.linalg.svd(gaussian(rng, (m, n), is_complex=is_complex), full_matrices=False)
        return (left * spectrum(rng, np.linspace(0, 1, n), 1 / condition)) @ right

    return family


_geometric = _with_spectrum(lambda _, place, least: least**place)


def _padded(square: Callable[[np.random.Generator, int, float, bool], Array]) -> Family:
    """Copies of a square matrix's rows, to any number."""
    return lambda rng, m, n, condition, is_complex: square(rng, n, condition, is_complex)[np.arange(m) % n]


def _triangle(rng: np.random.Generator, n: int, condition: float, is_complex: bool) -> Array:
    return np.linalg.qr(_geometric(rng, n, n, condition, is_complex)).R


def _kahan(rng: np.random.Generator, n: int, condition: float, _is_complex: bool) -> Array:
    """Ill-conditioned with no small diagonal."""
    lean = min(condition ** (1 / n) - 1, 1)
    return (np.eye(n) - lean * np.triu(np.ones((n, n)), 1)) * rng.uniform(0.9, 1) ** np.arange(1, n + 1)[:, None]


def _banded(rng: np.random.Generator, n: int, condition: float, is_complex: bool) -> Array:
    """A second difference, shifted towards its smallest eigenvalue."""
    diagonal = 2 * np.cos(np.pi / (n + 1)) + 4 / condition
    return (diagonal * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) * gaussian(rng, (), is_complex=is_complex)


def _collinear(rng: np.random.Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    a = gaussian(rng, (m, n), is_complex=is_complex)
    one, other = rng.permutation(max(n, 2))[:2] % n
    a[:, one] = a[:, other] + a[:, one] / condition
    return a


def _polynomial(rng: np.random.Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    """Powers of points on an arc or a line, which close up as the condition grows."""
    points = np.linspace(-1, 1, m) * condition ** (-1 / n)
    return np.vander(np.exp(3j * points) if is_complex else points + rng.uniform(0, 0.3), n, increasing=True)


def _channel(rng: np.random.Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    """Rayleigh fading, with exponential correlation between the antennas at each end."""

    def mixing(size: int) -> Array:
        distances = abs(np.subtract.outer(np.arange(size), np.arange(size)))
        return np.linalg.cholesky((1 - condition**-0.5) ** distances)

    return mixing(m) @ gaussian(rng, (m, n), is_complex=is_complex) @ mixing(n).T


def _in_units(rng: np.random.Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    return _geometric(rng, m, n, condition**0.5, is_complex) * condition ** rng.uniform(-0.25, 0.25, n)


def _dead_column(rng: np.random.Generator, m: int, n: int, _condition: float, is_complex: bool) -> Array:
    return gaussian(rng, (m, n), is_complex=is_complex) * (np.arange(n) != rng.integers(n))


FAMILIES: dict[str, Family] = {
    "one large": _with_spectrum(lambda _, place, least: np.where(place == 0, 1, least)),
    "one small": _with_spectrum(lambda _, place, least: np.where(place == 1, least, 1)),
    "geometric": _geometric,
    "arithmetic": _with_spectrum(lambda _, place, least: 1 - place * (1 - least)),
    "log-uniform": _with_spectrum(lambda rng, place, least: least ** rng.random(len(place))),
    "diagonal": _padded(lambda rng, n, condition, _: np.diag(condition ** -rng.random(n))),
    "upper triangular": _padded(_triangle),
    "lower triangular": _padded(lambda *given: _triangle(*given).T),
    "Kahan": _padded(_kahan),
    "banded": _padded(_banded),
    "zero column": _dead_column,
    "collinear": _collinear,
    "polynomial": _polynomial,
    "column units": _in_units,
    "Gaussian": lambda rng, m, n, _, is_complex: gaussian(rng, (m, n), is_complex=is_complex),
    "correlated MIMO": _channel,
}


def sample(
    rng: np.random.Generator, family: str, count: int, m: int, n: int, worst: float, *, is_complex: bool
) -> Array:
    """A stack with conditions spread evenly, on a logarithmic scale, from 1 to `worst`."""
    stack = [FAMILIES[family](rng, m, n, worst ** rng.random(), is_complex) for _ in range(count)]
    return np.array(stack, complex if is_complex else float)


def right_hand_sides(rng: np.random.Generator, a: Array, columns: int) -> Array:
    """A third are unrelated to A. The rest are AX, plus, if A is tall, a residual 10⁻⁶ to 10 times as large."""
    count, m, n = a.shape
    is_complex = np.iscomplexobj(a)
    fitted, noise = (gaussian(rng, (count, rows, columns), is_complex=is_complex) for rows in (n, m))
    fitted = a @ fitted
    outside = np.linalg.qr(a, mode="complete").Q[:, :, n:] @ noise[:, n:]
    size = np.linalg.norm(fitted, axis=1, keepdims=True) / np.sqrt(max(m - n, 1))
    fitted += outside * size * 10 ** rng.uniform(-6, 1, (count, 1, 1))
    return np.where(rng.random((count, 1, 1)) < 1 / 3, noise, fitted)


def array_scene(rng: np.random.Generator, scene: str, count: int, n: int) -> Array:
    """Snapshots of n sensors in a line. The wanted signal is broadside."""

    def noise(*shape: int) -> Array:
        return gaussian(rng, shape, is_complex=True)

    def sources(number: int, least_db: float, most_db: float) -> Array:
        gains = 10 ** (rng.uniform(least_db, most_db, number) / 20)
        return noise(count, number) * gains @ np.exp(1j * np.outer(rng.uniform(0.3, 6, number), np.arange(n)))

    x = noise(count, n)
    is_late = (np.arange(count) >= count // 2)[:, None]
    match scene:
        case "one jammer":
            x += sources(1, 10, 50)
        case "many jammers":
            x += sources(n - 1, 10, 50)
        case "graded spectrum":
            x = _geometric(rng, count, n, 10 ** rng.uniform(1, 3), True)
        case "unequal gains":
            x = (x + sources(1, 0, 20)) * 10 ** rng.uniform(-2, 0, n)
        case "strong signal":
            x += noise(count, 1) * 10 ** rng.uniform(1, 3) + sources(1, 10, 30)
        case "clean signal, then loud":
            x = np.where(is_late, x * 10 ** rng.uniform(2.5, 4), x + 100 * noise(count, 1))
        case "a jammer that appears":
            x += is_late * sources(1, 30, 50)
    return x


ARRAY_SCENES = (
    "noise", "one jammer", "many jammers", "graded spectrum", "unequal gains", "strong signal",
    "clean signal, then loud", "a jammer that appears",
)  # fmt: skip
