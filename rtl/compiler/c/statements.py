"""Each term as a line of C. `wide.c` has the functions that these lines call."""

from qrhdl.rtl.compiler.c.storage import NARROW_BITS, NARROW_LIMBS, Storage, declaration, is_wide, limb_count
from qrhdl.rtl.compiler.program.operations import Operation, Range
from qrhdl.rtl.compiler.program.terms import Term

# No signed operation here can overflow, as its exact result is known to fit.
_NARROW = {
    Operation.ADD: "{} + {}",
    Operation.SUBTRACT: "{} - {}",
    Operation.MULTIPLY: "{} * {}",
    Operation.AND: "{} & {}",
    Operation.OR: "{} | {}",
    Operation.XOR: "{} ^ {}",
    Operation.LESS: "{} < {}",
    Operation.EQUAL: "{} == {}",
    Operation.SHIFT_LEFT: "(int64_t)((uint64_t){} << {})",
    Operation.CHOOSE: "{} ? {} : {}",
}
_FIELDS = (Operation.SIGNED_FIELD, Operation.UNSIGNED_FIELD)
# The operands that a function on limbs takes as plain numbers, by their places.
_PLAIN_OPERANDS = {
    Operation.SHIFT_LEFT: (1,),
    Operation.SHIFT_RIGHT: (1,),
    Operation.SIGNED_FIELD: (1, 2),
    Operation.UNSIGNED_FIELD: (1, 2),
    Operation.CHOOSE: (0,),
}


def statement(term: Term, storage: Storage) -> str:
    """Give the C that works out a term, or that has its effect."""
    if term.operation is Operation.OUTPUT:
        return _on_limbs("wide_copy", f"c->{term.subject}", term.range, term.operands, storage)
    if term.operation is Operation.UPDATE:
        (value,) = term.operands
        return _assignment(f"c->next.{storage.register(term.subject)}", term.subject.range, value, storage)
    if term.operation is Operation.WRITE:
        return _write(term, storage)

    name = storage.value(term)
    target = declaration(name, term.range) if storage.is_local(term) else name
    expression = None if is_wide(term.range) else _narrow_expression(term, storage)
    if expression:
        return f"{target} = {expression};"
    computation = _wide_computation(term, name, storage)
    return f"{target}; {computation}" if storage.is_local(term) else computation


def _narrow_expression(term: Term, storage: Storage) -> str | None:
    """Give an expression for a narrow term, or None if a wide operand calls for a function on limbs."""
    if term.operation in (Operation.LOOK_UP, Operation.READ):
        return _element(term, storage)
    if term.operation is Operation.SHIFT_RIGHT:
        value, places = term.operands
        return _shifted_right(value, places, storage)
    if term.operation in _FIELDS:
        return _narrow_field(term, storage)
    if any(is_wide(operand.range) for operand in term.operands):
        return None
    return _NARROW[term.operation].format(*map(storage.value, term.operands))


def _element(term: Term, storage: Storage) -> str:
    (index,) = term.operands
    array = storage.table(term.subject) if term.operation is Operation.LOOK_UP else storage.memory(term.subject)
    element = f"{array}[{storage.value(index)}]"
    if is_wide(_stored_range(term)) and not is_wide(term.range):
        return f"narrowed({element})"
    return element


def _stored_range(term: Term) -> Range:
    """Give the range of the table or the memory that a term reads."""
    if term.operation is Operation.LOOK_UP:
        return Range(min(term.subject), max(term.subject))
    return term.subject.range


def _shifted_right(value: Term, places: Term, storage: Storage) -> str:
    """Give the low 64 bits of value >> places."""
    source = storage.value(value)
    count = storage.value(places)
    if is_wide(value.range):
        return f"bits_from({source}, {limb_count(value.range)}, {count})"
    if places.constant == 0:
        return source
    # C cannot shift by a whole word, and a literal is a smaller word.
    if places.range.high >= NARROW_BITS or value.constant is not None:
        return f"shifted_right({source}, {count})"
    return f"{source} >> {count}"


def _narrow_field(term: Term, storage: Storage) -> str:
    value, lowest, bit_count = term.operands
    bits = bit_count.range.low
    shifted = _shifted_right(value, lowest, storage)
    if bits >= NARROW_BITS:
        return shifted
    if term.operation is Operation.UNSIGNED_FIELD:
        return f"({shifted}) & {(1 << bits) - 1:#x}"
    spare = NARROW_BITS - bits
    return f"(int64_t)((uint64_t)({shifted}) << {spare}) >> {spare}"


def _wide_computation(term: Term, name: str, storage: Storage) -> str:
    if term.operation in (Operation.LOOK_UP, Operation.READ):
        stored_limbs = limb_count(_stored_range(term))
        return f"wide_copy({name}, {limb_count(term.range)}, {_element(term, storage)}, {stored_limbs});"

    function = f"wide_{term.operation.name.lower()}"
    plain = _PLAIN_OPERANDS.get(term.operation, ())
    if is_wide(term.range):
        return _on_limbs(function, name, term.range, term.operands, storage, plain)
    call = _on_limbs(function, "y", term.range, term.operands, storage, plain)
    return f"{{ uint32_t y[{NARROW_LIMBS}]; {call} {name} = narrowed(y); }}"


def _on_limbs(
    function: str, target: str, within: Range, operands: tuple[Term, ...], storage: Storage, plain: tuple[int, ...] = ()
) -> str:
    """Call a function that puts its result into the limbs `target`. Narrow operands are widened, unless `plain`."""
    widenings = []
    arguments = [target, str(limb_count(within))]
    for place, operand in enumerate(operands):
        if place in plain:
            arguments.append(storage.value(operand))
            continue
        if operand.constant is not None:
            limbs = storage.constant_limbs(operand.constant)
        elif is_wide(operand.range):
            limbs = storage.value(operand)
        else:
            limbs = f"x{place}"
            widenings.append(f"uint32_t {limbs}[{NARROW_LIMBS}]; widen({limbs}, {storage.value(operand)});")
        arguments += [limbs, str(limb_count(operand.range))]

    call = f"{function}({', '.join(arguments)});"
    return f"{{ {' '.join(widenings)} {call} }}" if widenings else call


def _assignment(target: str, within: Range, value: Term, storage: Storage) -> str:
    """Put a value into a place whose type holds the range `within`."""
    if is_wide(within):
        return _on_limbs("wide_copy", target, within, (value,), storage)
    if is_wide(value.range):
        return f"{target} = narrowed({storage.value(value)});"
    return f"{target} = {storage.value(value)};"


def _write(term: Term, storage: Storage) -> str:
    clear, enable, address, value = term.operands
    array = storage.memory(term.subject)
    assignment = _assignment(f"{array}[{storage.value(address)}]", term.range, value, storage)
    enabled = f"if ({storage.value(enable)}) {assignment}"
    if clear.constant == 0:
        return enabled
    return f"if ({storage.value(clear)}) memset({array}, 0, sizeof {array}); else {enabled}"
