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
    """The control bits of a step."""

    # The sum starts at the element.
    START = auto()
    # The sum starts at zero.
    CLEAR = auto()
    # The sum loses the element times the known value.
    SUBTRACT = auto()
    # The sum over the row's diagonal is stored at the target.
    DIVIDE = auto()
    # Minus the sum, rounded, is stored at the target: it is an element of a forward result.
    ROUND = auto()

    # The error estimate needs the largest size in each row. The element's size is noted for that.
    SCAN = auto()
    # The step is the first whose size is noted for this row.
    OPEN = auto()
    # The step is the last of its row, which the estimate's norms then take in.
    CLOSE = auto()
    # That row is the job's first, so the norms start again.
    FIRST = auto()
    # The step completes the job's flags and estimate.
    JUDGE = auto()

    # The known value joins the outgoing beat.
    SEND = auto()
    # It completes that beat.
    PUSH = auto()
    # That beat is the job's last.
    LAST = auto()


NOTHING = Does(0)


class Instruction(NamedTuple):
    """One instruction of the solver, which is one word of its ROM."""

    does: Does = NOTHING
    # The element: its row in order of arrival, and its column.
    row: int = 0
    column: int = 0
    # The addresses of the value that is read, and of the one that is stored.
    known: int = 0
    target: int = 0
    # In a step that starts a sum: which unknown the sum is for.
    unknown: int = 0


class Program:
    """The `steps` that solve one job of `rows` buffered rows and `rhs` right-hand sides, with the waits among them."""

    def __init__(self, fold: int, rows: int, rhs: int) -> None:
        self.step_clocks = min(fold, STEP_CLOCKS)
        self.rows = rows
        self.rhs = rhs
        self.steps: list[Instruction] = []
        # For each address, and for the flags, the first clock at which a step that reads it may start.
        self._stored: dict[int, int] = {}
        self._judged = 0

    @property
    def clocks(self) -> int:
        """The clocks from one job's first step to the next one's."""
        return len(self.steps) * self.step_clocks

    @property
    def latency(self) -> int:
        """The clocks from that at which a job's last row is buffered, to the edge at which its last beat is offered."""
        last_step_starts = self.clocks - self.step_clocks
        return last_step_starts + RELAY_CLOCKS

    @property
    def addresses(self) -> int:
        """The number of words that the RAM of known values needs."""
        return max(self._stored) + 1

    def add(self, step: Instruction) -> None:
        """Appends a step, after as many empty ones as it must wait for what it reads."""
        earliest = 0
        if step.does & (Does.SUBTRACT | Does.SEND):
            earliest = self._stored[step.known]
        if step.does & Does.PUSH:
            earliest = max(earliest, self._judged)
        while self.clocks < earliest:
            self.steps.append(Instruction())

        start = self.clocks
        if step.does & (Does.DIVIDE | Does.ROUND):
            self._stored[step.target] = start + FETCH_CLOCKS + TERM_CLOCKS
        if step.does & Does.JUDGE:
            # The flags go into a register. A step that reads them has a fetch as long as this one's.
            self._judged = start + TERM_CLOCKS + VERDICT_CLOCKS + 1
        self.steps.append(step)

    def add_sum(self, steps: list[Instruction], finish: Does, target: int) -> None:
        """Appends the steps of one sum. The last also does `finish`, which stores the result at `target`."""
        *earlier, last = steps
        for step in earlier:
            self.add(step)
        self.add(last._replace(does=last.does | finish, target=target))

    def send(self, beats: list[range]) -> None:
        """Appends the steps that send out a job's result. Each of `beats` is the addresses of one beat's elements."""
        for beat in beats:
            for address in beat[:-1]:
                self.add(Instruction(Does.SEND, known=address))
            does = Does.SEND | Does.PUSH
            if beat is beats[-1]:
                does |= Does.LAST
            self.add(Instruction(does, known=beat[-1]))


def _row_marks(column: int, columns: int, at_end: Does) -> Does:
    """Gives the bits for one of a row's `columns`: OPEN for the first, and `at_end` for the last."""
    marks = NOTHING
    if column == 0:
        marks |= Does.OPEN
    if column == columns - 1:
        marks |= at_end
    return marks


@cache
def backward_program(n: int, rhs: int, fold: int) -> Program:
    """Gives the program for X = R⁻¹C. The rows of [R C] arrive bottom first, and are solved in that order."""
    program = Program(fold, n, rhs)

    def address(k: int, column: int) -> int:
        return k * rhs + column

    for row, k in enumerate(reversed(range(n))):
        at_end = Does.CLOSE
        if row == 0:
            at_end |= Does.FIRST
        if k == 0:
            at_end |= Does.JUDGE

        # X[k] = (C[k] - Σ R[k, j] X[j]) / R[k, k], with the oldest X[j] first, so as to wait least.
        for column in range(rhs):
            steps = [Instruction(Does.START, row, n + column, unknown=k)]
            for j in reversed(range(k + 1, n)):
                steps.append(Instruction(Does.SUBTRACT, row, j, known=address(j, column)))
            finish = Does.DIVIDE | _row_marks(column, rhs, at_end)
            program.add_sum(steps, finish, target=address(k, column))

    program.send([range(address(k, 0), address(k, rhs)) for k in range(n)])
    return program


@cache
def forward_program(n: int, rhs: int, fold: int) -> Program:
    """Gives the program for yC, where yR = b. y is stored from address 0, and the result from address n.

    b arrives first, so row k of the triangle is row k + 1 of the buffer.
    """
    program = Program(fold, n + 1, rhs)

    def less_y_times(column: int, terms: int) -> list[Instruction]:
        return [Instruction(Does.SUBTRACT, i + 1, column, known=i) for i in range(terms)]

    # y[k] = (b[k] - Σ y[i] R[i, k]) / R[k, k]. Scanning C[k] also brings the diagonal of row k for the division.
    for k in range(n):
        steps = [Instruction(Does.START, 0, k, unknown=k), *less_y_times(k, terms=k)]
        for column in range(rhs):
            steps.append(Instruction(Does.SCAN | _row_marks(column, rhs, NOTHING), k + 1, n + column))
        finish = Does.DIVIDE | Does.CLOSE
        if k == 0:
            finish |= Does.FIRST
        program.add_sum(steps, finish, target=k)

    for column in range(rhs):
        steps = [Instruction(Does.CLEAR), *less_y_times(n + column, terms=n)]
        finish = Does.ROUND | _row_marks(column, rhs, Does.JUDGE)
        program.add_sum(steps, finish, target=n + column)

    program.send([range(n, n + rhs)])
    return program
