"""`givens-qr` and `givens-solve`."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.givens import bounds
from qrhdl.models.norms import TINY, condition_number, frobenius, relative_error
from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats, dequantize
from qrhdl.rtl.cores.givens import GivensQr, GivensSolve
from qrhdl.verif.cores.base import Accuracy, AnswerShape, Description, ProofPlan, job_of_zeros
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
from qrhdl.verif.stimulus import matrices, soak

G = TypeVar("G", GivensQr, GivensSolve)
# Of one job: its rows, times the rows of the array and the fold.
_LONGEST = 1 << 16
_ONE_ROW: dict[str, Any] = {"n": 1, "word": 12, "real": True}


class _ArrayDescription(Description[G]):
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
        return {
            "n": rng.integers(1, 4),
            "rhs": rng.integers(1, 3),
            "real": bool(rng.integers(2)),
            "fold": random_fold(rng),
            **matrices.random_format(rng),
        }

    def _random_rows(self, core: G, rng: np.random.Generator) -> Array:
        lengths = np.array([rng.integers(1, core.n + 1), core.n, core.n + rng.integers(1, 5), rng.integers(core.n, 40)])
        rows = int(rng.choice(lengths, p=[0.15, 0.35, 0.42, 0.08]))
        a = matrices.random_matrix(rng, rows, core.n, core.format, is_complex=core.is_complex)
        if not core.rhs:
            return a
        b = matrices.random_matrix(rng, rows, core.rhs, core.format, is_complex=core.is_complex)
        if rng.random() < 0.5:
            # A fit, with a residual of any size.
            fitted = a @ matrices.gaussian(rng, (core.n, core.rhs), is_complex=core.is_complex) / 2
            b = matrices.on_grid(fitted + b * rng.choice([0, 10 ** -rng.uniform(0, 4)]), core.format)
        elif rng.random() < 0.3:
            # Each element fits, but their rotations may not.
            b[:, rng.integers(core.rhs)] = (
                rng.uniform(-1, 1, rows) + (1j * rng.uniform(-1, 1, rows) if core.is_complex else 0)
            ) * (core.format.limit - core.format.lsb)
        ridge = np.eye(core.n, core.n + core.rhs)[: core.n * (rng.random() < 0.15)]
        ridge = ridge * matrices.random_size(rng, core.format) * 10 ** -rng.uniform(0, 2)
        return matrices.on_grid(np.vstack([np.hstack([a, b]), ridge]), core.format)

    def random_job(self, core: G, rng: np.random.Generator) -> Beats:
        return core.encode(self._random_rows(core, rng))

    def steady_job(self, core: G) -> Beats:
        return job_of_zeros(core)

    def long_jobs(self, core: G, rng: np.random.Generator) -> list[Beats]:
        """Where there is time, also either side of the most rows that are not flagged, and past the count's end."""
        columns = core.n + core.rhs
        edges = (core.row_limit - 1, core.row_limit, 2 * core.row_limit + 1)
        stacks = matrices.long_matrices(rng, columns, core.format, is_complex=core.is_complex)
        for rows in (rows + core.last_beat_bypasses for rows in edges if rows * core.n * core.fold <= _LONGEST):
            noise = matrices.gaussian(rng, (rows, columns), is_complex=core.is_complex)
            stacks.append(matrices.on_grid(noise * core.format.limit / 2 / np.sqrt(rows), core.format))
        return list(map(core.encode, stacks))

    def soak(self, core: G, rng: np.random.Generator) -> Iterator[Beats]:
        columns = core.n + core.rhs
        parts = 1 + core.is_complex
        any_length = int(rng.integers(1, 70))
        for rows, share in ((core.n, 0.35), (core.n + 1, 0.3), (2 * core.n + 2, 0.2), (any_length, 0.15)):
            rows += core.last_beat_bypasses
            count = soak.affordable(core, (rows + core.n) * core.n * columns * parts**2, core.interval(rows))
            yield from soak.searched(core, rng, int(count * share), (rows, columns, parts), core.format, soak.as_rows)

    def accuracy(self, core: G, jobs: Beats, results: Beats) -> Accuracy:
        judged = []
        for job, result in zip(jobs.jobs(), results.jobs(), strict=True):
            rows = dequantize(job.data, core.format, is_complex=core.is_complex)
            values, (flags,) = core.decode(result)
            a = self._matrix(core, rows)
            structure = matrices.structure_of(a[None], core.format)[0]
            error, tolerance = self._error(core, rows, values[0], flags)
            if (len(a) < core.n or matrices.has_dependent_column(a[None])[0]) and not flags:
                error = np.inf
                tolerance = 1
            judged.append((error, tolerance, condition_number(a) if len(a) >= core.n else np.inf, structure))
        return Accuracy.of(judged)

    def _matrix(self, core: G, rows: Array) -> Array:
        return rows[:, : core.n]

    @abstractmethod
    def _error(self, core: G, rows: Array, result: Array, flags: int) -> tuple[float, float]:
        """The job's error and its tolerance."""


_GOALS = {
    **MATRIX_GOALS,
    **NUMBER_GOALS,
    **FOLD_GOALS,
    **table_goals("root"),
    "length": ("short", "typical", "long"),
    "rows": ("with gaps",),
}


class GivensQrDescription(_ArrayDescription[GivensQr]):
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
    proof_builds = (_ONE_ROW | {"rhs": 0}, _ONE_ROW | {"rhs": 0, "fold": 32})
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
        """A unitary transformation keeps every inner product of columns, whatever the rank."""
        known = slice(None if core.full else core.n)
        size = max(float(frobenius(rows)), core.format.lsb)
        error = frobenius(result[:, known].conj().T @ result - rows[:, known].conj().T @ rows)
        backward = bounds.backward_error(core, len(rows), core.n, rows.shape[1], size)
        return float(error) / size**2, np.inf if flags & OVERFLOW else backward * (2 * size + backward) / size**2


class GivensSolveDescription(_ArrayDescription[GivensSolve]):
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
        {"n": 1, "word": 17, "real": True, "estimate": True, "bus": "aligned"},
    )
    proof_builds = (_ONE_ROW, _ONE_ROW | {"forward": True}, _ONE_ROW | {"fold": 32}, _ONE_ROW | {"bus": 128})
    packets = MatrixExercise()
    large_builds = (
        {"n": 16, "rhs": 2, "word": 32},
        {"n": 16, "rhs": 2, "forward": True},
        {"n": 16, "rhs": 2, "word": 32, "estimate": True, "fold": 50},
    )

    def traits(self, core: GivensSolve) -> dict[str, str]:
        return self._traits(core, "forward" if core.forward else "backward") | estimate_trait(core.estimate)

    def random_build(self, rng: np.random.Generator) -> GivensSolve:
        return GivensSolve(
            forward=bool(rng.integers(2)), estimate=bool(rng.integers(2)), **self._random_parameters(rng)
        )

    def random_job(self, core: GivensSolve, rng: np.random.Generator) -> Beats:
        rows = self._random_rows(core, rng)
        if core.forward:
            b = matrices.random_matrix(rng, 1, rows.shape[1], core.format, is_complex=core.is_complex)
            rows = np.vstack([rows, b])
        return core.encode(rows)

    def answer_shape(self, core: GivensSolve) -> AnswerShape:
        return AnswerShape(beats=1 if core.forward else core.n)

    def proof_plan(self, core: GivensSolve) -> ProofPlan:
        return ProofPlan(bound=6 if core.fold > 1 else 0)

    def overlaps(self, core: GivensSolve, beats: Array) -> Array:
        return np.zeros(len(beats), bool)

    def accuracy(self, core: GivensSolve, jobs: Beats, results: Beats) -> Accuracy:
        """A build that keeps its estimate inside gives the same bits, so it answers to the same estimates."""
        estimates = core.with_estimate.estimates(results if core.estimate else core.with_estimate.model(jobs))
        shares = []
        points = dict[str, list[str]](residual=[], ridge=[], units=[])
        for job, result, estimate in zip(jobs.jobs(), results.jobs(), estimates, strict=True):
            rows = dequantize(job.data, core.format, is_complex=core.is_complex)
            (x,), (flags,) = core.decode(result)
            fitted = rows[: max(len(rows) - core.forward, 1)]
            a, b = np.hsplit(fitted, [core.n])
            exact = np.linalg.lstsq(a, b)[0]
            misfit = frobenius(a @ exact - b) / max(frobenius(b), TINY)
            exact = rows[-1:, : core.n] @ exact if core.forward else exact
            shares.append(0 if flags else relative_error(x, exact) / estimate)
            ridge = fitted[-core.n :]
            has_ridge = len(a) > core.n and ridge.any() and (ridge == ridge[0, 0] * np.eye(*ridge.shape)).all()
            points["residual"].append("none" if misfit < 1e-9 else "small" if misfit < 0.01 else "large")
            points["ridge"].append("with" if has_ridge else "without")
            points["units"].append(matrices.units_of(a))
        return replace(super().accuracy(core, jobs, results), estimate_share=np.array(shares), points=points)

    def _matrix(self, core: GivensSolve, rows: Array) -> Array:
        return rows[: max(len(rows) - core.forward, 1), : core.n]

    def _error(self, core: GivensSolve, rows: Array, result: Array, flags: int) -> tuple[float, float]:
        if flags & (SINGULAR | OVERFLOW):
            return 0, np.inf
        a, b = np.hsplit(rows[: len(rows) - core.forward], [core.n])
        x = np.linalg.lstsq(a, b)[0]
        backward = bounds.backward_error(core, len(a), core.n, rows.shape[1], float(frobenius(np.hstack([a, b]))))
        tolerance = bounds.least_squares_error(core, a, x, float(frobenius(a @ x - b)), backward)
        if core.forward:
            # Rounding an unknown y moves b by its row of R; the result is rounded once more.
            left = rows[-1:, : core.n]
            rounding = core.format.lsb * (frobenius(a) * frobenius(x) + np.sqrt(core.rhs))
            x = left @ x
            tolerance = float(np.linalg.norm(left) + core.format.lsb) * tolerance + float(rounding)
        size = 1 + float(frobenius(x))
        return float(frobenius(result - x)) / size, tolerance / size


DESCRIPTIONS = [GivensQrDescription(), GivensSolveDescription()]
