"""Builds a cell's formulas as a deep pipeline with no stall, whose state is in RAM and whose multipliers are shared.

`tracing` runs the formulas with no registers at all. `planning` gives each operator its clock, and `building` makes
the operators again with registers between them. So a folded core has the arithmetic of the unfolded one by
construction.

The pipeline stands in for several cells, which take turns. An *operation* is one cell's work on one set of inputs.

`interleaving` is a second retimer, with the same `delays`. It pipelines a whole circuit in place, with the help of
`spreading` and `products`.
"""

from collections.abc import Callable
from functools import partial

from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.net.operators import Bundle, map_leaves
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming.building import Builder, Turn
from qrhdl.rtl.compiler.retiming.planning import Planner, Timing
from qrhdl.rtl.compiler.retiming.products import split_into_rows
from qrhdl.rtl.compiler.retiming.tracing import nodes_of, split_into_pieces, trace

__all__ = ["Timing", "Turn", "retimed"]


def retimed(timing: Timing, turn: Turn, cell: Callable[[Pipe], Bundle], inputs: object) -> Bundle:
    """What `cell` gives, `timing.clocks` after its operands.

    `inputs` is a bundle of the signals that `cell` reads and that come with `turn`. Any other signal that it reads
    must stand still, as it is not delayed.
    """
    split: Callable[[Node], None] | None = None
    if timing.interval > 1:
        split = split_into_pieces
    elif timing.most_rows is not None:
        split = partial(split_into_rows, most_rows=timing.most_rows)
    outputs, nodes, states = trace(cell, turn.clears_state, split)

    timed_inputs = nodes_of((inputs, turn.address, turn.clears_state))
    plan = Planner(nodes, timed_inputs, states, timing).fastest(nodes_of(outputs))

    builder = Builder(plan, timing, turn)
    builder.build(nodes, states)
    return map_leaves(lambda _, leaf: builder.leaf_at(leaf, timing.clocks), "", outputs)
