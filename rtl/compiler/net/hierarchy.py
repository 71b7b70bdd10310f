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
    """Units called inside are plain functions, with no module of their own."""
    token = _is_inlining.set(True)
    try:
        yield
    finally:
        _is_inlining.reset(token)


def unit(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make each call an instance of a module, named by the enclosing `scope`, or else after the function.

    The signals among the arguments become inputs, named after parameters and fields, and those in the result
    become outputs. Constants and all other objects pass unchanged. The docstring is the module's comment; its
    `{fields}` are filled, as by `str.format`, from the arguments and the function's globals.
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
        outside = dict[Node, Node]()
        for name, argument in given.items():
            bound.arguments[name] = _map_signals(partial(_enter, instance, outside), name, argument)
        with inside(instance):
            result = function(*bound.args, **bound.kwargs)
        return _map_signals(partial(_leave, instance, outside, hasattr(result, "_fields")), "", result)

    return call


def _is_signal(leaf: object) -> bool:
    return isinstance(leaf, Bit | Value) and isinstance(leaf.source, Node)


def _map_signals(function: Callable[[str, Any], Node], name: str, bundle: Any) -> Any:
    """The bundle, with each signal moved to the node that function(its name, it) gives."""

    def move(label: str, leaf: Any) -> Any:
        if not _is_signal(leaf):
            return leaf
        moved = copy.copy(leaf)
        moved.source = function(label.strip("_"), leaf)
        return moved

    return map_leaves(move, name, bundle) if any(map(_is_signal, leaves(bundle))) else bundle


def _port_end(primitive: Any, source: Node, leaf: Any) -> Node:
    """A value that is never negative crosses without its sign bit."""
    if isinstance(leaf, Bit):
        return Node(primitive, (source,), None)
    node = Node(primitive, (source,), leaf.width - (leaf.low >= 0), is_signed=leaf.low < 0)
    node.frac = leaf.frac
    return node


def _signed(port: Node) -> Node:
    return port if port.is_signed or port.width is None else Node(primitives.link, (port,), port.width + 1)


def _enter(instance: Instance, outside: dict[Node, Node], name: str, leaf: Any) -> Node:
    offered = _port_end(primitives.link, leaf.source, leaf)
    with inside(instance):
        port = _port_end(CROSSING, offered, leaf)
        port.label(name, port.frac)
        received = _signed(port)
    instance.inputs.append(port)
    outside[received] = leaf.source
    return received


def _leave(instance: Instance, outside: dict[Node, Node], has_fields: bool, name: str, leaf: Any) -> Node:
    if leaf.source in outside:
        return outside[leaf.source]
    if not has_fields:
        name = leaf.source.name or f"result_{name}".rstrip("_")
    with inside(instance):
        port = _port_end(primitives.link, leaf.source, leaf)
        port.label(name, port.frac)
    instance.outputs[port] = _port_end(CROSSING, port, leaf)
    return _signed(instance.outputs[port])
