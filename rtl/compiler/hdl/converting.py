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
from qrhdl.rtl.compiler.netlist.module import TIED_LOW, Module, Part


@block
def _instance() -> list[Any]:
    """Stands for another module. Its user-defined code is set before each call."""
    return []


def convert_module(module: Module, language: str, headings: Mapping[Module, Heading]) -> str:
    """As MyHDL writes it: one statement for each node."""
    names = module.names | {node: port for port, node in module.ports.items()}
    signals = {node: blocks.new_signal(node) for node in names}
    if module.reset is not RESET:
        names[RESET] = names[module.reset]
        signals[RESET] = signals[module.reset]
    tied_low = Signal(False)
    calls = {}
    for node in module.nodes:
        if node.primitive is not CROSSING:
            # A constant's process needs some signal to wait on, and the module may have no reset.
            stand_ins = {RESET: tied_low} if is_constant(node) else {}
            wired = (
                stand_ins.get(each, signals.get(each)) if isinstance(each, Node) else each for each in node.operands
            )
            calls[names[node]] = (node.primitive, signals[node], *wired)
    named = {names[node]: signal for node, signal in signals.items()}
    top = blocks.processes(calls, named | {TIED_LOW: tied_low}, [None] * 4)

    # Each instance stands where its results are first known.
    places = [node.serial for node in module.nodes if node.primitive is not CROSSING]
    for part in module.parts:
        places.append(part.connections[part.module.outputs[0]].serial)
        top.subs.append(_instantiate(part, headings[part.module].name, names, signals))
    top.subs = [sub for _, sub in sorted(zip(places, top.subs, strict=True), key=lambda pair: pair[0])]

    # MyHDL would take the ports from the parameters of a function.
    top._inferInterface = lambda: None
    top.argnames = list(module.ports)
    top.argdict = {port: named[port] for port in module.ports}
    return _converted(top, language, headings[module].name, is_top=module.instance is None)


def _instantiate(part: Part, module_name: str, names: Mapping[Node, str], signals: Mapping[Node, Any]) -> Any:
    wired = {port: part.connections.get(node, node) for port, node in part.module.ports.items()}
    for node in wired.values():
        signals[node]._markUsed()
        signals[node].read = True
    for port in part.module.outputs:
        signals[part.connections[port]].driven = "wire"
    connections = {port: names[node] for port, node in wired.items()}
    _instance.verilog_code, _instance.vhdl_code = (
        " ".join(line.strip() for line in dialect.instantiation(module_name, part.name, connections))
        for dialect in (verilog, vhdl)
    )
    with fast_elaboration():
        return _instance()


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
