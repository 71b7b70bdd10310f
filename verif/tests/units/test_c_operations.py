"""Each operation's C against its meaning on Python's integers, at the widths where words and limbs end."""

import random
from itertools import product

import pytest

from qrhdl.rtl.compiler.c.source import program_source
from qrhdl.rtl.compiler.c.storage import LIMB_BITS, limb_count
from qrhdl.rtl.compiler.program.operations import MEANINGS, Operation, Range
from qrhdl.rtl.compiler.program.ordering import in_order
from qrhdl.rtl.compiler.program.terms import Terms
from qrhdl.verif.tools import c_library, processes

WIDTHS = (5, 32, 63, 64, 65, 96, 130)
FIELDS = [(0, 1), (0, 32), (3, 63), (0, 64), (31, 65), (33, 96), (70, 7), (140, 4)]
INPUTS = {f"a{bits}": Range.of_bits(bits, is_signed=True) for bits in WIDTHS}
INPUTS |= {"flag": Range(0, 1), "few": Range(0, 31), "many": Range(0, 140)}
ON_TWO_NUMBERS = ["ADD", "SUBTRACT", "MULTIPLY", "AND", "OR", "XOR", "LESS", "EQUAL"]
TRIALS = 100

MAIN = """
int main(void)
{
    static struct circuit c;
    unsigned long number;
    while (scanf("%%lx", &number) == 1) {
        %s
        run_clock(&c);
        %s
        printf("\\n");
    }
    return 0;
}
"""
READ = 'for (int i = 0; i < %d && scanf("%%lx", &number) == 1; i++) { c.%s[i] = (uint32_t)number; }'
PRINT = 'for (int i = %d; i--;) { printf("%%08lx", (unsigned long)c.%s[i]); } printf(" ");'


def formulas():
    """Each is an operation, and then the names of inputs, or constants."""
    numbers = [f"a{bits}" for bits in WIDTHS]
    operands = [*numbers, -3, 2**63, -(2**63)]
    for a, b in product(numbers, operands):
        yield from ((Operation[name], a, b) for name in ON_TWO_NUMBERS)
        yield Operation.CHOOSE, "flag", a, b
    for a, places in product(operands, ["few", "many", 1, 32, 64]):
        yield Operation.SHIFT_LEFT, a, places
        yield Operation.SHIFT_RIGHT, a, places
    for a, (lowest, bits) in product(numbers, FIELDS):
        yield Operation.SIGNED_FIELD, a, lowest, bits
        yield Operation.UNSIGNED_FIELD, a, lowest, bits


def program_for(cases):
    """Give the C that reads a line of inputs and prints a line of results, and the range of each result."""
    terms = Terms()
    inputs = {name: terms.new(Operation.INPUT, within=within, subject=name) for name, within in INPUTS.items()}
    outputs = {}
    for number, (operation, *operands) in enumerate(cases):
        result = terms.compute(operation, *(inputs.get(operand, operand) for operand in operands))
        outputs[f"y{number}"] = result.range
        terms.new(Operation.OUTPUT, result, within=result.range, subject=f"y{number}")

    source = program_source(in_order(terms.made, outputs), INPUTS | outputs | {"m_axis_tvalid": Range(0, 1)})
    reads = "\n".join(READ % (limb_count(within), name) for name, within in INPUTS.items())
    prints = "\n".join(PRINT % (limb_count(within), name) for name, within in outputs.items())
    includes = "#include <stdint.h>\n#include <stdio.h>\n#include <string.h>\n"
    return includes + source + MAIN % (reads, prints), list(outputs.values())


def line_of(values):
    """A number that starts the trial, and then every input's limbs."""
    limbs = [0]
    for name, value in values.items():
        limbs += [(value >> (LIMB_BITS * place)) % 2**LIMB_BITS for place in range(limb_count(INPUTS[name]))]
    return " ".join(f"{limb:x}" for limb in limbs) + "\n"


def draw(within, rng):
    corner = rng.choice([within.low, within.high, 0, 1, max(within.low, -1)])
    return corner if rng.random() < 0.5 else rng.randint(*within)


@pytest.mark.slow
def test_each_operation_is_exact_and_within_its_range(need, tmp_path):
    need(processes.compiler)
    cases = list(formulas())
    assert {operation for operation, *_ in cases} == set(MEANINGS)
    source, ranges = program_for(cases)
    (tmp_path / "main.c").write_text(source)
    sanitizer = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]
    processes.run([*c_library.c_compiler(), *sanitizer, "main.c", "-o", "main"], tmp_path)

    rng = random.Random(1)
    trials = [{name: draw(within, rng) for name, within in INPUTS.items()} for _ in range(TRIALS)]
    (tmp_path / "trials").write_text("".join(map(line_of, trials)))
    lines = processes.run(["sh", "-c", "./main < trials"], tmp_path).splitlines()

    for values, line in zip(trials, lines, strict=True):
        for (operation, *operands), within, digits in zip(cases, ranges, line.split(), strict=True):
            exact = MEANINGS[operation](*(values.get(operand, operand) for operand in operands))
            got = int.from_bytes(bytes.fromhex(digits), "big", signed=True)
            assert got == exact and within.low <= exact <= within.high, (operation, operands, values)
