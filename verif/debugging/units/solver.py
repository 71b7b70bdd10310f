"""The contracts of the solvers, unfolded and folded, and of their error estimates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qrhdl.models import polar
from qrhdl.models.formats import Array, anywhere, round_off
from qrhdl.models.givens import estimate as model
from qrhdl.models.givens.cells import Triangle, product_bits, times
from qrhdl.models.givens.estimate import Estimator, Evidence
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.givens.substitution import Solution, substitute_backward, substitute_forward
from qrhdl.models.ports import OVERFLOW, SINGULAR
from qrhdl.models.root import Root
from qrhdl.rtl.compiler.net import Bit
from qrhdl.rtl.fold import substitution
from qrhdl.rtl.solver import backward, forward
from qrhdl.verif.debugging.contracts import Expected, Unit, as_pairs, as_rows, by_lane, contract, in_groups, moves, only
from qrhdl.verif.debugging.units.fold import turns_at
from qrhdl.verif.debugging.units.givens import divided


def _triangle(token: Any, rows: Array) -> Triangle:
    """Give one job as the model has it, from the tokens of its drains and its `rows`, both in the solver's order."""
    order = np.argsort(token.index.raw)

    def by_row(values: Array) -> Array:
        return values[order, None]

    exponent = by_row(token.divisor.exponent.raw)
    # A solver has no use for r itself.
    root = Root(exponent, by_row(token.divisor.inverse.raw), np.zeros_like(exponent))
    # Only the bit length of the number of rows counts, so any number of that length will do.
    length = (1 << token.age.raw[-1:]) >> 1
    flags = by_row(token.negligible), by_row(token.overflow)
    return Triangle(by_row(rows), root, *flags, length, token.repeats.raw[-1:])


def _taken(unit: Unit, kind: Bit, epoch: Array) -> Array:
    """Give the clocks at which an unfolded solver took a slot whose token has this bit."""
    offered = moves(unit, kind, unit.arguments.advance, epoch)
    return offered[~unit.read(unit.arguments.busy, offered)]


def _solver_inputs(unit: Unit, drains: Array, sent_at: int) -> tuple[Triangle, Evidence]:
    """Give what an unfolded solver took at the clocks of a job's drains. Its answer began at `sent_at`."""
    given = unit.arguments
    token, lanes = unit.read(given.slot, drains)
    residual = unit.read(given.residual_norm, np.array([sent_at]))
    return _triangle(token, as_rows(lanes, given.core.frac)), Evidence(residual.raw, token.is_trivial[-1:])


def _expect_solution(unit: Unit, clocks: Array, solution: Solution) -> Expected:
    """Demand the rows of one job's solution at these clocks, each with the job's status."""
    row = unit.result.result
    x = by_lane(solution.rows[:, 0])
    flags = np.repeat(solution.flags, len(clocks))
    status = (flags & SINGULAR) != 0, (flags & OVERFLOW) != 0, np.repeat(solution.code, len(clocks))
    return Expected((row.x, row.last, row.status), clocks, (x, clocks == clocks[-1], status))


@contract(backward.backward_solver)
def _backward_solver(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    for epoch in unit.history.epochs():
        jobs = in_groups(_taken(unit, given.slot.token.drain, epoch), given.n)
        answers = in_groups(moves(unit, unit.result.result.valid, given.advance, epoch), given.n)
        for drains, answer in zip(jobs, answers, strict=False):
            solution = substitute_backward(given.core, *_solver_inputs(unit, drains, answer[0]))
            yield _expect_solution(unit, answer, solution)


@contract(forward.forward_solver)
def _forward_solver(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    for epoch in unit.history.epochs():
        bypasses = in_groups(_taken(unit, given.slot.token.bypass, epoch), 1)
        jobs = in_groups(_taken(unit, given.slot.token.drain, epoch), given.n)
        answers = in_groups(moves(unit, unit.result.result.valid, given.advance, epoch), 1)
        for bypass, drains, answer in zip(bypasses, jobs, answers, strict=False):
            b = as_rows(unit.read(given.slot.lanes, bypass), given.core.frac)
            solution = substitute_forward(given.core, *_solver_inputs(unit, drains, answer[0]), b)
            yield _expect_solution(unit, answer, solution)


def _estimator(unit: Unit, token: Any, rows: Array, sent_at: Array) -> Estimator:
    """Give the model's estimator for a job. A trivial answer is left to the solver, which overrides its estimate."""
    residual = unit.read(unit.arguments.residual_norm, sent_at)
    evidence = Evidence(residual.raw, is_trivial=np.zeros(1, bool))
    return Estimator(unit.arguments.core, _triangle(token, rows), evidence)


@contract(backward.backward_estimator)
def _backward_estimator(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    core = given.core
    n = given.n
    for epoch in unit.history.epochs():
        # Each row is fetched from its last column down to its diagonal.
        fetches = in_groups(moves(unit, given.step.fetching, given.pipe.enable, epoch), n * (n + 1) // 2)
        divisions = in_groups(moves(unit, given.step.dividing, given.pipe.enable, epoch), n)
        answers = in_groups(moves(unit, given.step.sending, given.pipe.enable, epoch), n)
        for fetched, dividing, answer in zip(fetches, divisions, answers, strict=False):
            index, column, element = unit.read((given.token.index, given.column, given.element), fetched)
            rows = np.zeros((n, n + len(given.numerators), 2), np.int64)
            rows[index.raw, column.raw] = as_pairs(element, core.frac)

            # The solver goes from the last row up.
            token, numerators = unit.read((given.token, given.numerators), dividing)
            estimator = _estimator(unit, token, rows[::-1], answer[:1])
            error = model.of_backward(estimator, as_rows(numerators, core.numerator.frac)[::-1, None])
            yield Expected(unit.result, answer[:1], error)


@contract(forward.forward_estimator)
def _forward_estimator(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    core = given.core
    # The unit gives the error in LSB, which is the relative error of a result of one LSB.
    one_lsb = np.ones((1, 1, 2), np.int64)
    for epoch in unit.history.epochs():
        divisions = in_groups(moves(unit, given.step.dividing, given.pipe.enable, epoch), given.n)
        answers = in_groups(moves(unit, given.step.sending, given.pipe.enable, epoch), 1)
        for dividing, answer in zip(divisions, answers, strict=False):
            (token, lanes), numerator = unit.read((given.row, given.numerator), dividing)
            estimator = _estimator(unit, token, as_rows(lanes, core.frac), answer)
            numerators = as_rows([numerator], core.numerator.frac)[:, None]
            yield Expected(unit.result, answer, model.of_forward(estimator, numerators, one_lsb))


def _sums(core: GivensParameters, operands: Any) -> Array:
    """Give a folded solver's sum after each step, (step, 2), with the binary point of a product."""
    actions = operands.actions
    elements = as_pairs(operands.element, core.frac).astype(object)
    products = times(elements, as_pairs(operands.known.x, core.frac), product_bits(core))

    sums = np.zeros_like(elements)
    total = np.zeros(2, object)
    for step, (element, product) in enumerate(zip(elements, products, strict=True)):
        if actions.start[step]:
            total = element << core.frac
        elif actions.clear[step]:
            total = np.zeros(2, object)
        if actions.subtract[step]:
            total = total - product
        sums[step] = total
    return sums


def _probe(core: GivensParameters, operands: Any, which: int) -> polar.Polar:
    """Give the sum of the plain probe, number 0, or of the weighted one after each step."""
    actions = operands.actions
    elements = polar.to_polar(as_pairs(operands.element, core.frac))
    known_level, known_angle = operands.known.probes[which]

    sums = np.zeros((len(actions.start), 2), np.int64)
    for step in range(len(sums)):
        if actions.start[step]:
            sums[step:] = 0, model.probe_angles(int(operands.unknown.raw[step]))[which]
        elif actions.subtract[step]:
            now = slice(step, step + 1)
            known = polar.Polar(known_level.raw[now], known_angle.raw[now])
            element = polar.Polar(elements.level[now], elements.angle[now])
            total = polar.minus_product(polar.Polar(*sums[now].T), known, element)
            sums[step:] = model.clip(total.level)[0], total.angle[0]
    return polar.Polar(*sums.T)


def _divided_probes(core: GivensParameters, operands: Any) -> list[polar.Polar]:
    """Give both probes' sums over the row's diagonal, after each step."""
    exponent, inverse = operands.token.divisor
    diagonal = model.diagonal_level(core, Root(exponent.raw, inverse.raw, np.zeros_like(inverse.raw)))

    probes = []
    # No sum counts as less than its right-hand side.
    for which, least in enumerate([np.zeros_like(diagonal), diagonal]):
        total = _probe(core, operands, which)
        level = model.clip(np.maximum(total.level, least) - diagonal)
        probes.append(polar.Polar(only(level, operands.actions.divide), only(total.angle, operands.actions.divide)))
    return probes


@contract(substitution.solver_term)
def _solver_term(unit: Unit) -> Iterator[Expected]:
    """A step that finishes a sum gives its quotient or its rounding, with the probes, the sizes and the overflow."""
    given = unit.arguments
    core = given.core
    term = unit.result
    for epoch in unit.history.epochs():
        turns = turns_at(unit.high_at(given.turn.starts, epoch), epoch)
        if not len(turns.starts):
            continue
        operands = unit.read(given.operands, turns.starts)
        actions = operands.actions
        sums = _sums(core, operands)

        numerator, quotient, saturated = divided(core, sums, operands.token.divisor, operands.token.negligible)
        result, result_saturated = core.format.saturate(round_off(-sums, core.frac))
        x = np.where(actions.round[:, None], result, quotient)
        overflow = (actions.divide & saturated) | (actions.round & anywhere(result_saturated, 1))

        parts = [only(part, actions.divide | actions.round) for part in x.T]
        peak = only(model.peak(numerator[:, None]), actions.divide)
        signals = term.known, term.numerator, term.overflow
        values = (parts, _divided_probes(core, operands)), peak, overflow
        yield turns.expect(signals, values, np.arange(len(sums)), given.timing.clocks)
