"""What every core's parameter object provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, Format
from qrhdl.models.ports import Beats, Stream, flags_of

DEFAULT_FORMAT = Format(18, 12)
MIN_WORD = 12
MAX_WORD = 32
MIN_FRAC = 4
MAX_SIZE = 16

# Stands for "not given", where the default depends on other parameters.
UNSET: Any = None
# Marks a field that a command line leaves out while it has its default.
QUIET = "quiet"

ALIGNED = "aligned"
BUS_WIDTHS = (32, 64, 128)


def default_frac(word: int) -> int:
    """A word given alone keeps the default's range of ±32."""
    return word - DEFAULT_FORMAT.whole - 1


@dataclass(frozen=True, kw_only=True)
class CoreModel(ABC):
    """Validated parameters, with the ports, latency and bit-true behaviour that follow from them."""

    name: ClassVar[str]

    word: int = UNSET
    frac: int = UNSET
    bus: str | int | None = None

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
        object.__setattr__(self, parameter, choices[choices.index(value)])

    @property
    def format(self) -> Format:
        return Format(self.word, self.frac)

    @property
    def top(self) -> str:
        """The default name of the HDL module."""
        return self.name.replace("-", "_")

    @property
    def _clock_and_reset(self) -> tuple[str, str]:
        """The ports' names. A bus's reset is active low."""
        return ("aclk", "aresetn") if self.bus else ("clk", "rst")

    @property
    def has_packets(self) -> bool:
        """Whether a shell takes int16 and gives float32."""
        return self.bus in BUS_WIDTHS

    @property
    def typical_beats(self) -> int:
        """The length of the job that quoted latencies and rates refer to."""
        return 1

    @property
    def with_estimate(self) -> Self:
        """The same hardware, with any error estimate that it keeps inside brought out."""
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def arguments(self) -> list[str]:
        """The command-line words that select this core."""
        words = [self.name]
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool):
                words += [f"--{'' if value else 'no-'}{field.name}"] * (value != field.default)
            elif value is not None and not (QUIET in field.metadata and value == field.default):
                words += [f"--{field.name}", str(value)]
        return words

    def __str__(self) -> str:
        return " ".join(self.arguments)

    @property
    @abstractmethod
    def inputs(self) -> Stream:
        """The layout of s_axis."""

    @property
    @abstractmethod
    def outputs(self) -> Stream:
        """The layout of m_axis."""

    @abstractmethod
    def latency(self, beats: int = 1) -> int:
        """Clocks from accepting the first of a job's `beats` to offering its last result, unstalled."""

    @abstractmethod
    def interval(self, beats: int = 1) -> float:
        """Clocks per job in an unstalled stream of jobs of `beats` beats."""

    def _latency_bounds(self, jobs: Beats) -> tuple[Array, Array]:
        """For each complete job since a reset: the least latency, and the most if nothing holds it up."""
        starts, stops = jobs.job_spans()
        lengths, which = np.unique(stops - starts, return_inverse=True)
        stated = np.array([self.latency(int(beats)) for beats in lengths], int)[which]
        return stated, stated

    @property
    def _longest_silence(self) -> int:
        """The most clocks that it may work without taking or offering a beat."""
        return self.latency()

    def _flags(self, results: Beats) -> Array:
        """Of each output beat."""
        return flags_of(results.user)

    def model(self, beats: Beats) -> Beats:
        """Every beat that the hardware gives for these, starting from reset."""
        self.inputs.check(beats)
        return self._respond(beats) if len(beats) else self.outputs.no_beats()

    @abstractmethod
    def _respond(self, beats: Beats) -> Beats: ...
