"""From a graph of nodes to MyHDL signals and block instances."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from myhdl import Signal, intbv

from qrhdl.rtl.net.node import Node


class Netlist:
    """The nodes that the outputs depend on, in the order they were written, each with a unique name."""

    def __init__(self, outputs: Iterable[Node], reserved: Iterable[str] = ()) -> None:
        reached: set[Node] = set()
        pending = list(outputs)
        while pending:
            node = pending.pop()
            if node.primitive is not None and node not in reached:
                if not node.operands:
                    raise ValueError(f"register {node.name} is read but never updated")
                reached.add(node)
                pending += [operand for operand in node.operands if isinstance(operand, Node)]

        self.names: dict[Node, str] = {}
        taken, uses = set(reserved), Counter[str]()
        for node in sorted(reached, key=lambda node: node.serial):
            name = stem = "_".join([*node.scope, node.name or node.primitive.__name__])
            while name in taken or (node.name is None and name == stem):
                uses[stem] += 1
                name = f"{stem}_n{uses[stem]}"
            taken.add(name)
            self.names[node] = name

    def signals(self) -> dict[Node, Any]:
        return {node: _signal(node.width) for node in self.names}


def _signal(width: int | None) -> Any:
    if width is None:
        return Signal(False)
    return Signal(intbv(0, min=-(1 << (width - 1)), max=1 << (width - 1)))
