"""Counters and RAM addresses that the stages of `mvdr` share."""

from typing import NamedTuple

from qrhdl.models.formats import growth
from qrhdl.rtl.compiler.net import RST, ZERO, Bit, Value, count, mux, pack, state, update


def index(places: int) -> Value:
    """A pattern for a number from 0 to below `places`. With one place it is the constant zero."""
    return count(places - 1) if places > 1 else ZERO


def as_index(value: Value, places: int, low: int = 0) -> Value:
    """As many of a value's bits, from bit `low` up, as an `index` of so many places has."""
    return value.bits(low + growth(places), low) if places > 1 else ZERO


def address(*parts: tuple[Value, int]) -> Value:
    """Joins pairs of (index, places) into one address, the first in the highest bits."""
    return pack([(value, growth(places)) for value, places in reversed(parts) if places > 1])


class Counter(NamedTuple):
    """A count from zero, and whether it stands at its last value."""

    value: Value
    is_last: Bit


def counter(name: str, places: int, steps: Bit) -> Counter:
    """Counts from 0 to below `places` and round again, on each clock with `steps`. A reset clears it."""
    value = state(name, index(places))
    is_last = value.equals(places - 1)
    update(value, as_index(mux(is_last, 0, value + 1), places), enable=steps, clear=RST)
    return Counter(value, is_last)
