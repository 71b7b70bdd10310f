"""The gain control of `mvdr`, as `models.mvdr.gain` defines it, with each bin's exponent and loading in RAM."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import SAME_SCALE
from qrhdl.models.mvdr.formats import Formats
from qrhdl.models.mvdr.gain import (
    FLOAT32_EXPONENT_BITS,
    FLOAT32_FRAC,
    HIGH_LEVEL_BITS,
    LEVEL_TOP_BITS,
    LOADING_BIAS,
    LOW_LEVEL_BITS,
    SNAPSHOT_SHARE_BITS,
)
from qrhdl.rtl.compiler.net import (
    ZERO,
    Bit,
    Value,
    any_of,
    as_number,
    bit_length,
    count,
    maximum,
    minimum,
    mux,
    named,
    pack,
    unit,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed
from qrhdl.rtl.lib.estimate import peak
from qrhdl.rtl.mvdr.inlet import Slot


class _Gain(NamedTuple):
    exponent: Value
    level: Value
    window: Value


class _Loading(NamedTuple):
    """The two fields of √D as a float32. The mantissa has no more bits than the array can use."""

    field: Value
    mantissa: Value


class Scaling(NamedTuple):
    """The outputs of `gain_control`, for one slot."""

    # The exponent of the triangle that the slot goes into, and the shift that brings the doubled triangle to it.
    exponent: Value
    rescale: Value
    # The slot's bin holds nothing yet; and the bit length of the number of snapshots that it holds.
    is_empty: Bit
    window_bits: Value
    # √D as a raw value of the loaded copy, and whether it was too large for any exponent.
    root_loading: Value
    overflow: Bit


@unit
def gain_control(
    formats: Formats, timing: Timing, turn: Turn, slot: Slot, samples: list[Complex], word: Value, leak: Value
) -> Scaling:
    """Follows the level of each bin, and chooses its exponent. The outputs come {timing.clocks} clocks after the slot.

    `level` bounds the energy of any column of the bin's triangle, as a share of full scale. The exponent rises before
    that can reach 1, and falls once it is below 1/8. A loaded copy has a larger exponent if its loading needs one.
    """

    def cell(pipe: Pipe) -> Scaling:
        frac = formats.level_frac
        pattern = _Gain(count(formats.top_exponent), count((1 << frac) - 1, frac), count(formats.longest_window))
        before = pipe.state("gain", pattern)
        after = named("after", _after_snapshot(formats, before, _peak_bits(samples), leak))
        pipe.update(before, after, when=slot.adapts, clear=slot.clears)

        given = _loading_in(formats, word)
        loading = pipe.state("loading", given)
        pipe.update(loading, given, when=slot.sets_loading)
        copy_exponent, root_loading, overflow = _loaded(formats, before.exponent, loading)

        exponent = mux(slot.adapts, after.exponent, copy_exponent)
        moves = slot.adapts | slot.is_first_row
        rescale = mux(moves, _rescale(formats, before.exponent, exponent), SAME_SCALE)
        return Scaling(exponent, rescale, before.window.equals(0), bit_length(before.window), root_loading, overflow)

    # The leak stands still for long enough, but is listed so that what depends on it is pipelined too.
    return retimed(timing, turn, cell, inputs=(slot, samples, word, leak))


def _peak_bits(samples: list[Complex]) -> Value:
    """The fewest bits b for which every part is within ±2**b, but 0 only for silence."""
    is_any_negative = any_of(part.negative for sample in samples for part in sample)
    return bit_length(peak(samples) | as_number(is_any_negative)).named("peak_bits")


def _rescale(formats: Formats, before: Value, after: Value) -> Value:
    """The shift down that takes a doubled value from one exponent to another."""
    return (after + SAME_SCALE - before).unsigned((formats.top_exponent + SAME_SCALE).bit_length())


def _after_snapshot(formats: Formats, gain: _Gain, peak_bits: Value, leak: Value) -> _Gain:
    frac = formats.level_frac
    is_high = gain.level >= Value.constant(1, HIGH_LEVEL_BITS)
    is_low = gain.level < Value.constant(1, LOW_LEVEL_BITS)
    rises = is_high & ~gain.exponent.equals(formats.top_exponent)
    wanted = gain.exponent + mux(rises, 1, mux(is_low, -1, 0))
    exponent = maximum(wanted, peak_bits).unsigned(formats.top_exponent.bit_length()).named("exponent")

    forgotten = (gain.level.floor(LEVEL_TOP_BITS) * leak).floor(frac).named("forgotten")
    kept = ((gain.level - forgotten) << 2) >> (_rescale(formats, gain.exponent, exponent) << 1)

    largest_share = Value.constant(1 << (frac - SNAPSHOT_SHARE_BITS), frac)
    spare_bits = (exponent - peak_bits).unsigned(formats.top_exponent.bit_length())
    share = (largest_share >> (spare_bits << 1)) | Value.constant(1, frac)
    total = (kept + mux(peak_bits.equals(0), 0, share)).named("total")
    # The level can reach 1 only at the top exponent.
    level = mux(total < 1, total.bits(frac), (1 << frac) - 1).at(frac)

    longest = Value.constant(formats.longest_window) >> bit_length(leak)
    is_counted = ~peak_bits.equals(0) | gain.window.equals(0)
    window = minimum(gain.window + as_number(is_counted), longest).unsigned(formats.longest_window.bit_length())
    return _Gain(exponent, level, window)


def _loading_in(formats: Formats, word: Value) -> _Loading:
    """The loading that a setting's first word gives."""
    kept_bits = min(formats.loading_frac, FLOAT32_FRAC)
    field = word.bits(FLOAT32_FRAC + FLOAT32_EXPONENT_BITS, FLOAT32_FRAC)
    return _Loading(field, word.bits(FLOAT32_FRAC, FLOAT32_FRAC - kept_bits).at(kept_bits))


def _loaded(formats: Formats, exponent: Value, loading: _Loading) -> tuple[Value, Value, Bit]:
    """The exponent of a loaded copy, √D as a raw value of that copy, and whether no exponent has room for it."""
    overflow = loading.field > LOADING_BIAS + formats.top_exponent
    own_exponent = mux(overflow, formats.top_exponent, loading.field - LOADING_BIAS).named("loading_exponent")
    exponent = maximum(exponent, own_exponent).unsigned(formats.top_exponent.bit_length()).named("copy_exponent")

    frac = formats.loading_frac
    largest = pack([(loading.mantissa.floor(frac), frac), (Value.constant(1), 1)])
    places = (exponent - own_exponent).unsigned(FLOAT32_EXPONENT_BITS)
    vanishes = places > frac
    root = mux(vanishes, ZERO, largest >> places.bits(frac.bit_length()))
    return exponent, root, overflow
