"""The contracts of the classic MGS array's units, in both arithmetics."""

from typing import Any

import numpy as np

from qrhdl.models.formats import Array, Format, bit_length, exact, shift
from qrhdl.models.mgs.linear import LinearArithmetic, Pivot
from qrhdl.models.mgs.logarithm import LogArithmetic, LogNumbers
from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.models.root import RootUnit
from qrhdl.models.tables import Table
from qrhdl.rtl.mgs import lane, linear, logarithm
from qrhdl.verif.debugging.contracts import Samples, formula, only


def as_logs(x: Any, frac: int) -> LogNumbers:
    """Give the Samples of a LogNumber as the model has them, with `frac` fractional bits."""
    sign = np.where(x.neg, -1, 1)
    return LogNumbers(np.where(x.zero, 0, sign), x.log.at(frac))


def log_fields(x: LogNumbers) -> tuple[Array, Array, Array]:
    """Give what the fields of a LogNumber must be. Zero has neither a sign nor a logarithm."""
    is_zero = x.sign == 0
    return only(x.sign < 0, ~is_zero), is_zero, only(x.log, ~is_zero)


def accumulated(core: MgsParameters, base: Samples, term: Array, half_up: Array | int = 1) -> tuple[Array, Array]:
    """Give base + term as a lane rounds it, and where that saturated."""
    rounded = np.right_shift(term + half_up, 1)
    return core.work.saturate(base.at(core.work.frac) + rounded)


@formula(logarithm.log_table)
def _log_table(table: Table, mantissa: Samples) -> Array:
    return table(mantissa.raw)


@formula(logarithm.exp_table)
def _exp_table(table: Table, fraction: Samples) -> Array:
    return table(fraction.raw)


@formula(logarithm.log)
def _log(tables: LogArithmetic, x: Samples) -> Any:
    return log_fields(tables.log(x.raw, x.frac))


@formula(logarithm.exp)
def _exp(tables: LogArithmetic, x: Any, number: Format) -> Any:
    return tables.exp(as_logs(x, tables.frac), number)


@formula(logarithm.root)
def _log_root(tables: LogArithmetic, square: Samples) -> Any:
    squared = tables.log(square.raw, square.frac)
    return log_fields(squared), log_fields(tables.pivot(square.raw, square.frac))


@formula(logarithm.divide)
def _log_divide(x: Any, norm: Any) -> Any:
    return x.neg, x.zero | norm.zero, x.log.raw - norm.log.at(x.log.frac)


@formula(linear.normaliser)
def _normaliser(root_unit: RootUnit, square: Samples) -> Any:
    exponent = (bit_length(square.raw) + 1) >> 1
    return exponent, shift(square.raw, root_unit.mantissa_bits - 2 * exponent)


@formula(linear.root)
def _linear_root(root_unit: RootUnit, normal: Any) -> Array:
    bits = root_unit.mantissa_bits
    mantissa = normal.mantissa.raw
    is_zero = normal.exponent.raw == 0
    is_normal = mantissa >= 1 << (bits - 2)
    # This square has that mantissa.
    root = root_unit(exact(mantissa, 2 * bits + 1) << bits)
    return only(np.where(is_zero, 0, root.inverse), is_zero | is_normal)


@formula(linear.divide)
def _linear_divide(operand: Format, x: Samples, norm: Any) -> Any:
    arithmetic = LinearArithmetic(operand, RootUnit(norm.inverse.frac))
    return arithmetic.divide(x.raw, x.frac, Pivot(norm.exponent.raw - norm.bias, norm.inverse.raw))


def _product(core: MgsParameters, a: Any, b: Any, wanted: Array, number: Format) -> tuple[Array, Array]:
    """Give a·b in `number`, or zero where it is not `wanted`, and where it saturated."""
    arithmetic = core.arithmetic
    if isinstance(arithmetic, LogArithmetic):
        term, saturated = arithmetic.product(as_logs(a, arithmetic.frac), as_logs(b, arithmetic.frac), number)
    else:
        frac = arithmetic.operand.frac
        term, saturated = arithmetic.product(a.at(frac), b.at(frac), number)
    return np.where(wanted, term, 0), saturated & wanted


@formula(lane.lane)
def _lane(core: MgsParameters, a: Any, b: Any, wanted: Array, base: Samples, watch: Any) -> Any:
    term, term_saturated = _product(core, a, b, wanted, core.term)
    total, sum_saturated = accumulated(core, base, term)
    return term, total, (term_saturated & watch.term) | (sum_saturated & watch.sum)


@formula(lane.pivot_lane)
def _pivot_lane(
    core: MgsParameters,
    a: Any,
    b: Any,
    wanted: Array,
    base: Samples,
    watch: Any,
    squaring: Array,
    pivot: Any,
    busy: Array,
) -> Any:
    product, product_saturated = _product(core, a, b, wanted, core.square)
    square, square_saturated = _product(core, pivot, pivot, squaring, core.square)
    wide = np.where(squaring, square, product)
    wide_saturated = np.where(squaring, square_saturated, product_saturated)

    term, term_saturated = core.term.saturate(shift(wide, core.term.frac - core.square.frac))
    total, sum_saturated = accumulated(core, base, term)
    overflow = (wide_saturated & busy) | (term_saturated & watch.term) | (sum_saturated & watch.sum)
    return term, total, overflow, only(square, squaring)
