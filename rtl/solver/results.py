"""What every form of the solver gives: the rows of a solution, with its flags and its error estimate."""

from typing import NamedTuple

from qrhdl.models.givens.estimate import LEVEL
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, mux
from qrhdl.rtl.compiler.net.complex import Complex, flatten
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.estimate import code_of, is_singular
from qrhdl.rtl.lib.flags import flags


class SolutionStatus(NamedTuple):
    """A solution's two flags, and the code of its estimated relative error."""

    singular: Bit
    overflow: Bit
    code: Value

    @classmethod
    def of(cls, error: Value, is_trivial: Bit, lost_rank: Bit, overflow: Bit) -> "SolutionStatus":
        """The status for this level of relative error, within the clock. A trivial job's answer has no error."""
        error = mux(is_trivial, LEVEL.lowest, error).named("error_level")
        return cls(is_singular(error, lost_rank), overflow, code_of(error, lost_rank))


class SolutionRow(NamedTuple):
    """One row of a solution, with an unknown for each right-hand side."""

    valid: Bit
    x: list[Complex]
    last: Bit
    status: SolutionStatus

    def beat(self, is_complex: bool, *, with_code: bool) -> Beat:
        """The row as an output beat. Its tuser has the flags and, if `with_code`, the error's code."""
        singular, overflow, code = self.status
        user = flags(singular, overflow, code if with_code else ZERO)
        return Beat(self.valid, flatten(self.x, is_complex), self.last, user)


class SolverOutput(NamedTuple):
    """The outputs of `backward_solver` and `forward_solver`."""

    result: SolutionRow
    # The solver's `busy` for the next clock. The array reads `busy` too, so the register is outside the solver.
    stays_busy: Bit
