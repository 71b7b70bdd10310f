"""The exported C model against the NumPy model: its bits, and when it says that a beat is owed."""

import inspect

import numpy as np
import pytest

import qrhdl
from qrhdl.models.ports import Beats
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.netlist.sharing import reached
from qrhdl.rtl.cores import CORES
from qrhdl.rtl.cores.mmse import Mmse
from qrhdl.verif.cores import exercise
from qrhdl.verif.tools import c_library, processes

BUILDS = [
    qrhdl.MgsInverse(n=2, word=12, stages=2, estimate=True, bus="aligned"),
    qrhdl.MgsInverse(n=2, arith="linear", schedule="fast", complex=True, bus=128),
    qrhdl.MgsQr(m=3, n=2, word=32, arith="linear", stages=4),
    qrhdl.Vectorer(word=32),
    qrhdl.GivensQr(n=2, rhs=1, word=32, full=True),
    qrhdl.GivensQr(n=2, rhs=0, word=13, real=True, fold=3, bus="aligned"),
    qrhdl.GivensSolve(n=2, rhs=2, word=14, real=True, forward=True, estimate=True),
    qrhdl.GivensSolve(n=2, rhs=1, word=32, real=True, fold=4),
    qrhdl.GivensSolve(n=1, rhs=1, word=12, real=True, m=3, bus=64),
    qrhdl.GivensSolve(n=1, rhs=1, word=12, real=True, m=3, bus=32, batch=True),
    qrhdl.Beamformer(n=2, word=13, bus="aligned"),
    qrhdl.Beamformer(n=3, word=14, fold=3, bus=64),
    qrhdl.Beamformer(n=2, word=26, bus=32),
    Mmse(n=2, m=3, carriers=5, word=13, fold=2),
]
RESETS = 6
JOBS_BETWEEN_RESETS = 8
# The places in each run at which the number of beats that are owed is held to the NumPy model's.
COUNTED_PLACES = 4
MOST_LONG_BEATS = 3000


def random_jobs(core, count, rng):
    return Beats.join([exercise(core).random_job(core, rng) for _ in range(count)])


def send_with_noise(model, core, beats, rng):
    """Send beats with random bits above each port, and in each port that the core lacks."""
    stream = core.inputs
    tdata = stream.pack(beats.data).copy()
    bits_in_last_byte = stream.width - 8 * (stream.byte_count - 1)
    tdata[:, -1] |= (rng.integers(256, size=len(beats)) << bits_in_last_byte).astype(np.uint8)
    user = beats.user | (rng.integers(256, size=len(beats)) << stream.user_bits)
    last = beats.last * rng.integers(1, 256) if stream.has_last else rng.integers(2, size=len(beats))
    model.send_bytes(tdata, last, user)


def check_polling(model, core, beats, rng):
    """Receive after each beat. The model raises an error if it waits for a beat that never comes."""
    answers = []
    for place in range(len(beats)):
        send_with_noise(model, core, beats[place : place + 1], rng)
        answers.append(model.receive())
    assert Beats.join(answers) == core.model(beats)
    for sent in rng.integers(1, len(beats) + 1, COUNTED_PLACES):
        assert Beats.join(answers[:sent]) == core.model(beats[:sent]), f"after {sent} beats"


def check_backlog(model, core, beats):
    """Send everything first."""
    model.send(beats)
    assert model.receive() == core.model(beats)


def check_build(core, folder):
    qrhdl.export(core, folder, lang="c")
    library = c_library.load(folder / f"{core.top}.c", "-O0")
    rng = np.random.default_rng(1)

    with c_library.CModel(core, library) as model, c_library.CModel(core, library) as bystander:
        waiting = random_jobs(core, JOBS_BETWEEN_RESETS, rng)
        bystander.send(waiting)

        for _ in range(RESETS):
            jobs = random_jobs(core, JOBS_BETWEEN_RESETS, rng)
            # This mostly ends within a job.
            cut = rng.integers(len(jobs) // 2, len(jobs) + 1)
            check_polling(model, core, jobs[:cut], rng)
            model.send(jobs[cut:])
            model.send(jobs[:cut])
            model.reset()
            assert len(model.receive()) == 0

        long_jobs = [job[:MOST_LONG_BEATS] for job in exercise(core).long_jobs(core, rng)[:2]]
        check_backlog(model, core, Beats.join([random_jobs(core, 40, rng), *long_jobs]))
        assert bystander.receive() == core.model(waiting)


@pytest.mark.slow
@pytest.mark.parametrize("core", [pytest.param(core, marks=pytest.mark.cores(core.name)) for core in BUILDS], ids=str)
def test_the_c_model_equals_the_numpy_model(core, need, tmp_path):
    need(processes.compiler)
    check_build(core, tmp_path)


@pytest.mark.cores(*CORES)
def test_the_builds_have_every_core_bus_and_primitive():
    assert {core.name for core in BUILDS} == set(CORES)
    assert {core.bus for core in BUILDS} == {None, "aligned", 32, 64, 128}

    used = {node.primitive for core in BUILDS for node in reached(core._elaborate().drives.values())}
    blocks = inspect.getmembers(primitives, lambda member: type(member) is type(primitives.add))
    assert [name for name, block in blocks if block not in used] == []
