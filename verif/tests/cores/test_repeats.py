"""Rows whose values repeat: how the model counts them, and that the hardware's estimates follow it bit for bit."""

import numpy as np
import pytest

from qrhdl import Beamformer, Beats, GivensSolve
from qrhdl.models.givens import cells, repeats
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.stimulus import repeated
from qrhdl.verif.stimulus.matrices import gaussian


@pytest.fixture
def rng():
    return np.random.default_rng(21)


def repeat_bits(column):
    rows = cells.pairs(np.asarray(column)[:, None, None], is_complex=False)
    return int(repeats.of_jobs(GivensSolve(), rows)[0])


@pytest.mark.cores("givens-solve")
@pytest.mark.parametrize(("period", "bits"), [(1, 12), (2, 11), (16, 8), (100, 5), (3000, 0)])
def test_the_count_is_about_how_often_each_value_comes(period, bits):
    assert repeat_bits(1 + np.arange(3000) % period) == bits


@pytest.mark.cores("givens-solve")
def test_zeros_are_not_counted_and_hide_nothing():
    is_pulse = np.arange(3000) % 16 == 0
    assert repeat_bits(np.zeros(3000, int)) == 0
    assert repeat_bits(np.where(is_pulse, 5, 0)) == 8
    # Samples that were always taken at a power of two would see only the pulses.
    assert repeat_bits(np.where(is_pulse, 5, 1)) == 12


def patterned(rng, core, columns):
    """A job's rows for each pattern, with random rows between them, which must not inherit a count."""
    for pattern in repeated.PATTERNS:
        m = int(rng.integers(20, 150))
        repeating = repeated.matrix(rng, pattern, m, columns, is_complex=core.is_complex)
        for rows in (repeating, gaussian(rng, (columns + 2, columns), is_complex=core.is_complex)):
            yield rows * core.format.limit / 4 / np.linalg.norm(rows)


def check_with_gaps(core, beats, rng):
    """The scoreboard holds every bit to the model, while both sides pause."""
    gaps = rng.choice([0, 0, 0, 1, 3], len(beats))
    sink = rng.choice([Sink.READY, Sink.READY, Sink.STALL], 50)
    script = Script(beats, gaps, np.zeros(len(beats), bool), sink)
    judge(core, script, simulate(Design(core), script, "verilator"))


@pytest.mark.slow
@pytest.mark.cores("givens-solve")
@pytest.mark.parametrize(
    "build",
    [
        {"n": 2},
        {"n": 3, "rhs": 2, "word": 14, "frac": 9, "real": True, "forward": True},
        {"n": 3, "rhs": 2, "word": 20, "real": True, "fold": 7},
        {"n": 2, "rhs": 2, "word": 13, "real": True, "forward": True, "fold": 3},
    ],
    ids=str,
)
def test_the_solver_counts_repeats_as_its_model_does(build, rng, need):
    need("verilator")
    core = GivensSolve(estimate=True, **build)
    jobs = [core.encode(rows) for rows in patterned(rng, core, core.n + core.rhs)]
    check_with_gaps(core, Beats.join(jobs), rng)


@pytest.mark.slow
@pytest.mark.cores("beamformer")
@pytest.mark.parametrize("build", [{"n": 2}, {"n": 3, "fold": 8}], ids=str)
def test_the_beamformer_counts_and_forgets_repeats_as_its_model_does(build, rng, need):
    need("verilator")
    core = Beamformer(**build)
    parts = []
    for forget in (1, 0.98, 0.8):
        for rows in patterned(rng, core, core.n):
            # Some runs carry on from the one before, so that its count must fade.
            if not parts or rng.random() < 0.7:
                parts.append(core.configure(np.full((1, core.n - 1), 0.7), np.ones(1), forget))
            snapshots = core.encode(rows, weights=True)
            snapshots.last[rng.random(len(snapshots)) < 0.1] = True
            parts.append(snapshots)
    check_with_gaps(core, Beats.join(parts), rng)
