"""Writes expressions as Verilog-2001.

Verilog works out a whole formula at the width of its widest part or its target, and as signed only if every operand
is. So a formula is written with all its operands signed, unless none can be negative.
"""

from qrhdl.rtl.compiler.hdl.syntax import (
    Declaration,
    Expression,
    Operation,
    Piece,
    Wire,
    Wires,
    is_natural,
    is_operation,
    pieces,
)
from qrhdl.rtl.compiler.net.value import LITERAL_LIMIT

# Each comparison, and its opposite.
_OPPOSITES = {"<": ">=", "==": "!="}
_SHIFTS = {"<<": "<<", ">>": ">>>"}
# Operators of one group can follow each other from left to right with no brackets.
_CHAINS = (("+", "-"), ("&",), ("|",), ("^",))


def literal(value: int) -> str:
    """Write a constant. A large one is given a size, as a plain number has only 32 bits."""
    if abs(value) < LITERAL_LIMIT:
        return str(value)
    sign = "-" if value < 0 else ""
    width = abs(value).bit_length() + 1
    return f"{sign}{width}'sh{abs(value):x}"


class Formulas:
    """Writes the expressions of a module whose signals are `declared`."""

    def __init__(self, declared: dict[str, Declaration]) -> None:
        self._declared = declared

    def value(self, target: Declaration, value: Expression) -> str:
        """Write the right-hand side of an assignment to the target."""
        if target.width is None:
            return self.bit(value)
        if isinstance(value, Operation):
            return self.number(value)
        value = value.cut_to(target)
        fills_target = len(value.bits) >= target.width
        if fills_target and value.constant is None:
            # Nothing is extended, so the sign does not matter.
            return self._concatenation(value.bits[: target.width])
        return self.number(value)

    def number(self, expression: Expression) -> str:
        """Write a whole formula that gives a number. A product or a right shift is always signed."""
        signed = not is_natural(expression) or is_operation(expression, "*", ">>")
        return self._number(expression, signed)

    def bit(self, expression: Expression) -> str:
        """Write a formula that gives one bit."""
        if isinstance(expression, Wires):
            return self._concatenation(expression.bits[:1])
        operator = expression.operator
        first = expression.operands[0]
        if operator == "word":
            return self._number(expression, signed=False)
        if operator in _OPPOSITES:
            return self._comparison(expression, operator)
        if operator == "~" and isinstance(first, Operation) and first.operator in _OPPOSITES:
            return self._comparison(first, _OPPOSITES[first.operator])
        texts = [self.bit(operand) for operand in expression.operands]
        return _joined(expression, texts, negation="!")

    def _number(self, expression: Expression, signed: bool) -> str:
        if isinstance(expression, Wires):
            return self._wires(expression, signed)
        operator = expression.operator
        if operator == "word":
            (address,) = expression.operands
            return f"{expression.array}[{self.number(address)}]"
        if operator in _SHIFTS:
            shifted, places = expression.operands
            return f"{self._number(shifted, signed)} {_SHIFTS[operator]} {self.number(places)}"

        texts = [self._number(operand, signed) for operand in expression.data]
        if operator == "?":
            texts.insert(0, self.bit(expression.operands[0]))
        return _joined(expression, texts, negation="~")

    def _comparison(self, test: Operation, symbol: str) -> str:
        signed = not is_natural(test)
        left, right = test.operands
        return f"{self._number(left, signed)} {symbol} {self._number(right, signed)}"

    def _wires(self, wires: Wires, signed: bool) -> str:
        if wires.constant is not None:
            return literal(wires.constant)
        text = self._concatenation(wires.bits if signed else wires.bits[:-1])
        # A slice or a concatenation is unsigned, even of a signed signal.
        is_signed = text in self._declared and self._declared[text].is_signed
        if is_signed == signed:
            return text
        return f"$signed({text})" if signed else f"$unsigned({text})"

    def _concatenation(self, wires: tuple[Wire, ...]) -> str:
        texts = [self._piece(piece) for piece in pieces(wires)]
        if len(texts) == 1:
            return texts[0]
        return "{" + ", ".join(texts) + "}"

    def _piece(self, piece: Piece) -> str:
        count = len(piece.wires)
        if piece.is_constant:
            value = int(piece.digits, 2)
            return f"{count}'b{value}" if value < 2 else f"{count}'h{value:x}"
        if piece.is_repeated:
            bit = self._piece(Piece(piece.wires[:1]))
            return "{" + str(count) + "{" + bit + "}}"
        name, high, low = piece.span
        if count == self._declared[name].bits:
            return name
        return f"{name}[{high}:{low}]" if count > 1 else f"{name}[{low}]"


def _joined(operation: Operation, texts: list[str], negation: str) -> str:
    """Write an operation from the texts of its operands."""
    operator = operation.operator
    operands = []
    for place, (operand, text) in enumerate(zip(operation.operands, texts, strict=True)):
        operands.append(f"({text})" if _needs_brackets(operand, operator, place) else text)

    if operator == "?":
        condition, then, otherwise = operands
        return f"{condition} ? {then} : {otherwise}"
    if operator == "~":
        return negation + operands[0]
    return f" {operator} ".join(operands)


def _needs_brackets(operand: Expression, operator: str, place: int) -> bool:
    """Brackets are written wherever a reader would have to look up a precedence."""
    if isinstance(operand, Wires):
        is_negative = (operand.constant or 0) < 0
        follows_operator = operator == "~" or (operator in ("+", "-", "*") and place > 0)
        return is_negative and follows_operator

    # A negated comparison is written as the opposite comparison, and so is not a negation.
    is_negation = operand.operator == "~" and not is_operation(operand.operands[0], *_OPPOSITES)
    if is_negation:
        return operator == "~"
    if operator == "?":
        is_tail = place == 2
        return operand.operator == "?" and not is_tail
    continues_chain = any(operator in chain and operand.operator in chain for chain in _CHAINS)
    return place > 0 or not continues_chain
