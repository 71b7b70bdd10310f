"""The ways to read a dump in which inputs change at the very time of a rising edge.

A dump does not say whether such an input changed before the edge or after it. After is the rule, as it is for the
output of a register. But the edge sees the new value where a bench assigns it with `=`, or sets it together with the
clock, as C++ benches for Verilator often do. Such inputs are called early.
"""

from collections.abc import Set

from qrhdl.waves.ports import PAYLOAD, RESETS, SINK, SOURCE

# The inputs that a bench's source drives are early together, and so are its sink's.
_SOURCE_INPUTS = frozenset([f"{SOURCE}_tvalid", *(f"{SOURCE}_{member}" for member in PAYLOAD)])
_SINK_INPUTS = frozenset([f"{SINK}_tready"])
_RACES = (
    _SOURCE_INPUTS | _SINK_INPUTS | set(RESETS),
    _SOURCE_INPUTS | _SINK_INPUTS,
    _SOURCE_INPUTS | set(RESETS),
    _SOURCE_INPUTS,
    _SINK_INPUTS,
)


def readings(moved_at_edges: Set[str]) -> list[frozenset[str]]:
    """Give each set of ports that may be early, if these have changed at the very time of an edge."""
    distinct = dict.fromkeys(ports.intersection(moved_at_edges) for ports in _RACES)
    return [ports for ports in distinct if ports]
