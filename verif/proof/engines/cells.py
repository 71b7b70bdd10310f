"""Yosys's word-level operators as gates. A word is a list of literals, the lowest bit first."""

from qrhdl.models.errors import ToolError
from qrhdl.verif.proof.engines.gates import FALSE, TRUE, Gates

Word = list[int]
_TESTS = {"$eq": 0, "$eqx": 0, "$ne": 1, "$nex": 1}
# Whether the operands swap, and whether the result is inverted, against a < b.
_ORDERS = {"$lt": (False, 0), "$ge": (False, 1), "$gt": (True, 0), "$le": (True, 1)}


def extended(word: Word, width: int, is_signed: bool) -> Word:
    return [*word, *[word[-1] if is_signed else FALSE] * (width - len(word))][:width]


def _add(gates: Gates, a: Word, b: Word, carry: int) -> Word:
    total = []
    for x, y in zip(a, b, strict=True):
        half = gates.differ(x, y)
        total.append(gates.differ(half, carry))
        carry = gates.choose(half, carry, x)
    return total


def _subtract(gates: Gates, a: Word, b: Word) -> Word:
    return _add(gates, a, [bit ^ 1 for bit in b], TRUE)


def _multiply(gates: Gates, a: Word, b: Word) -> Word:
    """It may give any value, unless a factor is constant."""
    constant, other = sorted((a, b), key=max)
    if max(constant) > TRUE:
        return [gates.free() for _ in a]
    total = [FALSE] * len(a)
    for place in (place for place, bit in enumerate(constant) if bit):
        total = _add(gates, total, ([FALSE] * place + other)[: len(a)], FALSE)
    return total


def _shift(gates: Gates, word: Word, places: Word, fill: int) -> Word:
    """Towards the lowest bit."""
    for power, select in enumerate(places):
        moved = [*word[1 << power :], *[fill] * min(1 << power, len(word))]
        word = [gates.choose(select, *pair) for pair in zip(moved, word, strict=True)]
    return word


def operate(gates: Gates, kind: str, a: Word, b: Word, width: int, is_signed: bool) -> Word:
    if kind == "$mul":
        return _multiply(gates, *(extended(word, width, is_signed) for word in (a, b)))
    if kind in ("$shl", "$sshl"):
        return _shift(gates, extended(a, width, is_signed)[::-1], b, FALSE)[::-1]
    if kind in ("$shr", "$sshr"):
        a = extended(a, max(width, len(a)), is_signed)
        return _shift(gates, a, b, a[-1] if is_signed and kind == "$sshr" else FALSE)[:width]
    if kind in ("$add", "$sub", "$neg"):
        a, b = (extended(word, width, is_signed) for word in (([FALSE], a) if kind == "$neg" else (a, b)))
        return _add(gates, a, b, FALSE) if kind == "$add" else _subtract(gates, a, b)
    return extended([_test(gates, kind, a, b, is_signed)], width, False)


def _test(gates: Gates, kind: str, a: Word, b: Word, is_signed: bool) -> int:
    if kind in _TESTS or kind in _ORDERS:
        a, b = (extended(word, max(len(a), len(b)) + 1, is_signed) for word in (a, b))
        if kind in _TESTS:
            return gates.any(map(gates.differ, a, b)) ^ 1 ^ _TESTS[kind]
        swaps, inverts = _ORDERS[kind]
        return _subtract(gates, *((b, a) if swaps else (a, b)))[-1] ^ inverts
    if kind in ("$reduce_or", "$reduce_bool", "$logic_not"):
        return gates.any(a) ^ (kind == "$logic_not")
    if kind == "$reduce_and":
        return gates.any(bit ^ 1 for bit in a) ^ 1
    if kind in ("$logic_and", "$logic_or"):
        return (gates.both if kind == "$logic_and" else gates.either)(gates.any(a), gates.any(b))
    raise ToolError(f"the proofs cannot model a {kind} cell; they take logic and registers on one clock's rising edge")
