"""From the inlet's slots to the array: the gain, the settings, and the RAMs that keep what later stages need."""

from typing import NamedTuple

from qrhdl.models.fold.schedule import Kind
from qrhdl.models.formats import growth
from qrhdl.models.mvdr.parameters import SETTING_BITS, STEERING, MvdrParameters
from qrhdl.models.mvdr.timing import DECISION_CLOCKS, GAIN_CLOCKS, SHIFT_CLOCKS
from qrhdl.rtl.compiler.net import HIGH, LOW, RST, ZERO, Bit, Memory, Value, count, delay, mux, register, state, update
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.retiming import Timing, Turn
from qrhdl.rtl.fold.array import feed
from qrhdl.rtl.fold.network import Network
from qrhdl.rtl.givens.forgetting import Leaks
from qrhdl.rtl.givens.slot import Sample
from qrhdl.rtl.mvdr.addresses import address, as_index
from qrhdl.rtl.mvdr.cells import Header, Token
from qrhdl.rtl.mvdr.gain import Scaling, gain_control
from qrhdl.rtl.mvdr.inlet import Held, Slot
from qrhdl.rtl.mvdr.lanes import LaneMemory

# From a slot's start to the clock from which its `Scaling` stands.
_SCALED = DECISION_CLOCKS + GAIN_CLOCKS + 1


class Sweep(NamedTuple):
    """After a reset, `place` counts once through the steering RAM while the sweep `is_on`."""

    is_on: Bit
    place: Value


class ToSolve(NamedTuple):
    """What the solver must know of a job. `exponent` and `overflow` are those of its loaded copy."""

    bin: Value
    exponent: Value
    window_bits: Value
    overflow: Bit


class ToForm(NamedTuple):
    """What the former must know of a job."""

    snapshots: Value
    asks_weights: Bit


class Entered(NamedTuple):
    """What the entry keeps for the later stages. Each RAM has been given its write port."""

    leaks: Leaks
    steering: Memory[Complex]
    # These have a part for each bank.
    snapshots: LaneMemory
    to_solve: Memory[ToSolve]
    to_form: Memory[ToForm]


def sweep(core: MvdrParameters) -> Sweep:
    """Counts the clocks after a reset in which the RAMs are emptied, and the array drops what it was carrying."""
    clocks = core.sweep_clocks
    place = state("sweep_place", count(clocks - 1))
    is_done = state("sweep_is_done", LOW)
    update(place, as_index(place + 1, clocks), enable=~is_done, clear=RST)
    update(is_done, HIGH, enable=place.equals(clocks - 1), clear=RST)
    return Sweep((~is_done).named("is_sweeping"), place)


def entry(core: MvdrParameters, network: Network, sweeping: Sweep, held: Held, slot: Slot) -> Entered:
    """Applies each slot's setting, or gives its token and its scaled lanes to the array on `network`."""
    banks = core.timing.banks
    is_decided = network.strobe("is_decided", [DECISION_CLOCKS])
    leaks = _leaks(core, held, is_decided & slot.sets_forgetting)
    steering = _steering(core, sweeping, held, slot.bin, is_decided & slot.steers)

    is_scaled = network.strobe("is_scaled", [_SCALED - 1])
    scaling = register("scaling", _scaling(core, sweeping, is_decided, held, slot, leaks), enable=is_scaled)
    slot = register("scaled_slot", slot, enable=is_scaled, reset=True)
    network.give(network.only_unit(Kind.TOKEN), token=_header(core, slot, scaling))
    snapshots = _feed(core, network, held, slot, scaling)

    solving = ToSolve(slot.bin, scaling.exponent, scaling.window_bits, scaling.overflow)
    to_solve = Memory("to_solve", solving, banks)
    to_solve.write(slot.bank, solving, enable=slot.is_last_row)
    forming = ToForm(slot.snapshots, slot.asks_weights)
    to_form = Memory("to_form", forming, banks)
    to_form.write(slot.bank, forming, enable=slot.is_last_row)
    return Entered(leaks, steering, snapshots, to_solve, to_form)


def _leaks(core: MvdrParameters, held: Held, is_set: Bit) -> Leaks:
    frac = core.formats.leak_frac
    given = [word.bits(SETTING_BITS - 1, SETTING_BITS - frac).at(frac) for word in held.words]
    return register("leak", Leaks(*given), enable=is_set, reset=True)


class _Write(NamedTuple):
    address: Value
    value: Complex


def _steering(core: MvdrParameters, sweeping: Sweep, held: Held, bin_: Value, steers: Bit) -> Memory[Complex]:
    """The RAM of steering vectors, by bin, beam and sensor. The sweep fills it with zeros."""
    formats = core.formats
    places = core.bins, core.beams, core.n
    place = address(*zip((bin_, held.beam, held.sensor), places, strict=True))
    value = Complex(*(word.at(STEERING.frac).floor(formats.frac) for word in held.words))
    is_in_range = (held.beam < core.beams) & (held.sensor < core.n)

    words = 1 << sum(map(growth, places))
    emptying = _Write(as_index(sweeping.place, words), Complex(ZERO))
    write = register("steering_write", mux(sweeping.is_on, emptying, _Write(place, value)))
    writes = register("steering_writes", sweeping.is_on | (steers & is_in_range))
    memory = Memory("steering", complex_word(formats.steering, is_complex=True), words)
    memory.write(write.address, write.value, enable=writes)
    return memory


def _scaling(core: MvdrParameters, sweeping: Sweep, is_decided: Bit, held: Held, slot: Slot, leaks: Leaks) -> Scaling:
    """Runs the gain control once for each slot. In the sweep it runs at every clock, and empties one bin each time."""
    period = core.timing.slot_clocks
    timing = Timing(GAIN_CLOCKS, period, grid=range(period), needs_block_ram=True)
    bin_ = mux(sweeping.is_on, as_index(sweeping.place, core.bins + 1), slot.bin)
    turn = Turn(is_decided | sweeping.is_on, bin_, clears_state=sweeping.is_on)
    return gain_control(core.formats, timing, turn, slot, held.samples, held.words[0], leaks.square)


def _header(core: MvdrParameters, slot: Slot, scaling: Scaling) -> Header:
    reads_bin = slot.adapts | slot.is_first_row
    rotate = slot.adapts | slot.loads
    token = Token(
        rotate=rotate,
        forgets=slot.adapts,
        reads_bin=reads_bin,
        # An empty slot goes through the copy, which is unknown until it is first written.
        is_empty=(reads_bin & scaling.is_empty) | ~rotate,
        bin=slot.bin,
        rescale=scaling.rescale,
        is_last_row=slot.is_last_row,
        bank=slot.bank,
    )
    return Header(token, least_exponent=Value.constant(core.formats.word), lacks_rank=LOW, overflow=LOW)


def _feed(core: MvdrParameters, network: Network, held: Held, slot: Slot, scaling: Scaling) -> LaneMemory:
    """Gives the array a slot's lanes one at a time, scaled. Gives the RAM in which they also wait as they came."""
    formats = core.formats
    feeder = network.only_unit(Kind.FEEDER)
    # The lanes are chosen as the slot starts, and wait for its scaling.
    x = delay("waiting_lane", feed(network, feeder, held.samples), _SCALED - 1)
    lane_clocks = [_SCALED + sensor for sensor in range(core.n)]
    has_lane = network.strobe("has_lane", lane_clocks)
    sensor = network.table("lane_sensor", {clock: sensor for sensor, clock in enumerate(lane_clocks)})

    snapshots = LaneMemory("snapshots", core, x, rows=core.block)
    snapshots.write(slot.bank, slot.snapshots, sensor, x, enable=has_lane & slot.has_snapshot)

    # The shifter takes two clocks: one for the low bits of the exponent, and one for the rest.
    low_bits = 2
    fine = x.each(lambda part: (part << formats.input_shift) >> scaling.exponent.bits(low_bits))
    fine = register("finely_shifted", fine)
    coarse_places = register("coarse_places", scaling.exponent.at(low_bits).floor(0) << low_bits)
    shifted = register("shifted", fine.each(lambda part: part >> coarse_places))

    diagonal = mux(slot.loads & sensor.equals(slot.row), scaling.root_loading, ZERO)
    adapts, diagonal = delay("lane", (slot.adapts, diagonal), 2)
    lane = mux(adapts, shifted, Complex(diagonal)).narrowed(formats.word)
    lane = delay("scaled_lane", lane.each(lambda part: part.at(formats.frac)), SHIFT_CLOCKS - 3)
    network.give(feeder, sample=Sample(lane))
    return snapshots
