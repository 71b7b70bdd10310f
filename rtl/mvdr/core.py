"""`mvdr`: the stages that `models.mvdr.timing` describes, joined by RAMs with a bank for each job inside."""

from qrhdl.models.mvdr.parameters import MvdrParameters
from qrhdl.models.mvdr.timing import DECISION_CLOCKS
from qrhdl.rtl.compiler.net import Bit, Wire
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.queue import OutputQueue
from qrhdl.rtl.mvdr.array import array, array_network
from qrhdl.rtl.mvdr.entry import entry, sweep
from qrhdl.rtl.mvdr.former import former, former_margin
from qrhdl.rtl.mvdr.inlet import inlet
from qrhdl.rtl.mvdr.solver import solver


def mvdr(core: MvdrParameters, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes a snapshot or a setting in each round of `phase`. It gives each block's beams, and after tlast its weights.

    The `vectorer*` and `rotator*` units keep a triangle for each bin in RAM, and rotate the loading into a copy of it
    after each block. The `solver_*` units find the weights from that, and the `former_*` units apply them. Only `inlet`
    and the former ever wait. After a reset, no beat is taken while `is_sweeping` empties the RAMs.
    """
    network = array_network(core)
    queue = OutputQueue(former_margin(core))
    sweeping = sweep(core)
    job_ends = Wire("job_ends")

    # A beat is accepted on a slot's last clock, and s_axis_tready is a register.
    is_due = network.strobe("is_due", [-2])
    is_deciding = network.strobe("is_deciding", [DECISION_CLOCKS - 1])
    s_ready, held, slot = inlet(core, incoming, is_due, is_deciding, sweeping.is_on, job_ends)
    entered = entry(core, network, sweeping, held, slot)

    triangles = array(core, network, entered.leaks)
    # The array has no reset, so until the sweep is over, what leaves it is from before.
    triangles = triangles._replace(is_loaded=triangles.is_loaded & ~sweeping.is_on)
    solved = solver(core, entered, triangles)
    result = former(core, entered, solved, queue.has_room, job_ends)
    return s_ready, queue.connect(result, m_ready)
