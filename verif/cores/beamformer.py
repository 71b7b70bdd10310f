"""`beamformer`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats, dequantize
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.cores.base import Accuracy, AnswerShape, Description, ProofPlan, job_of_zeros
from qrhdl.verif.cores.beam_oracle import Oracle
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
from qrhdl.verif.stimulus import matrices
from qrhdl.verif.stimulus.scenes import SCENES, SOAK_PARTS, random_scene, scene_of, soak_streams


class _Check(NamedTuple):
    """Of one residual, or one set of weights."""

    error: float
    tolerance: float
    estimate_share: float

    @classmethod
    def of(cls, error: Any, tolerance: float, estimate: Any, flag: int) -> "_Check":
        return cls(error, np.inf, 0) if flag else cls(error, tolerance, error / estimate)


class BeamformerDescription(Description[Beamformer]):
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
        return Beamformer(
            n=n,
            k=int(rng.integers(1, n)),
            estimate=bool(rng.integers(2)),
            fold=random_fold(rng),
            **matrices.random_format(rng),
        )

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
        return ProofPlan(bound=3) if core.fold > 1 else ProofPlan(own_count=r"core\.inlet\.is_empty")

    def overlaps(self, core: Beamformer, beats: Array) -> Array:
        return np.zeros(len(beats), bool)

    def _random_settings(self, core: Beamformer, rng: np.random.Generator) -> Beats:
        # Columns of unlike size let one rotator saturate under a small pivot.
        size = rng.choice([0.5, 0.5, 0.5, 0.01, 1, 4], core.n - core.k + 1 if rng.random() < 0.4 else 1)
        values = size * matrices.gaussian(rng, (core.k, core.n - core.k + 1), is_complex=True)
        # Broadside constraints cancel a duplicated sensor exactly, which leaves a dead channel.
        values = matrices.on_grid(np.ones_like(values) if rng.random() < 0.2 else values, core.constraint)
        return core.configure(values[:, :-1], values[:, -1], rng.choice([1, 1, 0.99, 0.9, rng.uniform(0.51, 1)]))

    def long_jobs(self, core: Beamformer, rng: np.random.Generator) -> list[Beats]:
        streams = matrices.long_matrices(rng, core.n, core.format, is_complex=True)
        return [part for x in streams for part in (self._random_settings(core, rng), core.encode(x, weights=True))]

    def soak(self, core: Beamformer, rng: np.random.Generator) -> Iterator[Beats]:
        for _ in range(SOAK_PARTS):
            parts = []
            for x in soak_streams(core, core.format, rng):
                kinds = rng.random(len(x)) < rng.choice([0, 0.2])
                asks = (rng.random(len(x)) < rng.choice([0.02, 0.3])) | (np.arange(len(x)) == len(x) - 1)
                parts += [self._random_settings(core, rng), Beats.of(x.reshape(len(x), -1), asks, kinds * Kind.LOADING)]
            yield Beats.join(parts)

    def random_job(self, core: Beamformer, rng: np.random.Generator) -> Beats:
        """Usually new settings and then a scene; sometimes adaptation carries on, or only settings are sent."""
        plan = rng.random()
        parts = [self._random_settings(core, rng)] if plan < 0.8 else []
        if plan < 0.03:
            return Beats.of(parts[0].data, np.arange(core.k + 1) == core.k, parts[0].user)
        if rng.random() < 0.3:
            loading = matrices.on_grid(np.eye(core.n) * matrices.random_size(rng, core.format) / 16, core.format)
            parts.append(core.encode(loading, loading=True))
        return Beats.join([*parts, core.encode(random_scene(core, rng, rng.choice(SCENES)), weights=True)])

    def accuracy(self, core: Beamformer, jobs: Beats, results: Beats) -> Accuracy:
        residuals, _, flags, weights, weight_flags = core.decode(results)
        with_estimate = replace(core, estimate=True)
        estimated = results if core.estimate else with_estimate.model(jobs)
        given_residuals = iter(zip(residuals, flags, with_estimate.decode(estimated)[1], strict=True))
        given_weights = iter(zip(weights, weight_flags, with_estimate.estimates(estimated), strict=True))
        judged = []
        shares = []
        checks = []
        snapshots = []
        for settings, run in core._runs(jobs):
            oracle = Oracle(core, settings)
            for x, kind, last in zip(
                dequantize(run.data, core.format, is_complex=True), run.user, run.last, strict=True
            ):
                if kind < Kind.CONSTRAINT:
                    expected, tolerance = oracle.add(x, kind == Kind.SNAPSHOT)
                if kind == Kind.SNAPSHOT:
                    residual, flag, estimate = next(given_residuals)
                    checks.append(_Check.of(abs(residual - expected), tolerance, estimate, flag))
                    snapshots.append(x)
                if last:
                    actual, flag, estimate = next(given_weights)
                    exact, tolerance = oracle.weights()
                    error = np.linalg.norm(actual - exact)
                    size = max(np.linalg.norm(exact), core.format.lsb)
                    checks.append(_Check.of(error, tolerance, estimate * size, flag))
                    worst = max(checks, key=lambda check: check.error / check.tolerance)
                    judged.append((worst.error, worst.tolerance, oracle.condition, scene_of(core, np.array(snapshots))))
                    shares.append(max(check.estimate_share for check in checks))
                    checks = []
                    snapshots = []
        return Accuracy.of(judged, estimate_share=np.array(shares))


DESCRIPTIONS = [BeamformerDescription()]
