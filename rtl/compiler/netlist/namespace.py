"""Hands out the names within one module."""

import itertools
from collections.abc import Iterable, Iterator

from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.netlist.keywords import KEYWORDS

# What conversion adds to a module: a loop's counter, and the signal that a constant's process waits on.
COUNTER = "stage"
TIED_LOW = "tied_low"


class Namespace:
    """The names that a module has used, starting with the `given` ones.

    Dumps know a signal by its flat name: signal `x` of instance `cell` is `cell_x`. So a module must also keep clear
    of the flat names of all that is inside its instances. Only the flat name of an instance's port may be used again,
    which hides that port in a dump; the module has the port's value anyway.
    """

    def __init__(self, given: Iterable[str]) -> None:
        self._taken = {*KEYWORDS, "clk", "aclk", "rst", COUNTER, TIED_LOW, *given}
        self._inner_ports: set[str] = set()
        self.inner_names: set[str] = set()

    def is_taken(self, name: str) -> bool:
        """Tell whether the name is reserved or in use, other than as the flat name of an instance's port."""
        return name in self._taken

    def claim(self, candidates: Iterable[str], *, may_hide_port: bool = False) -> str:
        """Take the first candidate that is free for a signal, and give it."""
        for name in candidates:
            if name not in self._taken and (may_hide_port or name not in self._inner_ports):
                self._taken.add(name)
                return name
        raise ValueError("no name is free")

    def claim_instance(self, candidates: Iterable[str], inner_names: set[str], port_names: set[str]) -> str:
        """Take the first candidate that is free for an instance with these names inside it, and give it."""
        for name in candidates:
            if name in self._taken or name in self._inner_ports:
                continue
            flat_names = {f"{name}_{inner}" for inner in inner_names}
            if flat_names.isdisjoint(self._taken) and flat_names.isdisjoint(self._inner_ports):
                flat_ports = {f"{name}_{port}" for port in port_names}
                self.inner_names |= flat_names
                self._inner_ports |= flat_ports
                self._taken |= {name} | (flat_names - flat_ports)
                return name
        raise ValueError("no name is free")


def scoped_name(node: Node) -> str:
    """Give the name that a formula asked for, behind the names of its scopes."""
    return "_".join((*node.scope, node.name or ""))


def numbered(*names: str, letter: str = "n") -> Iterator[str]:
    """Give candidates without end: the names, and then the last of them with _n1, _n2 and so on."""
    yield from names
    for number in itertools.count(1):
        yield f"{names[-1]}_{letter}{number}"
