"""The solver of `mvdr`. It steps through `models.mvdr.program`, and fetches each step's operands for `steps`.

A round holds two jobs: the *newer* in its first two passes, and the *older* in its last two. Each has a half of the
RAM of unknowns, in which every pass overwrites the one before.
"""

from typing import Any, NamedTuple

from qrhdl.models.fold.schedule import Kind, Operation
from qrhdl.models.formats import growth
from qrhdl.models.mvdr.parameters import MvdrParameters
from qrhdl.models.mvdr.program import Instruction, Pass
from qrhdl.models.mvdr.timing import SOLVER_FETCH_CLOCKS
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Memory,
    Value,
    Wire,
    delay,
    mux,
    register,
    rom,
    scope,
    select,
    state,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.retiming import Timing, Turn
from qrhdl.rtl.givens.rounding import halved
from qrhdl.rtl.givens.slot import Divisor, Sample
from qrhdl.rtl.mvdr.addresses import address, as_index, counter
from qrhdl.rtl.mvdr.array import Triangles
from qrhdl.rtl.mvdr.entry import Entered
from qrhdl.rtl.mvdr.lanes import LaneMemory
from qrhdl.rtl.mvdr.steps import Job, Measure, solver_division, solver_measure, solver_product

# Each RAM takes a clock to read, and has a register after it.
_READ_CLOCKS = 2


class Step(NamedTuple):
    """One instruction for one beam. Its element is in the RAM of the rotator `unit`, at the address of `cell`."""

    of_pass: Value
    is_first: Bit
    is_last: Bit
    known: Value
    target: Value
    unit: Value
    cell: Value
    beam: Value
    bank: Value

    @property
    def is_older(self) -> Bit:
        """Whether the step is for the older of the round's two jobs."""
        return self.of_pass >= Pass.SCALE


class Sequenced(NamedTuple):
    """The outputs of `rounds`."""

    works: Bit
    step: Step
    # The bank of the newer job, from the first clock of its round.
    newer_bank: Value
    # High for a clock as the first step of a round starts, and as the last step of a job's second round does.
    round_begins: Bit
    is_solved: Bit


class Solved(NamedTuple):
    """What the solver leaves for the former: each bank's weights and measures by beam, and when a job has them."""

    weights: LaneMemory[Sample]
    measures: Memory[Measure]
    is_solved: Bit


def _instruction_fields(core: MvdrParameters, instruction: Instruction) -> tuple[int, ...]:
    """An instruction's fields, followed by the rotator and the cell that hold its element."""
    if instruction.element is None:
        return (*instruction, 0, 0)
    placement = core.timing.schedule.placements[Operation(Kind.ROTATOR, *instruction.element)]
    return (*instruction, placement.unit.number, placement.address)


@unit
def rounds(core: MvdrParameters, is_loaded: Bit) -> Sequenced:
    """Steps through the solver's program while it has a job, a step in {core.timing.program.step_clocks} clocks.

    Each round takes in the next job that `is_loaded`, if there is one. A step comes out two clocks after it starts.
    """
    program = core.timing.program
    banks = core.timing.banks
    is_due = register("is_due", counter("timer", program.step_clocks, HIGH).is_last)
    has_newer = state("has_newer", LOW)
    has_older = state("has_older", LOW)
    steps = (is_due & (has_newer | has_older)).named("steps")
    beam = counter("beam", core.beams, steps)
    number = counter("number", len(program.instructions), steps & beam.is_last)
    round_ends = (steps & beam.is_last & number.is_last).named("round_ends")

    # The counts of jobs have one bit more than a bank, so that all banks may be waiting.
    moves_on = (round_ends | (is_due & ~steps)).named("moves_on")
    takes_job = Wire("takes_job")
    loaded = counter("jobs_loaded", 2 * banks, is_loaded).value
    taken = counter("jobs_taken", 2 * banks, takes_job).value
    has_job = register("has_job", ~loaded.equals(taken) & ~takes_job, reset=True)
    takes_job.drive(moves_on & has_job)
    update(has_newer, has_job, enable=moves_on, clear=RST)
    update(has_older, has_newer, enable=moves_on, clear=RST)
    newer_bank = register("newer_bank", as_index(taken, banks), enable=moves_on, reset=True)
    older_bank = register("older_bank", newer_bank, enable=moves_on, reset=True)

    words = [_instruction_fields(core, instruction) for instruction in program.instructions]
    words += [words[-1]] * (number.value.high + 1 - len(words))
    fields: list[Any] = [rom(number.value, entries) for entries in zip(*words, strict=True)]
    works, of_pass, is_first, is_last, known, target, rotator, cell = register("fetched", fields)

    step_beam = register("step_beam", beam.value)
    step = Step(of_pass, is_first.bit(0), is_last.bit(0), known, target, rotator, cell, step_beam, bank=ZERO)
    step = step._replace(bank=mux(step.is_older, *register("banks", (older_bank, newer_bank))))
    has_its_job = mux(step.is_older, *register("has_jobs", (steps & has_older, steps & has_newer), reset=True))
    return Sequenced(
        works=register("works", works.bit(0) & has_its_job, reset=True),
        step=register("step", step),
        newer_bank=newer_bank,
        round_begins=steps & beam.value.equals(0) & number.value.equals(0),
        is_solved=round_ends & has_older,
    )


class _Solver:
    """Builds the solver's data path. Its clocks count from the start of a step."""

    def __init__(self, core: MvdrParameters, entered: Entered, triangles: Triangles) -> None:
        self._core = core
        self._entered = entered
        self._triangles = triangles
        unknown = Sample(complex_word(core.formats.of_unknowns.format, is_complex=True))
        self._unknowns = Memory("unknowns", unknown, 2 << (growth(core.beams) + growth(core.n)))

    def _timing(self, clocks: int) -> Timing:
        """Every unit meets each beam once in an instruction, and only the product keeps anything for the next."""
        step_clocks = self._core.timing.program.step_clocks
        period = self._core.beams * step_clocks
        return Timing(clocks, period, grid=range(0, period, step_clocks))

    def _place(self, step: Step, sensor: Value) -> Value:
        """The address of an unknown. A round's two jobs have neighbouring banks, so one bit tells them apart."""
        return address((step.bank, 2), (step.beam, self._core.beams), (sensor, self._core.n))

    def _known(self, step: Step, operating: Step, bin_: Value) -> Sample:
        """From a step at clock 2, and the same at clock 4, its known value at clock 5."""
        core = self._core
        unknown = register("unknown", self._unknowns.read("fetched_unknown", self._place(step, step.known)))
        place = address((bin_, core.bins), (step.beam, core.beams), (step.known, core.n))
        steering = register("steering_element", self._entered.steering.read("fetched_steering", place))

        is_in_range = delay("bin_is_in_range", bin_ < core.bins, _READ_CLOCKS)
        steering = mux(is_in_range, steering, Complex(ZERO))
        is_steering = operating.is_first & operating.of_pass.equals(Pass.FORWARD)
        return register("known", mux(is_steering, Sample(steering), unknown))

    def _stored_element(self, step: Step, operating: Step) -> Complex:
        """From a step at clock 2, and the same at clock 4, its element of the triangle at clock 4."""
        schedule = self._core.timing.schedule
        fetched = []
        for place, memory in zip(schedule.units(Kind.ROTATOR), self._triangles.elements, strict=True):
            where = address((step.bank, self._core.timing.banks), (step.cell, len(schedule.operations[place])))
            fetched.append(memory.read(f"fetched_element{place.number}", where))
        return select(operating.unit, register("elements", fetched))

    def _element(self, step: Step, operating: Step, known: Sample, least_exponent: Value) -> Complex:
        """What the known value is multiplied by, at clock 6. `known` comes at clock 5, and the exponent at clock 4."""
        formats = self._core.formats
        stored = self._stored_element(step, operating)

        # The product is subtracted, so a sum starts from minus a power of two: 1, or just below the least diagonal.
        below_diagonal = ((Value.constant(-1) << least_exponent).at(1).floor(0)).narrowed(formats.word)
        start = mux(operating.of_pass.equals(Pass.SCALE), -1, below_diagonal.at(formats.frac))
        element = register("chosen_element", mux(operating.is_first, Complex(start), stored))

        is_norm = register("is_norm", operating.of_pass.equals(Pass.NORM))
        is_conjugate = register("is_conjugate", ~operating.of_pass.equals(Pass.FORWARD))
        element = mux(is_norm, known.value.each(lambda part: part.floor(formats.frac)), element)
        return register("element", Complex(element.re, mux(is_conjugate, -element.im, element.im)))

    def _jobs(self, sequenced: Sequenced) -> tuple[Job, Job]:
        """The newer job and the older, from the second clock of their round."""
        bank = sequenced.newer_bank
        given = self._entered.to_solve.read_now("job_given", bank)
        summary = self._triangles.summaries.read_now("job_summary", bank)
        overflow = given.overflow | summary.overflow
        job = Job(given.bin, given.exponent, summary.least_exponent, summary.lacks_rank, given.window_bits, overflow)
        newer = register("newer", job, enable=sequenced.round_begins)
        return newer, register("older", newer, enable=sequenced.round_begins)

    def _divisor(self, step: Step, measures: Memory[Divisor]) -> Divisor:
        """What a step's sum is divided by, three clocks after the step."""
        core = self._core
        place = address((step.bank, core.timing.banks), (step.target, core.n))
        diagonal = register("diagonal", self._triangles.diagonals.read("fetched_diagonal", place))
        norm = register("norm", measures.read("fetched_norm", address((step.bank, 2), (step.beam, core.beams))))
        is_scale = delay("is_scale", step.of_pass.equals(Pass.SCALE), _READ_CLOCKS)
        return register("divisor", mux(is_scale, norm, diagonal))

    def build(self) -> Solved:
        """Connects the sequencer, the three units and the RAMs."""
        core = self._core
        formats = core.formats
        depths = core.timing.depths
        sequenced = rounds(core, self._triangles.is_loaded)
        step = sequenced.step
        newer, older = self._jobs(sequenced)

        operating = delay("operating", step, _READ_CLOCKS)
        known = self._known(step, operating, newer.bin)
        least_exponent = mux(step.is_older, older.least_exponent, newer.least_exponent)
        element = self._element(step, operating, known, delay("least_exponent", least_exponent, _READ_CLOCKS))

        # The step itself came at clock 2.
        to_operands = SOLVER_FETCH_CLOCKS - 2
        starts = delay("product_starts", sequenced.works, to_operands, reset=True)
        multiplied = delay("multiplied", operating, to_operands - _READ_CLOCKS)
        turn = Turn(starts, multiplied.beam, clears_state=LOW)
        known = register("late_known", known)
        total = solver_product(formats, core.n, self._timing(depths.product), turn, multiplied.is_first, element, known)

        # The divisor is fetched to meet the sum.
        divisor_clocks = _READ_CLOCKS + 1
        early = delay("before_sum", multiplied, depths.product - divisor_clocks)
        summed = delay("summed", early, divisor_clocks)
        finishes = delay("finishes_sum", starts & multiplied.is_last, depths.product, reset=True)
        is_norm = summed.of_pass.equals(Pass.NORM)
        norms, measures = self._measure(finishes & is_norm, summed, total, newer)
        weights = self._divide(finishes & ~is_norm, summed, total, self._divisor(early, norms))
        return Solved(weights, measures, sequenced.is_solved)

    def _measure(self, starts: Bit, step: Step, total: Sample, job: Job) -> tuple[Memory[Divisor], Memory[Measure]]:
        """Finishes each ‖z‖². Gives the RAM of what the next round divides z by, and the RAM for the former."""
        core = self._core
        clocks = core.timing.depths.reciprocal
        turn = Turn(starts, address=ZERO, clears_state=LOW)
        measure = solver_measure(core.formats, core.n, self._timing(clocks), turn, total.value.re, job)
        is_measured = delay("is_measured", starts, clocks, reset=True)
        bank, beam = delay("measured", (step.bank, step.beam), clocks)

        # Only half of the norm's exponent is divided out, which leaves a vector whose norm is about 1.
        divisor = Divisor(halved(measure.norm_bits + 1), measure.inverse)
        norms = Memory("norms", divisor, 2 << growth(core.beams))
        norms.write(address((bank, 2), (beam, core.beams)), divisor, enable=is_measured)
        measures = Memory("measures", measure, core.timing.banks << growth(core.beams))
        measures.write(address((bank, core.timing.banks), (beam, core.beams)), measure, enable=is_measured)
        return norms, measures

    def _divide(self, starts: Bit, step: Step, total: Sample, divisor: Divisor) -> LaneMemory[Sample]:
        """Finishes each unknown, and stores it. Gives the RAM in which those of the last pass wait for the former."""
        core = self._core
        clocks = core.timing.depths.division
        turn = Turn(starts, address=ZERO, clears_state=LOW)
        unknown = solver_division(core.formats, self._timing(clocks), turn, total, divisor)
        is_found = delay("is_found", starts, clocks, reset=True)
        step = delay("found", step, clocks)
        self._unknowns.write(self._place(step, step.target), unknown, enable=is_found)

        rounded = register("rounded", unknown.value.each(lambda part: part.rounded(core.formats.frac)))
        # Rounding can pass the largest value only by an LSB, which needs no flag.
        value, _ = rounded.saturate(core.formats.format)
        weight = Sample(value, register("weight_overflow", unknown.overflow))
        is_weight = register("is_weight", is_found & step.of_pass.equals(Pass.BACKWARD))
        step = register("weighed", step)
        weights = LaneMemory("weights", core, weight, rows=core.beams)
        weights.write(step.bank, step.beam, step.target, weight, enable=is_weight)
        return weights


def solver(core: MvdrParameters, entered: Entered, triangles: Triangles) -> Solved:
    """Finds the weights and the Capon power of every beam of each loaded triangle. It never stalls."""
    with scope("solver"):
        return _Solver(core, entered, triangles).build()
