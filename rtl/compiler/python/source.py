"""A whole circuit as a Python generator, whose local variables are its registers and its memories.

The text holds only numbers, operators and names that are made here, and nothing that a user wrote.
"""

from collections.abc import Generator, Iterable, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

from qrhdl.rtl.compiler.program.operations import Operation
from qrhdl.rtl.compiler.program.ordering import in_order
from qrhdl.rtl.compiler.program.terms import Memory, Term
from qrhdl.rtl.compiler.python.planning import Guard, is_gate, plan

# Send it (is_edge, the value of each input). At an edge it updates its state, and otherwise it gives the outputs.
Running = Generator[Any, tuple[bool, Sequence[int]], None]

_INDENT = "    "
_SPELLINGS = {
    Operation.ADD: "{} + {}",
    Operation.SUBTRACT: "{} - {}",
    Operation.MULTIPLY: "{} * {}",
    Operation.AND: "{} & {}",
    Operation.OR: "{} | {}",
    Operation.XOR: "{} ^ {}",
    Operation.LESS: "{} < {}",
    Operation.EQUAL: "{} == {}",
    Operation.SHIFT_LEFT: "{} << {}",
    Operation.SHIFT_RIGHT: "{} >> {}",
    Operation.CHOOSE: "{1} if {0} else {2}",
}
_GATES = {Operation.AND: "{} and {}", Operation.OR: "{} or {}"}
# A user's design is built afresh for each run of a check, and gives the same text each time.
_TEXTS_REMEMBERED = 4


class Stepper:
    """The terms of a clock, compiled. Any number of simulations may share one.

    inputs       The subjects of the INPUT terms, in the order in which a running circuit takes their values.
    outputs      The subjects of the OUTPUT terms, in the order in which it gives theirs.
    unclocked    The inputs that reach an output with no register in between.
    """

    def __init__(self, terms: list[Term]) -> None:
        inputs = [term for term in terms if term.operation is Operation.INPUT]
        outputs = [term for term in terms if term.operation is Operation.OUTPUT]
        program = in_order(terms, handshakes=())

        names = _Names()
        edge = _edge_lines([*program.logic, *program.writes], names)
        showing = _Section([*program.logic, *program.payload], outputs, names)
        shown = "".join(f"{showing.value(*output.operands)}, " for output in outputs)
        self.text = _generator_text(inputs, edge, [*showing.lines, f"shown = ({shown})"], names)

        self.inputs = [term.subject for term in inputs]
        self.outputs = [term.subject for term in outputs]
        self.unclocked = [term.subject for term in inputs if term in showing.sources]
        self._tables = list(names.tables)
        self._code = _compiled(self.text)

    def start(self) -> Running:
        """Give a new instance of the circuit, with zero in all its registers and memories."""
        namespace: dict[str, Any] = {}
        exec(self._code, namespace)
        running = namespace["circuit"](*self._tables)
        next(running)
        return running


@lru_cache(maxsize=_TEXTS_REMEMBERED)
def _compiled(text: str) -> CodeType:
    return compile(text, "<circuit>", "exec")


class _Names:
    """The variable of each term, memory and table."""

    def __init__(self) -> None:
        self.variables: dict[Term | Memory, str] = {}
        self.tables: dict[tuple[int, ...], str] = {}

    def of(self, thing: Term | Memory) -> str:
        if thing not in self.variables:
            self.variables[thing] = f"v{len(self.variables)}"
        return self.variables[thing]

    def table(self, entries: tuple[int, ...]) -> str:
        return self.tables.setdefault(entries, f"table{len(self.tables)}")


class _Section:
    """Writes what some effects need. After the `lines` have run, `value` gives an expression for any operand of theirs.

    `sources` collects the inputs and registers that are read.
    """

    def __init__(self, terms: list[Term], effects: list[Term], names: _Names) -> None:
        self._names = names
        self._variables = plan(terms, effects)
        self.sources: set[Term] = set()
        self.lines: list[str] = []

        open_guard: Guard = ()
        for term, guard in self._variables.items():
            self._enter(guard, open_guard)
            self.lines.append(f"{_INDENT * len(guard)}{names.of(term)} = {self.formula(term)}")
            open_guard = guard

    def _enter(self, guard: Guard, open_guard: Guard) -> None:
        """Write an `if` for each test of a guard, but for those that the line before already stands within."""
        for depth, test in enumerate(guard):
            if guard[: depth + 1] != open_guard[: depth + 1]:
                keyword = "if" if test.level else "if not"
                self.lines.append(f"{_INDENT * depth}{keyword} {self.value(test.flag)}:")

    def value(self, term: Term) -> str:
        """Give a number, a variable, or an expression in brackets."""
        if term.operation is Operation.CONSTANT:
            return hex(term.range.low)
        if not term.operands:
            self.sources.add(term)
            return self._names.of(term)
        if term in self._variables:
            return self._names.of(term)
        return f"({self.formula(term)})"

    def formula(self, term: Term) -> str:
        """Give the expression that works out a term from its operands."""
        operation = term.operation
        operands = [self.value(operand) for operand in term.operands]
        if is_gate(term):
            return _GATES[operation].format(*operands)
        if operation in _SPELLINGS:
            return _SPELLINGS[operation].format(*operands)
        if operation is Operation.LOOK_UP:
            return f"{self._names.table(term.subject)}[{operands[0]}]"
        if operation is Operation.READ:
            return f"{self._names.of(term.subject)}[{operands[0]}]"
        if operation is Operation.WORDS:
            words = self._names.of(term.subject)
            return f"{words}[{operands[0]}:] + {words}[:{operands[0]}]"
        return _field(term, operands[0])


def _field(term: Term, value: str) -> str:
    lowest, bits = (operand.range.low for operand in term.operands[1:])
    shifted = f"{value} >> {lowest}" if lowest else value
    mask = (1 << bits) - 1
    # Python shifts before it masks, and masks before it takes an XOR.
    if term.operation is Operation.UNSIGNED_FIELD:
        return f"{shifted} & {mask:#x}"
    sign = 1 << (bits - 1)
    return f"({shifted} & {mask:#x} ^ {sign:#x}) - {sign:#x}"


def _edge_lines(terms: list[Term], names: _Names) -> list[str]:
    """Give the lines that take the state over a clock's edge."""
    writes = [term for term in terms if term.operation is Operation.WRITE]
    updates = [term for term in terms if term.operation is Operation.UPDATE]
    section = _Section(terms, writes + updates, names)
    lines = section.lines
    for write in writes:
        lines += _write_lines(write, section, names)
    return lines + _update_lines(updates, section, names)


def _write_lines(write: Term, section: _Section, names: _Names) -> list[str]:
    clear, enable, address, word = map(section.value, write.operands)
    words = names.of(write.subject)
    return [
        f"if {clear}: {words} = [0] * {write.subject.depth}",
        f"elif {enable}: {words}[{address}] = {word}",
    ]


def _update_lines(updates: list[Term], section: _Section, names: _Names) -> list[str]:
    """Give the lines that update the registers, as if all at once.

    The lines run from the last register to the first, so most registers have been read by the time that they change.
    The new value of any other waits in a variable until the end.
    """
    section.sources = set()
    backwards = []
    endings = []
    for update in updates:
        register = names.of(update.subject)
        if update.subject in section.sources:
            target = names.of(update)
            endings.append(f"{register} = {target}")
        else:
            target = register
        backwards.append(f"{target} = {section.value(*update.operands)}")
    return [*reversed(backwards), *endings]


def _indented(lines: Iterable[str]) -> list[str]:
    return [_INDENT + line for line in lines]


def _generator_text(inputs: list[Term], edge: list[str], showing: list[str], names: _Names) -> str:
    received = "".join(f"{names.of(term)}, " for term in inputs)
    loop = [
        f"is_edge, ({received}) = yield shown",
        "if is_edge:",
        *_indented(edge or ["pass"]),
        "else:",
        *_indented(showing),
    ]

    start = ["shown = None"]
    for thing, name in names.variables.items():
        if isinstance(thing, Memory):
            start.append(f"{name} = [0] * {thing.depth}")
        elif thing.operation is Operation.REGISTER:
            start.append(f"{name} = 0")

    body = [*start, "while True:", *_indented(loop)]
    heading = f"def circuit({', '.join(names.tables.values())}):"
    return "\n".join([heading, *_indented(body)]) + "\n"
