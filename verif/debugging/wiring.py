"""A netlist's wiring, in the form in which `waves.diff` traces a difference to its cause."""

from qrhdl.rtl.compiler.netlist import Netlist
from qrhdl.rtl.compiler.netlist.tracing import dependences
from qrhdl.waves.diff import Driver, Store, Wiring


def netlist_wiring(netlist: Netlist) -> Wiring:
    """Give what drives each dumped signal of the netlist."""
    wiring = {}
    for name, dependence in dependences(netlist).items():
        store = Store(**dependence.store) if dependence.store else None
        wiring[name] = Driver(dependence.operands, dependence.is_register, store)
    return wiring
