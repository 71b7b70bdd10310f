"""A core whose claims its input can break."""

from dataclasses import dataclass

import numpy as np

from qrhdl.models.ports import Beats, Stream, fields
from qrhdl.rtl.compiler import net
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.verif.tests.units.probe_cores import OneClock

ROUTES = ("chosen", "multiplied", "gated")


def _narrowing(core, incoming, m_ready):
    """Cuts x and y to 6 bits, and passes them through a delay line and a RAM, in one word with the route."""
    outlet = Outlet()
    x, y, route = incoming.data
    cut = x.narrowed(6)
    cut += y.unsigned(6)
    valid = net.delay("valid", incoming.valid, 5, enable=outlet.advance, reset=True)
    late = net.delay("late", (cut, route.bits(3)), 3, enable=outlet.advance)
    place = net.state("place", net.count(1))
    memory = net.Memory("words", late, 2)
    net.update(place, (place + 1).bits(1), enable=outlet.advance, clear=net.RST)
    memory.write(place, late, enable=outlet.advance)
    cut, route = memory.read("stored", (place + 1).bits(1), enable=outlet.advance)
    results = [net.mux(route.bit(0), cut, 0), cut * route.bits(2, 1), net.as_number(cut.bit(0) & route.bit(2))]
    return outlet.advance, outlet.connect(Beat(valid, results), m_ready)


@dataclass(frozen=True, kw_only=True)
class Narrowing(OneClock):
    name = "narrowing"
    _circuit = _narrowing
    inputs = Stream(12, fields(["x", "y", "route"], 0))
    outputs = Stream(12, fields(ROUTES, 0))

    def _respond(self, beats):
        x, y, route = beats.data.T
        cut = (x + 32) % 64 - 32 + y % 64
        return Beats.of(np.column_stack([cut * (route & 1), cut * (route >> 1 & 1), cut & route >> 2 & 1]))
