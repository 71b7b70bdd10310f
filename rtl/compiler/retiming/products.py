"""Builds a wide product from parts that a deep pipeline can put registers between.

Left to itself, synthesis gives an 18×18 DSP block what fits it, and adds the rest in logic within the same clock. That
is slow, and takes three look-up tables or more for each bit of each partial product. Here the few bits that do not fit
each choose a *row*, which is the other operand or zero. The reset of the row's register does the choosing, so a bit of
a row costs only its adder.
"""

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import Value, field, mux, pack, primitives, tree
from qrhdl.rtl.compiler.net.node import Node, next_serial, signed_width
from qrhdl.rtl.compiler.retiming.planning import DSP_BITS
from qrhdl.rtl.compiler.retiming.tracing import as_leaf

# The `role` of a row's node.
ROW = "row"

# The most bits of an operand that become rows. A product that a 25×18 DSP block could take has one multiplier.
_MOST_ROWS = 7
# The same for the second operand, if both are too wide. Any DSP block would need a second one for that product.
_MOST_SECOND_ROWS = 4
# Synthesis builds a product with a narrower operand in logic.
_NARROWEST_FOR_DSP = 11


def split_into_rows(product: Node) -> None:
    """Drives a product's node from multipliers that each fit a DSP block, and rows, unless it suits one already."""
    a, b = [as_leaf(operand, operand.width) for operand in product.operands]
    name = product.name or "product"
    if _is_few_bits(product.operands[1]):
        exact = _sum_of_rows(name, b, b.width - 1, a)
    elif max(a.width, b.width) > DSP_BITS:
        exact = _product(name, a, b, _MOST_ROWS)
    else:
        return
    product.drive(primitives.signed_slice, (exact.signal(product.width or 0), product.width, 0))
    # A node must come after its operands.
    product.serial = next_serial()


def _is_few_bits(operand: Node) -> bool:
    """Whether an operand is an unsigned field that is not worth a DSP block, as in a table's interpolation."""
    return operand.primitive is primitives.unsigned_slice and (operand.width or 0) < _NARROWEST_FOR_DSP


def _product(name: str, a: Value, b: Value, most_rows: int) -> Value:
    """Gives a·b exactly, by cutting one operand in two until both fit."""
    narrow, wide = (a, b) if a.width <= b.width else (b, a)
    if wide.width <= DSP_BITS:
        return (a * b).named(name)
    cut, whole = (narrow, wide) if narrow.width > DSP_BITS else (wide, narrow)

    excess = cut.width - DSP_BITS
    if excess <= most_rows:
        rows = _sum_of_rows(name, cut, excess, whole).named(f"{name}_rows")
        top = cut.floor(cut.frac - excess)
        return _add_above(rows, _product(f"{name}_top", top, whole, _MOST_SECOND_ROWS))

    # The low part is unsigned, so one of the DSP block's bits is spent on a zero sign.
    low_bits = min(cut.width // 2, DSP_BITS - 1)
    low = cut.bits(low_bits).at(cut.frac)
    high = cut.floor(cut.frac - low_bits)
    by_low = _product(f"{name}_low", low, whole, most_rows)
    by_high = _product(f"{name}_high", high, whole, most_rows)
    return _add_above(by_low, by_high)


def _sum_of_rows(name: str, cut: Value, bits: int, whole: Value) -> Value:
    """Gives `whole` times that many low bits of `cut`."""
    rows = [_row(cut, place, whole).named(f"{name}_row{place}") for place in range(bits)]
    return tree(_add_above, rows)


def _row(cut: Value, place: int, whole: Value) -> Value:
    """Gives `whole` times one bit of `cut`, with that bit's weight."""
    row = mux(cut.bit(place), whole.at(0), 0)
    assert isinstance(row.source, Node)
    row.source.role = ROW
    return row.at(whole.frac + cut.frac - place)


def _add_above(fine: Value, coarse: Value) -> Value:
    """Gives the exact sum. The bits of `fine` that lie below all of `coarse` go round the adder.

    That also keeps synthesis from merging a tree of these into full adders, which are twice the size of a carry chain.
    """
    gap = fine.frac - coarse.frac
    upper = fine.floor(coarse.frac) + coarse
    joined = pack([(fine, gap), (upper, upper.width)])

    low = fine.low + (coarse.low << gap)
    high = fine.high + (coarse.high << gap)
    signed = field(joined, 0, Format(signed_width(low, high), 0))
    return Value(signed.source, low, high, fine.frac)
