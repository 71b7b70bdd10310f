"""What each dumped signal is computed from, for tracing a difference between two dumps to its cause."""

from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, is_alias
from qrhdl.rtl.compiler.netlist.folding import is_constant


class Dependence(NamedTuple):
    """The dumped signals that one signal is computed from, and whether that takes a clock.

    `store` describes the array that the signal reads, if any, with the fields of `waves.diff.Store`.
    """

    operands: tuple[str, ...]
    is_register: bool
    store: dict[str, Any] | None


def dependences(netlist: Netlist) -> dict[str, Dependence]:
    """Give what each dumped signal depends on, by its flat name and in data-flow order."""
    dumped = netlist.signals | {RESET: "rst"}
    found = {}
    for node, name in dumped.items():
        if not node.operands:
            continue
        operands = [] if is_constant(node) else list(node.operands)
        if node.is_clocked and node.primitive is not primitives.flip_flops:
            # A register with an enable may keep its own value.
            operands.append(node)
        found[name] = Dependence(_dumped_behind(operands, dumped), node.is_clocked, _store(node, dumped))
    return found


def _dumped_behind(operands: list[Any], dumped: dict[Node, str]) -> tuple[str, ...]:
    """Give the dumped signals that the operands are, or are made from if they were folded away."""
    names: list[str] = []
    for node in operands:
        if not isinstance(node, Node) or node is CLOCK or node.depth:
            continue
        if node in dumped:
            names.append(dumped[node])
        elif not is_constant(node):
            names += _dumped_behind(list(node.operands), dumped)
    return tuple(dict.fromkeys(names))


def _control_name(operand: Node | int, dumped: dict[Node, str]) -> str | None:
    """Give the name of an array's enable, clear or address. It is None for a constant, and empty if not dumped."""
    if not isinstance(operand, Node):
        return None
    if operand not in dumped and is_alias(operand):
        return _control_name(operand.operands[0], dumped)
    return dumped.get(operand, "")


def _store(reader: Node, dumped: dict[Node, str]) -> dict[str, Any] | None:
    array = reader.operands[0]
    if not (isinstance(array, Node) and array.depth):
        return None
    data, enable, clear_or_address, _clock = array.operands
    store = {"data": _dumped_behind([data], dumped), "depth": array.depth, "enable": _control_name(enable, dumped)}
    if array.primitive is primitives.shift_stages:
        store["clear"] = _control_name(clear_or_address, dumped)
    else:
        # The address is the last operand, but for the clock.
        read_address = reader.operands[-2] if reader.is_clocked else reader.operands[-1]
        store["write_address"] = _control_name(clear_or_address, dumped)
        store["read_address"] = _control_name(read_address, dumped)
    return store
