"""Parameters, ports and bit-true behaviour of `mgs-inverse` and `mgs-qr`."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrhdl.models import options
from qrhdl.models.core import MAX_SIZE, UNSET, Batching
from qrhdl.models.estimate import Estimating
from qrhdl.models.formats import Array
from qrhdl.models.mgs import bittrue
from qrhdl.models.mgs.estimate import Estimator
from qrhdl.models.mgs.fast import bittrue as fast
from qrhdl.models.mgs.fast.estimate import FastEstimator
from qrhdl.models.mgs.fast.parameters import ScheduleParameters
from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.models.ports import FLAGS, Beats, Stream, as_stack, dequantize, fields, flags_of, quantize

# Elements per pass of the model: its temporaries stay in the cache, and memory stays bounded.
CHUNK_ELEMENTS = 1 << 15


def _elements(letter: str, rows: int, columns: int) -> list[str]:
    """Names the elements of a matrix, row by row."""
    return [f"{letter}_{i}_{j}" for i in range(rows) for j in range(columns)]


class MgsModel(MgsParameters):
    """What both MGS cores do at their ports: a whole matrix comes in one beat, and its result leaves in one."""

    @cached_property
    def inputs(self) -> Stream:
        names = _elements("a", self.rows, self.n)
        return Stream(self.word, fields(names, self.frac, is_complex=self.is_complex))

    def encode(self, a: Array) -> Beats:
        """Makes one beat of each matrix, whose values must already fit the format."""
        stack = as_stack(a, self.rows, self.n)
        raw = quantize(stack, self.format, is_complex=self.is_complex)
        return Beats.of(raw.reshape(len(stack), len(self.inputs.fields)))

    def _respond(self, beats: Beats) -> Beats:
        data = np.empty((len(beats), len(self.outputs.fields)), np.int64)
        user = np.empty(len(beats), np.uint16)
        step = CHUNK_ELEMENTS // len(self.inputs.fields)
        for start in range(0, len(beats), step):
            chunk = slice(start, start + step)
            # With the matrices on the last axis, each step of the model runs over contiguous memory.
            a = beats.data[chunk].T.reshape(self.rows, self.n, self.parts, -1)
            parts_first = np.ascontiguousarray(np.moveaxis(a, 2, 0))
            result, chunk_user = self._compute(parts_first)
            data[chunk] = result.T
            user[chunk] = chunk_user
        return Beats.of(data, user=user)

    @abstractmethod
    def _compute(self, a: Array) -> tuple[Array, Array]:
        """Takes raw (part, row, column, matrix). Gives the results, (field, matrix), and each m_axis_tuser."""


@dataclass(frozen=True, kw_only=True)
class MgsInverseModel(Batching, Estimating, ScheduleParameters, MgsModel):
    """The model of `mgs-inverse`, which takes an n×n matrix A and gives X = A⁻¹."""

    name = "mgs-inverse"

    def __post_init__(self) -> None:
        self._require_integer("n", 2, MAX_SIZE)
        super().__post_init__()

    @cached_property
    def outputs(self) -> Stream:
        x = fields(_elements("x", self.n, self.n), self.frac, is_complex=self.is_complex)
        return Stream(self.word, x, sideband=self._sideband)

    @cached_property
    def estimator(self) -> Estimator:
        """The constants of this build's error estimate."""
        if self.is_fast:
            return FastEstimator.for_inverse(self)
        return Estimator.for_inverse(self)

    def decode(self, beats: Beats) -> tuple[Array, Array]:
        """Gives the stack of inverses, and their flags."""
        x = dequantize(beats.data, self.format, is_complex=self.is_complex)
        return x.reshape(-1, self.n, self.n), flags_of(beats.read_user())

    def _compute(self, a: Array) -> tuple[Array, Array]:
        if isinstance(self.estimator, FastEstimator):
            parts, flags, code = fast.invert(self.estimator, a)
            # In a beat, an element's parts lie side by side.
            x = np.moveaxis(parts, 0, 2)
        else:
            x, flags, code = bittrue.invert(self.estimator, a[0])
        return x.reshape(len(self.outputs.fields), -1), self._user(flags, code)


@dataclass(frozen=True, kw_only=True)
class MgsQrModel(MgsModel):
    """The model of `mgs-qr`, which takes a real m×n matrix and gives Q and the upper triangle of R."""

    name = "mgs-qr"

    m: int = options.M.field(UNSET)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._default("m", self.n)
        self._require_integer("m", self.n, MAX_SIZE, " (no fewer rows than columns)")

    @property
    def rows(self) -> int:
        return self.m

    @cached_property
    def outputs(self) -> Stream:
        triangle = [f"r_{i}_{j}" for i in range(self.n) for j in range(i, self.n)]
        names = _elements("q", self.m, self.n) + triangle
        return Stream(self.word, fields(names, self.frac), sideband=FLAGS)

    @cached_property
    def estimator(self) -> Estimator:
        """The constants of the error estimate behind this build's singular flag."""
        return Estimator.for_qr(self)

    def decode(self, beats: Beats) -> tuple[Array, Array, Array]:
        """Gives the stacks of Q and R, and their flags."""
        values = dequantize(beats.data, self.format)
        q, triangle = np.split(values, [self.m * self.n], axis=1)
        rows, columns = np.triu_indices(self.n)
        r = np.zeros((len(beats), self.n, self.n))
        r[:, rows, columns] = triangle
        return q.reshape(-1, self.m, self.n), r, flags_of(beats.read_user())

    def _compute(self, a: Array) -> tuple[Array, Array]:
        q, r, flags = bittrue.factorise(self.estimator, a[0])
        q_fields = q.reshape(self.m * self.n, -1)
        r_fields = r[np.triu_indices(self.n)]
        return np.concatenate([q_fields, r_fields]), flags
