"""Reading a VCD with vcdvcd, past the things that it drops, hangs on or changes in the process."""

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
    """Importing vcdvcd would let a closed pipe, such as a simulator's, kill the process without a word."""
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

_END_OF_HEADER = re.compile(rb"\$enddefinitions\s+\$end")
_DECLARATION = re.compile(rb"\$(\w+)\s(.*?)(?<=\s)\$end(?!\S)", re.DOTALL)
_REPAIRS = (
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
    """`code` is shared by all the names of one net. `indices` is the declared range, such as "[17:0]", if any."""

    scope: tuple[str, ...]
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
        self._now: dict[str, str] = {}
        self._since_edge: dict[str, str] = {}

    def value(self, vcd: Any, time: int, value: str, identifier_code: str, cur_sig_vals: Any) -> None:
        if time != self._time:
            self.close_instant()
            self._time = time
        self._now[identifier_code] = value

    def close_instant(self) -> None:
        level = self._now.get(self._clock_code, self._clock_level)
        if (self._clock_level, level) == ("0", "1"):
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
    """The declarations of a complete VCD. Errors speak of the file as "it", for the caller to name."""

    def __init__(self, content: bytes) -> None:
        content = content.lstrip().replace(b"\r\n", b"\n")
        end = _END_OF_HEADER.search(content)
        if not content:
            raise InputError("it is empty; let the simulation finish, or copy the file again")
        if not end and not re.match(rb"\$(comment|date|version|timescale|scope)\b", content):
            raise InputError("it is not a VCD; make one with --vcd, or convert an FST with fst2vcd")
        if not end or not content.endswith((b"\n", b"$end")):
            raise InputError(_CUT_OFF)
        self.first_line = content[: end.end()].partition(b"\n")[0].decode(errors="replace")
        self._body = content[end.end() :]

        # One declaration a line is all that vcdvcd understands.
        declarations = [(word, b" ".join(text.split())) for word, text in _DECLARATION.findall(content, 0, end.end())]
        wanted = (b"scope", b"upscope", b"var", b"enddefinitions")
        self._header = b"".join(b"$%s %s $end\n" % entry for entry in declarations if entry[0] in wanted)
        magnitude = re.match(rb"\d+", dict(declarations).get(b"timescale", b""))
        # Of the time unit, such as the 10 of "10 ps".
        self.time_magnitude = int(magnitude[0]) if magnitude else 1
        with _parsing():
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
        with tempfile.TemporaryDirectory(prefix="qrhdl-") as folder, _parsing():
            repaired = Path(folder, "repaired.vcd")
            repaired.write_bytes((self._header + body).translate(bytes(range(128)) + b"?" * 128))
            VCDVCD(str(repaired), store_tvs=False, callbacks=sampler)
        sampler.close_instant()
        return sampler.edge_times, sampler.changes


def _variable(parsed: Any, reference: str) -> Variable:
    code = parsed.references_to_ids[reference]
    *scope, leaf = reference.split(".")
    indices = re.search(r"\[-?\d+:-?\d+\]$|$", leaf)
    assert indices
    net = parsed.data[code]
    return Variable(tuple(scope), leaf[: indices.start()], indices[0], int(net.size), net.var_type, code)


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:  # vcdvcd has no error type of its own, and raises plain Exception too.
        raise InputError(f"it is damaged ({error}); run the simulation again") from error
