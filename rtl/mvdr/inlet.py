"""The input of `mvdr`, which turns beats into slots for the array, and keeps count of the jobs inside.

A job is one block. It has a *bank*, which is its place in every RAM that carries it from stage to stage.
"""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.mvdr.formats import SAMPLE_BITS
from qrhdl.models.mvdr.parameters import SETTING_BITS, Kind, MvdrParameters
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    Bit,
    Value,
    as_number,
    count,
    field,
    mux,
    pack,
    register,
    state,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, elements
from qrhdl.rtl.compiler.top import Beat, read_sideband
from qrhdl.rtl.mvdr.addresses import as_index, counter


class Held(NamedTuple):
    """The latest beat that was accepted."""

    samples: list[Complex]
    last: Bit
    kind: Value
    bin: Value
    beam: Value
    sensor: Value

    @property
    def words(self) -> list[Value]:
        """The two signed words of a setting."""
        joined = [pack([(sample.re, SAMPLE_BITS), (sample.im, SAMPLE_BITS)]) for sample in self.samples[:2]]
        return [field(word, 0, Format(SETTING_BITS, 0)) for word in joined]


class Slot(NamedTuple):
    """What one slot does. If none of its bits is high, it is empty."""

    # It holds a snapshot, whose beams are wanted; and the bin adapts on that.
    has_snapshot: Bit
    adapts: Bit
    # It holds row `row` of √D·I; that is the first row, or the last.
    loads: Bit
    is_first_row: Bit
    is_last_row: Bit
    row: Value
    # It applies the held beat as a setting.
    steers: Bit
    sets_loading: Bit
    sets_forgetting: Bit
    clears: Bit
    # Its bin, where one past the last stands for all that are out of range; and its job's bank.
    bin: Value
    bank: Value
    # The number of snapshots in its job before it, and whether the job asks for the weights.
    snapshots: Value
    asks_weights: Bit


class Inlet(NamedTuple):
    """The outputs of `inlet`."""

    s_ready: Bit
    held: Held
    slot: Slot


class _Facts(NamedTuple):
    """What is known of the held beat, a clock after it came."""

    is_snapshot: Bit
    # It changes what the jobs inside are still reading.
    must_wait: Bit
    is_in_range: Bit
    is_same_bin: Bit


@unit
def inlet(
    core: MvdrParameters, incoming: Beat, is_due: Bit, is_deciding: Bit, is_sweeping: Bit, job_ends: Bit
) -> Inlet:
    """Accepts a beat on the clock after `is_due`, once in each slot, and says on the clock after `is_deciding` what the
    slot does. `slot` then stands until the next.

    A block is followed by n slots that load a copy of its triangle. The `held` beat waits for those, and for a free
    bank. Steering and forgetting also wait until every job has left, which `job_ends` reports.
    """
    has_beat = state("has_beat", LOW)
    s_ready = register("is_ready", is_due & ~has_beat & ~is_sweeping, reset=True)
    accepts = (s_ready & incoming.valid).named("accepts")
    sideband = [read_sideband(core.inputs, incoming.user, name) for name in ("kind", "bin", "beam", "sensor")]
    held = register("held", Held(elements(incoming.data, is_complex=True), incoming.last, *sideband), enable=s_ready)

    is_closing = state("is_closing", LOW)
    snapshots = state("snapshots", count(core.block))
    block_bin = state("block_bin", held.bin)
    jobs = state("jobs", count(core.timing.banks))
    facts = register("beat", _facts(core, held, block_bin))
    is_open = register("is_open", ~snapshots.equals(0))
    fills_block = register("fills_block", snapshots.equals(core.block - 1))
    is_empty = register("is_empty", jobs.equals(0))
    has_bank = register("has_bank", jobs < core.timing.banks)

    # A beat that does not belong to the open block closes it, and has its own turn afterwards.
    is_waiting = has_beat & ~is_closing
    interrupts = (is_waiting & is_open & ~(facts.is_snapshot & facts.is_same_bin)).named("interrupts")
    has_room = mux(facts.must_wait, is_empty, has_bank)
    takes = (is_waiting & ~interrupts & has_room).named("takes")
    takes_snapshot = takes & facts.is_snapshot
    closes = (interrupts | (takes & held.last) | (takes_snapshot & fills_block)).named("closes")

    row = counter("row", core.n, steps=is_deciding & is_closing)
    has_closed = (is_deciding & is_closing & row.is_last).named("has_closed")
    bank = counter("bank", core.timing.banks, steps=has_closed)
    uses_beat = (is_deciding & takes).named("uses_beat")
    asks_weights = register("asks_weights", held.last, enable=uses_beat)
    update(block_bin, held.bin, enable=uses_beat)
    update(has_beat, HIGH, enable=accepts, clear=RST | uses_beat)
    update(is_closing, HIGH, enable=is_deciding & closes, clear=RST | has_closed)
    one_more = (snapshots + 1).bits(core.block.bit_length())
    update(snapshots, one_more, enable=is_deciding & takes_snapshot, clear=RST | has_closed)

    # A job is counted as it closes. Until then, `has_bank` keeps its bank free.
    job_begins = register("job_begins", has_closed, reset=True)
    jobs_now = jobs + as_number(job_begins) - as_number(job_ends)
    update(jobs, jobs_now.bits(core.timing.banks.bit_length()), clear=RST)

    def takes_kind(kind: Kind) -> Bit:
        return takes & facts.is_in_range & held.kind.equals(kind)

    own_bin = mux(facts.is_in_range, as_index(held.bin, core.bins + 1), core.bins)
    closing_bin = register("closing_bin", own_bin, enable=uses_beat)
    slot = Slot(
        has_snapshot=takes_snapshot,
        adapts=takes_kind(Kind.SNAPSHOT),
        loads=is_closing,
        is_first_row=is_closing & row.value.equals(0),
        is_last_row=is_closing & row.is_last,
        row=row.value,
        steers=takes_kind(Kind.STEERING),
        sets_loading=takes_kind(Kind.LOADING),
        sets_forgetting=takes & held.kind.equals(Kind.FORGETTING),
        clears=takes_kind(Kind.CLEAR),
        bin=mux(is_closing, closing_bin, mux(takes, own_bin, core.bins)),
        bank=bank.value,
        snapshots=snapshots,
        asks_weights=is_closing & asks_weights,
    )
    return Inlet(s_ready, held, register("slot", slot, enable=is_deciding, reset=True))


def _facts(core: MvdrParameters, held: Held, block_bin: Value) -> _Facts:
    return _Facts(
        is_snapshot=held.kind <= Kind.FROZEN,
        must_wait=held.kind.equals(Kind.STEERING) | held.kind.equals(Kind.FORGETTING),
        is_in_range=held.bin < core.bins,
        is_same_bin=held.bin.equals(block_bin),
    )
