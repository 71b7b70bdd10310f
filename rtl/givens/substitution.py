"""Solves with the triangle as its rows arrive, so that R is never stored. The array waits meanwhile."""

from typing import NamedTuple

from qrhdl.models.formats import Format, growth
from qrhdl.models.givens.estimate import LEVEL, noise_of
from qrhdl.models.givens.parameters import DIVISION_GUARD, GivensParameters
from qrhdl.rtl.estimate import code_of, is_singular, level, quadrature
from qrhdl.rtl.givens import estimate
from qrhdl.rtl.givens.estimate import ANY_LEVEL, ANY_PROBES
from qrhdl.rtl.givens.slot import Slot
from qrhdl.rtl.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    any_of,
    count,
    half_lsb,
    mux,
    register,
    scope,
    select,
    state,
    update,
)
from qrhdl.rtl.net.complex import Complex, complex_word, flatten
from qrhdl.rtl.polar import to_polar
from qrhdl.rtl.top import Beat, flags
from qrhdl.rtl.units import split_product


class Solver:
    """The array may move while `shifting` is high; the solver's own registers move on `advance`."""

    def __init__(self, core: GivensParameters, n: int, advance: Bit) -> None:
        self.core, self.n, self.advance = core, n, advance
        self.busy = state("solver_busy", LOW)
        self.shifting = (advance & ~self.busy).named("shifting")
        # A value of the data format less n complex products.
        self._sum_format = Format(2 * core.word + 1 + growth(n + 1), 2 * core.frac)

    def _totals(self, columns: int) -> list[Complex]:
        return state("total", [complex_word(self._sum_format, self.core.is_complex)] * columns)

    def _divide(self, totals: list[Complex], row: Slot) -> tuple[list[Complex], list[Complex], Bit]:
        """Numerators a clock later; after two, each total over the row's diagonal, or zero if that is negligible."""
        core, numerators, quotients, overflows = self.core, [], [], []
        for column, total in enumerate(totals):
            with scope(f"divide{column}"):
                shifted = total.each(
                    lambda part: (part.floor(part.frac + DIVISION_GUARD) >> row.divisor.exponent).scaled(core.frac)
                )
                scaled, early = shifted.saturate(core.numerator)
                scaled, early = register(
                    "scaled", mux(row.negligible, (Complex(ZERO), LOW), (scaled, early)), enable=self.advance
                )
                parts = [
                    split_product(part, row.divisor.inverse, half_lsb(core.frac))
                    for part in scaled[: 1 + core.is_complex]
                ]
                parts, early = register("product", (parts, early), enable=self.advance)
                quotient, late = Complex(*(main + rest for main, rest in parts)).saturate(core.format)
                numerators.append(scaled)
                quotients.append(quotient)
                overflows.append(early | late)
        return numerators, quotients, any_of(overflows)

    def _hold(self, slot: Slot) -> Slot:
        return register("held", slot, enable=self.shifting)

    def _norm(self, name: str, term: Value, is_first: Bit, when: Bit) -> Value:
        norm = state(name, ANY_LEVEL)
        update(norm, estimate.gather(norm, term, is_first), enable=self.advance & when)
        return norm

    def _verdict(self, row: Slot, error: Value, lost_rank: Bit, overflow: Bit) -> tuple[Value, Value]:
        """The flags, and the estimate's code."""
        error = mux(row.token.is_trivial, LEVEL.lowest, error).named("error_level")
        return flags(is_singular(error, lost_rank), overflow), code_of(error, lost_rank)

    def _flags(self, row: Slot, gathering: Bit, overflow: Bit, done: Bit) -> tuple[Bit, Bit]:
        raised = state("flag", (LOW, LOW))
        gathered = (raised[0] | row.singular(self.core), raised[1] | row.overflow | overflow)
        update(raised, gathered, enable=self.advance & gathering, clear=RST | (self.advance & done))
        return raised


class _BackwardStep(NamedTuple):
    fetching: Bit
    adding: Bit
    scaling: Bit
    dividing: Bit
    storing: Bit
    sending: Bit


class BackwardSolver(Solver):
    """X = R⁻¹C, from rows that arrive last first. All right-hand sides are worked on at once."""

    def solve(self, slot: Slot, residual: Value) -> tuple[Beat, Value]:
        """The results, and their estimate's code. `residual` is the level of its norm, and stands still meanwhile."""
        core, n, advance = self.core, self.n, self.advance
        with scope("solver"):
            step, column = state("step", _BackwardStep(*[LOW] * 6)), state("column", count(n - 1))
            row, starting, rhs = self._hold(slot), ~self.busy & slot.token.drain, len(slot.lanes) - n
            x, totals = state("x", [[complex_word(core.format, core.is_complex)] * rhs] * n), self._totals(rhs)

            known = select(column, x)
            factor, unknowns = register("operand", (select(column, row.lanes[:n]), known), enable=advance)
            reduced = [
                total.minus(factor.times(unknown)).wrapped(self._sum_format.word)
                for total, unknown in zip(totals, unknowns, strict=True)
            ]
            update(totals, mux(self.busy, reduced, slot.lanes[n:]), enable=advance & (step.adding | ~self.busy))
            numerators, quotients, overflow = self._divide(totals, row)
            for index, stored in enumerate(x):
                update(stored, quotients, enable=advance & step.storing & row.token.index.equals(index))

            at_diagonal, is_top, is_last = (
                column.equals(row.token.index),
                row.token.index.equals(0),
                column.equals(n - 1),
            )
            more, done = step.fetching & ~at_diagonal, step.sending & is_last
            sending = (step.storing & is_top) | (step.sending & ~is_last)
            following = _BackwardStep(
                starting | more, more, step.fetching & at_diagonal, step.scaling, step.dividing, sending
            )
            update(step, following, enable=advance, clear=RST)
            update(self.busy, starting | (self.busy & ~(step.storing & ~is_top) & ~done), enable=advance, clear=RST)
            moved = mux(more, column - 1, mux(step.sending, column + 1, column))
            update(column, mux(self.busy, moved, n - 1).bits(column.width - 1), enable=advance)
            error = self._estimate(row, step, column, numerators, residual)
            user, code = self._verdict(row, error, *self._flags(row, step.storing, overflow, done))
        return Beat(step.sending, flatten(known, core.is_complex), is_last, user), code

    def _estimate(
        self, row: Slot, step: _BackwardStep, column: Value, numerators: list[Complex], residual: Value
    ) -> Value:
        """The level of the relative error, while the results are sent. The probes keep step with the totals."""
        core, n, advance, index = self.core, self.n, self.advance, row.token.index
        totals, probes = state("probe_total", ANY_PROBES), state("probe", [ANY_PROBES] * n)
        operands = register(
            "probe_operand", (select(column, probes), to_polar(select(column, row.lanes[:n]))), enable=advance
        )
        inverse = estimate.inverse_level(core, row.divisor)
        following = mux(
            step.scaling, estimate.divide_probes(totals, row.divisor.exponent, inverse), estimate.first_probes(index, n)
        )
        update(totals, mux(step.adding, estimate.reduce_probes(totals, *operands), following), enable=advance)
        for place, stored in enumerate(probes):
            update(stored, totals, enable=advance & step.dividing & index.equals(place))

        is_first = index.equals(n - 1)
        norms = (
            self._norm(f"{name}_norm", probe.level, is_first, step.dividing) for name, probe in totals._asdict().items()
        )
        unknown = register("unknown_level", estimate.unknown_level(core, numerators, inverse), enable=advance)
        x_norm = self._norm("x_norm", unknown, is_first, step.storing)
        noise = noise_of(core, n, len(numerators))
        error = register("error", estimate.backward_error(core, noise, row.token.age, residual, *norms), enable=advance)
        return quadrature(error.relative, error.absolute - x_norm)


class _ForwardStep(NamedTuple):
    picking: Bit
    scaling: Bit
    dividing: Bit
    storing: Bit
    subtracting: Bit
    sending: Bit


class ForwardSolver(Solver):
    """The row bᵀR⁻¹C. b comes first, in a bypass slot; each row of the triangle then eliminates one element."""

    def solve(self, slot: Slot, residual: Value) -> tuple[Beat, Value]:
        """The result, and its estimate's code."""
        core, n, advance = self.core, self.n, self.advance
        with scope("solver"):
            step, totals = state("step", _ForwardStep(*[LOW] * 6)), self._totals(len(slot.lanes))
            row, starting = self._hold(slot), ~self.busy & slot.token.drain

            picked = register("picked", select(row.token.index, totals[:n]), enable=advance)
            numerators, (quotient,), overflow = self._divide([picked], row)
            y = register("y", quotient, enable=advance)
            products = [y.times(lane) for lane in row.lanes]
            moved = [total.minus(product) for total, product in zip(totals[:n], products, strict=False)]
            moved += [total.plus(product) for total, product in zip(totals[n:], products[n:], strict=True)]
            half = Complex(*[half_lsb(core.frac)] * (1 + core.is_complex))
            initial = [*slot.lanes[:n], *[half] * (len(totals) - n)]
            loading = ~self.busy & slot.token.bypass
            update(
                totals,
                mux(self.busy, [total.wrapped(self._sum_format.word) for total in moved], initial),
                enable=advance & (step.subtracting | loading),
            )

            is_bottom = row.token.index.equals(n - 1)
            update(step, _ForwardStep(starting, *step[:4], step.subtracting & is_bottom), enable=advance, clear=RST)
            update(
                self.busy,
                starting | (self.busy & ~(step.subtracting & ~is_bottom) & ~step.sending),
                enable=advance,
                clear=RST,
            )
            lost_rank, tainted = self._flags(row, step.storing, overflow, step.sending)
            results, lost = zip(*(total.saturate(core.format) for total in totals[n:]), strict=True)
            error = self._estimate(row, step, loading, numerators, residual) - level(estimate.peak(results))
            user, code = self._verdict(row, error, lost_rank, any_of([tainted, *lost]))
        return Beat(step.sending, flatten(results, core.is_complex), user=user), code

    def _estimate(
        self, row: Slot, step: _ForwardStep, loading: Bit, numerators: list[Complex], residual: Value
    ) -> Value:
        """The level of the error in LSB, while the result is sent."""
        core, n, advance, index = self.core, self.n, self.advance, row.token.index
        totals, inverse = state("probe_total", [ANY_PROBES] * n), estimate.inverse_level(core, row.divisor)
        picked = register("probe_picked", select(index, totals), enable=advance)
        probes = register("probe", estimate.divide_probes(picked, row.divisor.exponent, inverse), enable=advance)
        for column, total in enumerate(totals):
            element = register(f"probe_operand{column}", to_polar(row.lanes[column]), enable=advance)
            reduced = estimate.reduce_probes(total, probes, element) if column else total
            first = estimate.first_probes(Value.constant(column), n)
            update(total, mux(self.busy, reduced, first), enable=advance & (step.subtracting | loading))

        c = register("c_level", level(estimate.peak(row.lanes[n:])), enable=advance)
        y = register("unknown_level", estimate.unknown_level(core, numerators, inverse), enable=advance)
        terms = estimate.ForwardNorms(probes.plain.level, probes.plain.level + c, probes.weighted.level + c, y)
        norms = estimate.ForwardNorms(
            *(self._norm(f"{name}_norm", term, index.equals(0), step.storing) for name, term in terms._asdict().items())
        )
        noise = noise_of(core, n, len(row.lanes) - n)
        return register("error", estimate.forward_error(core, noise, row.token.age, residual, norms), enable=advance)
