"""The count of rows that repeat a value, whose rounding errors add up. `models.givens.repeats` explains it."""

from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.givens.repeats import RENEWAL_BITS
from qrhdl.rtl.compiler.net import LOW, Bit, Value, any_of, as_number, bit_length, count, mux, scope, unit, update
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero, complex_word
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens.rounding import halved


@unit
def repeat_counter(
    core: GivensParameters, pipe: Clocked, row: list[Complex], rotate: Bit, rows: Value, fade: Bit, restarts: Bit
) -> Value:
    """The bit length of the number of rows in which some column repeated its sample, an earlier value of its own.

    A `row` comes with `rotate`, and is counted when the next one comes. `rows` is the number before it. The samples
    are renewed whenever that has grown by a quarter. `fade` halves the count, and `restarts` clears it.
    """
    until_renewal = pipe.state("rows_until_renewal", count(core.most_rows >> RENEWAL_BITS))
    renews = until_renewal.equals(0).named("renews")
    rows_left = mux(renews, rows.bits(core.row_count_bits, RENEWAL_BITS), until_renewal - 1)
    pipe.update(until_renewal, rows_left.unsigned(core.row_count_bits - RENEWAL_BITS), when=rotate, clear=restarts)

    matched = []
    for column, x in enumerate(row):
        with scope(f"column{column}"):
            matched.append(_matched(core, pipe, x, rotate, renews, restarts))
    faded = LOW
    if core.forgets:
        faded = pipe.update(pipe.state("faded", LOW), fade, when=rotate, clear=restarts)

    # The count stops at its top bit, where the job is flagged for its length.
    repeats = pipe.state("repeats", count(core.row_limit))
    kept = mux(faded, halved(repeats), repeats)
    is_full = kept.bit(core.row_count_bits - 1)
    is_counted = (any_of(matched) & ~is_full).named("is_counted")
    counted = (kept + as_number(is_counted)).unsigned(core.row_count_bits)
    pipe.update(repeats, counted, when=rotate, clear=restarts)
    return bit_length(repeats)


def _matched(core: GivensParameters, pipe: Clocked, x: Complex, rotate: Bit, renews: Bit, restarts: Bit) -> Bit:
    """A register: whether the column's latest value equalled its sample, the first non-zero one since a renewal."""
    sample = pipe.state("sample", complex_word(core.format, core.is_complex))
    has_sample = pipe.state("has_sample", LOW)
    takes = (rotate & (renews | ~has_sample)).named("takes")
    update(sample, x, enable=pipe.enable & takes)
    pipe.update(has_sample, any_nonzero([x]), when=takes, clear=restarts)

    matches = has_sample & x.re.equals(sample.re) & x.im.equals(sample.im)
    return pipe.update(pipe.state("matched", LOW), matches, when=rotate, clear=restarts)
