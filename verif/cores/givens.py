"""How the regression exercises `givens-qr` and `givens-solve`, and judges their results."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, Format
from qrhdl.models.givens import bounds
from qrhdl.models.norms import TINY, condition_number, first_order, frobenius, relative_error, smallest_singular_value
from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats, dequantize
from qrhdl.rtl.cores.givens import GivensQr, GivensSolve
from qrhdl.verif.cores.base import Accuracy, AnswerShape, Description, ProofPlan, job_of_zeros
from qrhdl.verif.cores.comparison import NO_UNIQUE_ANSWER, Comparison, Facts, has_full_rank, unique_qr
from qrhdl.verif.cores.goals import (
    FOLD_CROSSES,
    FOLD_GOALS,
    MATRIX_GOALS,
    NUMBER_GOALS,
    estimate_trait,
    fold_trait,
    number_trait,
    random_fold,
    table_goals,
)
from qrhdl.verif.cores.packets.matrix import MatrixExercise
from qrhdl.verif.cores.spaces.matrix import RowSpace
from qrhdl.verif.stimulus import matrices, soak

G = TypeVar("G", GivensQr, GivensSolve)
# A long job's rows, times the rows of the array and the fold, may be at most this.
_MOST_WORK = 1 << 16
# A residual, relative to B, counts as none below the first of these, and as small below the second.
_NO_RESIDUAL = 1e-9
_SMALL_RESIDUAL = 0.01
# The arrays of the proofs. A folded one, or one in a shell, has too many states with a second row.
_ONE_ROW: dict[str, Any] = {"n": 1, "word": 12, "real": True}
_TWO_ROWS = _ONE_ROW | {"n": 2}


def _random_length(n: int, rng: np.random.Generator) -> int:
    """Draws the number of rows in a job with n unknowns."""
    short = rng.integers(1, n + 1)
    tall = n + rng.integers(1, 5)
    long = rng.integers(n, 40)
    lengths = np.array([short, n, tall, long])
    return int(rng.choice(lengths, p=[0.15, 0.35, 0.42, 0.08]))


def _random_right_side(core: G, a: Array, rng: np.random.Generator) -> Array:
    """Draws a B for this A."""
    rows = len(a)
    b = matrices.random_matrix(rng, rows, core.rhs, core.format, is_complex=core.is_complex)
    if rng.random() < 0.5:
        # A fit, with a residual of any size.
        x = matrices.gaussian(rng, (core.n, core.rhs), is_complex=core.is_complex)
        any_size = 10 ** -rng.uniform(0, 4)
        residual = b * rng.choice([0, any_size])
        return matrices.on_grid(a @ x / 2 + residual, core.format)

    if rng.random() < 0.3:
        # Each element fits, but their rotations may not.
        column: Array = rng.uniform(-1, 1, rows)
        if core.is_complex:
            column = column + 1j * rng.uniform(-1, 1, rows)
        largest = core.format.limit - core.format.lsb
        b[:, rng.integers(core.rhs)] = column * largest
    return b


def _random_rows(core: G, rng: np.random.Generator) -> Array:
    """Draws an [A B] that the format holds. Some end with the rows of a ridge, [σI 0]."""
    a = matrices.random_matrix(rng, _random_length(core.n, rng), core.n, core.format, is_complex=core.is_complex)
    if not core.rhs:
        return a
    rows = np.hstack([a, _random_right_side(core, a, rng)])

    has_ridge = rng.random() < 0.15
    sigma = matrices.random_size(rng, core.format) * 10 ** -rng.uniform(0, 2)
    if has_ridge:
        rows = np.vstack([rows, sigma * np.eye(core.n, core.n + core.rhs)])
    return matrices.on_grid(rows, core.format)


def _job_length(core: G, array_rows: int) -> int:
    """Gives the beats of a job that sends this many rows through the array."""
    return array_rows + 1 if core.last_beat_bypasses else array_rows


def _array_rows(core: G, rows: Array) -> Array:
    """Gives the rows of a job that go through the array. A job of one beat keeps it, so that there is a matrix."""
    if core.last_beat_bypasses and len(rows) > 1:
        return rows[:-1]
    return rows


def _residual_class(a: Array, x: Array, b: Array) -> str:
    """Gives the bin of the coverage point "residual", for the exact solution x."""
    misfit = frobenius(a @ x - b) / max(frobenius(b), TINY)
    if misfit < _NO_RESIDUAL:
        return "none"
    return "small" if misfit < _SMALL_RESIDUAL else "large"


def _has_ridge(rows: Array, n: int) -> bool:
    """Says whether other rows are followed by the n rows of a ridge, [σI 0]."""
    if len(rows) <= n:
        return False
    tail = rows[-n:]
    sigma = tail[0, 0]
    return sigma != 0 and np.array_equal(tail, sigma * np.eye(*tail.shape))


class _ArrayDescription(Description[G]):
    """What the two cores on a triangular array share. A job is the rows of [A B]."""

    crosses: Sequence[tuple[str, str]] = (
        ("structure", "size"),
        ("condition", "format"),
        ("numbers", "variant"),
        ("variant", "flag"),
        ("variant", "traffic"),
        ("length", "traffic"),
        *FOLD_CROSSES,
        ("fold", "length"),
        ("fold", "variant"),
    )

    def _traits(self, core: G, variant: str) -> dict[str, str]:
        return {
            "size": "small" if core.n <= 2 else "large",
            "variant": variant,
            **number_trait(core.is_complex),
            **fold_trait(core.fold),
        }

    def _random_parameters(self, rng: np.random.Generator) -> dict[str, Any]:
        """Draws the parameters that both cores have."""
        return {
            "n": rng.integers(1, 4),
            "rhs": rng.integers(1, 3),
            "real": bool(rng.integers(2)),
            "fold": random_fold(rng),
            **matrices.random_format(rng),
        }

    def random_job(self, core: G, rng: np.random.Generator) -> Beats:
        return core.encode(_random_rows(core, rng))

    def job_space(self, core: G) -> RowSpace:
        return RowSpace(core, is_solver=isinstance(core, GivensSolve))

    def steady_job(self, core: G) -> Beats:
        return job_of_zeros(core)

    def long_jobs(self, core: G, rng: np.random.Generator) -> list[Beats]:
        """Draws long jobs of many lengths, and as far as there is time, those at the row count's edges."""
        columns = core.n + core.rhs
        stacks = matrices.long_matrices(rng, columns, core.format, is_complex=core.is_complex)

        last_unflagged = core.row_limit - 1
        past_saturation = 2 * core.row_limit + 1
        for array_rows in (last_unflagged, core.row_limit, past_saturation):
            if array_rows * core.n * core.fold > _MOST_WORK:
                continue
            rows = _job_length(core, array_rows)
            noise = matrices.gaussian(rng, (rows, columns), is_complex=core.is_complex)
            # A column's norm then stays within the range.
            scaled = noise * core.format.limit / 2 / np.sqrt(rows)
            stacks.append(matrices.on_grid(scaled, core.format))
        return [core.encode(stack) for stack in stacks]

    def soak(self, core: G, rng: np.random.Generator) -> Iterator[Beats]:
        columns = core.n + core.rhs
        parts = 2 if core.is_complex else 1
        any_length = int(rng.integers(1, 70))
        # Each length of a job, with its share of the soak's time.
        lengths = ((core.n, 0.35), (core.n + 1, 0.3), (2 * core.n + 2, 0.2), (any_length, 0.15))
        for array_rows, share in lengths:
            rows = _job_length(core, array_rows)
            products = (rows + core.n) * core.n * columns * parts**2
            count = int(soak.affordable(core, products, core.interval(rows)) * share)
            yield from soak.searched(core, rng, count, (rows, columns, parts), core.format, soak.as_rows)

    def accuracy(self, core: G, jobs: Beats, results: Beats) -> Accuracy:
        judged = []
        for job, result in zip(jobs.jobs(), results.jobs(), strict=True):
            rows = dequantize(job.data, core.format, is_complex=core.is_complex)
            (values,), (flags,) = core.decode(result)
            error, tolerance = self._error(core, rows, values, flags)

            a = _array_rows(core, rows)[:, : core.n]
            is_wide = len(a) < core.n
            needs_flag = is_wide or matrices.has_dependent_column(a[None])[0]
            if needs_flag and not flags:
                error = np.inf
                tolerance = 1

            condition = np.inf if is_wide else condition_number(a)
            structure = matrices.structure_of(a[None], core.format)[0]
            judged.append((error, tolerance, condition, structure))
        return Accuracy.of(judged)

    def comparisons(self, core: G, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        for job, result in zip(jobs.jobs(), results.jobs(), strict=True):
            rows = dequantize(job.data, core.format, is_complex=core.is_complex)
            (values,), _ = core.decode(result)
            # A flag counts on whichever beat it comes.
            flags = int(np.bitwise_or.reduce(core._flags(result)))
            a = _array_rows(core, rows)[:, : core.n]
            if len(a) < core.n or not has_full_rank(a):
                yield [NO_UNIQUE_ANSWER]
            else:
                yield [Facts(condition_number(a)).compare(*self._beside_exact(core, rows, values), flags)]

    @abstractmethod
    def _beside_exact(self, core: G, rows: Array, result: Array) -> tuple[Array, Array, Format, float]:
        """Gives what is unique of one job's `result`, its float64 value, its format and the bound on its error."""

    @abstractmethod
    def _error(self, core: G, rows: Array, result: Array, flags: int) -> tuple[float, float]:
        """Gives the error of one job's `result`, and its tolerance, from the `rows` that went in."""


_GOALS = {
    **MATRIX_GOALS,
    **NUMBER_GOALS,
    **FOLD_GOALS,
    **table_goals("root"),
    "length": ("short", "typical", "long"),
    "rows": ("with gaps",),
}


class GivensQrDescription(_ArrayDescription[GivensQr]):
    """The builds, the stimulus and the goals of `givens-qr`."""

    core_type = GivensQr
    error_name = "‖Rᴴ[R C] − Aᴴ[A B]‖/‖[A B]‖²"
    goals = _GOALS | {"variant": ("thin", "full")}
    builds = (
        {"n": 2},
        {"n": 1, "rhs": 0, "word": 12, "real": True},
        {"n": 3, "rhs": 2, "word": 13, "frac": 11, "real": True, "full": True},
        {"n": 2, "rhs": 2, "word": 32, "full": True},
        {"n": 5, "rhs": 0, "word": 24, "real": True},
        {"n": 4},
        {"n": 3, "word": 14, "real": True, "fold": 3},
        {"n": 2, "rhs": 0, "word": 12, "real": True, "full": True, "fold": 7},
        {"n": 2, "rhs": 2, "word": 13, "real": True, "full": True, "fold": 2},
        {"n": 4, "fold": 10},
    )
    bus_builds = ({"n": 2, "word": 13, "real": True, "bus": "aligned"},)
    proof_builds = (_TWO_ROWS | {"rhs": 0}, _ONE_ROW | {"rhs": 0, "fold": 32})
    large_builds = ({"n": 16, "rhs": 16, "full": True}, {"n": 16, "rhs": 16, "full": True, "fold": 37})

    def traits(self, core: GivensQr) -> dict[str, str]:
        return self._traits(core, "full" if core.full else "thin")

    def random_build(self, rng: np.random.Generator) -> GivensQr:
        return GivensQr(full=bool(rng.integers(2)), **self._random_parameters(rng))

    def answer_shape(self, core: GivensQr) -> AnswerShape:
        if core.full:
            raise InputError("there is no proof for --full, whose answer grows with its job; leave it out")
        return AnswerShape(beats=core.n)

    def overlaps(self, core: GivensQr, beats: Array) -> Array:
        return beats >= core.n

    def _error(self, core: GivensQr, rows: Array, result: Array, flags: int) -> tuple[float, float]:
        """Compares inner products of columns, which a unitary transformation keeps whatever the rank."""
        # Without the leftover rows, only the products with A's columns are kept.
        known = slice(None) if core.full else slice(core.n)
        products_out = result[:, known].conj().T @ result
        products_in = rows[:, known].conj().T @ rows
        size = max(float(frobenius(rows)), core.format.lsb)
        error = float(frobenius(products_out - products_in)) / size**2
        if flags & OVERFLOW:
            return error, np.inf

        backward = bounds.backward_error(core, len(rows), core.n, rows.shape[1], size)
        return error, backward * (2 * size + backward) / size**2

    def _beside_exact(self, core: GivensQr, rows: Array, result: Array) -> tuple[Array, Array, Format, float]:
        a = rows[:, : core.n]
        q, _ = unique_qr(a)
        exact = q.conj().T @ rows
        if core.full:
            # The leftover rows depend on the order of the rotations, but the norms of their columns do not.
            leftover, triangle = np.vsplit(result, [len(result) - core.n])
            result = np.vstack([triangle, np.linalg.norm(leftover, axis=0)])
            exact = np.vstack([exact, np.linalg.norm(rows - q @ exact, axis=0)])

        # The error moves the rows, and also turns Q.
        size = float(frobenius(rows))
        backward = bounds.backward_error(core, len(rows), core.n, rows.shape[1], size)
        turn = first_order(backward / smallest_singular_value(a))
        return result, exact, core.format, float(backward + turn * size)


class GivensSolveDescription(_ArrayDescription[GivensSolve]):
    """The builds, the stimulus and the goals of `givens-solve`, backward and forward."""

    core_type = GivensSolve
    error_name = "‖X − A⁺B‖/(1 + ‖A⁺B‖)"
    goals = _GOALS | {
        "variant": ("backward", "forward"),
        "estimate": ("with", "without"),
        "residual": ("none", "small", "large"),
        "ridge": ("with", "without"),
        "units": ("alike", "apart"),
    }
    crosses = (*_ArrayDescription.crosses, ("residual", "condition"), ("variant", "estimate"), ("variant", "ridge"))
    builds = (
        {"n": 2},
        {"n": 1, "word": 12, "real": True},
        {"n": 3, "rhs": 2, "word": 14, "frac": 9, "real": True, "forward": True, "estimate": True},
        {"n": 2, "rhs": 2, "word": 32, "forward": True},
        {"n": 5, "rhs": 2, "word": 32, "real": True, "estimate": True},
        {"n": 4},
        {"n": 3, "rhs": 2, "word": 20, "real": True, "estimate": True, "fold": 7},
        {"n": 2, "rhs": 2, "word": 13, "real": True, "forward": True, "estimate": True, "fold": 3},
        {"n": 1, "word": 12, "real": True, "forward": True, "fold": 2},
        {"n": 4, "estimate": True, "fold": 12},
    )
    bus_builds = (
        {"n": 1, "m": 3, "word": 12, "real": True, "bus": 64},
        {"n": 2, "rhs": 2, "word": 27, "real": True, "bus": 128},
        {"n": 3, "fold": 7, "bus": 32},
        {"n": 1, "m": 5, "word": 13, "real": True, "bus": 128, "batch": True},
        {"n": 1, "word": 17, "real": True, "estimate": True, "bus": "aligned"},
    )
    proof_builds = (
        _TWO_ROWS,
        _TWO_ROWS | {"forward": True},
        _ONE_ROW | {"fold": 32},
        _ONE_ROW | {"bus": 128},
        _ONE_ROW | {"m": 2, "bus": 32, "batch": True},
    )
    packets = MatrixExercise()
    large_builds = (
        {"n": 16, "rhs": 2, "word": 32},
        {"n": 16, "rhs": 2, "forward": True},
        {"n": 16, "rhs": 2, "word": 32, "estimate": True, "fold": 50},
    )

    def traits(self, core: GivensSolve) -> dict[str, str]:
        variant = "forward" if core.forward else "backward"
        return self._traits(core, variant) | estimate_trait(core.estimate)

    def random_build(self, rng: np.random.Generator) -> GivensSolve:
        forward = bool(rng.integers(2))
        estimate = bool(rng.integers(2))
        return GivensSolve(forward=forward, estimate=estimate, **self._random_parameters(rng))

    def random_job(self, core: GivensSolve, rng: np.random.Generator) -> Beats:
        rows = _random_rows(core, rng)
        if core.forward:
            last_row = matrices.random_matrix(rng, 1, rows.shape[1], core.format, is_complex=core.is_complex)
            rows = np.vstack([rows, last_row])
        return core.encode(rows)

    def answer_shape(self, core: GivensSolve) -> AnswerShape:
        return AnswerShape(beats=1 if core.forward else core.n)

    def proof_plan(self, core: GivensSolve) -> ProofPlan:
        return ProofPlan(bound=6 if core.fold > 1 else 0)

    def overlaps(self, core: GivensSolve, beats: Array) -> Array:
        return np.zeros(len(beats), bool)

    def accuracy(self, core: GivensSolve, jobs: Beats, results: Beats) -> Accuracy:
        """Also holds each error against the hardware's estimate, and finds the solver's own coverage points."""
        # A build that keeps its estimate inside gives the same bits, so it answers to the same estimates.
        estimated = results if core.estimate else core.with_estimate.model(jobs)
        estimates = core.with_estimate.estimates(estimated)

        shares = []
        points: dict[str, list[str]] = {"residual": [], "ridge": [], "units": []}
        for job, result, estimate in zip(jobs.jobs(), results.jobs(), estimates, strict=True):
            rows = dequantize(job.data, core.format, is_complex=core.is_complex)
            (x,), (flags,) = core.decode(result)
            fitted = _array_rows(core, rows)
            a, b = np.hsplit(fitted, [core.n])
            solution = np.linalg.lstsq(a, b)[0]
            exact = rows[-1:, : core.n] @ solution if core.forward else solution
            shares.append(0 if flags else relative_error(x, exact) / estimate)

            points["residual"].append(_residual_class(a, solution, b))
            points["ridge"].append("with" if _has_ridge(fitted, core.n) else "without")
            points["units"].append(matrices.units_of(a))
        return replace(super().accuracy(core, jobs, results), estimate_share=np.array(shares), points=points)

    def _error(self, core: GivensSolve, rows: Array, result: Array, flags: int) -> tuple[float, float]:
        if flags & (SINGULAR | OVERFLOW):
            return 0, np.inf
        _, exact, _, tolerance = self._beside_exact(core, rows, result)
        size = 1 + float(frobenius(exact))
        return float(frobenius(result - exact)) / size, tolerance / size

    def _beside_exact(self, core: GivensSolve, rows: Array, result: Array) -> tuple[Array, Array, Format, float]:
        fitted = rows[:-1] if core.forward else rows
        a, b = np.hsplit(fitted, [core.n])
        exact = np.linalg.lstsq(a, b)[0]
        residual = float(frobenius(a @ exact - b))
        backward = bounds.backward_error(core, len(a), core.n, rows.shape[1], float(frobenius(fitted)))
        tolerance = bounds.least_squares_error(core, a, exact, residual, backward)

        if core.forward:
            # Rounding an unknown y moves the last row by its row of R; the result is rounded once more.
            last_row = rows[-1:, : core.n]
            rounding = core.format.lsb * (frobenius(a) * frobenius(exact) + np.sqrt(core.rhs))
            gain = float(np.linalg.norm(last_row) + core.format.lsb)
            tolerance = gain * tolerance + float(rounding)
            exact = last_row @ exact
        return result, exact, core.format, tolerance


DESCRIPTIONS = [GivensQrDescription(), GivensSolveDescription()]
