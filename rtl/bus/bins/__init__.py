"""The shell of `mvdr`."""

from qrhdl.models.bus.bins import BinPackets
from qrhdl.rtl.bus import ends
from qrhdl.rtl.bus.bins.feeding import feeder
from qrhdl.rtl.bus.bins.header import packet_words
from qrhdl.rtl.bus.bins.recording import recorder
from qrhdl.rtl.compiler.net import Bit, Wire
from qrhdl.rtl.compiler.top import Beat


def bin_shell(core: BinPackets, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes packets of settings or of int16 snapshots, and answers each with its float32 beams, weights and powers.

    `framer` and `unpacker` turn a packet into single words, and `feeder` makes a beat for `core` of each item in it.
    `recorder` makes a record of each result, and closes the answer. `packer` and `float*` make beats of the records.
    """
    # These run against the data, so they are declared here and driven at the end.
    feeder_takes = Wire("feeder_takes")
    core_takes = Wire("core_takes")
    has_room = Wire("has_room")
    recorder_takes = Wire("recorder_takes")
    packer_takes = Wire("packer_takes")

    # A word in each clock is enough, as the core's slots are twice as long as its longest snapshots.
    s_ready, words = ends.unpacked(ends.in_words(incoming), lambda word: packet_words(core, word), 1, feeder_takes)
    fed = feeder(core, words, core_takes, has_room)
    worked = ends.core(core.inner, fed.beat, recorder_takes)
    recorded = recorder(core, fed.has_tag, fed.tag, worked.m, packer_takes)
    packer_ready, outgoing = ends.packed(core, recorded.out, m_ready)

    feeder_takes.drive(fed.ready)
    core_takes.drive(worked.s_ready)
    has_room.drive(recorded.has_room)
    recorder_takes.drive(recorded.ready)
    packer_takes.drive(packer_ready)
    return s_ready, outgoing
