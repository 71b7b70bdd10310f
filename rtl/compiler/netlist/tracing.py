"""What each dumped signal is computed from, for tracing a difference between two dumps to its cause."""

from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, is_alias
from qrhdl.rtl.compiler.netlist.folding import is_constant


class Dependence(NamedTuple):
    """`store` describes the array that the signal reads, if any, with the fields of `waves.diff.Store`."""

    operands: tuple[str, ...]
    is_register: bool
    store: dict[str, Any] | None


def dependences(netlist: Netlist) -> dict[str, Dependence]:
    """In data-flow order. Folded signals are seen through."""
    dumped = netlist.dumped | {RESET: "rst"}

    def behind(*operands: Any) -> tuple[str, ...]:
        names: list[str] = []
        for node in operands:
            if isinstance(node, Node) and node is not CLOCK and not node.depth:
                names += [dumped[node]] if node in dumped else () if is_constant(node) else behind(*node.operands)
        return tuple(dict.fromkeys(names))

    def control(operand: Node | int) -> str | None:
        while isinstance(operand, Node) and operand not in dumped and is_alias(operand):
            operand = operand.operands[0]
        return dumped.get(operand, "") if isinstance(operand, Node) else None

    def store(reader: Node) -> dict[str, Any] | None:
        array = reader.operands[0]
        if not (isinstance(array, Node) and array.depth):
            return None
        data, enable, other, _ = array.operands
        common = {"data": behind(data), "depth": array.depth, "enable": control(enable)}
        if array.primitive is primitives.shift_stages:
            return common | {"clear": control(other)}
        address = reader.operands[-2 if reader.is_clocked else -1]
        return common | {"write_address": control(other), "read_address": control(address)}

    found = {}
    for node, name in dumped.items():
        if node.operands:
            # A register with an enable may keep its own value.
            is_held = node.is_clocked and node.primitive is not primitives.flip_flops
            operands = () if is_constant(node) else behind(*node.operands, *[node] * is_held)
            found[name] = Dependence(operands, node.is_clocked, store(node))
    return found
