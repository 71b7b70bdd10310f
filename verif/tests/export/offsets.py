"""A core whose formulas have chains of constants. Conversion imports it in a process of its own."""

from dataclasses import dataclass

from qrhdl.models.ports import FLAGS, Stream, fields
from qrhdl.verif.tests.units.probe_cores import Calculator, registered


def _offsets(core, incoming, m_ready):
    a, b = (value.at(0) for value in incoming.data)
    results = {"same": a - 4 + 4, "more": 7 + (a - 4), "less": b + 1 - 3, "mirrored": 5 - (b + 2), "back": 1 - (3 - a)}
    words = [value.named(name).wrapped(core.word) for name, value in results.items()]
    return registered(incoming, m_ready, words)


@dataclass(frozen=True, kw_only=True)
class Offsets(Calculator):
    """It is only converted, and never simulated."""

    name = "offsets"
    _circuit = _offsets

    @property
    def outputs(self):
        return Stream(self.word, fields("vwxyz", 0), sideband=FLAGS)
