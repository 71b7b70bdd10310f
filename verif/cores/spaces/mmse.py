"""The job space of the equaliser. An aimed job is one channel, and then some vectors that came through it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.models.mmse.channels import NO_CHANNEL
from qrhdl.models.norms import TINY, condition_number
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores.mmse import Mmse
from qrhdl.verif.cores.mmse_oracle import Links, links_of
from qrhdl.verif.cores.spaces.base import (
    Aim,
    Category,
    JobSpace,
    Property,
    Quantity,
    at_scale,
    condition_property,
    largest_part,
    length_property,
)
from qrhdl.verif.stimulus import matrices, mimo

EQUALISERS = ("mmse", "zero forcing")


class MmseSpace(JobSpace[Mmse]):
    """A job's data is its vectors. The other properties are those of its channel, if it has one for all of them."""

    def properties(self) -> dict[str, Property]:
        limit = SAMPLE.limit
        scale = "the largest magnitude of a real or imaginary part of the channel"
        snr = "the mean of |h|² over σ², as a ratio and not in decibels"
        return {
            "length": length_property("the vectors in a job", lambda job: len(self.input(job))),
            "equaliser": Category("what the channel's header asks for", self._labels(_equaliser), EQUALISERS),
            "scale": Quantity(scale, self._number(lambda links: largest_part(links.h)), 0, limit, limit),
            "snr": Quantity(snr, self._number(_snr), lowest=0, highest=math.inf, usual_highest=1e6),
            "structure": Category("the pattern of the channel", self._labels(_structure), matrices.STRUCTURES),
            "condition": condition_property("the condition number of the channel", self._number(_condition)),
            **super().properties(),
        }

    def _own_link(self, job: Beats) -> Links | None:
        """The job's one channel with its vectors; or None if it has several, or a vector that uses an earlier job's."""
        links = links_of(self.core, job)
        stands_alone = len(links.h) == 1 and NO_CHANNEL not in links.channel_of_vector
        return links if stands_alone else None

    def _number(self, measure: Callable[[Links], float]) -> Callable[[Beats], float]:
        def measure_job(job: Beats) -> float:
            links = self._own_link(job)
            return math.nan if links is None else measure(links)

        return measure_job

    def _labels(self, measure: Callable[[Links], str]) -> Callable[[Beats], list[str]]:
        def measure_job(job: Beats) -> list[str]:
            links = self._own_link(job)
            return [] if links is None else [measure(links)]

        return measure_job

    def _raised_flags(self, job: Beats) -> list[str]:
        return [] if self._own_link(job) is None else super()._raised_flags(job)

    def input(self, job: Beats) -> Array:
        return links_of(self.core, job).y

    def result(self, answer: Beats) -> Any:
        symbols, sinr, _, _ = self.core.decode(answer)
        return symbols, sinr

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        core = self.core
        if "condition" in aim:
            h = matrices.conditioned(rng, (core.m, core.n), aim["condition"], is_complex=True)
            h = at_scale(h, SAMPLE.limit / 4)
        else:
            h = mimo.random_channel(core, rng)
        if "scale" in aim:
            h = at_scale(h, aim["scale"])
        h = matrices.on_grid(h, SAMPLE)

        snr_db = 10 * math.log10(max(aim["snr"], TINY)) if "snr" in aim else rng.uniform(0, 40)
        is_zero_forcing = (aim.get("equaliser") or rng.choice(EQUALISERS)) == "zero forcing"
        vectors = aim.get("length") or int(rng.integers(1, 5))
        return mimo.packet(core, h, mimo.sigma_for(h, snr_db), is_zero_forcing, vectors, rng)


def _equaliser(links: Links) -> str:
    return "zero forcing" if links.is_zero_forcing[0] else "mmse"


def _snr(links: Links) -> float:
    sigma = float(links.sigma[0])
    return float(np.mean(abs(links.h) ** 2)) / sigma**2 if sigma else math.inf


def _structure(links: Links) -> str:
    return str(matrices.structure_of(links.h, SAMPLE)[0])


def _condition(links: Links) -> float:
    return float(condition_number(links.h[0]))
