"""What every shell has at its two ports, and the core between them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qrhdl.models.bus.packets import (
    BIAS,
    ESTIMATE_EXPONENT,
    ESTIMATE_MANTISSAS,
    FRACTION_BITS,
    INFINITY,
    WORD_BITS,
    PacketModel,
)
from qrhdl.models.estimate import CODE_BITS, NO_ANSWER, STEP_BITS
from qrhdl.rtl.bus.framing import Words, framer, gearbox
from qrhdl.rtl.bus.sizes import absolute
from qrhdl.rtl.compiler.net import (
    ZERO,
    Bit,
    Value,
    Wire,
    as_number,
    bit_length,
    delay,
    mux,
    pack,
    register,
    rom,
    scope,
    unit,
)
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.outlet import Outlet

FLOAT_CLOCKS = 3


class Word(NamedTuple):
    """Of an answer: the float32 mantissa * 2**exponent, or with no mantissa, these raw `bits`."""

    mantissa: Value = ZERO
    exponent: Value = ZERO
    bits: Value = ZERO


def estimate_word(code: Value, overflow: Bit) -> Word:
    """Infinite after an overflow too, as the estimate counts rounding and not saturation."""
    finite = Word(rom(code.bits(STEP_BITS), ESTIMATE_MANTISSAS), code.bits(CODE_BITS, STEP_BITS) + ESTIMATE_EXPONENT)
    return infinite_if(overflow | code.equals(NO_ANSWER), finite)


def infinite_if(condition: Bit, word: Word) -> Word:
    return mux(condition, Word(*map(Value.constant, INFINITY)), word)


@unit
def to_float(word: Word, enable: Bit) -> Value:
    """The float32 nearest to mantissa * 2^exponent, ORed with `bits`, {FLOAT_CLOCKS} enabled clocks later."""
    negative = word.mantissa.negative
    size = absolute(word.mantissa)
    size, exponent = register("given", (size, word.exponent), enable=enable)
    size, exponent, length = register("sized", (size, exponent, bit_length(size)), enable=enable)
    kept = min(size.high.bit_length(), FRACTION_BITS + 2)
    # No scale that a shell can choose leaves the range of a normal float32.
    biased = mux(length.equals(0), 0, (length + exponent + (BIAS - 2)).unsigned(8))
    leading, biased = register("normal", (((size << kept) >> length).unsigned(kept).at(kept), biased), enable=enable)
    # The leading bit, and any carry from rounding, add themselves to the exponent.
    unsigned = (biased << FRACTION_BITS) + leading.rounded(FRACTION_BITS + 1).at(0)
    negative, bits = delay("aside", (negative, word.bits), FLOAT_CLOCKS, enable=enable)
    return (pack([(unsigned, WORD_BITS - 1), (as_number(negative), 1)]) | bits).named("float32")


def unpacked(beat: Beat, length: Callable[[Value], Value], width: int, ready: Bit, lead: int = 0) -> tuple[Bit, Words]:
    """s_axis_tready, which is a register, and each packet as rows of `width` words.

    length(a packet's first word) is how many words it should have.
    """
    framing = Wire("framer_takes")
    regrouping = Wire("unpacker_takes")
    with scope("inlet"):
        inlet = Outlet()
        held = inlet.connect(beat, framing)
    framed = framer(held, length(held.data[0]), regrouping)
    with scope("unpacker"):
        rows = gearbox(framed.out, width, ready, lead)
    framing.drive(framed.ready)
    regrouping.drive(rows.ready)
    return inlet.advance, rows.out


def packed(core: PacketModel, rows: Words, m_ready: Bit) -> tuple[Bit, Beat]:
    """Whether a row of `Word`s is taken, and the answer's beats."""
    outlet = Outlet()
    floats = []
    with scope("packer"):
        ready, beat = gearbox(rows, core.bus_words, outlet.advance)
    for lane, word in enumerate(beat.words):
        with scope(f"float{lane}"):
            floats.append(to_float(word, outlet.advance))
    valid, last = delay("converted", (beat.valid, beat.last), FLOAT_CLOCKS, enable=outlet.advance, reset=True)
    return ready, outlet.connect(Beat(valid, floats, last), m_ready)


class Worked(NamedTuple):
    s_ready: Bit
    m: Beat


@unit
def core(inner: Any, s: Beat, m_ready: Bit) -> Worked:
    """{inner}, without its bus. The streams s and m have one port for each field of tdata.

    From a job's first beat to its last result takes as long as in that core alone.
    """
    data = [value.at(spec.frac) for value, spec in zip(s.data, inner.inputs.fields, strict=True)]
    ready, result = inner._choose_circuit()(inner, s._replace(data=data), m_ready)
    raw = [value.floor(spec.frac).at(0) for value, spec in zip(result.data, inner.outputs.fields, strict=True)]
    return Worked(ready, result._replace(data=raw))
