"""The steps by which `mvdr` finds its weights, one product at a time.

For the triangle T of a bin, R = Tᵀ conj(T). A job, which is one block of one bin, makes four passes for each beam:

    FORWARD    solves Tᵀz = a
    NORM       sums ‖z‖², which is aᴴR⁻¹a
    SCALE      divides z by that
    BACKWARD   solves conj(T) w = z

Each unknown must wait for the one before it. To fill those waits, a *round* of the program does the first two passes
of one job between the last two passes of the job before, and does each instruction for every beam in turn.
"""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

from qrhdl.models.formats import divided_up


class Pass(IntEnum):
    """The passes of a job, in order."""

    FORWARD = 0
    NORM = 1
    SCALE = 2
    BACKWARD = 3


class Instruction(NamedTuple):
    """One term of a sum, or a wait if it does not `work`."""

    works: bool = False
    of_pass: int = Pass.FORWARD
    is_first: bool = False
    is_last: bool = False
    # The sensor of the value that is read, and that of the unknown which the sum is for.
    known: int = 0
    target: int = 0

    @property
    def element(self) -> tuple[int, int] | None:
        """The row and the column of the element above the diagonal that the term reads, if it reads one."""
        if self.known == self.target or self.of_pass == Pass.NORM:
            return None
        return min(self.known, self.target), max(self.known, self.target)


_Sum = list[Instruction]
# For each sensor, the number of the first instruction that may read its value.
_Readable = dict[int, int]


def _sum(of_pass: Pass, target: int, knowns: list[int]) -> _Sum:
    """Gives the instructions of one sum, with a term for each of `knowns`."""
    last = len(knowns) - 1
    return [Instruction(True, of_pass, place == 0, place == last, known, target) for place, known in enumerate(knowns)]


def _first_half(n: int) -> list[_Sum]:
    """Gives the sums of a job's first round. Each reads the oldest unknown first, so as to wait least."""
    forward = [_sum(Pass.FORWARD, k, [k, *range(k)]) for k in range(n)]
    return [*forward, _sum(Pass.NORM, 0, list(range(n)))]


def _second_half(n: int) -> list[_Sum]:
    """Gives the sums of a job's second round."""
    scale = [_sum(Pass.SCALE, k, [k]) for k in reversed(range(n))]
    backward = [_sum(Pass.BACKWARD, k, [k, *reversed(range(k + 1, n))]) for k in reversed(range(n))]
    return scale + backward


class _Thread:
    """The sums that one job has left to do in a round."""

    def __init__(self, sums: list[_Sum]) -> None:
        self.sums = sums
        self._readable: _Readable = {}

    def next_start(self) -> int:
        """Gives the number of the first instruction from which the next sum can run without a wait."""
        return max(self._readable.get(term.known, 0) - place for place, term in enumerate(self.sums[0]))

    def append_sum(self, instructions: list[Instruction], delay: int) -> None:
        """Appends the next sum, after any waits. Its result can be read `delay` instructions after its last."""
        waits = max(self.next_start() - len(instructions), 0)
        terms = self.sums.pop(0)
        instructions += [Instruction()] * waits + terms
        self._readable[terms[-1].target] = len(instructions) - 1 + delay


class Program(NamedTuple):
    """The instructions of a round. Each is done for every beam, and each of those steps takes `step_clocks`."""

    instructions: tuple[Instruction, ...]
    beams: int
    step_clocks: int

    @property
    def clocks(self) -> int:
        """The clocks of a round, by the end of which all its results are stored."""
        return len(self.instructions) * self.beams * self.step_clocks


@cache
def solver_program(n: int, beams: int, step_clocks: int, unknown_clocks: int, norm_clocks: int) -> Program:
    """Gives the program for a solver that has an unknown, or a norm, so many clocks after the last step of its sum."""
    instruction_clocks = beams * step_clocks
    delay = divided_up(unknown_clocks, instruction_clocks)
    threads = [_Thread(_first_half(n)), _Thread(_second_half(n))]
    instructions: list[Instruction] = []

    def urgency(thread: _Thread) -> tuple[int, int]:
        """Puts first the thread that can start soonest, and then the one with more sums left."""
        return max(thread.next_start(), len(instructions)), -len(thread.sums)

    end = 0
    while threads:
        thread = min(threads, key=urgency)
        thread.append_sum(instructions, delay)
        is_norm = instructions[-1].of_pass == Pass.NORM
        result_clocks = norm_clocks if is_norm else unknown_clocks
        end = max(end, len(instructions) + divided_up(result_clocks, instruction_clocks))
        threads = [each for each in threads if each.sums]

    instructions += [Instruction()] * (end - len(instructions))
    return Program(tuple(instructions), beams, step_clocks)
