"""Names the nodes that no formula named."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.netlist.namespace import Namespace, scoped_name


def name_intermediates(
    nodes: Sequence[Node],
    users: Mapping[Node, list[Node]],
    names: Mapping[Node, str],
    signals: Collection[Node],
    namespace: Namespace,
) -> dict[Node, str]:
    """Give a name to each node that `names` lacks, after the first named signal that it feeds.

    The `signals` on the way to x are x_t1, x_t2 and so on. Nodes that are folded away are x_w1, x_w2.
    """
    stems = {node: scoped_name(node) if node.name else name for node, name in names.items()}
    for node in reversed(nodes):
        if node not in stems:
            stems[node] = stems[users[node][0]] if users[node] else "result"

    found = {}
    counts = Counter[str]()
    for node in nodes:
        if node not in names:
            prefix = "".join(f"{name}_" for name in node.scope)
            stem = prefix + stems[node].removeprefix(prefix)
            suffix = "_t" if node in signals else "_w"
            found[node] = namespace.claim(_counted(stem + suffix, counts))
    return found


def _counted(stem: str, counts: Counter[str]) -> Iterator[str]:
    """Give the stem with each number that it has not had yet."""
    while True:
        counts[stem] += 1
        yield f"{stem}{counts[stem]}"
