"""`vectorer`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.givens import reference
from qrhdl.models.givens.bounds import VECTORER_LSBS
from qrhdl.models.ports import OVERFLOW, Beats, dequantize
from qrhdl.rtl.cores.vectorer import Vectorer
from qrhdl.verif.cores.base import Accuracy, PipelinedDescription
from qrhdl.verif.cores.goals import DECADES, NUMBER_GOALS, number_trait, table_goals
from qrhdl.verif.stimulus import matrices, soak


class VectorerDescription(PipelinedDescription[Vectorer]):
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
        number = core.format
        sizes = number.lsb * 2 ** rng.uniform(0, core.word, 1 if rng.random() < 0.5 else 3)
        corners = rng.choice([0, 0, number.lsb, -number.limit, number.limit], 3)
        re, im, x1 = matrices.on_grid(
            np.where(rng.random(3) < rng.choice([0, 0.7]), corners, rng.normal(size=3) * sizes), number
        )
        job = core.encode(np.array(re + 1j * im if core.is_complex else re), matrices.on_grid(abs(x1), number))
        if rng.random() < 0.1:
            # Nothing stops a user from sending a square that is not x1's, or a negative x1.
            job.data[0, -3:] = rng.integers(1 << core.word, size=3) >> rng.choice([0, core.word // 2, core.word], 3)
            job.data[0, -3] += number.lowest
        return job

    def soak(self, core: Vectorer, rng: np.random.Generator) -> Iterator[Beats]:
        """x1 comes with its own square, and then with any other."""

        def jobs(a: Array, squared: int) -> Beats:
            root = abs(a[:, 0, squared, 0]).astype(np.uint64) * np.uint64(squared)
            square = root * root - (root >> core.word)
            halves = (square & (1 << core.word) - 1, square >> core.word)
            return Beats.of(np.column_stack([a[:, 0, 0], a[:, 0, 1, 0], *(half.astype(np.int64) for half in halves)]))

        for squared in (1, 2):
            shape = (1, 3, 1 + core.is_complex)
            count = soak.affordable(core, 10, 2) // squared
            yield from soak.searched(core, rng, count, shape, core.format, partial(jobs, squared=squared))

    def accuracy(self, core: Vectorer, jobs: Beats, results: Beats) -> Accuracy:
        number = core.format
        raw_x1, low, high = jobs.data[:, -3:].T
        x0 = dequantize(jobs.data[:, :-3], number, is_complex=core.is_complex)[:, 0]
        x1 = raw_x1 * number.lsb
        is_proper = (raw_x1 >= 0) & (raw_x1**2 >> core.word == high) & (raw_x1**2 % (1 << core.word) == low)
        c, s, r, _, flags = core.decode(results)
        exact = reference.vectorer(x0, x1)
        errors = [
            abs(c - exact[0]) / core.coefficient.lsb,
            abs(s - exact[1]) / core.coefficient.lsb,
            abs(r - exact[2]) / number.lsb,
        ]
        tests = {
            "wrong square": ~is_proper,
            "zero": exact[2] == 0,
            "x0 zero": x0 == 0,
            "x1 zero": x1 == 0,
            "tiny": exact[2] < 16 * number.lsb,
            "extreme": (jobs.data == number.lowest).any(axis=1),
        }
        # The ratio of the two magnitudes plays the part of a condition number.
        ratio = np.maximum(exact[2], number.lsb) / np.maximum(np.minimum(abs(x0), abs(x1)), number.lsb)
        tolerance = np.where(is_proper & (flags & OVERFLOW == 0), VECTORER_LSBS, np.inf)
        return Accuracy(
            np.max(errors, axis=0), tolerance, ratio, np.select(list(tests.values()), list(tests), "dense").tolist()
        )


DESCRIPTIONS = [VectorerDescription()]
