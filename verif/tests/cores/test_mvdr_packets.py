"""`mvdr` with packets: what its shell promises beyond the bits, which the random jobs check."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from qrhdl import Beats, InputError, Mvdr
from qrhdl.models.bus.bin_layout import MAGIC, UNKNOWN, Header
from qrhdl.models.mvdr import beats as make
from qrhdl.models.mvdr.parameters import Kind
from qrhdl.models.ports import OVERFLOW, SINGULAR, WRONG_LENGTH
from qrhdl.verif.cores import exercise
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.tests.cores.helpers import run

pytestmark = pytest.mark.cores("mvdr")
SMALL = Mvdr(n=2, word=12, bins=3, block=2, fold=64, bus=32)
# Its answers take longer than its core.
BUS_BOUND = Mvdr(n=2, word=12, beams=16, block=8, fold=40, bus=32)
NO_WORDS = np.zeros(0, int)


@pytest.fixture
def rng():
    return np.random.default_rng(26)


def samples(core, rng, count):
    return np.rint(900 * gaussian(rng, (core.bins, count, core.n), is_complex=True))


def steering(core, rng):
    return np.exp(7j * rng.random((core.bins, core.beams, core.n)))


def answer_to(core, *parts):
    return core.decode(core.model(Beats.join(parts)))


def closing_records(answers):
    """The header and the flags that close each answer."""
    return [(int(each.data.ravel()[-4]), int(each.data[-1, -1])) for each in answers.jobs()]


def assert_same(packets, plain):
    """The flags are equal, and the values differ only by their rounding to float32."""
    for ours, theirs in zip(packets, plain, strict=True):
        assert ours.shape == theirs.shape
        assert np.allclose(ours, theirs, rtol=2**-23, atol=0)


@pytest.mark.parametrize("bus", [32, 64, 128])
@pytest.mark.parametrize("count", [2, 3, 9, 11])
def test_packets_mean_what_the_plain_beats_mean(bus, count, rng):
    core = Mvdr(n=3, bins=4, beams=2, block=3, bus=bus)
    a, x, later = steering(core, rng), samples(core, rng, count), samples(core, rng, 3)

    def job(each):
        settings = each.configure(a, 0.98, [1e3, 1e4, 1e5, 1e6])
        return answer_to(each, settings, each.encode(x, weights=True), each.encode(later, frozen=True))

    answer = job(core)
    assert_same(answer, job(replace(core, bus=None)))
    assert answer.y.all() and not answer.flags.any() and answer.weights.shape == (4, 2, 3)


@pytest.mark.parametrize("sizes", [{"n": 4, "bins": 257}, {"n": 16, "beams": 25, "block": 64, "fold": 128}], ids=str)
def test_a_frame_or_a_block_is_one_packet_at_the_cores_rate(sizes, rng):
    core = Mvdr(**sizes, bus=32)
    x = samples(core, rng, core.block)
    (packet,) = core.inputs.to_bytes(core.encode(x, weights=True))
    body = np.stack([x.real, x.imag], axis=-1).astype("<i2").tobytes()
    assert packet == struct.pack("<HHI", 0xD7A8, core.bins * core.block, 0) + body
    assert core.interval(core.typical_beats) <= core.bins * core.block * core.fold


def test_what_one_packet_cannot_count_is_split_between_blocks():
    core = Mvdr(n=16, bins=100, beams=64, block=1000, bus=128)
    for beats, items, bins in (
        (core.encode(np.zeros((100, 1000, 16))), [65_000, 35_000], [0, 65]),
        (core.configure(np.ones((100, 64, 16))), [1, 100, 63 * 1024, 37 * 1024], [0, 0, 0, 63]),
    ):
        headers = [struct.unpack_from("<HHI", packet)[1:] for packet in core.inputs.to_bytes(beats)]
        assert headers == list(zip(items, bins, strict=True))


def test_clearing_requests_and_steering_that_asks_for_its_powers(rng):
    plain = replace(SMALL, bus=None)
    a, other, x = steering(SMALL, rng), steering(SMALL, rng), samples(SMALL, rng, 6)
    bins = np.array([2, 0])
    clears, requests, steers = (
        make.clearing(plain, bins[:1]),
        make.requests(plain, bins),
        make.steering(plain, other[:2], bins),
    )

    packets = SMALL.shell.packets
    changes = [packets(clears), packets(requests, weights=True), packets(steers, weights=True)]
    answer = answer_to(SMALL, SMALL.configure(a, loading=1e5), SMALL.encode(x), *changes)
    assert_same(
        answer, answer_to(plain, plain.configure(a, loading=1e5), plain.encode(x), clears, requests, steers, requests)
    )
    # A bin that was cleared holds only its loading.
    assert answer.power[0, 0] == pytest.approx(1e5 / SMALL.n, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("bus", [32, 128])
def test_a_damaged_packet_gets_one_flagged_answer_and_changes_no_bin(bus, rng):
    core = replace(SMALL, bus=bus)
    packet = core.shell.packet
    noise = rng.integers(1 << 32, size=40)
    settings = core.configure(steering(core, rng), 0.9, 1e4)
    frame = core.encode(samples(core, rng, 2), weights=True)
    lanes = core.bus // 32

    def cut(header):
        """The header alone, or as little more as a beat holds. Its first item is not whole."""
        return Beats.one_job(packet(header, 0, noise).data[: 2 // lanes or 1])

    whole_clear = packet(Header(Kind.CLEAR, 3), 0, NO_WORDS)
    known = {
        Header(Kind.CLEAR, 3): Beats.one_job(np.vstack([whole_clear.data] * 3)),
        Header(Kind.LOADING, 3): packet(Header(Kind.LOADING, 3), core.bins, noise[:3]),
        Header(Kind.SNAPSHOT, 3): packet(Header(Kind.SNAPSHOT, 3), 1 << 16, noise[:6]),
        Header(Kind.FORGETTING, 1): packet(Header(Kind.FORGETTING, 1), 0, noise),
    }
    if bus == 32:
        known |= {header: cut(header) for header in (Header(Kind.SNAPSHOT, 5, True), Header(Kind.STEERING, 6))}
    unknown = [Beats.one_job(np.zeros((1, 2 * lanes))), packet(Header(Kind.CLEAR, 4), 0, NO_WORDS)]

    trace, _ = run(core, Beats.join([settings, frame, *known.values(), *unknown, frame]), "myhdl")
    headers, flags = zip(*closing_records(trace.delivered)[4:-1], strict=True)
    assert list(headers) == [header.word for header in known] + [MAGIC + UNKNOWN] * 2
    assert all(each & WRONG_LENGTH for each in flags)
    assert trace.delivered.jobs()[-1] == core.model(Beats.join([settings, frame, frame])).jobs()[-1]
    assert closing_records(trace.delivered)[-1][1] == 0


def test_a_short_packet_keeps_its_whole_items_and_flags_all_its_results(rng):
    settings = SMALL.configure(steering(SMALL, rng), loading=1e4)
    x = samples(SMALL, rng, 2)
    request = SMALL.shell.packet(Header(Kind.NOTHING, 3, asks_weights=True), 0, NO_WORDS)
    # This ends within bin 1's first snapshot.
    answer = answer_to(SMALL, settings, Beats.one_job(SMALL.encode(x).data[:7]), request)
    first_bin = SMALL.shell.packets(SMALL.shell.inner.encode(x)[:2])
    assert answer.flags.ravel().tolist() == [WRONG_LENGTH] * 6
    assert np.array_equal(answer.weights, answer_to(SMALL, settings, first_bin, request).weights)


def test_the_closing_record_has_the_flags_of_any_result(rng):
    a = steering(SMALL, rng)
    a[1] = 0
    answers = SMALL.model(Beats.join([SMALL.configure(a, loading=1e4), SMALL.encode(samples(SMALL, rng, 2))]))
    assert [flags & SINGULAR for _, flags in closing_records(answers)] == [0, 0, 0, SINGULAR]
    assert (SMALL.by_bin(SMALL.decode(answers).flags) & SINGULAR).max(axis=(1, 2)).tolist() == [0, SINGULAR, 0]


@pytest.mark.slow
def test_a_power_beyond_float32_is_cut_and_flagged():
    core = Mvdr(n=2, word=32, frac=30, bus=128)
    plain = replace(core, bus=None)

    def job(each):
        settings = each.configure(np.full((1, 2), 2.0**-30), loading=2.0**70)
        return Beats.join([settings, each.encode(np.zeros((1, 2)), weights=True)])

    delivered = simulate(Design(core), Script.plain(job(core)), "myhdl").delivered
    assert delivered == core.model(job(core))
    answer, exact = core.decode(delivered), answer_to(plain, job(plain))
    assert exact.power.item() > 2.0**128 > answer.power.item() >= 2.0**126
    assert answer.weight_flags.item() & OVERFLOW and not exact.weight_flags.item() & OVERFLOW


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "is_bus_slower"),
    [(Mvdr(n=2, word=12, fold=128, bus=32), False), (BUS_BOUND, True)],
    ids=str,
)
def test_the_slower_of_core_and_bus_sets_the_rate(core, is_bus_slower):
    job = exercise(core).steady_job(core)
    trace, _ = run(core, Beats.join([job] * 9), "myhdl")
    ends = trace.delivery_clocks[trace.delivered.last]
    answer_beats = len(trace.delivered) // len(ends)
    slowest = answer_beats if is_bus_slower else core.shell.inner.interval(core.block)
    assert slowest <= core.interval(len(job)) <= slowest + 1
    assert (ends[-1] - ends[-5]) / 4 == pytest.approx(slowest, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("core", [SMALL, BUS_BOUND], ids=str)
def test_a_packet_that_is_alone_keeps_its_latency(core, rng):
    """The last packet has more blocks than the core has banks."""
    snapshots = (core.timing.banks + 2) * core.block
    longest = core.shell.packet(Header(Kind.SNAPSHOT, snapshots, True), 0, np.ones((snapshots, core.n), int))
    beats = Beats.join([*(exercise(core).random_job(core, rng) for _ in range(7)), longest])
    most = core._predict(beats).most_latency
    script = Script.plain(beats)
    script.gaps[beats.job_spans()[0][1:]] = most[:-1] + 1

    timing = judge(core, script, simulate(Design(core), script, "myhdl")).stretches[0].timing
    assert timing.is_timed.all() and 0.7 * most[-1] < timing.latency[-1] <= most[-1]


def test_decode_refuses_what_is_not_a_whole_answer(rng):
    answer = SMALL.model(SMALL.encode(samples(SMALL, rng, 2)))
    for broken in answer.data[1:], answer.data[4:], answer.data[:-4]:
        with pytest.raises(InputError, match="not a whole answer"):
            SMALL.decode(Beats.one_job(broken))


def test_what_is_remembered_gives_the_same_answers(rng):
    def jobs(count):
        return [exercise(SMALL).random_job(SMALL, rng) for _ in range(count)]

    clear = SMALL.shell.packet(Header(Kind.CLEAR, SMALL.bins), 1, NO_WORDS)
    earlier, later = Beats.join([*jobs(30), clear, *jobs(10)]), Beats.join(jobs(20))
    remembered = SMALL._remembered(earlier)
    assert len(remembered) < len(earlier) * 0.7
    whole, shortened = (SMALL.model(Beats.join([past, later])).jobs()[-20:] for past in (earlier, remembered))
    assert whole == shortened


def test_a_wrong_word_is_named(rng):
    answer = SMALL.model(SMALL.encode(samples(SMALL, rng, 2), weights=True))
    (weight,), (flags,) = SMALL._meanings(answer[:15]), SMALL._meanings(answer)
    assert (weight.name, weight.place, flags.name) == ("imaginary part", "weight of sensor 1 in beam 0", "flags")
