"""The error estimate as it leaves a core, and the leading-bit arithmetic that makes it.

A *level* is a size on a logarithmic scale, STEPS to a factor of two, so a product of sizes is a sum of levels.
A *code* is the level of a relative error, plus CODE_OF_ONE.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from qrhdl.models import options
from qrhdl.models.core import CoreModel
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, bit_length, shift
from qrhdl.models.ports import FLAG_BITS, FLAGS, Beats, Sideband

STEP_BITS = 2
STEPS = 1 << STEP_BITS
CODE_BITS = 8
CODE_OF_ONE = 128
# The matrix has lost rank, so that no size of error can be given.
NO_ANSWER = 255
LARGEST_TRUSTED_ERROR = 0.1
FIRST_SINGULAR_CODE = CODE_OF_ONE + int(np.ceil(STEPS * np.log2(LARGEST_TRUSTED_ERROR)))


def level_of(size: float) -> int:
    """Of a constant."""
    return round(STEPS * np.log2(size))


def level(magnitude: Array) -> Array:
    """Of non-negative integers, from the leading bit and the two after it: up to 1.4 steps low. Zero counts as 1/2."""
    length = bit_length(magnitude)
    return STEPS * (length - 1) + (shift(magnitude, STEP_BITS + 1 - length) & (STEPS - 1)).astype(np.int64)


def quadrature(a: Array | int, b: Array | int) -> Array:
    """The level of √(a² + b²), to the nearest step."""
    gap = np.abs(np.subtract(a, b))
    return np.maximum(a, b) + (gap <= 1) + (gap <= 4)


def code_of(error_level: Array, has_no_answer: Array) -> Array:
    return np.where(has_no_answer, NO_ANSWER, np.clip(error_level + CODE_OF_ONE, 0, NO_ANSWER - 1))


def error_of(code: Array) -> Array:
    return np.where(code == NO_ANSWER, np.inf, 2 ** ((code.astype(float) - CODE_OF_ONE) / STEPS))


@dataclass(frozen=True, kw_only=True)
class Estimating(CoreModel):
    """A core that always estimates its relative error, for its *singular* flag, and can bring the value out."""

    estimate: bool = options.ESTIMATE.field(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("estimate", False, True)

    @property
    def _sideband(self) -> tuple[Sideband, ...]:
        """The fields of m_axis_tuser."""
        return (*FLAGS, Sideband("estimate", CODE_BITS)) if self.estimate else FLAGS

    @cached_property
    def with_estimate(self) -> Self:
        """The same core with `estimate=True`. Packets hold the estimate without that."""
        return self if self.estimate or self.has_packets else replace(self, estimate=True)

    def _user(self, flags: Array, code: Array) -> Array:
        return flags | (code << FLAG_BITS) if self.estimate else flags

    def estimates(self, beats: Beats) -> Array:
        """The hardware's estimate of each job's relative error; infinite where the matrix has lost rank."""
        if not self.estimate:
            raise InputError(f"this {self.name} keeps its estimate inside; build it with estimate=True")
        return error_of(self.outputs.read_sideband(beats.user[beats.last], "estimate"))
