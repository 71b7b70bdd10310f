"""The formula layer, in which circuits are written. Each operator becomes one instance of a block in `primitives`.

value, bit, complex   fixed-point numbers and flags, with Python's operators
operators             multiplexers, saturation, packing and tables
registers, memory     all that takes a clock
pipeline              a cell's timing, kept apart from its arithmetic
hierarchy             units, which become modules
node                  the graph that all of these build
"""

from qrhdl.rtl.compiler.net.bit import HIGH, LOW, RST, Bit, Wire
from qrhdl.rtl.compiler.net.hierarchy import unit
from qrhdl.rtl.compiler.net.memory import Memory
from qrhdl.rtl.compiler.net.node import scope
from qrhdl.rtl.compiler.net.operators import (
    any_of,
    as_number,
    bit_length,
    complement_if,
    field,
    half_lsb,
    maximum,
    minimum,
    mux,
    named,
    pack,
    rom,
    round_difference,
    saturate,
    select,
    total,
    tree,
)
from qrhdl.rtl.compiler.net.registers import count, delay, register, state, update, word
from qrhdl.rtl.compiler.net.value import ZERO, Value

__all__ = [
    "HIGH", "LOW", "RST", "ZERO", "Bit", "Memory", "Value", "Wire", "any_of", "as_number", "bit_length",
    "complement_if", "count", "delay", "field", "half_lsb", "maximum", "minimum", "mux", "named", "pack", "register",
    "rom", "round_difference", "saturate", "scope", "select", "state", "total", "tree", "unit", "update", "word",
]  # fmt: skip
