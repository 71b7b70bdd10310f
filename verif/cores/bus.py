"""Every core with --bus."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.aligned import AlignedModel
from qrhdl.models.bus.beam import Content
from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.bus.packets import SAMPLE, as_packets
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array, Format
from qrhdl.models.norms import condition_number, relative_error
from qrhdl.models.ports import RESTARTED, Beats, dequantize
from qrhdl.verif.cores.base import ESTIMATE_MARGIN, Accuracy, Exercise
from qrhdl.verif.cores.beamformer import SCENES, SOAK_PARTS, Oracle, random_scene, soak_streams
from qrhdl.verif.stimulus import matrices, soak

# For each core, the smallest first.
BUILDS: dict[str, Sequence[Mapping[str, Any]]] = {
    "mgs-inverse": (
        {"n": 2, "word": 12, "bus": 128},
        {"n": 3, "arith": "linear", "stages": 3, "bus": 32},
        {"n": 4, "preset": "paper", "bus": 64},
        {"n": 2, "schedule": "fast", "complex": True, "arith": "linear", "stages": 2, "bus": 128},
        {"n": 2, "word": 14, "estimate": True, "bus": "aligned"},
    ),
    "mgs-qr": ({"m": 2, "n": 1, "word": 13, "bus": "aligned"},),
    "vectorer": ({"word": 14, "bus": "aligned"},),
    "givens-qr": ({"n": 2, "word": 13, "real": True, "bus": "aligned"},),
    "givens-solve": (
        {"n": 1, "m": 3, "word": 12, "real": True, "bus": 64},
        {"n": 2, "rhs": 2, "word": 27, "real": True, "bus": 128},
        {"n": 3, "fold": 7, "bus": 32},
        {"n": 1, "word": 17, "real": True, "estimate": True, "bus": "aligned"},
    ),
    "beamformer": (
        {"n": 2, "word": 14, "bus": 128},
        {"n": 3, "k": 2, "word": 26, "bus": 32},
        {"n": 3, "fold": 5, "bus": 64},
        {"n": 2, "word": 12, "bus": "aligned"},
    ),
}
_PACKET_GOALS = {
    "bus": ("aligned", "32", "64", "128"),
    "packet": ("whole", "short", "long"),
    "answer": ("none", "singular", "overflow"),
}
_MATRIX_GOALS = _PACKET_GOALS | {"passes": ("one", "several"), "peak": ("faint", "middling", "full scale")}
GOALS: dict[str, Mapping[str, Sequence[str]]] = {name: {"bus": ("aligned",)} for name in BUILDS} | {
    "mgs-inverse": _MATRIX_GOALS,
    "givens-solve": _MATRIX_GOALS,
    "beamformer": _PACKET_GOALS
    | {"content": tuple(each.name.lower() for each in Content), "gain": ("steady", "fell", "restarted")},
}
CROSSES = (("bus", "traffic"),)
# A format in which the usual sizes of a matrix nearly fill a sample.
_AS_INT16 = Format(16, 10)


class _BusExercise(Exercise[Any]):
    def traits(self, core: Any) -> dict[str, str]:
        return {"bus": str(core.bus)}


class AlignedExercise(_BusExercise):
    """The inner core's jobs, often with noise in their padding."""

    def __init__(self, inner: Exercise[Any]) -> None:
        self._inner = inner
        self.error_name = inner.error_name

    def random_job(self, core: AlignedModel, rng: np.random.Generator) -> Beats:
        return self._padded(core, self._inner.random_job(core.inner, rng), rng)

    def long_jobs(self, core: AlignedModel, rng: np.random.Generator) -> list[Beats]:
        return [self._padded(core, job, rng) for job in self._inner.long_jobs(core.inner, rng)]

    def soak(self, core: AlignedModel, rng: np.random.Generator) -> Iterator[Beats]:
        return (self._padded(core, jobs, rng) for jobs in self._inner.soak(core.inner, rng))

    def _padded(self, core: AlignedModel, job: Beats, rng: np.random.Generator) -> Beats:
        inner = core.inner.inputs
        noise, user_noise = (rng.integers(256, size=each.shape) * rng.integers(2) for each in (job.data, job.user))
        user = (job.user + (user_noise << inner.user_bits)) % (1 << core.inputs.user_bits)
        return Beats.of(core.inputs.wrapped(job.data + (noise << inner.word)), job.last, user)

    def accuracy(self, core: AlignedModel, jobs: Beats, results: Beats) -> Accuracy:
        return replace(self._inner.accuracy(core.inner, core.unpadded(jobs), results), points={})

    def overlaps(self, core: AlignedModel, beats: Array) -> Array:
        return self._inner.overlaps(core.inner, beats)


class _PacketExercise(_BusExercise):
    def overlaps(self, core: Any, beats: Array) -> Array:
        return np.zeros(len(beats), bool)


def _sometimes_damaged(packet: Beats, rng: np.random.Generator) -> Beats:
    data = packet.data
    chance = rng.random()
    if chance < 0.08:
        data = data[: rng.integers(1, max(len(data), 2))]
    elif chance < 0.16:
        extra = rng.integers(SAMPLE.lowest, SAMPLE.highest + 1, (rng.integers(1, len(data) + 2), data.shape[1]))
        data = np.vstack([data, extra])
    return Beats.of(data, np.arange(len(data)) == len(data) - 1)


def _length_class(beats: int, expected: int) -> str:
    return ("short", "whole", "long")[1 + np.sign(beats - expected)]


def _at_any_level(values: Array, number: Format, rng: np.random.Generator) -> Array:
    """From a format's range to whole numbers, which sometimes clip."""
    gain = 2.0 ** rng.choice([0, rng.uniform(-9, 3), rng.uniform(-9, 3)])
    return matrices.on_grid(values / number.limit * SAMPLE.limit * gain, SAMPLE)


class MatrixExercise(_PacketExercise):
    error_name = "‖X − exact‖/‖exact‖"

    def random_job(self, core: MatrixPackets, rng: np.random.Generator) -> Beats:
        number = _AS_INT16
        rows = core.packet_rows
        is_complex = core.parts == 2
        a = matrices.random_matrix(rng, rows, core.n, number, is_complex=is_complex)
        b = matrices.random_matrix(rng, rows, core.result_columns, number, is_complex=is_complex)
        if rng.random() < 0.4:
            b = a @ matrices.gaussian(rng, (core.n, core.result_columns), is_complex=is_complex) / 2
        both = np.hstack([a, b])[:, : core.columns] * 2 ** -rng.uniform(0, rng.choice([0, 0, 0, 14]), (rows, 1))
        return _sometimes_damaged(core.encode(_at_any_level(both, number, rng)), rng)

    def soak(self, core: Any, rng: np.random.Generator) -> Iterator[Beats]:
        shape = (core.packet_rows, core.columns, core.parts)
        clocks = 2 * core.interval()
        count = soak.affordable(core, 3 * core.packet_samples * core.n * core.parts, clocks)
        return soak.searched(
            core, rng, count, shape, _AS_INT16, lambda a: as_packets(core.inputs, a.reshape(len(a), -1))
        )

    def accuracy(self, core: MatrixPackets, jobs: Beats, results: Beats) -> Accuracy:
        """The shell adds exact scaling, so the bounds are the inner core's to meet. Here the estimate must hold."""
        samples, _ = core._framed(jobs)
        rows = dequantize(samples, SAMPLE, is_complex=core.parts == 2)[..., 0]
        a = rows[:, :, : core.n]
        x, flags = core.decode(results)
        exact = np.linalg.pinv(a) if core.is_inverse else np.linalg.pinv(a) @ rows[:, :, core.n :]
        error = np.where(matrices.has_dependent_column(a), np.inf, relative_error(x, exact))
        peaks = abs(samples).max(axis=(1, 2, 3))
        points = {
            "packet": [_length_class(len(job), core.typical_beats) for job in jobs.jobs()],
            "passes": np.where(core._solved(samples)[-1], "several", "one").tolist(),
            "peak": np.select([peaks < 64, peaks < SAMPLE.highest], ["faint", "middling"], "full scale").tolist(),
        }
        return Accuracy(
            error,
            np.where(flags, np.inf, ESTIMATE_MARGIN * LARGEST_TRUSTED_ERROR),
            condition_number(a),
            matrices.structure_of(a).tolist(),
            np.where(flags, 0, error / np.minimum(core.estimates(results), 1)),
            points,
        )


class BeamExercise(_PacketExercise):
    error_name = "the largest error of a residual or of the weights, over the hardware's estimate of it"

    def _random_settings(self, core: BeamPackets, rng: np.random.Generator) -> Beats:
        s = matrices.gaussian(rng, (core.k, core.n), is_complex=True) * 2 ** rng.uniform(-8, 8)
        s = np.ones((1, core.n)) if core.k == 1 and rng.random() < 0.2 else s
        forget = rng.choice([1, 0.99, 0.9, 0.9, rng.uniform(0.51, 1)])
        return core.configure(s, matrices.gaussian(rng, (core.k,), is_complex=True), forget)

    def random_job(self, core: BeamPackets, rng: np.random.Generator) -> Beats:
        plan = rng.random()
        if plan < 0.25:
            packet = self._random_settings(core, rng)
        elif plan < 0.3:
            packet = Beats.of(rng.integers(SAMPLE.lowest, SAMPLE.highest + 1, (1, len(core.inputs.fields))))
        else:
            x = _at_any_level(random_scene(core.inner, rng, rng.choice(SCENES)), core.format, rng)
            packet = core.encode(x[: 0 if plan < 0.35 else None], weights=rng.random() < 0.5)
        return _sometimes_damaged(packet, rng)

    def soak(self, core: BeamPackets, rng: np.random.Generator) -> Iterator[Beats]:
        for _ in range(SOAK_PARTS):
            packets = []
            for x in soak_streams(core.inner, SAMPLE, rng):
                packets.append(self._random_settings(core, rng))
                for part in np.split(
                    x @ [1, 1j], np.sort(rng.integers(len(x) + 1, size=rng.integers(len(x) // 8 + 2)))
                ):
                    packets.append(_sometimes_damaged(core.encode(part, weights=rng.random() < 0.7), rng))
            yield Beats.join(packets)

    def long_jobs(self, core: BeamPackets, rng: np.random.Generator) -> list[Beats]:
        """Full scale for long enough to fill the window, and then silence."""
        loud = rng.choice([SAMPLE.lowest, SAMPLE.highest], (1500, core.n, 2)) @ [1, 1j]
        steering = np.exp(7j * rng.random((core.k, core.n)))
        streams = [core.encode(np.vstack([loud, 0 * loud[:500]]), weights=True)]
        return [each for forget in (1, 0.997) for each in (core.configure(steering, None, forget), *streams)]

    def accuracy(self, core: BeamPackets, jobs: Beats, results: Beats) -> Accuracy:
        """Against float64 on the samples as they were sent, which knows of restarts but of no gain."""
        plans = core._plans(jobs)
        judged = []
        given = Beats.join([core.inner.inputs.no_beats(), *(plan.beats for plan in plans)])
        oracles = (
            oracle
            for settings, run in core.inner._runs(given)
            for oracle in [Oracle(core.inner, settings)] * np.count_nonzero(run.last | (run.user == Kind.SNAPSHOT))
        )
        points = dict[str, list[str]](packet=[], content=[], gain=[])
        for plan, job, result in zip(plans, jobs.jobs(), results.jobs(), strict=True):
            request = plan.request
            unit = 2.0**plan.response_exponent
            shares = [0.0]
            residuals, estimates, flags, weights, weight_flags = core.decode(result)
            snapshots = request.rows[: request.snapshots].astype("<u4").view("<i2").reshape(-1, core.n, 2) @ [1, 1j]
            for x, residual, estimate, flag in zip(snapshots, residuals, estimates, flags, strict=True):
                oracle = next(oracles)
                error = abs(residual - unit * oracle.add(x[plan.order], True)[0])
                shares.append(0 if int(flag) & ~RESTARTED else error / estimate)
            if len(weights):
                oracle = oracle if len(snapshots) else next(oracles)
                error = float(relative_error(weights[:, plan.order], unit * oracle.weights()[0][None]))
                shares.append(0 if weight_flags[0] else error / core.estimates(result)[0])
            judged.append((max(shares), ESTIMATE_MARGIN, np.nan, request.content.name.lower()))
            kinds = plan.beats.user
            has_restarted = len(snapshots) and Kind.FORGETTING in kinds
            points["packet"].append(_length_class(len(job), core.packet_beats(len(request.rows))))
            points["content"].append(request.content.name.lower())
            points["gain"].append("restarted" if has_restarted else "fell" if Kind.HALVING in kinds else "steady")
        return Accuracy.of(judged, points=points)
