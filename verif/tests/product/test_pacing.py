"""`size` with a data rate. test_folding.py shows that the intervals it relies on are the hardware's."""

import numpy as np
import pytest

import qrhdl
from qrhdl.sizing.pacing import choose_fold

RNG = np.random.default_rng(2)


@pytest.mark.slow
def test_size_confirms_and_exports_the_fold_that_it_chose(cli):
    a = np.eye(2) + 0.2 * RNG.normal(size=(2, 2, 2))
    np.save("a.npy", a)
    words = ["size", "givens-qr", "a.npy", "--real", "--error", "0.1", "--rate", "3e7", "--clock"]
    printed = cli(*words, "1e8", "--json").json
    del printed["read"]
    assert (printed["fold"], printed["rows_per_second"]) == (3, 1e8 / 3) and "--fold 3" in printed["export"]
    assert qrhdl.size("givens-qr", a, real=True, error=0.1, rate=3e7, clock=1e8) == printed
    slow = cli(*words, "100")
    assert slow.status == 1 and "none keeps up: the most is 100 rows a second" in slow.out


def test_size_compares_the_clock_with_its_estimate(cli):
    words = ["size", "mgs-inverse", "--n", "2", "--cond", "2", "--error", "0.1", "--sim", "myhdl"]
    alone = cli(*words, "--json").json
    hertz = alone["estimated_mhz"] * 1e6
    assert alone["reaches_clock"] is None
    assert cli(*words, "--clock", str(hertz), "--json").json["reaches_clock"] is True

    too_fast = cli(*words, "--clock", str(2 * hertz))
    assert too_fast.status == 0
    assert "an estimate, not routed" in too_fast.out
    assert "below your" in too_fast.out and "more --stages" in too_fast.out


@pytest.mark.parametrize(
    ("name", "shape", "rate", "fold"),
    [
        ("beamformer", (50, 8), 2e6, 50),
        ("beamformer", (50, 8), 2.001e6, 49),
        ("beamformer", (50, 8), 1, 256),
        ("beamformer", (50, 8), 1e8, 1),
        ("beamformer", (50, 8), 1.01e8, None),
        ("givens-qr", (4, 4), 1e7, 10),
        # Each job's triangle takes n more slots to leave.
        ("givens-solve", (4, 4), 2e6, 25),
        ("givens-solve", (36, 4), 2e6, 45),
        ("givens-solve", (4, 4), 5e7, None),
    ],
)
def test_the_largest_fold_that_keeps_up_at_100_mhz(name, shape, rate, fold):
    arrays = [RNG.normal(size=shape), *[np.ones(shape[0])] * (name == "givens-solve")]
    pace = choose_fold(name, {}, arrays, rate, 1e8)
    assert pace.fold == fold and (pace.rows_per_second >= rate) == (fold is not None)


def test_a_narrow_bus_limits_the_rate():
    """Eight complex int16 samples are eight beats of 32 bits, or two of 128."""
    x = [RNG.normal(size=(50, 8)) + 1j]
    assert choose_fold("beamformer", {"bus": 32}, x, 2e7, 1e8)[:2] == (None, 1e8 / 8)
    assert choose_fold("beamformer", {"bus": 128}, x, 2e7, 1e8)[:2] == (5, 2e7)
    a = RNG.normal(size=(4, 4)) + 1j
    for bus in ("aligned", 32):
        assert choose_fold("givens-solve", {"bus": bus}, [a, a[0]], 2e6, 1e8) == (25, 2e6, 4)


@pytest.mark.parametrize(
    ("core", "options", "advice"),
    [
        ("givens-qr", {"rate": 1e6}, "give both --rate"),
        ("givens-qr", {"clock": -1e6}, "--clock is in Hz"),
        *[("givens-qr", {"rate": bad, "clock": 1e8}, "above 0") for bad in (0, np.nan, np.inf, "2M")],
        ("givens-qr", {"rate": 1e6, "clock": 1e8, "fold": 2}, "leave out fold"),
        ("mgs-inverse", {"rate": 1e6, "clock": 1e8}, "does not fold; .* givens-qr, givens-solve, beamformer"),
    ],
)
def test_a_bad_rate_is_refused(core, options, advice):
    with pytest.raises(qrhdl.InputError, match=advice):
        qrhdl.size(core, np.eye(2), error=0.1, **options)
