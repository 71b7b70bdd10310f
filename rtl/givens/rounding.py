"""Rounding that carries what it drops into the next value, so that errors which lean one way do not add up."""

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, half_lsb, mux, pack, word
from qrhdl.rtl.compiler.net.pipeline import Pipe


def remainder_of(total: Value, frac: int) -> Value:
    """What truncating to `frac` bits drops from a sum that holds half an LSB, less that half."""
    bits = total.frac - frac
    return pack([(total, bits - 1), (~total.bits(bits, bits - 1), 1)]).wrapped(bits).at(total.frac)


def round_carrying(pipe: Pipe, name: str, value: Value, frac: int, carries: Bit, clear: Bit = LOW) -> Value:
    """Rounded within the clock. Where it `carries`, what rounding drops goes into the next such value."""
    remainder = pipe.state(name, word(Format(value.frac - frac, value.frac)))
    total = value + (mux(carries, remainder, ZERO) + half_lsb(frac))
    pipe.update(remainder, remainder_of(total, frac), when=carries, clear=clear)
    return total.floor(frac)
