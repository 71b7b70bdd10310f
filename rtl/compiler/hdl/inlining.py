"""Folds signals into the statements that read them. `netlist.folding` has chosen those for which that is safe."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from qrhdl.rtl.compiler.hdl.syntax import (
    ALWAYS,
    NEVER,
    Assignment,
    Body,
    Expression,
    Instantiation,
    Operation,
    Register,
    Statement,
    Wire,
    Wires,
)


def inline(body: Body, kept: Collection[str]) -> Body:
    """Give the same module with only the `kept` signals. Each other one is replaced by its value."""
    inliner = _Inliner(body, kept)
    statements = [each for each in body.statements if isinstance(each, Instantiation) or each.target in kept]
    declared = {name: signal for name, signal in body.declared.items() if name in kept}
    return Body(declared, [inliner.statement(statement) for statement in statements])


class _Inliner:
    def __init__(self, body: Body, kept: Collection[str]) -> None:
        self._declared = body.declared
        # The value of each signal that is to go: as it was read, and once it has been expanded itself.
        self._folded = {
            each.target: each.value
            for each in body.statements
            if isinstance(each, Assignment) and each.target not in kept
        }
        self._expanded: dict[str, Expression] = {}

    def statement(self, statement: Statement) -> Statement:
        if isinstance(statement, Instantiation):
            connections = {
                port: connection._replace(value=self._expand(connection.value))
                for port, connection in statement.connections.items()
            }
            return statement._replace(connections=connections)
        if isinstance(statement, Assignment):
            return statement._replace(value=self._expand(statement.value))
        return Register(
            target=statement.target,
            value=self._expand(statement.value),
            enable=self._expand(statement.enable),
            clear=self._expand(statement.clear),
            address=self._expand(statement.address) if statement.address else None,
        )

    def _expand(self, expression: Expression) -> Expression:
        if isinstance(expression, Operation):
            operands = tuple(self._expand(operand) for operand in expression.operands)
            return _simplified(replace(expression, operands=operands))
        formula = self._formula_behind(expression)
        if formula:
            return formula
        return Wires.of(tuple(self._source_of(wire) for wire in expression.bits))

    def _value_of(self, name: str) -> Expression:
        if name not in self._expanded:
            value = self._expand(self._folded[name])
            self._expanded[name] = value.cut_to(self._declared[name]) if isinstance(value, Wires) else value
        return self._expanded[name]

    def _formula_behind(self, wires: Wires) -> Operation | None:
        """If the wires are the whole of a folded signal that is more than wiring, give its formula."""
        lowest = wires.bits[0]
        if isinstance(lowest, int) or lowest[0] not in self._folded:
            return None
        signal = self._declared[lowest[0]]
        value = self._value_of(signal.name)
        # Only the signal's own bits count, as VHDL casts a number to unsigned on its way to an unsigned port.
        is_whole = wires.take(signal.bits) == Wires.signal(signal).take(signal.bits)
        return value if is_whole and isinstance(value, Operation) else None

    def _source_of(self, wire: Wire) -> Wire:
        """Follow one bit back to a kept signal or a constant."""
        if isinstance(wire, int) or wire[0] not in self._folded:
            return wire
        name, index = wire
        value = self._value_of(name)
        if isinstance(value, Operation):
            raise ValueError(f"cannot fold {name}, as only some of its bits are read")
        return value.bits[min(index, len(value.bits) - 1)]


def _simplified(operation: Operation) -> Expression:
    """Some operations are only wiring, or MyHDL's way of writing a test or a constant."""
    match operation.operator, operation.operands:
        case "?", (_, Wires() as first, second) if first == second and first.constant is not None:
            return first
        case "?", (condition, first, second) if (first, second) == (ALWAYS, NEVER):
            return condition
        case "table", (Wires() as index,) if index.constant is not None:
            return Wires.number(operation.entries[index.constant])
        case "<<", (Wires(bits), Wires() as places) if places.constant is not None:
            return Wires.of((0,) * places.constant + bits)
    return _with_constants_merged(operation)


class _Offset(NamedTuple):
    """The sum sign * term + constant, where the sign is 1 or -1."""

    sign: int
    term: Expression
    constant: int


def _as_offset(expression: Expression) -> _Offset | None:
    """Take apart a sum or a difference that has a constant operand."""
    if not isinstance(expression, Operation) or expression.operator not in ("+", "-"):
        return None
    left, right = expression.operands
    sign = 1 if expression.operator == "+" else -1
    if isinstance(right, Wires) and right.constant is not None:
        return _Offset(1, left, sign * right.constant)
    if isinstance(left, Wires) and left.constant is not None:
        return _Offset(sign, right, left.constant)
    return None


def _with_constants_merged(operation: Operation) -> Expression:
    """Write x - 4 + 6 as x + 2, and x - 4 + 4 as x. Constants that a formula keeps apart stay so."""
    outer = _as_offset(operation)
    inner = _as_offset(outer.term) if outer else None
    if outer is None or inner is None:
        return operation

    constant = outer.constant + outer.sign * inner.constant
    if outer.sign != inner.sign:
        return Operation("-", (Wires.number(constant), inner.term))
    if constant == 0:
        return inner.term
    operator = "+" if constant > 0 else "-"
    return Operation(operator, (inner.term, Wires.number(abs(constant))))
