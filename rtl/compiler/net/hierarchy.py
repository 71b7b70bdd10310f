"""Units: circuit functions that become modules in the HDL and scopes in a dump."""

import copy
import inspect
from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import Bit
from qrhdl.rtl.compiler.net.node import CROSSING, Instance, Node, inside
from qrhdl.rtl.compiler.net.operators import leaves, map_leaves
from qrhdl.rtl.compiler.net.value import Value

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_is_inlining = ContextVar("is_inlining", default=False)


@contextmanager
def inlined() -> Iterator[None]:
    """Within this block, a unit is a plain function, with no module of its own."""
    token = _is_inlining.set(True)
    try:
        yield
    finally:
        _is_inlining.reset(token)


def unit(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make each call an instance of a module, named by the enclosing `scope`, or else after the function.

    The signals among the arguments become inputs, named after parameters and fields, and those in the result
    become outputs. Constants and all other objects pass unchanged. The docstring is the module's comment; its
    `{fields}` are filled, as by `str.format`, from the arguments and the function's globals. Ports take no clock.
    """
    signature = inspect.signature(function)
    docstring = inspect.getdoc(function) or ""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if _is_inlining.get():
            return function(*args, **kwargs)
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        given = dict(bound.arguments)
        description = docstring.format_map(ChainMap(given, inspect.unwrap(function).__globals__))
        instance = Instance(function, given, description)

        ports = _Ports(instance)
        for name, argument in given.items():
            bound.arguments[name] = _map_signals(ports.enter, name, argument)
        with inside(instance):
            result = function(*bound.args, **bound.kwargs)
        leave = partial(ports.leave, has_fields=hasattr(result, "_fields"))
        instance.result = _map_signals(leave, "", result)
        return instance.result

    return call


def _is_signal(leaf: object) -> bool:
    return isinstance(leaf, Bit | Value) and isinstance(leaf.source, Node)


def _map_signals(function: Callable[[str, Any], Node], name: str, bundle: Any) -> Any:
    """Give the bundle with each signal moved to the node that function(its name, the signal) gives."""

    def move(label: str, leaf: Any) -> Any:
        if not _is_signal(leaf):
            return leaf
        moved = copy.copy(leaf)
        moved.source = function(label.strip("_"), leaf)
        return moved

    if not any(_is_signal(leaf) for leaf in leaves(bundle)):
        return bundle
    return map_leaves(move, name, bundle)


class _Ports:
    """Makes the ports of one instance. A signal passes a link to the port's type, the crossing, and a link back."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        # For each input as the unit sees it, the node outside that it came from.
        self._origins: dict[Node, Node] = {}

    def enter(self, name: str, leaf: Any) -> Node:
        """Add an input for a signal outside, and give the node that carries it inside."""
        offered = _port_end(primitives.link, leaf.source, leaf)
        with inside(self._instance):
            port = _port_end(CROSSING, offered, leaf)
            port.label(name, port.frac)
            received = _signed(port)
        self._instance.inputs.append(port)
        self._origins[received] = leaf.source
        return received

    def leave(self, name: str, leaf: Any, *, has_fields: bool) -> Node:
        """Add an output for a signal inside, and give the node that carries it outside."""
        if leaf.source in self._origins:
            # An input that is returned unchanged needs no output.
            return self._origins[leaf.source]
        if not has_fields:
            name = leaf.source.name or f"result_{name}".rstrip("_")
        with inside(self._instance):
            port = _port_end(primitives.link, leaf.source, leaf)
            port.label(name, port.frac)
        received = _port_end(CROSSING, port, leaf)
        self._instance.outputs[port] = received
        return _signed(received)


def _port_end(primitive: Any, source: Node, leaf: Any) -> Node:
    """Give a node of the port's type. A value that is never negative crosses without its sign bit."""
    if isinstance(leaf, Bit):
        return Node(primitive, (source,), None)
    is_signed = leaf.low < 0
    width = leaf.width if is_signed else leaf.width - 1
    node = Node(primitive, (source,), width, is_signed=is_signed)
    node.frac = leaf.frac
    return node


def _signed(port: Node) -> Node:
    """Give an unsigned port its sign bit back, as all arithmetic is signed."""
    if port.is_signed or port.width is None:
        return port
    return Node(primitives.link, (port,), port.width + 1)
