"""The clock and the input FIFO that a receiver needs before the equaliser: by formula, and in simulation."""

import math
from typing import NamedTuple

import numpy as np

from qrhdl import Beats, Mmse
from qrhdl.models.errors import CheckError
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.matrices import gaussian

# Well within int16.
_LEVEL = 1000


class Receiver(NamedTuple):
    """A core at a clock. All its channels are ready as the first symbol comes, and each symbol comes all at once."""

    label: str
    core: Mmse
    mhz: float
    symbol_microseconds: float
    # The symbols that share a set of channels, or None if those last for a packet of any length.
    symbols_per_slot: int | None

    @property
    def symbol_clocks(self) -> float:
        """The clocks from one symbol to the next."""
        return self.mhz * self.symbol_microseconds

    @property
    def channel_clocks(self) -> int:
        """The clocks that all the channels take."""
        return self.core.carriers * self.core.filter_interval

    @property
    def waiting_symbols(self) -> int:
        """The symbols that come while the channels go in."""
        return math.ceil(self.channel_clocks / self.symbol_clocks)

    @property
    def least_mhz(self) -> float:
        """The clock at which the core just keeps up."""
        clocks = self.core.interval(self.core.carriers)
        if self.symbols_per_slot:
            clocks += self.channel_clocks / self.symbols_per_slot
        return clocks / self.symbol_microseconds

    @property
    def fifo_by_formula(self) -> int:
        """The most vectors that wait: as the last of `waiting_symbols` comes, or as the next does."""
        carriers = self.core.carriers
        draining_clocks = self.waiting_symbols * self.symbol_clocks - self.channel_clocks
        drained = min(int(draining_clocks / self.core.fold), carriers)
        return (self.waiting_symbols + 1) * carriers - drained

    def fifo_in_simulation(self) -> int:
        """Give the same from the clocks at which the simulated core takes each vector."""
        core = self.core
        symbols = self.waiting_symbols + 1
        rng = np.random.default_rng(1)
        channels = core.configure(_LEVEL * gaussian(rng, (core.carriers, core.m, core.n), is_complex=True), _LEVEL / 10)
        vectors = core.encode(_LEVEL * gaussian(rng, (symbols, core.carriers, core.m), is_complex=True))
        script = Script.plain(Beats.join([channels, vectors]))
        trace = simulate(Design(core), script, "myhdl")
        judge(core, script, trace, QUICK_CHECKS)

        # The source offers every vector at once. That is as a FIFO would, as long as it has not run empty.
        taken = trace.accept_clocks[len(channels) :] - trace.accept_clocks[0]
        arrivals = np.arange(symbols) * self.symbol_clocks
        if (taken[:: core.carriers] < arrivals).any():
            raise CheckError(f"{self.label}: the FIFO runs empty, so this simulation does not describe it")
        arrived = np.arange(1, symbols + 1) * core.carriers
        return int((arrived - np.searchsorted(taken, arrivals)).max())


# 5G NR at a spacing of 30 kHz has 14 symbols in a slot of 500 µs.
_RECEIVERS = (
    Receiver("Wi-Fi, 80 MHz", Mmse(carriers=234), 100, symbol_microseconds=3.6, symbols_per_slot=None),
    Receiver("5G NR, one core", Mmse(carriers=3300), 150, symbol_microseconds=500 / 14, symbols_per_slot=14),
    Receiver("5G NR, each of two", Mmse(carriers=1650), 100, symbol_microseconds=500 / 14, symbols_per_slot=14),
)


def depths(pages: Pages) -> None:
    """Tabulate the least clock of each 4×4 receiver, and the vectors that its FIFO must hold at a round clock."""
    rows = []
    for receiver in _RECEIVERS:
        timing = [f"{receiver.least_mhz:.1f}", receiver.mhz, f"{receiver.symbol_clocks:,.0f}"]
        waiting = [f"{receiver.channel_clocks:,}", receiver.waiting_symbols]
        fifo = [f"{receiver.fifo_by_formula:,}", f"{receiver.fifo_in_simulation():,}"]
        rows.append([receiver.label, f"{receiver.core.carriers:,}", *timing, *waiting, *fifo])
    header = ["Receiver", "C", "Least MHz", "At MHz", "T", "L", "k", "FIFO by formula", "Simulated"]
    pages.table("mmse-fifo", header, rows)
