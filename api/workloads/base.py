"""What `size` and `export --vectors` know of a core."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.operations import accuracy
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.factorising import prepare_factors
from qrhdl.operations.results import Results
from qrhdl.rtl.cores import Core
from qrhdl.verif.stimulus.matrices import conditioned
from qrhdl.workloads.quoting import QuotedErrors, judged_errors

EXAMPLE_MATRICES = 500

C = TypeVar("C", bound=Core)


class Outcome(NamedTuple):
    """The relative error against float64 and the flags of each problem. If it has an SINR, also its loss of that."""

    errors: Array
    flags: Array
    losses_db: Array | None = None


class RowRate(NamedTuple):
    """How fast a core takes rows. `rows_per_job` is None for a stream that needs no end."""

    clocks_per_row: float
    rows_per_job: int | None


class TypicalData(NamedTuple):
    """Arrays as a user might give them, and the words that describe them."""

    arrays: list[Array]
    description: str


class Workload(ABC, Generic[C]):
    """What one kind of core does with a user's arrays."""

    core_type: type[C]
    most_arrays = 1
    # What each array may be called in a file that holds several, if the arrays have usual names.
    variable_names: ClassVar[Sequence[Sequence[str]]] = ()
    # The options that an export has unless it is asked otherwise, whatever its vectors are.
    export_defaults: ClassVar[Mapping[str, Any]] = {}

    @abstractmethod
    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        """The core and the beats for these arrays, and the step that judges its answer."""

    @abstractmethod
    def example(self, core: C, condition: float, rng: np.random.Generator) -> list[Array]:
        """Random arrays of one condition number, in the shapes that this build takes."""

    def sample(self, arrays: Sequence[Array], count: int) -> list[Array]:
        """At most `count` evenly spaced matrices of the first array, with their parts of the other arrays."""
        main = arrays[0]
        if main.ndim < 3 or len(main) <= count:
            return list(arrays)

        which = np.linspace(0, len(main) - 1, count).astype(int)
        return [array[which] if _is_per_matrix(array, main) else array for array in arrays]

    def counted_sizes(self, arrays: Sequence[Array]) -> Mapping[str, Any]:
        """The parameters that follow from the number of problems, and which a sample would so get wrong."""
        return {}

    def measurable(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        """The parameters of a build that has the same error as this one, and shows it."""
        return parameters

    def quoted_errors(self, core: C, jobs: Beats, results: Beats) -> QuotedErrors:
        """The errors for the data sheet, of the complete `jobs` since a reset. By default, the regression's."""
        return judged_errors(core, jobs, results)

    def typical_data(self, core: C, rng: np.random.Generator) -> TypicalData | None:
        """Data for the data sheet's accuracy, where too few of the bench's random jobs are like a user's."""
        return None

    def row_rate(self, core: C, beats: Beats) -> RowRate:
        """For jobs as long as the first of these. A job also pays for whatever ends it."""
        rows = int(beats.job_lengths()[0])
        return RowRate(core.interval(rows) / rows, rows)


def _is_per_matrix(array: Array, main: Array) -> bool:
    """Say whether an array has a matrix or a vector for each matrix of `main`, and not one that serves them all."""
    count, rows = main.shape[:2]
    is_stack = array.ndim == 3 and len(array) > 1
    # `solve` takes a square B as one matrix.
    is_vectors = array.shape == (count, rows) and count != rows
    return is_stack or is_vectors


def example_matrices(rng: np.random.Generator, rows: int, columns: int, condition: float, is_complex: bool) -> Array:
    """A stack of random matrices of one condition number."""
    return conditioned(rng, (EXAMPLE_MATRICES, rows, columns), condition, is_complex=is_complex)


def judged_factors(engine: Engine, a: Array, method: str) -> Prepared[Outcome]:
    """A QR decomposition, whose error is the larger of its misfit and its loss of orthogonality."""

    def judge(factors: Results) -> Outcome:
        misfit, orthogonality = accuracy.factor_errors(a, factors)
        return Outcome(np.maximum(misfit, orthogonality), factors.run.flags.ravel())

    return prepare_factors(engine, a, method).then(judge)
