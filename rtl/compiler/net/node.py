"""The graph that formulas build: one node per signal, each driven by one primitive block."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# In place of a primitive: the node is the far end of a unit's port, and its one operand is the near end.
CROSSING = object()

_serials = itertools.count()


def signed_width(low: int, high: int) -> int:
    """At least two bits, as MyHDL does not convert a one-bit signed number."""
    return max((~low).bit_length() if low < 0 else 0, max(high, 0).bit_length(), 1) + 1


def formula_line() -> str:
    """As module:line, where a circuit called into this package."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals["__name__"].startswith(__name__.rpartition(".")[0]):
        frame = frame.f_back
    return f"{frame.f_globals['__name__']}:{frame.f_lineno}"


class Instance:
    """One call of a unit. `inputs` are its input ports; `outputs` maps each output port to its far end."""

    def __init__(self, function: Callable[..., Any], arguments: dict[str, Any], description: str) -> None:
        self.function = function
        self.arguments = arguments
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

    A port of the top has no primitive. With a `depth`, it is an array of such signals. Only ports and addresses
    are ever unsigned. A slice that should lose no top bits has a `claim`: the source line that says so.
    """

    __slots__ = (
        "claim", "depth", "frac", "is_signed", "name", "operands", "owner", "primitive", "scope", "serial", "width",
    )  # fmt: skip

    def __init__(
        self, primitive: Any, operands: tuple[Any, ...], width: int | None, *, is_signed: bool = True, depth: int = 0
    ) -> None:
        self.width = width
        self.is_signed = is_signed and width is not None
        self.depth = depth
        self.serial = next(_serials)
        self.owner = _Place.instance
        self.scope = _Place.scope
        self.name: str | None = None
        self.claim: str | None = None
        self.frac = 0
        self.drive(primitive, operands)

    def drive(self, primitive: Any, operands: tuple[Any, ...]) -> None:
        if primitive is not CROSSING:
            for node in (self, *operands):
                if isinstance(node, Node) and node.owner is not _Place.instance and node not in (CLOCK, RESET):
                    raise ValueError(_trespass(node))
        self.primitive = primitive
        self.operands = operands

    def label(self, name: str, frac: int = 0) -> None:
        """The first name sticks: it is the one given where the value is made."""
        if self.name is None and self.primitive is not None and self.owner is _Place.instance:
            self.name = name
            self.frac = frac
            self.scope = _Place.scope

    @property
    def sources(self) -> list["Node"]:
        return [operand for operand in self.operands if isinstance(operand, Node)]

    @property
    def is_clocked(self) -> bool:
        return bool(self.operands) and self.operands[-1] is CLOCK


CLOCK = Node(None, (), None)
RESET = Node(None, (), None)


def _trespass(node: Node) -> str:
    here, there = (f"unit {each.function.__name__}" if each else "the top" for each in (_Place.instance, node.owner))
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
    """Prefix the names of the signals made inside, and name a unit called inside."""
    with _at(_Place.instance, (*_Place.scope, name)):
        yield


@contextmanager
def inside(instance: Instance) -> Iterator[None]:
    with _at(instance, ()):
        yield
