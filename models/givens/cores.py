"""Parameters, ports and bit-true behaviour of `givens-qr` and `givens-solve`."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrhdl.models import options
from qrhdl.models.core import MAX_SIZE, UNSET
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import Estimating
from qrhdl.models.fold.graphs import array_schedule
from qrhdl.models.fold.program import QUEUE_CLOCKS, Program, backward_program, forward_program
from qrhdl.models.fold.schedule import Schedule
from qrhdl.models.formats import Array, anywhere
from qrhdl.models.givens import cells
from qrhdl.models.givens.array import triangularise
from qrhdl.models.givens.estimate import Evidence, residual_energies, residual_level
from qrhdl.models.givens.parameters import Foldable, RealOrComplexParameters
from qrhdl.models.givens.substitution import substitute_backward, substitute_forward
from qrhdl.models.observe import probing
from qrhdl.models.ports import (
    FLAGS,
    Beats,
    Sideband,
    Stream,
    as_stack,
    dequantize,
    fields,
    flag_bits,
    flags_of,
    quantize,
)

# Elements per pass of the model, which bounds its memory.
CHUNK_ELEMENTS = 1 << 16
# Clocks per row of forward substitution: take the row, pick its unknown, divide (3), subtract.
FORWARD_ROW_CLOCKS = 6
MOST_PACKET_ROWS = 4096


@dataclass(frozen=True, kw_only=True)
class ArrayModel(Foldable, RealOrComplexParameters):
    n: int = options.N.field(4)
    rhs: int = options.RHS.field(1)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_integer("n", 1, MAX_SIZE)

    @property
    def typical_beats(self) -> int:
        return self.n

    @property
    def last_beat_bypasses(self) -> bool:
        return False

    @property
    def drains_in_reverse(self) -> bool:
        return self.skips_dead_columns and not self.last_beat_bypasses

    @property
    def schedule(self) -> Schedule:
        """Of a folded core."""
        return array_schedule(self.n, self.rhs, self.word, self.fold, solving=self.skips_dead_columns)

    def _drained(self, beats: int) -> int:
        """In a folded core: from a job's first beat to the clock at which its last drain slot is collected."""
        return (beats + self.n - 1) * self.fold + self.schedule.length

    def _stream(self, *groups: tuple[str, int], sideband: tuple[Sideband, ...] = ()) -> Stream:
        names = [f"{letter}_{index}" for letter, count in groups for index in range(count)]
        return Stream(self.word, fields(names, self.frac, is_complex=self.is_complex), True, sideband)

    @cached_property
    def inputs(self) -> Stream:
        return self._stream(("a", self.n), ("b", self.rhs))

    def encode(self, rows: Array) -> Beats:
        """One job for each matrix of n + rhs columns, whose values must already fit the format."""
        raw = quantize(as_stack(rows, None, self.n + self.rhs), self.format, is_complex=self.is_complex)
        return _as_jobs(raw, 0)

    def decode(self, beats: Beats) -> tuple[Array, Array]:
        """The output rows of jobs of equal length as a stack, and each job's flags."""
        values = dequantize(beats.data, self.format, is_complex=self.is_complex)
        return values.reshape(beats.last.sum(), -1, values.shape[-1]), flags_of(beats.user[beats.last])

    def _respond(self, beats: Beats) -> Beats:
        starts, stops = beats.job_spans()
        lengths = stops - starts
        parts = [self._unfinished(beats[stops.max(initial=0) :])]
        owners = []
        owners.append(np.full(len(parts[0]), len(starts)))
        # The debugger needs the jobs in order; otherwise all of one length are computed together.
        for group in np.arange(len(starts))[:, None] if probing() else _by_length(lengths, self.n + self.rhs):
            x = beats.data[starts[group] + np.arange(lengths[group[0]])[:, None]]
            rows, flags = self._compute(cells.pairs(x, self.is_complex))
            parts.append(_as_jobs(cells.unpair(rows, self.is_complex).swapaxes(0, 1), flags.T))
            owners.append(np.repeat(group, len(rows)))
        return Beats.join(parts)[np.argsort(np.concatenate(owners), kind="stable")]

    def _unfinished(self, beats: Beats) -> Beats:
        """What comes out of a job before its tlast."""
        return self.outputs.no_beats()

    @abstractmethod
    def _compute(self, x: Array) -> tuple[Array, Array]:
        """Output rows (time, job, column, 2) and their flags (time, job)."""


def _by_length(lengths: Array, columns: int) -> list[Array]:
    groups = []
    for length in np.unique(lengths):
        jobs = np.flatnonzero(lengths == length)
        step = CHUNK_ELEMENTS // (length * columns) + 1
        groups += [jobs[start : start + step] for start in range(0, len(jobs), step)]
    return groups


def _as_jobs(stack: Array, user: Array | int) -> Beats:
    jobs, rows, width = stack.shape
    last = np.tile(np.arange(rows) == rows - 1, jobs)
    return Beats.of(stack.reshape(jobs * rows, width), last, np.broadcast_to(user, (jobs, rows)).ravel())


@dataclass(frozen=True, kw_only=True)
class GivensQrModel(ArrayModel):
    name = "givens-qr"

    full: bool = options.FULL.field(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_integer("rhs", 0, MAX_SIZE)
        self._require_choice("full", False, True)

    @cached_property
    def outputs(self) -> Stream:
        return self._stream(("r", self.n), ("c", self.rhs), sideband=FLAGS)

    def latency(self, beats: int = 1) -> int:
        if self.fold > 1:
            return self._drained(beats) + QUEUE_CLOCKS
        return beats + self.n + self.n * self.row_clocks

    def interval(self, beats: int = 1) -> float:
        return max(beats, self.n) * self.fold

    def _compute(self, x: Array) -> tuple[Array, Array]:
        triangle, leftover = triangularise(self, self.n, x)
        rows = triangle.rows
        flags = flag_bits(triangle.singular(self), triangle.overflow)
        if self.full:
            rows = np.concatenate([leftover.rows, rows])
            flags = np.concatenate([flag_bits(False, leftover.overflow), flags])
        return rows, np.bitwise_or.accumulate(flags)

    def _unfinished(self, beats: Beats) -> Beats:
        if not self.full or len(beats) <= self.n:
            return self.outputs.no_beats()
        rows, flags = self._compute(cells.pairs(beats.data[:, None], self.is_complex))
        return Beats.of(cells.unpair(rows[: -self.n, 0], self.is_complex), False, flags[: -self.n, 0])


@dataclass(frozen=True, kw_only=True)
class GivensSolveModel(Estimating, ArrayModel):
    name = "givens-solve"
    skips_dead_columns = True

    forward: bool = options.FORWARD.field(False)
    # The rows of a packet.
    m: int = options.M.field(UNSET)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.m is not UNSET and not self.has_packets:
            raise InputError(f"{self.name} takes jobs of any length; --m is only for --bus 32, 64 or 128")
        self._require_integer("rhs", 1, MAX_SIZE)
        self._require_choice("forward", False, True)
        if self.has_packets:
            self._check_packets()

    def _check_packets(self) -> None:
        if self.forward:
            raise InputError(f"--bus {self.bus} solves square and tall systems; for --forward, use --bus aligned")
        self._default("m", self.n)
        most_rows = min(MOST_PACKET_ROWS, self.row_limit - 1)
        self._require_integer("m", self.n, most_rows, " (no fewer rows than columns)")

    @property
    def typical_beats(self) -> int:
        return self.n + self.forward

    @property
    def last_beat_bypasses(self) -> bool:
        return self.forward

    @cached_property
    def outputs(self) -> Stream:
        return self._stream(("x", self.rhs), sideband=self._sideband)

    @property
    def _solver_clocks(self) -> int:
        return self.n * FORWARD_ROW_CLOCKS + 1 if self.forward else self.substitution_clocks(self.n)

    @property
    def program(self) -> Program:
        """Of a folded core's solver."""
        return (forward_program if self.forward else backward_program)(self.n, self.rhs, self.fold)

    def latency(self, beats: int = 1) -> int:
        if self.fold > 1:
            return self._drained(beats) + self.program.latency
        return beats + self.n * self.row_clocks + self._solver_clocks

    def interval(self, beats: int = 1) -> float:
        """The array stands still while a job is being solved, unless it is folded: then the slower sets the pace."""
        if self.fold > 1:
            return max((beats + self.n) * self.fold, self.program.clocks)
        return beats + self._solver_clocks

    def _compute(self, x: Array) -> tuple[Array, Array]:
        rows = x[:-1] if self.forward else x
        # A job of b alone is as one with a row of zeros.
        triangle, leftover = triangularise(self, self.n, rows if len(rows) else 0 * x)
        energy = self.residual_energy.saturate(residual_energies(self, leftover.rows).sum(axis=0))[0]
        residual = residual_level(self, energy)
        is_trivial = ~anywhere(rows[:, :, self.n :], (0, 2, 3))
        if self.forward:
            evidence = Evidence(residual, is_trivial | ~anywhere(x[-1, :, : self.n], (1, 2)))
            solution = substitute_forward(self, triangle, evidence, x[-1])
        else:
            solution = substitute_backward(self, triangle, Evidence(residual, is_trivial))
        return solution.rows, np.tile(self._user(solution.flags, solution.code), (len(solution.rows), 1))
