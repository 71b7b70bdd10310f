"""What a bounded proof goes through one by one: the handshakes, and the few decisions that depend on data."""

from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.proof.engines.enumerated import Choice
from qrhdl.verif.proof.engines.netlist import Logic

# The low bits of s_axis_tuser, which can say what kind of beat it is.
_KIND_BITS = 2


def choices(core: Core, logic: Logic) -> list[Choice]:
    """Those of the source and the sink, and then the core's own."""
    kind = logic.word("s_axis_tuser")[: min(core.inputs.user_bits, _KIND_BITS)]
    source = logic.word("any_valid") + logic.word("any_last") + kind
    # tvalid is the lowest bit. While it is low, so are the others.
    offers = [0, *range(1, 1 << len(source), 2)]
    found = [
        Choice(logic.word("may_send")[0], source, offers),
        Choice(logic.word("m_axis_tvalid")[0], logic.word("m_axis_tready"), [0, 1]),
    ]
    for choice in exercise(core).proof_plan(core).choices:
        inputs = [bit for wire, bits in choice.wires for bit in logic.word(wire)[bits]]
        found.append(Choice(logic.word(choice.guard)[0], inputs, choice.values))
    return found
