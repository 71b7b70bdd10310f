"""What a bounded proof goes through one by one: the handshakes, and the few decisions that depend on data.

Every other input is unknown, as X is in a simulator, and so stands for both its values.
"""

from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.base import DataChoice
from qrhdl.verif.proof.engines.enumerated import Choice
from qrhdl.verif.proof.engines.gates import FALSE, TRUE
from qrhdl.verif.proof.engines.netlist import Logic

# The low bits of s_axis_tuser, which can say what kind of beat it is.
_KIND_BITS = 2
# The inputs of the harness that drive these ports while tvalid is high.
_OFFERED = {"s_axis_tdata": "any_data", "s_axis_tuser": "any_user"}


def choices(core: Core, logic: Logic, *, is_thorough: bool) -> list[Choice]:
    """Give the choices of the source and the sink, and then those in the core's own proof plan.

    Unless `is_thorough`, m_axis_tready is unknown while no beat is on offer, which halves the search.
    """
    valid, ready = logic.bits("m_axis_tvalid", "m_axis_tready")
    sink_choice = Choice(TRUE if is_thorough else valid, [ready], values=[0, 1])
    found = [_source_choice(core, logic), sink_choice]
    for planned in exercise(core).proof_plan(core).choices:
        choice = _data_choice(planned, logic)
        if choice:
            found.append(choice)
    return found


def _source_choice(core: Core, logic: Logic) -> Choice:
    """While it may send, the source offers nothing, or a beat with any tlast and of any kind."""
    kind_bits = min(core.inputs.user_bits, _KIND_BITS)
    kind = logic.word("any_user")[:kind_bits]
    inputs = logic.bits("any_valid", "any_last") + kind
    # tvalid is the lowest bit, so the odd values are the offers. Without it, the harness passes on none of the others.
    offers = range(1, 2 ** len(inputs), 2)
    (may_send,) = logic.bits("may_send")
    return Choice(may_send, inputs, values=[0, *offers])


def _data_choice(planned: DataChoice, logic: Logic) -> Choice | None:
    """Find a planned choice's wires. A user's design may lack them or tie them off, and then nothing is chosen."""
    names = [planned.guard, *(wire for wire, _ in planned.wires)]
    if any(name not in logic.netlist.wires for name in names):
        return None
    inputs = []
    for wire, bits in planned.wires:
        inputs += logic.word(_OFFERED.get(wire, wire))[bits]
    # To choose the value of a constant, or two values for one net, would change the design.
    if len(set(inputs) - {FALSE, TRUE}) < len(inputs):
        return None

    is_complete = len(set(planned.values)) >= 2 ** len(inputs)
    if not is_complete and not planned.assumption:
        raise ValueError(f"the choice under {planned.guard} leaves out values, so it must state its assumption")
    return Choice(logic.bits(planned.guard)[0], inputs, planned.values)
