"""What a dump's signals mean: fixed-point, complex and log-domain numbers, and the fields of tdata."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Field, Stream
from qrhdl.waves.dump import Dump
from qrhdl.waves.ports import CLOCKS, HANDSHAKES, PORTS, RESETS, SINK, SOURCE

# The value of a field of tdata while tvalid is low.
IDLE = "-"
# The kind of a one-bit quantity.
BIT = "bit"
_SHOWN_BY_DEFAULT = (*RESETS, *HANDSHAKES, f"{SOURCE}_tlast", f"{SINK}_tlast")
# An integer of more bits than this is shown in hexadecimal.
_WIDEST_DECIMAL = 40
# Two to this power is too large for a float.
_INFINITE_EXPONENT = 1024


class Magnitude(float):
    """A log-domain value whose sign has no signal of its own."""


# None stands for X or Z.
Value = int | float | complex | str | None


@dataclass(frozen=True)
class Quantity:
    """One row of a table or a diagram. `kind` names its format, and `read` gives its value at each of some clocks.

    `parts` are the narrower quantities that a pattern can ask for instead.
    """

    name: str
    kind: str
    read: Callable[[range], Sequence[Value]]
    parts: tuple["Quantity", ...] = ()


# Given a stem and all quantities by name, this makes one of those called stem_*, or gives None if they are not one.
_Joiner = Callable[[str, dict[str, Quantity]], Quantity | None]


def quantities(dump: Dump) -> list[Quantity]:
    """Give everything in the dump once, in the order of its names, with the parts of each number joined."""
    found: list[Quantity] = []
    for name in dump.names:
        found += port_fields(dump, name) or [signal(dump, name)]

    def complex_or_logarithmic(stem: str, by_name: dict[str, Quantity]) -> Quantity | None:
        return _complex(stem, by_name) or _logarithmic(dump, stem, by_name)

    return _join(found, complex_or_logarithmic)


def select(dump: Dump, patterns: Sequence[str] = ()) -> list[Quantity]:
    """Give what the glob patterns match, pattern by pattern. With none, give the handshakes, or else everything.

    A pattern that matches nothing as it is written is tried in any letter case.
    """
    everything = quantities(dump)
    if not patterns:
        return _default_selection(dump, everything)

    chosen: dict[str, Quantity] = {}
    for pattern in patterns:
        matched = list(_matching(everything, pattern, str)) or list(_matching(everything, pattern.lower(), str.lower))
        if not matched:
            raise InputError(f"no signal in {dump.path} matches {pattern!r}; `qrhdl waves list` shows the names")
        chosen |= {quantity.name: quantity for quantity in matched}
    return list(chosen.values())


def _default_selection(dump: Dump, everything: list[Quantity]) -> list[Quantity]:
    if any(port in dump.variables for port in HANDSHAKES):
        return [quantity for quantity in everything if quantity.name in _SHOWN_BY_DEFAULT]
    all_but_clocks = [quantity for quantity in everything if quantity.name not in (*CLOCKS, dump.clock)]
    return all_but_clocks or everything


def _matching(candidates: Sequence[Quantity], pattern: str, spelled: Callable[[str], str]) -> Iterator[Quantity]:
    for quantity in candidates:
        name = spelled(quantity.name)
        # The literal test is for names with brackets, such as a memory's words.
        if name == pattern or fnmatchcase(name, pattern) or _is_field_of(name, pattern):
            yield quantity
        else:
            yield from _matching(quantity.parts, pattern, spelled)


def _is_field_of(name: str, pattern: str) -> bool:
    """Whether this is a field, such as s_axis_tdata.x0, of a port that the pattern matches."""
    port, _, _ = name.partition(".")
    return port in PORTS and fnmatchcase(port, pattern)


def signal(dump: Dump, name: str) -> Quantity:
    """Give one signal on its own, in real units where the legend has them."""
    width = dump.width(name)
    frac = dump.fracs.get(name)

    def read(clocks: range) -> Sequence[Value]:
        samples = dump.samples(name, clocks)
        if frac:
            return [math.ldexp(raw, -frac) if isinstance(raw, int) else raw for raw in samples]
        if width > _WIDEST_DECIMAL:
            return [hex(raw % (1 << width)) if isinstance(raw, int) else raw for raw in samples]
        return samples

    if dump.is_bit(name):
        return Quantity(name, BIT, read)
    if frac is None:
        return Quantity(name, f"raw {width}", read)
    return Quantity(name, f"fixed {width}/{frac}", read)


def layout(dump: Dump, port: str) -> Stream | None:
    """Give the legend's layout of a tdata port. It is None for another signal, or one that does not fit the legend."""
    if not dump.legend or port not in dump.variables:
        return None
    streams = {f"{SOURCE}_tdata": dump.legend.inputs, f"{SINK}_tdata": dump.legend.outputs}
    stream = streams.get(port)
    if stream is None or dump.width(port) != stream.width:
        return None
    return stream


def port_fields(dump: Dump, port: str) -> list[Quantity]:
    """Give the numbers in a tdata port. There are none if `port` is another signal, or its layout is unknown."""
    stream = layout(dump, port)
    valid = port.replace("tdata", "tvalid")
    if not stream or valid not in dump.variables:
        return []
    places = zip(stream.fields, stream.offsets, stream.widths, strict=True)
    fields = [_port_field(dump, port, valid, field, offset, width) for field, offset, width in places]
    return _join(fields, _complex)


def _port_field(dump: Dump, port: str, valid: str, field: Field, offset: int, width: int) -> Quantity:
    """The field that takes `width` bits of a port from bit `offset`. It is IDLE while the signal `valid` is low."""
    modulus = 1 << width

    def decode(is_valid: Any, packed: Any) -> Value:
        if is_valid == 0:
            return IDLE
        if not isinstance(packed, int):
            return None
        raw = (packed >> offset) % modulus
        if field.signed and raw >= modulus // 2:
            raw -= modulus
        return math.ldexp(raw, -field.frac)

    def read(clocks: range) -> list[Value]:
        return list(map(decode, dump.samples(valid, clocks), dump.samples(port, clocks)))

    kind = f"fixed {width}/{field.frac}"
    if not field.signed:
        kind += " unsigned"
    return Quantity(f"{port}.{field.name}", kind, read)


def _join(found: list[Quantity], make_whole: _Joiner) -> list[Quantity]:
    """Replace the parts of each composite by their whole. It takes the last part's place, where it is complete."""
    by_name = {quantity.name: quantity for quantity in found}
    stems = {name.rpartition("_")[0] for name in by_name}

    whole_of_part = {}
    # A stem that names a quantity already cannot name a whole too.
    for stem in stems - by_name.keys():
        whole = make_whole(stem, by_name)
        if whole:
            for part in whole.parts:
                whole_of_part[part.name] = whole

    joined: dict[str, Quantity] = {}
    for name, quantity in by_name.items():
        shown = whole_of_part.get(name, quantity)
        # Each later part moves its whole to the end.
        joined.pop(shown.name, None)
        joined[shown.name] = shown
    return list(joined.values())


def _complex(stem: str, by_name: dict[str, Quantity]) -> Quantity | None:
    """Join the fixed-point numbers stem_re and stem_im, if there are both."""
    real = by_name.get(f"{stem}_re")
    imaginary = by_name.get(f"{stem}_im")
    if real is None or imaginary is None:
        return None
    if not (real.kind.startswith("fixed") and imaginary.kind.startswith("fixed")):
        return None

    def read(clocks: range) -> list[Value]:
        return list(map(_complex_value, real.read(clocks), imaginary.read(clocks)))

    return Quantity(stem, real.kind.replace("fixed", "complex"), read, (real, imaginary))


def _complex_value(real: Any, imaginary: Any) -> Value:
    if real is None or imaginary is None:
        return None
    if isinstance(real, str):
        # It is IDLE, or too wide for a number.
        return real
    return complex(real, imaginary)


def _logarithmic(dump: Dump, stem: str, by_name: dict[str, Quantity]) -> Quantity | None:
    """Join stem_log with its flags stem_neg and stem_zero, if it has at least one of them.

    A flag that is constant, or is another value's wire, has no signal under this stem.
    """
    negative = by_name.get(f"{stem}_neg")
    zero = by_name.get(f"{stem}_zero")
    log = by_name.get(f"{stem}_log")
    if log is None or dump.fracs.get(log.name) is None:
        return None
    if negative is None and zero is None:
        return None
    decode = partial(_logarithmic_value, has_sign=negative is not None)

    def read(clocks: range) -> list[Value]:
        return list(map(decode, _flag_levels(negative, clocks), _flag_levels(zero, clocks), log.read(clocks)))

    parts = tuple(part for part in (negative, zero, log) if part)
    return Quantity(stem, log.kind.replace("fixed", "log"), read, parts)


def _flag_levels(flag: Quantity | None, clocks: range) -> Sequence[Value]:
    """A flag that has no signal reads as low."""
    return flag.read(clocks) if flag else [0] * len(clocks)


def _logarithmic_value(is_negative: Any, is_zero: Any, exponent: Any, *, has_sign: bool) -> Value:
    if is_zero == 1:
        return 0.0
    if None in (is_negative, is_zero, exponent):
        return None
    size = math.inf if exponent >= _INFINITE_EXPONENT else 2.0**exponent
    if not has_sign:
        return Magnitude(size)
    return -size if is_negative else size


def show(value: Value, digits: int = 6) -> str:
    """Write a value as text, with this many significant digits. An unknown one is "x"."""
    if value is None:
        return "x"
    if isinstance(value, complex):
        return f"{value.real:.{digits}g}{value.imag:+.{digits}g}j"
    if isinstance(value, Magnitude):
        return f"±{value:.{digits}g}"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return str(value)


def for_json(value: Value) -> object:
    """Give a value in the types that JSON has: "re" and "im" for a complex one, and None for an idle one."""
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    return None if value == IDLE else value
