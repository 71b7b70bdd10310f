"""Dropping low bits. Rounding can carry what it drops into the next value, so that its errors do not add up."""

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, half_lsb, mux, pack, word
from qrhdl.rtl.compiler.net.pipeline import Pipe


def halved(whole_number: Value) -> Value:
    """Half of a whole number, rounded down. It is only wiring."""
    return whole_number.at(1).floor(0)


def remainder_of(total: Value, frac: int) -> Value:
    """What rounding to `frac` fractional bits leaves over, within ±1/2 LSB. `total` has its half LSB added already.

    That is the dropped bits less the half LSB. Inverting the top one, and reading them as signed, subtracts it.
    """
    dropped_bits = total.frac - frac
    sign = ~total.bits(dropped_bits, dropped_bits - 1)
    remainder = pack([(total, dropped_bits - 1), (sign, 1)])
    return remainder.wrapped(dropped_bits).at(total.frac)


def round_carrying(pipe: Pipe, name: str, value: Value, frac: int, carries: Bit, clear: Bit = LOW) -> Value:
    """`value` rounded to `frac` fractional bits, within the clock.

    With `carries`, it first gains what was left over from the last such value, and leaves its own remainder for
    the next. That waits in the register `name`, which `clear` empties.
    """
    remainder = pipe.state(name, word(Format(value.frac - frac, value.frac)))
    carried = mux(carries, remainder, ZERO)
    total = (value + (carried + half_lsb(frac))).named(f"{name}_total")
    pipe.update(remainder, remainder_of(total, frac), when=carries, clear=clear)
    return total.floor(frac)
