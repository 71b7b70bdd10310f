"""Parameters, ports and bit-true behaviour of `givens-qr` and `givens-solve`."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrhdl.models import options
from qrhdl.models.core import MAX_SIZE, UNSET, Batching
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import Estimating
from qrhdl.models.fold.graphs import array_schedule
from qrhdl.models.fold.program import QUEUE_CLOCKS, Program, backward_program, forward_program
from qrhdl.models.fold.schedule import Schedule
from qrhdl.models.formats import Array, anywhere
from qrhdl.models.givens import cells
from qrhdl.models.givens.array import triangularise
from qrhdl.models.givens.estimate import Evidence, residual_energies, residual_level
from qrhdl.models.givens.identity import triangularise_in_passes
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
    """What the two cores on a triangular array share. A job is the rows of [A B], one in each beat.

    A has n columns, and B has `rhs`.
    """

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
        """Whether a job's last beat goes past the array, straight to the solver."""
        return False

    @property
    def drains_in_reverse(self) -> bool:
        """Whether the rows of the triangle come out from the bottom up, as back substitution needs them."""
        return self.skips_dead_columns and not self.last_beat_bypasses

    @property
    def schedule(self) -> Schedule:
        """When, and on which unit, a folded core does each operation of the array."""
        return array_schedule(self.n, self.rhs, self.word, self.fold, solving=self.skips_dead_columns)

    def _drained(self, beats: int) -> int:
        """Gives a folded core's clocks from a job's first beat until its last drain slot is collected."""
        slots = beats + self.n
        return (slots - 1) * self.fold + self.schedule.length

    def _stream(self, *groups: tuple[str, int], sideband: tuple[Sideband, ...] = ()) -> Stream:
        """Lays out a stream of rows. Each group is a letter, and how many elements are named after it."""
        names = [f"{letter}_{index}" for letter, count in groups for index in range(count)]
        row = fields(names, self.frac, is_complex=self.is_complex)
        return Stream(self.word, row, has_last=True, sideband=sideband)

    @cached_property
    def inputs(self) -> Stream:
        return self._stream(("a", self.n), ("b", self.rhs))

    def encode(self, rows: Array) -> Beats:
        """Makes one job of each matrix of n + rhs columns, whose values must already fit the format."""
        stack = as_stack(rows, None, self.n + self.rhs)
        raw = quantize(stack, self.format, is_complex=self.is_complex)
        return _as_jobs(raw, user=0)

    def decode(self, beats: Beats) -> tuple[Array, Array]:
        """Gives the output rows of jobs of equal length as a stack, and each job's flags."""
        values = dequantize(beats.data, self.format, is_complex=self.is_complex)
        jobs = beats.last.sum()
        columns = values.shape[-1]
        return values.reshape(jobs, -1, columns), flags_of(beats.read_user()[beats.last])

    def _respond(self, beats: Beats) -> Beats:
        starts, stops = beats.job_spans()
        lengths = stops - starts

        # The results come in pieces. For each beat of a piece, `owners` has the number of its job.
        unfinished = self._unfinished(beats[stops.max(initial=0) :])
        pieces = [unfinished]
        owners = [np.full(len(unfinished), len(starts))]
        for group in _groups(lengths, self.n + self.rhs):
            # The input beats of the group, as (time, job).
            times = np.arange(lengths[group[0]])
            beat_numbers = starts[group] + times[:, None]
            rows, user = self._compute(cells.pairs(beats.data[beat_numbers], self.is_complex))
            by_job = cells.unpair(rows, self.is_complex).swapaxes(0, 1)
            pieces.append(_as_jobs(by_job, user.T))
            owners.append(np.repeat(group, len(rows)))

        in_job_order = np.argsort(np.concatenate(owners), kind="stable")
        return Beats.join(pieces)[in_job_order]

    def _respond_beside_identity(self, a: Array, columns: int, one: float) -> Beats:
        """Gives what `model` does for each A of a stack, in passes beside the first `columns` of `one` times I.

        It is far quicker, but may raise `identity.OutOfRangeError`. A is tall or square, and `full` is not set.
        """
        _, rows, n = a.shape
        raw_one = int(quantize(np.array(one), self.format))
        step = CHUNK_ELEMENTS // (rows * n) + 1

        pieces = []
        for start in range(0, len(a), step):
            raw = quantize(a[start : start + step], self.format, is_complex=self.is_complex)
            by_time = cells.pairs(raw, self.is_complex).swapaxes(0, 1)
            results, user = self._compute_beside_identity(by_time, columns, raw_one)
            by_job = cells.unpair(results, self.is_complex).swapaxes(0, 1)
            pieces.append(_as_jobs(by_job, user.T))
        return Beats.join(pieces)

    @abstractmethod
    def _compute_beside_identity(self, a: Array, columns: int, one: int) -> tuple[Array, Array]:
        """Takes the raw rows of A alone, (time, job, n, 2). Gives what `_compute` does, with a job for each pass."""

    def _unfinished(self, beats: Beats) -> Beats:
        """Gives what comes out of a job before its tlast."""
        return self.outputs.no_beats()

    @abstractmethod
    def _compute(self, x: Array) -> tuple[Array, Array]:
        """Takes raw rows, (time, job, column, 2). Gives the output rows likewise, and their tuser, (time, job)."""


def _groups(lengths: Array, columns: int) -> list[Array]:
    """Sorts the jobs' numbers into groups that are computed together: of one length, and of a bounded size."""
    if probing():
        # The debugger needs the jobs one by one, in order.
        return [np.array([job]) for job in range(len(lengths))]

    groups = []
    for length in np.unique(lengths):
        jobs = np.flatnonzero(lengths == length)
        step = CHUNK_ELEMENTS // (length * columns) + 1
        groups += [jobs[start : start + step] for start in range(0, len(jobs), step)]
    return groups


def _as_jobs(stack: Array, user: Array | int) -> Beats:
    """Makes a beat of each row of (job, row, field). `user` is one tuser for all, or (job, row)."""
    jobs, rows, width = stack.shape
    is_last_row = np.arange(rows) == rows - 1
    row_user = np.broadcast_to(user, (jobs, rows))
    return Beats.of(stack.reshape(jobs * rows, width), np.tile(is_last_row, jobs), row_user.ravel())


@dataclass(frozen=True, kw_only=True)
class GivensQrModel(ArrayModel):
    """The model of `givens-qr`, which gives the n rows of [R QᴴB]. With `full`, the leftover rows come before them."""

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
        # A flag stays set for the rest of its job.
        return rows, np.bitwise_or.accumulate(flags)

    def _compute_beside_identity(self, a: Array, columns: int, one: int) -> tuple[Array, Array]:
        assert not self.full
        triangle, _ = triangularise_in_passes(self, a, self.rhs, columns, one)
        flags = flag_bits(triangle.singular(self), triangle.overflow)
        return triangle.rows, np.bitwise_or.accumulate(flags)

    def _unfinished(self, beats: Beats) -> Beats:
        if not self.full or len(beats) <= self.n:
            return self.outputs.no_beats()
        as_one_job = cells.pairs(beats.data[:, None], self.is_complex)
        rows, flags = self._compute(as_one_job)
        # The last n rows are the triangle's, which wait for tlast.
        leftover = cells.unpair(rows[: -self.n, 0], self.is_complex)
        return Beats.of(leftover, last=False, user=flags[: -self.n, 0])


@dataclass(frozen=True, kw_only=True)
class GivensSolveModel(Batching, Estimating, ArrayModel):
    """The model of `givens-solve`, which gives the n rows of the X that minimises ‖AX − B‖.

    With `forward`, a job ends with one more row, and the answer is one row: its first n elements times X.
    """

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
        self._require_integer("m", self.n, self.most_packet_rows, " (no fewer rows than columns)")

    @property
    def most_packet_rows(self) -> int:
        """The largest `m` that packets can have at this word."""
        return min(MOST_PACKET_ROWS, self.row_limit - 1)

    @property
    def typical_beats(self) -> int:
        return self.n + 1 if self.forward else self.n

    @property
    def last_beat_bypasses(self) -> bool:
        return self.forward

    @cached_property
    def outputs(self) -> Stream:
        return self._stream(("x", self.rhs), sideband=self._sideband)

    @property
    def _solver_clocks(self) -> int:
        """The clocks that an unfolded core spends on the substitution."""
        if self.forward:
            return self.n * FORWARD_ROW_CLOCKS + 1
        return self.substitution_clocks(self.n)

    @property
    def program(self) -> Program:
        """The steps by which a folded core's solver does the substitution."""
        if self.forward:
            return forward_program(self.n, self.rhs, self.fold)
        return backward_program(self.n, self.rhs, self.fold)

    def latency(self, beats: int = 1) -> int:
        if self.fold > 1:
            return self._drained(beats) + self.program.latency
        return beats + self.n * self.row_clocks + self._solver_clocks

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks per job.

        The array stands still while a job is being solved, unless it is folded: then the slower sets the pace.
        """
        if self.fold > 1:
            array_clocks = (beats + self.n) * self.fold
            return max(array_clocks, self.program.clocks)
        return beats + self._solver_clocks

    def _compute(self, x: Array) -> tuple[Array, Array]:
        rows = x[:-1] if self.forward else x
        if not len(rows):
            # A job of its last beat alone is as one with a row of zeros.
            rows = np.zeros_like(x)
        triangle, leftover = triangularise(self, self.n, rows)

        row_energies = residual_energies(self, leftover.rows)
        energy, _ = self.residual_energy.saturate(row_energies.sum(axis=0))
        b_is_zero = ~anywhere(rows[:, :, self.n :], (0, 2, 3))
        return self._substitute(triangle, energy, b_is_zero, last_row=x[-1])

    def _compute_beside_identity(self, a: Array, columns: int, one: int) -> tuple[Array, Array]:
        rows = a[:-1] if self.forward else a
        triangle, energy = triangularise_in_passes(self, rows, self.rhs, columns, one)
        passes = len(energy) // a.shape[1]
        b_is_zero = np.zeros(len(energy), bool)
        return self._substitute(triangle, energy, b_is_zero, last_row=np.repeat(a[-1], passes, axis=0))

    def _substitute(
        self, triangle: cells.Triangle, energy: Array, b_is_zero: Array, last_row: Array
    ) -> tuple[Array, Array]:
        """Gives the solutions' rows and their tuser, from the triangle and the residual's `energy`.

        Only forward substitution reads each job's `last_row`, (job, column, 2).
        """
        residual = residual_level(self, energy)
        if self.forward:
            last_row_is_zero = ~anywhere(last_row[:, : self.n], (1, 2))
            evidence = Evidence(residual, is_trivial=b_is_zero | last_row_is_zero)
            solution = substitute_forward(self, triangle, evidence, last_row)
        else:
            solution = substitute_backward(self, triangle, Evidence(residual, is_trivial=b_is_zero))

        # Every row of a solution carries its job's tuser.
        user = self._user(solution.flags, solution.code)
        return solution.rows, np.tile(user, (len(solution.rows), 1))
