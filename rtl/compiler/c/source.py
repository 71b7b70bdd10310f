"""A whole circuit as C: `struct circuit`, which holds its ports and its state, and `run_clock`."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from qrhdl.rtl.compiler.c.statements import statement
from qrhdl.rtl.compiler.c.storage import Storage, limb_count
from qrhdl.rtl.compiler.net.node import CLOCK
from qrhdl.rtl.compiler.program.lowering import lower, node_range
from qrhdl.rtl.compiler.program.operations import Range
from qrhdl.rtl.compiler.program.ordering import Program, in_order
from qrhdl.rtl.compiler.program.terms import Term
from qrhdl.rtl.compiler.top import Elaboration

# A compiler's time for a function grows faster than the function's length.
STATEMENTS_PER_FUNCTION = 400

_OFFERED = "m_axis_tvalid"
_HANDSHAKES = ("s_axis_tready", _OFFERED)


def circuit_source(design: Elaboration) -> str:
    """Give the C for a design whose output is never stalled. It needs <stdint.h> and <string.h>.

    Each port is a member of `struct circuit`, as an array of 32-bit limbs. Set the inputs, with nothing above their
    widths, and call `run_clock`. The outputs are then as they were just before that clock's edge.
    """
    terms = lower(design, tied={"m_axis_tready": 1})
    nodes = design.reads | design.drives
    ports = {port: node_range(node) for port, node in nodes.items() if node is not CLOCK}
    return program_source(in_order(terms, _HANDSHAKES), ports)


def program_source(program: Program, ports: Mapping[str, Range]) -> str:
    """Give the C for a program with these ports. It works out the payload while m_axis_tvalid is high."""
    sections = {name: _split(terms) for name, terms in program._asdict().items()}
    storage = Storage(_shared(part for parts in sections.values() for part in parts))
    functions = [_section(name, parts, storage) for name, parts in sections.items()]

    helpers = Path(__file__).with_name("wide.c").read_text(encoding="utf-8")
    blocks = [helpers.strip(), *storage.constants, _structs(ports, storage), *functions, _run_clock(helpers)]
    return "\n\n".join(blocks) + "\n"


def _split(terms: list[Term]) -> list[list[Term]]:
    starts = range(0, len(terms), STATEMENTS_PER_FUNCTION)
    return [terms[start : start + STATEMENTS_PER_FUNCTION] for start in starts]


def _shared(parts: Iterable[list[Term]]) -> set[Term]:
    """Give the terms that some part reads, but does not work out itself."""
    shared: set[Term] = set()
    for part in parts:
        read = {operand for term in part for operand in term.operands}
        shared |= read.difference(part)
    return shared


def _block(heading: str, lines: Iterable[str], ending: str = "") -> str:
    body = "".join(f"    {line}\n" for line in lines)
    return f"{heading}\n{{\n{body}}}{ending}"


def _section(name: str, parts: list[list[Term]], storage: Storage) -> str:
    """Give a function for each part, and a list of those that ends with a null pointer."""
    blocks = []
    entries = []
    for number, part in enumerate(parts):
        lines = [statement(term, storage) for term in part]
        blocks.append(_block(f"static void {name}{number}(struct circuit *c)", lines))
        entries.append(f"{name}{number},")
    blocks.append(_block(f"static part *const {name}_parts[] =", [*entries, "0"], ";"))
    return "\n\n".join(blocks)


def _structs(ports: Mapping[str, Range], storage: Storage) -> str:
    port_members = [f"uint32_t {port}[{limb_count(within)}];" for port, within in ports.items()]
    members = [*port_members, "struct registers now;", "struct registers next;", *storage.members]
    # C allows no empty struct.
    registers = storage.registers or ["int none;"]
    blocks = [
        _block("struct registers", registers, ";"),
        _block("struct circuit", members, ";"),
        "/* The parts are called through lists, so that no compiler joins them into one huge function. */\n"
        "typedef void part(struct circuit *c);",
    ]
    return "\n\n".join(blocks)


def _run_clock(helpers: str) -> str:
    run_parts = _block(
        "static void run_parts(struct circuit *c, part *const *parts)", ["for (; *parts; parts++)", "    (*parts)(c);"]
    )
    helper_names = re.findall(r"^static [\w ]+ (\w+)\(", helpers, re.MULTILINE)
    lines = [
        "run_parts(c, logic_parts);",
        f"if (c->{_OFFERED}[0])",
        "    run_parts(c, payload_parts);",
        "run_parts(c, writes_parts);",
        "c->now = c->next;",
        "/* Not every circuit calls all of these, and a compiler would warn of that. */",
        *(f"(void){name};" for name in helper_names),
    ]
    return run_parts + "\n\n" + _block("static void run_clock(struct circuit *c)", lines)
