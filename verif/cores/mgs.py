"""How the regression exercises `mgs-inverse` and `mgs-qr`, and judges their results."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.models.mgs import bounds
from qrhdl.models.mgs.fast import bounds as fast_bounds
from qrhdl.models.mgs.parameters import MAX_LOG_WORD, MAX_STAGES, MOST_SHALLOW_STAGES
from qrhdl.models.norms import (
    TINY,
    condition_number,
    condition_of,
    frobenius,
    orthogonality_error,
    relative_error,
    singular_values,
)
from qrhdl.models.ports import Beats, dequantize
from qrhdl.rtl.cores.mgs import MgsInverse, MgsQr
from qrhdl.verif.cores.base import Accuracy, PipelinedDescription
from qrhdl.verif.cores.comparison import Comparison, Facts, has_full_rank, rounding_of, unique_qr
from qrhdl.verif.cores.goals import MATRIX_GOALS, table_goals
from qrhdl.verif.cores.packets.matrix import MatrixExercise
from qrhdl.verif.cores.spaces.matrix import OneBeatSpace
from qrhdl.verif.stimulus import matrices, soak

M = TypeVar("M", MgsInverse, MgsQr)

_FAST: dict[str, Any] = {"schedule": "fast"}
_COMPLEX = {**_FAST, "complex": True}


def _as_beats(a: Array) -> Beats:
    """Makes one beat of each raw matrix of a stack."""
    return Beats.of(a.reshape(len(a), -1))


def _inverse_tolerance(core: MgsInverse, a: Array, values: Array) -> Array:
    """Gives the derived bound on the relative error of each inverse, from A and its singular values."""
    if core.is_fast:
        return fast_bounds.inverse_tolerance(core, a, values)
    return bounds.inverse_tolerance(core, a, values)


class _MgsDescription(PipelinedDescription[M]):
    """What the two MGS cores share. A job is one matrix."""

    effort = 2
    goals = {
        **MATRIX_GOALS,
        **table_goals("log", "exp", "root"),
        "arith": ("log", "linear"),
        "stages": ("1", "2", "3", "4", "deep"),
        "tables": ("direct", "interpolated"),
    }
    crosses: Sequence[tuple[str, str]] = (
        ("arith", "stages"),
        ("arith", "flag"),
        ("stages", "traffic"),
        ("structure", "size"),
        ("condition", "format"),
    )

    def traits(self, core: M) -> dict[str, str]:
        return {
            "size": "small" if core.n <= 3 else "large",
            "arith": core.arith,
            "stages": "deep" if core.is_deep else str(core.stages),
            "tables": "direct" if core.preset else "interpolated",
        }

    def _random_parameters(self, rng: np.random.Generator) -> dict[str, Any]:
        """Draws the parameters that both cores have, but for their sizes."""
        arith = str(rng.choice(["log", "linear"]))
        number = matrices.random_format(rng, MAX_LOG_WORD) if arith == "log" else matrices.random_format(rng)
        # All the deep rings together are drawn as often as one of the others.
        deep_stages = rng.integers(MOST_SHALLOW_STAGES + 1, MAX_STAGES + 1)
        stages = rng.choice([*range(1, MOST_SHALLOW_STAGES + 1), deep_stages])
        return {"arith": arith, "stages": stages, **number}

    def random_job(self, core: M, rng: np.random.Generator) -> Beats:
        a = matrices.random_matrix(rng, core.rows, core.n, core.format, is_complex=core.is_complex)
        return core.encode(a)

    def job_space(self, core: M) -> OneBeatSpace:
        return OneBeatSpace(core)

    def soak(self, core: M, rng: np.random.Generator) -> Iterator[Beats]:
        products = core.rows * (core.n * core.parts) ** 2
        count = soak.affordable(core, products, core.interval())
        shape = (core.rows, core.n, core.parts)
        return soak.searched(core, rng, count, shape, core.format, _as_beats)

    def _judge(
        self, core: M, a: Array, flags: Array, *, error: Array, tolerance: Array, condition: Array, share: Array
    ) -> Accuracy:
        """Completes what was measured of each matrix. A flag excuses any error, and a missing flag is a failure."""
        structure = matrices.structure_of(a, core.format)
        is_missed = np.isin(structure, matrices.DEPENDENT) & (flags == 0)
        tolerance = np.where(flags, np.inf, tolerance)
        return Accuracy(
            error=np.where(is_missed, np.inf, error),
            tolerance=np.where(is_missed, 1, tolerance),
            condition=condition,
            structure=structure.tolist(),
            estimate_share=np.where(flags, 0, share),
        )


class MgsInverseDescription(_MgsDescription[MgsInverse]):
    """The builds, the stimulus and the goals of `mgs-inverse`, in both of its schedules."""

    core_type = MgsInverse
    error_name = "‖X − A⁻¹‖/‖A⁻¹‖"
    goals = {
        **_MgsDescription.goals,
        **table_goals("reciprocal"),
        "form": ("classic", "fast", "complex"),
    }
    crosses = (
        *_MgsDescription.crosses,
        *(("form", point) for point in ("arith", "flag", "traffic", "structure", "condition", "saturation")),
    )
    builds = (
        {"n": 2},
        {"n": 3, "word": 12, "frac": 8, "stages": 2, "estimate": True},
        {"n": 4, "preset": "paper", "stages": 3},
        {"n": 2, "word": 24, "stages": 4, "estimate": True},
        {"n": 4, "arith": "linear", "stages": 3, "estimate": True},
        {"n": 2, "arith": "linear", "word": 32, "stages": 4},
        {"n": 3, "arith": "linear", "word": 14, "frac": 12, "estimate": True},
        {"n": 4, "arith": "linear", "word": 24, "frac": 12, "stages": 2},
        {"n": 4},
        {"n": 4, **_FAST, "preset": "paper", "stages": 3, "estimate": True},
        {"n": 3, **_FAST, "arith": "linear", "word": 32, "stages": 2, "estimate": True},
        {"n": 2, **_COMPLEX, "word": 13, "frac": 10, "stages": 4, "estimate": True},
        {"n": 3, **_COMPLEX, "arith": "linear", "estimate": True},
        {"n": 3, **_COMPLEX, "arith": "linear", "stages": 14, "estimate": True},
        {"n": 2, "word": 12, "stages": 7, "estimate": True},
    )
    bus_builds = (
        {"n": 2, "word": 12, "bus": 128},
        {"n": 3, "arith": "linear", "stages": 3, "bus": 32},
        {"n": 4, "preset": "paper", "bus": 64},
        {"n": 2, **_FAST, "word": 12, "stages": 9, "bus": 64},
        {"n": 2, **_COMPLEX, "arith": "linear", "stages": 2, "bus": 128},
        {"n": 3, "word": 14, **_FAST, "bus": 64, "batch": True},
        {"n": 2, "word": 14, "estimate": True, "bus": "aligned"},
    )
    proof_builds = (
        {"n": 2, "word": 12},
        {"n": 2, "word": 12, "stages": 2},
        {"n": 2, "word": 12, **_FAST},
        {"n": 2, "word": 12, **_FAST, "stages": 2, "bus": "aligned"},
        {"n": 2, "word": 12, **_FAST, "bus": 64},
        {"n": 2, "word": 12, **_FAST, "stages": 5},
    )
    packets = MatrixExercise()
    large_builds = (
        *({"n": n} for n in (5, 6, 7, 8, 16)),
        {"n": 8, "word": 24},
        {"n": 16, "word": 32, "arith": "linear", "estimate": True},
        *({"n": n, **_FAST, "stages": n - 4} for n in (5, 6, 7, 8)),
        {"n": 4, **_COMPLEX, "word": 24, "stages": 3},
        {"n": 4, **_COMPLEX, "arith": "linear", "stages": 16},
        {"n": 4, **_COMPLEX, "stages": 12, "estimate": True},
        {"n": 16, **_FAST, "preset": "paper", "estimate": True},
        {"n": 16, **_COMPLEX, "arith": "linear", "estimate": True},
    )

    def traits(self, core: MgsInverse) -> dict[str, str]:
        form = "complex" if core.is_complex else core.schedule
        return {**super().traits(core), "form": form}

    def form(self, core: MgsInverse) -> tuple[object, ...]:
        return core.schedule, core.is_complex

    def random_build(self, rng: np.random.Generator) -> MgsInverse:
        forms: tuple[dict[str, Any], ...] = ({}, _FAST, _COMPLEX)
        form = forms[rng.integers(len(forms))]
        largest_n = 3 if form is _COMPLEX else 4
        n = int(rng.integers(2, largest_n + 1))
        estimate = bool(rng.integers(2))
        return MgsInverse(n=n, estimate=estimate, **form, **self._random_parameters(rng))

    def accuracy(self, core: MgsInverse, jobs: Beats, results: Beats) -> Accuracy:
        a = dequantize(jobs.data, core.format, is_complex=core.is_complex).reshape(-1, core.n, core.n)
        x, flags = core.decode(results)
        values = singular_values(a)
        tolerance = _inverse_tolerance(core, a, values)

        # NumPy refuses a whole stack for one singular matrix, so the identity stands in for those.
        is_invertible = np.linalg.det(a) != 0
        exact = np.linalg.inv(np.where(is_invertible[:, None, None], a, np.eye(core.n)))
        error = relative_error(x, exact)

        # A build that keeps its estimate inside gives the same bits, so it answers to the same estimates.
        estimated = results if core.estimate else core.with_estimate.model(jobs)
        estimate = core.with_estimate.estimates(estimated)
        share = np.where(is_invertible, error, np.inf) / np.minimum(estimate, 1)
        condition = condition_of(values)
        return self._judge(core, a, flags, error=error, tolerance=tolerance, condition=condition, share=share)

    def comparisons(self, core: MgsInverse, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        stack = dequantize(jobs.data, core.format, is_complex=core.is_complex).reshape(-1, core.n, core.n)
        for a, x, flags in zip(stack, *core.decode(results), strict=True):
            values = singular_values(a)
            exact = np.linalg.pinv(a)
            relative_bound = max(_inverse_tolerance(core, a, values), rounding_of(a, core.format) / values[-1])
            bound = relative_bound * max(frobenius(exact), TINY)
            facts = Facts(condition_of(values), has_full_rank(a))
            yield [facts.compare(x, exact, core.format, bound, flags)]


class MgsQrDescription(_MgsDescription[MgsQr]):
    """The builds, the stimulus and the goals of `mgs-qr`."""

    core_type = MgsQr
    error_name = "‖QᵀQ − I‖"
    builds = (
        {"m": 3, "n": 2},
        {"m": 2, "n": 1, "word": 12, "stages": 2},
        {"m": 4, "n": 4, "preset": "paper", "stages": 3},
        {"m": 2, "n": 2, "word": 24, "stages": 4},
        {"m": 5, "n": 4, "arith": "linear", "stages": 3},
        {"m": 3, "n": 2, "arith": "linear", "word": 32, "stages": 4},
        {"m": 3, "n": 3, "arith": "linear", "word": 14, "frac": 12},
        {"m": 4, "n": 4, "arith": "linear", "word": 24, "frac": 12, "stages": 2},
        {"m": 2, "n": 2, "word": 12, "stages": 5},
        {"m": 2, "n": 2, "arith": "linear", "word": 27, "stages": 16},
    )
    bus_builds = ({"m": 2, "n": 1, "word": 13, "bus": "aligned"},)
    proof_builds = ({"n": 2, "word": 12},)
    large_builds = ({"m": 16, "n": 5}, {"m": 16, "n": 16, "word": 32, "arith": "linear"})

    def random_build(self, rng: np.random.Generator) -> MgsQr:
        n = int(rng.integers(1, 4))
        m = n + int(rng.integers(3))
        return MgsQr(n=n, m=m, **self._random_parameters(rng))

    def accuracy(self, core: MgsQr, jobs: Beats, results: Beats) -> Accuracy:
        a = core.inputs.values(jobs).reshape(-1, core.m, core.n)
        q, r, flags = core.decode(results)

        # Both QᵀQ = I and QR = A must hold. Where the factors miss A, that is the error to report.
        misfit = frobenius(q @ r - a)
        misfit_tolerance = bounds.factorisation_tolerance(core, a)
        orthogonality_tolerance = bounds.orthogonality_tolerance(core, a)
        misses_a = (misfit > misfit_tolerance) & np.isfinite(orthogonality_tolerance)
        error = np.where(misses_a, misfit, orthogonality_error(q))
        tolerance = np.where(misses_a, misfit_tolerance, orthogonality_tolerance)

        # This core gives no estimate, but a result without a flag claims to be within the trusted error.
        lost_orthogonality = np.linalg.norm(q.mT @ q - np.eye(core.n), 2, axis=(1, 2))
        share = lost_orthogonality / LARGEST_TRUSTED_ERROR
        condition = condition_number(a)
        return self._judge(core, a, flags, error=error, tolerance=tolerance, condition=condition, share=share)

    def comparisons(self, core: MgsQr, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        stack = core.inputs.values(jobs).reshape(-1, core.m, core.n)
        for a, q, r, flags in zip(stack, *core.decode(results), strict=True):
            values = singular_values(a)
            exact_q, exact_r = unique_qr(a)
            # Q turns with an error in A, and is also not quite orthogonal. R is QᵀA.
            misfit = max(bounds.factorisation_tolerance(core, a), rounding_of(a, core.format))
            q_bound = np.hypot(misfit / values[-1], bounds.orthogonality_tolerance(core, a))
            r_bound = q_bound * values[0]
            facts = Facts(condition_of(values), has_full_rank(a))
            yield [
                facts.compare(q, exact_q, core.format, q_bound, flags),
                facts.compare(r, exact_r, core.format, r_bound, flags),
            ]


DESCRIPTIONS = [MgsInverseDescription(), MgsQrDescription()]
