"""What the functions return: what numpy.linalg would, with a `run` attribute added."""

from typing import Any, NamedTuple, Self

import numpy as np

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.models.ports import OVERFLOW, flag_bits
from qrhdl.operations.engine import Engine, Run
from qrhdl.operations.scaling import flag_unrepresentable, unstack


class Result(np.ndarray):
    """An array with `run`. NumPy already uses the name `flags`, so they are at `run.flags`."""

    run: Run

    @classmethod
    def of(cls, values: Array, run: Run) -> Self:
        """Give a view of `values` that also has `run`."""
        result = values.view(cls)
        result.run = run
        return result

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Whatever is computed from a result is a plain array."""
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> Any:
        """A pickle keeps `run`. A slice of a result has none, and is pickled as a plain array."""
        plain = np.asarray(self)
        if hasattr(self, "run"):
            return Result.of, (plain, self.run)
        return plain.__reduce__()


class Results(tuple[Array, ...]):
    """A tuple of arrays with `run`, whose members can also be had by name, in either case."""

    run: Run
    names: tuple[str, ...]

    @classmethod
    def of(cls, arrays: dict[str, Array], run: Run) -> Self:
        """Give the arrays as a tuple, in the dictionary's order and under its names."""
        results = cls(arrays.values())
        results.names = tuple(arrays)
        results.run = run
        return results

    @property
    def flags(self) -> Array:
        """The same as `run.flags`."""
        return self.run.flags

    def __getattr__(self, name: str) -> Array:
        # While a pickle is loaded there are no names yet, and `self.names` would come back here.
        names = self.__dict__.get("names", ())
        if name.lower() not in names:
            raise AttributeError(name)
        return self[names.index(name.lower())]


class Estimated(NamedTuple):
    """Inverses or solutions in the caller's units, with the problem as the first axis.

    `flags` and `estimate`, the hardware's estimate of the relative error, have one entry for each problem.
    """

    x: Array
    flags: Array
    estimate: Array


def estimated_result(engine: Engine, found: Estimated, leading: tuple[int, ...]) -> Result:
    """Give what a public function returns: `found` in the caller's `leading` shape, with its final flags."""
    # Scaling back can magnify an error, so a result that the core trusted may still be called singular.
    is_untrusted = found.estimate > LARGEST_TRUSTED_ERROR
    flags = found.flags | flag_bits(singular=is_untrusted, overflow=False)
    flags = flag_unrepresentable(flags, found.x)

    # The estimate counts rounding, not saturation.
    estimate = np.where(flags & OVERFLOW, np.inf, found.estimate)
    run = engine.record(unstack(flags, leading), unstack(estimate, leading))
    return Result.of(unstack(found.x, leading), run)
