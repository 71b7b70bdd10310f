"""The circuit of the beamformer's gain control, which `models.bus.gain` explains."""

from typing import Any, NamedTuple

from qrhdl.models.bus import gain
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.formats import Format
from qrhdl.rtl.bus.beam.decoding import DecodedRow, Settings, sample
from qrhdl.rtl.bus.sizes import ENERGY_CLOCKS, MAGNITUDE_CLOCKS, energy, gain_for, magnitude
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

# The loudest sensor is found in two clocks: within each group of four, and then among the groups.
_GROUP = 4
_LOUDEST_CLOCKS = 2
# From a snapshot to the energy of its loudest sensor.
_TERM_CLOCKS = MAGNITUDE_CLOCKS + _LOUDEST_CLOCKS + ENERGY_CLOCKS
# Then two clocks each: to the block's level, to the window's level, and to the exponent.
_STEP_CLOCKS = 2
GAIN_CLOCKS = _TERM_CLOCKS + 3 * _STEP_CLOCKS
# Levels are held less SILENT, so that a cleared register is silent. Fading keeps their sums within these bits.
_LEVEL_BITS = 9


class Gain(NamedTuple):
    """A snapshot is to be scaled by 2**exponent, and adaptation `restarts` with it."""

    exponent: Value
    restarts: Bit


class _Marks(NamedTuple):
    """What a row is: a snapshot, a new forgetting factor, or neither."""

    snapshot: Bit
    forgetting: Bit


class _Stage(NamedTuple):
    """A stage of the pipeline: its enable, and the marks of the row that it holds at this clock."""

    enable: Bit
    marks: _Marks

    def following(self, name: str) -> "_Stage":
        """Gives the stage that the row reaches one enabled clock later."""
        marks = register(name, self.marks, enable=self.enable, reset=True)
        return _Stage(self.enable, marks)

    def update(self, registers: Any, new: Any) -> None:
        """Loads the registers as each snapshot passes this stage. New settings clear them."""
        loads = self.enable & self.marks.snapshot
        clears = RST | (self.enable & self.marks.forgetting)
        update(registers, new, enable=loads, clear=clears)


def _added(a: Value, b: Value) -> Value:
    """Gives the level of the sum of two energies, rounded up, within the clock. It is `gain.added`."""
    gap = a - b
    boosts = [as_number((gap < limit) & (gap > -limit)) for limit in gain.GAPS]
    boost = total([Value.constant(1), *boosts])
    larger = mux(gap.negative, b, a)
    return (larger + boost).unsigned(_LEVEL_BITS)


def _loudest_energy(words: list[Value], enable: Bit) -> Value:
    """Gives a bound on the energy of a snapshot's loudest sensor, _TERM_CLOCKS enabled clocks later."""
    sizes = []
    for sensor, word in enumerate(words):
        with scope(f"sensor{sensor}"):
            sizes.append(magnitude(sample(word), enable))

    in_groups = [tree(maximum, sizes[start : start + _GROUP]) for start in range(0, len(sizes), _GROUP)]
    in_groups = register("loudest_of_four", in_groups, enable=enable)
    loudest = register("loudest_sensor", tree(maximum, in_groups), enable=enable)
    return energy(loudest, ZERO, enable)


def _block_level(core: BeamPackets, settings: Settings, term: Value, stage: _Stage) -> tuple[Value, Bit]:
    """Sums each `term` into its block. Gives the sum's level, and whether the term opened a block, 2 clocks later."""
    # The phase gains 1 - L for each snapshot, so it counts in windows.
    phase = state("phase", count((1 << core.word) - 1))
    block = state("block_energy", count(gain.most_energy(core.word)))
    opens = (phase >= gain.block_length(core.word)).named("opens_block")

    # The sign bit is not read.
    leak = settings.leaks.re.bits(core.word - 1)
    largest = gain.largest_leak(core.word)
    leak = register("leak", mux(leak > largest, largest, leak))

    # A step is small, so the phase passes its threshold before it can wrap.
    next_phase = (mux(opens, 0, phase) + leak).named("next_phase")
    stage.update(phase, next_phase.unsigned(core.word))
    next_block, _ = saturate(mux(opens, 0, block) + term, Format(block.width, 0))
    stage.update(block, next_block)

    block_level = (level(block) - gain.SILENT).unsigned(_LEVEL_BITS)
    block_level = register("block_level", block_level, enable=stage.enable)
    return block_level, delay("opened_block", opens, _STEP_CLOCKS, enable=stage.enable)


@unit
def gain_control(core: BeamPackets, row: DecodedRow, settings: Settings, enable: Bit) -> Gain:
    """Gives a snapshot's gain as an `exponent`, and whether adaptation `restarts`, {GAIN_CLOCKS} enabled clocks later.

    Levels are logarithms of energy, with 4 steps to a factor of two. `block_energy` sums the loudest sensor's energy
    for about half of the forgetting window. When a block ends it joins `older_level`, which fades. `bound_level` is the
    most that the two have been together, and the exponent is the largest at which that fits the core's range.
    A block that is far quieter than the older ones have been causes a restart, which lets the exponent rise,
    unless the settings hold the gain.
    """
    term = _loudest_energy(row.payload.words, enable)

    marks = _Marks(row.role.snapshot, row.role.forgetting)
    summing = _Stage(enable, delay("summing", marks, _TERM_CLOCKS, enable=enable, reset=True))
    levelled = summing.following("summed").following("levelled")
    totalled = levelled.following("faded").following("totalled")
    block_level, opens = _block_level(core, settings, term, summing)

    any_level = count((1 << _LEVEL_BITS) - 1)
    # The block's level as of the previous snapshot, so at an opening, that of the block which has just ended.
    previous = state("previous_level", any_level)
    older = state("older_level", any_level)
    # The most that `older` has been before, and the most that the whole window has been, since the last restart.
    peak = state("peak_level", any_level)
    bound = state("bound_level", any_level)

    # When a block ends, it either restarts adaptation or joins the older ones.
    is_below_older = (previous + gain.QUIETER < older).named("is_below_older")
    is_below_peak = (previous + gain.QUIETER < peak).named("is_below_peak")
    is_quiet = (opens & (is_below_older | is_below_peak)).named("block_is_quiet")
    restarts = (is_quiet & ~settings.holds_gain).named("block_restarts")
    joined = _added(previous, older - gain.FADE).named("joined_level")
    highest = maximum(peak, older)
    carried_on = mux(opens, (joined, highest), (older, peak))
    levelled.update((older, peak), mux(restarts, (ZERO, ZERO), carried_on))
    levelled.update(previous, block_level)

    window_level = register("window_level", _added(older, previous), enable=enable)
    restarts = delay("window_restarts", restarts, _STEP_CLOCKS, enable=enable)
    totalled.update(bound, mux(restarts, window_level, maximum(bound, window_level)))

    room = (gain.ceiling(core.word) - gain.SILENT - settings.headroom - bound).named("room")
    exponent = register("exponent", gain_for(room), enable=enable)
    restarts = delay("exponent_restarts", restarts, _STEP_CLOCKS, enable=enable)
    return Gain(exponent, restarts)
