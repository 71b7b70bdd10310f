"""Which terms get a variable, and when each is worked out.

Python takes about as long over any operation, so speed comes from doing fewer. Hardware works out both inputs of a
multiplexer, and the input of a register that is not enabled. A plan leaves out what is not chosen.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from qrhdl.rtl.compiler.program.operations import Operation, Range
from qrhdl.rtl.compiler.program.terms import Term

# A statement stands within at most this many `if`s. More would take longer to test than they save.
DEEPEST_GUARD = 3
# An expression nests at most this deep, which is well within the limits of Python's parser.
DEEPEST_EXPRESSION = 16

_FLAG = Range(0, 1)


class Test(NamedTuple):
    """That a flag has this level."""

    flag: Term
    level: bool


# The tests that must all pass for a term to be needed, in the order in which their flags are worked out.
Guard = tuple[Test, ...]


def is_gate(term: Term) -> bool:
    """Tell whether a term is the AND or the OR of two flags, where the first may decide it."""
    if term.operation not in (Operation.AND, Operation.OR):
        return False
    return all(_FLAG.holds(operand.range) for operand in term.operands)


def _uses(term: Term) -> Iterator[tuple[Term, Test | None]]:
    """Give each operand of a term, with the test that passes whenever the term needs it, if there is one."""
    if term.operation is Operation.CHOOSE:
        condition, a, b = term.operands
        yield from [(condition, None), (a, Test(condition, True)), (b, Test(condition, False))]
    elif term.operation is Operation.WRITE:
        clear, enable, address, word = term.operands
        yield from [(clear, None), (enable, None), (address, Test(enable, True)), (word, Test(enable, True))]
    elif is_gate(term):
        first, second = term.operands
        yield from [(first, None), (second, Test(first, term.operation is Operation.AND))]
    else:
        for operand in term.operands:
            yield operand, None


def plan(terms: list[Term], effects: Collection[Term]) -> dict[Term, Guard]:
    """Give the terms that need a variable for these effects, in order, each with its guard.

    `terms` are in an order in which they can be worked out. Any other that the effects need has only one user, and
    is written into that user's expression.
    """
    guards, user_counts = _guards(terms, effects)
    needed = [term for term in terms if term in user_counts]

    variables = set()
    depths: dict[Term, int] = {}
    for term in needed:
        depth = 1 + max(depths.get(operand, 0) for operand in term.operands)
        # A word is read into a variable, so that it is safe from the writes.
        if user_counts[term] > 1 or depth >= DEEPEST_EXPRESSION or term.operation is Operation.READ:
            variables.add(term)
        else:
            depths[term] = depth

    # The flags in the guard of a flag are in every guard that has that flag, so one pass finds them all.
    variables |= {test.flag for term in variables for test in guards[term]}
    return {term: guards[term] for term in needed if term in variables}


def _guards(terms: list[Term], effects: Collection[Term]) -> tuple[dict[Term, Guard], Counter[Term]]:
    """Give the guard of each term that the effects need, and the number of times that it is used."""
    places = {term: place for place, term in enumerate(terms)}

    def place_of(test: Test) -> int:
        # Inputs and registers are known from the start.
        return places.get(test.flag, -1)

    guards: dict[Term, Guard] = dict.fromkeys(effects, ())
    user_counts = Counter[Term]()
    for term in reversed(terms):
        if term not in guards:
            continue
        if guards[term]:
            # A term can wait only for the flags that are worked out before it.
            earlier = [test for test in guards[term] if place_of(test) < places[term]]
            guards[term] = tuple(sorted(earlier, key=place_of)[:DEEPEST_GUARD])

        for operand, test in _uses(term):
            if operand not in places:
                continue
            guard = guards[term]
            if test and test not in guard:
                guard = (*guard, test)
            if operand in guards:
                guard = tuple(shared for shared in guards[operand] if shared in guard)
            guards[operand] = guard
            user_counts[operand] += 1
    return guards, user_counts
