"""Stands in for the outputs that a user's design lacks, so that the checks find nothing to compare in them."""

from dataclasses import replace

import numpy as np

from qrhdl.models.ports import Beats
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Seen, Trace


def completed(design: Design, script: Script, trace: Trace) -> Trace:
    """Give the trace with the model's m_axis_tuser and m_axis_tlast, where the design has none of its own."""
    lacks_user = design.terms.lacks("m_axis_tuser")
    lacks_last = design.terms.lacks("m_axis_tlast")
    if not lacks_user and not lacks_last:
        return trace

    offered = trace.offered
    user = offered.user.astype(object)
    last = offered.last.copy()
    offer_clocks = trace.where(Seen.M_VALID)
    for epoch in trace.epochs():
        expected = design.core.model(script.beats[epoch.taken])
        # A beat may still be on offer at the clock of the reset that ends the epoch.
        offers = np.flatnonzero((offer_clocks >= epoch.clocks.start) & (offer_clocks <= epoch.clocks.stop))
        beats = np.searchsorted(trace.delivery_clocks[epoch.given], offer_clocks[offers])
        is_owed = beats < len(expected)
        modelled = expected[beats[is_owed]]
        if lacks_user:
            user[offers[is_owed]] = modelled.user.tolist()
        if lacks_last:
            last[offers[is_owed]] = modelled.last
    return replace(trace, offered=Beats.of(offered.data, last, user))
