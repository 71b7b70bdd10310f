"""States that random stimulus was found to miss: planted faults in them passed it."""

from itertools import product

import numpy as np
import pytest

from qrhdl import Beamformer, Beats, GivensSolve, MgsInverse
from qrhdl.models.bus import gain
from qrhdl.models.ports import RESTARTED
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.stimulus.matrices import gaussian


def check(core, script):
    judge(core, script, trace := simulate(Design(core).watched, script, "verilator"), QUICK_CHECKS)
    return trace.delivered


def reset_after_each_beat(cut, following):
    """Every start of `cut`, then a reset, then all of `following`, with time for its answer."""
    starts = [cut[:count] for count in range(1, len(cut) + 1)]
    beats = Beats.join([part for start in starts for part in (start, following)])
    edges = np.cumsum([(len(start), len(following)) for start in starts])
    resets, waits = (np.isin(np.arange(len(beats)), edges[place::2]) for place in (0, 1))
    return Script(beats, 400 * waits, resets | waits, np.array([Sink.READY]))


@pytest.mark.slow
@pytest.mark.cores("mgs-inverse")
def test_a_reset_ends_the_dropping_of_a_long_packet(need):
    need("verilator")
    core = MgsInverse(n=2, word=12, bus=128)
    packet = core.encode(np.array([[900, 40], [-70, 800]]))
    too_long = Beats.of(np.tile(packet.data, (4, 1)), last=False)
    assert len(check(core, reset_after_each_beat(too_long, packet))) == len(too_long) * len(core.model(packet))


@pytest.mark.slow
@pytest.mark.cores("givens-solve")
def test_a_right_hand_side_before_a_reset_leaves_a_zero_one_exact(need):
    need("verilator")
    core = GivensSolve(n=1, word=12, real=True, estimate=True)
    cut, trivial = (core.encode(np.array([[4, b], [3, b], [1, b]])) for b in (2, 0))
    assert check(core, reset_after_each_beat(cut, trivial)) == Beats.join([core.model(trivial)] * len(cut))


@pytest.mark.slow
@pytest.mark.cores("beamformer")
def test_a_block_of_the_gain_control_ends_exactly_at_its_threshold(need):
    need("verilator")
    core = Beamformer(n=2, word=14, bus=128)
    rng = np.random.default_rng(1)
    packets = []
    threshold = gain.BLOCK_SHARE << core.word - gain.BLOCK_FRAC
    # The first leak adds up to the threshold, and the second to one less.
    for leak in (threshold // 17, (threshold - 1) // 9):
        x = np.rint(gaussian(rng, (200, 2), is_complex=True) * np.repeat([3000, 30], 100)[:, None])
        packets += [core.configure(np.ones((1, 2)), None, 1 - leak / 2**core.word), core.encode(x)]
    flags = core.decode(check(core, Script.plain(Beats.join(packets))))[2]
    assert np.count_nonzero(flags & RESTARTED) == 2


@pytest.mark.slow
@pytest.mark.cores("beamformer")
@pytest.mark.parametrize("fold", [1, 4])
def test_a_residual_can_saturate_in_its_last_product_alone(fold, need):
    """A slight rotation leaves the most negative value, and two rows make the product of cosines -1."""
    need("verilator")
    core = Beamformer(n=3, word=12, fold=fold)
    parts = []
    for stored, pivot, size in product((1500, -1500), range(1, 5), (*range(2043, 2048), *range(-2047, -2042))):
        x = np.array([[stored, 0, 1500], [size, 0, pivot]]) * core.format.lsb
        parts += [core.configure(np.zeros((1, 2)), np.ones(1), 1), core.encode(x)]
    residuals, _, flags, *_ = core.decode(check(core, Script.plain(Beats.join(parts))))
    assert flags[residuals.real == core.format.highest * core.format.lsb].any() and not flags.all()
