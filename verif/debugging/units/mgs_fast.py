"""The contracts of the fast MGS array's units, in both arithmetics."""

from typing import Any

import numpy as np

from qrhdl.models.formats import Array, Format, anywhere, bit_length, exact, round_off, shift
from qrhdl.models.mgs.fast.arithmetic import SQUARE_FRAC, FastLinear, FastLog, Fixed
from qrhdl.models.mgs.logarithm import LogArithmetic, LogNumbers
from qrhdl.models.reciprocal import ReciprocalUnit
from qrhdl.models.tables import Table
from qrhdl.rtl.mgs.fast import lanes, linear, logarithm
from qrhdl.verif.debugging.contracts import Samples, as_pairs, formula, only
from qrhdl.verif.debugging.units.mgs import accumulated, as_logs, log_fields


def _fits(raw: Array, bits: int) -> Array:
    """Say where raw values fit that many signed bits."""
    _, saturated = Format(bits, 0).saturate(raw)
    return ~saturated


def _factor(model: FastLinear | FastLog, x: Any) -> Any:
    """Give the Samples of a lane's factor as the model has them, with the parts on the first axis."""
    if isinstance(model, FastLinear):
        return Fixed(as_pairs(x).T[: model.parts], x.re.frac)
    parts = [as_logs(part, model.tables.frac) for part in x[: model.parts]]
    return LogNumbers(np.stack([part.sign for part in parts]), np.stack([part.log for part in parts]))


@formula(lanes.lane)
def _lane(core: Any, a: Any, b: Any, base: Any, watch: Any) -> Any:
    model = core.fast_arithmetic
    terms, term_saturated = model.product(_factor(model, a), _factor(model, b))
    overflow = np.atleast_2d(term_saturated).any(axis=0) & watch.term

    sums = []
    for term, base_part in zip(terms, base, strict=False):
        half_up = base_part.at(core.work.frac) & 1 if model.is_centred else 1
        total, saturated = accumulated(core, base_part, term, half_up)
        sums.append(total)
        overflow |= saturated & watch.sum

    # The term leaves with only the bits that an inner product needs.
    narrow_terms = [only(term, _fits(term, core.term.word + core.parts)) for term in terms]
    return narrow_terms, sums, overflow


def _is_a_square(square: Samples) -> Array:
    """Say where v·v is zero or at least 2**-SQUARE_FRAC, as it is for any pivot."""
    return (square.raw == 0) | (square.at(SQUARE_FRAC) > 0)


@formula(logarithm.log_square)
def _log_square(tables: LogArithmetic, square: Samples, waiting: Array) -> Any:
    _, is_zero, log = log_fields(tables.log(square.raw, square.frac))
    is_valid = _is_a_square(square)
    return None, only(is_zero | waiting, is_valid), only(log, is_valid)


@formula(logarithm.exp_correction)
def _exp_correction(table: Table, fraction: Samples) -> Array:
    return table(fraction.raw)


@formula(logarithm.divide)
def _log_divide(x: Any, square: Any) -> Any:
    return [(~part.neg, part.zero | square.zero, part.log.at(square.log.frac) - square.log.raw) for part in x]


@formula(logarithm.multiply)
def _multiply(tables: LogArithmetic, a: Any, b: Any, number: Format) -> Any:
    return tables.product(as_logs(a, tables.frac), as_logs(b, tables.frac), number)


@formula(linear.reciprocal)
def _reciprocal(model: ReciprocalUnit, square: Samples, waiting: Array) -> Any:
    normalised = shift(square.raw, model.frac + 1 - bit_length(square.raw))
    mantissa = normalised % (1 << model.frac)
    inverse = np.where((square.raw == 0) | waiting, 0, model(mantissa))
    return bit_length(square.at(SQUARE_FRAC)), only(inverse, _is_a_square(square))


@formula(linear.scale)
def _scale(model: FastLinear, w: Any, length: Samples) -> Any:
    parts = as_pairs(w).T
    v = model.pivot(exact(parts, model.work.word + model.pivot_format.word), length.raw).v.raw
    return [only(part, _fits(part, model.pivot_format.word)) for part in v]


@formula(linear.divide)
def _linear_divide(model: FastLinear, head: Any, finished: Array, length: Samples, square: Any) -> Any:
    z = as_pairs(head, model.work.frac).T
    is_z = ~anywhere(~_fits(z, model.work.word), 0)
    offered, offer_saturated = model.offer(z, length.raw)
    x = np.where(finished, offered.raw, as_pairs(head, model.dividend.frac).T)

    dividend, dividend_saturated = model.dividend.saturate(shift(x, SQUARE_FRAC + 1 - square.length.raw))
    excess_bits = model.dividend.frac + square.inverse.frac - model.quotient.frac
    product = exact(dividend, model.dividend.word + excess_bits + 1) * square.inverse.raw
    quotient = round_off(-product, excess_bits)
    overflow = anywhere((offer_saturated & finished) | dividend_saturated, 0)

    # A finished column's head is an element of Z.
    is_valid = is_z | ~finished
    offers = [only(part, is_z) for part in offered.raw]
    return offers, [only(part, is_valid) for part in quotient], only(overflow, is_valid)


@formula(linear.diagonal)
def _diagonal(model: FastLinear, length: Samples, square: Any) -> Any:
    minus_one = np.full_like(length.raw, -1 << model.work.frac)
    offered, offer_saturated = model.offer(minus_one, length.raw)

    # The quotient is 2**-e/(v·v), with one bit more to round with.
    exponent = (model.work.frac - length.raw) + (SQUARE_FRAC + 1 - square.length.raw)
    places = exponent + model.quotient.frac + 1 - square.inverse.frac
    unrounded = shift(square.inverse.raw.astype(object), places)
    quotient, quotient_saturated = model.quotient.saturate(round_off(unrounded, 1))
    return [offered.raw], [quotient], offer_saturated | quotient_saturated
