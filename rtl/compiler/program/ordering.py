"""Which terms of a clock are needed, and the order in which a simulator works them out."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from qrhdl.rtl.compiler.program.operations import Operation
from qrhdl.rtl.compiler.program.terms import Term

_KNOWN_AT_THE_START = (Operation.CONSTANT, Operation.INPUT, Operation.REGISTER)


class Program(NamedTuple):
    """One clock. Set the inputs, run the three lists in turn, and then let each register take its update.

    logic     The handshakes, the updates, and all that they and the writes read.
    payload   The other outputs. A clock that offers no beat can skip these.
    writes    The writes to memories. They come last, so that every read gives the old word.
    """

    logic: list[Term]
    payload: list[Term]
    writes: list[Term]


def in_order(terms: list[Term], handshakes: Collection[str]) -> Program:
    """Sort the terms that the outputs depend on into a program. `handshakes` names the outputs of every clock."""
    outputs = [term for term in terms if term.operation is Operation.OUTPUT]
    effects = {term.subject: term for term in terms if term.operation in (Operation.UPDATE, Operation.WRITE)}
    needed = _behind(outputs, effects)

    always_run = [term for term in outputs if term.subject in handshakes]
    always_run += [term for term in effects.values() if term in needed]
    in_every_clock = _behind(always_run, effects)

    program = Program(logic=[], payload=[], writes=[])
    for term in terms:
        if term not in needed or term.operation in _KNOWN_AT_THE_START:
            continue
        if term.operation is Operation.WRITE:
            program.writes.append(term)
        elif term in in_every_clock:
            program.logic.append(term)
        else:
            program.payload.append(term)
    return program


def _behind(wanted: Iterable[Term], effects: dict[object, Term]) -> set[Term]:
    """Give these terms and all that they depend on, in this clock or, by the `effects` on state, in earlier ones."""
    found: set[Term] = set()
    pending = list(wanted)
    while pending:
        term = pending.pop()
        if term in found:
            continue
        found.add(term)
        pending += term.operands
        if term.operation is Operation.REGISTER:
            pending.append(effects[term])
        elif term.operation in (Operation.READ, Operation.WORDS):
            pending.append(effects[term.subject])
    return found
