"""Test problems: LAPACK's families of matrices, some famous bad ones, MIMO channels, and fits with a residual."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from qrhdl.models.formats import Array
from qrhdl.verif.stimulus.matrices import gaussian, two_columns

# (generator, rows, columns, condition, is_complex) -> one tall or square matrix, of roughly that condition.
Family = Callable[[Generator, int, int, float, bool], Array]
# (generator, size, condition, is_complex) -> one square matrix.
_SquareFamily = Callable[[Generator, int, float, bool], Array]
# (generator, places from 0 to 1, the smallest singular value) -> the singular value at each place.
_Spectrum = Callable[[Generator, Array, float], Array]

ARRAY_SCENES = (
    "noise",
    "one jammer",
    "many jammers",
    "graded spectrum",
    "unequal gains",
    "strong signal",
    "clean signal, then loud",
    "a jammer that appears",
)


def _with_spectrum(spectrum: _Spectrum) -> Family:
    """The family with these singular values and random singular vectors, like a mode of LAPACK's xLATMS."""

    def family(rng: Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
        dense = gaussian(rng, (m, n), is_complex=is_complex)
        left, _, right = np.linalg.svd(dense, full_matrices=False)
        singular_values = spectrum(rng, np.linspace(0, 1, n), 1 / condition)
        return (left * singular_values) @ right

    return family


_geometric = _with_spectrum(lambda _, place, least: least**place)


def _with_repeated_rows(square_family: _SquareFamily) -> Family:
    """The family that makes a square matrix tall by going through its rows again."""

    def family(rng: Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
        square = square_family(rng, n, condition, is_complex)
        return square[np.arange(m) % n]

    return family


def _diagonal(rng: Generator, n: int, condition: float, _is_complex: bool) -> Array:
    return np.diag(condition ** -rng.random(n))


def _upper_triangle(rng: Generator, n: int, condition: float, is_complex: bool) -> Array:
    return np.linalg.qr(_geometric(rng, n, n, condition, is_complex)).R


def _lower_triangle(rng: Generator, n: int, condition: float, is_complex: bool) -> Array:
    return _upper_triangle(rng, n, condition, is_complex).T


def _kahan(rng: Generator, n: int, condition: float, _is_complex: bool) -> Array:
    """Kahan's triangle, which is ill-conditioned although nothing on its diagonal is small."""
    above_diagonal = min(condition ** (1 / n) - 1, 1)
    triangle = np.eye(n) - above_diagonal * np.triu(np.ones((n, n)), 1)
    row_scales = rng.uniform(0.9, 1) ** np.arange(1, n + 1)
    return triangle * row_scales[:, None]


def _banded(rng: Generator, n: int, condition: float, is_complex: bool) -> Array:
    """A second difference, shifted towards its smallest eigenvalue."""
    singular_diagonal = 2 * np.cos(np.pi / (n + 1))
    # The largest eigenvalue is about 4.
    smallest_eigenvalue = 4 / condition
    band = (singular_diagonal + smallest_eigenvalue) * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    return band * gaussian(rng, (), is_complex=is_complex)


def _dense(rng: Generator, m: int, n: int, _condition: float, is_complex: bool) -> Array:
    return gaussian(rng, (m, n), is_complex=is_complex)


def _collinear(rng: Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    """A matrix in which one column is nearly a copy of another."""
    a = gaussian(rng, (m, n), is_complex=is_complex)
    one, other = two_columns(rng, n)
    a[:, one] = a[:, other] + a[:, one] / condition
    return a


def _polynomial(rng: Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    """Powers of points on an arc or a line, which close up as the condition grows."""
    spread = np.linspace(-1, 1, m) * condition ** (-1 / n)
    points = np.exp(3j * spread) if is_complex else spread + rng.uniform(0, 0.3)
    return np.vander(points, n, increasing=True)


def _channel(rng: Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    """Rayleigh fading, with exponential correlation between the antennas at each end."""
    neighbour_correlation = 1 - condition**-0.5

    def mixing(antennas: int) -> Array:
        places = np.arange(antennas)
        distances = abs(np.subtract.outer(places, places))
        return np.linalg.cholesky(neighbour_correlation**distances)

    return mixing(m) @ gaussian(rng, (m, n), is_complex=is_complex) @ mixing(n).T


def _in_units(rng: Generator, m: int, n: int, condition: float, is_complex: bool) -> Array:
    """A matrix that owes half of its condition, on a logarithmic scale, to columns in different units."""
    a = _geometric(rng, m, n, condition**0.5, is_complex)
    column_scales = condition ** rng.uniform(-0.25, 0.25, n)
    return a * column_scales


def _zero_column(rng: Generator, m: int, n: int, _condition: float, is_complex: bool) -> Array:
    a = gaussian(rng, (m, n), is_complex=is_complex)
    a[:, rng.integers(n)] *= 0
    return a


FAMILIES: dict[str, Family] = {
    "one large": _with_spectrum(lambda _, place, least: np.where(place == 0, 1, least)),
    "one small": _with_spectrum(lambda _, place, least: np.where(place == 1, least, 1)),
    "geometric": _geometric,
    "arithmetic": _with_spectrum(lambda _, place, least: 1 - place * (1 - least)),
    "log-uniform": _with_spectrum(lambda rng, place, least: least ** rng.random(len(place))),
    "diagonal": _with_repeated_rows(_diagonal),
    "upper triangular": _with_repeated_rows(_upper_triangle),
    "lower triangular": _with_repeated_rows(_lower_triangle),
    "Kahan": _with_repeated_rows(_kahan),
    "banded": _with_repeated_rows(_banded),
    "zero column": _zero_column,
    "collinear": _collinear,
    "polynomial": _polynomial,
    "column units": _in_units,
    "Gaussian": _dense,
    "correlated MIMO": _channel,
}


def sample(rng: Generator, family: str, count: int, m: int, n: int, worst: float, *, is_complex: bool) -> Array:
    """Draw a stack of `count` m×n matrices from one of FAMILIES.

    Their conditions are spread evenly, on a logarithmic scale, from 1 to `worst`.
    """
    stack = []
    for _ in range(count):
        condition = worst ** rng.random()
        stack.append(FAMILIES[family](rng, m, n, condition, is_complex))
    return np.array(stack, complex if is_complex else float)


def right_hand_sides(rng: Generator, a: Array, columns: int) -> Array:
    """Draw a B with this many columns for each matrix of the stack `a`.

    A third are unrelated to A. The rest are AX, plus, if A is tall, a residual 10⁻⁶ to 10 times as large.
    """
    count, m, n = a.shape
    is_complex = np.iscomplexobj(a)
    x = gaussian(rng, (count, n, columns), is_complex=is_complex)
    noise = gaussian(rng, (count, m, columns), is_complex=is_complex)
    fitted = a @ x

    # The last m - n columns of Q span what no X can fit.
    complement = np.linalg.qr(a, mode="complete").Q[:, :, n:]
    residual = complement @ noise[:, n:]
    to_fitted_size = np.linalg.norm(fitted, axis=1, keepdims=True) / np.sqrt(max(m - n, 1))
    relative_size = 10 ** rng.uniform(-6, 1, (count, 1, 1))
    related = fitted + residual * to_fitted_size * relative_size

    is_unrelated = rng.random((count, 1, 1)) < 1 / 3
    return np.where(is_unrelated, noise, related)


def array_scene(rng: Generator, scene: str, count: int, n: int) -> Array:
    """Draw `count` snapshots of n sensors in a line, in one of ARRAY_SCENES. The wanted signal is broadside."""

    def noise(*shape: int) -> Array:
        return gaussian(rng, shape, is_complex=True)

    def jammers(number: int, least_db: float, most_db: float) -> Array:
        gains = 10 ** (rng.uniform(least_db, most_db, number) / 20)
        waveforms = noise(count, number) * gains
        # In radians from one sensor to the next. Broadside is 0 or 2π, and the jammers keep clear of it.
        phase_steps = rng.uniform(0.3, 6, number)
        steering = np.exp(1j * np.outer(phase_steps, np.arange(n)))
        return waveforms @ steering

    x = noise(count, n)
    second_half = slice(count // 2, None)
    match scene:
        case "one jammer":
            x += jammers(1, least_db=10, most_db=50)
        case "many jammers":
            x += jammers(n - 1, least_db=10, most_db=50)
        case "graded spectrum":
            condition = 10 ** rng.uniform(1, 3)
            x = _geometric(rng, count, n, condition, True)
        case "unequal gains":
            x += jammers(1, least_db=0, most_db=20)
            x *= 10 ** rng.uniform(-2, 0, n)
        case "strong signal":
            signal = noise(count, 1) * 10 ** rng.uniform(1, 3)
            x += signal + jammers(1, least_db=10, most_db=30)
        case "clean signal, then loud":
            loud = x * 10 ** rng.uniform(2.5, 4)
            x += 100 * noise(count, 1)
            x[second_half] = loud[second_half]
        case "a jammer that appears":
            jammer = jammers(1, least_db=30, most_db=50)
            x[second_half] += jammer[second_half]
    return x
