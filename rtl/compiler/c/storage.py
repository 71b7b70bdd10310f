"""Where the C keeps each value, and in which type.

A value that fits is an int64_t. A wide one is an array of 32-bit limbs in two's complement, the lowest first.
"""

from collections.abc import Collection

from qrhdl.models.formats import divided_up
from qrhdl.rtl.compiler.program.operations import Operation, Range
from qrhdl.rtl.compiler.program.terms import Memory, Term

LIMB_BITS = 32
NARROW_BITS = 64
NARROW_LIMBS = NARROW_BITS // LIMB_BITS

# C has no literal for the most negative value of a type, so these ranges leave it out.
_TYPES = {f"int{bits}_t": Range(1 - 2 ** (bits - 1), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)}
_NUMBERS_PER_LINE = 12


def is_wide(within: Range) -> bool:
    """Tell whether values of this range need limbs."""
    return not _TYPES["int64_t"].holds(within)


def limb_count(within: Range) -> int:
    """Give the limbs that hold values of this range. A narrow value takes as many as an int64_t."""
    return max(divided_up(within.signed_bits, LIMB_BITS), NARROW_LIMBS)


def declaration(name: str, within: Range) -> str:
    """Declare a variable for values of this range. The name may end with the length of an array."""
    if is_wide(within):
        return f"uint32_t {name}[{limb_count(within)}]"
    return f"int64_t {name}"


def _literal(value: int) -> str:
    fits_int = _TYPES["int32_t"].holds(Range(value, value))
    digits = str(abs(value)) if fits_int else f"INT64_C({abs(value)})"
    return f"(-{digits})" if value < 0 else digits


def _limb_list(value: int, count: int) -> str:
    limbs = [(value >> (LIMB_BITS * place)) % (1 << LIMB_BITS) for place in range(count)]
    return "{" + ", ".join(f"{limb:#x}u" for limb in limbs) + "}"


def _table_definition(name: str, entries: tuple[int, ...]) -> str:
    within = Range(min(entries), max(entries))
    array = f"{name}[{len(entries)}]"
    if is_wide(within):
        declared = declaration(array, within)
        rows = [_limb_list(entry, limb_count(within)) for entry in entries]
    else:
        smallest_type = next(kind for kind, limits in _TYPES.items() if limits.holds(within))
        declared = f"{smallest_type} {array}"
        starts = range(0, len(entries), _NUMBERS_PER_LINE)
        rows = [", ".join(map(str, entries[start : start + _NUMBERS_PER_LINE])) for start in starts]
    body = "".join(f"    {row},\n" for row in rows)
    return f"static const {declared} = {{\n{body}}};"


class Storage:
    """Names things as the statements come to need them, and collects their declarations.

    The statements reach all state through `c`, a pointer to the circuit. A term is a local variable unless it is
    among the `shared` ones, which another function reads.

    constants   The definitions of tables and wide constants.
    registers   The members of `c->now`, and of `c->next`.
    members     The members of `c` for memories and shared terms.
    """

    def __init__(self, shared: Collection[Term]) -> None:
        self.constants: list[str] = []
        self.registers: list[str] = []
        self.members: list[str] = []
        self._shared = shared
        self._names: dict[object, str] = {}

    def is_local(self, term: Term) -> bool:
        """Tell whether the statement that works out a term must declare it too."""
        return term not in self._shared

    def value(self, term: Term) -> str:
        """Give the expression for a term: a number, or if it is wide, its limbs."""
        if term.constant is not None:
            return self.constant_limbs(term.constant) if is_wide(term.range) else _literal(term.constant)
        if term.operation is Operation.REGISTER:
            return f"c->now.{self.register(term)}"
        if term.operation is Operation.INPUT:
            # Every port is in limbs, whatever its width.
            port = f"c->{term.subject}"
            return port if is_wide(term.range) else f"narrowed({port})"

        if term not in self._names:
            name = self._new_name(term, "v")
            if term in self._shared:
                self.members.append(f"{declaration(name, term.range)};")
        return self._names[term] if self.is_local(term) else f"c->{self._names[term]}"

    def register(self, term: Term) -> str:
        """Give the name of a register's member."""
        if term not in self._names:
            name = self._new_name(term, "r")
            self.registers.append(f"{declaration(name, term.range)}; /* {term.subject} */")
        return self._names[term]

    def memory(self, memory: Memory) -> str:
        """Give the expression for a memory's array."""
        if memory not in self._names:
            array = f"{self._new_name(memory, 'm')}[{memory.depth}]"
            self.members.append(f"{declaration(array, memory.range)}; /* {memory.name} */")
        return f"c->{self._names[memory]}"

    def table(self, entries: tuple[int, ...]) -> str:
        """Give the name of a table. Those with the same entries are one."""
        if entries not in self._names:
            self.constants.append(_table_definition(self._new_name(entries, "table"), entries))
        return self._names[entries]

    def constant_limbs(self, value: int) -> str:
        """Give the name of an array that holds a constant in limbs."""
        if value not in self._names:
            count = limb_count(Range(value, value))
            name = self._new_name(value, "constant")
            self.constants.append(f"static const uint32_t {name}[{count}] = {_limb_list(value, count)};")
        return self._names[value]

    def _new_name(self, thing: object, prefix: str) -> str:
        self._names[thing] = f"{prefix}{len(self._names)}"
        return self._names[thing]
