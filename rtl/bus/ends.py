"""What every shell has at its two ports, and the core between them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qrhdl.models.bus.packets import (
    BIAS,
    ESTIMATE_EXPONENT,
    ESTIMATE_MANTISSAS,
    EXPONENT_BITS,
    FRACTION_BITS,
    INFINITY_EXPONENT,
    INFINITY_MANTISSA,
    SAMPLE,
    WORD_BITS,
    PacketModel,
)
from qrhdl.models.estimate import CODE_BITS, NO_ANSWER, STEP_BITS
from qrhdl.rtl.bus.framing import Words, framer, gearbox
from qrhdl.rtl.bus.sizes import absolute
from qrhdl.rtl.compiler.net import (
    LOW,
    ZERO,
    Bit,
    Value,
    Wire,
    as_number,
    bit_length,
    delay,
    field,
    mux,
    pack,
    register,
    rom,
    scope,
    total,
    unit,
)
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.outlet import HalfRateOutlet, Outlet

FLOAT_CLOCKS = 4


class Word(NamedTuple):
    """A word of an answer. It becomes the float32 mantissa * 2**exponent, or with no mantissa, these raw `bits`."""

    mantissa: Value = ZERO
    exponent: Value = ZERO
    bits: Value = ZERO


def estimate_word(code: Value, overflow: Bit) -> Word:
    """Gives the word for an estimate's code.

    It is infinite for NO_ANSWER, and after an overflow too, as the estimate counts rounding and not saturation.
    """
    mantissa = rom(code.bits(STEP_BITS), ESTIMATE_MANTISSAS)
    exponent = code.bits(CODE_BITS, STEP_BITS) + ESTIMATE_EXPONENT
    is_unknown = overflow | code.equals(NO_ANSWER)
    return infinite_if(is_unknown, Word(mantissa, exponent))


def infinite_if(condition: Bit, word: Word) -> Word:
    """Gives infinity while `condition` is high, and otherwise `word`."""
    infinity = Word(Value.constant(INFINITY_MANTISSA), Value.constant(INFINITY_EXPONENT))
    return mux(condition, infinity, word)


@unit
def to_float(word: Word, enable: Bit) -> Value:
    """The float32 nearest to mantissa * 2^exponent, ORed with `bits`, {FLOAT_CLOCKS} enabled clocks later."""
    word = register("taken", word, enable=enable)

    negative = word.mantissa.negative
    size = absolute(word.mantissa)
    size, exponent = register("given", (size, word.exponent), enable=enable)

    length = bit_length(size)
    size, exponent, length = register("sized", (size, exponent, length), enable=enable)

    # A mantissa of `length` bits has its leading bit at length - 1. The exponent is one lower still, as that bit, and
    # any carry from rounding, add themselves to it. No scale that a shell can choose leaves the normal range.
    is_zero = length.equals(0)
    biased = (length + exponent + (BIAS - 2)).unsigned(EXPONENT_BITS)
    biased = mux(is_zero, 0, biased)

    # Keep the leading bit, the fraction and a bit to round by, as a number from 1/2 to 1.
    kept = min(size.high.bit_length(), FRACTION_BITS + 2)
    normalised = (size << kept) >> length
    leading = normalised.unsigned(kept).at(kept)
    leading, biased = register("normal", (leading, biased), enable=enable)

    exponent_field = biased << FRACTION_BITS
    significand = leading.rounded(FRACTION_BITS + 1).at(0)
    unsigned = exponent_field + significand
    negative, bits = delay("aside", (negative, word.bits), FLOAT_CLOCKS - 1, enable=enable)
    signed = pack([(unsigned, WORD_BITS - 1), (as_number(negative), 1)])
    return (signed | bits).named("float32")


def in_words(beat: Beat) -> Beat:
    """Joins a beat's int16 into words of 32 bits. A word is a header, a setting, or the I and Q of one sample."""
    pairs = zip(beat.data[::2], beat.data[1::2], strict=True)
    return beat._replace(data=[pack([(i, SAMPLE.word), (q, SAMPLE.word)]) for i, q in pairs])


def sample(word: Value) -> Complex:
    """Reads a word as two int16: I in the lower half, and Q in the upper."""
    return Complex(field(word, 0, SAMPLE), field(word, SAMPLE.word, SAMPLE))


def times_constant(number: Value, factor: int) -> Value:
    """Gives number * factor as a sum of shifts, so that no tool spends a multiplier on a packet's length."""
    set_bits = [place for place in range(factor.bit_length()) if factor & (1 << place)]
    return total([number << place for place in set_bits]) if factor else ZERO


def unpacked(
    beat: Beat, length: Callable[[Value], Value], width: int, ready: Bit, lead: int = 0, *, batch: bool = False
) -> tuple[Bit, Words]:
    """Takes the beats of s_axis. Gives s_axis_tready, which is a register, and each packet as rows of `width` words.

    `length` takes a packet's first word, and gives how many words the packet should have. `ready` takes a row.
    `lead` unspecified words go before each packet. A row is offered 3 clocks after its last beat is taken, or 4 if
    the length is not a constant. With `batch`, a packet is cut into jobs of that length.
    """
    framer_takes = Wire("framer_takes")
    unpacker_takes = Wire("unpacker_takes")
    with scope("inlet"):
        inlet = Outlet()
        held = inlet.connect(beat, framer_takes)

    words = length(held.data[0])
    if words.low != words.high:
        words = register("packet_words", words, enable=framer_takes)
        valid = register("counted_valid", held.valid, enable=framer_takes, reset=True)
        held = Beat(valid, *register("counted", held.payload, enable=framer_takes))

    # This outlet keeps the unpacker's ready from reaching the framer within the clock.
    with scope("framed"):
        outlet = Outlet()
    framed = framer(held, words, outlet.advance, batch)
    with scope("framed"):
        valid, beats = outlet.hold(framed.out.valid, framed.out._replace(valid=LOW), unpacker_takes)
    with scope("unpacker"):
        rows = gearbox(beats._replace(valid=valid), width, ready, lead)

    framer_takes.drive(framed.ready)
    unpacker_takes.drive(rows.ready)
    return inlet.advance, rows.out


def packed(core: PacketModel, rows: Words, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes answers as rows of `Word`s. Gives the `ready` for those rows, and the beats of m_axis."""
    outlet = Outlet()
    with scope("packer"):
        ready, beat = gearbox(rows, core.bus_words, outlet.advance)

    floats = []
    for lane, word in enumerate(beat.words):
        with scope(f"float{lane}"):
            floats.append(to_float(word, outlet.advance))
    ends_packet = beat.last & beat.continues.equals(0)
    valid, last = delay("converted", (beat.valid, ends_packet), FLOAT_CLOCKS, enable=outlet.advance, reset=True)
    return ready, outlet.connect(Beat(valid, floats, last), m_ready)


def core_outlet(needs_full_rate: bool) -> Outlet | HalfRateOutlet:
    """Gives the outlet from which the inner core takes its beats, and at which that core's `ready` ends."""
    return Outlet() if needs_full_rate else HalfRateOutlet()


class CoreOutputs(NamedTuple):
    """What the inner core drives: the `ready` for its input stream, and its output stream."""

    s_ready: Bit
    m: Beat


@unit
def core(inner: Any, s: Beat, m_ready: Bit) -> CoreOutputs:
    """{inner}, without its bus. The streams s and m have one port for each field of tdata.

    From a job's first beat to its last result takes as long as in that core alone.
    """
    # The shell works on raw integers, and the core on fixed-point values.
    data = [value.at(spec.frac) for value, spec in zip(s.data, inner.inputs.fields, strict=True)]
    circuit = inner._choose_circuit()
    ready, result = circuit(inner, s._replace(data=data), m_ready)
    raw = [value.floor(spec.frac).at(0) for value, spec in zip(result.data, inner.outputs.fields, strict=True)]
    return CoreOutputs(ready, result._replace(data=raw))
