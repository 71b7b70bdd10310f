"""What a dump's signals mean: fixed-point, complex and log-domain numbers, and the fields of tdata."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Field, Stream
from qrhdl.waves.dump import CLOCKS, HANDSHAKES, PORTS, RESETS, SINK, SOURCE, Dump

# A field of tdata while tvalid is low.
IDLE = "-"
BIT = "bit"
_DEFAULT = (*RESETS, *HANDSHAKES, f"{SOURCE}_tlast", f"{SINK}_tlast")
_WIDEST_DECIMAL = 40


class Magnitude(float):
    """A log-domain value whose sign has no signal of its own."""


Value = int | float | complex | str | None


@dataclass(frozen=True)
class Quantity:
    """One row of a table or a diagram. `parts` are the narrower quantities that a pattern can ask for instead."""

    name: str
    kind: str
    read: Callable[[range], Sequence[Value]]
    parts: tuple["Quantity", ...] = ()


def quantities(dump: Dump) -> list[Quantity]:
    """Everything in the dump once, in the order of its names."""
    found: list[Quantity] = []
    for name in dump.names:
        found += port_fields(dump, name) or [signal(dump, name)]
    return _join(found, lambda stem, by_name: _complex(stem, by_name) or _logarithmic(dump, stem, by_name))


def select(dump: Dump, patterns: Sequence[str] = ()) -> list[Quantity]:
    """What the glob patterns match, pattern by pattern. Without any: the handshakes, or all if there are none."""
    everything = quantities(dump)
    if not patterns:
        if any(port in dump.variables for port in HANDSHAKES):
            return [quantity for quantity in everything if quantity.name in _DEFAULT]
        return [quantity for quantity in everything if quantity.name not in CLOCKS] or everything
    chosen: dict[str, Quantity] = {}
    for pattern in patterns:
        matched = list(_matching(everything, pattern))
        if not matched:
            raise InputError(f"no signal in {dump.path} matches {pattern!r}; `qrhdl waves list` shows the names")
        chosen |= {quantity.name: quantity for quantity in matched}
    return list(chosen.values())


def _matching(candidates: Sequence[Quantity], pattern: str) -> Iterator[Quantity]:
    for quantity in candidates:
        name = quantity.name
        # The literal test is for names with brackets, such as a memory's words.
        if name == pattern or fnmatchcase(name, pattern) or _is_field_of(name, pattern):
            yield quantity
        else:
            yield from _matching(quantity.parts, pattern)


def _is_field_of(name: str, pattern: str) -> bool:
    port = name.partition(".")[0]
    return port in PORTS and fnmatchcase(port, pattern)


def signal(dump: Dump, name: str) -> Quantity:
    """One signal on its own, in real units where the legend gives them."""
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
    return Quantity(name, f"raw {width}" if frac is None else f"fixed {width}/{frac}", read)


def layout(dump: Dump, port: str) -> Stream | None:
    """The legend's layout of a tdata port."""
    if not dump.legend:
        return None
    stream = {f"{SOURCE}_tdata": dump.legend.inputs, f"{SINK}_tdata": dump.legend.outputs}.get(port)
    return stream if stream and port in dump.variables and dump.width(port) == stream.width else None


def port_fields(dump: Dump, port: str) -> list[Quantity]:
    """The numbers in a tdata port; none if `port` is another signal or its layout is unknown."""
    stream = layout(dump, port)
    valid = port.replace("tdata", "tvalid")
    if not stream or valid not in dump.variables:
        return []

    def quantity(field: Field, low: int, word: int) -> Quantity:
        def decode(packed: int) -> float:
            raw = (packed >> low) % (1 << word)
            return math.ldexp(raw - (1 << word) if field.signed and raw >> (word - 1) else raw, -field.frac)

        def read(clocks: range) -> list[Value]:
            beats = zip(dump.samples(valid, clocks), dump.samples(port, clocks), strict=True)
            return [
                IDLE if offered == 0 else decode(data) if isinstance(data, int) else None for offered, data in beats
            ]

        return Quantity(f"{port}.{field.name}", f"fixed {word}/{field.frac}" + " unsigned" * (not field.signed), read)

    return _join(list(map(quantity, stream.fields, stream.offsets, stream.widths)), _complex)


def _join(found: list[Quantity], make: Callable[[str, dict[str, Quantity]], Quantity | None]) -> list[Quantity]:
    """Put a composite in the place of its last part, which is where data flow completes it."""
    by_name = {quantity.name: quantity for quantity in found}
    stems = {name.rpartition("_")[0] for name in by_name} - by_name.keys()
    wholes = {part.name: whole for stem in stems if (whole := make(stem, by_name)) for part in whole.parts}
    backwards = [wholes.get(name, quantity) for name, quantity in reversed(by_name.items())]
    return list({quantity.name: quantity for quantity in backwards}.values())[::-1]


def _complex(stem: str, by_name: dict[str, Quantity]) -> Quantity | None:
    real = by_name.get(f"{stem}_re")
    imaginary = by_name.get(f"{stem}_im")
    if not (real and imaginary and real.kind.startswith("fixed") and imaginary.kind.startswith("fixed")):
        return None

    def decode(re: Any, im: Any) -> Value:
        return None if re is None or im is None else re if isinstance(re, str) else complex(re, im)

    def read(clocks: range) -> list[Value]:
        return list(map(decode, real.read(clocks), imaginary.read(clocks)))

    return Quantity(stem, real.kind.replace("fixed", "complex"), read, (real, imaginary))


def _logarithmic(dump: Dump, stem: str, by_name: dict[str, Quantity]) -> Quantity | None:
    """A flag that is constant, or is another value's wire, has no signal under this stem."""
    neg, zero, log = (by_name.get(f"{stem}_{part}") for part in ("neg", "zero", "log"))
    if not (log and dump.fracs.get(log.name) is not None and (neg or zero)):
        return None

    def decode(is_negative: Any, is_zero: Any, exponent: Any) -> Value:
        if is_zero == 1:
            return 0.0
        if None in (is_negative, is_zero, exponent):
            return None
        size = math.inf if exponent >= 1024 else 2.0**exponent
        return Magnitude(size) if not neg else -size if is_negative else size

    def read(clocks: range) -> list[Value]:
        signs, zeros = (flag.read(clocks) if flag else [0] * len(clocks) for flag in (neg, zero))
        return list(map(decode, signs, zeros, log.read(clocks)))

    return Quantity(stem, log.kind.replace("fixed", "log"), read, tuple(part for part in (neg, zero, log) if part))


def show(value: Value, digits: int = 6) -> str:
    if value is None:
        return "x"
    if isinstance(value, complex):
        return f"{value.real:.{digits}g}{value.imag:+.{digits}g}j"
    if isinstance(value, float):
        return "±" * isinstance(value, Magnitude) + f"{value:.{digits}g}"
    return str(value)


def for_json(value: Value) -> object:
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    return None if value == IDLE else value
