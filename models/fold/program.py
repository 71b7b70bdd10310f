"""The steps by which a folded core substitutes, one element of the triangle at a time.

Each unknown is a sum of terms, and then a division. A step reads an element from the job's buffered rows, and
perhaps an unknown found earlier. A step that does nothing is one spent waiting for such an unknown.
"""

from enum import IntFlag, auto
from functools import cache
from typing import NamedTuple

# A step takes this many clocks, or F if that is less.
STEP_CLOCKS = 4
# From a step's start to its operands, then to its quotient, and from there to the job's flags.
FETCH_CLOCKS = 4
TERM_CLOCKS = 28
VERDICT_CLOCKS = 20
# From a beat's entry to the output queue, to the port.
QUEUE_CLOCKS = 2
# From the clock at which a slot is buffered, to the edge at which a single step has brought it to the port.
RELAY_CLOCKS = 2 + FETCH_CLOCKS + QUEUE_CLOCKS


class Does(IntFlag):
    # The sum starts at the element, or at zero; or it loses the element times a known value.
    START = auto()
    CLEAR = auto()
    SUBTRACT = auto()
    # The sum over the row's diagonal is stored; or, rounded, it is a forward result.
    DIVIDE = auto()
    ROUND = auto()
    # The element's size is noted.
    SCAN = auto()
    # The step is the first whose size is noted for this row; it is the last, and the norms take the row in.
    OPEN = auto()
    CLOSE = auto()
    # The row is the job's first; the step completes the flags.
    FIRST = auto()
    JUDGE = auto()
    # The known value joins the outgoing beat; it completes that beat; and that completes the job.
    SEND = auto()
    PUSH = auto()
    LAST = auto()


NOTHING = Does(0)


class Step(NamedTuple):
    does: Does = NOTHING
    # The element: its row in order of arrival, and its column.
    row: int = 0
    column: int = 0
    # The addresses of the value that is read, and of the one that is stored.
    known: int = 0
    target: int = 0
    # Which unknown the sum is for.
    unknown: int = 0


class Program:
    def __init__(self, fold: int, rows: int, rhs: int) -> None:
        self.step_clocks = min(fold, STEP_CLOCKS)
        self.rows = rows
        self.rhs = rhs
        self.steps: list[Step] = []
        # For each address, and for the flags, the first clock at which a step that reads it may start.
        self._stored: dict[int, int] = {}
        self._judged = 0

    @property
    def clocks(self) -> int:
        """From one job's first step to the next one's."""
        return len(self.steps) * self.step_clocks

    @property
    def latency(self) -> int:
        """From the clock at which a job's last row is buffered, to the edge at which its last beat is offered."""
        return self.clocks - self.step_clocks + RELAY_CLOCKS

    @property
    def addresses(self) -> int:
        return max(self._stored) + 1

    def add(self, step: Step) -> None:
        earliest = self._stored[step.known] if step.does & (Does.SUBTRACT | Does.SEND) else 0
        while self.clocks < max(earliest, self._judged if step.does & Does.PUSH else 0):
            self.steps.append(Step())
        if step.does & (Does.DIVIDE | Does.ROUND):
            self._stored[step.target] = self.clocks + FETCH_CLOCKS + TERM_CLOCKS
        if step.does & Does.JUDGE:
            self._judged = self.clocks + TERM_CLOCKS + VERDICT_CLOCKS + 1
        self.steps.append(step)

    def add_sum(self, steps: list[Step], finish: Does, target: int) -> None:
        for step in steps[:-1]:
            self.add(step)
        self.add(steps[-1]._replace(does=steps[-1].does | finish, target=target))

    def send(self, beats: list[range]) -> None:
        for beat in beats:
            for address in beat:
                ends = Does.PUSH | Does.LAST * (beat is beats[-1])
                self.add(Step(Does.SEND | ends * (address == beat[-1]), known=address))


def _span(place: int, count: int, closing: Does) -> Does:
    return Does(Does.OPEN * (place == 0) | closing * (place == count - 1))


@cache
def backward_program(n: int, rhs: int, fold: int) -> Program:
    program = Program(fold, n, rhs)
    for row, k in enumerate(reversed(range(n))):
        closing = Does(Does.CLOSE | Does.FIRST * (row == 0) | Does.JUDGE * (k == 0))
        for c in range(rhs):
            steps = [Step(Does.START, row, n + c, unknown=k)]
            steps += [Step(Does.SUBTRACT, row, j, j * rhs + c) for j in range(n - 1, k, -1)]
            program.add_sum(steps, Does.DIVIDE | _span(c, rhs, closing), k * rhs + c)
    program.send([range(k * rhs, (k + 1) * rhs) for k in range(n)])
    return program


@cache
def forward_program(n: int, rhs: int, fold: int) -> Program:
    """b arrives first, so row k of the triangle is row k + 1."""
    program = Program(fold, n + 1, rhs)
    for k in range(n):
        steps = [Step(Does.START, 0, k, unknown=k), *(Step(Does.SUBTRACT, i + 1, k, i) for i in range(k))]
        steps += [Step(Does.SCAN | _span(c, rhs, NOTHING), k + 1, n + c) for c in range(rhs)]
        program.add_sum(steps, Does(Does.DIVIDE | Does.CLOSE | Does.FIRST * (k == 0)), k)
    for c in range(rhs):
        steps = [Step(Does.CLEAR), *(Step(Does.SUBTRACT, i + 1, n + c, i) for i in range(n))]
        program.add_sum(steps, Does.ROUND | _span(c, rhs, Does.JUDGE), n + c)
    program.send([range(n, n + rhs)])
    return program
