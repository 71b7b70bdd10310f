"""Coverage goals that several cores share."""

import numpy as np

from qrhdl.models.observe import TABLE_SEGMENTS
from qrhdl.verif.stimulus.matrices import STRUCTURES

# The bins of a condition number.
DECADES = ("1 to 10", "10 to 100", "100 to 1000", "over 1000")

MATRIX_GOALS = {"size": ("small", "large"), "structure": STRUCTURES, "condition": DECADES}
NUMBER_GOALS = {"numbers": ("real", "complex")}
FOLD_GOALS = {"fold": ("none", "odd", "even")}
FOLD_CROSSES = (("fold", "traffic"), ("fold", "flag"))


def table_goals(*tables: str) -> dict[str, tuple[str, ...]]:
    """Gives the goals that every segment of each named table is read, as far as it can be."""
    goals = {}
    for name in tables:
        # A normalised square is at least 1/4, so the root table's first quarter is out of reach.
        first = TABLE_SEGMENTS // 4 if name == "root" else 0
        goals[f"{name} table"] = tuple(str(segment) for segment in range(first, TABLE_SEGMENTS))
    return goals


def number_trait(is_complex: bool) -> dict[str, str]:
    """Gives a build's bin of the coverage point "numbers"."""
    return {"numbers": "complex" if is_complex else "real"}


def estimate_trait(is_brought_out: bool) -> dict[str, str]:
    """Gives a build's bin of the coverage point "estimate"."""
    return {"estimate": "with" if is_brought_out else "without"}


def fold_trait(fold: int) -> dict[str, str]:
    """Gives a build's bin of the coverage point "fold"."""
    if fold == 1:
        return {"fold": "none"}
    return {"fold": "odd" if fold % 2 else "even"}


def random_fold(rng: np.random.Generator) -> int:
    """Draws a small fold. Half of the builds are not folded."""
    return int(rng.choice([1, 1, 1, 2, 3, 5]))
