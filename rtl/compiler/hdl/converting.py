"""One module through MyHDL's converter."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from myhdl import Signal, block, toVerilog, toVHDL

from qrhdl.rtl.compiler.hdl import verilog, vhdl
from qrhdl.rtl.compiler.hdl.syntax import Heading
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CROSSING, RESET, Node
from qrhdl.rtl.compiler.net.speedup import fast_elaboration
from qrhdl.rtl.compiler.netlist import blocks
from qrhdl.rtl.compiler.netlist.folding import is_constant
from qrhdl.rtl.compiler.netlist.module import Module, Part
from qrhdl.rtl.compiler.netlist.namespace import TIED_LOW
from qrhdl.rtl.compiler.netlist.signs import without_sign

# In place of clk, rst, s_axis and m_axis. A module's ports are set by hand.
_NO_INTERFACE = (None, None, None, None)


@block
def _instance() -> list[Any]:
    """Stand for another module. Its user-defined code is set before each call."""
    return []


class _Wiring:
    """The MyHDL signals of a module, and the calls of primitives that drive them.

    `signals` has what the users of each node read, and `serials` the serial of the node behind each call.
    """

    def __init__(self, module: Module) -> None:
        self._unsigned = module.unsigned
        self.names = module.names | {node: port for port, node in module.ports.items()}
        self.signals = {node: blocks.new_signal(node) for node in self.names}
        if module.reset is not RESET:
            self.names[RESET] = self.names[module.reset]
            self.signals[RESET] = self.signals[module.reset]
        self.by_name = {self.names[node]: signal for node, signal in self.signals.items()}
        self.by_name[TIED_LOW] = Signal(False)
        self.calls: dict[str, blocks.Call] = {}
        self.serials: list[int] = []

    def drive(self, node: Node) -> None:
        """Add the call that drives a node."""
        signals = self.signals
        if is_constant(node):
            # A constant's process needs some signal to wait on, and the module may have no reset.
            signals = {node: self.signals[node], RESET: self.by_name[TIED_LOW]}
        primitive, (result, *operands) = blocks.call_of(node, signals)
        if node in self._unsigned:
            self._drive_unsigned(node, operands)
        else:
            self._add(node, self.names[node], primitive, result, *operands)

    def _drive_unsigned(self, node: Node, operands: list[Any]) -> None:
        """The node's name goes to a signal with no sign bit. The signed ones before and after it are folded away."""
        name = self.names[node]
        unsigned = blocks.new_signal(without_sign(node))
        if node.is_clocked:
            self._add(node, name, node.primitive, unsigned, *operands)
        else:
            # MyHDL's arithmetic is only safe into a signed result.
            result = blocks.new_signal(node)
            self._add(node, f"{name}_result_w0", node.primitive, result, *operands)
            self._add(node, name, primitives.link, unsigned, result)
        self._add(node, f"{name}_signed_w0", primitives.link, self.signals[node], unsigned)

    def _add(self, node: Node, name: str, primitive: Any, result: Any, *operands: Any) -> None:
        self.by_name[name] = result
        self.calls[name] = blocks.Call(primitive, [result, *operands])
        self.serials.append(node.serial)


def convert_module(module: Module, language: str, headings: Mapping[Module, Heading]) -> str:
    """Give a module as MyHDL writes it, with one statement for each node. `headings` names it and those inside it."""
    wiring = _Wiring(module)
    for node in module.nodes:
        if node.primitive is not CROSSING:
            wiring.drive(node)
    top = blocks.processes(wiring.calls, wiring.by_name, _NO_INTERFACE)

    # Keep the order of the formulas. An instance stands where its first result is made.
    placed = list(zip(wiring.serials, top.subs, strict=True))
    for part in module.parts:
        first_result = part.connections[part.module.outputs[0]]
        instance = _instantiate(part, headings[part.module].name, wiring.names, wiring.signals)
        placed.append((first_result.serial, instance))
    top.subs = [sub for _, sub in sorted(placed, key=lambda pair: pair[0])]

    # MyHDL would take the ports from the parameters of a function.
    top._inferInterface = lambda: None
    top.argnames = list(module.ports)
    top.argdict = {port: wiring.by_name[port] for port in module.ports}
    return _converted(top, language, headings[module].name, is_top=module.instance is None)


def _instantiate(part: Part, module_name: str, names: Mapping[Node, str], signals: Mapping[Node, Any]) -> Any:
    """Give a block that converts to an instance of another module."""
    # The clock and the reset have no entry in `connections`, as they are the same node everywhere.
    wired = {port: part.connections.get(node, node) for port, node in part.module.ports.items()}

    # MyHDL cannot see into user-defined code, and declares only the signals that it knows to be used.
    for node in wired.values():
        signals[node]._markUsed()
        signals[node].read = True
    for port in part.module.outputs:
        signals[part.connections[port]].driven = "wire"

    connections = {port: names[node] for port, node in wired.items()}
    _instance.verilog_code = _one_line(verilog.instantiation(module_name, part.name, connections))
    _instance.vhdl_code = _one_line(vhdl.instantiation(module_name, part.name, connections))
    with fast_elaboration():
        return _instance()


def _one_line(lines: list[str]) -> str:
    return " ".join(line.strip() for line in lines)


def _converted(top: Any, language: str, name: str, *, is_top: bool) -> str:
    converter = toVerilog if language == "verilog" else toVHDL
    with tempfile.TemporaryDirectory() as folder, fast_elaboration(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        converter.name = name
        converter.directory = folder
        converter.no_myhdl_header = True
        if language == "verilog":
            # With no initial values, a register that reset should clear shows up as X.
            converter.no_testbench = True
            converter.initial_values = False
        else:
            converter.initial_values = True
            converter.std_logic_ports = is_top
            converter.no_myhdl_package = True
            converter.use_clauses = ""
        converter(top)
        (written,) = Path(folder).iterdir()
        return written.read_text()
