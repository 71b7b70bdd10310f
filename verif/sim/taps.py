"""The values of a circuit's nodes, for a monitor that is bound into its Verilog."""

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, is_alias

# Of the primitives that `netlist.folding` may leave without a signal.
_FORMULAS = {
    p.copy: "{0}", p.add: "{0} + {1}", p.subtract: "{0} - {1}", p.complement: "~{0}", p.negate_bit: "!{0}",
    p.both: "{0} & {1}", p.either: "{0} | {1}", p.differ: "{0} ^ {1}", p.less: "{0} < {1}", p.equal: "{0} == {1}",
    p.choose: "{0} ? {1} : {2}", p.shift_left: "{0} <<< {1}", p.pick_bit: "{0}[{1}]",
    p.signed_slice: "$signed({0}[{1} - 1:{2}])", p.unsigned_slice: "{0}[{1} - 1:{2}]",
    p.join: "{{{0}[{2} - 1:0], {1}[{3} - 1:0]}}",
}  # fmt: skip


class Taps:
    """`taps[node]` is its hierarchical name, or a wire in `lines` that works it out again from those."""

    def __init__(self, netlist: Netlist, top: str) -> None:
        self.lines: list[str] = []
        self._names = {
            own.get(node, node): ".".join((top, *path, module.names[node]))
            for path, module, own in netlist.placements
            for node in module.signals
        }
        # The HDL declares these without a sign bit, which a wire gives back.
        unsigned = (own[node] for _, module, own in netlist.placements for node in module.unsigned)
        self._unsigned = {node: self._names.pop(node) for node in unsigned}
        if netlist.top.reset is not RESET:
            self._names[RESET] = self._names[netlist.top.reset]

    def __getitem__(self, node: Node | int) -> str:
        if isinstance(node, int):
            return f"{'-' * (node < 0)}{abs(node).bit_length() + 2}'sd{abs(node)}"
        if node not in self._names:
            formula = self._unsigned.get(node) or ("{0}" if is_alias(node) else _FORMULAS[node.primitive]).format(
                *map(self.__getitem__, node.operands)
            )
            self._names[node] = f"tap{len(self.lines)}"
            kind = "signed " * node.is_signed + (f"[{node.width - 1}:0] " if node.width else "")
            self.lines.append(f"wire {kind}{self._names[node]} = {formula};")
        return self._names[node]

    def loses_top_bits(self, cut: Node) -> str:
        """A test of whether a slice drops more than zeros, or for a signed one, copies of its sign."""
        source, high, _ = cut.operands
        if cut.primitive is p.unsigned_slice:
            return f"({self[source]} >>> {high}) != 0"
        return f"({self[source]} >>> {high - 1}) != ({self[source]} >>> {source.width - 1})"
