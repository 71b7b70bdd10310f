"""`mgs-inverse` and `mgs-qr`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.models.mgs import bounds
from qrhdl.models.mgs.fast import bounds as fast_bounds
from qrhdl.models.mgs.parameters import MAX_LOG_WORD
from qrhdl.models.norms import (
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
from qrhdl.verif.cores.goals import MATRIX_GOALS, table_goals
from qrhdl.verif.cores.packets.matrix import MatrixExercise
from qrhdl.verif.stimulus import matrices, soak

M = TypeVar("M", MgsInverse, MgsQr)

_FAST: dict[str, Any] = {"schedule": "fast"}
_COMPLEX = {**_FAST, "complex": True}


class _MgsDescription(PipelinedDescription[M]):
    effort = 2
    goals = {
        **MATRIX_GOALS,
        **table_goals("log", "exp", "root"),
        "arith": ("log", "linear"),
        "stages": ("1", "2", "3", "4"),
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
            "stages": str(core.stages),
            "tables": "direct" if core.preset else "interpolated",
        }

    def _random_parameters(self, rng: np.random.Generator) -> dict[str, Any]:
        arith = str(rng.choice(["log", "linear"]))
        number = matrices.random_format(rng, MAX_LOG_WORD if arith == "log" else 32)
        return {"arith": arith, "stages": rng.integers(1, 5), **number}

    def random_job(self, core: M, rng: np.random.Generator) -> Beats:
        return core.encode(matrices.random_matrix(rng, core.rows, core.n, core.format, is_complex=core.is_complex))

    def soak(self, core: M, rng: np.random.Generator) -> Iterator[Beats]:
        count = soak.affordable(core, core.rows * (core.n * core.parts) ** 2, core.interval())
        shape = (core.rows, core.n, core.parts)
        return soak.searched(core, rng, count, shape, core.format, lambda a: Beats.of(a.reshape(len(a), -1)))

    def _judge(self, core: M, a: Array, flags: Array, measured: Accuracy) -> Accuracy:
        """Adds the structures, and what the flags excuse or have missed."""
        structure = matrices.structure_of(a, core.format)
        missed = np.isin(structure, matrices.DEPENDENT) & (flags == 0)
        return replace(
            measured,
            error=np.where(missed, np.inf, measured.error),
            tolerance=np.where(missed, 1, np.where(flags, np.inf, measured.tolerance)),
            structure=structure.tolist(),
        )


class MgsInverseDescription(_MgsDescription[MgsInverse]):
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
    )
    bus_builds = (
        {"n": 2, "word": 12, "bus": 128},
        {"n": 3, "arith": "linear", "stages": 3, "bus": 32},
        {"n": 4, "preset": "paper", "bus": 64},
        {"n": 2, **_COMPLEX, "arith": "linear", "stages": 2, "bus": 128},
        {"n": 2, "word": 14, "estimate": True, "bus": "aligned"},
    )
    proof_builds = (
        {"n": 2, "word": 12},
        {"n": 2, "word": 12, "stages": 2},
        {"n": 2, "word": 12, **_FAST},
        {"n": 2, "word": 12, **_FAST, "stages": 2, "bus": "aligned"},
        {"n": 2, "word": 12, **_FAST, "bus": 64},
    )
    packets = MatrixExercise()
    large_builds = (
        *({"n": n} for n in (5, 6, 7, 8, 16)),
        {"n": 8, "word": 24},
        {"n": 16, "word": 32, "arith": "linear", "estimate": True},
        *({"n": n, **_FAST, "stages": n - 4} for n in (5, 6, 7, 8)),
        {"n": 4, **_COMPLEX, "word": 24, "stages": 3},
        {"n": 16, **_FAST, "preset": "paper", "estimate": True},
        {"n": 16, **_COMPLEX, "arith": "linear", "estimate": True},
    )

    def traits(self, core: MgsInverse) -> dict[str, str]:
        return {**super().traits(core), "form": "complex" if core.is_complex else core.schedule}

    def form(self, core: MgsInverse) -> tuple[object, ...]:
        return core.schedule, core.is_complex

    def random_build(self, rng: np.random.Generator) -> MgsInverse:
        form = ({}, _FAST, _COMPLEX)[rng.integers(3)]
        n = int(rng.integers(2, 4 if form is _COMPLEX else 5))
        estimate = bool(rng.integers(2))
        return MgsInverse(n=n, estimate=estimate, **form, **self._random_parameters(rng))

    def accuracy(self, core: MgsInverse, jobs: Beats, results: Beats) -> Accuracy:
        a = dequantize(jobs.data, core.format, is_complex=core.is_complex).reshape(-1, core.n, core.n)
        x, flags = core.decode(results)
        values = singular_values(a)
        tolerance = (fast_bounds if core.is_fast else bounds).inverse_tolerance(core, a, values)
        invertible = np.linalg.det(a) != 0
        error = relative_error(x, np.linalg.inv(np.where(invertible[:, None, None], a, np.eye(core.n))))
        with_estimate = core.with_estimate
        estimate = with_estimate.estimates(results if core.estimate else with_estimate.model(jobs))
        share = np.where(invertible, error, np.inf) / np.minimum(estimate, 1)
        return self._judge(
            core, a, flags, Accuracy(error, tolerance, condition_of(values), (), np.where(flags, 0, share))
        )


class MgsQrDescription(_MgsDescription[MgsQr]):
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
    )
    bus_builds = ({"m": 2, "n": 1, "word": 13, "bus": "aligned"},)
    proof_builds = ({"n": 2, "word": 12},)
    large_builds = ({"m": 16, "n": 5}, {"m": 16, "n": 16, "word": 32, "arith": "linear"})

    def random_build(self, rng: np.random.Generator) -> MgsQr:
        n = int(rng.integers(1, 4))
        return MgsQr(n=n, m=n + int(rng.integers(3)), **self._random_parameters(rng))

    def accuracy(self, core: MgsQr, jobs: Beats, results: Beats) -> Accuracy:
        a = core.inputs.values(jobs).reshape(-1, core.m, core.n)
        q, r, flags = core.decode(results)
        # Both equations must hold; where the factors miss A, that is the error to report.
        misfit = frobenius(q @ r - a)
        allowed = bounds.factorisation_tolerance(core, a)
        tolerance = bounds.orthogonality_tolerance(core, a)
        misses = (misfit > allowed) & np.isfinite(tolerance)
        error = np.where(misses, misfit, orthogonality_error(q))
        tolerance = np.where(misses, allowed, tolerance)
        share = np.linalg.norm(q.mT @ q - np.eye(core.n), 2, axis=(1, 2)) / LARGEST_TRUSTED_ERROR
        return self._judge(
            core, a, flags, Accuracy(error, tolerance, condition_number(a), (), np.where(flags, 0, share))
        )


DESCRIPTIONS = [MgsInverseDescription(), MgsQrDescription()]
