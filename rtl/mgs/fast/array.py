"""The fast array: one lane per element, and one bank of registers in which the inverse grows as A's columns leave.

Gram-Schmidt turns A into W = AZ, whose columns are orthogonal, where Z is the identity under the same column
operations. Then A⁻¹ = Σ z wᴴ/(w·w) over the columns w of W and z of Z, which needs no square root.

Each pivot w is first scaled by a power of two to v = w·2**-e, so that no sum needs the range of a square. Its term of
A⁻¹ is then (z·2**-e) vᴴ/(v·v). The bank holds A⁻¹ conjugated and transposed, so that adding that term and
orthogonalising the other columns are the same operation: each column gains v times a quotient of its own.
"""

from typing import Any, NamedTuple

from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.models.mgs.fast.arithmetic import FastLog
from qrhdl.models.mgs.fast.estimate import FastEstimator
from qrhdl.rtl.compiler.net import (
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
    state,
    total,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, complex_word, elements, flatten
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.estimate import peak
from qrhdl.rtl.lib.flags import flags
from qrhdl.rtl.mgs.fast.control import FastStep, Progress, control
from qrhdl.rtl.mgs.fast.estimate import estimate
from qrhdl.rtl.mgs.fast.factors import Arithmetic, Sources
from qrhdl.rtl.mgs.fast.lanes import Lane, build_lanes, pick_factors
from qrhdl.rtl.mgs.fast.linear import LinearLanes
from qrhdl.rtl.mgs.fast.logarithm import LogLanes
from qrhdl.rtl.mgs.ring import DeepRing, Ring


class Registers(NamedTuple):
    """A matrix's state, at point 0."""

    progress: Progress
    # The bank, by row and column.
    w: list[list[Complex]]
    # z[j - 1][i] is the element of Z in the row of the bank's finished column j, and the column of its unfinished i.
    z: list[list[Complex]]
    # What the dividers read: see `Sources`.
    head: list[Complex]
    # v·v.
    square: Value


def fast_inverse(core: MgsInverseModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Inverts A by Gram-Schmidt with no square root. A comes in one beat, and X leaves 2n time units later.

    A time unit takes --stages clocks, and that many matrices are in flight. step_* says which unit a matrix is in.
    The bank w holds A's unfinished columns, the pivot first, and then the `finished` ones, which are conjugated rows
    of X. v is the pivot times 2^-e, which brings its largest part to between 1/2 and 1. Z is an identity under the same
    column operations as A. Its elements that are still needed are in z and `head`, conjugated and negated.

    inner:  column 0 sums v.v into `square`, and each unfinished column sums v.w into `head`. In the finished columns,
            the lanes (i, j) with i < j update Z for the previous pivot, and row 0 leaves its element of Z in `head`.
            The columns move left, and a new row of X starts at the far end.
    update: every column j gains v times -head_j/(v.v). For a finished column, head_j is first scaled by 2^-e.
    """
    arithmetic = _arithmetic_of(core)
    ring = arithmetic.ring

    # From point 0 to point 2, the registers become factors.
    a = _by_rows(core, incoming)
    kept = _declare_registers(core)
    loading = state("loading", LOW)
    first, w, z, head, square = _with_entering(ring, kept, a, loading) if isinstance(ring, DeepRing) else kept
    pivot_column = [row[0] for row in w]
    length = bit_length(peak(pivot_column)).named("length")
    held_length = ring.hold("length", length)
    factors = arithmetic.factors(Sources(w, length, head, first.finished, held_length, square, first.step.waiting))

    # The same matrix's progress where the lanes pick their factors, and on the last clock.
    picking = _carry_progress(ring, first, 0, 2)
    last = _carry_progress(ring, picking, 2, ring.last)
    schedule = control(core, ring, last.step, last.finished, incoming.valid, m_ready)
    port = schedule.handshake
    update(first.step, schedule.next_step, clear=RST)
    update(first.finished, schedule.next_finished)

    # From point 2 to the last, the lanes multiply and add.
    last_w = ring.carry("w", w)
    last_z = ring.carry("z", z)
    pairs = pick_factors(arithmetic, factors, picking)
    lanes = build_lanes(core, arithmetic, pairs, last, last_w, last_z)

    # Their results, or a new matrix, go back to the registers.
    update(loading, port.vacant)
    _update_bank(core, kept.w, last_w, lanes, a, last.step.inner, port.vacant)
    _update_z(z, last_z, lanes, last.step.inner)
    _update_head(core, kept.head, lanes, a[0], last, port.vacant)
    _update_square(square, lanes)

    assert isinstance(core.estimator, FastEstimator)
    singular, code = estimate(
        core.estimator, first.step.update, head, first.finished[:-1], square, held_length, port.vacant
    )

    # The overflow flag sticks to its matrix until the slot takes another.
    overflowed = state("overflowed", LOW)
    division_overflow = ring.carry("division_overflow", factors.overflow & picking.step.update, 2)
    lane_overflows = [lane.overflow for row in lanes for lane in row]
    overflows_now = any_of([division_overflow, *lane_overflows]).named("overflows_now")
    overflow = (ring.carry("overflowed", overflowed) | overflows_now).named("overflow")
    update(overflowed, overflow, clear=port.vacant)

    # A waiting matrix adds zero, so the sums are the result for as long as it has to wait.
    result = _inverse_fields(core, lanes)
    user = flags(singular.named("singular"), overflow, code if core.estimate else ZERO)
    with ring.shared():
        result = register("result", result, enable=port.captures)
        user = register("result_flags", user, enable=port.captures)
    return ring.finish((port.ready, Beat(port.result_valid, result, user=user)))


def _arithmetic_of(core: MgsInverseModel) -> Arithmetic[Any]:
    model = core.fast_arithmetic
    if isinstance(model, FastLog):
        return LogLanes(model, core.stages)
    return LinearLanes(model, core.stages)


def _declare_registers(core: MgsInverseModel) -> Registers:
    n = core.n
    element = complex_word(core.work, core.is_complex)
    inner_product = complex_word(core.inner_product, core.is_complex)
    # v·v is a sum of n × parts squares, each at most 1. Its terms are scaled to have this many fractional bits.
    square_frac = core.work.word - 1
    largest_square = (n * core.parts) << square_frac
    # In a deep ring, the plain names are for what `_with_entering` makes of these.
    prefix = "kept_" if core.is_deep else ""
    return Registers(
        progress=Progress(state("step", FastStep()), state("finished", [LOW] * n)),
        w=state(f"{prefix}w", [[element] * n] * n),
        z=state("z", [[element] * j for j in range(1, n - 1)]),
        head=state(f"{prefix}head", [inner_product] * (n - 1)),
        square=state("square", count(largest_square, square_frac)),
    )


def _by_rows(core: MgsInverseModel, incoming: Beat) -> list[list[Complex]]:
    n = core.n
    a = elements(incoming.data, core.is_complex)
    return [a[i * n : (i + 1) * n] for i in range(n)]


def _with_entering(ring: DeepRing, kept: Registers, a: list[list[Complex]], loading: Bit) -> Registers:
    """Gives the state with A in its place, if the slot was vacant on the clock before, which `loading` says.

    A deep ring loads A just after its registers, and not before them, so that the select is a register too.
    """
    entering = register("entering", a)
    w = named("w", mux(loading, entering, kept.w))
    head = named("head", mux(loading, entering[0][1:], kept.head))
    return kept._replace(w=ring.early(w), head=ring.early(head))


def _carry_progress(ring: Ring, progress: Progress, start: int, stop: int) -> Progress:
    """Only the step needs a reset, as an empty slot clears its own `finished`."""
    step = ring.carry("step", progress.step, start, stop, reset=True)
    finished = ring.carry("finished", progress.finished, start, stop)
    return Progress(step, finished)


def _update_bank(
    core: MgsInverseModel,
    w: list[list[Complex]],
    last_w: list[list[Complex]],
    lanes: list[list[Lane]],
    a: list[list[Complex]],
    inner: Bit,
    vacant: Bit,
) -> None:
    """A `vacant` slot loads A. In `inner` the columns move left, and a row of X starts. Otherwise it takes the sums."""
    start = Complex(*[Value.constant(raw, core.work.frac) for raw in core.start])
    for i, row in enumerate(w):
        moved = [*last_w[i][1:], start]
        sums = [lane.sum for lane in lanes[i]]
        if core.is_deep:
            # `_with_entering` loads A.
            update(row, mux(inner, moved, sums))
        else:
            # The sums are ready last, so they pass only one multiplexer.
            skips_sums = vacant | inner
            moved_or_incoming = mux(inner, moved, a[i])
            update(row, mux(skips_sums, moved_or_incoming, sums))


def _update_z(z: list[list[Complex]], last_z: list[list[Complex]], lanes: list[list[Lane]], inner: Bit) -> None:
    """In `inner`, Z takes its lanes' sums. Both of its indices are columns of the bank, so both go down by one."""
    n = len(lanes)
    moved = [[lanes[i + 1][j + 1].sum for i in range(j)] for j in range(1, n - 1)]
    update(z, mux(inner, moved, last_z))


def _update_head(
    core: MgsInverseModel, head: list[Complex], lanes: list[list[Lane]], a: list[Complex], last: Progress, vacant: Bit
) -> None:
    """In `inner`, an unfinished column leaves its inner product in `head`. Otherwise `head` follows row 0.

    The sum of lane (0, j) is a finished column's element of Z in `inner`, and the bank's first row in `update`.
    """
    for j in range(1, core.n):
        product = named(f"inner_sum_{j}", _inner_product(core, [row[j].term for row in lanes]))
        takes_product = (last.step.inner & ~last.finished[j]).named(f"takes_inner_sum_{j}")
        first_row = lanes[0][j].sum
        if not core.is_deep:
            first_row = mux(vacant, a[j], first_row)
        update(head[j - 1], mux(takes_product, product, first_row))


def _inner_product(core: MgsInverseModel, terms: list[Complex]) -> Complex:
    """Adds up a column's terms, and what their truncations lose on average."""
    offset = Value.constant(core.inner_offset, core.term.frac)
    sums = []
    for part in range(core.parts):
        addends = [term[part] for term in terms]
        sums.append(total([*addends, offset]))
    # Each term is at most the format's limit for each part of v, so the sum fits.
    return Complex(*sums).narrowed(core.inner_product.word)


def _update_square(square: Value, lanes: list[list[Lane]]) -> None:
    """The terms of column 0 add up to v·v in `inner`. What they give in the other time units is never used."""
    terms = total([row[0].term.re for row in lanes]).named("square_sum")
    # The real part of the conjugate of v times v is not negative, and each part of v is at most 1.
    update(square, terms.unsigned(square.width - 1).at(square.frac))


def _inverse_fields(core: MgsInverseModel, lanes: list[list[Lane]]) -> list[Value]:
    """The output's fields: the conjugate transpose of the lanes' sums.

    `core.start` makes the complement an exact negation, and makes the truncation round.
    """
    n = core.n
    transposed = [lanes[j][i].sum for i in range(n) for j in range(n)]
    x = [Complex(element.re, ~element.im) for element in transposed]
    return [part.floor(core.frac) for part in flatten(x, core.is_complex)]
