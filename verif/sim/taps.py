"""The values of a circuit's nodes, for a monitor that is bound into its Verilog."""

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, is_alias

# Verilog for the primitives that `netlist.folding` may leave without a signal. The fields are their operands.
_FORMULAS = {
    primitives.copy: "{0}",
    primitives.add: "{0} + {1}",
    primitives.subtract: "{0} - {1}",
    primitives.complement: "~{0}",
    primitives.negate_bit: "!{0}",
    primitives.both: "{0} & {1}",
    primitives.either: "{0} | {1}",
    primitives.differ: "{0} ^ {1}",
    primitives.less: "{0} < {1}",
    primitives.equal: "{0} == {1}",
    primitives.choose: "{0} ? {1} : {2}",
    primitives.shift_left: "{0} <<< {1}",
    primitives.pick_bit: "{0}[{1}]",
    primitives.signed_slice: "$signed({0}[{1} - 1:{2}])",
    primitives.unsigned_slice: "{0}[{1} - 1:{2}]",
    primitives.join: "{{{0}[{2} - 1:0], {1}[{3} - 1:0]}}",
}


def _signed_literal(value: int) -> str:
    sign = "-" if value < 0 else ""
    return f"{sign}{abs(value).bit_length() + 2}'sd{abs(value)}"


class Taps:
    """`taps[node]` is Verilog for a node's value: its hierarchical name, or a wire in `lines` that computes it."""

    def __init__(self, netlist: Netlist, top: str) -> None:
        self.lines: list[str] = []
        self._names: dict[Node, str] = {}
        for path, module, own_nodes in netlist.placements:
            for node in module.signals:
                self._names[own_nodes.get(node, node)] = ".".join((top, *path, module.names[node]))

        # The HDL declares these without a sign bit, which a wire gives back.
        self._unsigned: dict[Node, str] = {}
        for _, module, own_nodes in netlist.placements:
            for node in module.unsigned:
                self._unsigned[own_nodes[node]] = self._names.pop(own_nodes[node])

        if netlist.top.reset is not RESET:
            self._names[RESET] = self._names[netlist.top.reset]

    def __getitem__(self, node: Node | int) -> str:
        if isinstance(node, int):
            return _signed_literal(node)
        if node not in self._names:
            self._add_wire(node, self._formula(node))
        return self._names[node]

    def _formula(self, node: Node) -> str:
        if node in self._unsigned:
            return self._unsigned[node]
        pattern = "{0}" if is_alias(node) else _FORMULAS[node.primitive]
        return pattern.format(*(self[operand] for operand in node.operands))

    def _add_wire(self, node: Node, formula: str) -> None:
        name = f"tap{len(self.lines)}"
        sign = "signed " if node.is_signed else ""
        bits = f"[{node.width - 1}:0] " if node.width else ""
        self._names[node] = name
        self.lines.append(f"wire {sign}{bits}{name} = {formula};")

    def loses_top_bits(self, cut: Node) -> str:
        """A test of whether a slice drops more than zeros, or for a signed one, copies of its sign."""
        source, high, _ = cut.operands
        if cut.primitive is primitives.unsigned_slice:
            return f"({self[source]} >>> {high}) != 0"
        return f"({self[source]} >>> {high - 1}) != ({self[source]} >>> {source.width - 1})"
