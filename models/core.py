"""What the parameters of every core have in common."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, ClassVar, Self

from qrhdl.models import options
from qrhdl.models.behaviour import Behaviour
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Format
from qrhdl.models.options import ALIGNED, BUS_WIDTHS, option_of

DEFAULT_FORMAT = Format(18, 12)
MIN_WORD = 12
MAX_WORD = 32
MIN_FRAC = 4
MAX_SIZE = 16

# Stands for "not given", where the default depends on other parameters.
UNSET: Any = None


def default_frac(word: int) -> int:
    """The fractional bits of a word that is given alone, which keep the default's range of ±32."""
    return word - DEFAULT_FORMAT.whole - 1


@dataclass(frozen=True, kw_only=True)
class CoreModel(Behaviour):
    """Validated parameters, with the behaviour that follows from them at the plain ports."""

    name: ClassVar[str]

    word: int = options.WORD.field(UNSET)
    frac: int = options.FRAC.field(UNSET)
    bus: str | int | None = options.BUS.field(None)

    def __post_init__(self) -> None:
        if self.bus is not None:
            if str(self.bus).isdigit():
                object.__setattr__(self, "bus", int(self.bus))
            self._require_choice("bus", ALIGNED, *BUS_WIDTHS)
        self._default("word", DEFAULT_FORMAT.word)
        self._require_integer("word", MIN_WORD, MAX_WORD)
        self._default("frac", default_frac(self.word))
        self._require_integer("frac", MIN_FRAC, self.word - 2, f" for a word of {self.word} bits")

    def _default(self, parameter: str, value: object) -> None:
        if getattr(self, parameter) is UNSET:
            object.__setattr__(self, parameter, value)

    def _require_integer(self, parameter: str, low: int, high: int, context: str = "") -> None:
        value = getattr(self, parameter)
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
            raise InputError(f"{self.name}: {parameter} must be {low} to {high}{context}, not {value!r}")
        object.__setattr__(self, parameter, int(value))

    def _require_choice(self, parameter: str, *choices: object) -> None:
        value = getattr(self, parameter)
        if value not in choices:
            listed = " or ".join(str(choice) for choice in choices)
            raise InputError(f"{self.name}: {parameter} must be {listed}, not {value!r}")
        # Keep the choice and not its equal, such as NumPy's True.
        object.__setattr__(self, parameter, choices[choices.index(value)])

    @property
    def format(self) -> Format:
        """The format of the data."""
        return Format(self.word, self.frac)

    @property
    def top(self) -> str:
        """The default name of the HDL module."""
        return self.name.replace("-", "_")

    @property
    def clocks_per_turn(self) -> int:
        """The core can take a beat once in this many clocks, so a beat may wait for its turn."""
        return 1

    @property
    def interleaved_jobs(self) -> int:
        """How many jobs share the arithmetic clock by clock, and so leave it in a bunch."""
        return 1

    @property
    def with_estimate(self) -> Self:
        """The same hardware, with any error estimate that it keeps inside brought out."""
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords that make this core again."""
        parameters = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default or not option_of(field).is_unlisted:
                parameters[field.name] = value
        return parameters

    @property
    def arguments(self) -> list[str]:
        """The command-line words that select this core."""
        words = [self.name]
        for field in fields(self):
            value = getattr(self, field.name)
            is_flag = isinstance(value, bool)
            goes_unsaid = value == field.default and (is_flag or option_of(field).is_quiet)
            if value is None or goes_unsaid:
                continue
            if is_flag:
                words.append(f"--{field.name}" if value else f"--no-{field.name}")
            else:
                words += [f"--{field.name}", str(value)]
        return words

    def __str__(self) -> str:
        return " ".join(self.arguments)


@dataclass(frozen=True, kw_only=True)
class Batching(CoreModel):
    """A core whose packets can hold any number of jobs."""

    batch: bool = options.BATCH.field(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("batch", False, True)
        if self.batch and not self.has_packets:
            raise InputError(f"{self.name}: --batch puts many jobs in a packet; add --bus 32, 64 or 128")
