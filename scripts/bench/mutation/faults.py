"""Plants faults in converted Verilog. All go into one design, each behind a switch."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

VARIABLE = "QRHDL_FAULTS"
# In the names of the signals that `circuits` adds, which are no part of the design.
SWITCH = "planted"
KINDS = ("operator", "constant", "table entry", "rounding", "enable", "handshake")

_SWAPS = {
    "+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "<<": ">>>", ">>>": "<<", "<": ">=", ">=": "<",
    "==": "!=", "!=": "==",
}  # fmt: skip
_HANDSHAKE = re.compile(r"valid|ready|accepted|leaving\b|advance|shifting|busy|moving|drain")
_MODULE = re.compile(r"^module (\w+) \(.*?^\);\n(.*?)^endmodule", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^ +(\w+) (\w+) \(\s*\.", re.MULTILINE)
# A loop, which is left alone; the test of a process; or an assignment, which may be an entry of a table.
_SITE = re.compile(
    r"for \(.*?\) [^;]*;|if \((?P<test>[^;]*?)\) begin"
    r"|(?P<entry>(?:\d+|default): )?(?P<signal>\w+)(?:\[\w+\])? <?= (?P<value>[^;]+);"
)
# A slice that drops low bits, as a whole formula, a signed operand or a branch of a conditional.
_TRUNCATION = re.compile(r"(?:^|\$signed\(|(?<=[?:] ))(\w+)\[\d+:([1-9]\d*)\](?:\)|$|(?=\s+:))")


class Fault(NamedTuple):
    """`original` stands at each of the offsets `starts`. With a `path`, only that instance has the fault."""

    kind: str
    starts: tuple[int, ...]
    path: str | None
    original: str
    faulty: str
    description: str


def _in_formula(signal: str, formula: str, rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    """(kind, the faulty formula) for each fault that this one could take."""

    def edit(match: re.Match[str], replacement: str) -> str:
        return formula[: match.start()] + replacement + formula[match.end() :]

    def is_of_a_switch(operator: re.Match[str]) -> bool:
        """It is then not in the exported Verilog."""
        return SWITCH in formula[: operator.start()].split()[-1]

    is_handshake = _HANDSHAKE.search(f"{signal} {formula}")
    for match in re.finditer(r"(?<=\s)\S+(?=\s)", formula):
        if match[0] in _SWAPS and not is_of_a_switch(match):
            yield "handshake" if is_handshake else "operator", edit(match, _SWAPS[match[0]])
    for match in re.finditer(r"(?<![^\s(])[\w\[\]]+(?= \?)", formula):
        if not match[0].isdigit() and SWITCH not in match[0]:
            yield "handshake" if _HANDSHAKE.search(signal) else "enable", edit(match, f"1'b{rng.integers(2)}")
    for match in re.finditer(r"(?<![^\s(])(\+ )?(-?\d+)(?![\w'{])", formula):
        value = int(match[2])
        if match[1] and value > 2 and value.bit_count() == 1:
            yield "rounding", edit(match, "+ 0")
        else:
            yield "constant", edit(match, f"{match[1] or ''}({value ^ 1})")
    for match in _TRUNCATION.finditer(formula):
        # Round to nearest where the design truncates.
        yield "rounding", edit(match, f"({match[0]} + $signed({{1'b0, {match[1]}[{int(match[2]) - 1}]}}))")


def _entry_bits(entry: str) -> int:
    """Give the number of bits in a table's entry, which is a number or a concatenation of sized ones."""
    if entry.startswith("{"):
        return sum(int(width) for width in re.findall(r"(\d+)'", entry))
    number = int(entry.partition("'sh")[2], 16) if "'sh" in entry else int(entry)
    return max(number.bit_length(), 1)


def _in_module(body: str, rng: np.random.Generator) -> Iterator[tuple[str, int, str, str, str]]:
    """(kind, offset, signal, original, faulty)."""
    for site in _SITE.finditer(body):
        test, signal, value = site.group("test", "signal", "value")
        if test:
            kind = "handshake" if _HANDSHAKE.search(test) else "enable"
            loaded = _SITE.search(body, site.end())
            yield (
                kind,
                site.start("test"),
                f"the test before {loaded and loaded['signal']}",
                test,
                f"1'b{rng.integers(2)}",
            )
        elif site["entry"]:
            faulty = f"{value} ^ (64'd1 << {rng.integers(_entry_bits(value))})"
            yield "table entry", site.start("value"), site["entry"] + signal, value, faulty
        elif value and SWITCH not in signal:
            for kind, faulty in _in_formula(signal, value, rng):
                yield kind, site.start("value"), signal, value, faulty


def _paths(source: str) -> dict[str, list[str]]:
    """Of each module's instances. The top is last in the file, and the others come before their users."""
    modules = list(_MODULE.finditer(source))
    paths = defaultdict[str, list[str]](list)
    paths[modules[-1][1]].append(modules[-1][1])
    for module in reversed(modules):
        for inner, name in _INSTANCE.findall(module[2]):
            paths[inner] += [f"{path}.{name}" for path in paths[module[1]]]
    return paths


def choose(source: str, per_kind: int, rng: np.random.Generator) -> list[Fault]:
    """At random among all instances, with as many of each kind, and at most one to a statement."""
    paths = _paths(source)
    found = [
        Fault(
            kind, (module.start(2) + offset,), path, original, faulty, f"{path}, {signal}: {original} became {faulty}"
        )
        for module in _MODULE.finditer(source)
        for kind, offset, signal, original, faulty in _in_module(module[2], rng)
        for path in paths[module[1]]
    ]
    shuffled = {found[index].starts: found[index] for index in rng.permutation(len(found))}.values()
    return [fault for kind in KINDS for fault in [each for each in shuffled if each.kind == kind][:per_kind]]


def _planted(source: str, faults: Sequence[Fault], switch: Callable[[int, Fault], str]) -> str:
    """Fault i is live where the signal `live{i}` is high. `switch` declares that, in each module that has the fault."""
    edits = [
        (start, len(fault.original), f"live{number} ? ({fault.faulty}) : ({fault.original})")
        for number, fault in enumerate(faults)
        for start in fault.starts
    ]
    for module in _MODULE.finditer(source):
        inside = (
            each for each in enumerate(faults) if any(module.start() < at < module.end() for at in each[1].starts)
        )
        edits.append((module.start(2), 0, "".join(switch(*each) for each in inside)))
    for start, length, text in sorted(edits, reverse=True):
        source = source[:start] + text + source[start + length :]
    return source


def for_simulation(source: str, faults: Sequence[Fault]) -> str:
    """For Verilator. The environment variable has a digit for each fault, which is 1 if that is live."""

    def switch(number: int, fault: Fault) -> str:
        is_here = f' && $sformatf("%m") == "TOP.{fault.path}"' * bool(fault.path)
        return f'reg live{number}; initial live{number} = $c1("getenv(\\"{VARIABLE}\\")[{number}] & 1"){is_here};\n'

    return _planted(source, faults, switch)


def for_proof(source: str, faults: Sequence[Fault]) -> str:
    """Nothing drives the switches."""
    return _planted(source, faults, lambda number, _: f"(* keep *) wire live{number};\n")
