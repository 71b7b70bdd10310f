"""The inverse in 2n time units, real and complex."""

import numpy as np
import pytest

import qrhdl
from qrhdl.models.errors import InputError
from qrhdl.models.mgs import reference
from qrhdl.models.mgs.fast.bounds import inverse_tolerance
from qrhdl.models.norms import relative_error
from qrhdl.models.ports import OVERFLOW, SINGULAR
from qrhdl.models.reciprocal import ReciprocalUnit
from qrhdl.operations.accuracy import inverse_errors
from qrhdl.verif.stimulus.matrices import conditioned, on_grid
from qrhdl.verif.tests.cores.helpers import run
from qrhdl.verif.tests.export.plainness import crowded
from qrhdl.verif.tools.conversion import converted

pytestmark = pytest.mark.cores("mgs-inverse")

FAST = {"schedule": "fast"}
arithmetics = pytest.mark.parametrize("arith", ["log", "linear"])
numbers = pytest.mark.parametrize("is_complex", [False, True])


@pytest.fixture
def rng():
    return np.random.default_rng(14)


@numbers
def test_the_sum_over_unnormalised_columns_is_the_inverse(is_complex, rng):
    a = conditioned(rng, (20, 6, 6), 100, is_complex=is_complex)
    np.testing.assert_allclose(reference.fast_inverse(a), np.linalg.inv(a), atol=1e-10)


@pytest.mark.parametrize("frac", range(10, 31))
def test_the_reciprocal_is_below_one_and_within_its_bound(frac, rng):
    unit = ReciprocalUnit(frac)
    x = np.concatenate([[0, 2**frac - 1], rng.integers(0, 2**frac, 100_000)])
    inverse = unit(x) / 2 ** (frac + 1)
    # The argument stands for any real number that truncates to it.
    errors = [abs(inverse * (1 + (x + rest) / 2**frac) - 1).max() for rest in (0, 1)]
    assert inverse.max() < 1 and unit.error / 4 < max(errors) <= unit.error


@arithmetics
@numbers
@pytest.mark.parametrize("n", [2, 7, 16])
def test_the_model_is_within_its_derived_tolerance(arith, is_complex, n, rng):
    core = qrhdl.MgsInverse(n=n, arith=arith, complex=is_complex, **FAST)
    a = on_grid(8 * conditioned(rng, (20, n, n), 4, is_complex=is_complex), core.format)
    x, flags = core.decode(core.model(core.encode(a)))
    tolerance = inverse_tolerance(core, a)
    assert not flags.any() and tolerance.max() < 0.05
    assert (relative_error(x, reference.fast_inverse(a)) <= tolerance).all()


@pytest.mark.parametrize("parameters", [{"preset": "paper"}, {"word": 16}, {"word": 16, "arith": "linear"}], ids=str)
@pytest.mark.parametrize("condition", [10, 30])
def test_the_error_is_no_worse_than_the_classic_schedules(parameters, condition, rng):
    a = conditioned(rng, (4000, 4, 4), condition)
    fast, classic = (inverse_errors(a, qrhdl.inv(a, sim="model", **parameters, **each)) for each in (FAST, {}))
    assert np.median(fast) <= np.median(classic)


@arithmetics
def test_measured_channels_invert_with_no_embedding(arith, public_data):
    h = np.load(public_data / "channels" / "wifi_4x4.npy")
    x = qrhdl.inv(h, arith=arith, sim="model", **FAST)
    assert x.run.core.is_complex and x.run.latency == 8
    assert np.median(inverse_errors(h, x)) <= 5e-4 and np.mean(x.run.flags != 0) <= 0.005


@pytest.mark.parametrize("n", range(2, 10))
def test_latency_is_2n(n, rng):
    """From n = 9, the estimate measures the lean too."""
    core = qrhdl.MgsInverse(n=n, arith="linear", estimate=True, **FAST)
    leaning = np.eye(n) - rng.uniform(0, 0.3) * np.tril(np.ones((n, n)), -1)
    _, jobs = run(core, core.encode([8 * conditioned(rng, (n, n), 5), leaning]), "myhdl")
    assert jobs.latency.tolist() == [2 * n] * 2


@arithmetics
def test_stages_leave_the_bits_alone_and_settle_to_a_matrix_every_2n_clocks(arith, rng):
    a = 4 * conditioned(rng, (17, 2, 2), 5)
    results = []
    for stages in range(1, 5):
        core = qrhdl.MgsInverse(n=2, arith=arith, stages=stages, estimate=True, **FAST)
        trace, jobs = run(core, core.encode(a), "myhdl")
        rounds = trace.accept_clocks[stages:] - trace.accept_clocks[:-stages]
        assert (jobs.latency == stages * 4).all() and core.interval() == 4
        assert rounds.max() <= stages * 5 and (rounds[-1:] == stages * 4).all()
        results.append(trace.delivered)
    assert all(result == results[0] for result in results)


@pytest.mark.parametrize("stages", [5, 16])
def test_a_deep_ring_fills_every_other_slot_first_and_then_never_rests(stages, rng):
    core = qrhdl.MgsInverse(n=2, word=12, arith="linear", stages=stages, **FAST)
    trace, jobs = run(core, core.encode(4 * conditioned(rng, (2 * stages + 1, 2, 2), 5)), "myhdl")
    accepted = trace.accept_clocks
    assert (jobs.latency == stages * 4).all() and np.diff(accepted).min() == 2
    assert (accepted[stages:] - accepted[:-stages] == stages * 4).all()


def test_sixteen_stages_leave_no_multiplier_wider_than_a_dsp_block():
    """A lane that also updates Z takes two for each product. The table's interpolation takes none."""
    netlist = qrhdl.MgsInverse(arith="linear", complex=True, stages=16, **FAST)._elaborate().netlist
    multipliers = netlist.multipliers()
    assert len(multipliers) == 3 * 16 + 3 * 6 + 2 * 3 and multipliers[0] == (18, 18)


@pytest.mark.parametrize(("arith", "phase"), [("log", 1), ("linear", 1j)])
def test_a_flagged_matrix_does_not_disturb_the_next(arith, phase, simulator):
    core = qrhdl.MgsInverse(n=2, arith=arith, complex=phase == 1j, **FAST)
    good = [[4, phase], [-2, 3]]
    lowest = -core.format.limit * (1 + 1j if core.is_complex else 1)
    bad = [[1, 2], [2, 4]], [[0.02 * phase, 0], [0, 1]], np.zeros((2, 2)), np.full((2, 2), lowest)
    trace, jobs = run(core, core.encode([good, *(each for matrix in bad for each in (matrix, good))]), simulator)
    x, flags = core.decode(trace.delivered)
    assert (flags[[1, 5, 7]] & SINGULAR).all() and flags[3] == OVERFLOW
    assert abs(x[3, 0, 0] * phase - core.format.limit) < 0.01
    assert not flags[::2].any() and (x[::2] == x[0]).all() and (jobs.latency == 4).all()


@pytest.mark.parametrize("n", [1, 3, 16])
def test_complex_data_chooses_the_complex_core(n, rng):
    a = conditioned(rng, (3, n, n), 5, is_complex=True)
    x = qrhdl.inv(a, sim="model", **FAST)
    assert x.run.core == qrhdl.MgsInverse(n=max(n, 2), complex=True, **FAST)
    assert (relative_error(x, np.linalg.inv(a)) < x.run.estimate).all() and x.run.estimate.max() < 0.01


@pytest.mark.parametrize(("is_complex", "chosen", "n"), [(False, None, 3), (False, True, 3), (True, False, 6)])
def test_either_core_takes_either_data(is_complex, chosen, n, rng):
    a = conditioned(rng, (3, 3, 3), 5, is_complex=is_complex)
    x = qrhdl.inv(a, complex=chosen, sim="model", **FAST)
    assert (x.run.core.n, x.run.core.is_complex, x.dtype) == (n, bool(chosen), a.dtype)
    assert relative_error(x, np.linalg.inv(a)).max() < 2e-3


def test_the_commands_take_both_options(cli, rng):
    np.save("h.npy", conditioned(rng, (2, 2, 2), 5, is_complex=True))
    found = cli("size", "mgs-inverse", "h.npy", "--schedule", "fast", "--error", "1e-2", "--json").json
    assert "--n 2" in found["export"] and "--schedule fast --complex" in found["export"]
    assert "--schedule fast --complex" in cli("invert", "h.npy", "--schedule", "fast", "--sim", "model").out


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"complex": True}, "add --schedule fast"), ({"schedule": "quick"}, "classic or fast, not 'quick'")],
)
def test_options_that_cannot_be_built_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        qrhdl.MgsInverse(**parameters)


def test_a_complex_lane_has_three_multipliers():
    """Beside those, each part of three columns is divided, and one table interpolates."""
    netlist = qrhdl.MgsInverse(arith="linear", complex=True, **FAST)._elaborate().netlist
    assert len(netlist.multipliers()) == 3 * 16 + 2 * 3 + 1


@arithmetics
def test_the_hdl_of_a_complex_8_by_8_inverter_has_short_lines_of_one_statement(arith):
    core = qrhdl.MgsInverse(n=8, arith=arith, complex=True, **FAST)
    lines = converted(core, "vhdl" if arith == "linear" else "verilog").read_text().splitlines()
    assert crowded(lines) == [] and max(map(len, lines)) <= 200
