"""How the regression exercises `mmse`, and judges its results."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.models.mmse.channels import NO_CHANNEL
from qrhdl.models.mmse.parameters import CARRIER_BITS, KIND_BITS, Kind
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores.mmse import Mmse
from qrhdl.verif.cores.base import Accuracy, AnswerShape, DataChoice, Description, ProofPlan
from qrhdl.verif.cores.comparison import Comparison, Facts
from qrhdl.verif.cores.goals import FOLD_CROSSES, FOLD_GOALS, MATRIX_GOALS, fold_trait, random_fold, table_goals
from qrhdl.verif.cores.mmse_oracle import Links, expected, links_of, sinr_error, with_null_channel
from qrhdl.verif.cores.spaces.mmse import EQUALISERS, MmseSpace
from qrhdl.verif.stimulus import matrices, mimo

_NOISES = ("none", "far below the channel", "usual", "above the channel")
_SUBCARRIERS = ("with a channel", "with no channel yet", "out of range")
# A soak has about this many clocks of a 2×2, and fewer of a larger build.
_SOAK_CLOCKS = 600_000
# The vectors for each channel in the runs of a soak: from channels back to back, to a full queue of vectors.
_SOAK_VECTORS = (1, 3, 40)


class MmseDescription(Description[Mmse]):
    """The builds, the stimulus and the goals of `mmse`. A job is all the beats up to a vector with tlast."""

    core_type = Mmse
    error_name = "the absolute error of the symbol, or the relative error of the SINR, that came nearest its tolerance"
    builds = (
        {"n": 2, "carriers": 5, "word": 14},
        {"n": 1, "m": 2, "carriers": 1, "word": 12, "frac": 9, "fold": 7},
        {"n": 3, "m": 4, "carriers": 8, "word": 13},
        {"n": 2, "m": 3, "carriers": 20, "word": 26, "fold": 2},
        {"n": 4, "carriers": 64},
    )
    bus_builds = ({"n": 1, "carriers": 3, "bus": "aligned"},)
    proof_builds = ({"n": 1, "carriers": 1, "word": 12, "fold": 32},)
    large_builds = (
        {"n": 4, "fold": 2},
        {"n": 4, "m": 8, "carriers": 4096, "word": 32, "fold": 5},
        {"n": 8, "m": 16, "carriers": 100, "fold": 16},
        {"n": 2, "carriers": 3, "fold": 256},
    )
    goals = {
        **table_goals("reciprocal"),
        **FOLD_GOALS,
        **MATRIX_GOALS,
        "rows": ("with gaps",),
        "equaliser": EQUALISERS,
        "noise": _NOISES,
        "subcarrier": _SUBCARRIERS,
    }
    crosses = (
        ("structure", "size"),
        ("structure", "equaliser"),
        ("condition", "equaliser"),
        ("condition", "format"),
        ("noise", "equaliser"),
        ("noise", "flag"),
        ("subcarrier", "traffic"),
        *FOLD_CROSSES,
    )

    def traits(self, core: Mmse) -> dict[str, str]:
        return {"size": "small" if core.n <= 2 else "large", **fold_trait(core.fold)}

    def random_build(self, rng: np.random.Generator) -> Mmse:
        n = int(rng.integers(1, 4))
        m = n + int(rng.integers(3))
        carriers = int(rng.integers(1, 40))
        return Mmse(m=m, n=n, carriers=carriers, fold=random_fold(rng), **matrices.random_format(rng))

    def job_space(self, core: Mmse) -> MmseSpace:
        return MmseSpace(core)

    def steady_job(self, core: Mmse) -> Beats:
        return core.encode(np.zeros(core.m))

    def overlaps(self, core: Mmse, beats: Array) -> Array:
        # Results that an earlier stall left in the output queue delay those behind them.
        return np.zeros(len(beats), bool)

    def answer_shape(self, core: Mmse) -> AnswerShape:
        is_vector = f"s_axis_tuser[{KIND_BITS - 1}:0] == {Kind.VECTOR:d}"
        most_inside = (core.latency() + core.filter_latency) // core.fold
        return AnswerShape(beats=1, is_answered=is_vector, most_owed=2 * most_inside)

    def proof_plan(self, core: Mmse) -> ProofPlan:
        """There are enough beats for two channels, and a vector that waits between them."""
        number = [("s_axis_tuser", slice(KIND_BITS, KIND_BITS + CARRIER_BITS))]
        carrier = DataChoice("may_send", number, values=[0], assumption="Every beat is for subcarrier 0.")
        return ProofPlan(bound=2 * (core.n + 1) + 1, choices=[carrier])

    def random_job(self, core: Mmse, rng: np.random.Generator) -> Beats:
        return mimo.random_job(core, rng)

    def soak(self, core: Mmse, rng: np.random.Generator) -> Iterator[Beats]:
        turns = _SOAK_CLOCKS * 4 // max(core.m * core.n, 4 * core.fold) // len(_SOAK_VECTORS)
        for vectors in _SOAK_VECTORS:
            # The sink stalls for about half of the time.
            channels = turns // (2 * core.n + 2 * vectors) + 1
            yield mimo.soak_run(core, channels, channels * vectors, rng)

    def accuracy(self, core: Mmse, jobs: Beats, results: Beats) -> Accuracy:
        """Judges each job by the symbol or SINR that came nearest its tolerance. Its last vector sets its coverage."""
        links = links_of(core, jobs)
        wanted = expected(core, links)
        x, sinr, flags, carriers = core.decode(results)
        errors, tolerances = sinr_error(sinr, wanted)
        errors = np.stack([abs(x - wanted.x), errors], axis=-1)
        tolerances = np.stack([wanted.x_tolerance, tolerances], axis=-1)

        is_erased = (sinr == 0) & (flags != 0)[:, None]
        tolerances[is_erased & ~wanted.is_sound] = np.inf
        is_missed = wanted.is_hopeless & ~is_erased
        errors[is_missed] = np.inf
        tolerances[is_missed] = 1

        starts, stops = results.job_spans()
        shares = errors / tolerances
        worst = [
            start * shares[0].size + shares[start:stop].argmax() for start, stop in zip(starts, stops, strict=True)
        ]
        structure, points = _coverage(core, links, carriers, stops - 1)
        return Accuracy(
            errors.flat[worst], tolerances.flat[worst], wanted.condition[stops - 1], structure, points=points
        )

    def comparisons(self, core: Mmse, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        """Each stream's symbol and SINR is a result of its own, which counts as flagged if that SINR is zero."""
        wanted = expected(core, links_of(core, jobs))
        x, sinr, _, _ = core.decode(results)
        sinr_bounds = np.maximum(wanted.sinr_above, wanted.sinr_below) * np.maximum(wanted.sinr, 1e-30)

        for start, stop in pairwise([0, *results.job_spans()[1]]):
            compared = []
            for vector, stream in np.ndindex(stop - start, core.n):
                at = (start + vector, stream)
                facts = Facts(wanted.condition[start + vector], is_unique=bool(wanted.sinr[at] > 0))
                is_erased = int(sinr[at] == 0)
                compared.append(facts.compare(x[at], wanted.x[at], core.format, wanted.x_tolerance[at], is_erased))
                if np.isfinite(wanted.sinr[at]):
                    compared.append(facts.compare(sinr[at], wanted.sinr[at], None, sinr_bounds[at], is_erased))
            yield compared


def _coverage(core: Mmse, links: Links, carriers: Array, vectors: Array) -> tuple[list[str], dict[str, list[str]]]:
    """For each of some vectors, the structure of its channel and its other coverage points."""
    links = with_null_channel(links)
    which = links.channel_of_vector[vectors]
    h = links.h[which]
    sigma = links.sigma[which]
    has_channel = which != NO_CHANNEL

    noise = np.select(
        [sigma == 0, sigma < mimo.sigma_for(h, 50), sigma <= mimo.sigma_for(h, 0)], _NOISES[:3], _NOISES[3]
    )
    equaliser = np.where(links.is_zero_forcing[which], "zero forcing", "mmse")
    subcarrier = np.select([has_channel, carriers[vectors] < core.carriers], _SUBCARRIERS[:2], _SUBCARRIERS[2])
    structure = np.where(has_channel, matrices.structure_of(h, SAMPLE), "no channel")
    points = {
        "noise": np.where(has_channel, noise, "no channel").tolist(),
        "equaliser": np.where(has_channel, equaliser, "no channel").tolist(),
        "subcarrier": subcarrier.tolist(),
    }
    return structure.tolist(), points


DESCRIPTIONS = [MmseDescription()]
