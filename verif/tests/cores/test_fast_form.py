"""The straight-line Python that MyHDL simulates, held to a process for each operator on every signal."""

import numpy as np
import pytest

from qrhdl.models.ports import Beats
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.cores import CORES
from qrhdl.verif.cores import exercise
from qrhdl.verif.regression.cases import fixed_builds
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.tests.cores.both_forms import hold_to_the_primitives
from qrhdl.verif.tests.units.probe_cores import Calculator, Recorder

JOBS = 4
SINK = np.array([Sink.READY, Sink.STALL, Sink.PATIENT, Sink.READY, Sink.STALL, Sink.STALL, Sink.READY])


def builds_of(name):
    """Give a core's quickest fixed build of each kind: plain, folded, with an aligned shell and with packets."""
    plain, on_bus = fixed_builds(name)
    kinds = [
        [core for core in plain if core.clocks_per_turn == 1][:1],
        [core for core in plain if core.clocks_per_turn > 1],
        [core for core in on_bus if not core.has_packets],
        [core for core in on_bus if core.has_packets],
    ]
    return [min(kind, key=lambda core: core.latency()) for kind in kinds if kind]


BUILDS = [core for name in CORES for core in builds_of(name)]


def rough_script(core):
    """Give random jobs with gaps and stalls. A reset cuts off the first."""
    rng = np.random.default_rng(1)
    drawn = [exercise(core).random_job(core, rng) for _ in range(3 * JOBS)]
    jobs = sorted(drawn, key=len)[JOBS : 2 * JOBS]
    beats = Beats.join(jobs)
    resets = np.arange(len(beats)) == len(jobs[0])
    return Script(beats, rng.integers(2, size=len(beats)), resets, SINK)


@pytest.mark.slow
@pytest.mark.parametrize("core", [pytest.param(core, marks=pytest.mark.cores(core.name)) for core in BUILDS], ids=str)
def test_every_signal_equals_that_of_the_primitives(core):
    hold_to_the_primitives(core, rough_script(core))


@pytest.mark.cores(*CORES)
def test_those_builds_have_every_primitive():
    cores = [Calculator(word=12), Recorder(word=12), *BUILDS]
    unused = {each for each in vars(primitives).values() if isinstance(each, type(primitives.add))}
    while unused and cores:
        unused -= {node.primitive for node in cores.pop(0)._elaborate().netlist.flat_names}
    assert not unused
