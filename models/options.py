"""The options of the cores, each declared once. The commands and the functions take theirs from the cores' fields."""

import dataclasses
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

ALIGNED = "aligned"
BUS_WIDTHS = (32, 64, 128)

_METADATA_KEY = "option"
_ranks = itertools.count()


class Topic(Enum):
    """What an option decides."""

    # The problem that the core solves. A function takes this from its data.
    SHAPE = auto()
    # How the hardware is arranged, and what its ports show.
    STRUCTURE = auto()
    # How it computes.
    ARITHMETIC = auto()


@dataclass(frozen=True)
class Option:
    """A parameter of one or more cores, which is `--name` on the command line.

    `values` is int, bool for a flag, or the words to choose from. Options are listed in the order of their declaration.
    """

    name: str
    topic: Topic
    values: type[int] | type[bool] | tuple[str, ...]
    help: str
    metavar: str | None = None
    # A flag that also has the form --no-NAME.
    is_negatable: bool = False
    # Left out of a core's command line while it has its default.
    is_quiet: bool = False
    # Left out of a core's parameters and its repr while it has its default, so that stored ones stay as they are.
    is_unlisted: bool = False
    # `size` chooses the format itself, and so does not take this.
    fixes_format: bool = False
    rank: int = dataclasses.field(default_factory=_ranks.__next__, init=False)

    def field(self, default: Any) -> Any:
        """The dataclass field that gives a core this option."""
        return dataclasses.field(default=default, metadata={_METADATA_KEY: self})


def option_of(field: dataclasses.Field[Any]) -> Option:
    """The option that made a field of a core."""
    if _METADATA_KEY not in field.metadata:
        raise TypeError(f"the parameter {field.name} has no Option; declare it as Option(...).field(default)")
    return field.metadata[_METADATA_KEY]


def options_of(core_types: Iterable[Any]) -> list[Option]:
    """Every option that any of these classes of core has."""
    found = {option_of(field) for core_type in core_types for field in dataclasses.fields(core_type)}
    return sorted(found, key=lambda option: option.rank)


def settings_of(core_types: Iterable[Any], without: Iterable[Option] = ()) -> list[Option]:
    """The options that are left to the caller where data sets the shape. The arithmetic comes first."""
    options = [option for option in options_of(core_types) if option not in without]
    return [option for topic in (Topic.ARITHMETIC, Topic.STRUCTURE) for option in options if option.topic is topic]


N = Option("n", Topic.SHAPE, int, "Columns, sensors or streams.  [default: 4]")
M = Option("m", Topic.SHAPE, int, "Rows of mgs-qr or of a solver's packet, or antennas.  [default: n]")
CARRIERS = Option("carriers", Topic.SHAPE, int, "Subcarriers that mmse keeps a filter for.  [default: 256]")
RHS = Option("rhs", Topic.SHAPE, int, "Right-hand-side columns of a Givens core.  [default: 1]")
K = Option("k", Topic.SHAPE, int, "Constraints of the beamformer.  [default: 1]")
REAL = Option("real", Topic.SHAPE, bool, "Leave out the imaginary hardware.")
FULL = Option("full", Topic.SHAPE, bool, "givens-qr: also give the rows of QᴴB below R.")
FORWARD = Option("forward", Topic.SHAPE, bool, "givens-solve: for wide systems.")

SCHEDULE = Option(
    "schedule",
    Topic.STRUCTURE,
    ("classic", "fast"),
    "Invert in 5n - 2 time units, or 2n.  [default: classic]",
    is_quiet=True,
)
COMPLEX = Option("complex", Topic.STRUCTURE, bool, "The fast schedule on complex elements.")
ESTIMATE = Option(
    "estimate",
    Topic.STRUCTURE,
    bool,
    "Bring the error estimate out.  [default: beamformer only]",
    is_negatable=True,
)
FOLD = Option(
    "fold",
    Topic.STRUCTURE,
    int,
    "A row or a vector every F clocks, on less hardware.",
    metavar="F",
    is_quiet=True,
)
BUS = Option(
    "bus",
    Topic.STRUCTURE,
    (ALIGNED, *map(str, BUS_WIDTHS)),
    "Standard ports: whole bytes, or packets of int16 in and float32 out, with no host.",
)
BATCH = Option(
    "batch",
    Topic.STRUCTURE,
    bool,
    "The inverter or solver with packets: any number of jobs in a packet.",
    is_unlisted=True,
)

WORD = Option(
    "word",
    Topic.ARITHMETIC,
    int,
    "Bits per value, 12 to 32 (24 for log arithmetic).  [default: 18]",
    fixes_format=True,
)
FRAC = Option("frac", Topic.ARITHMETIC, int, "Fractional bits.  [default: word - 6]", fixes_format=True)
ARITH = Option("arith", Topic.ARITHMETIC, ("log", "linear"), "MGS arithmetic.  [default: log]")
STAGES = Option("stages", Topic.ARITHMETIC, int, "MGS clocks per time unit, 1 to 16.  [default: 1]")
PRESET = Option("preset", Topic.ARITHMETIC, ("paper",), "The published MGS design, at 16/10.", fixes_format=True)
