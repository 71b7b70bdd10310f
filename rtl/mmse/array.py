"""The ring in which channels become pseudo-inverses. One trip round it is one step of the fast schedule.

As in the fast inverter, one bank holds the unfinished columns of H, the pivot first, and then the finished ones, which
are conjugated rows of the pseudo-inverse. A step moves the columns left, and the pivot's own starts at the far end.

The rows of σI are numbered like the columns, and move with them. They become σZ, and Z is triangular. So of both, only
an element in a finished row and an unfinished column matters, and that lies below the diagonal.

The ring has no valid bits. A new channel is written over whatever comes round on its launch clock.
"""

from collections.abc import Callable
from typing import NamedTuple

from qrhdl.models.mmse.parameters import MmseParameters
from qrhdl.models.mmse.timing import Schedule, Stage
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, any_of, count, mux, state, update, word
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.mmse import lanes
from qrhdl.rtl.mmse.inlet import ScaledColumn
from qrhdl.rtl.mmse.lanes import Factors, Head, Pair, PivotElement, Size, Update, Weight
from qrhdl.rtl.mmse.stages import Item, Phases, Result

NOTHING = Complex(ZERO)
# Z is held negated.
Z_DIAGONAL = Complex(Value.constant(-1))


class Bank(NamedTuple):
    """A channel between two steps. Each list is by column, and then by row."""

    w: list[list[Complex]]
    # lower[j][i] and z[j][i] are the elements of σZ and of Z in column j and row j + 1 + i.
    lower: list[list[Complex]]
    z: list[list[Complex]]
    # An unfinished column's element on the diagonal of σI.
    sigma: list[Value]
    is_finished: list[Bit]
    # For a finished column: the squared norm of its whole row of the pseudo-inverse.
    energy: list[Value]
    # The stream is off, or its row is wrong.
    is_lost: list[Bit]
    # The raw bit length of the most that a dead pivot has left in the other streams, or 0.
    leftover: Value


def pseudo_inverse(
    core: MmseParameters, schedule: Schedule, columns: list[ScaledColumn], is_new: Bit, phases: Phases
) -> Bank:
    """Loads `columns` while `is_new`, the clock before the ring starts. Gives the bank as each step leaves it."""
    bank = state("bank", _pattern(core))
    stepped = _Step(core, schedule, phases, bank).result()
    returned = phases.carry("returned", stepped, schedule.step_end, schedule.measure.start + schedule.ring - 1)
    update(bank, mux(is_new, _new_bank(core, columns), returned), enable=phases.at(schedule.measure.start - 1))
    return stepped


def _triangle(n: int, element: Complex) -> list[list[Complex]]:
    return [[element] * (n - 1 - j) for j in range(n)]


def _pattern(core: MmseParameters) -> Bank:
    n = core.n
    element = complex_word(core.work, is_complex=True)
    return Bank(
        w=[[element] * core.m] * n,
        lower=_triangle(n, element),
        z=_triangle(n, element),
        sigma=[word(core.work)] * n,
        is_finished=[LOW] * n,
        energy=[count(core.energy.highest, core.energy.frac)] * n,
        is_lost=[LOW] * n,
        leftover=count(core.least_live_length - 1),
    )


def _new_bank(core: MmseParameters, columns: list[ScaledColumn]) -> Bank:
    n = core.n
    return Bank(
        w=[column.h for column in columns],
        lower=_triangle(n, NOTHING),
        z=_triangle(n, NOTHING),
        sigma=[column.sigma for column in columns],
        is_finished=[LOW] * n,
        energy=[ZERO] * n,
        is_lost=[column.is_off for column in columns],
        leftover=ZERO,
    )


class _Step:
    """Builds one step from the bank on the ring's first clock. Columns are numbered as they are after their move."""

    def __init__(self, core: MmseParameters, schedule: Schedule, phases: Phases, bank: Bank) -> None:
        self._core = core
        self._schedule = schedule
        self._phases = phases
        self._bank = bank
        self._start = schedule.measure.start

    def result(self) -> Bank:
        """Gives the bank after the step, on the clock `step_end`."""
        schedule = self._schedule
        carry = self._phases.carry
        bank = self._bank

        pivot = [*bank.w[0], *bank.lower[0], Complex(bank.sigma[0])]
        (size,) = self._phases.run(schedule.measure, lanes.measure, [lanes.Pivot(pivot, bank.leftover)])
        pivot = carry("pivot", pivot, self._start, schedule.scale.start)
        scaled = self._phases.run(schedule.scale, lanes.scale_pivot, [PivotElement(w, size.length) for w in pivot])
        v = [element.v for element in scaled]

        w, lower = carry("later", (bank.w[1:], bank.lower[1:]), self._start, schedule.project.start)
        z, is_finished = carry("z", (bank.z, bank.is_finished[1:]), self._start, schedule.divide.start)
        is_finished = [*is_finished, HIGH]
        terms = self._inner_terms(v, w, lower)
        factors = self._divide(size, [element.square for element in scaled], terms, z[0], is_finished)

        v, w, lower = carry("waiting", (v, w, lower), schedule.project.start, schedule.update.start)
        w, lower, w_overflows = self._update_columns(v, w, lower, factors)
        z, is_finished = carry("waiting_z", (z[1:], is_finished), schedule.divide.start, schedule.update_z.start)
        is_finished, refused = carry(
            "marks", (is_finished, [column.is_lost for column in factors]), schedule.divide.end, schedule.step_end
        )
        z, z_overflows = self._update_z(z, factors, is_finished)
        energy, energy_overflows = self._weigh(factors)

        moved_lost = [*bank.is_lost[1:], bank.is_lost[0]]
        sigma, was_lost = carry("kept", (bank.sigma[1:], moved_lost), self._start, schedule.step_end)
        faults = [any_of(causes) for causes in zip(refused, w_overflows, z_overflows, energy_overflows, strict=True)]
        columns = zip(was_lost, is_finished, faults, strict=True)
        is_lost = [lost | (finished & fault) for lost, finished, fault in columns]
        leftover = carry("leftover", size.leftover, schedule.measure.end, schedule.step_end)
        return Bank(w, lower, z, [*sigma, ZERO], is_finished, energy, is_lost, leftover)

    def _inner_terms(self, v: list[Complex], w: list[list[Complex]], lower: list[list[Complex]]) -> list[list[Complex]]:
        """Gives the terms of each later column's inner product with v, on the clock `divide.start`."""
        m = self._core.m
        columns = []
        for j, (upper_rows, lower_rows) in enumerate(zip(w, lower, strict=True)):
            # The last element of v is the pivot's own σ, and no other column has that row yet.
            rows = zip([*v[:m], *v[m + j + 1 : -1]], [*upper_rows, *lower_rows], strict=True)
            columns.append([Pair(*row) for row in rows])
        return self._run_columns(self._schedule.project, lanes.project, columns, self._schedule.divide.start)

    def _divide(
        self, size: Size, squares: list[Value], terms: list[list[Complex]], z: list[Complex], is_finished: list[Bit]
    ) -> list[Factors]:
        """Gives each column's factors, on the clock `divide.end`. `z` is the pivot's column of Z."""
        schedule = self._schedule
        carry = self._phases.carry
        is_live = carry("is_live", size.is_live, schedule.measure.end, schedule.invert.start)
        (divisor,) = self._phases.run(schedule.invert, lanes.invert_square, [lanes.Squares(squares, is_live)])
        divisor = carry("divisor", divisor, schedule.invert.end, schedule.divide.start)
        size = carry("size", size, schedule.measure.end, schedule.divide.start)

        # The columns share their units, so each needs as many terms as the first.
        most_terms = self._core.m + max(self._core.n - 2, 0)
        heads = []
        for column, element, finished in zip([*terms, []], [*z, Z_DIAGONAL], is_finished, strict=True):
            padded = column + [NOTHING] * (most_terms - len(column))
            heads.append(Head(padded, element, finished, size.offer_length, size.is_live, divisor))
        *others, own = self._phases.run(schedule.divide, lanes.divide_column, heads)

        # The pivot's own factors are real, which saves multipliers.
        return [*others, Factors(Complex(own.quotient.re), Complex(own.offered.re), own.is_lost)]

    def _update_columns(
        self, v: list[Complex], w: list[list[Complex]], lower: list[list[Complex]], factors: list[Factors]
    ) -> tuple[list[list[Complex]], list[list[Complex]], list[Bit]]:
        """Gives `w` and `lower` after the step, and whether each column of `w` saturated, on the clock `step_end`."""
        m = self._core.m
        bases = [[*upper_rows, *lower_rows, NOTHING] for upper_rows, lower_rows in zip(w, lower, strict=True)]
        bases.append([NOTHING] * m)

        columns = []
        for j, (column, factor) in enumerate(zip(bases, factors, strict=True)):
            rows = zip(column, [*v[:m], *v[m + j + 1 :]], strict=True)
            columns.append([Update(base, element, factor.quotient) for base, element in rows])
        updated = self._run_columns(self._schedule.update, lanes.update_element, columns, self._schedule.step_end)

        sums = [[element.sum for element in column] for column in updated]
        overflows = [any_of(element.overflow for element in column[:m]) for column in updated]
        return [column[:m] for column in sums], [column[m:] for column in sums], overflows

    def _update_z(
        self, z: list[list[Complex]], factors: list[Factors], is_finished: list[Bit]
    ) -> tuple[list[list[Complex]], list[Bit]]:
        """Gives Z after the step, and whether each of its rows saturated, on the clock `step_end`."""
        columns = []
        for j, column in enumerate(z):
            rows = zip([*column, NOTHING], factors[j + 1 :], strict=True)
            columns.append([Update(base, factors[j].quotient, row.offered) for base, row in rows])
        updated = self._run_columns(self._schedule.update_z, lanes.update_z, [*columns, []], self._schedule.step_end)

        overflows = []
        for row in range(self._core.n):
            # What a finished column has there is never used.
            overflows.append(any_of(updated[j][row - j - 1].overflow & ~is_finished[j] for j in range(row)))
        return [[element.sum for element in column] for column in updated], overflows

    def _weigh(self, factors: list[Factors]) -> tuple[list[Value], list[Bit]]:
        """Gives each column's energy after the step, and whether it saturated, on the clock `step_end`."""
        stage = self._schedule.weigh
        energies = self._phases.carry("energy", self._bank.energy[1:], self._start, stage.start)
        pairs = zip([*energies, ZERO], factors, strict=True)
        weights = [Weight(energy, column.offered, column.quotient) for energy, column in pairs]
        weighed = self._phases.run(stage, lanes.weigh, weights)
        weighed = self._phases.carry("weighed", weighed, stage.end, self._schedule.step_end)
        return [column.energy for column in weighed], [column.overflow for column in weighed]

    def _run_columns(
        self, stage: Stage, formula: Callable[[MmseParameters, Item], Result], columns: list[list[Item]], stop: int
    ) -> list[list[Result]]:
        """Runs a stage on the elements of some columns, and gives the results by column on the clock `stop`."""
        results = self._phases.run(stage, formula, [item for column in columns for item in column])
        remaining = iter(self._phases.carry(f"{formula.__name__}_done", results, stage.end, stop))
        return [[next(remaining) for _ in column] for column in columns]
