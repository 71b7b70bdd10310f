"""The former of `mvdr`, which applies each job's weights to its snapshots, and gives all of the core's output.

A job's output is rows of results, with one result for each beam. A row of weights goes through the same multipliers,
as the beams of a snapshot that is 1 at one sensor.
"""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.mvdr.parameters import EXPONENT_BITS, Holds, MvdrParameters
from qrhdl.models.mvdr.timing import FORMER_FETCH_CLOCKS
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    Wire,
    any_of,
    as_number,
    count,
    delay,
    mux,
    register,
    scope,
    state,
    total,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed
from qrhdl.rtl.compiler.top import Beat, make_user
from qrhdl.rtl.givens.rounding import halved
from qrhdl.rtl.givens.slot import Sample
from qrhdl.rtl.mvdr.addresses import address, as_index, counter
from qrhdl.rtl.mvdr.entry import Entered, ToForm
from qrhdl.rtl.mvdr.solver import Solved

# Each RAM takes a clock to read, and has a register after it.
_READ_CLOCKS = 2


class Step(NamedTuple):
    """One word of lanes, for one result. `row` is the number of a snapshot, or the sensor of a row of weights."""

    holds: Value
    row: Value
    beam: Value
    word: Value
    bank: Value
    # The step completes a result; and that is the last power of its job.
    is_last_word: Bit
    is_last_power: Bit


class Sequenced(NamedTuple):
    """The outputs of `results`."""

    works: Bit
    step: Step
    # The job's last step is coming out, so its bank is free.
    job_ends: Bit


def former_margin(core: MvdrParameters) -> int:
    """The beats that may still reach the output after the former has been told that there is no room."""
    _, words, step_clocks = core.timing.former
    return (FORMER_FETCH_CLOCKS + core.timing.depths.beam) // (words * step_clocks) + 2


@unit
def results(core: MvdrParameters, is_solved: Bit, bank: Value, job: ToForm, has_room: Bit) -> Sequenced:
    """Counts through the results of each job that `is_solved`, a step in {core.timing.former.step_clocks} clocks.

    `job` is that of `bank`, a clock late. A step comes out a clock after it starts, and none starts without `has_room`.
    """
    former = core.timing.former
    is_due = register("is_due", counter("timer", former.step_clocks, HIGH).is_last)
    is_running = state("is_running", LOW)
    steps = (is_due & is_running & has_room).named("steps")
    word = counter("word", former.words, steps)
    beam = counter("beam", core.beams, steps & word.is_last)
    row_ends = (steps & word.is_last & beam.is_last).named("row_ends")

    holds = state("holds", count(Holds.POWER))
    row = state("row", count(max(core.block, core.n) - 1))
    last_snapshot = register("last_snapshot", job.snapshots - 1)
    is_beam = holds.equals(Holds.BEAM)
    is_power = holds.equals(Holds.POWER)
    is_last_row = is_power | mux(is_beam, row.equals(last_snapshot), row.equals(core.n - 1))
    part_ends = (row_ends & is_last_row).named("part_ends")
    ends = (part_ends & (is_power | ~job.asks_weights)).named("ends")
    job_ends = register("job_ends", ends, reset=True)

    # Between jobs there is a pause, in which `bank` moves on and `job` follows it.
    begins = Wire("begins")
    solved = counter("jobs_solved", 2 * core.timing.banks, is_solved).value
    begun = counter("jobs_begun", 2 * core.timing.banks, begins).value
    has_job = register("has_job", ~solved.equals(begun) & ~is_running & ~begins & ~job_ends, reset=True)
    begins.drive(has_job)
    update(is_running, HIGH, enable=begins, clear=RST | ends)
    first_part = mux(job.snapshots.equals(0), int(Holds.WEIGHT), int(Holds.BEAM))
    next_part = mux(is_beam, int(Holds.WEIGHT), int(Holds.POWER))
    update(holds, mux(begins, first_part, next_part), enable=begins | part_ends, clear=RST)
    update(row, as_index(row + 1, row.high + 1), enable=row_ends, clear=RST | part_ends)

    step = Step(holds, row, beam.value, word.value, bank, word.is_last, is_power & beam.is_last)
    return Sequenced(register("works", steps, reset=True), register("step", step), job_ends)


@unit
def beam_sum(number: Format, timing: Timing, turn: Turn, is_first: Bit, w: list[Sample], x: list[Complex]) -> Sample:
    """Adds conj(w) x, for each lane, to the sum that it holds. `is_first` starts that from zero.

    It gives the exact sum {timing.clocks} clocks later, and whether any weight in it had saturated. A complex product
    takes three multipliers, as (w_re - w_im)(x_re + x_im) - w_re x_re + w_im x_im is its imaginary part.
    """

    def cell(pipe: Pipe) -> Sample:
        pairs = [(weight.value, sample) for weight, sample in zip(w, x, strict=True)]
        of_reals = total([a.re * b.re for a, b in pairs]).named("of_reals")
        of_imaginaries = total([a.im * b.im for a, b in pairs]).named("of_imaginaries")
        of_both = total([(a.re - a.im) * (b.re + b.im) for a, b in pairs]).named("of_both")
        product = Complex(of_reals + of_imaginaries, of_both - of_reals + of_imaginaries).narrowed(number.word)
        overflow = any_of(weight.overflow for weight in w)

        held = pipe.state("sum", Sample(complex_word(number, is_complex=True)))
        kept = mux(is_first, Sample(Complex(ZERO)), held)
        return pipe.update(held, Sample(kept.value.plus(product).narrowed(number.word), kept.overflow | overflow))

    return retimed(timing, turn, cell, inputs=(is_first, w, x))


def _operands(core: MvdrParameters, entered: Entered, solved: Solved, step: Step) -> tuple[list[Sample], list[Complex]]:
    """Each lane's weight and sample, three clocks after the step."""
    former = core.timing.former
    weights = solved.weights.read(step.bank, step.beam, step.word)
    samples = entered.snapshots.read(step.bank, step.row, step.word)
    step = delay("fetching", step, _READ_CLOCKS)
    is_beam = step.holds.equals(Holds.BEAM)

    w = []
    x = []
    for lane, (weight, sample) in enumerate(zip(weights, samples, strict=True)):
        sensor = address((step.word, former.words), (Value.constant(lane), former.lanes))
        is_sensor = HIGH if former.lanes * (former.words - 1) + lane < core.n else ~step.is_last_word
        w.append(mux(is_sensor, weight, Sample(Complex(ZERO))))
        unit_sample = Complex(as_number(step.row.equals(sensor)))
        x.append(mux(is_beam & is_sensor, sample, unit_sample))
    return register("w", w), register("x", x)


def _beat(core: MvdrParameters, solved: Solved, step: Step, sums: Sample) -> Beat:
    """The payload of a result, a clock after its sum. `step` comes two clocks before the sum."""
    place = address((step.bank, core.timing.banks), (step.beam, core.beams))
    measure = register("measure", solved.measures.read("fetched_measure", place))
    step = delay("summed", step, _READ_CLOCKS)

    re, im = sums.value.each(lambda part: part.at(0))
    is_power = step.holds.equals(Holds.POWER)
    # The sum for a weight is its conjugate.
    im = mux(step.holds.equals(Holds.WEIGHT), -im, im).narrowed(core.outputs.word)
    value = mux(is_power, Complex(measure.inverse.at(0)), Complex(re, im))
    exponent = mux(is_power, measure.power_exponent, -halved(measure.norm_bits)).narrowed(EXPONENT_BITS)

    overflow = sums.overflow | measure.overflow
    user = make_user(core.outputs, singular=measure.singular, overflow=overflow, holds=step.holds)
    return register("result", Beat(LOW, [value.re, value.im, exponent], step.is_last_power, user))


def former(core: MvdrParameters, entered: Entered, solved: Solved, has_room: Bit, job_ends: Wire) -> Beat:
    """Gives the results of each solved job, while the output `has_room`. It drives `job_ends` as each bank is freed."""
    with scope("former"):
        bank = counter("bank", core.timing.banks, job_ends).value
        job = entered.to_form.read("job", bank)
        works, step, ends = results(core, solved.is_solved, bank, job, has_room)
        job_ends.drive(ends)

        # The step came a clock after its start.
        to_operands = FORMER_FETCH_CLOCKS - 1
        w, x = _operands(core, entered, solved, step)
        starts = delay("sum_starts", works, to_operands, reset=True)
        step = delay("multiplied", step, to_operands)

        # The result's own register is the last clock of this depth.
        clocks = core.timing.depths.beam - 1
        step_clocks = core.timing.former.step_clocks
        timing = Timing(clocks, period=step_clocks, grid=range(0, step_clocks, step_clocks))
        number = Format(core.outputs.word, core.formats.frac)
        sums = beam_sum(number, timing, Turn(starts, ZERO, clears_state=LOW), step.word.equals(0), w, x)

        beat = _beat(core, solved, delay("before_sum", step, clocks - _READ_CLOCKS), sums)
        return beat._replace(valid=delay("is_formed", starts & step.is_last_word, clocks + 1, reset=True))
