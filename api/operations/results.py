"""What the functions return: what numpy.linalg would, with a `run` attribute added."""

from typing import Any, Self

import numpy as np

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array, anywhere
from qrhdl.models.ports import OVERFLOW, flag_bits
from qrhdl.operations.engine import Engine, Run
from qrhdl.operations.scaling import unstack


class Result(np.ndarray):
    """An array with `run`. NumPy already uses the name `flags`, so they are at `run.flags`."""

    run: Run

    @classmethod
    def of(cls, values: Array, run: Run) -> Self:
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
        return (Result.of, (np.asarray(self), self.run)) if hasattr(self, "run") else np.asarray(self).__reduce__()


def estimated_result(engine: Engine, x: Array, flags: Array, estimate: Array, leading: tuple[int, ...]) -> Result:
    """Of a stack in the caller's units. *Singular* follows the estimate, which those units can have magnified."""
    is_unrepresentable = anywhere(~np.isfinite(x).reshape(len(x), -1), 1)
    flags = flags | flag_bits(estimate > LARGEST_TRUSTED_ERROR, is_unrepresentable)
    # The estimate counts rounding, not saturation.
    estimate = np.where(flags & OVERFLOW, np.inf, estimate)
    return Result.of(unstack(x, leading), engine.record(unstack(flags, leading), unstack(estimate, leading)))


class Results(tuple[Array, ...]):
    """A tuple of arrays with `run`, whose members can also be had by name, in either case."""

    run: Run
    names: tuple[str, ...]

    @classmethod
    def of(cls, arrays: dict[str, Array], run: Run) -> Self:
        results = cls(arrays.values())
        results.names = tuple(arrays)
        results.run = run
        return results

    def __getattr__(self, name: str) -> Array:
        if name.lower() not in self.__dict__.get("names", ()):
            raise AttributeError(name)
        return self[self.names.index(name.lower())]
