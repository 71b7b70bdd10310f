"""What every format's reader shares: its result, the size limits, and the choice of a variable.

Readers leave the file's name out of their messages; `read_array` puts it in front.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from qrhdl.files.gaps import Gaps
from qrhdl.files.options import StackAxis
from qrhdl.files.text import names_text
from qrhdl.models.errors import InputError

MAX_VALUES = 100_000_000
MAX_FILE_BYTES = 8 * 2**30
MAX_DIMENSIONS = 16
# The widest integer that a float64 holds.
EXACT_BITS = 53
# NumPy's letters for bool, signed, unsigned, float and complex.
NUMERIC_KINDS = "biufc"

FORMAT_VERSION = 1
VERSION_KEY = "format_version"
FLAGS_KEY = "flags"
ESTIMATE_KEY = "estimate"
# MATLAB has no one-dimensional arrays, so a .mat of results names those that were.
VECTORS_KEY = "vector_names"

_LONGEST_DETAIL = 100


@dataclass(frozen=True)
class Stored:
    """An array with its axes as the file has them."""

    values: np.ndarray
    stack_axis: StackAxis = "first"
    axis_is_certain: bool = False
    """Whether the file states its stack axis, so that --stack-axis does not apply."""
    counts_from: int = 0
    """The first index in the tool that wrote the file, so that messages name places as its user would."""
    names: Sequence[str] = ()
    """The columns' names, where a header gives them."""
    skipped: Sequence[int] = ()
    """The numbers of the lines of title, header and comment, and of the empty rows."""
    gaps: Gaps = field(default_factory=Gaps)
    """Where a table had empty lines."""
    notes: tuple[str, ...] = ()
    """Remarks for the summary, such as the sample rate."""
    assumed_bits: int | None = None
    """The width of two's-complement words, where only their digits tell it."""
    is_picked: bool = False
    """The reader has itself taken the columns that the first step asks for."""


@dataclass(frozen=True)
class Variable:
    """An entry of a file with several, as its header describes it."""

    shape: tuple[int, ...]
    kind: str
    is_numeric: bool
    load: Callable[[], np.ndarray]
    members: "Callable[[], Mapping[str, Variable]] | None" = None
    """Lists what a struct or a cell holds. The keys are what follows its name: .field, (1) or {1}."""


class SeveralVariablesError(InputError):
    """A file has more than one numeric variable, and none was chosen. `names` are theirs."""

    names: Sequence[str] = ()


def shape_text(shape: Sequence[int]) -> str:
    """Write a shape as a user types it, such as 4x4."""
    return "x".join(map(str, shape)) or "scalar"


def check_count(count: int) -> None:
    """Refuse more values than an array may have."""
    if count > MAX_VALUES:
        raise InputError(f"holds more than the limit of {MAX_VALUES:,} values; split it into smaller files")


def check_shape(shape: Sequence[int]) -> None:
    """Refuse an empty or oversized shape. Call this with a header's sizes, before allocating anything."""
    if any(size <= 0 for size in shape):
        raise InputError(f"the array is empty ({shape_text(shape)}); save it again with its values")
    check_count(math.prod(shape))
    if len(shape) > MAX_DIMENSIONS:
        raise InputError(f"the array has {len(shape)} dimensions; reshape it to at most {MAX_DIMENSIONS}")


def check_version(version: int) -> None:
    """Refuse results that a later qrhdl wrote in a format that this one does not know."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"has result format version {version}, and this qrhdl reads up to {FORMAT_VERSION}; upgrade qrhdl"
        )


@contextmanager
def reporting_damage(format_name: str) -> Iterator[None]:
    """Turn any failure inside into one message, as libraries meet a damaged file with a dozen exception types."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        first_line = str(error).partition("\n")[0]
        detail = first_line[:_LONGEST_DETAIL] or type(error).__name__
        raise InputError(f"the {format_name} file is cut off or damaged ({detail}); save it again") from error


def choose(variables: Mapping[str, Variable], name: str | None) -> str:
    """Return the name of the variable to load, which is `name` or else the only numeric one, once it is checked."""
    if VERSION_KEY in variables:
        _check_version_variable(variables[VERSION_KEY])
    if name is None:
        name = _only_candidate(variables)
    if name not in variables:
        raise InputError(f"has no variable {name!r}; it holds {listing(variables)}")
    if not variables[name].is_numeric:
        raise InputError(f"{name} holds {variables[name].kind} data; save it as a plain numeric array")
    check_shape(variables[name].shape)
    return name


def _check_version_variable(variable: Variable) -> None:
    if not variable.is_numeric or math.prod(variable.shape) != 1:
        raise InputError(f"its {VERSION_KEY} is not a number; save the matrix in a file without it")
    check_version(int(variable.load().item()))


def _only_candidate(variables: Mapping[str, Variable]) -> str:
    bookkeeping = (VERSION_KEY, FLAGS_KEY, ESTIMATE_KEY) if VERSION_KEY in variables else ()
    candidates = {key: entry for key, entry in variables.items() if entry.is_numeric and key not in bookkeeping}
    if not candidates:
        inside = next((key for key, entry in variables.items() if entry.members), None)
        advice = f"add :{inside} to look inside it" if inside else "save the matrix as a plain array"
        raise InputError(f"holds no numeric array, but {listing(variables)}; {advice}")
    first = next(iter(candidates))
    if len(candidates) > 1:
        advice = f"choose one as FILE:NAME, such as by adding :{first}"
        error = SeveralVariablesError(f"holds {listing(candidates)}; {advice}")
        error.names = list(candidates)
        raise error
    return first


def listing(variables: Mapping[str, Variable]) -> str:
    """List variables for a message, each with its shape or, if it holds no numbers, its kind."""
    entries = []
    for name, variable in variables.items():
        contents = shape_text(variable.shape) if variable.is_numeric else variable.kind
        entries.append(f"{name} ({contents})")
    return names_text(entries) or "nothing"
