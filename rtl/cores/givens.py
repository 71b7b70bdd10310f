"""`givens-qr` and `givens-solve`."""

from dataclasses import dataclass

from qrhdl.models.givens.cores import ArrayModel, GivensQrModel, GivensSolveModel
from qrhdl.rtl.compiler.top import Circuit
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.cores.packets import SolverShell
from qrhdl.rtl.fold.givens import folded_qr, folded_solve
from qrhdl.rtl.givens.cores import givens_qr, givens_solve


def _column_scaling(core: ArrayModel) -> str:
    return (
        f"Scale each column by a power of two so that its norm over *all* the job's rows is just under "
        f"{0.9 * core.format.limit:g}: R grows with the root of the number of rows."
    )


def _lost_rank(core: ArrayModel) -> str:
    return f"a diagonal of R is below about 16·√rows LSB, or there are {core.row_limit:,} rows or more"


@dataclass(frozen=True, kw_only=True)
class GivensQr(GivensQrModel, Core):
    """R and QᴴB from the rows of [A B], a row every `fold` clocks."""

    def _choose_circuit(self) -> Circuit:
        return folded_qr if self.fold > 1 else givens_qr

    @property
    def usage(self) -> str:
        below = "the rows of QᴴB below the triangle, as they fall out, and then " * self.full
        return (
            f"A job is any number of rows of [A B], one per beat, with tlast on the last. It gives {below}the {self.n} "
            f"rows of [R QᴴB]. For Qᴴ itself, send {self.format.limit / 2:g} times an identity as B.\n\n"
            f"{_column_scaling(self)} Divide the same columns of the result by those powers.\n\n"
            f"The beat with tlast carries the flags of the whole job. *Singular*: {_lost_rank(self)}. Lack of rank "
            "does not spoil the factors. *Overflow*: a value saturated."
        )


@dataclass(frozen=True, kw_only=True)
class GivensSolve(GivensSolveModel, Core):
    """The least-squares solution X from the rows of [A B]."""

    _packets = SolverShell

    def _choose_circuit(self) -> Circuit:
        return folded_solve if self.fold > 1 else givens_solve

    @property
    def usage(self) -> str:
        job = f"any number of rows of [A B], one per beat, with tlast on the last. It gives the {self.n} rows of X"
        if self.forward:
            job = (
                "the rows of [Aᵀ E], one per beat, and then a beat with tlast that holds b in place of a row of Aᵀ. "
                "It gives one beat, xᵀE, for the shortest x with Ax = b. E is columns of an identity, times any factor"
            )
        return (
            f"A job is {job}.\n\n"
            f"{_column_scaling(self)} The solution must stay within ±{self.format.limit:g}: if it overflows, send the "
            "right-hand side again, scaled down.\n\n"
            "Every beat carries the job's flags. *Singular*: the hardware's estimate of the result's relative error "
            f"is over 10%, or there is none because {_lost_rank(self)}. The unknown of such a diagonal is set to "
            "zero. *Overflow*: a value saturated."
        )
