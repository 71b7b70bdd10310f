"""The job space of `mvdr` with packets. A job's data is its snapshots."""

import numpy as np

from qrhdl.models.bus.bin_layout import UNKNOWN, Header
from qrhdl.models.bus.bins import Plan
from qrhdl.models.bus.packets import SAMPLE, as_words
from qrhdl.models.formats import Array
from qrhdl.models.mvdr.parameters import Kind
from qrhdl.models.ports import Beats, dequantize, quantize
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.packets.base import PACKET_GOALS, length_class, usual_level, with_length
from qrhdl.verif.cores.spaces.base import Aim, Category, Property
from qrhdl.verif.cores.spaces.beam import SnapshotSpace
from qrhdl.verif.stimulus.bin_packets import random_setting

# The share of a constrained run's packets that hold settings.
_SETTINGS_SHARE = 0.4


class BinPacketSpace(SnapshotSpace):
    """A job is a packet. Its flags depend on the packets before it, so they cannot be constrained."""

    def __init__(self, core: Core) -> None:
        super().__init__(core, SAMPLE)

    def properties(self) -> dict[str, Property]:
        packet = Category("whether a packet of snapshots has the right length", self._fit, PACKET_GOALS["packet"])
        return {"packet": packet} | self._snapshot_properties()

    def _plan(self, job: Beats) -> Plan:
        (plan,) = self.core.shell._plans(job)
        return plan

    def _fit(self, job: Beats) -> list[str]:
        header = self._plan(job).header
        if header.kind == UNKNOWN:
            return []
        return [length_class(len(job), self.core.shell.packet_beats(header))]

    def input(self, job: Beats) -> Array:
        plan = self._plan(job)
        snapshots = plan.header.items if plan.header.has_snapshots else 0
        return dequantize(plan.beats.data[:snapshots], SAMPLE, is_complex=True)

    def result(self, answer: Beats) -> tuple[Array, Array, Array]:
        y, _, weights, power, _ = self.core.decode(answer)
        return y, weights, power

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        x = self._aimed_snapshots(aim, usual_level(rng) / 4, rng)
        header = Header(Kind.SNAPSHOT, len(x), asks_weights=rng.random() < 0.5)
        words = as_words(quantize(x, SAMPLE, is_complex=True))
        packet = self.core.shell.packet(header, int(rng.integers(self.core.bins)), words)
        return with_length(packet, aim.get("packet", "whole"))

    def is_setting(self, job: Beats) -> bool:
        plan = self._plan(job)
        return not plan.header.has_snapshots and not plan.is_damaged

    def occasional_setting(self, rng: np.random.Generator) -> Beats | None:
        return random_setting(self.core.shell, rng) if rng.random() < _SETTINGS_SHARE else None
