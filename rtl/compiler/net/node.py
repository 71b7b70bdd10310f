"""The graph that formulas build: one node per signal, each driven by one primitive block."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qrhdl.rtl.compiler.net import primitives

# In place of a primitive: the node is the far end of a unit's port, and its one operand is the near end.
CROSSING = object()

# MyHDL does not convert a signed number of one bit.
FEWEST_BITS = 2

_serials = itertools.count()


def next_serial() -> int:
    """Give a number above that of every node made so far."""
    return next(_serials)


def signed_width(low: int, high: int) -> int:
    """Give the number of bits that hold every integer in [low, high] in two's complement. It is at least two."""
    below_zero = (~low).bit_length() if low < 0 else 0
    above_zero = max(high, 0).bit_length()
    with_sign = max(below_zero, above_zero) + 1
    return max(with_sign, FEWEST_BITS)


def formula_line() -> str:
    """Give the place, as module:line, from which a circuit has called into this package."""
    package = __name__.rpartition(".")[0]
    frame = sys._getframe()
    while frame.f_back and frame.f_globals["__name__"].startswith(package):
        frame = frame.f_back
    return f"{frame.f_globals['__name__']}:{frame.f_lineno}"


class Instance:
    """One call of a unit. `inputs` lists its input ports, and `outputs` maps each output port to its end outside.

    `arguments` and `result` are what the caller gave and got.
    """

    def __init__(self, function: Callable[..., Any], arguments: dict[str, Any], description: str) -> None:
        self.function = function
        self.arguments = arguments
        self.result: Any = None
        self.description = description
        self.scope = _Place.scope
        self.inputs: list[Node] = []
        self.outputs: dict[Node, Node] = {}


class _Place:
    """Where formulas are being written: in which unit (None for the top), and in which scopes within it."""

    instance: Instance | None = None
    scope: tuple[str, ...] = ()


class Node:
    """A signal of `width` bits (None for a boolean), driven by `primitive(signal, *operands)`.

    An input port of the top has no primitive, and a register has no operands until it is updated. Only ports and
    addresses are ever unsigned.

    depth    If it is not 0, the node is an array of that many signals.
    serial   The order in which the nodes were made.
    owner    The call of a unit in which it was made, or None in the top.
    name     What a formula called it, if anything. `scope` has the prefixes, and `frac` the binary point for dumps.
    role     A word for what it does, such as "limit". It ends the node's name if no formula gives it one.
    claim    For a slice that should lose no top bits, the source line that says so.
    line     The source line that drives it, as module:line.
    """

    __slots__ = (
        "claim", "depth", "frac", "is_signed", "line", "name", "operands", "owner", "primitive", "role", "scope",
        "serial", "width",
    )  # fmt: skip

    def __init__(
        self, primitive: Any, operands: tuple[Any, ...], width: int | None, *, is_signed: bool = True, depth: int = 0
    ) -> None:
        self.width = width
        self.is_signed = is_signed and width is not None
        self.depth = depth
        self.serial = next_serial()
        self.owner = _Place.instance
        self.scope = _Place.scope
        self.name: str | None = None
        self.role: str | None = None
        self.claim: str | None = None
        self.frac = 0
        self.drive(primitive, operands)

    def drive(self, primitive: Any, operands: tuple[Any, ...]) -> None:
        """Set what drives the node. Only a port may reach from one unit into another."""
        if primitive is not CROSSING:
            for node in (self, *operands):
                if isinstance(node, Node) and node.owner is not _Place.instance and node not in (CLOCK, RESET):
                    raise ValueError(_wrong_unit_message(node))
        self.primitive = primitive
        self.operands = operands
        self.line = formula_line()

    def label(self, name: str, frac: int = 0) -> None:
        """Name the node. The first name sticks, as it is the one given where the value is made."""
        if self.name is None and self.primitive is not None and self.owner is _Place.instance:
            self.name = name
            self.frac = frac
            self.scope = _Place.scope

    @property
    def sources(self) -> list["Node"]:
        """The operands that are nodes, and not constants."""
        return [operand for operand in self.operands if isinstance(operand, Node)]

    @property
    def is_clocked(self) -> bool:
        """Whether it is a register or an array. Their primitives take the clock last."""
        return bool(self.operands) and self.operands[-1] is CLOCK


CLOCK = Node(None, (), None)
RESET = Node(None, (), None)


def constant_node(value: int, width: int | None) -> Node:
    """Give a node that always holds `value`."""
    # A MyHDL process must read some signal, so this one chooses between two equal values.
    return Node(primitives.choose, (RESET, value, value), width)


def _unit_name(instance: Instance | None) -> str:
    return f"unit {instance.function.__name__}" if instance else "the top"


def _wrong_unit_message(node: Node) -> str:
    here = _unit_name(_Place.instance)
    there = _unit_name(node.owner)
    return (
        f"{here} uses {node.name or 'a signal'}, which belongs to {there}; signals enter a unit only as arguments "
        "(alone, or in lists and tuples) and leave it only in its result"
    )


@contextmanager
def _at(instance: Instance | None, scopes: tuple[str, ...]) -> Iterator[None]:
    before = _Place.instance, _Place.scope
    _Place.instance = instance
    _Place.scope = scopes
    try:
        yield
    finally:
        _Place.instance, _Place.scope = before


@contextmanager
def scope(name: str) -> Iterator[None]:
    """Within this block, signals get `name` as a prefix, and the instance of a unit is called `name`."""
    with _at(_Place.instance, (*_Place.scope, name)):
        yield


@contextmanager
def inside(instance: Instance) -> Iterator[None]:
    """Within this block, new nodes belong to the instance, and start with no scope."""
    with _at(instance, ()):
        yield


@contextmanager
def beside(node: Node) -> Iterator[None]:
    """Within this block, new nodes belong to the same unit and scopes as `node`."""
    with _at(node.owner, node.scope):
        yield
