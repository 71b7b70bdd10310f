"""A core as Verilog or VHDL. MyHDL's converter keeps global state, so run this in a process of its own."""

from qrhdl.rtl.compiler.hdl import verilog, vhdl
from qrhdl.rtl.compiler.hdl.converting import convert_module
from qrhdl.rtl.compiler.hdl.headings import headings
from qrhdl.rtl.compiler.hdl.inlining import inline
from qrhdl.rtl.compiler.hdl.reading import read
from qrhdl.rtl.compiler.netlist import Netlist

EXTENSIONS = {"verilog": ".v", "vhdl": ".vhd"}


def convert(netlist: Netlist, language: str, top: str, *, tidy: bool = True) -> str:
    """The text of one self-contained file, with the top last. Tidied, it is the same on every run."""
    dialect = verilog if language == "verilog" else vhdl
    named = headings(netlist, top)
    texts = dict[str, str]()
    for module, heading in named.items():
        if heading.name not in texts:
            text = convert_module(module, language, named)
            kept = {*module.ports, *(module.names[node] for node in module.signals)}
            texts[heading.name] = dialect.write(inline(read(text, language), kept), heading) if tidy else text
    return "\n".join([dialect.PREAMBLE, *texts.values()]).lstrip()
