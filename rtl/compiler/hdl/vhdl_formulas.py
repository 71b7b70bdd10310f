"""Writes expressions as VHDL that both the 1993 and the 2008 standard accept.

numeric_std gives a sum the width of its wider operand, so each formula is written at the width of its target.
"""

import re
from typing import NamedTuple

from qrhdl.rtl.compiler.hdl.layout import Column
from qrhdl.rtl.compiler.hdl.syntax import (
    ALWAYS,
    NEVER,
    Declaration,
    Expression,
    Operation,
    Piece,
    Wire,
    Wires,
    contains,
    is_natural,
    is_operation,
    pieces,
)
from qrhdl.rtl.compiler.net.value import LITERAL_LIMIT

_GATES = {"&": "and", "|": "or", "^": "xor"}
_SHIFTS = {"<<": "shift_left", ">>": "shift_right"}
_COMPARISONS = {"<": "<", "==": "="}
_OPPOSITES = {"<": ">=", "==": "/="}
# GHDL 2.0 synthesises some strings of 64 bits wrongly.
_LONGEST_STRING = 32
# More zeros than this are hard to count, so they are written as a number.
_LONGEST_ZEROS = 8


class Choice(NamedTuple):
    """One branch of a conditional: a boolean, and the value that it chooses."""

    test: str
    value: str


class Formulas:
    """Writes the expressions of a module whose signals are `declared`."""

    def __init__(self, declared: dict[str, Declaration]) -> None:
        self._declared = declared

    def choices(self, target: Declaration, value: Expression) -> tuple[list[Choice], str]:
        """Write a value that may be conditional: its branches in order, and the value if none of them is taken."""
        choices = []
        while isinstance(value, Operation) and value.operator == "?":
            test, then, value = value.operands
            choices.append(Choice(self.test(test), self.value(target, then)))
        if contains(value, *_COMPARISONS):
            # A comparison gives a boolean, which only a conditional can turn into a std_logic.
            return [*choices, Choice(self.test(value), "'1'")], "'0'"
        return choices, self.value(target, value)

    def value(self, target: Declaration, value: Expression) -> str:
        """Write a value that is not conditional, in the target's own type and width."""
        if target.width is None:
            return self._logic(value, as_test=False)
        if isinstance(value, Operation):
            # Unsigned operands need no casts on their way to an unsigned target.
            is_unsigned = target.kind == "unsigned" and is_natural(value) and not contains(value, "*", ">>", "word")
            kind = "unsigned" if is_unsigned else "signed"
            return _cast(self._number(value, target.width, kind), kind, target.kind)
        text = self._wires(value, target.width, target.kind)
        if "=>" in text:
            return text
        # The target gives a concatenation its type, so signed'(a & b) can be a & b.
        return re.sub(r"^\w+'\((.*)\)$", r"\1", text)

    def column(self, column: Column, kind: str) -> str:
        """Write one number of a table's entry, to be joined to the others as this type."""
        own_kind = "signed" if column.is_signed else "unsigned"
        return _cast(self._wires(Wires.number(column.value), column.width, own_kind), own_kind, kind)

    def test(self, expression: Expression) -> str:
        """Write a one-bit expression as a boolean."""
        return self._logic(expression, as_test=True)

    def integer(self, expression: Expression) -> str:
        """Write an index, an address or a shift as an integer."""
        (number,) = self._comparable((expression,))
        return number if _as_integer(expression) else f"to_integer({number})"

    def _logic(self, expression: Expression, *, as_test: bool, negated: bool = False) -> str:
        """Write a boolean if `as_test`, and else a std_logic."""
        if isinstance(expression, Wires):
            return self._single_bit(expression, as_test=as_test, negated=negated)
        operator = expression.operator
        operands = expression.operands
        if operator == "word":
            return self._word(expression)
        if operator == "~":
            return self._logic(operands[0], as_test=as_test, negated=not negated)
        if operator in _COMPARISONS:
            symbol = _OPPOSITES[operator] if negated else _COMPARISONS[operator]
            return f" {symbol} ".join(self._comparable(operands))

        texts = []
        for place, operand in enumerate(operands):
            text = self._logic(operand, as_test=as_test)
            continues_chain = place == 0 and is_operation(operand, operator)
            has_own_brackets = is_operation(operand, "~") and text.startswith("not (")
            if contains(operand, *_GATES) and not continues_chain and not has_own_brackets:
                text = f"({text})"
            texts.append(text)
        text = f" {_GATES[operator]} ".join(texts)
        return f"not ({text})" if negated else text

    def _single_bit(self, wires: Wires, *, as_test: bool, negated: bool) -> str:
        bit = self._piece(Piece([wires.bits[0]]), "std_logic")
        if not as_test:
            return f"not {bit}" if negated else bit
        if wires.constant is not None:
            holds = wires == (NEVER if negated else ALWAYS)
            return "true" if holds else "false"
        return f"{bit} = '0'" if negated else f"{bit} = '1'"

    def _word(self, read: Operation) -> str:
        (address,) = read.operands
        return f"{read.array}({self.integer(address)})"

    def _number(self, expression: Expression, width: int, kind: str) -> str:
        """Write a number of exactly this width, as "signed" or "unsigned"."""
        if isinstance(expression, Wires):
            return self._wires(expression, width, kind)
        operator = expression.operator
        operands = expression.operands
        if operator == "word":
            return self._word(expression)
        if operator == "*":
            factors = zip(operands, expression.widths, strict=True)
            product = " * ".join(self._number(factor, own_width, kind) for factor, own_width in factors)
            return product if sum(expression.widths) == width else f"resize({product}, {width})"
        if operator in _SHIFTS:
            shifted, places = operands
            return f"{_SHIFTS[operator]}({self._number(shifted, width, kind)}, {self.integer(places)})"
        if operator == "~":
            return f"not {self._operand(operands[0], width, kind)}"
        if operator in _GATES:
            return f" {_GATES[operator]} ".join(self._operand(operand, width, kind) for operand in operands)
        return self._sum(expression, width, kind)

    def _operand(self, operand: Expression, width: int, kind: str) -> str:
        text = self._number(operand, width, kind)
        return f"({text})" if isinstance(operand, Operation) else text

    def _sum(self, operation: Operation, width: int, kind: str) -> str:
        """Write a sum or a difference. One operand of the full width is enough, so the other is left as it is."""
        left, right = operation.operands
        continues_chain = is_operation(left, "+", "-")
        left_text = self._number(left, width, kind) if continues_chain else self._operand(left, width, kind)
        right_text = self._operand(right, width, kind)
        # GHDL 2.0 synthesises 3 - x as x - 3, so a constant that is subtracted from keeps its type.
        is_from_constant = operation.operator == "-" and _as_integer(left)
        if not is_from_constant and (_as_integer(left, width) or _fills(right, width)):
            left_text = self._unextended(left, width, kind) or left_text
        else:
            right_text = self._unextended(right, width, kind) or right_text
        return f"{left_text} {operation.operator} {right_text}"

    def _unextended(self, operand: Expression, width: int, kind: str) -> str | None:
        """Write an operand at its own width, if it is wiring that is no wider than the sum."""
        if not isinstance(operand, Wires) or _own_width(operand, kind) > width:
            return None
        text = _as_integer(operand) or self._at_own_width(operand, kind)
        return f"({text})" if text.startswith("-") else text

    def _at_own_width(self, wires: Wires, kind: str) -> str:
        return self._wires(wires, _own_width(wires, kind), kind)

    def _comparable(self, operands: tuple[Expression, ...]) -> list[str]:
        """Write operands that are only wiring in one type, which is unsigned if none can be negative."""
        wirings = [operand for operand in operands if isinstance(operand, Wires)]
        assert len(wirings) == len(operands)
        kind = "unsigned" if all(wires.is_natural for wires in wirings) else "signed"
        return [_as_integer(wires) or self._at_own_width(wires, kind) for wires in wirings]

    def _wires(self, wires: Wires, width: int, kind: str) -> str:
        """Write wiring as this type, cut or extended to this width."""
        wires = Wires.of(wires.take(width), signed=kind == "signed")
        if kind != "std_logic_vector" and _as_integer(wires):
            return f"to_{kind}({wires.constant}, {width})"

        # What comes from unsigned signals is extended as unsigned, and cast afterwards.
        magnitude = wires.bits[:-1] or (0,)
        is_unsigned = kind != "signed" or (wires.is_natural and self._are_unsigned(magnitude))
        bits = magnitude if is_unsigned else wires.bits
        own_kind = "unsigned" if is_unsigned else "signed"
        if len(bits) == width or wires.constant is not None:
            return self._concatenation(wires.take(width), kind)
        return _cast(f"resize({self._concatenation(bits, own_kind)}, {width})", own_kind, kind)

    def _are_unsigned(self, wires: tuple[Wire, ...]) -> bool:
        return all(isinstance(wire, int) or self._declared[wire[0]].kind == "unsigned" for wire in wires)

    def _concatenation(self, wires: tuple[Wire, ...], kind: str) -> str:
        found = pieces(wires)
        sources = [self._declared[piece.span.signal] for piece in found if not piece.is_constant]
        is_from_one_vector = len(found) == len(sources) == 1 and sources[0].width is not None
        if is_from_one_vector:
            return self._piece(found[0], kind)
        if len(wires) == 1:
            return f"{kind}'(0 => {self._piece(found[0], 'std_logic')})"

        # Pieces of signed signals are joined as they are and cast once, rather than each on its own.
        all_signed = len(found) > 1 and all(source.is_signed for source in sources)
        joined_kind = "signed" if kind == "signed" or all_signed else "unsigned"
        texts = [self._piece(piece, joined_kind if len(piece.wires) > 1 else "std_logic") for piece in found]
        return _cast(f"{joined_kind}'({' & '.join(texts)})", joined_kind, kind)

    def _piece(self, piece: Piece, kind: str) -> str:
        count = len(piece.wires)
        if piece.is_constant:
            return _constant_piece(piece.digits, kind)
        if piece.is_repeated:
            bit = self._piece(Piece(piece.wires[:1]), "std_logic")
            return f"{kind}'(1 to {count} => {bit})"
        name, high, low = piece.span
        signal = self._declared[name]
        if kind == "std_logic":
            return f"{name}({low})" if signal.width else name
        text = name if count == signal.width else f"{name}({high} downto {low})"
        return _cast(text, signal.kind, kind)


def _own_width(wires: Wires, kind: str) -> int:
    return len(wires.bits) if kind == "signed" else len(wires.bits) - 1


def _cast(text: str, own_kind: str, kind: str) -> str:
    return text if own_kind == kind else f"{kind}({text})"


def _constant_piece(digits: str, kind: str) -> str:
    if kind == "std_logic":
        return f"'{digits}'"
    if len(digits) > _LONGEST_ZEROS and "1" not in digits:
        return f"to_{kind}(0, {len(digits)})"
    strings = [digits[at : at + _LONGEST_STRING] for at in range(0, len(digits), _LONGEST_STRING)]
    return " & ".join(f'"{string}"' for string in strings)


def _as_integer(expression: Expression, width: int | None = None) -> str | None:
    """Write a constant as a plain integer, if it is small enough for that, and fits in `width` signed bits."""
    if not isinstance(expression, Wires) or expression.constant is None:
        return None
    fits = width is None or len(expression.bits) <= width
    return str(expression.constant) if fits and abs(expression.constant) < LITERAL_LIMIT else None


def _fills(operand: Expression, width: int) -> bool:
    """Tell whether an operand is this wide without being extended."""
    if isinstance(operand, Operation):
        return True
    return operand.constant is None and len(operand.bits) >= width
