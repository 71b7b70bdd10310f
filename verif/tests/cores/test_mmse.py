"""The equaliser's order of beats, its timing and its size. The regression checks its bits under stalls and resets."""

from dataclasses import replace

import numpy as np
import pytest

import qrhdl
from qrhdl.models.formats import divided_up
from qrhdl.models.ports import SINGULAR, Beats
from qrhdl.rtl.cores.mmse import Mmse
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Seen, Sink
from qrhdl.verif.stimulus import mimo
from qrhdl.verif.tests.cores.helpers import run

pytestmark = pytest.mark.cores("mmse")
SMALL = Mmse(n=2, carriers=5, word=14)
FOLDED = Mmse(n=1, m=2, carriers=3, word=12, frac=9, fold=3)
both_builds = pytest.mark.parametrize("core", [SMALL, FOLDED], ids=str)


def channel(core, gain, carrier):
    """A channel that divides the symbols of `vectors` by this gain."""
    return core.configure(np.eye(core.m, core.n) * 1000 * gain, 10, carrier)


def vectors(core, carriers):
    return core.encode(np.full((len(carriers), core.m), 1000), carriers, last=True)


def gains_seen(core, results):
    """For each result, the gain of the channel that it used, or 0 for none."""
    x, sinr, flags, _ = core.decode(results)
    assert ((flags == SINGULAR) == (sinr == 0).all(axis=1)).all()
    return [round(1 / symbol.real) if symbol else 0 for symbol in x[:, 0]]


def checked(core, script):
    trace = simulate(Design(core), script, "myhdl")
    judge(core, script, trace)
    return trace


def latencies(core, beats, trace):
    is_vector = core.inputs.read_sideband(beats.user, "kind") == 0
    return trace.rise_clocks - trace.accept_clocks[is_vector]


def test_a_vector_uses_the_last_whole_channel_for_its_subcarrier():
    core = SMALL
    probe = vectors(core, [1])
    new = channel(core, 3, 1)
    parts = [
        (probe, [0]),
        (channel(core, 2, 1), []),
        (vectors(core, [1, 0, 5, 1 + 8, 1 + 2**15]), [2, 0, 0, 0, 0]),
        # Within a channel, and just after it.
        (Beats.join([new[:1], probe, new[1:2], probe, new[2:], probe]), [2, 2, 3]),
        # A column too many; a header that ends a channel early; and a number that only looks like 1 in its low bits.
        (Beats.join([channel(core, 4, 1)[1:], probe]), [3]),
        (Beats.join([channel(core, 4, 1)[:2], channel(core, 5, 0), vectors(core, [1, 0])]), [3, 5]),
        (Beats.join([channel(core, 6, 1 + 8), probe]), [3]),
    ]
    trace, _ = run(core, Beats.join([beats for beats, _ in parts]), "myhdl")
    assert gains_seen(core, trace.delivered) == [gain for _, gains in parts for gain in gains]
    assert core.decode(trace.delivered)[3][:6].tolist() == [1, 1, 0, 5, 9, 1 + 2**15]


@both_builds
def test_a_new_channel_never_disturbs_the_vectors_that_wait_before_it(core):
    """The tightest order has a vector just after one channel's last column, and another just before the next one's."""
    parts = []
    wanted = []
    for gain, count in enumerate([1, 1, 2, 3, 4, 5, 6, 7, core.filter_latency, 1], start=1):
        following = channel(core, gain, 0)
        parts += [vectors(core, [0] * count), following[:-1], vectors(core, [0]), following[-1:]]
        wanted += [gain - 1] * (count + 1)
    trace, _ = run(core, Beats.join([*parts, vectors(core, [0])]), "myhdl")
    assert gains_seen(core, trace.delivered) == [*wanted, 10]


@both_builds
def test_a_vector_waits_for_its_own_filter_and_for_no_other(core):
    beats = Beats.join([channel(core, 1, 0), vectors(core, [0]), channel(core, 2, 1), vectors(core, [0, 2, 3, 1])])
    gaps = np.zeros(len(beats), int)
    gaps[core.n + 2] = 2 * core.filter_latency
    trace = checked(core, replace(Script.plain(beats), gaps=gaps))
    waits = latencies(core, beats, trace) - core.latency()
    assert waits.tolist() == [core.filter_latency, 0, 0, 0, core.filter_latency - 3 * core.fold]


@pytest.mark.slow
def test_a_4x4_takes_a_filter_every_8_clocks_and_a_vector_every_clock():
    core = Mmse(carriers=64)
    rng = np.random.default_rng(1)
    h = np.array([mimo.random_channel(core, rng) for _ in range(64)])
    sigma = mimo.sigma_for(h, 20)
    y = np.array([mimo.received(h, sigma, rng) for _ in range(6)])
    beats = Beats.join([core.configure(h, sigma), core.encode(y)])
    trace, _ = run(core, beats, "myhdl")
    assert (np.diff(trace.accept_clocks[5 : 64 * 5 : 5]) == 8).all() and core.filter_interval == 8
    assert (np.diff(trace.accept_clocks[64 * 5 :]) == 1).all() and (np.diff(trace.delivery_clocks[64:]) == 1).all()


@both_builds
def test_channels_and_their_vectors_in_turn_keep_the_full_rate(core):
    spare_turns = max(core.n - 1, 1)
    packets = [Beats.join([channel(core, 1 + k % 7, k % 3), vectors(core, [k % 3] * spare_turns)]) for k in range(90)]
    trace, _ = run(core, Beats.join(packets), "myhdl")
    launches = divided_up(len(packets[0]) * core.fold, core.filter_interval)
    assert (np.diff(trace.delivery_clocks[::spare_turns]) == launches * core.filter_interval).all()


@both_builds
def test_a_stalled_output_loses_nothing_while_the_vector_queue_is_full(core):
    """The new channel keeps as many vectors inside as there can be, when the output queue stops the input."""
    wait = vectors(core, [0] * (core.filter_latency // core.fold))
    beats = Beats.join([part for gain in range(1, 7) for part in (channel(core, gain, 0), wait)])
    sink = np.repeat([Sink.STALL, Sink.READY], [6 * core.filter_latency, 8 * core.filter_latency])
    trace = checked(core, replace(Script.plain(beats), sink=sink))
    assert len(trace.where(high=Seen.S_VALID | Seen.M_VALID, low=Seen.S_READY | Seen.M_READY)) > core.filter_latency
    assert gains_seen(core, trace.delivered) == np.repeat(range(1, 7), len(wait)).tolist()


def test_a_reset_at_any_clock_of_a_filters_way_forgets_it():
    """Just after the reset, a filter that was on its way must not count as one of the new ones."""
    core = SMALL
    old = Beats.join([channel(core, 2, 1), channel(core, 3, 2)])
    one_round = Beats.join([vectors(core, [2]), channel(core, 4, 1), vectors(core, [1]), old])
    offsets = [
        *range(12),
        *range(12, core.filter_latency - 6, 13),
        *range(core.filter_latency - 6, core.filter_latency + 14),
    ]
    gaps = np.zeros((len(offsets), len(one_round)), int)
    gaps[:, 0] = offsets
    gaps[:, -len(old)] = core.filter_latency + core.latency()
    resets = np.zeros(gaps.shape, bool)
    resets[:, 0] = True
    beats = Beats.join([one_round] * len(offsets))
    trace = checked(core, Script(beats, gaps.ravel(), resets.ravel(), np.array([Sink.READY])))
    assert gains_seen(core, trace.delivered) == [0, 4] * len(offsets)


def test_a_ticket_that_comes_round_again_only_delays_a_vector(monkeypatch):
    monkeypatch.setattr("qrhdl.rtl.mmse.ordering.TICKET_BITS", 8)
    core = replace(SMALL, carriers=2)
    others = [Beats.join([channel(core, 2 + k % 5, 1), vectors(core, [0])]) for k in range(330)]
    beats = Beats.join([channel(core, 1, 0), *others])
    trace, _ = run(core, beats, "myhdl")
    assert gains_seen(core, trace.delivered) == [1] * 330
    waits = latencies(core, beats, trace) - core.latency()
    assert waits[250] == 0 and waits[255] > 0 and waits[-1] == 0


@pytest.mark.parametrize("tolerance", [None, 0.05])
def test_the_scoreboard_takes_long_traffic_with_tlast_on_any_beat(tolerance):
    core = SMALL
    beats = mimo.soak_run(core, 150, 400, np.random.default_rng(2))
    results = core.model(beats)
    assert len(core._remembered(beats)) <= (core.carriers + 1) * (core.n + 2)

    board = qrhdl.Scoreboard(core, tolerance)
    answers = zip(core.outputs.to_integers(results.data), results.last, results.user, strict=True)
    for tdata, last, user in zip(core.inputs.to_integers(beats.data), beats.last, beats.user, strict=True):
        board.sent(tdata, last, user)
        if user & 3 == 0:
            board.got(*next(answers))
    assert board.finish() == results.last.sum()


@pytest.mark.slow
def test_multipliers_fit_a_zynq_7020_and_shrink_with_the_fold():
    def dsp_blocks(fold):
        """Of 25 × 18 bits."""
        multipliers = Mmse(fold=fold)._elaborate().netlist.multipliers()
        return sum(divided_up(wide, 25) * divided_up(narrow, 18) for wide, narrow in multipliers)

    unfolded = dsp_blocks(1)
    assert unfolded <= 160
    # A folded core builds each wide product from two multipliers.
    assert all(dsp_blocks(fold) < min(unfolded, 2 * unfolded / fold + 20) for fold in (2, 4, 256))


@pytest.mark.parametrize(
    ("m", "n", "word", "fold"),
    [(1, 1, 18, 1), (4, 3, 13, 3), (5, 5, 12, 1), (9, 2, 19, 2), (2, 2, 32, 1), (4, 4, 18, 2), (3, 2, 24, 40)],
)
def test_every_way_of_sharing_the_units_gives_the_models_bits(m, n, word, fold):
    """These leave a unit with fewer items than the others, or with one, or share its multipliers."""
    core = Mmse(m=m, n=n, carriers=4, word=word, fold=fold)
    channels = 200 // fold + 20
    beats = mimo.soak_run(core, channels, 2 * channels, np.random.default_rng(3))
    assert simulate(Design(core), Script.plain(beats), "myhdl").delivered == core.model(beats)


@pytest.mark.parametrize("word", [12, 18, 19, 32])
@pytest.mark.parametrize("fold", [1, 2, 7, 256])
def test_every_stage_fits_its_clocks(word, fold):
    assert Mmse(m=3, n=2, carriers=2, word=word, fold=fold)._elaborate().netlist.memory_bits() > 0
