"""Names the nodes that no formula named.

An intermediate on the way to signal x is x_t1, x_t2 and so on, or x_clamped, x_limit or x_table if that is its role.
One that belongs to no single signal, such as a test that several registers share, is named for what it computes:
not_busy, valid_and_ready. If that would be long or unclear, it is condition1 or number1. Nodes that are folded away
are x_w1, x_w2; they appear in no export.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import RESET, Node
from qrhdl.rtl.compiler.netlist.namespace import Namespace, numbered, scoped_name

_LONGEST_DESCRIPTION = 48
_COPIES = (p.copy, p.link)
_INVERTERS = (p.negate_bit, p.complement)
_GATES = {p.both: "and", p.either: "or", p.differ: "xor"}
_ARITHMETIC = {p.add: "plus", p.subtract: "minus", p.multiply: "times", p.less: "below", p.equal: "is"}
_OPPOSITES = {p.less: "at_least", p.equal: "is_not"}


def name_intermediates(
    nodes: Sequence[Node],
    users: Mapping[Node, list[Node]],
    names: Mapping[Node, str],
    signals: Collection[Node],
    namespace: Namespace,
) -> dict[Node, str]:
    """Give a name to each node that `names` lacks. `signals` are the nodes that the HDL will show."""
    unnamed = [node for node in nodes if node not in names]
    owners = _owners(unnamed, users, names, signals)
    counts = Counter[str]()

    found = {}
    for node in unnamed:
        if owners[node] is node:
            found[node] = namespace.claim(_own_names(node, names, counts))

    stems = {node: scoped_name(node) if node.name else name for node, name in names.items()} | found
    for node in unnamed:
        if node in found:
            continue
        stem = _in_scope(node, stems[owners[node]])
        if node not in signals:
            found[node] = namespace.claim(_counted(f"{stem}_w", counts))
        elif _role(node):
            found[node] = namespace.claim(numbered(f"{stem}_{_role(node)}"))
        else:
            found[node] = namespace.claim(_counted(f"{stem}_t", counts))
    return found


def _owners(
    unnamed: list[Node], users: Mapping[Node, list[Node]], names: Mapping[Node, str], signals: Collection[Node]
) -> dict[Node, Node]:
    """Give the node that each is to be named after. One that belongs to no other is its own owner."""
    owners = {node: node for node in names}
    # For each node, the owners that it affects in any way, and the first that its value flows into.
    affected = {node: {node} for node in names}
    destinations: dict[Node, Node | None] = dict(owners)

    for node in reversed(unnamed):
        readers = users[node]
        affected[node] = set().union(*(affected[user] for user in readers))
        flows_into = (destinations[user] for user in readers if _takes_as_data(user, node))
        destination = next((each for each in flows_into if each), None)

        is_signal = node in signals
        is_plain_inverter = node.primitive in _INVERTERS and _description(node, names)
        is_shared = destination is None and len(affected[node]) > 1
        if readers and _role(node):
            # Its first reader is the rest of the operator that made it.
            owners[node] = owners[readers[0]]
        elif not readers or (is_signal and (is_plain_inverter or is_shared)):
            owners[node] = node
            destination = node
        else:
            owners[node] = destination or owners[readers[0]]

        destinations[node] = destination
        if is_signal or not readers:
            affected[node] = {owners[node]}
    return owners


def _role(node: Node) -> str | None:
    return "table" if node.primitive is p.look_up else node.role


def _takes_as_data(user: Node, node: Node) -> bool:
    """Tell whether the node's value flows into the user's, and does not only select, enable, index or get tested."""
    if user.primitive is p.choose:
        _condition, a, b = user.operands
        is_bit_as_number = (a, b) == (1, 0)
        return is_bit_as_number or node in (a, b)
    if user.is_clocked or user.primitive in (p.shift_left, p.shift_right, p.read_word):
        return node is user.operands[0]
    if user.width is None:
        return user.primitive in _COPIES
    return user.primitive is not p.look_up


def _own_names(node: Node, names: Mapping[Node, str], counts: Counter[str]) -> Iterator[str]:
    """Give candidates for a node that is named after no other."""
    description = _description(node, names)
    if description:
        return numbered(description)
    noun = "condition" if node.width is None else "number"
    return _counted(_in_scope(node, noun), counts)


def _description(node: Node, names: Mapping[Node, str]) -> str | None:
    """Say in words what a node computes from named signals, if that is short and can be read in only one way."""
    words = _name_of(node, names) if node.primitive is p.pick_bit else _in_words(node, names)
    return words if words and len(words) <= _LONGEST_DESCRIPTION else None


def _in_words(node: Node, names: Mapping[Node, str]) -> str | None:
    def joined(word: str, a: str | None, b: str | None) -> str | None:
        return f"{a}_{word}_{b}" if a and b else None

    def arithmetic(word: str, operation: Node) -> str | None:
        a, b = operation.operands
        # A name cannot start with a digit.
        first = _name_of(a, names) if isinstance(a, Node) else None
        return joined(word, first, _name_of(b, names))

    def gate_input(operand: Node) -> str | None:
        # Words have no brackets, so one kind of gate cannot be inside another.
        is_other_gate = operand.primitive in _GATES and operand.primitive is not node.primitive
        return _name_of(operand, names) or (None if is_other_gate else _in_words(operand, names))

    if node.primitive in _INVERTERS:
        (operand,) = node.operands
        name = _name_of(operand, names)
        if name:
            return f"not_{name}"
        if operand.primitive in _OPPOSITES:
            return arithmetic(_OPPOSITES[operand.primitive], operand)
    if node.primitive in _ARITHMETIC:
        return arithmetic(_ARITHMETIC[node.primitive], node)
    if node.primitive in _GATES:
        a, b = node.operands
        return joined(_GATES[node.primitive], gate_input(a), gate_input(b))
    return None


def _name_of(operand: Node | int, names: Mapping[Node, str]) -> str | None:
    """Give a word for a constant, a named signal, or one bit of a named signal."""
    if isinstance(operand, int):
        return str(operand) if operand >= 0 else f"minus{-operand}"
    if operand in names:
        return names[operand]
    if operand is RESET:
        return "rst"
    if operand.primitive in _COPIES:
        return _name_of(operand.operands[0], names)
    if operand.primitive is p.pick_bit:
        source, index = operand.operands
        name = _name_of(source, names)
        which = "sign" if index == source.width - 1 else f"bit{index}"
        return f"{name}_{which}" if name else None
    return None


def _in_scope(node: Node, stem: str) -> str:
    """Put the node's scopes before a stem, unless it starts with them."""
    prefix = "".join(f"{name}_" for name in node.scope)
    return prefix + stem.removeprefix(prefix)


def _counted(stem: str, counts: Counter[str]) -> Iterator[str]:
    """Give the stem with each number that it has not had yet."""
    while True:
        counts[stem] += 1
        yield f"{stem}{counts[stem]}"
