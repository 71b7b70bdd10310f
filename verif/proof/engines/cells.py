"""Yosys's word-level operators as gates. A word is a list of literals, the lowest bit first."""

from qrhdl.models.errors import ToolError
from qrhdl.verif.proof.engines.gates import FALSE, TRUE, Gates, inverted

Word = list[int]

_EQUAL = ("$eq", "$eqx")
_UNEQUAL = ("$ne", "$nex")
_COMPARISONS = (*_EQUAL, *_UNEQUAL, "$lt", "$le", "$gt", "$ge")


def operate(gates: Gates, kind: str, a: Word, b: Word, width: int, is_signed: bool) -> Word:
    """Build a cell of this `kind`, such as "$add", and give its result in `width` bits. `b` is empty if it is unary."""

    def fitted(word: Word) -> Word:
        return _resized(word, width, is_signed)

    match kind:
        case "$add":
            return _add(gates, fitted(a), fitted(b))
        case "$sub":
            return _subtract(gates, fitted(a), fitted(b))
        case "$neg":
            return _subtract(gates, [FALSE] * width, fitted(a))
        case "$mul":
            return _multiply(gates, fitted(a), fitted(b))
        case "$shl" | "$sshl":
            # A left shift is a right shift of the word read backwards.
            backwards = _shift_right(gates, fitted(a)[::-1], b, fill=FALSE)
            return backwards[::-1]
        case "$shr" | "$sshr":
            # Bits above the result's width may be shifted into it, so they are cut only afterwards.
            whole = _resized(a, max(width, len(a)), is_signed)
            fill = whole[-1] if is_signed and kind == "$sshr" else FALSE
            return _shift_right(gates, whole, b, fill)[:width]

    truth = _compare(gates, kind, a, b, is_signed) if kind in _COMPARISONS else _logical(gates, kind, a, b)
    return _resized([truth], width, is_signed=False)


def equals(gates: Gates, word: Word, value: int) -> int:
    """Give the literal that is high while an unsigned word has this value."""
    constant = [TRUE if (value >> place) & 1 else FALSE for place in range(value.bit_length())]
    return _compare(gates, "$eq", word, constant, is_signed=False)


def _resized(word: Word, width: int, is_signed: bool) -> Word:
    """Cut the word to `width` bits, or extend it with its sign or with zeros."""
    fill = word[-1] if is_signed else FALSE
    return word[:width] + [fill] * (width - len(word))


def _add(gates: Gates, a: Word, b: Word, carry: int = FALSE) -> Word:
    """A ripple-carry adder of two words of one width. The last carry is dropped."""
    total = []
    for x, y in zip(a, b, strict=True):
        propagates = gates.differ(x, y)
        total.append(gates.differ(propagates, carry))
        carry = gates.choose(propagates, carry, x)
    return total


def _subtract(gates: Gates, a: Word, b: Word) -> Word:
    return _add(gates, a, [inverted(bit) for bit in b], carry=TRUE)


def _multiply(gates: Gates, a: Word, b: Word) -> Word:
    """A product with a constant is exact, by shifts and adds. Any other is left free to take every value.

    A real multiplier is more than the provers can bear. What holds for every value holds for the true product too.
    """
    width = len(a)
    # FALSE and TRUE are the lowest literals, so a constant factor sorts first.
    factor, other = sorted((a, b), key=max)
    is_constant = max(factor) <= TRUE
    if not is_constant:
        return [gates.free() for _ in range(width)]

    total = [FALSE] * width
    for place, bit in enumerate(factor):
        if bit == TRUE:
            shifted = [FALSE] * place + other
            total = _add(gates, total, shifted[:width])
    return total


def _shift_right(gates: Gates, word: Word, places: Word, fill: int) -> Word:
    """A barrel shifter: each bit of `places` moves the word by its own weight, and `fill` comes in at the top."""
    for power, select in enumerate(places):
        distance = min(1 << power, len(word))
        shifted = word[distance:] + [fill] * distance
        word = [gates.choose(select, moved, kept) for moved, kept in zip(shifted, word, strict=True)]
    return word


def _compare(gates: Gates, kind: str, a: Word, b: Word, is_signed: bool) -> int:
    # With one more bit a difference cannot overflow, so its sign tells which is less.
    width = max(len(a), len(b)) + 1
    a = _resized(a, width, is_signed)
    b = _resized(b, width, is_signed)

    def is_less(x: Word, y: Word) -> int:
        return _subtract(gates, x, y)[-1]

    match kind:
        case "$lt":
            return is_less(a, b)
        case "$gt":
            return is_less(b, a)
        case "$ge":
            return inverted(is_less(a, b))
        case "$le":
            return inverted(is_less(b, a))

    is_unequal = gates.any(map(gates.differ, a, b))
    return is_unequal if kind in _UNEQUAL else inverted(is_unequal)


def _logical(gates: Gates, kind: str, a: Word, b: Word) -> int:
    """The reductions, and the operators that take a whole word as true or false."""
    match kind:
        case "$reduce_or" | "$reduce_bool":
            return gates.any(a)
        case "$logic_not":
            return inverted(gates.any(a))
        case "$reduce_and":
            has_low_bit = gates.any(map(inverted, a))
            return inverted(has_low_bit)
        case "$logic_and":
            return gates.both(gates.any(a), gates.any(b))
        case "$logic_or":
            return gates.either(gates.any(a), gates.any(b))
    raise ToolError(f"the proofs cannot model a {kind} cell; they take logic and registers on one clock's rising edge")
