"""--fold. The regression's folded builds check bits, flags and latency under stalls and resets."""

from dataclasses import replace

import numpy as np
import pytest

import qrhdl
from qrhdl.models.fold.schedule import LINK_CLOCKS
from qrhdl.models.ports import Beats
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.tests.cores.helpers import run

pytestmark = pytest.mark.cores("givens-qr", "givens-solve", "beamformer")
SMALL = {"word": 12, "real": True}


@pytest.fixture
def rng():
    return np.random.default_rng(8)


@pytest.mark.parametrize(
    "core",
    [
        qrhdl.GivensQr(n=2, fold=3, **SMALL),
        qrhdl.GivensSolve(n=2, fold=2, estimate=True, **SMALL),
        qrhdl.GivensSolve(n=1, fold=5, forward=True, **SMALL),
        qrhdl.Beamformer(n=2, word=12, fold=4),
    ],
    ids=str,
)
def test_small_builds_in_every_simulator(core, simulator):
    assert qrhdl.check(core, count=4, sim=simulator) >= 2


def test_radar_gives_the_same_bits_at_every_fold(public_data, need):
    need("verilator")
    x = np.load(public_data / "array" / "radar_8.npy")
    first, *others = (qrhdl.beamform(x, np.ones(8), forget=0.99, fold=fold, sim="verilator") for fold in (1, 5, 32))
    for other in others:
        assert all((mine == theirs).all() for mine, theirs in zip(first, other, strict=True))
        assert (first.run.flags == other.run.flags).all()
        assert other.run.cycles == other.run.core.latency(len(x) + 2)


@pytest.mark.parametrize(
    ("core", "rows"),
    [
        (qrhdl.GivensQr(n=3, word=14, real=True, fold=3), 1),
        (qrhdl.GivensQr(n=3, word=14, real=True, fold=3), 5),
        (qrhdl.GivensSolve(n=4, estimate=True, fold=12), 4),
        (qrhdl.GivensSolve(n=4, estimate=True, fold=12), 30),
        (qrhdl.GivensSolve(n=1, forward=True, fold=2, **SMALL), 2),
        (qrhdl.Beamformer(n=4, k=2, word=13, fold=3), 9),
        (qrhdl.Beamformer(n=4, fold=16), 1),
        (qrhdl.Beamformer(n=4, fold=16), 40),
    ],
    ids=str,
)
def test_the_stated_interval_is_the_measured_one(core, rows, need, rng):
    """Over enough jobs to fill every queue, and to stop and start the input several times."""
    need("verilator")
    x = gaussian(rng, (300, rows, core.n + getattr(core, "rhs", 0)), is_complex=core.is_complex) / 4
    jobs = [core.encode(each, weights=True) for each in x] if core.forgets else [core.encode(x)]
    trace, _ = run(core, Beats.join(jobs), "verilator")
    assert (np.diff(trace.delivery_clocks[trace.delivered.last])[2:] == core.interval(rows)).all()


def test_snapshots_keep_their_pace_and_latency(need, rng):
    need("verilator")
    core = qrhdl.Beamformer(n=4, fold=16)
    trace, _ = run(core, core.encode(gaussian(rng, (200, 4), is_complex=True), weights=True), "verilator")
    assert (np.diff(trace.accept_clocks) == 16).all()
    assert (trace.rise_clocks[:200] - trace.accept_clocks == core.residual_latency).all()


@pytest.mark.parametrize("core", [qrhdl.GivensSolve(n=3, rhs=2), qrhdl.Beamformer(n=5, k=2)], ids=str)
def test_multipliers_shrink_with_the_fold(core):
    def dsp_blocks(fold):
        """Of 25 × 18 bits."""
        multipliers = replace(core, fold=fold)._elaborate().netlist.multipliers()
        return sum(-(-wide // 25) * -(-narrow // 18) for wide, narrow in multipliers)

    unfolded = dsp_blocks(1)
    assert unfolded > 150 and all(dsp_blocks(fold) <= unfolded / fold + 30 for fold in (2, 3, 7, 11, 256))


@pytest.mark.parametrize("fold", [2, 3, 7, 13, 100, 256])
@pytest.mark.parametrize("core", [qrhdl.GivensSolve(n=16, rhs=5), qrhdl.Beamformer(n=16, k=6)], ids=str)
def test_no_unit_has_two_operations_at_once_and_none_starts_before_its_operands(core, fold):
    schedule = replace(core, fold=fold).schedule
    placements = schedule.placements
    assert len({(each.unit, each.start % fold) for each in placements.values()}) == len(placements)
    for operation, sources in schedule.graph.items():
        assert all(
            placements[source].finish + LINK_CLOCKS <= placements[operation].start for source in sources.values()
        )


@pytest.mark.parametrize("word", [12, 18, 19, 32])
@pytest.mark.parametrize("fold", [2, 3, 6, 9, 64])
def test_every_cell_fits_its_clocks(word, fold):
    for core in (qrhdl.GivensSolve(n=2, forward=fold % 2 == 0), qrhdl.Beamformer(n=3)):
        assert replace(core, word=word, frac=word - 6, fold=fold)._elaborate().netlist.memory_bits() > 0


@pytest.mark.parametrize("fold", [0, 257, 2.5])
def test_a_fold_out_of_range_is_refused(fold):
    with pytest.raises(qrhdl.InputError, match="fold must be 1 to 256"):
        qrhdl.Beamformer(fold=fold)
