"""The declarations that open a VCD, read with the vcdvcd package, with vectors that are dumped in pieces joined."""

import re
import signal
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from qrhdl.models.errors import InputError
from qrhdl.waves.ports import STREAM_PORTS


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
    from vcdvcd import VCDVCD

# The names of the instances from the outermost down.
Scope = tuple[str, ...]

# `$keyword text $end`, over any number of lines.
_DECLARATION = re.compile(r"\$(\w+)\s(.*?)(?<=\s)\$end(?!\S)", re.DOTALL)
# A name, and then a range or one index. VHDL simulators may use round brackets.
_INDEXED = re.compile(r"(?P<stem>.+?)(?P<gap> ?)[\[(](?P<left>-?\d+)(?: ?(?::|downto|to) ?(?P<right>-?\d+))?[\])]")
_TIME_SCALE = re.compile(r"(?P<magnitude>\d+)[\d.]* ?(?P<unit>[a-z]*)")


@dataclass(frozen=True)
class Variable:
    """One signal as the header declares it.

    `indices` is its range, such as "[17:0]", or empty. `kind` is its type, such as "wire" or "integer". `code` stands
    for it in the value records, and is shared by all the names of one net. A vector that is dumped in `pieces` has
    them from the highest bit down, and a code that no record has. `is_escaped` says that its name had a backslash.
    """

    scope: Scope
    name: str
    indices: str
    width: int
    kind: str
    code: str
    pieces: tuple["Variable", ...] = ()
    is_escaped: bool = False

    @property
    def path(self) -> str:
        """Its scopes and its name, joined by dots."""
        return ".".join((*self.scope, self.name))

    @property
    def nets(self) -> tuple["Variable", ...]:
        """The variables whose records give its value: its pieces, or else itself."""
        return self.pieces or (self,)


class Header:
    """What the text of a VCD says before its first value.

    `writer` names the simulator. `time_magnitude` and `time_unit` are the two parts of a time scale such as "10 ps".
    """

    def __init__(self, text: str) -> None:
        self.first_line = text.lstrip().partition("\n")[0]
        declarations = [(keyword, words.split()) for keyword, words in _DECLARATION.findall(text)]
        latest = dict(declarations)
        self.writer = " ".join(latest.get("version", []))

        time_scale = _TIME_SCALE.match(" ".join(latest.get("timescale", [])))
        self.time_magnitude = int(time_scale["magnitude"]) if time_scale else 1
        self.time_unit = time_scale["unit"] if time_scale else ""

        try:
            lines = [_for_vcdvcd(keyword, words) for keyword, words in declarations]
            parsed = VCDVCD(vcd_string="".join(lines), only_sigs=True, store_scopes=False)
            declared = [_declared(parsed, reference) for reference in parsed.signals]
        except (ValueError, IndexError) as error:
            raise InputError(f"its declarations are damaged ({error}); run the simulation again") from error
        if any(each.variable.kind == "port" for each in declared):
            raise InputError("it is an extended VCD, from $dumpports; write a plain one, with $dumpvars or `vcd add`")
        self.variables = _joined(declared)


class _Declared(NamedTuple):
    """A variable, and the `bits` of the vector `stem` that it may be a piece of."""

    variable: Variable
    stem: str
    bits: range | None


def _for_vcdvcd(keyword: str, words: list[str]) -> str:
    """Give a declaration as the one line that vcdvcd understands, or "" if it has no use for it."""
    if keyword == "scope":
        # The name may be empty.
        return f"$scope module _{_quoted(words[1:])} $end\n"
    if keyword == "var":
        kind, width, code, *reference = words
        return f"$var {_quoted([kind])} {int(width)} {_quoted([code])} {_quoted(reference)} $end\n"
    return "$upscope $end\n" if keyword == "upscope" else ""


def _quoted(words: list[str]) -> str:
    """Hide the dots, spaces and dollars of a name, which vcdvcd would take for the structure around it."""
    return quote(" ".join(words), safe="[]:").replace(".", "%2E")


def _unescaped(name: str) -> str:
    """Verilog opens an escaped name with a backslash. VHDL and Vivado also close it with one."""
    return name[1:].removesuffix("\\") if name.startswith("\\") else name


def _declared(parsed: Any, reference: str) -> _Declared:
    """Describe the variable that vcdvcd knows by a `reference`: its quoted scopes and name, joined by dots."""
    code = parsed.references_to_ids[reference]
    net = parsed.data[code]
    *outer, leaf = map(unquote, reference.split("."))
    scope = tuple(_unescaped(name[1:]) for name in outer if name != "_")
    is_escaped = leaf.startswith("\\")
    whole = Variable(scope, _unescaped(leaf), "", int(net.size), net.var_type, unquote(code), is_escaped=is_escaped)

    indexed = _INDEXED.fullmatch(leaf)
    if not indexed:
        return _Declared(whole, whole.name, None)
    stem = _unescaped(indexed["stem"])
    left = int(indexed["left"])
    if indexed["right"]:
        right = int(indexed["right"])
        ranged = replace(whole, name=stem, indices=f"[{left}:{right}]")
        return _Declared(ranged, stem, range(min(left, right), max(left, right) + 1))

    # An index may also pick a word of an array, or be part of an escaped name.
    is_part_of_name = is_escaped and not indexed["gap"] and stem.lower() not in STREAM_PORTS
    is_bit = whole.width == 1 and not is_part_of_name
    return _Declared(replace(whole, name=f"{stem}[{left}]"), stem, range(left, left + 1) if is_bit else None)


def _joined(declared: list[_Declared]) -> list[Variable]:
    """Give the variables, with one in place of the pieces of each vector."""
    groups: dict[tuple[Scope, str], list[_Declared]] = defaultdict(list)
    for each in dict.fromkeys(declared):
        name = each.stem if each.bits else each.variable.name
        groups[each.variable.scope, name].append(each)

    variables = []
    for group in groups.values():
        vector = _vector(group)
        variables += [vector] if vector else [each.variable for each in group]
    return variables


def _vector(group: list[_Declared]) -> Variable | None:
    """Give the vector that these pieces make. It is None if they overlap or leave a gap, or if there is only one."""
    spans = [(each.bits, each.variable) for each in group if each.bits]
    if len(spans) < len(group):
        return None
    spans.sort(key=lambda span: -span[0].start)
    if any(lower.stop != higher.start for (higher, _), (lower, _) in pairwise(spans)):
        return None

    highest, first = spans[0]
    lowest, _ = spans[-1]
    indices = f"[{highest[-1]}:{lowest[0]}]"
    if len(spans) == 1:
        is_one_bit_vector = highest == range(1) and not first.indices
        return replace(first, name=group[0].stem, indices=indices) if is_one_bit_vector else None

    pieces = tuple(variable for _, variable in spans)
    width = sum(piece.width for piece in pieces)
    code = " ".join(piece.code for piece in pieces)
    return replace(first, name=group[0].stem, indices=indices, width=width, code=code, pieces=pieces)
