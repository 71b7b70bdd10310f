"""How the regression exercises and judges `adder`."""

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.rtl.cores.adder import Adder
from qrhdl.verif.cores.base import Accuracy, AnswerShape, PipelinedDescription, job_of_zeros
from qrhdl.verif.cores.packets.base import PACKET_GOALS, PacketExercise, length_class, sometimes_damaged


def judged(core, a, b, results, **more):
    """A sum is exact unless it overflowed."""
    total, flags = core.decode(results)
    error = abs(total - (a - b if core.subtract else a + b))
    tolerance = np.where(flags & OVERFLOW, np.inf, 0)
    return Accuracy(error, tolerance, np.ones(len(error)), ["dense"] * len(error), **more)


class AdderPacketExercise(PacketExercise):
    error_name = "the error of the sum"
    goals = PACKET_GOALS

    def random_job(self, core, rng):
        return sometimes_damaged(core.encode(rng.integers(SAMPLE.lowest, SAMPLE.highest + 1, (1, 2))), rng)

    def steady_job(self, core):
        return job_of_zeros(core)

    def soak(self, core, rng):
        yield Beats.join([self.random_job(core, rng) for _ in range(1000)])

    def accuracy(self, core, jobs, results):
        a, b = core.shell.pairs_in(jobs).T
        lengths = [length_class(beats, 1) for beats in jobs.job_lengths()]
        return judged(core, a, b, results, points={"packet": lengths})

    def answer_shape(self, core):
        return AnswerShape(core.shell.answer_beats)


class AdderDescription(PipelinedDescription[Adder]):
    core_type = Adder
    error_name = "the error of the sum"
    builds = ({"word": 12}, {"subtract": True})
    bus_builds = ({"word": 16, "bus": 32}, {"bus": "aligned"})
    proof_builds = ({"word": 12}, {"word": 16, "bus": 64})
    packets = AdderPacketExercise()
    goals = {"operation": ("add", "subtract")}

    def traits(self, core):
        return {"operation": "subtract" if core.subtract else "add"}

    def random_build(self, rng):
        return Adder(word=int(rng.integers(12, 33)))

    def random_job(self, core, rng):
        data = core.inputs.wrapped(rng.integers(1 << core.word, size=(1, 3)))
        tag = int.from_bytes(rng.bytes(9)) >> 2
        return Beats.of(data, user=core.inputs.make_user(tag=tag))

    def soak(self, core, rng):
        yield Beats.join([self.random_job(core, rng) for _ in range(1000)])

    def accuracy(self, core, jobs, results):
        a, carry, b = core.inputs.values(jobs).T
        return judged(core, a + carry, b, results)


DESCRIPTIONS = [AdderDescription()]
