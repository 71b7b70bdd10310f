"""Coverage goals that several cores share."""

import numpy as np

from qrhdl.models.observe import TABLE_SEGMENTS
from qrhdl.verif.stimulus.matrices import STRUCTURES

DECADES = ("1 to 10", "10 to 100", "100 to 1000", "over 1000")

MATRIX_GOALS = {"size": ("small", "large"), "structure": STRUCTURES, "condition": DECADES}


def table_goals(*tables: str) -> dict[str, tuple[str, ...]]:
    """A normalised square is at least 1/4, so the root table's first quarter is out of reach."""
    first = {"root": TABLE_SEGMENTS // 4}
    return {f"{name} table": tuple(map(str, range(first.get(name, 0), TABLE_SEGMENTS))) for name in tables}


NUMBER_GOALS = {"numbers": ("real", "complex")}


def number_trait(is_complex: bool) -> dict[str, str]:
    return {"numbers": "complex" if is_complex else "real"}


def estimate_trait(is_brought_out: bool) -> dict[str, str]:
    return {"estimate": "with" if is_brought_out else "without"}


FOLD_GOALS = {"fold": ("none", "odd", "even")}
FOLD_CROSSES = (("fold", "traffic"), ("fold", "flag"))


def fold_trait(fold: int) -> dict[str, str]:
    return {"fold": "none" if fold == 1 else "odd" if fold % 2 else "even"}


def random_fold(rng: np.random.Generator) -> int:
    return int(rng.choice([1, 1, 1, 2, 3, 5]))
