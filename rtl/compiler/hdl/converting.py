"""One module through MyHDL's converter."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from myhdl import Signal, block, toVerilog, toVHDL

from qrhdl.rtl.compiler.hdl import verilog, vhdl
from qrhdl.rtl.compiler.hdl.syntax import Heading
from qrhdl.rtl.compiler.net.node import CROSSING, RESET, Node
from qrhdl.rtl.compiler.net.speedup import fast_elaboration
from qrhdl.rtl.compiler.netlist import blocks
from qrhdl.rtl.compiler.netlist.folding import is_constant
from qrhdl.rtl.compiler.netlist.module import Module, Part
from qrhdl.rtl.compiler.netlist.namespace import TIED_LOW

# In place of clk, rst, s_axis and m_axis. A module's ports are set by hand.
_NO_INTERFACE = (None, None, None, None)


@block
def _instance() -> list[Any]:
    """Stand for another module. Its user-defined code is set before each call."""
    return []


def convert_module(module: Module, language: str, headings: Mapping[Module, Heading]) -> str:
    """Give a module as MyHDL writes it, with one statement for each node. `headings` names it and those inside it."""
    names = module.names | {node: port for port, node in module.ports.items()}
    signals = {node: blocks.new_signal(node) for node in names}
    if module.reset is not RESET:
        names[RESET] = names[module.reset]
        signals[RESET] = signals[module.reset]

    # A constant's process needs some signal to wait on, and the module may have no reset.
    tied_low = Signal(False)
    driven = [node for node in module.nodes if node.primitive is not CROSSING]
    calls = {}
    for node in driven:
        wiring = {node: signals[node], RESET: tied_low} if is_constant(node) else signals
        calls[names[node]] = blocks.call_of(node, wiring)
    by_name = {names[node]: signal for node, signal in signals.items()}
    top = blocks.processes(calls, by_name | {TIED_LOW: tied_low}, _NO_INTERFACE)

    # Keep the order of the formulas. An instance stands where its first result is made.
    by_serial = {node.serial: process for node, process in zip(driven, top.subs, strict=True)}
    for part in module.parts:
        first_result = part.connections[part.module.outputs[0]]
        by_serial[first_result.serial] = _instantiate(part, headings[part.module].name, names, signals)
    top.subs = [by_serial[serial] for serial in sorted(by_serial)]

    # MyHDL would take the ports from the parameters of a function.
    top._inferInterface = lambda: None
    top.argnames = list(module.ports)
    top.argdict = {port: by_name[port] for port in module.ports}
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
