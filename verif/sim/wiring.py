"""Which port of a user's design stands for which of the core's, and what is wrong if they do not fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.terms import INVERTED, Terms

# A design may lack the ports whose names end like this.
_OPTIONAL = ("tuser", "tready", "tlast")
_VECTORS = ("tdata", "tuser")


class Port(NamedTuple):
    """A port, as the core has it or as a tool found it in a user's design."""

    name: str
    is_input: bool
    bits: int
    # In VHDL, the indices of a vector's elements from left to right. It is None for a single wire.
    indices: Sequence[int] | None = None


class Wire(NamedTuple):
    """A port of the core, with the user's port that stands for it, or None if they lack it."""

    ours: Port
    theirs: Port | None
    is_inverted: bool


def core_ports(core: Core) -> dict[str, Port]:
    """Give the ports that a core has, by name."""
    ports = [Port(name, is_input=True, bits=1) for name in core._clock_and_reset]
    for prefix, stream, is_input in (("s_axis", core.inputs, True), ("m_axis", core.outputs, False)):
        members = {"tdata": stream.width, "tvalid": 1, "tready": 1, "tlast": stream.has_last, "tuser": stream.user_bits}
        for member, bits in members.items():
            if bits:
                goes_in = not is_input if member == "tready" else is_input
                indices = range(bits - 1, -1, -1) if member in _VECTORS else None
                ports.append(Port(f"{prefix}_{member}", goes_in, int(bits), indices))
    return {port.name: port for port in ports}


def check_port_map(core: Core, terms: Terms) -> None:
    """Refuse a --port that is wrong for this core, whatever the design has."""
    ports = core_ports(core)
    clock, _ = core._clock_and_reset
    for ours, theirs in terms.ports.items():
        if ours not in ports:
            raise InputError(f"{core.name} has no port {ours!r}; give --port one of: {', '.join(ports)}")
        if not theirs and not ours.endswith(_OPTIONAL):
            raise InputError(f"a design cannot do without {ours}; give its name, as in --port {ours}=NAME")
        if theirs.startswith(INVERTED) and (ours == clock or ports[ours].indices):
            raise InputError(f"{ours} cannot be inverted; leave out the {INVERTED}")


def their_name(terms: Terms, ours: str) -> str:
    """The name that a user's design has for a port of the core. It is empty if the design lacks that port."""
    return terms.ports.get(ours, ours).removeprefix(INVERTED)


def connect(core: Core, terms: Terms, found: Sequence[Port], *, is_vhdl: bool = False) -> list[Wire]:
    """Pair each port of the core with one of those `found` in a user's design, or raise InputError.

    Some tools would connect ports of any width, and silently pad or cut them. In VHDL an input may have a default, so
    only GHDL can tell whether it may stay open.
    """
    spare = {port.name: port for port in found}
    taken: dict[str, str] = {}
    wires = []
    for ours in core_ports(core).values():
        name = their_name(terms, ours.name)
        name = name.lower() if is_vhdl else name
        theirs = None
        if name in taken:
            raise InputError(f"{name} stands for both {taken[name]} and {ours.name}; give each its own with --port")
        if name:
            _check_fit(core, ours, name, spare)
            theirs = spare.pop(name)
            taken[name] = ours.name
        wires.append(Wire(ours, theirs, is_inverted=terms.ports.get(ours.name, "").startswith(INVERTED)))

    open_inputs = [port.name for port in spare.values() if port.is_input]
    # With a port map, a spare input is likely one that the map forgot. Without, the design has all of ours besides.
    if open_inputs and terms.ports and not is_vhdl:
        raise left_open(core, open_inputs[0])
    return wires


def _check_fit(core: Core, ours: Port, name: str, spare: Mapping[str, Port]) -> None:
    if name not in spare:
        fix = f"give its name with --port {ours.name}=NAME"
        if ours.name.endswith(_OPTIONAL):
            fix += f", or --port {ours.name}= if there is none"
        raise wrong_ports(core, f"there is no {name}", fix)

    theirs = spare[name]
    if theirs.is_input != ours.is_input:
        direction = "an input" if ours.is_input else "an output"
        raise wrong_ports(core, f"{name} is not {direction}", f"give --port {ours.name}= the name of {direction}")
    if theirs.bits != ours.bits:
        fix = "give the core's options that it was made for, such as --word"
        raise wrong_ports(core, f"{name} has {theirs.bits} bits, not {ours.bits}", fix)


def left_open(core: Core, name: str) -> InputError:
    """Make the error for an input of the user's design that nothing drives."""
    return wrong_ports(core, f"nothing drives the input {name}", f"use --port OURS={name}, or tie it off in your top")


def wrong_ports(core: Core, fault: str, fix: str) -> InputError:
    """Make the error for a design whose ports differ from the core's."""
    return InputError(f"the ports are not those of {core}: {fault}; {fix}")
