"""The circuits of `adder`."""

from qrhdl.models.adder import ANSWER_WORDS, AdderModel, AdderPackets
from qrhdl.rtl.bus import ends
from qrhdl.rtl.bus.framing import Words, pack_flags
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, Wire, as_number, register, saturate
from qrhdl.rtl.compiler.top import Beat, make_user, read_sideband
from qrhdl.rtl.lib.outlet import Outlet


def adder(core: AdderModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Adds a, b and the carry. The sum comes one clock later, with the tag that came in."""
    outlet = Outlet()
    a, carry, b = incoming.data
    total, overflow = saturate((a - b if core.subtract else a + b) + carry, core.format)
    user = make_user(core.outputs, overflow=overflow, tag=incoming.user)
    valid = register("valid", incoming.valid, enable=outlet.advance, reset=True)
    total, user = register("held", (total, user), enable=outlet.advance)
    return outlet.advance, outlet.connect(Beat(valid, [total], HIGH, user), m_ready)


def adder_shell(shell: AdderPackets, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A packet of two int16 in; their sum as float32 and its flags out. The tag carries a wrong length through."""
    core_takes = Wire("core_takes")
    packer_takes = Wire("packer_takes")
    s_ready, pair = ends.unpacked(incoming, lambda _: Value.constant(2), 2, core_takes)
    a, b = pair.words
    inner = ends.core(shell.inner, Beat(pair.valid, [a, ZERO, b], HIGH, as_number(pair.is_malformed)), packer_takes)

    overflow = read_sideband(shell.inner.outputs, inner.m.user, "overflow").bit(0)
    is_malformed = read_sideband(shell.inner.outputs, inner.m.user, "tag").bit(0)
    words = [ends.Word(mantissa=inner.m.data[0]), ends.Word(bits=pack_flags(LOW, overflow, is_malformed))]
    words += [ends.Word()] * max(shell.bus_words - ANSWER_WORDS, 0)
    ready, outgoing = ends.packed(shell, Words(inner.m.valid, words, last=HIGH), m_ready)
    core_takes.drive(inner.s_ready)
    packer_takes.drive(ready)
    return s_ready, outgoing
