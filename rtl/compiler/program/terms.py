"""The values of one clock, as terms that are made in an order in which they can be worked out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.program.operations import MEANINGS, Operation, Range, result_range


@dataclass(eq=False, slots=True)
class Term:
    """One operation on earlier terms, whose value lies in `range`.

    `subject` is what it works on beside them: a port's name, a register's term, a table or a `Memory`. A register's
    own subject is its name.
    """

    operation: Operation
    operands: tuple["Term", ...]
    range: Range
    subject: Any = None

    @property
    def constant(self) -> int | None:
        """The value of a constant, and None for any other term."""
        return self.range.low if self.operation is Operation.CONSTANT else None


@dataclass(frozen=True, eq=False)
class Memory:
    """An array of `depth` words, each within `range`. All are zero at the start."""

    name: str
    depth: int
    range: Range


class _Formula(NamedTuple):
    operation: Operation
    operands: tuple[Term, ...]


class Terms:
    """Makes terms, and lists them in `made`. Wherever it takes a term, an integer stands for a constant."""

    def __init__(self) -> None:
        self.made: list[Term] = []
        self._constants: dict[int, Term] = {}
        self._computed: dict[_Formula, Term] = {}

    def new(self, operation: Operation, *operands: Term | int, within: Range, subject: Any = None) -> Term:
        """Add a term as it is given."""
        term = Term(operation, tuple(map(self.lift, operands)), within, subject)
        self.made.append(term)
        return term

    def lift(self, value: Term | int) -> Term:
        """Turn an integer into a constant. A term passes unchanged."""
        if isinstance(value, Term):
            return value
        number = int(value)
        if number not in self._constants:
            self._constants[number] = self.new(Operation.CONSTANT, within=Range(number, number))
        return self._constants[number]

    def compute(self, operation: Operation, *given: Term | int) -> Term:
        """Give the term for an operation of `MEANINGS`. It is a new one only if no other has that value."""
        operands = tuple(map(self.lift, given))
        formula = _Formula(operation, operands)
        if formula not in self._computed:
            self._computed[formula] = self._simplified(operation, operands) or self._ranged(operation, operands)
        return self._computed[formula]

    def field(self, value: Term | int, high: int, low: int, *, is_signed: bool) -> Term:
        """Give bits high-1 down to low. Where the bits above say nothing more, that is only a shift."""
        value = self.lift(value)
        bits = high - low
        shifted = Range(value.range.low >> low, value.range.high >> low)
        if Range.of_bits(bits, is_signed=is_signed).holds(shifted):
            return self.compute(Operation.SHIFT_RIGHT, value, low)
        operation = Operation.SIGNED_FIELD if is_signed else Operation.UNSIGNED_FIELD
        return self.compute(operation, value, low, bits)

    def look_up(self, index: Term, entries: tuple[int, ...]) -> Term:
        """Give entries[index]. The index must never leave the table."""
        if index.constant is not None:
            return self.lift(entries[index.constant])
        return self.new(Operation.LOOK_UP, index, within=Range(min(entries), max(entries)), subject=entries)

    def _ranged(self, operation: Operation, operands: tuple[Term, ...]) -> Term:
        within = result_range(operation, [operand.range for operand in operands])
        if within.low == within.high:
            return self.lift(within.low)
        return self.new(operation, *operands, within=within)

    def _simplified(self, operation: Operation, operands: tuple[Term, ...]) -> Term | None:
        """Give a constant or an operand that has the operation's value, if there is one."""
        constants = [operand.constant for operand in operands]
        if None not in constants:
            return self.lift(MEANINGS[operation](*constants))

        if operation is Operation.CHOOSE:
            condition, a, b = operands
            if a is b or condition.constant == 1:
                return a
            if condition.constant == 0:
                return b
            if (a.constant, b.constant) == (1, 0):
                return condition
        elif operation in (Operation.SHIFT_LEFT, Operation.SHIFT_RIGHT):
            value, places = operands
            if places.constant == 0:
                return value
        elif operation in (Operation.LESS, Operation.EQUAL):
            a, b = operands
            if a is b:
                return self.lift(operation is Operation.EQUAL)
        return None
