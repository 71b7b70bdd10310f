"""Constrained-random matrices, and the recognition of their structure for coverage."""

import numpy as np

from qrhdl.models.formats import Array, Format

STRUCTURES = ("dense", "triangular", "diagonal", "zero", "zero column", "repeated column", "extreme")
DEPENDENT = ("zero", "zero column", "repeated column")
_SPECIALS = (
    "low rank", "tiny column", "integers", "large column", "brimming column", "large element", "column units",
    "leaning",
)  # fmt: skip


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], *, is_complex: bool = False) -> Array:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape) if is_complex else rng.normal(size=shape)


def conditioned(
    rng: np.random.Generator, shape: tuple[int, ...], condition: float, *, is_complex: bool = False
) -> Array:
    """Matrices of 2-norm 1, with singular values spaced geometrically down to 1/condition."""
    left, values, right = np.linalg.svd(gaussian(rng, shape, is_complex=is_complex), full_matrices=False)
    return (left * np.geomspace(1, 1 / condition, values.shape[-1])) @ right


def on_grid(values: Array, number: Format) -> Array:
    """The nearest values that the format holds."""
    if np.iscomplexobj(values):
        return on_grid(values.real, number) + 1j * on_grid(values.imag, number)
    return np.clip(np.rint(values / number.lsb), number.lowest, number.highest) * number.lsb


def random_size(rng: np.random.Generator, number: Format) -> float:
    """Mostly a size that suits the format; sometimes anything from an LSB to beyond its range."""
    if rng.random() < 0.7:
        return min(number.limit / 2, 8) * 2 ** rng.uniform(-1.5, 0)
    return 2 ** rng.uniform(-number.frac, number.whole + 2)


def random_matrix(
    rng: np.random.Generator, rows: int, columns: int, number: Format, *, is_complex: bool = False
) -> Array:
    condition = 10 ** (rng.uniform(0, 1) if rng.random() < 0.5 else rng.uniform(0, 4))
    a = conditioned(rng, (rows, columns), condition, is_complex=is_complex) * random_size(rng, number)
    one, other = rng.permutation(max(columns, 2))[:2] % columns
    match rng.choice(["dense"] * 8 + [*_SPECIALS, *STRUCTURES[1:]]):
        case "triangular":
            a = np.triu(a)
        case "leaning":
            # A triangle that is ill-conditioned with no small diagonal.
            a = (np.eye(rows, columns) - np.triu(abs(a) / abs(a).max(), 1) * 2 ** rng.uniform(0, 5)) * a[0, 0]
        case "column units":
            a = a * 2 ** -rng.uniform(0, number.word / 2, columns)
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
            a[:, one] = (
                gaussian(rng, (rows,), is_complex=is_complex) * number.limit * rng.uniform(0.5, 2) / np.sqrt(rows)
            )
        case "brimming column":
            # The first diagonal is within an LSB of the range: its root can round up to overflow while its square fits.
            rest = np.sqrt(2 * number.highest * rng.uniform(0.4, 1.1))
            a[:, 0] = rng.permutation(np.pad([number.highest, rest], (0, rows))[:rows]) * number.lsb
        case "large element":
            a[rng.integers(rows), one] = number.limit * rng.choice([-1, 1]) * 2 ** -rng.uniform(0, 3)
        case "integers":
            a = rng.integers(-2, 3, a.shape) * 2.0 ** rng.integers(-2, 2) + 0 * a
        case "extreme":
            corners = np.array([number.lowest, number.highest, -1, 0, 1]) * number.lsb
            extreme = rng.choice(corners, a.shape) + (1j * rng.choice(corners, a.shape) if is_complex else 0)
            a = np.where(rng.random(a.shape) < rng.uniform(0.2, 1.2), extreme, a)
    return on_grid(a, number)


def has_dependent_column(a: Array) -> Array:
    """Per matrix: a column of zeros, or two equal columns."""
    return np.isin(structure_of(a), DEPENDENT)


def structure_of(a: Array, number: Format | None = None) -> Array:
    """One of STRUCTURES for each matrix of a stack."""
    # With the stack on the last axis, each test runs over contiguous memory.
    a = np.ascontiguousarray(np.moveaxis(a, 0, -1))
    is_zero = a == 0
    row, column = np.indices(a.shape[:2])
    one, other = np.triu_indices(a.shape[1], 1)
    lowest = number.lowest * number.lsb if number else np.nan
    tests = {
        "zero": is_zero.all(axis=(0, 1)),
        "zero column": is_zero.all(axis=0).any(axis=0),
        "repeated column": (a[:, one] == a[:, other]).all(axis=0).any(axis=0),
        "extreme": ((a.real == lowest) | (a.imag == lowest)).any(axis=(0, 1)),
        "diagonal": is_zero[row != column].all(axis=0),
        "triangular": is_zero[row > column].all(axis=0),
    }
    return np.select(list(tests.values()), list(tests), "dense")


def units_of(a: Array) -> str:
    """Whether the norms of a matrix's columns lie within a factor of 16."""
    norms = np.linalg.norm(a, axis=0)
    return "alike" if norms.max() <= 16 * norms.min() else "apart"


def format_class(number: Format) -> str:
    return "narrow" if number.word < 18 else "default" if number.word == 18 else "wide"


def random_format(rng: np.random.Generator, widest: int = 32) -> dict[str, int]:
    word = int(rng.integers(12, widest + 1))
    return {"word": word, "frac": int(rng.integers(4, word - 1))}


def long_matrices(rng: np.random.Generator, columns: int, number: Format, *, is_complex: bool) -> list[Array]:
    """Of every order of length, with columns from near the noise floor to near the format's range."""
    stacks = []
    for rows in np.rint(2 ** np.linspace(3, 11, 16)).astype(int).tolist():
        sizes = rng.choice([number.limit / 2 / np.sqrt(rows), 16 * number.lsb], columns) * 2 ** rng.uniform(
            -1.5, 1, columns
        )
        stacks.append(on_grid(gaussian(rng, (rows, columns), is_complex=is_complex) * sizes, number))
    return stacks
