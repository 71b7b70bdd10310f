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
# A result is flagged singular if its estimate is larger than this.
LARGEST_TRUSTED_ERROR = 0.1
FIRST_SINGULAR_CODE = CODE_OF_ONE + int(np.ceil(STEPS * np.log2(LARGEST_TRUSTED_ERROR)))


def level_of(size: float) -> int:
    """Gives the level nearest to a positive constant."""
    return round(STEPS * np.log2(size))


def level(magnitude: Array) -> Array:
    """Gives the levels of non-negative integers, from the leading bit and the two after it.

    A level is up to 1.4 steps low. Zero counts as 1/2.
    """
    leading_bit = bit_length(magnitude) - 1
    top_bits = shift(magnitude, STEP_BITS - leading_bit)
    after_leading_bit = (top_bits & (STEPS - 1)).astype(np.int64)
    return STEPS * leading_bit + after_leading_bit


def quadrature(a: Array | int, b: Array | int) -> Array:
    """Takes the levels of two sizes, and gives that of the root of their summed squares, to the nearest step."""
    gap = np.abs(np.subtract(a, b))
    # Equal sizes give √2 times either, which is two steps more. Sizes over a factor of two apart give the larger.
    adds_one_step = gap <= STEPS
    adds_another = gap <= 1
    return np.maximum(a, b) + adds_one_step + adds_another


def code_of(error_level: Array, has_no_answer: Array) -> Array:
    """Gives the code for each level of relative error, or NO_ANSWER where the matrix has lost rank."""
    code = np.clip(error_level + CODE_OF_ONE, 0, NO_ANSWER - 1)
    return np.where(has_no_answer, NO_ANSWER, code)


def error_of(code: Array) -> Array:
    """Gives the relative error that each code stands for. NO_ANSWER is infinite."""
    error_level = code.astype(float) - CODE_OF_ONE
    return np.where(code == NO_ANSWER, np.inf, 2 ** (error_level / STEPS))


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
        if self.estimate or self.has_packets:
            return self
        return replace(self, estimate=True)

    def _user(self, flags: Array, code: Array) -> Array:
        """Gives m_axis_tuser: the flags, and above them the code if the core brings it out."""
        if not self.estimate:
            return flags
        return flags | (code << FLAG_BITS)

    def estimates(self, beats: Beats) -> Array:
        """Gives the hardware's estimate of each job's relative error. It is infinite where the matrix has lost rank."""
        if not self.estimate:
            raise InputError(f"this {self.name} keeps its estimate inside; build it with estimate=True")
        user = beats.read_user()
        # Without tlast every beat is a job, however they were packed into bytes.
        job_user = user[beats.last] if self.outputs.has_last else user
        return error_of(self.outputs.read_sideband(job_user, "estimate"))
