"""The job space of the vectorer. A job is the pair (x0, x1)."""

import math

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.givens.vectorer import FIELDS_AFTER_X0
from qrhdl.models.ports import Beats, dequantize
from qrhdl.rtl.cores.vectorer import Vectorer
from qrhdl.verif.cores.base import Accuracy, Exercise
from qrhdl.verif.cores.spaces.base import (
    Aim,
    Category,
    JobSpace,
    Property,
    at_scale,
    condition_property,
    scale_property,
)
from qrhdl.verif.stimulus import matrices

# Parts of up to this many LSB make a pair that counts as tiny.
_TINY_PART_LSBS = 9


class PairSpace(JobSpace[Vectorer]):
    """Measures a pair's condition and structure as the `exercise` does for its coverage."""

    def __init__(self, core: Vectorer, exercise: Exercise[Vectorer]) -> None:
        super().__init__(core)
        self._exercise = exercise

    def properties(self) -> dict[str, Property]:
        found: dict[str, Property] = {
            "scale": scale_property(self, self.core.format),
            "condition": condition_property("r over the smaller of |x0| and |x1|", self._condition),
            "structure": Category("the kind of pair", self._structure, self._exercise.goals["structure"]),
        }
        return found | super().properties()

    def _judged(self, job: Beats) -> Accuracy:
        return self._exercise.accuracy(self.core, job, self.core.model(job))

    def _condition(self, job: Beats) -> float:
        return float(self._judged(job).condition[0])

    def _structure(self, job: Beats) -> list[str]:
        return list(self._judged(job).structure)

    def input(self, job: Beats) -> Array:
        number = self.core.format
        x0 = dequantize(job.data[0, :-FIELDS_AFTER_X0], number, is_complex=self.core.is_complex)
        x1 = job.data[0, -FIELDS_AFTER_X0] * number.lsb
        return np.append(x0, x1)

    def result(self, answer: Beats) -> tuple[Array, Array, Array]:
        c, s, r, _, _ = self.core.decode(answer)
        return c[0], s[0], r[0]

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        number = self.core.format
        condition = aim.get("condition") or matrices.random_condition(rng)
        larger = math.sqrt(max(condition**2 - 1, 1))
        x0_size, x1 = rng.permutation([larger, 1])
        direction = matrices.gaussian(rng, (), is_complex=self.core.is_complex)
        x0 = x0_size * direction / abs(direction)

        # Only a pair of zeros is singular.
        structure = "zero" if aim.get("flag") == "singular" else aim.get("structure")
        scale = aim["scale"] if "scale" in aim else matrices.random_size(rng, number)
        match structure:
            case "zero":
                scale = 0
            case "x0 zero":
                x0 *= 0
            case "x1 zero":
                x1 = 0
            case "tiny" if "scale" not in aim:
                scale = rng.uniform(1, _TINY_PART_LSBS) * number.lsb
            case "extreme":
                scale = number.limit

        pair = matrices.on_grid(at_scale(np.array([x0, x1]), scale), number)
        job = self.core.encode(pair[0], pair[1].real)
        if structure == "wrong square":
            job.data[0, -1] = rng.integers(1 << number.word)
        return job
