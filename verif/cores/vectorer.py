"""How the regression exercises `vectorer`, and judges its results."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.givens import reference
from qrhdl.models.givens.bounds import VECTORER_LSBS
from qrhdl.models.givens.vectorer import FIELDS_AFTER_X0
from qrhdl.models.norms import TINY
from qrhdl.models.ports import OVERFLOW, Beats, dequantize
from qrhdl.rtl.cores.vectorer import Vectorer
from qrhdl.verif.cores.base import Accuracy, PipelinedDescription
from qrhdl.verif.cores.comparison import Comparison, Facts
from qrhdl.verif.cores.goals import DECADES, NUMBER_GOALS, number_trait, table_goals
from qrhdl.verif.cores.spaces.vectorer import PairSpace
from qrhdl.verif.stimulus import matrices, soak

# A pair counts as tiny if r is below this many LSB.
_TINY_LSBS = 16


def _as_beats(core: Vectorer, a: Array, has_own_square: bool) -> Beats:
    """Makes a beat of each raw row of (job, 1, 3, part): x0, x1, and a third value that may give the square instead."""
    x0 = a[:, 0, 0]
    x1 = a[:, 0, 1, 0]
    other = a[:, 0, 2, 0]
    # Twice the third value has squares that reach the top of the two words.
    root = abs(x1) if has_own_square else 2 * abs(other)
    root = root.astype(np.uint64)
    # The one root that has more bits than a word gives the largest square that fits.
    square = root * root - (root >> core.word)
    low, high = core._split(square)
    return Beats.of(np.column_stack([x0, x1, low.astype(np.int64), high.astype(np.int64)]))


def _pairs(core: Vectorer, jobs: Beats) -> tuple[Array, Array, Array]:
    """Gives each job's x0 and x1, and whether it is proper: x1 is not negative, and comes with its own square."""
    x0 = dequantize(jobs.data[:, :-FIELDS_AFTER_X0], core.format, is_complex=core.is_complex)[:, 0]
    raw_x1, low, high = jobs.data[:, -FIELDS_AFTER_X0:].T
    own_high, own_low = np.divmod(raw_x1**2, 1 << core.word)
    is_proper = (raw_x1 >= 0) & (high == own_high) & (low == own_low)
    return x0, raw_x1 * core.format.lsb, is_proper


def _ratio(core: Vectorer, x0: Array, x1: Array) -> Array:
    """Gives r over the smaller of the two magnitudes, which plays the part of a condition number."""
    smaller = np.minimum(abs(x0), abs(x1))
    return np.maximum(np.hypot(abs(x0), x1), core.format.lsb) / np.maximum(smaller, core.format.lsb)


class VectorerDescription(PipelinedDescription[Vectorer]):
    """The builds, the stimulus and the goals of `vectorer`. A job is one pair."""

    core_type = Vectorer
    error_name = "the largest error of c, s and r, in LSB"
    effort = 3
    builds = (
        {"word": 12, "real": True},
        {},
        {"word": 32},
        {"word": 14, "frac": 12},
        {"word": 23, "frac": 4, "real": True},
    )
    bus_builds = ({"word": 14, "bus": "aligned"},)
    proof_builds = ({"word": 12, "real": True},)
    goals = {
        **NUMBER_GOALS,
        **table_goals("root"),
        "structure": ("zero", "x0 zero", "x1 zero", "tiny", "extreme", "wrong square", "dense"),
        "condition": DECADES,
    }
    crosses = (("structure", "format"), ("numbers", "flag"))

    def traits(self, core: Vectorer) -> dict[str, str]:
        return number_trait(core.is_complex)

    def random_build(self, rng: np.random.Generator) -> Vectorer:
        return Vectorer(real=bool(rng.integers(2)), **matrices.random_format(rng))

    def random_job(self, core: Vectorer, rng: np.random.Generator) -> Beats:
        """Draws x0's two parts and x1, of one size or of three. In half of the jobs, most are corner values."""
        number = core.format
        size_count = 1 if rng.random() < 0.5 else 3
        sizes = number.lsb * 2 ** rng.uniform(0, core.word, size_count)
        corners = rng.choice([0, 0, number.lsb, -number.limit, number.limit], 3)
        is_corner = rng.random(3) < rng.choice([0, 0.7])
        ordinary = rng.normal(size=3) * sizes
        re, im, x1 = matrices.on_grid(np.where(is_corner, corners, ordinary), number)

        x0 = np.array(re + 1j * im if core.is_complex else re)
        job = core.encode(x0, matrices.on_grid(abs(x1), number))
        if rng.random() < 0.1:
            # Nothing stops a user from sending a square that is not x1's, or a negative x1.
            words = rng.integers(1 << core.word, size=FIELDS_AFTER_X0)
            dropped_bits = rng.choice([0, core.word // 2, core.word], FIELDS_AFTER_X0)
            above_lowest, low, high = words >> dropped_bits
            job.data[0, -FIELDS_AFTER_X0:] = (number.lowest + above_lowest, low, high)
        return job

    def job_space(self, core: Vectorer) -> PairSpace:
        return PairSpace(core, self)

    def soak(self, core: Vectorer, rng: np.random.Generator) -> Iterator[Beats]:
        """First x1 comes with its own square, and then, in half as many jobs, with any other."""
        parts = 2 if core.is_complex else 1
        shape = (1, 3, parts)
        most = soak.affordable(core, products=10, clocks=2)
        for has_own_square, count in ((True, most), (False, most // 2)):
            as_beats = partial(_as_beats, core, has_own_square=has_own_square)
            yield from soak.searched(core, rng, count, shape, core.format, as_beats)

    def accuracy(self, core: Vectorer, jobs: Beats, results: Beats) -> Accuracy:
        number = core.format
        x0, x1, is_proper = _pairs(core, jobs)

        c, s, r, _, flags = core.decode(results)
        exact_c, exact_s, exact_r = reference.vectorer(x0, x1)
        errors = [
            abs(c - exact_c) / core.coefficient.lsb,
            abs(s - exact_s) / core.coefficient.lsb,
            abs(r - exact_r) / number.lsb,
        ]
        overflowed = (flags & OVERFLOW) != 0
        tolerance = np.where(is_proper & ~overflowed, VECTORER_LSBS, np.inf)

        # A job's structure is the first of these that it has.
        has_structure = {
            "wrong square": ~is_proper,
            "zero": exact_r == 0,
            "x0 zero": x0 == 0,
            "x1 zero": x1 == 0,
            "tiny": exact_r < _TINY_LSBS * number.lsb,
            "extreme": (jobs.data == number.lowest).any(axis=1),
        }
        structure = np.select(list(has_structure.values()), list(has_structure), "dense")
        return Accuracy(np.max(errors, axis=0), tolerance, _ratio(core, x0, x1), structure.tolist())

    def comparisons(self, core: Vectorer, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        x0, x1, is_proper = _pairs(core, jobs)
        ratios = _ratio(core, x0, x1)
        c, s, r, square, flags = core.decode(results)
        exact_c, exact_s, exact_r = reference.vectorer(x0, x1)
        r_bound = VECTORER_LSBS * core.format.lsb

        for job, length in enumerate(exact_r):
            facts = Facts(ratios[job], is_unique=is_proper[job] and length > 0)
            rotation = np.array([c[job], s[job]])
            exact_rotation = np.array([exact_c[job], exact_s[job]])
            # A design may divide by an r that it has rounded.
            rotation_bound = np.sqrt(2) * VECTORER_LSBS * core.coefficient.lsb + r_bound / max(length, TINY)
            yield [
                facts.compare(rotation, exact_rotation, core.coefficient, rotation_bound, flags[job]),
                facts.compare(r[job], length, core.format, r_bound, flags[job]),
                facts.compare(square[job], length**2, core.square, 2 * length * r_bound, flags[job]),
            ]


DESCRIPTIONS = [VectorerDescription()]
