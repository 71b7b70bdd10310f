"""Reading a VCD with the vcdvcd package, after repairing the records that it would drop or hang on."""

import re
import signal
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qrhdl.models.errors import InputError


@contextmanager
def _keeping_sigpipe() -> Iterator[None]:
    """Put back the SIGPIPE handler, which importing vcdvcd replaces.

    With vcdvcd's, a closed pipe, such as a simulator's, would kill the process without a word.
    """
    handler = signal.getsignal(signal.SIGPIPE) if hasattr(signal, "SIGPIPE") else None
    yield
    if handler is not None:
        # Off the main thread neither we nor vcdvcd can set a handler.
        with suppress(ValueError):
            signal.signal(signal.SIGPIPE, handler)


with _keeping_sigpipe():
    from vcdvcd import VCDVCD, StreamParserCallbacks

# Opens a value that is not bits: a real number, or MyHDL's text for an enum or an unsized integer.
TEXT = "="

# The names of the instances from the outermost down.
Scope = tuple[str, ...]

_START_OF_HEADER = re.compile(rb"\$(comment|date|version|timescale|scope)\b")
_END_OF_HEADER = re.compile(rb"\$enddefinitions\s+\$end")
# `$keyword text $end`, over any number of lines.
_DECLARATION = re.compile(rb"\$(\w+)\s(.*?)(?<=\s)\$end(?!\S)", re.DOTALL)
_NEEDED_KEYWORDS = (b"scope", b"upscope", b"var", b"enddefinitions")
_BIT_RANGE = re.compile(r"\[-?\d+:-?\d+\]$")
# A table for bytes.translate that turns everything beyond ASCII into a question mark.
_TO_ASCII = bytes(range(128)) + b"?" * 128
# Patterns in the body of a dump, and what takes their place.
_REPAIRS = (
    # Indentation, comments, and a keyword such as $dumpvars that shares its line with a value.
    (re.compile(rb"\n[ \t]+"), b"\n"),
    (re.compile(rb"\n\$comment\s.*?\$end", re.DOTALL), b"\n"),
    (re.compile(rb"\n\$dump\w+[ \t]+"), b"\n"),
    # vcdvcd would drop text records and VHDL's extra levels, and leave the value before them standing.
    (re.compile(rb"\n[sSrR]"), b"\nr" + TEXT.encode()),
    (re.compile(rb"\n([UuWwLlHh-])"), rb"\nb\1 "),
)
_CUT_OFF = "it is cut off; let the simulation finish, or copy the file again"


@dataclass(frozen=True)
class Variable:
    """One signal as the header declares it.

    `indices` is its range, such as "[17:0]", or empty. `kind` is its type, such as "wire" or "integer". `code` stands
    for it in the value records, and is shared by all the names of one net.
    """

    scope: Scope
    name: str
    indices: str
    width: int
    kind: str
    code: str


@dataclass
class Changes:
    """A net has `texts[i]` from clock `clocks[i]` on."""

    clocks: "array[int]" = field(default_factory=lambda: array("L"))
    texts: list[str] = field(default_factory=list)


class _Sampler(StreamParserCallbacks):
    """Keeps only what each net holds just before a rising edge, which drops glitches and most of the memory."""

    def __init__(self, clock_code: str) -> None:
        self.edge_times: list[int] = []
        self.changes: dict[str, Changes] = defaultdict(Changes)
        self._clock_code = clock_code
        self._clock_level = "x"
        self._time = 0
        # The values by code that were recorded at this instant, and between the last edge and this instant.
        self._now: dict[str, str] = {}
        self._since_edge: dict[str, str] = {}

    def value(self, vcd: Any, time: int, value: str, identifier_code: str, cur_sig_vals: Any) -> None:
        """Take one value record. vcdvcd calls this for each, in the order of the file."""
        if time != self._time:
            self.close_instant()
            self._time = time
        self._now[identifier_code] = value

    def close_instant(self) -> None:
        """Finish the current time. If the clock rose at it, what changed at the same time counts for the next edge."""
        level = self._now.get(self._clock_code, self._clock_level)
        if self._clock_level == "0" and level == "1":
            clock = len(self.edge_times)
            for code, text in self._since_edge.items():
                changes = self.changes[code]
                changes.clocks.append(clock)
                changes.texts.append(text)
            self.edge_times.append(self._time)
            self._since_edge = {}
        self._since_edge |= self._now
        self._clock_level = level
        self._now = {}


class VcdFile:
    """A complete VCD, given as its bytes. Errors speak of the file as "it", for the caller to name.

    `variables` has what the header declares, and `time_magnitude` the number in its time scale: the 10 of "10 ps".
    """

    def __init__(self, content: bytes) -> None:
        header, self._body = _header_and_body(content)
        self.first_line = header.partition(b"\n")[0].decode(errors="replace")

        # One declaration a line is all that vcdvcd understands.
        declarations = [(keyword, b" ".join(text.split())) for keyword, text in _DECLARATION.findall(header)]
        lines = [b"$%s %s $end\n" % (keyword, text) for keyword, text in declarations if keyword in _NEEDED_KEYWORDS]
        self._header = b"".join(lines)

        timescale = dict(declarations).get(b"timescale", b"")
        magnitude = re.match(rb"\d+", timescale)
        self.time_magnitude = int(magnitude[0]) if magnitude else 1

        with _reporting_damage():
            parsed = VCDVCD(vcd_string=self._header.decode("ascii", "replace"), only_sigs=True)
            self.variables = [_variable(parsed, reference) for reference in parsed.signals]

    def sample(self, clock: Variable) -> tuple[list[int], dict[str, Changes]]:
        """The times of the rising edges, and the changes of each net by its code."""
        body = self._body
        for pattern, replacement in _REPAIRS:
            body = pattern.sub(replacement, body)
        if b"\n$comment" in body:
            raise InputError(_CUT_OFF)

        sampler = _Sampler(clock.code)
        # Given as a string instead, the dump would be held at four bytes a character.
        with tempfile.TemporaryDirectory(prefix="qrhdl-") as folder, _reporting_damage():
            repaired = Path(folder, "repaired.vcd")
            repaired.write_bytes((self._header + body).translate(_TO_ASCII))
            VCDVCD(str(repaired), store_tvs=False, callbacks=sampler)
        sampler.close_instant()
        return sampler.edge_times, sampler.changes


def _header_and_body(content: bytes) -> tuple[bytes, bytes]:
    """Split a file after its declarations. Raises InputError unless it is a whole VCD."""
    content = content.lstrip().replace(b"\r\n", b"\n")
    if not content:
        raise InputError("it is empty; let the simulation finish, or copy the file again")
    last_declaration = _END_OF_HEADER.search(content)
    if not last_declaration and not _START_OF_HEADER.match(content):
        raise InputError("it is not a VCD; make one with --vcd, or convert an FST with fst2vcd")
    if not last_declaration or not content.endswith((b"\n", b"$end")):
        raise InputError(_CUT_OFF)
    split = last_declaration.end()
    return content[:split], content[split:]


def _variable(parsed: Any, reference: str) -> Variable:
    """The variable that vcdvcd knows by a `reference` such as "top.unit.sum[17:0]"."""
    code = parsed.references_to_ids[reference]
    net = parsed.data[code]
    *scope, leaf = reference.split(".")
    bit_range = _BIT_RANGE.search(leaf)
    indices = bit_range[0] if bit_range else ""
    return Variable(tuple(scope), leaf.removesuffix(indices), indices, int(net.size), net.var_type, code)


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Turn whatever vcdvcd raises on a bad file into an InputError."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:  # vcdvcd has no error type of its own, and raises plain Exception too.
        raise InputError(f"it is damaged ({error}); run the simulation again") from error
