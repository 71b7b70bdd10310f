"""The shell of `beamformer`."""

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.rtl.bus import ends
from qrhdl.rtl.bus.beam.decoding import decoder, packet_words
from qrhdl.rtl.bus.beam.feeding import feeder
from qrhdl.rtl.bus.beam.gain import gain_control
from qrhdl.rtl.bus.beam.recording import recorder
from qrhdl.rtl.compiler.net import Bit, Wire
from qrhdl.rtl.compiler.top import Beat


def beam_shell(core: BeamPackets, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes packets of settings or of int16 snapshots, and answers each with its float32 residuals and any weights.

    `framer` and `unpacker` turn a packet into rows, and `decoder` says what each row is. `gain_control` finds each
    snapshot's exponent. `feeder` keeps the snapshot meanwhile, scales it for `core`, and tells `recorder` how to undo
    that. `recorder` makes the answer's records of four words, and `packer` and `float*` make beats of them.
    """
    # These run against the data, so they are declared here and driven at the end.
    decoder_takes = Wire("decoder_takes")
    feeder_takes = Wire("feeder_takes")
    is_answered = Wire("is_answered")
    core_takes = Wire("core_takes")
    has_room = Wire("has_room")
    recorder_takes = Wire("recorder_takes")
    packer_takes = Wire("packer_takes")

    beat = ends.in_words(incoming)
    # The lead makes the header the last word of a row of its own.
    lead = core.n - 1
    s_ready, rows = ends.unpacked(beat, lambda header: packet_words(core, header), core.n, decoder_takes, lead)

    decoding = decoder(core, rows, feeder_takes, is_answered)
    gain = gain_control(core, decoding.decoded, decoding.settings)
    fed = feeder(core, decoding.decoded, decoding.settings, gain, core_takes, has_room)
    worked = ends.core(core.inner, fed.beat, recorder_takes)
    recorded = recorder(core, fed.has_tag, fed.tag, decoding.settings, worked.m, packer_takes)
    packer_ready, outgoing = ends.packed(core, recorded.out, m_ready)

    decoder_takes.drive(decoding.ready)
    feeder_takes.drive(fed.has_room)
    core_takes.drive(worked.s_ready)
    has_room.drive(recorded.has_room)
    recorder_takes.drive(recorded.ready)
    is_answered.drive(recorded.is_answered)
    packer_takes.drive(packer_ready)
    return s_ready, outgoing
