"""A user's MyHDL block on the signals of the core's ports."""

import inspect
from collections.abc import Callable
from typing import Any

from myhdl import ResetSignal, Signal, always_comb, block

from qrhdl.rtl.compiler.top import Ports
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.terms import Terms
from qrhdl.verif.sim.wiring import Port, Wire, connect, core_ports, their_name

_STREAMS = ("s_axis", "m_axis")


def instantiate(own: Callable[..., Any], core: Core, terms: Terms, ports: Ports) -> Any:
    """Call a user's block. It takes (clk, rst, s_axis, m_axis), or else an argument named after each port."""
    arguments = inspect.signature(own).parameters
    if not terms.ports and "s_axis_tdata" not in arguments and _takes(own, ports):
        return own(*ports)

    wires = connect(core, terms, _ports_among(own, core, terms))
    streams = {name: getattr(ports, name) for name in _STREAMS if name in arguments}
    return _wrapper(own, core, wires, streams, *ports)


def _takes(own: Callable[..., Any], ports: Ports) -> bool:
    try:
        inspect.signature(own).bind(*ports)
    except TypeError:
        return False
    return True


def _ports_among(own: Callable[..., Any], core: Core, terms: Terms) -> list[Port]:
    """A block's arguments as ports. They have no widths or directions, so each takes those of the core's port."""
    ours = core_ports(core)
    expected = {their_name(terms, name): port._replace(name=their_name(terms, name)) for name, port in ours.items()}
    found = []
    for name, argument in inspect.signature(own).parameters.items():
        is_variadic = argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
        if name in _STREAMS:
            found += [port for port in ours.values() if port.name.startswith(name) and not terms.lacks(port.name)]
        elif name in expected:
            found.append(expected[name])
        elif argument.default is argument.empty and not is_variadic:
            found.append(Port(name, is_input=True, bits=1))
    return found


@block
def _inverter(source: Any, target: Any) -> Any:
    @always_comb
    def invert() -> None:
        target.next = not source

    return invert


@block
def _follower(source: Any, target: Any) -> Any:
    @always_comb
    def follow() -> None:
        target.next = source

    return follow


@block
def _wrapper(
    own: Callable[..., Any],
    core: Core,
    wires: list[Wire],
    streams: dict[str, Any],
    clk: Any,
    rst: Any,
    s_axis: Any,
    m_axis: Any,
) -> Any:
    """The user's block with each of its arguments, and whatever must stand between those and the core's ports."""
    clock, reset = core._clock_and_reset
    signals = {clock: clk, reset: rst}
    for prefix, stream in zip(_STREAMS, (s_axis, m_axis), strict=True):
        signals |= {f"{prefix}_{member}": signal for member, signal in vars(stream).items()}

    arguments = dict(streams)
    links = []
    for ours, theirs, is_inverted in wires:
        signal = signals[ours.name]
        link = _inverter if is_inverted else _follower
        if theirs is None:
            if ours.name == "s_axis_tready":
                # A bus's tready is low in reset.
                links.append(_follower(rst if core.bus else Signal(True), signal))
        elif ours.name == reset:
            # always_seq takes no other kind of signal.
            is_active_high = bool(core.bus) == is_inverted
            arguments[theirs.name] = ResetSignal(is_active_high, active=is_active_high, isasync=False)
            links.append(link(signal, arguments[theirs.name]))
        elif is_inverted:
            inverse = arguments[theirs.name] = Signal(True)
            links.append(link(signal, inverse) if ours.is_input else link(inverse, signal))
        elif not theirs.name.startswith(tuple(streams)):
            arguments[theirs.name] = signal
    return own(**arguments), links
