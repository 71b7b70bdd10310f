"""The claims of Singh, Prasad and Balsara."""

from collections import Counter

import numpy as np
import pytest

import qrhdl
from qrhdl.models.mgs import bounds, reference
from qrhdl.models.norms import frobenius, orthogonality_error, relative_error
from qrhdl.models.ports import OVERFLOW, SINGULAR
from qrhdl.operations.accuracy import inverse_errors
from qrhdl.verif.stimulus.matrices import conditioned, gaussian, on_grid
from qrhdl.verif.tests.cores.helpers import run
from qrhdl.verif.tests.export.plainness import crowded
from qrhdl.verif.tools.conversion import converted

pytestmark = pytest.mark.cores("mgs-inverse", "mgs-qr")


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.mark.parametrize("algorithm", [reference.cgs, reference.mgs])
def test_gram_schmidt_agrees_with_numpy(rng, algorithm):
    a = gaussian(rng, (20, 7, 4), is_complex=True)
    q, r = algorithm(a)
    _, expected = np.linalg.qr(a)
    np.testing.assert_allclose(q @ r, a, atol=1e-13)
    np.testing.assert_allclose(abs(r), abs(expected), atol=1e-13)


def test_the_inverse_is_r_inverse_times_q_transposed(rng):
    a = conditioned(rng, (20, 6, 6), 100)
    r = reference.mgs(a)[1]
    np.testing.assert_allclose(reference.triangular_inverse(r), np.linalg.inv(r), atol=1e-11)
    np.testing.assert_allclose(reference.inverse(a), np.linalg.inv(a), atol=1e-10)


def test_mgs_loses_orthogonality_as_the_condition_and_cgs_as_its_square(rng):
    a = conditioned(rng, (50, 8, 8), 1e6)
    epsilon = np.finfo(float).eps
    assert orthogonality_error(reference.mgs(a)[0]).max() < 8 * epsilon * 1e6
    assert np.median(orthogonality_error(reference.cgs(a)[0])) > 1000 * epsilon * 1e6


def test_the_real_embedding_multiplies_and_inverts_as_the_complex_matrix(rng):
    h = gaussian(rng, (3, 3), is_complex=True)
    x = gaussian(rng, (3, 2), is_complex=True)
    np.testing.assert_allclose(reference.embed(h) @ reference.embed(x), reference.embed(h @ x))
    np.testing.assert_allclose(reference.extract(np.linalg.inv(reference.embed(h))), np.linalg.inv(h))


def test_operation_counts():
    # The paper's text says 29 logs; its own table gives 37.
    assert np.sum(list(reference.inversion_operations(4).values()), axis=0).tolist() == [202, 37, 111]
    for n in range(2, 17):
        pairs = n * (n - 1) // 2
        printed = ((4 * n - 1) * pairs + (2 * n - 1) * n, (n + 1) * pairs + n, 2 * n * pairs + n * n)
        assert reference.inversion_operations(n)["qr"] == printed


@pytest.mark.parametrize("n", range(2, 9))
def test_latency_is_5n_minus_2(simulator, n, rng):
    core = qrhdl.MgsInverse(n=n)
    _, jobs = run(core, core.encode(8 * conditioned(rng, (1, n, n), 5)), simulator)
    assert jobs.latency.tolist() == [5 * n - 2]


@pytest.mark.parametrize("core_type", [qrhdl.MgsInverse, qrhdl.MgsQr])
def test_stages_interleave_matrices_and_leave_the_bits_alone(core_type, rng):
    a = 4 * conditioned(rng, (9, 2, 2), 5)
    results = []
    for stages in (1, 2, 3, 4, 6):
        core = core_type(n=2, stages=stages)
        trace, jobs = run(core, core.encode(a), "myhdl")
        assert (jobs.latency == stages * 8).all()
        assert trace.accept_clocks[stages] - trace.accept_clocks[0] == stages * core.interval()
        results.append(trace.delivered)
    assert all(result == results[0] for result in results)


def test_a_flagged_matrix_does_not_disturb_the_next(simulator):
    core = qrhdl.MgsInverse(n=2)
    good = [[4, 1], [-2, 3]]
    trace, _ = run(core, core.encode([good, [[1, 2], [2, 4]], good, [[0.02, 0], [0, 1]], good]), simulator)
    x, flags = core.decode(trace.delivered)
    assert flags[1] & SINGULAR and flags[3] == OVERFLOW and x[3, 0, 0] == core.format.limit - core.format.lsb
    assert not flags[::2].any() and (x[::2] == x[0]).all()


@pytest.mark.parametrize("parameters", [{}, {"word": 24}, {"word": 14}, {"word": 32, "arith": "linear"}])
@pytest.mark.parametrize("n", [2, 7, 16])
def test_equations_8_and_9_hold_with_the_derived_constants(parameters, n, rng):
    core = qrhdl.MgsQr(n=n, **parameters)
    a = on_grid(8 * conditioned(rng, (20, n, n), 4), core.format)
    q, r, flags = core.decode(core.model(core.encode(a)))
    tolerance = bounds.orthogonality_tolerance(core, a)
    assert not flags.any() and np.isfinite(tolerance).all()
    assert (orthogonality_error(q) <= tolerance).all()
    assert (frobenius(q @ r - a) <= bounds.factorisation_tolerance(core, a)).all()


def test_the_paper_preset_has_the_published_tables_and_three_percent_at_condition_3(rng):
    tables = qrhdl.MgsInverse(preset="paper").arithmetic
    assert [(len(table.base), table.frac, table.rest_bits) for table in (tables.log_table, tables.exp_table)] == [
        (64, 15, 0),
        (256, 15, 0),
    ]
    a = conditioned(rng, (1000, 4, 4), 3)
    x = qrhdl.inv(a, preset="paper", sim="model")
    assert not x.run.flags.any() and relative_error(x, np.linalg.inv(a)).max() < 0.03


@pytest.mark.parametrize(("word", "median", "worst"), [(18, 5e-3, 0.25), (24, 1e-4, 0.01)])
def test_measured_channels(public_data, word, median, worst):
    h = np.load(public_data / "channels" / "wifi_4x4.npy")
    x = qrhdl.inv(h, word=word, sim="model")
    errors = inverse_errors(h, x)
    flagged = x.run.flags != 0
    assert np.median(errors) <= median and errors[~flagged].max() <= worst and flagged.mean() <= 0.05


def test_the_published_inverse(public_data):
    example = np.load(public_data / "nag" / "dgetri.npz")
    np.testing.assert_allclose(qrhdl.inv(example["A"], word=32, arith="linear"), example["x_published"], atol=5.1e-5)


@pytest.mark.parametrize("arith", ["log", "linear"])
@pytest.mark.parametrize("stages", [1, 4])
def test_the_lanes_share_their_modules(arith, stages):
    """Only log and exp differ, by the format that they convert."""
    netlist = qrhdl.MgsInverse(n=4, arith=arith, stages=stages)._elaborate().netlist
    kinds = Counter({each.module.content: each.module.kind for each in netlist.placements}.values())
    assert {"lane", "pivot_lane", "root", "divide"} <= kinds.keys()
    assert {kind: count for kind, count in kinds.items() if count > 1} == (
        {"log": 3, "exp": 2} if arith == "log" else {}
    )


@pytest.mark.parametrize("language", ["verilog", "vhdl"])
def test_the_hdl_of_an_8_by_8_inverter_has_short_lines_of_one_statement(language):
    lines = converted(qrhdl.MgsInverse(n=8), language).read_text().splitlines()
    assert crowded(lines) == [] and max(map(len, lines)) <= 200
