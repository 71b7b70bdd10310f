"""The comment that opens each of our dumps, so that the dump alone is enough to decode it."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Field, Sideband, Stream

FORMAT_VERSION = 2
MARK = "qrhdl-legend"


@dataclass(frozen=True)
class Legend:
    """`signals` maps each named signal, in data-flow order, to its fractional bits, or to None for a flag.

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
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        stored["inputs"]["user_bits"] = self.inputs.user_bits
        stored["outputs"]["user_bits"] = self.outputs.user_bits
        return f"$comment {MARK} {json.dumps(stored)} $end\n"

    @classmethod
    def read(cls, line: str) -> "Legend | None":
        """The legend on a dump's first line, or None if that line is something else."""
        opening = f"$comment {MARK} "
        if not line.startswith(opening):
            return None
        try:
            stored = json.loads(line.removeprefix(opening).rstrip().removesuffix("$end"))
            version = stored["format_version"]
            if version in (1, FORMAT_VERSION):
                signals = {name: None if frac is None else int(frac) for name, frac in stored["signals"].items()}
                lists = [tuple(map(str, stored[key])) for key in ("scopes", "unsigned", "arrays") if version > 1]
                return cls(str(stored["core"]), _stream(stored["inputs"]), _stream(stored["outputs"]), signals, *lists)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError("its legend is damaged; delete the first line to read the signals raw") from error
        raise InputError(f"its legend has format {version}, and this qrhdl reads up to {FORMAT_VERSION}; upgrade qrhdl")


def _field(stored: dict[str, Any]) -> Field:
    bits = int(stored["bits"]) if stored.get("bits") else None
    return Field(str(stored["name"]), int(stored["frac"]), bool(stored["signed"]), bits)


def _stream(stored: dict[str, Any]) -> Stream:
    """A legend need not give each field's own width, nor name the fields of tuser."""
    fields = tuple(map(_field, stored["fields"]))
    named_bits = stored.get("sideband", [("user", stored["user_bits"])])
    sideband = tuple(Sideband(str(name), int(bits)) for name, bits in named_bits)
    stream = Stream(int(stored["word"]), fields, bool(stored["has_last"]), sideband)
    if min([stream.word, *stream.widths]) < 1:
        raise ValueError("a field has at least one bit")
    return stream
