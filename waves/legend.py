"""The comment that opens each of our dumps, so that the dump alone is enough to decode it."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Field, Sideband, Stream

FORMAT_VERSION = 2
_OPENING = "$comment qrhdl-legend "


@dataclass(frozen=True)
class Legend:
    """What a dump's signals mean: the core that made it, the layout of its ports, and its number formats.

    `signals` maps each named signal, in data-flow order, to its fractional bits, or to None for a flag.

    A signal's name is its path in the design, joined by underscores. `scopes` are the paths of the design's units,
    joined by dots. Numbers are signed unless listed in `unsigned`; `arrays` are dumped by some simulators only.
    Version 1 had none of these three.
    """

    core: str
    inputs: Stream
    outputs: Stream
    signals: dict[str, int | None]
    scopes: tuple[str, ...] = ()
    unsigned: tuple[str, ...] = ()
    arrays: tuple[str, ...] = ()

    def comment(self) -> str:
        """Give the legend as the first line of a dump: a VCD comment that holds JSON."""
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        stored["inputs"]["user_bits"] = self.inputs.user_bits
        stored["outputs"]["user_bits"] = self.outputs.user_bits
        return f"{_OPENING}{json.dumps(stored)} $end\n"

    @classmethod
    def read(cls, line: str) -> "Legend | None":
        """Give the legend on a dump's first line, or None if that line is something else."""
        if not line.startswith(_OPENING):
            return None
        text = line.removeprefix(_OPENING).rstrip().removesuffix("$end")
        try:
            stored = json.loads(text)
            version = stored["format_version"]
            if version in (1, FORMAT_VERSION):
                return _legend(stored)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError("its legend is damaged; delete the first line to read the signals raw") from error
        raise InputError(f"its legend has format {version}, and this qrhdl reads up to {FORMAT_VERSION}; upgrade qrhdl")


def _legend(stored: dict[str, Any]) -> Legend:
    def names(key: str) -> tuple[str, ...]:
        if stored["format_version"] == 1:
            return ()
        return tuple(str(name) for name in stored[key])

    return Legend(
        core=str(stored["core"]),
        inputs=_stream(stored["inputs"]),
        outputs=_stream(stored["outputs"]),
        signals={name: None if frac is None else int(frac) for name, frac in stored["signals"].items()},
        scopes=names("scopes"),
        unsigned=names("unsigned"),
        arrays=names("arrays"),
    )


def _field(stored: dict[str, Any]) -> Field:
    """A field need not give a width of its own, and then has the stream's."""
    bits = int(stored["bits"]) if stored.get("bits") else None
    return Field(str(stored["name"]), int(stored["frac"]), bool(stored["signed"]), bits)


def _stream(stored: dict[str, Any]) -> Stream:
    """A stream need not name the fields of tuser, which is then one field."""
    fields = tuple(_field(field) for field in stored["fields"])
    whole_user = [("user", stored["user_bits"])]
    sideband = tuple(Sideband(str(name), int(bits)) for name, bits in stored.get("sideband", whole_user))
    stream = Stream(int(stored["word"]), fields, bool(stored["has_last"]), sideband)
    if min([stream.word, *stream.widths]) < 1:
        raise ValueError("a field has at least one bit")
    return stream
