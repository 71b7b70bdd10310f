"""Wraps a circuit in AXI4-Stream ports as one MyHDL block."""

from collections.abc import Callable
from types import FrameType, SimpleNamespace
from typing import Any, NamedTuple

from myhdl import Signal, intbv

from qrhdl.models.core import CoreModel
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import CODE_BITS
from qrhdl.models.formats import Format
from qrhdl.models.ports import Stream
from qrhdl.rtl.compiler.net import HIGH, ZERO, Bit, Value, as_number, field, pack, primitives
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, blocks


class Beat(NamedTuple):
    """A stream inside a circuit, with one Value per field of tdata."""

    valid: Bit
    data: list[Value]
    last: Bit = HIGH
    user: Value = ZERO


# (parameters, incoming beat, m_axis_tready) -> (s_axis_tready, outgoing beat)
Circuit = Callable[[Any, Beat, Bit], tuple[Bit, Beat]]


class Ports(NamedTuple):
    """MyHDL signals for a core. The two streams have tdata, tvalid and tready, and tlast and tuser if used.

    With a bus, `clk` and `rst` are aclk and aresetn.
    """

    clk: Any
    rst: Any
    s_axis: Any
    m_axis: Any


def flags(singular: Bit, overflow: Bit, code: Value = ZERO) -> Value:
    """m_axis_tuser, with the error estimate's code where the core brings that out."""
    return pack([(as_number(singular), 1), (as_number(overflow), 1), (code, CODE_BITS)])


def make_ports(core: CoreModel) -> Ports:
    def axis(stream: Stream) -> SimpleNamespace:
        return SimpleNamespace(
            **{name: Signal(intbv(0)[bits:] if bits else False) for name, bits in _members(stream).items()}
        )

    return Ports(Signal(False), Signal(False), axis(core.inputs), axis(core.outputs))


def _members(stream: Stream) -> dict[str, int | None]:
    """The width of each signal of a stream, None for a boolean."""
    members = {"tdata": stream.width, "tvalid": None, "tready": None}
    return (
        members
        | ({"tlast": None} if stream.has_last else {})
        | ({"tuser": stream.user_bits} if stream.user_bits else {})
    )


class Elaboration:
    """A circuit's netlist, with the nodes that read and drive its ports."""

    def __init__(self, core: CoreModel, circuit: Circuit) -> None:
        self.core = core
        clock, reset = core._clock_and_reset
        self.reads: dict[str, Node] = {clock: CLOCK, reset: RESET}
        # A bus's reset is active low, and holds both handshakes low from its first moment.
        running = self._read_bit(reset) if core.bus else HIGH
        resetting = (~running).source
        s_ready, result = circuit(core, self._incoming(core.inputs), self._read_bit("m_axis_tready"))

        outputs = core.outputs
        aligned = [value.floor(spec.frac) for value, spec in zip(result.data, outputs.fields, strict=True)]
        if any(
            value.wrapped(outputs.word + (not spec.signed)) is not value
            for value, spec in zip(aligned, outputs.fields, strict=True)
        ):
            raise ValueError("an output field can exceed its word; saturate it")
        self.drives = {
            "s_axis_tready": _drive_bit(s_ready & running),
            "m_axis_tvalid": _drive_bit(result.valid & running),
            "m_axis_tdata": _drive_word(pack([(value, outputs.word) for value in aligned]), outputs.width),
        }
        if outputs.user_bits:
            self.drives["m_axis_tuser"] = _drive_word(result.user, outputs.user_bits)
        if outputs.has_last:
            self.drives["m_axis_tlast"] = _drive_bit(result.last)
        nodes = self.reads | self.drives
        members = [f"{prefix}_{member}" for prefix, stream in self._streams for member in _members(stream)]
        ports = {port: nodes[port] for port in (clock, reset, *members)}
        self.netlist = Netlist(
            self.drives.values(), ports, circuit, resetting if isinstance(resetting, Node) else RESET
        )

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
        for index, spec in enumerate(stream.fields):
            low = index * stream.word
            value = field(packed, low, Format(stream.word, 0)) if spec.signed else packed.bits(low + stream.word, low)
            data.append(value.at(spec.frac).named(f"s_{spec.name}"))
        last = self._read_bit("s_axis_tlast") if stream.has_last else HIGH
        user = self._read_word("s_axis_tuser", stream.user_bits) if stream.user_bits else ZERO
        return Beat(self._read_bit("s_axis_tvalid"), data, last, user)

    def named_signals(self) -> dict[str, int | None]:
        """The signals that the formulas name, in data-flow order, with their fractional bits (None: a flag)."""
        return {name: node.frac if node.width else None for name, node in self.netlist.named_signals().items()}

    def instantiate(self, ports: Ports, parent: FrameType | None = None) -> Any:
        """One flat block. `parent` is the frame of the block that this one is to be a part of."""
        instance = blocks.flat_block(self.netlist, self._match(ports), ports)
        if parent:
            # MyHDL takes the direct caller for the parent, and looks there for the names of the parent's signals.
            instance.modctxt = True
            instance.callinfo.symdict = parent.f_globals | dict(parent.f_locals)
        return instance

    def with_scopes(self, ports: Ports) -> Any:
        """A block only to simulate, whose dump has the scopes and signals of the HDL."""
        return blocks.scoped_block(self.netlist, self._match(ports), ports)

    def _match(self, ports: Ports) -> dict[str, Any]:
        outside = dict(zip(self.core._clock_and_reset, ports[:2], strict=True))
        for prefix, stream in self._streams:
            for member, bits in _members(stream).items():
                signal = getattr(getattr(ports, prefix), member, None)
                if signal is None or len(signal) != (bits or 1) or (signal.min or 0) < 0:
                    raise InputError(f"{prefix}.{member} must be an unsigned {bits or 1}-bit signal; see ports()")
                outside[f"{prefix}_{member}"] = signal
        return outside


def _drive_bit(bit: Bit) -> Node:
    if isinstance(bit.source, bool):
        return Node(primitives.choose, (RESET, int(bit.source), int(bit.source)), None)
    return Node(primitives.copy, (bit.source,), None)


def _drive_word(value: Value, bits: int) -> Node:
    return Node(primitives.unsigned_slice, (value.signal(bits), bits, 0), bits, is_signed=False)
