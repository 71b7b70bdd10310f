"""Folds signals into the statements that read them. `netlist.folding` has chosen those for which that is safe."""

from collections.abc import Collection
from dataclasses import replace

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
    """With only the `kept` signals."""
    inliner = _Inliner(body, kept)
    statements = (each for each in body.statements if isinstance(each, Instantiation) or each.target in kept)
    declared = {name: signal for name, signal in body.declared.items() if name in kept}
    return Body(declared, [inliner.statement(statement) for statement in statements])


class _Inliner:
    def __init__(self, body: Body, kept: Collection[str]) -> None:
        self._declared = body.declared
        self._folded = {
            each.target: each.value
            for each in body.statements
            if isinstance(each, Assignment) and each.target not in kept
        }
        self._values: dict[str, Expression] = {}

    def statement(self, statement: Statement) -> Statement:
        if isinstance(statement, Instantiation):
            wired = {port: (signal, self._expand(value)) for port, (signal, value) in statement.connections.items()}
            return statement._replace(connections=wired)
        if isinstance(statement, Assignment):
            return statement._replace(value=self._expand(statement.value))
        target, *inputs, address = statement
        value, enable, clear = map(self._expand, inputs)
        return Register(target, value, enable, clear, address and self._expand(address))

    def _value_of(self, name: str) -> Expression:
        if name not in self._values:
            value = self._expand(self._folded[name])
            self._values[name] = value.cut_to(self._declared[name]) if isinstance(value, Wires) else value
        return self._values[name]

    def _expand(self, expression: Expression) -> Expression:
        if isinstance(expression, Operation):
            return _simplified(replace(expression, operands=tuple(map(self._expand, expression.operands))))
        name = expression.bits[0][0] if isinstance(expression.bits[0], tuple) else ""
        if name in self._folded and isinstance(value := self._value_of(name), Operation):
            declared = self._declared[name]
            # VHDL casts a number to unsigned on its way to an unsigned port.
            if expression.take(declared.width or 1) == Wires.signal(declared).take(declared.width or 1):
                return value
        return Wires.of(tuple(map(self._wire, expression.bits)))

    def _wire(self, wire: Wire) -> Wire:
        if isinstance(wire, int) or wire[0] not in self._folded:
            return wire
        value = self._value_of(wire[0])
        if isinstance(value, Operation):
            raise ValueError(f"cannot fold {wire[0]}, as only some of its bits are read")
        return value.bits[min(wire[1], len(value.bits) - 1)]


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
    return operation
