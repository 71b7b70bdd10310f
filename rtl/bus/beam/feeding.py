"""From decoded rows to the beats of the inner beamformer."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.formats import Format, divided_up
from qrhdl.rtl.bus.beam.decoding import Item, Settings, sample, snapshot_count, top_bits
from qrhdl.rtl.bus.beam.gain import GAIN_CLOCKS, Gain
from qrhdl.rtl.bus.sizes import drop_for, scaler
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    Wire,
    as_number,
    delay,
    mux,
    register,
    scope,
    select,
    state,
    unit,
    update,
    word,
)
from qrhdl.rtl.compiler.net.complex import Complex, flatten
from qrhdl.rtl.compiler.top import Beat

_SWAPPING_CLOCKS = 8


class Tag(NamedTuple):
    """For a record of the answer. `number` is a header's count, or else a snapshot's exponent."""

    heads: Bit
    asks_weights: Bit
    last: Bit
    content: Value
    number: Value
    is_unset: Bit
    is_wrong: Bit
    restarts: Bit


class Fed(NamedTuple):
    # The rows before this unit move on.
    moving: Bit
    beat: Beat
    has_tag: Bit
    tag: Tag


def _delayed(name: str, item: Item, clocks: int, enable: Bit) -> Item:
    role = delay(f"{name}_role", item.role, clocks, enable=enable, reset=True)
    return Item(role, *delay(name, item[1:], clocks, enable=enable))


def _pivoted(core: BeamPackets, item: Item, swaps: list[Value], enable: Bit) -> Item:
    """GAIN_CLOCKS later, with a snapshot's sensors in the order that the constraints were reduced in."""
    per_clock = divided_up(core.k, _SWAPPING_CLOCKS)
    groups = range(0, core.k, per_clock)
    for start in groups:
        words = list(item.words)
        for place in range(start, min(start + per_clock, core.k)):
            distance = mux(item.role.snapshot, swaps[place], 0)
            here = words[place]
            later = [mux(distance.equals(step), here, other) for step, other in enumerate(words[place + 1 :], 1)]
            words[place:] = [select(distance, words[place:]), *later]
        item = _delayed(f"swapped{start}", item._replace(words=words), 1, enable)
    return _delayed("due", item, GAIN_CLOCKS - len(groups), enable)


@unit
def feeder(core: BeamPackets, item: Item, settings: Settings, gain: Gain, ready: Bit, has_room: Bit) -> Fed:
    """Gives a row as a beat, 2 clocks after its `gain`, which is itself {GAIN_CLOCKS} `moving` clocks after the row.

    A snapshot waits while the array is prepared for it: by the forgetting factor, which restarts it, or by two
    halving rows for each bit by which the gain has fallen.
    """
    valid = state("valid", LOW)
    moving = Wire("rows_move")
    free = (~valid | ready).named("free")
    advance = (free & has_room).named("advance")
    item = _pivoted(core, item, settings.swaps, moving)
    role = item.role

    applied = state("applied", word(Format(gain.exponent.width, 0)))
    is_adapting = state("is_adapting", LOW)
    is_second = state("is_second", LOW)
    restarting = (role.snapshot & is_adapting & gain.restarts).named("restarting")
    halving = (role.snapshot & is_adapting & ~gain.restarts & (gain.exponent < applied)).named("halving")
    waits = restarting | halving
    forgetting = restarting | role.forgetting
    moving.drive(advance & ~waits)
    update(is_adapting, ~forgetting & (is_adapting | role.snapshot), enable=advance, clear=RST)
    update(is_second, halving & ~is_second, enable=advance, clear=RST)
    # While halving, it is above the exponent.
    lowered = (applied - as_number(is_second)).narrowed(applied.width)
    update(applied, mux(halving, lowered, gain.exponent), enable=advance & role.snapshot)

    passes = role.snapshot & ~waits
    asks = role.asks_weights & ~waits
    kind = mux(forgetting, Kind.FORGETTING, mux(role.imaginary_parts, Kind.CONSTRAINT, Kind.LOADING))
    kind = register("kind", mux(halving, Kind.HALVING, mux(passes, Kind.SNAPSHOT, kind)), enable=advance)
    is_beat = role.snapshot | forgetting | role.imaginary_parts | asks
    is_beat, last = register("scaled_is", (is_beat, asks), enable=advance, reset=True)
    drop = drop_for(gain.exponent, core.word)
    snapshot = []
    for index, given in enumerate(item.words):
        with scope(f"scaler{index}"):
            snapshot.append(scaler(sample(given), drop, core.word, advance))
    parts = [top_bits(core, given) for given in item.words]
    real = register("real", parts, enable=advance & role.real_parts)
    imaginary = register("imaginary", parts, enable=advance)

    zeros = [Complex(ZERO)] * core.n
    setting = mux(kind.equals(Kind.FORGETTING), [settings.leaks, *zeros[1:]], zeros)
    setting = mux(kind.equals(Kind.CONSTRAINT), list(map(Complex, real, imaginary)), setting)
    data = flatten(mux(kind.equals(Kind.SNAPSHOT), snapshot, setting), True)
    update(valid, is_beat & has_room, enable=free, clear=RST)
    beat = Beat(valid, *register("beat", (data, last, kind), enable=advance))

    number = mux(role.heads, snapshot_count(item.words[-1], item.content), gain.exponent)
    marks = item.is_unset, item.is_wrong, role.snapshot & gain.restarts
    tag = Tag(role.heads, role.asks_weights, item.last, item.content, number, *marks)
    return Fed(moving, beat, moving & (role.heads | role.snapshot), tag)
