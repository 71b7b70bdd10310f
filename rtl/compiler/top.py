"""Puts a circuit behind AXI4-Stream ports, as a netlist."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from myhdl import Signal, intbv

from qrhdl.models.behaviour import Behaviour
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Format
from qrhdl.models.ports import Stream
from qrhdl.rtl.compiler.net import HIGH, ZERO, Bit, Value, as_number, field, pack, primitives
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist


class Payload(NamedTuple):
    """All of a beat that must be kept while it waits."""

    data: list[Value]
    last: Bit
    user: Value


class Beat(NamedTuple):
    """A stream inside a circuit, with one Value for each field of tdata, and the whole of tuser as one."""

    valid: Bit
    data: list[Value]
    last: Bit = HIGH
    user: Value = ZERO

    @property
    def payload(self) -> Payload:
        """The beat without its `valid`."""
        return Payload(self.data, self.last, self.user)


# (the model, incoming beat, m_axis_tready) -> (s_axis_tready, outgoing beat)
Circuit = Callable[[Any, Beat, Bit], tuple[Bit, Beat]]


class Ports(NamedTuple):
    """MyHDL signals for a core. The two streams have tdata, tvalid and tready, and tlast and tuser if used.

    With a bus, `clk` and `rst` are aclk and aresetn.
    """

    clk: Any
    rst: Any
    s_axis: Any
    m_axis: Any


def read_sideband(stream: Stream, user: Value, name: str) -> Value:
    """One sideband field of a stream's tuser."""
    bits = stream.sideband_bits[name]
    return user.bits(bits.stop, bits.start)


def make_user(stream: Stream, **values: Value | Bit) -> Value:
    """A stream's tuser, from its sideband fields. Those that are not given are zero."""
    parts = {name: (ZERO, bits) for name, bits in stream.sideband}
    for name, given in values.items():
        value = as_number(given) if isinstance(given, Bit) else given
        bits = len(stream.sideband_bits[name])
        if value.low < 0 or value.high >> bits:
            raise ValueError(f"{name} can exceed its {bits} bit(s) of tuser")
        parts[name] = value, bits
    return pack(list(parts.values()))


def make_ports(core: Behaviour) -> Ports:
    """New MyHDL signals of the widths that a core's streams have."""
    return Ports(Signal(False), Signal(False), _make_signals(core.inputs), _make_signals(core.outputs))


def _make_signals(stream: Stream) -> SimpleNamespace:
    signals = {name: Signal(intbv(0)[bits:] if bits else False) for name, bits in _members(stream).items()}
    return SimpleNamespace(**signals)


def _members(stream: Stream) -> dict[str, int | None]:
    """The width of each signal of a stream, None for a boolean."""
    members: dict[str, int | None] = {"tdata": stream.width, "tvalid": None, "tready": None}
    if stream.has_last:
        members["tlast"] = None
    if stream.user_bits:
        members["tuser"] = stream.user_bits
    return members


class Elaboration:
    """A circuit's netlist, with the nodes that read and drive its ports. The circuit is given `core`."""

    def __init__(self, core: Behaviour, circuit: Circuit) -> None:
        self.core = core
        clock, reset = core._clock_and_reset
        self.reads: dict[str, Node] = {clock: CLOCK, reset: RESET}
        # A bus's reset is active low, and holds both handshakes low from its first moment.
        running = self._read_bit(reset) if core.bus else HIGH
        resetting = (~running).source

        s_ready, result = circuit(core, self._incoming(core.inputs), self._read_bit("m_axis_tready"))
        self.drives = _drive_outputs(core.outputs, s_ready, result, running)

        nodes = self.reads | self.drives
        stream_ports = [f"{prefix}_{member}" for prefix, stream in self._streams for member in _members(stream)]
        ports = {port: nodes[port] for port in (clock, reset, *stream_ports)}
        reset_node = resetting if isinstance(resetting, Node) else RESET
        self.netlist = Netlist(self.drives.values(), ports, circuit, reset_node)

    @property
    def _streams(self) -> tuple[tuple[str, Stream], ...]:
        return ("s_axis", self.core.inputs), ("m_axis", self.core.outputs)

    def _read_bit(self, port: str) -> Bit:
        self.reads[port] = Node(None, (), None)
        return Bit(self.reads[port])

    def _read_word(self, port: str, bits: int) -> Value:
        self.reads[port] = Node(None, (), bits, is_signed=False)
        return Value.made_by(primitives.copy, self.reads[port], low=0, high=(1 << bits) - 1)

    def _incoming(self, stream: Stream) -> Beat:
        packed = self._read_word("s_axis_tdata", stream.width)
        data = []
        for spec, low, bits in zip(stream.fields, stream.offsets, stream.widths, strict=True):
            value = field(packed, low, Format(bits, 0)) if spec.signed else packed.bits(low + bits, low)
            data.append(value.at(spec.frac).named(f"s_{spec.name}"))
        last = self._read_bit("s_axis_tlast") if stream.has_last else HIGH
        user = self._read_word("s_axis_tuser", stream.user_bits) if stream.user_bits else ZERO
        return Beat(self._read_bit("s_axis_tvalid"), data, last, user)

    def named_signals(self) -> dict[str, int | None]:
        """The signals that the formulas name, in data-flow order, with their fractional bits (None: a flag)."""
        return {name: node.frac if node.width else None for name, node in self.netlist.named_signals().items()}

    def match(self, ports: Ports) -> dict[str, Any]:
        """The caller's signal for each port. One of the wrong width or sign is refused."""
        clock, reset = self.core._clock_and_reset
        outside = {clock: ports.clk, reset: ports.rst}
        for prefix, stream in self._streams:
            for member, bits in _members(stream).items():
                width = bits or 1
                signal = getattr(getattr(ports, prefix), member, None)
                if signal is None or len(signal) != width or (signal.min or 0) < 0:
                    raise InputError(f"{prefix}.{member} must be an unsigned {width}-bit signal; see ports()")
                outside[f"{prefix}_{member}"] = signal
        return outside


def _drive_outputs(stream: Stream, s_ready: Bit, result: Beat, running: Bit) -> dict[str, Node]:
    """The node that drives each output port."""
    parts = []
    for value, spec, bits in zip(result.data, stream.fields, stream.widths, strict=True):
        raw = value.floor(spec.frac)
        signed_bits = bits if spec.signed else bits + 1
        if raw.wrapped(signed_bits) is not raw:
            raise ValueError(f"the output field {spec.name} can exceed its word; saturate it")
        parts.append((raw, bits))
    drives = {
        "s_axis_tready": _drive_bit(s_ready & running),
        "m_axis_tvalid": _drive_bit(result.valid & running),
        "m_axis_tdata": _drive_word(pack(parts), stream.width),
    }
    if stream.user_bits:
        drives["m_axis_tuser"] = _drive_word(result.user, stream.user_bits)
    if stream.has_last:
        drives["m_axis_tlast"] = _drive_bit(result.last)
    return drives


def _drive_bit(bit: Bit) -> Node:
    if isinstance(bit.source, bool):
        return Node(primitives.choose, (RESET, int(bit.source), int(bit.source)), None)
    return Node(primitives.copy, (bit.source,), None)


def _drive_word(value: Value, bits: int) -> Node:
    return Node(primitives.unsigned_slice, (value.signal(bits), bits, 0), bits, is_signed=False)
