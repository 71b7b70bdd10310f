"""The comment that opens each of our dumps, so that the dump alone is enough to decode it."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Field, Stream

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
        return f"$comment {MARK} {json.dumps({'format_version': FORMAT_VERSION, **asdict(self)})} $end\n"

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


def _stream(stored: dict[str, Any]) -> Stream:
    word = int(stored["word"])
    if word < 1:
        raise ValueError("a word has at least one bit")
    fields = tuple(Field(str(field["name"]), int(field["frac"]), bool(field["signed"])) for field in stored["fields"])
    return Stream(word, fields, bool(stored["has_last"]), int(stored["user_bits"]))
