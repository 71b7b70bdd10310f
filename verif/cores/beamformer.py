"""`beamformer`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.beam.bittrue import Settings
from qrhdl.models.beam.parameters import Kind
from qrhdl.models.formats import Array, Format
from qrhdl.models.givens import bounds
from qrhdl.models.givens.parameters import DEAD_ENERGY
from qrhdl.models.norms import TINY, first_order
from qrhdl.models.ports import Beats, dequantize
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.cores.base import Accuracy, Description
from qrhdl.verif.cores.goals import (
    DECADES,
    FOLD_CROSSES,
    FOLD_GOALS,
    estimate_trait,
    fold_trait,
    random_fold,
    table_goals,
)
from qrhdl.verif.stimulus import matrices, soak

SCENES = ("start-up", "silence then burst", "dead sensor", "duplicated sensors", "extreme", "jammer", "noise")
SOAK_PARTS = 4


def random_scene(core: Beamformer, rng: np.random.Generator, scene: str) -> Array:
    count = int(rng.integers(1, core.n) if scene == "start-up" else rng.integers(core.n + 2, 30))
    x = matrices.gaussian(rng, (count, core.n), is_complex=True)
    one, other = rng.permutation(core.n)[:2]
    match scene:
        case "silence then burst":
            x[: count // 2] = 0
        case "dead sensor":
            x[:, one] = 0
        case "duplicated sensors":
            x[:, one] = x[:, other]
        case "jammer":
            x = x * 10 ** -rng.uniform(1, 4) + matrices.gaussian(rng, (count, 1), is_complex=True) * np.exp(
                2j * np.pi * rng.random(core.n)
            )
        case "noise":
            # Sensors of very different gain make large weights, which bring out each term of the estimate.
            x = x * 10 ** -rng.uniform(0, rng.choice([0, 3]), core.n)
        case "extreme":
            return matrices.on_grid(np.rint(x) * core.format.limit, core.format)
    return matrices.on_grid(x * matrices.random_size(rng, core.format) / 8, core.format)


def soak_streams(core: Beamformer, number: Format, rng: np.random.Generator) -> Iterator[Array]:
    """Raw snapshots, for one adaptation each. Some swell or burst until one cell saturates; some fade to nothing."""
    rows = soak.affordable(core, 10 * core.n**2, core.interval(6) / 6) // SOAK_PARTS
    while rows > 0:
        scenes = rng.choice([1, 1, 1, 4])
        length = int(core.n * 2 ** rng.uniform(0, 6))
        is_burst = rng.random() < 0.3
        length = int(rng.integers(2, 2 * core.n)) if is_burst else length
        x = soak.shaped(rng, scenes, (length, core.n, 2), number.word).reshape(-1, core.n)
        top = number.word - 1
        level = rng.uniform(2, number.word - 4)
        ends = [(top - 5, top), (level, 0), (0, level), (level, level), (top - 4, top - 4)][rng.integers(5)]
        ends = (top - 1.5 * rng.random(),) * 2 if is_burst else ends
        yield soak.raw(x * 2 ** np.linspace(*ends, len(x))[:, None], number, 2)
        # A restart costs the model about as much as this many rows.
        rows -= len(x) + 60


def scene_of(core: Beamformer, x: Array) -> str:
    if len(x) < core.n:
        return "start-up"
    values = np.linalg.svd(x, compute_uv=False)
    structure = matrices.structure_of(x[None], core.format)[0]
    named = {"zero column": "dead sensor", "repeated column": "duplicated sensors", "extreme": "extreme"}
    if structure in named:
        return named[structure]
    return "silence then burst" if not x[0].any() else "jammer" if values[0] > 100 * values[1] else "noise"


class _Check(NamedTuple):
    """Of one residual, or one set of weights."""

    error: float
    tolerance: float
    estimate_share: float

    @classmethod
    def of(cls, error: Any, tolerance: float, estimate: Any, flag: int) -> "_Check":
        return cls(error, np.inf, 0) if flag else cls(error, tolerance, error / estimate)


class Oracle:
    """Explicit float64 weights after every row, with a tolerance from the array's backward error."""

    def __init__(self, core: Beamformer, settings: Settings) -> None:
        self.core = core
        free = core.n - core.k
        self.constraints = dequantize(settings.constraints, core.constraint, is_complex=True)[..., 0]
        self.forget = 1 - settings.leak * 2.0**-core.word
        self.root = 1 - settings.root_leak * 2.0**-core.word
        self.summary: Any = np.zeros((free + 1, free + 1), complex)
        self.rows = 0
        self._solve()

    def add(self, x: Array, is_snapshot: bool) -> tuple[complex, float]:
        """The residual and its tolerance."""
        row = np.append(x[self.core.k :], 0) - x[: self.core.k] @ self.constraints
        self.summary = np.linalg.qr(
            np.vstack([self.summary * np.sqrt(self.forget if is_snapshot else 1), row]), mode="r"
        )
        self.rows += 1
        self._solve()
        # Bound (3.8) in absolute form, and the rounding of the product itself.
        return row[:-1] @ self.free - row[-1], self.sensitivity * self.smallest * self.reach + self.core.format.lsb

    def _solve(self) -> None:
        core = self.core
        c = self.summary[:, :-1]
        v = self.summary[:, -1]
        is_live = c.any(axis=0)
        self.free, _, _, values = np.linalg.lstsq(c, v)
        self.smallest = max(values[is_live.sum() - 1], TINY) if is_live.any() else core.format.limit
        self.condition = max(values[0], TINY) / max(values[-1], TINY)
        backward = bounds.backward_error(core, self.rows, core.n, len(v), float(np.linalg.norm(self.summary)))
        # A channel's samples are dropped for as long as it counts as dead.
        backward += np.sqrt(DEAD_ENERGY * self.rows) * core.format.lsb
        is_consistent = abs(self.root**2 - self.forget) <= 2.0 ** (1 - core.word)
        self.sensitivity = float(first_order(np.array(backward / self.smallest))) if is_consistent else np.inf
        self.reach = 1 + np.linalg.norm(self.free) + np.linalg.norm(c @ self.free - v) / self.smallest

    def weights(self) -> tuple[Array, float]:
        lsb = self.core.format.lsb
        reduced = self.constraints[:, :-1]
        free_error = self.sensitivity * self.reach + lsb * np.sqrt(self.core.n) * self.condition
        weights = np.concatenate([self.constraints[:, -1] - reduced @ self.free, self.free])
        return weights, (1 + np.linalg.norm(reduced)) * free_error + lsb * np.sqrt(self.core.k)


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
    large_builds = ({"n": 16, "k": 3, "word": 24}, {"n": 16, "k": 15, "word": 32}, {"n": 16, "fold": 128})
    goals = {  # noqa: RUF012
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
        telling = replace(core, estimate=True)
        told = results if core.estimate else telling.model(jobs)
        given_residuals = iter(zip(residuals, flags, telling.decode(told)[1], strict=True))
        given_weights = iter(zip(weights, weight_flags, telling.estimates(told), strict=True))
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
