"""The gain control of `models.bus.gain`."""

from typing import NamedTuple

from qrhdl.models.bus import gain
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.sizes import OCTAVE_BITS
from qrhdl.models.formats import Format
from qrhdl.rtl.bus.beam.decoding import Item, Settings, sample
from qrhdl.rtl.bus.sizes import ENERGY_CLOCKS, MAGNITUDE_CLOCKS, energy, magnitude
from qrhdl.rtl.compiler.net import (
    RST,
    ZERO,
    Bit,
    Value,
    as_number,
    count,
    delay,
    maximum,
    mux,
    register,
    saturate,
    scope,
    state,
    total,
    tree,
    unit,
    update,
)
from qrhdl.rtl.lib.estimate import level

_SUMMING = MAGNITUDE_CLOCKS + 2 + ENERGY_CLOCKS
GAIN_CLOCKS = _SUMMING + 6
# Levels are held less SILENT, so that a cleared register is silent. Fading keeps their sums within these bits.
_LEVEL_BITS = 9


class Gain(NamedTuple):
    exponent: Value
    restarts: Bit


def _added(a: Value, b: Value) -> Value:
    gap = a - b
    boost = total([Value.constant(1), *(as_number((gap < each) & (gap > -each)) for each in gain.GAPS)])
    return (mux(gap.negative, b, a) + boost).unsigned(_LEVEL_BITS)


@unit
def gain_control(core: BeamPackets, item: Item, settings: Settings, enable: Bit) -> Gain:
    """A snapshot's exponent, and whether adaptation restarts with it, {GAIN_CLOCKS} enabled clocks later.

    `block` sums the loudest sensor's energy for half a window, and `older` is the level of the earlier blocks, faded.
    The exponent fits the most that they have been together, `bound`. A far quieter block causes a restart.
    """
    sizes = []
    for index, word in enumerate(item.words):
        with scope(f"sensor{index}"):
            sizes.append(magnitude(sample(word), enable))
    quarters = [tree(maximum, sizes[start : start + 4]) for start in range(0, core.n, 4)]
    loudest = register(
        "loudest_sensor", tree(maximum, register("loudest_of_four", quarters, enable=enable)), enable=enable
    )
    term = energy(loudest, ZERO, enable)

    marks = [delay("summing", (item.role.snapshot, item.role.forgetting), _SUMMING, enable=enable, reset=True)]
    for stage in ("summed", "levelled", "faded", "totalled"):
        marks.append(register(stage, marks[-1], enable=enable, reset=True))

    def at(clock: int) -> dict[str, Bit]:
        """How a register follows the snapshots that many clocks after `summing`. New settings clear it."""
        snapshot, forgetting = marks[clock]
        return {"enable": enable & snapshot, "clear": RST | (enable & forgetting)}

    phase = state("phase", count((1 << core.word) - 1))
    block = state("block", count(gain.most_energy(core.word)))
    opens = (phase >= gain.BLOCK_SHARE << core.word - gain.BLOCK_FRAC).named("opens")
    leak = settings.leaks.re.bits(core.word - 1)
    largest = 1 << core.word - gain.LARGEST_LEAK_BITS
    leak = register("leak", mux(leak > largest, largest, leak))
    # A step is small, so the phase passes its threshold before it can wrap.
    update(phase, (mux(opens, 0, phase) + leak).unsigned(core.word), **at(0))
    update(block, saturate(mux(opens, 0, block) + term, Format(block.width, 0))[0], **at(0))
    block_level = register("block_level", (level(block) - gain.SILENT).unsigned(_LEVEL_BITS), enable=enable)
    opens = delay("opened", opens, 2, enable=enable)

    previous, older, peak, bound = (
        state(name, count((1 << _LEVEL_BITS) - 1)) for name in ("previous_level", "older", "peak", "bound")
    )
    restarts = opens & ((previous + gain.QUIETER < older) | (previous + gain.QUIETER < peak))
    faded = _added(previous, older - gain.FADE), maximum(peak, older)
    update((older, peak), mux(restarts, (ZERO, ZERO), mux(opens, faded, (older, peak))), **at(2))
    update(previous, block_level, **at(2))
    together = register("together", _added(older, previous), enable=enable)
    restarts = delay("restarting", restarts, 2, enable=enable)
    update(bound, mux(restarts, together, maximum(bound, together)), **at(4))

    room = gain.ceiling(core.word) - gain.SILENT - settings.headroom - bound
    exponent = register("exponent", room.at(OCTAVE_BITS).floor(0), enable=enable)
    return Gain(exponent, delay("restarts", restarts, 2, enable=enable))
