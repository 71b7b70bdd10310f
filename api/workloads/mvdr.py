"""`mvdr`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.mvdr import beats as make
from qrhdl.models.ports import Beats
from qrhdl.operations import scenes
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.multibeam import beam_errors, exact_beams
from qrhdl.operations.scenes import Scene
from qrhdl.rtl.cores.mvdr import Mvdr
from qrhdl.verif.cores.mvdr_oracle import follow
from qrhdl.verif.stimulus.matrices import conditioned, gaussian
from qrhdl.workloads.base import Outcome, RowRate, TypicalData, Workload
from qrhdl.workloads.quoting import QuotedErrors

FORGET = 0.995
# A job has about this many snapshots. A bench takes only the first jobs, and so gets many bins.
_JOB_SNAPSHOTS = 32
# A sample for `size` has this many snapshots for each problem that it is asked for, and a bin for every so many.
_SAMPLED_SNAPSHOTS = 16
_EXAMPLE_BINS = 4
_EXAMPLE_SNAPSHOTS = 256
_TYPICAL_SNAPSHOTS = 128
_JAMMER_DB = 20
# In the codes of an ADC, so that the snapshots go as they are.
_NOISE_CODES = 100


class MvdrWorkload(Workload[Mvdr]):
    """Forms the beams of X, for any steering vectors and loading. Without those, a line of sensors looks all round.

    Each job is some snapshots of one bin, and each problem is a bin.
    """

    core_type = Mvdr
    most_arrays = 3
    variable_names = scenes.VARIABLE_NAMES

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        scene = _scene(arrays, engine.parameters.get("beams", 1))
        bins, beams, n = scene.steering.shape
        length = scene.snapshots.length
        core = engine.core(Mvdr, n=n, beams=beams, bins=engine.parameters.get("bins", bins))
        if core.bins < bins:
            raise InputError(f"the data needs an mvdr with at least {bins} bins, not {core.bins}")
        step = core.block * divided_up(_JOB_SNAPSHOTS, core.block)

        def judge(answer: Beats) -> Outcome:
            decoded = core.decode(answer)
            # The beams come round by round, and within a round bin by bin.
            owners, times = np.indices((bins, length)).reshape(2, -1)
            order = np.lexsort((times, owners, times // step))
            rows = np.argsort(order).reshape(bins, length)
            return _outcome(scene, core, decoded.y[rows], decoded.flags[rows])

        return Prepared(core, _jobs(core, scene, step), judge)

    def example(self, core: Mvdr, condition: float, rng: np.random.Generator) -> list[Array]:
        bins = min(core.bins, _EXAMPLE_BINS)
        x = conditioned(rng, (bins, _EXAMPLE_SNAPSHOTS, core.n), condition, is_complex=True)
        return [x, _random_phases(rng, (bins, core.beams, core.n))]

    def counted_sizes(self, arrays: Sequence[Array]) -> Mapping[str, Any]:
        bins, beams, n = _scene(arrays, beams=1).steering.shape
        sizes = {"n": n, "bins": bins}
        return sizes | {"beams": beams} if len(arrays) > 1 else sizes

    def sample(self, arrays: Sequence[Array], count: int) -> list[Array]:
        """Keep evenly spaced bins, with their first snapshots."""
        scene = _scene(arrays, beams=1)
        bins = scene.snapshots.bins
        kept = min(bins, divided_up(count, _SAMPLED_SNAPSHOTS))
        which = ((np.arange(kept) + 0.5) * bins / kept).astype(int)
        x = scene.snapshots.read(slice(count * _SAMPLED_SNAPSHOTS // kept))
        return [x[which], scene.steering[which], scene.loading[which]][: len(arrays)]

    def typical_data(self, core: Mvdr, rng: np.random.Generator) -> TypicalData:
        """Most of the bench's jobs are settings, or scenes that are meant to break the arithmetic."""
        bins = min(core.bins, _EXAMPLE_BINS)
        noise = gaussian(rng, (bins, _TYPICAL_SNAPSHOTS, core.n), is_complex=True)
        jammer = gaussian(rng, (bins, _TYPICAL_SNAPSHOTS, 1), is_complex=True) * 10 ** (_JAMMER_DB / 20)
        x = np.rint(_NOISE_CODES * (noise + jammer * _random_phases(rng, (bins, 1, core.n))))
        steering = _random_phases(rng, (bins, core.beams, core.n))
        loading = np.array([10.0 * _NOISE_CODES**2])
        words = f"{bins} random scene(s) of {_TYPICAL_SNAPSHOTS} snapshots"
        return TypicalData([x, steering, loading], f"{words}, with a jammer {_JAMMER_DB} dB above the noise")

    def quoted_errors(self, core: Mvdr, jobs: Beats, results: Beats) -> QuotedErrors:
        """The regression judges a job by its worst result beside a tolerance, which tells a user little."""
        plain_core = core.shell.inner if core.bus else core
        plain_jobs = _plain_jobs(core, jobs)
        blocks = follow(plain_core, Beats.join(plain_jobs))

        errors = []
        conditions = []
        for answer in results.jobs():
            found = core.decode(answer)
            exact = np.zeros((0, core.beams), complex)
            condition = np.nan
            while len(exact) < len(found.y):
                block = next(blocks)
                exact = np.vstack([exact, block.y])
                condition = block.condition
            is_unflagged = found.flags.max(axis=1) == 0
            errors.append(beam_errors(found.y[None], exact[None], is_unflagged[None])[0])
            conditions.append(condition)

        error = np.array(errors)
        return QuotedErrors(
            name="the relative error of its unflagged beams y, ‖y − exact‖/‖exact‖",
            error=error,
            condition=np.array(conditions),
            has_bound=np.ones(len(error), bool),
            is_flagged=np.array([_is_all_flagged(core, answer) for answer in results.jobs()]),
            left_out={"they hold no snapshots, or only silence": np.isnan(error)},
        )

    def row_rate(self, core: Mvdr, beats: Beats) -> RowRate:
        """Snapshots flow without end, counted over all bins. Every block may ask for its weights."""
        snapshots = core.shell.frame_snapshots if core.has_packets else core.block
        return RowRate(core.interval(core.typical_beats) / snapshots, rows_per_job=None)


def _is_all_flagged(core: Mvdr, answer: Beats) -> bool:
    flags = core.decode(answer).flags
    return bool(len(flags) and flags.any(axis=1).all())


def _plain_jobs(core: Mvdr, jobs: Beats) -> list[Beats]:
    """Give the beats that the core inside any shell gets for these jobs."""
    if core.has_packets:
        return [plan.beats for plan in core.shell._plans(jobs)]
    return [core.shell.unpadded(jobs) if core.bus else jobs]


def _random_phases(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return np.exp(2j * np.pi * rng.random(shape))


def _scene(arrays: Sequence[Array], beams: int) -> Scene:
    """Make a scene of X, then any steering, then any loading. `beams` counts the steering vectors if none are given."""
    x = arrays[0]
    loading = arrays[2] if len(arrays) > 2 else 0.0
    if len(arrays) > 1:
        return scenes.checked_scene(x, arrays[1], FORGET, loading)

    bins, _, n = scenes.checked_snapshots(x).shape
    # The engine refuses a bad number of beams, in the core's words.
    count = beams if isinstance(beams, int) and beams > 0 else 1
    turns = np.outer(np.arange(count) / count, np.arange(n))
    return scenes.checked_scene(x, np.tile(np.exp(2j * np.pi * turns), (bins, 1, 1)), FORGET, loading)


def _jobs(core: Mvdr, scene: Scene, step: int) -> Beats:
    """Give rounds in which each bin sends `step` snapshots and asks for its weights. The first has the settings."""
    plain_core = core.shell.inner if core.bus else core
    x = scene.scaled_snapshots(slice(None))
    steering = scene.scaled_steering
    loading = scene.scaled_loading

    parts = [_sent(core, make.forgetting(plain_core, scene.forget))]
    for start in range(0, scene.snapshots.length, step):
        for number in range(scene.snapshots.bins):
            bin_ = np.array([number])
            if start == 0:
                parts.append(_sent(core, make.loading(plain_core, loading[bin_], bin_)))
                parts.append(_sent(core, make.steering(plain_core, steering[bin_], bin_)))
            parts += _snapshot_jobs(core, make.snapshots(plain_core, x[number, start : start + step], number))
    return Beats.join(parts)


def _sent(core: Mvdr, settings: Beats) -> Beats:
    """Give some settings of one kind as the core's ports take them."""
    return core.shell.packets(settings) if core.has_packets else settings


def _snapshot_jobs(core: Mvdr, snapshots: Beats) -> list[Beats]:
    """Give one bin's snapshots as a job. With packets each block is one, since a packet goes on to the next bin."""
    if not core.has_packets:
        return [Beats.one_job(snapshots.data, snapshots.user)]
    length = len(snapshots) if core.bins == 1 else core.block
    starts = range(0, len(snapshots), length)
    return [core.shell.packets(snapshots[start : start + length], weights=start == starts[-1]) for start in starts]


def _outcome(scene: Scene, core: Mvdr, y: Array, beam_flags: Array) -> Outcome:
    """Judge each bin by its beams, (bins, snapshots, beams), once R has had twice the snapshots that fill its rank."""
    length = scene.snapshots.length
    exact = exact_beams(scene, core.block, length)
    is_settled = np.arange(length) >= min(2 * core.n, length - 1)
    is_counted = np.broadcast_to(is_settled, y.shape[:2])

    # A silent bin, or a beam that float64 cannot form either, is no fault of the format.
    own_flags = np.where(is_counted[:, :, None] & np.isfinite(exact), beam_flags, 0)
    errors = beam_errors(y, exact, is_counted)
    if np.isnan(errors).all():
        raise InputError(
            "X gives no beam even in float64, as it is silent or singular; give a loading after the steering"
        )
    return Outcome(np.nan_to_num(errors), np.bitwise_or.reduce(own_flags, axis=(1, 2)))


WORKLOADS = [MvdrWorkload()]
