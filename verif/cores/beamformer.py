"""How the regression exercises `beamformer`, and judges its results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.cores.base import Accuracy, AnswerShape, Description, ProofPlan, job_of_zeros
from qrhdl.verif.cores.beam_oracle import follow
from qrhdl.verif.cores.comparison import Comparison, Facts, estimated_bound
from qrhdl.verif.cores.goals import (
    DECADES,
    FOLD_CROSSES,
    FOLD_GOALS,
    estimate_trait,
    fold_trait,
    random_fold,
    table_goals,
)
from qrhdl.verif.cores.packets.beam import BeamExercise
from qrhdl.verif.cores.spaces.beam import BeamSpace
from qrhdl.verif.stimulus import matrices
from qrhdl.verif.stimulus.scenes import SCENES, SOAK_PARTS, random_scene, scene_of, soak_streams


class _Check(NamedTuple):
    """How one residual, or one set of weights, compares with float64."""

    error: float
    tolerance: float
    # The error over the hardware's estimate of it.
    estimate_share: float
    comparison: Comparison

    @classmethod
    def of(cls, error: Any, tolerance: float, estimate: Any, comparison: Comparison) -> "_Check":
        """Makes the check of one result. A flag excuses any error."""
        if comparison.is_flagged:
            return cls(error, np.inf, 0, comparison)
        return cls(error, tolerance, error / estimate, comparison)


class _CheckedJob(NamedTuple):
    """The checks of a job's residuals and of its weights, with its snapshots and its final condition number."""

    checks: list[_Check]
    snapshots: Array
    condition: float


def _tighter(tolerance: float, estimate: float, error: float) -> float:
    """Gives the tighter of our two bounds on an error. The derived one grows too fast to judge by alone."""
    return min(tolerance, estimated_bound(estimate, error))


def _checked_jobs(core: Beamformer, jobs: Beats, results: Beats) -> Iterator[_CheckedJob]:
    """Follows the input beats with an oracle, and checks each result in turn."""
    residuals, _, residual_flags, weights, weight_flags = core.decode(results)
    # A build that leaves its estimate out gives the same bits, so it answers to the same estimates.
    with_estimate = replace(core, estimate=True)
    estimated = results if core.estimate else with_estimate.model(jobs)
    _, residual_estimates, *_ = with_estimate.decode(estimated)
    given_residuals = zip(residuals, residual_flags, residual_estimates, strict=True)
    given_weights = zip(weights, weight_flags, with_estimate.estimates(estimated), strict=True)

    checks = []
    snapshots = []
    for oracle, x, exact_residual, asks_weights in follow(core, jobs):
        if exact_residual:
            expected, tolerance = exact_residual
            residual, flags, estimate = next(given_residuals)
            error = abs(residual - expected)
            bound = _tighter(tolerance, estimate, error)
            comparison = Facts(oracle.condition).compare(residual, expected, core.format, bound, flags)
            checks.append(_Check.of(error, tolerance, estimate, comparison))
            snapshots.append(x)

        if asks_weights:
            exact, tolerance = oracle.weights()
            actual, flags, relative_estimate = next(given_weights)
            error = np.linalg.norm(actual - exact)
            size = max(np.linalg.norm(exact), core.format.lsb)
            bound = _tighter(tolerance, relative_estimate * size, float(error))
            comparison = Facts(oracle.condition).compare(actual, exact, core.format, bound, flags)
            checks.append(_Check.of(error, tolerance, relative_estimate * size, comparison))
            yield _CheckedJob(checks, np.array(snapshots), oracle.condition)
            checks = []
            snapshots = []


def _random_settings(core: Beamformer, rng: np.random.Generator) -> Beats:
    """Draws constraints and a forgetting factor, and gives the beats that set them."""
    columns = core.n - core.k + 1
    # Columns of unlike size let one rotator saturate under a small pivot.
    size_count = columns if rng.random() < 0.4 else 1
    sizes = rng.choice([0.5, 0.5, 0.5, 0.01, 1, 4], size_count)
    values = sizes * matrices.gaussian(rng, (core.k, columns), is_complex=True)
    if rng.random() < 0.2:
        # Broadside constraints cancel a duplicated sensor exactly, which leaves a dead channel.
        values = np.ones_like(values)
    values = matrices.on_grid(values, core.constraint)

    any_factor = rng.uniform(0.51, 1)
    forget = rng.choice([1, 1, 0.99, 0.9, any_factor])
    return core._configure(reduced=values[:, :-1], response=values[:, -1], forget=forget)


def _with_random_requests(x: Array, rng: np.random.Generator) -> Beats:
    """Makes beats of raw (time, sensor, part). Some are loading rows, and some ask for weights, as the last does."""
    count = len(x)
    is_loading = rng.random(count) < rng.choice([0, 0.2])
    asks_weights = rng.random(count) < rng.choice([0.02, 0.3])
    asks_weights[-1] = True
    kinds = np.where(is_loading, Kind.LOADING, Kind.SNAPSHOT)
    return Beats.of(x.reshape(count, -1), asks_weights, kinds)


class BeamformerDescription(Description[Beamformer]):
    """The builds, the stimulus and the goals of `beamformer`. A job is all the beats up to a request for weights."""

    core_type = Beamformer
    error_name = "the absolute error of the residual or weights that came nearest their tolerance"
    builds = (
        {"n": 2},
        {"n": 3, "k": 2, "word": 12, "estimate": False},
        {"n": 3, "word": 14, "frac": 10},
        {"n": 5, "k": 2, "word": 32},
        {"n": 4, "word": 24, "estimate": False},
        {"n": 4},
        {"n": 4, "k": 2, "word": 13, "fold": 3},
        {"n": 3, "word": 20, "estimate": False, "fold": 7},
        {"n": 4, "fold": 16},
    )
    bus_builds = (
        {"n": 2, "word": 14, "bus": 128},
        {"n": 3, "k": 2, "word": 26, "bus": 32},
        {"n": 3, "fold": 5, "bus": 64},
        {"n": 2, "word": 12, "bus": "aligned"},
    )
    proof_builds = (
        {"n": 2, "word": 12, "estimate": False},
        {"n": 2, "word": 12, "estimate": False, "fold": 32},
        {"n": 2, "word": 12, "bus": 128},
    )
    packets = BeamExercise()
    large_builds = ({"n": 16, "k": 3, "word": 24}, {"n": 16, "k": 15, "word": 32}, {"n": 16, "fold": 128})
    goals = {
        **table_goals("root"),
        **FOLD_GOALS,
        "size": ("small", "large"),
        "constraints": ("one", "several"),
        "estimate": ("with", "without"),
        "rows": ("with gaps",),
        "structure": SCENES,
        "condition": DECADES,
    }
    crosses = (
        ("structure", "size"),
        ("structure", "constraints"),
        ("constraints", "estimate"),
        ("condition", "format"),
        ("estimate", "traffic"),
        *FOLD_CROSSES,
        ("fold", "structure"),
    )

    def traits(self, core: Beamformer) -> dict[str, str]:
        return {
            "size": "small" if core.n <= 3 else "large",
            "constraints": "one" if core.k == 1 else "several",
            **estimate_trait(core.estimate),
            **fold_trait(core.fold),
        }

    def random_build(self, rng: np.random.Generator) -> Beamformer:
        n = int(rng.integers(2, 4))
        k = int(rng.integers(1, n))
        estimate = bool(rng.integers(2))
        fold = random_fold(rng)
        return Beamformer(n=n, k=k, estimate=estimate, fold=fold, **matrices.random_format(rng))

    def job_space(self, core: Beamformer) -> BeamSpace:
        return BeamSpace(core, core.format, partial(_random_settings, core))

    def steady_job(self, core: Beamformer) -> Beats:
        return job_of_zeros(core)

    def answer_shape(self, core: Beamformer) -> AnswerShape:
        weight_bit = core.outputs.sideband_bits["is_weight"].start
        return AnswerShape(
            beats=core.n,
            is_in_answer=f"m_axis_tuser[{weight_bit}]",
            is_streamed=f"s_axis_tuser[1:0] == {Kind.SNAPSHOT:d}",
            most_owed=core.latency(),
        )

    def proof_plan(self, core: Beamformer) -> ProofPlan:
        if core.fold > 1:
            return ProofPlan(bound=3)
        return ProofPlan(own_count=r"core\.inlet\.is_empty")

    def overlaps(self, core: Beamformer, beats: Array) -> Array:
        return np.zeros(len(beats), bool)

    def long_jobs(self, core: Beamformer, rng: np.random.Generator) -> list[Beats]:
        parts = []
        for x in matrices.long_matrices(rng, core.n, core.format, is_complex=True):
            parts.append(_random_settings(core, rng))
            parts.append(core.encode(x, weights=True))
        return parts

    def soak(self, core: Beamformer, rng: np.random.Generator) -> Iterator[Beats]:
        for _ in range(SOAK_PARTS):
            parts = []
            for x in soak_streams(core, core.format, rng):
                rows = _with_random_requests(x, rng)
                parts += [_random_settings(core, rng), rows]
            yield Beats.join(parts)

    def random_job(self, core: Beamformer, rng: np.random.Generator) -> Beats:
        """Usually draws new settings and then a scene. Sometimes adaptation carries on, or only settings are sent."""
        chance = rng.random()
        if chance < 0.03:
            settings = _random_settings(core, rng)
            return Beats.one_job(settings.data, settings.user)

        parts = []
        if chance < 0.8:
            parts.append(_random_settings(core, rng))
        if rng.random() < 0.3:
            size = matrices.random_size(rng, core.format) / 16
            loading = matrices.on_grid(np.eye(core.n) * size, core.format)
            parts.append(core.encode(loading, loading=True))
        scene = random_scene(core, rng, rng.choice(SCENES))
        parts.append(core.encode(scene, weights=True))
        return Beats.join(parts)

    def accuracy(self, core: Beamformer, jobs: Beats, results: Beats) -> Accuracy:
        """Judges each job by the result that came nearest its tolerance."""
        judged = []
        shares = []
        for job in _checked_jobs(core, jobs, results):
            worst = max(job.checks, key=lambda check: check.error / check.tolerance)
            judged.append((worst.error, worst.tolerance, job.condition, scene_of(job.snapshots, core.format)))
            shares.append(max(check.estimate_share for check in job.checks))
        return Accuracy.of(judged, estimate_share=np.array(shares))

    def comparisons(self, core: Beamformer, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        for job in _checked_jobs(core, jobs, results):
            yield [check.comparison for check in job.checks]


DESCRIPTIONS = [BeamformerDescription()]
