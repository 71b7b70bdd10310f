"""A capture through `size`, `export` and `verify`, and the FIFO that the manual asks for."""

from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.operations.engine import Engine
from qrhdl.scripts.bench.equaliser_fifo import Receiver
from qrhdl.sizing.pacing import choose_fold
from qrhdl.verif.tests.product.test_equaliser import NOISE, capture, textbook
from qrhdl.workloads import core_and_jobs, measure

H, Y = capture(symbols=20, carriers=12, m=2, n=1)


@pytest.fixture
def files(cli):
    np.savez("capture.npz", H=H, Y=Y, noise=NOISE)


def worst_losses(**options):
    x, sinr = textbook(H, Y, NOISE)
    error = np.mean(abs(qrhdl.mmse(H, Y, NOISE, sim="model", **options).x - x) ** 2, axis=0)
    return 10 * np.log10(1 + sinr * error).max(axis=1)


@pytest.mark.parametrize("carriers", [5, 12, 64])
def test_the_workload_has_the_functions_loss_on_a_core_of_any_size(carriers):
    outcome = measure("mmse", Engine("model", carriers=carriers, word=12), [H, Y, np.array([NOISE])])
    assert np.allclose(outcome.losses_db, worst_losses(word=12))


def test_a_stream_that_is_off_is_no_fault_of_the_format():
    h, _ = capture()
    h[0] = 0
    h[1, :, 1] = 0
    assert not measure("mmse", Engine("model"), [h]).flags.any()
    h[2, :, 1] *= 1e-4
    assert np.flatnonzero(measure("mmse", Engine("model"), [h]).flags).tolist() == [2]


def test_what_is_not_given_is_made():
    core, alone = core_and_jobs("mmse", {}, [H])
    _, with_noise = core_and_jobs("mmse", {}, [H, np.array([NOISE])])
    gain = np.sum(abs(H[0]) ** 2)
    assert core.decode(core.model(alone))[1][0] == pytest.approx(1000 * core.m, rel=0.01)
    assert core.decode(core.model(with_noise))[1][0] == pytest.approx(gain / NOISE, rel=0.01)


@pytest.mark.slow
def test_size_finds_the_shortest_word_for_a_loss_and_the_fold_for_a_rate(cli, files):
    words = ["--loss-db", 1e-4, "--share", 1, "--rate", 3e7, "--clock", 1e8, "--sim", "myhdl", "--json"]
    found = cli("size", "mmse", "capture.npz", *words).json
    chosen, shorter = found["trials"][-1], found["trials"][-2]
    assert worst_losses(word=chosen["word"], frac=chosen["frac"]).max() <= 1e-4
    assert worst_losses(word=shorter["word"], frac=shorter["frac"]).max() > 1e-4
    assert (found["unit"], found["fold"]) == ("dB", 3)
    assert "--m 2 --n 1 --carriers 12 --fold 3" in found["export"]


def test_wifi_needs_an_unfolded_core_at_100_mhz():
    assert choose_fold("mmse", {}, [H], rate=65e6, clock=100e6) == (1, 100e6, None)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("mmse capture.npz", "give one target"),
        ("mmse capture.npz --error 0.1 --loss-db 0.1", "give one target"),
        ("mmse capture.npz:H capture.npz:Y 0 --loss-db 0.1", "a noise above 0"),
        ("mmse capture.npz:H capture.npz:H --loss-db 0.1", "Y must be"),
        ("mgs-inverse --cond 2 --loss-db 0.1", "use --error"),
    ],
)
def test_a_bad_target_is_refused(words, message, cli, files):
    done = cli("size", *words.split())
    assert done.status == 2 and message in done.err


@pytest.mark.slow
def test_an_export_takes_its_sizes_and_its_accuracy_from_a_capture(cli, files):
    report = qrhdl.export("mmse", "out", vectors="capture.npz", word=12, bus="aligned")
    assert [report["parameters"][name] for name in ("m", "n", "carriers")] == [2, 1, 12]
    assert report["vectors"]["user_jobs"] == 2 * 12
    (group,) = report["accuracy"]["groups"]
    assert group["median"] == pytest.approx(np.median(worst_losses(word=12)), rel=0.5)
    assert any("the SINR, in dB" in page.read_text() for page in Path("out").glob("*.md"))

    typical = cli("export", "mmse", "--n", 1, "--word", 12, "--lang", "verilog", "-o", "plain", "--json").json
    assert "Rayleigh" in typical["accuracy"]["typical_data"]


@pytest.mark.slow
def test_the_regression_takes_a_capture(cli, files):
    done = cli("verify", "mmse", "--vectors", "capture.npz", "--word", 12, "--sim", "myhdl", "--count", 2, "--json")
    assert done.status == 0 and done.json["jobs"] >= 2 * 12
    assert qrhdl.check(qrhdl.Mmse(m=2, n=1, carriers=12, word=12), vectors="capture.npz", sim="myhdl") >= 2 * 12


@pytest.mark.slow
@pytest.mark.parametrize("symbol_clocks", [28, 36])
def test_the_fifos_formula_is_the_hardwares(symbol_clocks):
    core = qrhdl.Mmse(n=1, carriers=24, word=12)
    receiver = Receiver("small", core, mhz=1, symbol_microseconds=symbol_clocks, symbols_per_slot=None)
    assert abs(receiver.fifo_by_formula - receiver.fifo_in_simulation()) <= core.filter_interval
