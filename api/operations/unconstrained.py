"""Scales tall and wide systems Ax = B for `givens-solve`, and their solutions back.

Here A is a stack (problem, m, n) and B a stack (problem, m, column). Both come in the caller's units, and the `Solved`
that each finish gives is in those units too.
"""

import numpy as np

from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, Format, anywhere, divided_up
from qrhdl.models.givens.cores import MOST_PACKET_ROWS
from qrhdl.models.ports import OVERFLOW
from qrhdl.models.powers import exponent_for, norm_exponent, scaled
from qrhdl.operations import packets
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.passes import Identity, check_identity, givens_core, identity, is_real_enough, solutions_in_passes
from qrhdl.operations.results import Estimated
from qrhdl.operations.scaling import HEADROOM, any_complex, row_exponents
from qrhdl.operations.solutions import Solved, retrying_overflows
from qrhdl.rtl.cores.givens import GivensSolve


def prepare_tall(engine: Engine, a: Array, b: Array) -> Prepared[Solved]:
    """Prepare the least-squares solutions of tall or square systems.

    Each column of A and of B has its own scale. With column i of A times 2**p and column j of B times 2**q, the core
    finds x[i, j] times 2**(q - p).
    """
    if packets.uses_packets(engine):
        return _in_packets(engine, a, b)

    count, m, n = a.shape
    core = givens_core(engine, GivensSolve, n, b.shape[2], is_complex=any_complex(a, b), forward=False)
    if m == n:
        # Scaling the rows would change a least-squares answer, but not that of a square system.
        row_exponent = row_exponents(a)
        a = scaled(a, row_exponent)
        b = scaled(b, row_exponent)
    a_exponents = norm_exponent(a, axis=1, target=HEADROOM * core.matrix_range)
    b_exponents = norm_exponent(b, axis=1, target=HEADROOM * core.format.limit)

    def attempt(which: Array, shrink_bits: int) -> Prepared[Solved]:
        a_exponent = a_exponents[which]
        b_exponent = b_exponents[which] - shrink_bits

        def scale_back(solved: Solved) -> Solved:
            x, errors, flags = _scaled_back(solved, a_exponent.mT - b_exponent)
            is_zero = ~anywhere(b[which], axis=1)
            return Solved(x, _exact_where(is_zero, errors), flags)

        core_a = scaled(a[which], a_exponent)
        core_b = scaled(b[which], b_exponent)
        return solutions_in_passes(core, core_a, core_b).then(scale_back)

    return retrying_overflows(engine, count, attempt)


def prepare_tall_inverse(engine: Engine, a: Array) -> Prepared[Solved]:
    """Prepare what `prepare_tall` does for B = I. Beside a tall A, the identity need not be written out."""
    count, m, n = a.shape
    if m == n or packets.uses_packets(engine):
        return prepare_tall(engine, a, identity(count, m))

    check_identity(m)
    core = givens_core(engine, GivensSolve, n, m, is_complex=any_complex(a), forward=False)
    a_exponents = norm_exponent(a, axis=1, target=HEADROOM * core.matrix_range)
    identity_exponent = int(exponent_for(1.0, HEADROOM * core.format.limit))

    def attempt(which: Array, shrink_bits: int) -> Prepared[Solved]:
        a_exponent = a_exponents[which]
        b_exponent = identity_exponent - shrink_bits
        core_a = scaled(a[which], a_exponent)
        core_b = Identity((len(which), m, m), 2.0**b_exponent)
        prepared = solutions_in_passes(core, core_a, core_b)
        return prepared.then(lambda solved: _scaled_back(solved, a_exponent.mT - b_exponent))

    return retrying_overflows(engine, count, attempt)


def _scaled_back(solved: Solved, x_exponent: Array) -> Solved:
    """Scale the core's solutions by these powers of two, which broadcast to (problem, unknown, column)."""
    # The error may all lie in the unknown that its units magnify most.
    errors = scaled(solved.errors, x_exponent.max(axis=1))
    return Solved(scaled(solved.x, x_exponent), errors, solved.flags)


def prepare_wide(engine: Engine, a: Array, b: Array, unknowns: int) -> Prepared[Solved]:
    """Prepare the shortest solutions of wide systems, of which only the first `unknowns` elements are wanted.

    With Aᵀ = QR, xᵀ = bᵀR⁻¹Qᴴ. The core gets the rows of [Aᵀ I] and rotates them into [R Qᴴ]. Then it gets the row
    [bᵀ 0], and substitutes forward. So each column of B is a problem of its own, whose x comes out as a row.
    """
    count, m, n = a.shape
    columns = b.shape[2]
    check_identity(n)
    core = givens_core(engine, GivensSolve, m, n, is_complex=any_complex(a, b), forward=True)

    # Scaling an equation on both sides changes nothing. Scaling b, or the identity, scales x alike.
    row_exponent = norm_exponent(a, axis=2, target=HEADROOM * core.matrix_range)
    a = scaled(a, row_exponent)
    b = scaled(b, row_exponent)
    b_exponent = norm_exponent(b, axis=1, target=HEADROOM * core.format.limit)
    identity_exponent = _identity_exponent(core.format)

    # From here on, the first axis counts the columns of every B.
    a_transposed = np.repeat(a.mT, columns, axis=0)
    b_rows = scaled(b, b_exponent).mT.reshape(-1, 1, m)
    b_row_exponent = b_exponent.reshape(-1, 1, 1)

    def attempt(which: Array, shrink_bits: int) -> Prepared[Solved]:
        last_row = scaled(b_rows[which], -shrink_bits)
        left_side = np.concatenate([a_transposed[which], last_row], axis=1)
        right_side = Identity((len(which), n + 1, unknowns), 2.0**identity_exponent)
        x_exponent = shrink_bits - b_row_exponent[which] - identity_exponent

        def scale_back(solved: Solved) -> Solved:
            # The core's columns are the elements of x, so their errors add up to one.
            error = np.hypot.reduce(solved.errors, axis=1, keepdims=True)
            is_zero = ~anywhere(b_rows[which], axis=2)
            error = _exact_where(is_zero, error)
            x_rows = scaled(solved.x, x_exponent)
            return Solved(x_rows.mT, scaled(error, x_exponent[:, 0]), solved.flags)

        return solutions_in_passes(core, left_side, right_side).then(scale_back)

    prepared = retrying_overflows(engine, count * columns, attempt)
    return prepared.then(lambda solved: solved.side_by_side(columns))


def _identity_exponent(number: Format) -> int:
    """Give the scale of the identity that becomes Qᴴ. A larger one gives Q more bits, and leaves x less room."""
    quarter_of_range = number.whole - 3
    half_of_whole_bits = number.whole // 2
    return min(quarter_of_range, half_of_whole_bits)


def _exact_where(is_zero: Array, errors: Array) -> Array:
    """Clear the errors of right-hand sides that are all zero. An infinite one stays: it says that A has lost rank."""
    return np.where(is_zero & ~np.isinf(errors), 0, errors)


def _in_packets(engine: Engine, a: Array, b: Array) -> Prepared[Solved]:
    """Prepare tall systems for a core with packets, which scales and retries by itself.

    A packet holds all of B if it can. Otherwise a problem takes several, each with all of A and the next columns of B.
    """
    count, _, columns = b.shape
    core = _packet_core(engine, a, b)
    passes = divided_up(columns, core.rhs)
    padded = np.pad(b, ((0, 0), (0, 0), (0, passes * core.rhs - columns)))
    # The axes are (problem, pass, row, column), and then (packet, row, column).
    b_by_pass = padded.reshape(count, -1, passes, core.rhs).swapaxes(1, 2)
    b_by_packet = b_by_pass.reshape(count * passes, -1, core.rhs)

    def finish(found: Estimated) -> Solved:
        estimate = found.estimate[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            column_norms = np.hypot.reduce(abs(found.x), axis=1)
            # An infinite estimate stays so even for a result of zero, whose product with it is NaN.
            errors = np.where(np.isinf(estimate), np.inf, estimate * column_norms)

        flags = np.bitwise_or.reduce(found.flags.reshape(count, passes), axis=1)
        if passes > 1:
            # *Singular* is left for the errors to show, since one packet's columns may be a negligible part of x.
            flags = flags & OVERFLOW
        x = found.x.mT.reshape(count, passes * core.rhs, core.n).mT
        return Solved(x[:, :, :columns], errors.reshape(count, -1)[:, :columns], flags)

    return packets.prepare_matrices(core, np.repeat(a, passes, axis=0), b_by_packet).then(finish)


def _packet_core(engine: Engine, a: Array, b: Array) -> GivensSolve:
    """Build the core whose packets hold A's rows. Unless the caller chose `rhs`, B takes as few packets as it can."""
    _, m, n = a.shape
    columns = b.shape[2]
    if n > MAX_SIZE:
        raise InputError(f"the shorter side of A is {n}, and the array takes at most {MAX_SIZE}; split the problem")

    number_format = {key: value for key, value in engine.parameters.items() if key in ("word", "frac")}
    plain_core = GivensSolve(**number_format)
    if m > plain_core.most_packet_rows:
        remedy = "a longer --word" if m <= MOST_PACKET_ROWS else "--bus aligned, or no --bus"
        raise InputError(
            f"the longer side of A, with any rows for a ridge, is {m:,}, and a packet holds at most "
            f"{plain_core.most_packet_rows:,} rows at {plain_core.word} bits; use {remedy}"
        )

    passes = divided_up(columns, MAX_SIZE)
    rhs = engine.parameters.get("rhs", divided_up(columns, passes))
    real = is_real_enough(engine, any_complex(a, b))
    return engine.core(GivensSolve, n=n, m=m, rhs=rhs, real=real, forward=False)
