"""What a bounded proof goes through one by one: the handshakes, and the few decisions that depend on data."""

from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.proof.engines.enumerated import Choice
from qrhdl.verif.proof.engines.netlist import Logic

# The low bits of s_axis_tuser, which can say what kind of beat it is.
_KIND_BITS = 2


def choices(core: Core, logic: Logic) -> list[Choice]:
    """Give the choices of the source and the sink, and then those in the core's own proof plan."""
    found = [_source_choice(core, logic), _sink_choice(logic)]
    for choice in exercise(core).proof_plan(core).choices:
        inputs = []
        for wire, bits in choice.wires:
            inputs += logic.word(wire)[bits]
        (guard,) = logic.bits(choice.guard)
        found.append(Choice(guard, inputs, choice.values))
    return found


def _source_choice(core: Core, logic: Logic) -> Choice:
    """While it may send, the source offers nothing, or a beat with any tlast and of any kind."""
    kind_bits = min(core.inputs.user_bits, _KIND_BITS)
    kind = logic.word("s_axis_tuser")[:kind_bits]
    inputs = logic.bits("any_valid", "any_last") + kind
    # tvalid is the lowest bit, so the odd values are the offers.
    offers = range(1, 2 ** len(inputs), 2)
    (may_send,) = logic.bits("may_send")
    return Choice(may_send, inputs, values=[0, *offers])


def _sink_choice(logic: Logic) -> Choice:
    """While a beat is on offer, the sink takes it or stalls."""
    valid, ready = logic.bits("m_axis_tvalid", "m_axis_tready")
    return Choice(valid, [ready], values=[0, 1])
