"""What a bounded proof goes through one by one: the handshakes, and the few decisions that depend on data."""

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.beam import MAGIC, Content
from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.bus.packets import SAMPLE, WORD_BITS
from qrhdl.rtl.cores import Core
from qrhdl.verif.proof.engines.enumerated import Choice
from qrhdl.verif.proof.engines.netlist import Logic

_SNAPSHOTS = {Content.SETTINGS: 0, Content.SNAPSHOTS: 2, Content.WEIGHTS: 1}
_HEADERS = [0, *(MAGIC + content + (count << SAMPLE.word) for content, count in _SNAPSHOTS.items())]


def decisions(core: Core) -> str:
    """The wires that may take any value, in place of the arithmetic behind them."""
    if isinstance(core, MatrixPackets):
        return r"core\.judge\.result_user"
    return r"core\.feeder\.gain_(restarts|exponent)" if isinstance(core, BeamPackets) else ""


def choices(core: Core, logic: Logic) -> list[Choice]:
    def choice(guard: str, inputs: list[int], values: list[int] | None = None) -> Choice:
        return Choice(logic.word(guard)[0], inputs, values or range(1 << len(inputs)))

    source = logic.word("any_valid") + logic.word("any_last") + logic.word("s_axis_tuser")[: core.inputs.user_bits][:2]
    found = [
        choice("may_send", source, [0, *range(1, 1 << len(source), 2)]),
        choice("m_axis_tvalid", logic.word("m_axis_tready")),
    ]
    if isinstance(core, MatrixPackets):
        # Whether a pass overflows.
        found.append(choice("core.judge.result_valid", logic.word("core.judge.result_user")[1:2]))
    if isinstance(core, BeamPackets):
        # The gain stays, falls by a bit, or restarts.
        gain = logic.word("core.feeder.gain_restarts") + logic.word("core.feeder.gain_exponent")
        found.append(choice("core.feeder.due_role_snapshot", gain, [0, 1, 2]))
        found.append(choice("at_header", logic.word("s_axis_tdata")[:WORD_BITS], _HEADERS))
    return found
