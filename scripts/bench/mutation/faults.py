"""Finds the faults that converted Verilog could have, and writes chosen ones into it, each behind a switch.

With fault number 3, the statement `assign sum = a + b;` becomes `assign sum = live3 ? (a - b) : (a + b);`. In
simulation, an environment variable sets `live3`. In a proof, the prover does.

The patterns here read only the Verilog that our own compiler writes.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

# The environment variable that has a digit for each fault, which is 1 if that fault is live.
VARIABLE = "QRHDL_FAULTS"
# This is in the names of the signals that `circuits` adds. They are no part of the design, and so get no fault here.
SWITCH = "planted"
KINDS = ("operator", "constant", "table entry", "rounding", "enable", "handshake")

# The wrong operator that takes the place of each.
_SWAPS = {
    "+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "<<": ">>>", ">>>": "<<", "<": ">=", ">=": "<",
    "==": "!=", "!=": "==",
}  # fmt: skip
# A fault near a signal with such a name counts as one of the handshake.
_HANDSHAKE = re.compile(r"valid|ready|accepted|leaving\b|advance|shifting|busy|moving|drain")

_MODULE = re.compile(r"^module (?P<name>\w+) \(.*?^\);\n(?P<body>.*?)^endmodule", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^ +(?P<module>\w+) (?P<name>\w+) \(\s*\.", re.MULTILINE)
_STATEMENT = re.compile(
    # A loop, which is matched only so that it is left alone.
    r"for \(.*?\) [^;]*;"
    # The test that clears or enables a process's registers.
    r"|if \((?P<test>[^;]*?)\) begin"
    # An assignment. After a case's label, it is an entry of a table.
    r"|(?P<label>(?:\d+|default): )?(?P<signal>\w+)(?:\[\w+\])? <?= (?P<value>[^;]+);"
)

# The parts of a formula. Operators have spaces on both sides, and an operand follows a space or a bracket, if anything.
_BETWEEN_SPACES = re.compile(r"(?<=\s)\S+(?=\s)")
_OPERAND_START = r"(?<![^\s(])"
# The `a` of `a ? b : c`.
_SELECT = re.compile(_OPERAND_START + r"[\w\[\]]+(?= \?)")
# A decimal number that is not a literal's width or a replication's count.
_CONSTANT = re.compile(_OPERAND_START + r"(?P<plus>\+ )?(?P<number>-?\d+)(?![\w'{])")
# A slice that drops low bits, as a whole formula, a signed operand or a branch of a conditional.
_TRUNCATION = re.compile(
    r"(?:^|\$signed\(|(?<=[?:] ))"  # It follows nothing, `$signed(`, `?` or `:`.
    r"(?P<signal>\w+)\[\d+:(?P<lowest>[1-9]\d*)\]"  # It is such as `x[20:4]`.
    r"(?:\)|$|(?=\s+:))"  # After it comes `)`, nothing or `:`.
)


class Fault(NamedTuple):
    """While the fault is live, the formula `faulty` takes the place of `original`.

    `original` stands at each of the offsets `starts` in the Verilog. With a `path`, such as "top.cell2", only that
    instance has the fault. Without one, every instance has.
    """

    kind: str
    starts: tuple[int, ...]
    path: str | None
    original: str
    faulty: str
    description: str


class _Change(NamedTuple):
    """A fault that a module could have. `offset` is in the module's body, and `place` names it for a reader."""

    kind: str
    offset: int
    place: str
    original: str
    faulty: str


class _Edit(NamedTuple):
    """`text` replaces `length` characters at the offset `start`."""

    start: int
    length: int
    text: str


# Each is a fault's kind, and the whole formula with that fault.
_Variants = Iterator[tuple[str, str]]


def choose(source: str, per_kind: int, rng: np.random.Generator) -> list[Fault]:
    """Pick up to `per_kind` faults of each kind at random, among all the instances. A statement gets at most one."""
    candidates = list(_candidates(source, rng))
    by_statement = {}
    for index in rng.permutation(len(candidates)):
        fault = candidates[index]
        by_statement[fault.starts] = fault

    chosen = []
    for kind in KINDS:
        of_kind = [fault for fault in by_statement.values() if fault.kind == kind]
        chosen += of_kind[:per_kind]
    return chosen


def _candidates(source: str, rng: np.random.Generator) -> Iterator[Fault]:
    """Give every change that a module could have, once for each instance of the module."""
    modules = list(_MODULE.finditer(source))
    paths = _instance_paths(modules)
    for module in modules:
        for change in _changes(module["body"], rng):
            start = module.start("body") + change.offset
            for path in paths[module["name"]]:
                description = f"{path}, {change.place}: {change.original} became {change.faulty}"
                yield Fault(change.kind, (start,), path, change.original, change.faulty, description)


def _instance_paths(modules: list[re.Match[str]]) -> dict[str, list[str]]:
    """List the paths of each module's instances. The top is last in the file, and the others precede their users."""
    paths = defaultdict[str, list[str]](list)
    top = modules[-1]["name"]
    paths[top].append(top)
    for module in reversed(modules):
        own_paths = paths[module["name"]]
        for instance in _INSTANCE.finditer(module["body"]):
            paths[instance["module"]] += [f"{path}.{instance['name']}" for path in own_paths]
    return paths


def _changes(body: str, rng: np.random.Generator) -> Iterator[_Change]:
    for statement in _STATEMENT.finditer(body):
        if statement["test"]:
            yield _stuck_test(statement, rng)
        elif statement["label"]:
            yield _flipped_entry(statement, rng)
        elif statement["value"] and SWITCH not in statement["signal"]:
            yield from _changed_formulas(statement, rng)


def _stuck_bit(rng: np.random.Generator) -> str:
    return f"1'b{rng.integers(2)}"


def _stuck_test(statement: re.Match[str], rng: np.random.Generator) -> _Change:
    """A process's clear or enable is always high, or always low."""
    test = statement["test"]
    kind = "handshake" if _HANDSHAKE.search(test) else "enable"
    following = _STATEMENT.search(statement.string, statement.end())
    register = following["signal"] if following else None
    return _Change(kind, statement.start("test"), f"the test before {register}", test, _stuck_bit(rng))


def _flipped_entry(statement: re.Match[str], rng: np.random.Generator) -> _Change:
    """One bit of a table's entry is wrong."""
    entry = statement["value"]
    bit = rng.integers(_entry_bits(entry))
    place = statement["label"] + statement["signal"]
    return _Change("table entry", statement.start("value"), place, entry, f"{entry} ^ ({max(64, bit + 1)}'d1 << {bit})")


def _entry_bits(entry: str) -> int:
    """Give the number of bits in a table's entry, which is a number or a concatenation of sized ones."""
    if entry.startswith("{"):
        return sum(int(width) for width in re.findall(r"(\d+)'", entry))
    _, _, hex_digits = entry.partition("'sh")
    number = int(hex_digits, 16) if hex_digits else int(entry)
    return max(number.bit_length(), 1)


def _changed_formulas(statement: re.Match[str], rng: np.random.Generator) -> Iterator[_Change]:
    """One operator, select, constant or truncation in an assignment's formula is wrong."""
    signal = statement["signal"]
    formula = statement["value"]
    variants = [
        *_swapped_operators(signal, formula),
        *_stuck_selects(signal, formula, rng),
        *_wrong_constants(formula),
        *_rounded_truncations(formula),
    ]
    for kind, faulty in variants:
        yield _Change(kind, statement.start("value"), signal, formula, faulty)


def _replaced(part: re.Match[str], replacement: str) -> str:
    """Give the whole formula in which `part` was found, with that part replaced."""
    formula = part.string
    return formula[: part.start()] + replacement + formula[part.end() :]


def _swapped_operators(signal: str, formula: str) -> _Variants:
    kind = "handshake" if _HANDSHAKE.search(f"{signal} {formula}") else "operator"
    for operator in _BETWEEN_SPACES.finditer(formula):
        if operator[0] not in _SWAPS:
            continue
        left_operand = formula[: operator.start()].split()[-1]
        if SWITCH not in left_operand:
            yield kind, _replaced(operator, _SWAPS[operator[0]])


def _stuck_selects(signal: str, formula: str, rng: np.random.Generator) -> _Variants:
    kind = "handshake" if _HANDSHAKE.search(signal) else "enable"
    for select in _SELECT.finditer(formula):
        if not select[0].isdigit() and SWITCH not in select[0]:
            yield kind, _replaced(select, _stuck_bit(rng))


def _wrong_constants(formula: str) -> _Variants:
    """A constant has its lowest bit flipped. But an added power of two is taken to round the sum, and is left out."""
    for constant in _CONSTANT.finditer(formula):
        plus = constant["plus"] or ""
        number = int(constant["number"])
        if plus and number > 2 and number.bit_count() == 1:
            yield "rounding", _replaced(constant, "+ 0")
        else:
            yield "constant", _replaced(constant, f"{plus}({number ^ 1})")


def _rounded_truncations(formula: str) -> _Variants:
    """A slice rounds to nearest where it should truncate, by adding the highest of the bits that it drops."""
    for truncation in _TRUNCATION.finditer(formula):
        highest_dropped = int(truncation["lowest"]) - 1
        half = f"{truncation['signal']}[{highest_dropped}]"
        yield "rounding", _replaced(truncation, f"({truncation[0]} + $signed({{1'b0, {half}}}))")


def in_every_instance(source: str, fault: Fault) -> str:
    """Give the Verilog with one fault written into its module, with no switch."""
    for start in sorted(fault.starts, reverse=True):
        source = source[:start] + fault.faulty + source[start + len(fault.original) :]
    return source


def for_simulation(source: str, faults: Sequence[Fault]) -> str:
    """Give the Verilog with the faults in it, for Verilator. At power-up, each switch reads its digit of VARIABLE."""

    def declare_switch(number: int, fault: Fault) -> str:
        # Verilator's $c1 is one bit from a C++ expression. The lowest bit of a digit's character is its value.
        is_live = f'$c1("getenv(\\"{VARIABLE}\\")[{number}] & 1")'
        if fault.path:
            # Instances share their module's text, so each compares its own path, %m, with the fault's.
            is_live += f' && $sformatf("%m") == "TOP.{fault.path}"'
        return f"reg live{number}; initial live{number} = {is_live};\n"

    return _with_faults(source, faults, declare_switch)


def for_proof(source: str, faults: Sequence[Fault]) -> str:
    """Give the Verilog with the faults in it, for Yosys. Nothing drives the switches, so that the prover can."""

    def declare_switch(number: int, _fault: Fault) -> str:
        return f"(* keep *) wire live{number};\n"

    return _with_faults(source, faults, declare_switch)


def _with_faults(source: str, faults: Sequence[Fault], declare_switch: Callable[[int, Fault], str]) -> str:
    """Put each fault behind the switch `live<number>`, and declare that in every module that has the fault."""
    edits = []
    for number, fault in enumerate(faults):
        switched = f"live{number} ? ({fault.faulty}) : ({fault.original})"
        edits += [_Edit(start, len(fault.original), switched) for start in fault.starts]

    for module in _MODULE.finditer(source):
        declarations = ""
        for number, fault in enumerate(faults):
            if any(module.start() < start < module.end() for start in fault.starts):
                declarations += declare_switch(number, fault)
        edits.append(_Edit(module.start("body"), 0, declarations))

    # From the end backwards, so that no edit moves the offset of one that is still to come.
    for edit in sorted(edits, reverse=True):
        source = source[: edit.start] + edit.text + source[edit.start + edit.length :]
    return source
