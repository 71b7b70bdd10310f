"""Constrained-random matrices, and the recognition of their structure for coverage."""

import numpy as np
from numpy.random import Generator

from qrhdl.models.formats import Array, Format

# What `structure_of` tells apart, and of those the ones that are certainly singular.
STRUCTURES = ("dense", "triangular", "diagonal", "zero", "zero column", "repeated column", "extreme")
DEPENDENT = ("zero", "zero column", "repeated column")
# Corner cases that are drawn too, but have no coverage bin of their own.
_SPECIALS = (
    "low rank",
    "tiny column",
    "integers",
    "large column",
    "brimming column",
    "large element",
    "column units",
    "leaning",
)
# What `random_matrix` picks from. A dense matrix is eight times as likely as each other kind.
_KINDS = (*["dense"] * 8, *_SPECIALS, *STRUCTURES[1:])

_DEFAULT_WORD = 18
_NARROWEST_WORD = 12
_FEWEST_FRACTION_BITS = 4
# Columns whose norms are within this ratio count as being in the same units.
_ALIKE_RATIO = 16


def gaussian(rng: Generator, shape: tuple[int, ...], *, is_complex: bool = False) -> Array:
    """Draw standard normal numbers. In a complex one, each of the two parts has a variance of 1."""
    real = rng.normal(size=shape)
    if not is_complex:
        return real
    return real + 1j * rng.normal(size=shape)


def conditioned(rng: Generator, shape: tuple[int, ...], condition: float, *, is_complex: bool = False) -> Array:
    """Draw matrices of 2-norm 1, with singular values spaced geometrically down to 1/condition."""
    dense = gaussian(rng, shape, is_complex=is_complex)
    left, _, right = np.linalg.svd(dense, full_matrices=False)
    singular_values = np.geomspace(1, 1 / condition, min(shape[-2:]))
    return (left * singular_values) @ right


def on_grid(values: Array, number: Format) -> Array:
    """The nearest values that the format holds."""
    if np.iscomplexobj(values):
        return on_grid(values.real, number) + 1j * on_grid(values.imag, number)
    in_lsbs = np.rint(values / number.lsb)
    return np.clip(in_lsbs, number.lowest, number.highest) * number.lsb


def two_columns(rng: Generator, columns: int) -> Array:
    """Pick the numbers of two different columns. If there is only one column, both are 0."""
    shuffled = rng.permutation(max(columns, 2))
    return shuffled[:2] % columns


def random_size(rng: Generator, number: Format) -> float:
    """Draw a magnitude. It mostly suits the format, but is sometimes anything from an LSB to beyond the range."""
    if rng.random() < 0.7:
        largest_suitable = min(number.limit / 2, 8)
        return largest_suitable * 2 ** rng.uniform(-1.5, 0)
    return 2 ** rng.uniform(-number.frac, number.whole + 2)


def random_condition(rng: Generator) -> float:
    """Draw a condition number. Most are below 10, and the others up to 10,000."""
    most_decades = 1 if rng.random() < 0.5 else 4
    return 10 ** rng.uniform(0, most_decades)


def random_matrix(rng: Generator, rows: int, columns: int, number: Format, *, is_complex: bool = False) -> Array:
    """Draw one matrix that the format holds. Its condition, its size and its kind, often a corner case, are random."""
    condition = random_condition(rng)
    dense = conditioned(rng, (rows, columns), condition, is_complex=is_complex) * random_size(rng, number)
    return on_grid(_of_random_kind(rng, dense, number), number)


def _of_random_kind(rng: Generator, a: Array, number: Format) -> Array:
    """Turn a dense matrix into one of _KINDS. It may be changed in place."""
    rows, columns = a.shape
    one, other = two_columns(rng, columns)
    match rng.choice(_KINDS):
        case "triangular":
            a = np.triu(a)
        case "leaning":
            # A triangle that is ill-conditioned with no small diagonal.
            above_diagonal = np.triu(abs(a) / abs(a).max(), 1) * 2 ** rng.uniform(0, 5)
            a = (np.eye(rows, columns) - above_diagonal) * a[0, 0]
        case "column units":
            bits_lost = rng.uniform(0, number.word / 2, columns)
            a = a * 2**-bits_lost
        case "diagonal":
            a = a * np.eye(rows, columns)
        case "zero":
            a = a * 0
        case "zero column":
            a[:, one] = 0
        case "repeated column":
            a[:, one] = a[:, other]
        case "low rank":
            a = a[:, :1] * rng.integers(-2, 3, columns)
        case "tiny column":
            a[:, one] = rng.integers(-2, 3, rows) * number.lsb
        case "large column":
            # Just too large, so that one cell saturates alone and its flag has no other to hide behind.
            column = gaussian(rng, (rows,), is_complex=np.iscomplexobj(a))
            a[:, one] = column * number.limit * rng.uniform(0.5, 2) / np.sqrt(rows)
        case "brimming column":
            a[:, 0] = _brimming_column(rng, rows, number)
        case "large element":
            sign = rng.choice([-1, 1])
            size = number.limit * 2 ** -rng.uniform(0, 3)
            a[rng.integers(rows), one] = sign * size
        case "integers":
            integers = rng.integers(-2, 3, a.shape)
            scale = 2.0 ** rng.integers(-2, 2)
            # Adding 0 * a keeps a complex matrix complex.
            a = integers * scale + 0 * a
        case "extreme":
            a = _with_extremes(rng, a, number)
    return a


def _brimming_column(rng: Generator, rows: int, number: Format) -> Array:
    """A column whose norm is within an LSB of the range: the root can round up to overflow while the square fits.

    It holds the highest value, a second one whose square adds about an LSB to the norm, and zeros.
    """
    second = np.sqrt(2 * number.highest * rng.uniform(0.4, 1.1))
    in_lsbs = np.pad([number.highest, second], (0, rows))[:rows]
    return rng.permutation(in_lsbs) * number.lsb


def _with_extremes(rng: Generator, a: Array, number: Format) -> Array:
    """Replace some or all of the elements with the format's two ends, zero, or one LSB of either sign."""
    corners = np.array([number.lowest, number.highest, -1, 0, 1]) * number.lsb
    extremes = rng.choice(corners, a.shape)
    if np.iscomplexobj(a):
        extremes = extremes + 1j * rng.choice(corners, a.shape)
    draws = rng.random(a.shape)
    share = rng.uniform(0.2, 1.2)
    return np.where(draws < share, extremes, a)


def has_dependent_column(a: Array) -> Array:
    """For each matrix of a stack, whether it has a column of zeros or two equal columns."""
    return np.isin(structure_of(a), DEPENDENT)


def structure_of(a: Array, number: Format | None = None) -> Array:
    """Name one of STRUCTURES for each matrix of a stack. Without a format, none is "extreme"."""
    # With the stack on the last axis, each test runs over contiguous memory.
    a = np.ascontiguousarray(np.moveaxis(a, 0, -1))
    is_zero = a == 0
    row, column = np.indices(a.shape[:2])
    # Every pair of columns.
    one, other = np.triu_indices(a.shape[1], 1)
    lowest = number.lowest * number.lsb if number else np.nan

    # The first test that holds names the matrix.
    tests = {
        "zero": is_zero.all(axis=(0, 1)),
        "zero column": is_zero.all(axis=0).any(axis=0),
        "repeated column": (a[:, one] == a[:, other]).all(axis=0).any(axis=0),
        "extreme": ((a.real == lowest) | (a.imag == lowest)).any(axis=(0, 1)),
        "diagonal": is_zero[row != column].all(axis=0),
        "triangular": is_zero[row > column].all(axis=0),
    }
    return np.select(list(tests.values()), list(tests), default="dense")


def units_of(a: Array) -> str:
    """The coverage bin of a matrix's columns: "alike" if their norms are close, and otherwise "apart"."""
    norms = np.linalg.norm(a, axis=0)
    return "alike" if norms.max() <= _ALIKE_RATIO * norms.min() else "apart"


def format_class(number: Format) -> str:
    """The coverage bin of a word length: "narrow", "default" or "wide"."""
    if number.word < _DEFAULT_WORD:
        return "narrow"
    if number.word > _DEFAULT_WORD:
        return "wide"
    return "default"


def random_format(rng: Generator, widest: int = 32) -> dict[str, int]:
    """Draw the `word` and `frac` parameters of a core. At least two bits lie above the binary point."""
    word = int(rng.integers(_NARROWEST_WORD, widest + 1))
    frac = int(rng.integers(_FEWEST_FRACTION_BITS, word - 1))
    return {"word": word, "frac": frac}


def long_matrices(rng: Generator, columns: int, number: Format, *, is_complex: bool) -> list[Array]:
    """Draw 16 matrices of 8 to 2,048 rows. Each column is either near the noise floor or near the format's range."""
    lengths = np.rint(2 ** np.linspace(3, 11, 16)).astype(int)
    near_noise = 16 * number.lsb
    matrices = []
    for rows in lengths.tolist():
        # Elements of this size give a column a norm of half the range.
        near_range = number.limit / 2 / np.sqrt(rows)
        sizes = rng.choice([near_range, near_noise], columns)
        sizes *= 2 ** rng.uniform(-1.5, 1, columns)
        a = gaussian(rng, (rows, columns), is_complex=is_complex) * sizes
        matrices.append(on_grid(a, number))
    return matrices
