"""The circuit of the beamformer's gain control, which `models.bus.gain` explains."""

from typing import Any, NamedTuple

from qrhdl.models.bus import gain
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.formats import growth
from qrhdl.rtl.bus.beam.decoding import DecodedRow, Settings
from qrhdl.rtl.bus.ends import sample
from qrhdl.rtl.bus.sizes import (
    ENERGY_CLOCKS,
    LEVEL_CLOCKS,
    MAGNITUDE_CLOCKS,
    clocked_level,
    clocked_tree,
    energy,
    gain_for,
    magnitude,
)
from qrhdl.rtl.compiler.net import (
    HIGH,
    RST,
    ZERO,
    Bit,
    Value,
    count,
    delay,
    maximum,
    mux,
    register,
    rom,
    scope,
    state,
    unit,
    update,
)

# The loudest of up to 16 sensors is found in four rounds of comparisons, which take a clock each.
_LOUDEST_CLOCKS = 4
# From a snapshot to the energy of its loudest sensor.
_TERM_CLOCKS = MAGNITUDE_CLOCKS + _LOUDEST_CLOCKS + ENERGY_CLOCKS
# From two levels to that of the sum of their energies.
_ADDING_CLOCKS = 2
# A gap between two levels that does not fit these signed bits is beyond all of `gain.GAPS`.
_NEAR_GAP_BITS = max(gain.GAPS).bit_length() + 1
# Levels are held less SILENT, so that a cleared register is silent. Fading keeps their sums within these bits.
_LEVEL_BITS = 9
_HIGHEST_LEVEL = (1 << _LEVEL_BITS) - 1


class Gain(NamedTuple):
    """A snapshot is to be scaled by 2**exponent, and adaptation `restarts` with it."""

    exponent: Value
    restarts: Bit


class _Stage(NamedTuple):
    """What a stage of the pipeline holds at this clock: a snapshot, a new forgetting factor, or neither."""

    snapshot: Bit
    forgetting: Bit

    def later(self, name: str, clocks: int) -> "_Stage":
        """Gives the stage that the row reaches that many clocks later."""
        return delay(name, self, clocks, reset=True)

    def update(self, registers: Any, new: Any, when: Bit = HIGH) -> None:
        """Loads the registers as a snapshot passes this stage, if `when` is high. New settings clear them."""
        update(registers, new, enable=self.snapshot & when, clear=RST | self.forgetting)


def _boost(gap: int) -> int:
    """Gives the levels by which the smaller of two energies raises the larger, from the gap between their levels."""
    return 1 + sum(abs(gap) < limit for limit in gain.GAPS)


def _added(name: str, a: Value, b: Value) -> Value:
    """Gives the level of the sum of two energies, rounded up, _ADDING_CLOCKS later. It is `gain.added`."""
    gap = register(f"{name}_gap", a - b)
    a, b = register(f"{name}_terms", (a, b))

    # The table is in the order of the gaps' two's complement.
    half = 1 << (_NEAR_GAP_BITS - 1)
    boosts = [_boost(near_gap) for near_gap in (*range(half), *range(-half, 0))]
    top_bits = gap.at(_NEAR_GAP_BITS - 1).floor(0)
    is_near = top_bits.equals(0) | top_bits.equals(-1)
    boost = mux(is_near, rom(gap.bits(_NEAR_GAP_BITS), boosts), _boost(half))
    larger = mux(gap.negative, b, a)
    return register(name, (larger + boost).unsigned(_LEVEL_BITS))


def _loudest_energy(words: list[Value]) -> Value:
    """Gives a bound on the energy of a snapshot's loudest sensor, _TERM_CLOCKS later."""
    sizes = []
    for sensor, word in enumerate(words):
        with scope(f"sensor{sensor}"):
            sizes.append(magnitude(sample(word), HIGH))

    loudest = clocked_tree("loudest", maximum, sizes)
    loudest = delay("loudest_sensor", loudest, _LOUDEST_CLOCKS - growth(len(sizes)))
    return energy(loudest, ZERO, HIGH)


def _opens_block(core: BeamPackets, settings: Settings, stage: _Stage) -> Bit:
    """Gives whether the snapshot at this stage opens a block, a clock later."""
    # The phase gains 1 - L for each snapshot, so it counts in windows. Only its top bits decide.
    phase = state("phase", count((1 << core.word) - 1))
    shares = phase.bits(core.word, core.word - gain.BLOCK_FRAC)
    is_whole_block = [share >= gain.BLOCK_SHARE for share in range(1 << gain.BLOCK_FRAC)]
    opens = rom(shares, is_whole_block).equals(1).named("block_is_over")

    # The sign bit is not read.
    leak = settings.leaks.re.bits(core.word - 1)
    largest = gain.largest_leak(core.word)
    leak = register("leak", mux(leak > largest, largest, leak))

    # A step is small, so the phase passes its threshold before it can wrap.
    next_phase = mux(opens, leak, phase + leak).named("next_phase")
    stage.update(phase, next_phase.unsigned(core.word))
    return register("opens_block", opens)


def _block_level(core: BeamPackets, term: Value, opens: Bit, stage: _Stage) -> Value:
    """Sums each `term` into its block, and gives the sum's level 1 + LEVEL_CLOCKS later."""
    # The sum stops once it has carried into an extra bit. It saturates only afterwards, which keeps the loop short.
    most = gain.most_energy(core.word)
    bits = most.bit_length()
    block = state("block_energy", count(most + 1))
    is_full = block.bit(bits).named("block_is_full")
    stage.update(block, mux(opens, 0, block.bits(bits)) + term, when=opens | ~is_full)

    saturated = mux(is_full, most, block.bits(bits))
    return (clocked_level("block_level", saturated) - gain.SILENT).unsigned(_LEVEL_BITS)


def _older_level(settings: Settings, block_level: Value, opens: Bit, stage: _Stage) -> tuple[Value, Bit]:
    """Gives the level of the blocks before a snapshot's own, and whether it restarts, _ADDING_CLOCKS + 1 later.

    The levels here change only as a block opens. That is at most once in nine clocks, so their loop has registers.
    """
    # The block's level as of the previous snapshot, so at an opening, that of the block which has just ended.
    previous = state("previous_level", count(_HIGHEST_LEVEL))
    stage.update(previous, block_level)
    older = state("older_level", count(_HIGHEST_LEVEL))
    # The most that `older` has been before, since the last restart.
    peak = state("peak_level", count(_HIGHEST_LEVEL))

    faded = register("faded_level", older - gain.FADE)
    highest = register("highest_level", maximum(peak, older))
    quiet_level = register("quiet_level", highest - gain.QUIETER)

    # When a block ends, it either restarts adaptation or joins the older ones.
    is_quiet = delay("block_is_quiet", previous < quiet_level, _ADDING_CLOCKS)
    joined = _added("joined_level", previous, faded)
    opens = delay("joins_block", opens, _ADDING_CLOCKS)
    restarts = (opens & is_quiet & ~settings.holds_gain).named("block_restarts")
    joining = stage.later("joining", _ADDING_CLOCKS)
    joining.update((older, peak), mux(restarts, (ZERO, ZERO), (joined, highest)), when=opens)
    return older, register("older_restarts", restarts)


@unit
def gain_control(core: BeamPackets, row: DecodedRow, settings: Settings) -> Gain:
    """Gives a snapshot's gain as an `exponent`, and whether adaptation `restarts`, {core.gain_clocks} clocks later.

    Levels are logarithms of energy, with 4 steps to a factor of two. `block_energy` sums the loudest sensor's energy
    for about half of the forgetting window. When a block ends it joins `older_level`, which fades. `bound_level` is the
    most that the two have been together, and the exponent is the largest at which that fits the core's range.
    A block that is far quieter than the older ones have been causes a restart, which lets the exponent rise,
    unless the settings hold the gain. Nothing here ever stalls.
    """
    term = _loudest_energy(row.payload.words)
    counting = _Stage(row.role.snapshot, row.role.forgetting).later("counting", _TERM_CLOCKS - 1)
    opens = _opens_block(core, settings, counting)

    summing = counting.later("summing", 1)
    block_level = _block_level(core, term, opens, summing)

    levelled = summing.later("levelled", 1 + LEVEL_CLOCKS)
    opens = delay("opened_block", opens, 1 + LEVEL_CLOCKS)
    older, restarts = _older_level(settings, block_level, opens, levelled)
    block_level = delay("own_level", block_level, _ADDING_CLOCKS + 1)

    window_level = _added("window_level", older, block_level)
    restarts = delay("window_restarts", restarts, _ADDING_CLOCKS)
    totalled = levelled.later("totalled", 2 * _ADDING_CLOCKS + 1)
    # The most that the whole window has been since the last restart.
    bound = state("bound_level", count(_HIGHEST_LEVEL))
    totalled.update(bound, mux(restarts, window_level, maximum(bound, window_level)))

    allowed = register("allowed_level", gain.ceiling(core.word) - gain.SILENT - settings.headroom)
    exponent = register("exponent", gain_for(allowed - bound))
    return Gain(exponent, delay("exponent_restarts", restarts, 2))
