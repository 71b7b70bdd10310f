"""The fast array: one lane per element, and one bank of registers in which the inverse grows as A's columns leave."""

from functools import partial
from typing import Any, NamedTuple

from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.models.mgs.fast.arithmetic import FastLog
from qrhdl.models.mgs.fast.estimate import FastEstimator
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    any_of,
    bit_length,
    count,
    mux,
    named,
    register,
    scope,
    state,
    total,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, complex_word, elements, flatten
from qrhdl.rtl.compiler.top import Beat, flags
from qrhdl.rtl.lib.estimate import peak
from qrhdl.rtl.mgs.arithmetic import Factor
from qrhdl.rtl.mgs.fast.control import Step, control
from qrhdl.rtl.mgs.fast.estimate import estimate
from qrhdl.rtl.mgs.fast.factors import Arithmetic, Factors, Sources
from qrhdl.rtl.mgs.fast.linear import LinearLanes
from qrhdl.rtl.mgs.fast.logarithm import LogLanes
from qrhdl.rtl.mgs.lane import Watch, accumulate
from qrhdl.rtl.mgs.ring import Ring


class Progress(NamedTuple):
    """Where a matrix is: its time unit, and which columns of the bank are finished, and so hold the inverse."""

    step: Step
    finished: list[Bit]


class Lane(NamedTuple):
    term: Complex
    sum: Complex
    overflow: Bit


@unit
def lane(
    core: MgsInverseModel, arithmetic: Arithmetic[Factor], a: Factor, b: Factor, base: Complex, watch: Watch
) -> Lane:
    """term = a b, truncated to {core.term.frac} fractional bits; and sum = base + term, rounded to {core.work}.

    a and b come on clock {arithmetic.ring.clock[2]} of a time unit. `base` and `watch` come on its last, clock
    {arithmetic.ring.clock[5]}, and the results leave on that. `overflow` says that a watched one saturated.
    """
    term, saturated = arithmetic.product(a, b)
    # A term that errs either way needs its halves rounded either way too.
    half_up = [part.bit(0) if core.fast_arithmetic.is_centred else HIGH for part in base[: core.parts]]
    sums, clamped = zip(*map(partial(accumulate, core), base, term, half_up), strict=True)
    # The term is read only in inner products, where v's parts are at most 1.
    narrow = term.narrowed(core.term.word + core.parts)
    return Lane(narrow, Complex(*sums), (saturated & watch.term) | (any_of(clamped) & watch.sum))


def fast_inverse(core: MgsInverseModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A in one beat; its inverse X in one beat, 2n time units later. With K clocks to a unit, K matrices overlap.

    The bank w holds A's unfinished columns, the pivot first, and then the `finished` ones: conjugated rows of X.
    v is the pivot times 2^-e, which brings its largest part to between 1/2 and 1. z holds the live part of Z, an
    identity under the same column operations as A, conjugated and negated. step_* says which unit a matrix is in:

    inner:  column 0 sums v.v into `square`, and each unfinished column v.w into `head`. The lanes (i, j) of finished
            columns with i < j bring Z up to date with the previous pivot, and offer the next element in `head`.
            The columns move left, and the pivot's place at the far end starts a row of X.
    update: every column j gains v times -head_j/(v.v); for a finished column, head_j is first scaled by 2^-e.
    """
    model = core.fast_arithmetic
    arithmetic: Arithmetic[Any] = (
        LogLanes(model, core.stages) if isinstance(model, FastLog) else LinearLanes(model, core.stages)
    )
    n = core.n
    ring = arithmetic.ring
    element = complex_word(core.work, core.is_complex)

    # The state, on the first clock of a time unit.
    first = Progress(state("step", Step(*[LOW] * len(Step._fields))), state("finished", [LOW] * n))
    w = state("w", [[element] * n] * n)
    z = state("z", [[element] * j for j in range(1, n - 1)])
    head = state("head", [complex_word(core.inner_product, core.is_complex)] * (n - 1))
    square = state("square", count(n * core.parts << core.work.word - 1, core.work.word - 1))
    length = bit_length(peak([row[0] for row in w])).named("length")
    held_length = ring.hold("length", length)
    factors = arithmetic.factors(Sources(w, length, head, first.finished, held_length, square, first.step.waiting))

    # The same matrix's progress after point 2, and on the last clock.
    picking = _carry(ring, first, 0, 2)
    last = _carry(ring, picking, 2, ring.last)
    schedule = control(core, ring, last.step, last.finished, incoming.valid, m_ready)
    update(first.step, schedule.following, clear=RST)
    update(first.finished, schedule.following_finished)

    held_w = ring.carry("w", w)
    held_z = ring.carry("z", z)
    pairs = _pick(arithmetic, factors, picking)
    lanes = _lanes(core, arithmetic, pairs, last, held_w, held_z)
    sums = [[each.sum for each in row] for row in lanes]
    inner = last.step.inner
    port = schedule.port

    # The next state. Lane (0, j) gives head[j - 1] its element of Z in `inner`, and the bank's first row in `update`.
    a = elements(incoming.data, core.is_complex)
    start = [Value.constant(raw, core.work.frac) for raw in core.start]
    for i, row in enumerate(w):
        given = a[i * n : (i + 1) * n]
        moved = [*held_w[i][1:], Complex(*start)]
        update(row, mux(port.ready | inner, mux(inner, moved, given), sums[i]))
    update(z, mux(inner, [[sums[i + 1][j + 1] for i in range(j)] for j in range(1, n - 1)], held_z))
    for j in range(1, n):
        product = _inner_product(core, [row[j].term for row in lanes])
        update(head[j - 1], mux(inner & ~last.finished[j], product, mux(port.ready, a[j], sums[0][j])))
    # The real part of the conjugate of v times v is not negative, and each part of v is at most 1.
    update(square, total([row[0].term.re for row in lanes]).unsigned(square.width - 1).at(square.frac))

    assert isinstance(core.estimator, FastEstimator)
    singular, code = estimate(
        core.estimator, first.step.update, head, first.finished[:-1], square, held_length, port.ready
    )
    raised = state("overflowed", LOW)
    dividing = ring.carry("dividing", factors.overflow & picking.step.update, 2)
    fresh = any_of([dividing, *(each.overflow for row in lanes for each in row)])
    overflow = (ring.carry("overflowed", raised) | fresh).named("overflow")
    update(raised, overflow, clear=port.ready)

    # A waiting matrix adds zero, so the sums are the result for as long as it has to wait.
    result = register("result", _inverse(core, sums), enable=port.leaving)
    user = flags(singular.named("singular"), overflow, code if core.estimate else ZERO)
    return port.ready, Beat(port.result_valid, result, user=register("result_flags", user, enable=port.leaving))


def _carry(ring: Ring, progress: Progress, start: int, stop: int) -> Progress:
    step = ring.carry("step", progress.step, start, stop, reset=True)
    return Progress(step, ring.carry("finished", progress.finished, start, stop))


def _pick(arithmetic: Arithmetic[Factor], factors: Factors[Factor], now: Progress) -> list[list[tuple[Factor, Factor]]]:
    """The two factors of each lane. What a row or a column shares is picked once."""
    ring = arithmetic.ring
    conjugate = arithmetic.conjugate
    inner = now.step.inner
    rows = named("row_factor", mux(inner, [conjugate(v) for v in factors.v], ring.hold("v", factors.v)))
    # Z's update comes a time unit after the bank's: each finished column's offer, times each unfinished one's quotient.
    offered = ring.hold("offered", factors.offered)
    quotients = ring.hold("quotient", factors.quotients)
    columns = [factors.quotients[0], *mux(inner, offered[1:], factors.quotients[1:])]
    shares = [conjugate(share) for share in quotients]

    def pick(i: int, j: int) -> tuple[Factor, Factor]:
        own = factors.elements[i][j]
        finished = now.finished[j]
        if i < j:
            return mux(inner & finished, shares[i], rows[i]), mux(inner & ~finished, own, columns[j])
        return rows[i], mux(inner, own, columns[j])

    return [[pick(i, j) for j in range(len(columns))] for i in range(len(rows))]


def _lanes(
    core: MgsInverseModel,
    arithmetic: Arithmetic[Factor],
    pairs: list[list[tuple[Factor, Factor]]],
    last: Progress,
    w: list[list[Complex]],
    z: list[list[Complex]],
) -> list[list[Lane]]:
    """`z[j - 1][i]` is the base of lane (i, j); the last column's row of Z starts from zero."""
    step, finished = last

    def build(i: int, j: int) -> Lane:
        base = w[i][j]
        adding = step.update
        if i < j:
            base = mux(step.inner, z[j - 1][i] if j <= len(z) else Complex(ZERO), base)
            adding |= step.inner & finished[j] & ~finished[i]
        watch = Watch(adding | (step.inner & ~finished[j]), adding)
        with scope(f"lane{i}_{j}"):
            return lane(core, arithmetic, *pairs[i][j], base, watch)

    return [[build(i, j) for j in range(core.n)] for i in range(core.n)]


def _inverse(core: MgsInverseModel, bank: list[list[Complex]]) -> list[Value]:
    """The fields of the bank's conjugate transpose. `core.start` makes the complement exact and the floor round."""
    columns = zip(*bank, strict=True)
    x = [Complex(each.re, ~each.im) for column in columns for each in column]
    return [part.floor(core.frac) for part in flatten(x, core.is_complex)]


def _inner_product(core: MgsInverseModel, terms: list[Complex]) -> Complex:
    """Each term is at most the format's limit for each part of v, so the sum fits."""
    offset = Value.constant(core.inner_offset, core.term.frac)
    parts = (total([*(term[part] for term in terms), offset]) for part in range(core.parts))
    return Complex(*parts).narrowed(core.inner_product.word)
