"""The job spaces of the cores that take a matrix A, or the rows of [A B]."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array, Format
from qrhdl.models.norms import TINY, condition_number, frobenius
from qrhdl.models.ports import Beats, dequantize
from qrhdl.verif.cores.packets.base import PACKET_GOALS, length_class, usual_level, with_length
from qrhdl.verif.cores.spaces.base import (
    Aim,
    Category,
    JobSpace,
    Property,
    Quantity,
    at_scale,
    condition_property,
    largest_part,
    length_property,
    scale_property,
)
from qrhdl.verif.stimulus import matrices

# What a job is when its structure is left free.
_USUAL_STRUCTURES = ("dense", "dense", "dense", "dense", "triangular", "diagonal")
# A relative residual below this is float64's own rounding.
_NO_RESIDUAL = 1e-9


class _MatrixSpace(JobSpace[Any], ABC):
    """A job is a matrix of `columns` columns, of which the first n are A."""

    def __init__(self, core: Any, number: Format, columns: int, *, is_complex: bool, is_solver: bool) -> None:
        super().__init__(core)
        self._number = number
        self._columns = columns
        self._is_complex = is_complex
        self._is_solver = is_solver

    def properties(self) -> dict[str, Property]:
        found: dict[str, Property] = {
            "scale": scale_property(self, self._number),
            "condition": condition_property("the condition number of A, in the 2-norm", self._condition),
            "structure": Category("the pattern of A", self._structure, matrices.STRUCTURES),
        }
        if self._is_solver:
            meaning = "‖AX − B‖/‖B‖ for the exact X"
            found["residual"] = Quantity(meaning, self._residual, lowest=0, highest=1, usual_highest=1)
        return found | super().properties()

    def result(self, answer: Beats) -> Any:
        *stacks, _flags = self.core.decode(answer)
        arrays = tuple(stack[0] for stack in stacks)
        return arrays[0] if len(arrays) == 1 else arrays

    def _system(self, job: Beats) -> list[Array]:
        """A job's A and B. Without right-hand sides, B has no columns."""
        return np.hsplit(self.input(job), [self.core.n])

    def _condition(self, job: Beats) -> float:
        a, _ = self._system(job)
        return math.inf if len(a) < self.core.n else float(condition_number(a))

    def _structure(self, job: Beats) -> list[str]:
        a, _ = self._system(job)
        return matrices.structure_of(a[None], self._number).tolist()

    def _residual(self, job: Beats) -> float:
        a, b = self._system(job)
        x = np.linalg.lstsq(a, b)[0]
        misfit = float(frobenius(a @ x - b)) / max(float(frobenius(b)), TINY)
        return 0 if misfit < _NO_RESIDUAL else min(misfit, 1)

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        return self.core.encode(self._aimed_rows(aim, rng))

    @abstractmethod
    def _row_count(self, aim: Aim, rng: np.random.Generator) -> int:
        """The rows of an aimed A."""

    def _aimed_rows(self, aim: Aim, rng: np.random.Generator) -> Array:
        """Draw an [A B] that the format holds. What the aim leaves free is random."""
        structure = aim.get("structure") or rng.choice(_USUAL_STRUCTURES)
        condition = aim.get("condition") or matrices.random_condition(rng)
        shape = (self._row_count(aim, rng), self.core.n)
        a = _structured(rng, matrices.conditioned(rng, shape, condition, is_complex=self._is_complex), structure)

        # B is no larger than A, so that A sets the scale.
        b = _right_side(rng, a, self._columns - self.core.n, aim.get("residual"))
        peak = largest_part(a) or 1
        rows = np.hstack([a, at_scale(b, peak * rng.uniform(0.25, 1))])

        if structure == "extreme":
            rows = at_scale(rows, self._number.limit)
        elif "scale" in aim:
            rows = at_scale(rows, aim["scale"])
        elif aim.get("flag") == "overflow" and rng.random() < 0.5:
            # A column's norm then passes the range. The other way to overflow is a large result.
            rows = at_scale(rows, self._number.limit * rng.uniform(0.7, 1))
        else:
            rows = rows * self._usual_norm(rng)
        return matrices.on_grid(rows, self._number)

    def _usual_norm(self, rng: np.random.Generator) -> float:
        return matrices.random_size(rng, self._number)


def _structured(rng: np.random.Generator, a: Array, structure: str) -> Array:
    """Give a dense matrix one of STRUCTURES. It keeps its singular values, unless the structure is singular."""
    rows, columns = a.shape
    one, other = matrices.two_columns(rng, columns)
    match structure:
        case "triangular":
            a = np.linalg.qr(a, mode="complete").R
        case "diagonal":
            values = rng.permutation(np.linalg.svd(a, compute_uv=False))
            a = np.zeros_like(a)
            np.fill_diagonal(a, values * rng.choice([-1, 1], min(rows, columns)))
        case "zero":
            a = np.zeros_like(a)
        case "zero column":
            a[:, one] = 0
        case "repeated column":
            a[:, one] = a[:, other]
        case "extreme":
            # Turn the largest element to the negative real axis, where the format reaches furthest.
            largest = a.flat[abs(a).argmax()]
            a = a * -abs(largest) / largest
    return a


def _right_side(rng: np.random.Generator, a: Array, columns: int, residual: float | None) -> Array:
    """Draw a B that leaves this relative residual, as far as A is tall enough. For None, it is unrelated to A."""
    noise = matrices.gaussian(rng, (len(a), columns), is_complex=np.iscomplexobj(a))
    if residual is None:
        return noise
    fitted = a @ np.linalg.lstsq(a, noise)[0]
    left_over = noise - fitted
    fitted_gain = math.sqrt(1 - residual**2) / max(float(frobenius(fitted)), TINY)
    left_over_gain = residual / max(float(frobenius(left_over)), TINY)
    return fitted * fitted_gain + left_over * left_over_gain


class OneBeatSpace(_MatrixSpace):
    """A job is a whole matrix in one beat."""

    def __init__(self, core: Any) -> None:
        super().__init__(core, core.format, core.n, is_complex=core.is_complex, is_solver=False)

    def input(self, job: Beats) -> Array:
        return dequantize(job.data, self._number, is_complex=self._is_complex).reshape(-1, self._columns)

    def _row_count(self, aim: Aim, rng: np.random.Generator) -> int:
        return self.core.rows


class RowSpace(_MatrixSpace):
    """A job is any number of rows of [A B], one in each beat. A last beat that bypasses the array is no part of A."""

    def __init__(self, core: Any, *, is_solver: bool) -> None:
        super().__init__(core, core.format, core.n + core.rhs, is_complex=core.is_complex, is_solver=is_solver)

    def properties(self) -> dict[str, Property]:
        return {"length": length_property("the rows in a job", len)} | super().properties()

    def input(self, job: Beats) -> Array:
        return dequantize(job.data, self._number, is_complex=self._is_complex)

    def _system(self, job: Beats) -> list[Array]:
        has_extra_row = self.core.last_beat_bypasses and len(job) > 1
        return super()._system(job[:-1] if has_extra_row else job)

    def _row_count(self, aim: Aim, rng: np.random.Generator) -> int:
        if "length" not in aim:
            return self.core.n + int(rng.integers(5))
        if self.core.last_beat_bypasses:
            return max(aim["length"] - 1, 1)
        return aim["length"]

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        rows = self._aimed_rows(aim, rng)
        if self.core.last_beat_bypasses and aim.get("length") != 1:
            noise = matrices.gaussian(rng, (1, self._columns), is_complex=self._is_complex)
            last_row = at_scale(noise, largest_part(rows) * rng.uniform(0.25, 1))
            rows = np.vstack([rows, matrices.on_grid(last_row, self._number)])
        return self.core.encode(rows)


class MatrixPacketSpace(_MatrixSpace):
    """A job is a packet of int16. One of the wrong length is measured as the shell cuts or pads it."""

    def __init__(self, core: Any) -> None:
        shell = core.shell
        super().__init__(core, SAMPLE, shell.columns, is_complex=shell.inner.is_complex, is_solver=not shell.is_inverse)

    def properties(self) -> dict[str, Property]:
        packet = Category("whether a packet has the right length", self._packet_length, PACKET_GOALS["packet"])
        return {"packet": packet} | super().properties()

    def _packet_length(self, job: Beats) -> list[str]:
        return [length_class(len(job), self.core.typical_beats)]

    def input(self, job: Beats) -> Array:
        samples, _ = self.core.shell._framed(job)
        return dequantize(samples, SAMPLE, is_complex=self._is_complex)[0, ..., 0]

    def _row_count(self, aim: Aim, rng: np.random.Generator) -> int:
        return self.core.shell.packet_rows

    def _usual_norm(self, rng: np.random.Generator) -> float:
        return usual_level(rng)

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        return with_length(super().aimed_job(aim, rng), aim.get("packet", "whole"))
