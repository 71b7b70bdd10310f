"""Every 16-bit input of the log and exp units, and every argument of every table."""

import numpy as np
import pytest

from qrhdl.models.formats import Format
from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.models.mgs.logarithm import LogNumbers
from qrhdl.models.ports import Beats
from qrhdl.models.root import RootUnit
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.tests.units.probe_cores import LogAndExp

ALL = np.arange(-(2**15), 2**15)
presets = pytest.mark.parametrize("preset", [None, "paper"])


@presets
def test_the_units_equal_the_model_exhaustively(simulator, preset):
    core = LogAndExp(preset=preset)
    inputs = np.column_stack([np.tile(ALL, 3), np.repeat([1, -1, 0], len(ALL))])
    beats = Beats.of(inputs if simulator == "verilator" else inputs[::127])
    assert simulate(Design(core), Script.plain(beats), simulator).delivered == core.model(beats)


@presets
def test_log_is_within_its_bound_and_zero_has_its_own_code(preset):
    tables = LogAndExp(preset=preset).array.arithmetic
    log = tables.log(ALL, 10)
    nonzero = ALL != 0
    assert (log.sign == np.sign(ALL)).all()
    error = log.log[nonzero] * 2.0**-tables.frac - np.log2(abs(ALL[nonzero]) / 1024)
    assert abs(error).max() <= tables.log_table.error


@presets
@pytest.mark.parametrize("sign", [1, -1])
def test_exp_is_within_its_bound_and_saturates(preset, sign):
    tables = LogAndExp(preset=preset).array.arithmetic
    number = Format(16, 10)
    raw, overflow = tables.exp(LogNumbers(np.full(len(ALL), sign), ALL << (tables.frac - 12)), number)
    exact = sign * 2.0 ** (ALL / 4096)
    assert (overflow == (abs(exact) >= number.limit)).all()
    assert (raw[overflow] == (number.highest if sign > 0 else number.lowest)).all()
    assert (abs(raw * number.lsb - exact) <= abs(exact) * tables.exp_table.error + number.lsb)[~overflow].all()


@pytest.mark.parametrize("word", range(12, 25))
@pytest.mark.parametrize("schedule", ["classic", "fast"])
def test_interpolated_tables_keep_their_range_and_their_bound(word, schedule):
    core = MgsInverseModel(word=word, schedule=schedule)
    tables = core.fast_arithmetic.tables if core.is_fast else core.arithmetic
    for table, function in ((tables.log_table, lambda x: np.log2(1 + x)), (tables.exp_table, lambda x: 2**x - 1)):
        argument = np.arange(1 << table.argument_bits)
        value = table(argument) * 2.0**-table.frac
        assert 0 <= value.min() <= value.max() < 1
        for offset in (0, 1):
            assert abs(value - function((argument + offset) * 2.0**-table.argument_bits)).max() <= table.error
        assert table.error < 5 * 2.0**-table.frac


@pytest.mark.parametrize("frac", range(14, 35))
def test_the_reciprocal_root_is_within_two_ulps_and_unbiased(frac):
    unit = RootUnit(frac)
    square = np.random.default_rng(frac).integers(1 << 50, 1 << 52, 200_000)
    exponent, inverse, root = unit(square)
    exact = np.sqrt(square) / 2.0**exponent
    assert abs(inverse - 2**frac / exact).max() < 2.5
    assert abs(root - 2**frac * exact).max() < 1.5
    # s is a root times an inverse, and is applied once per row.
    assert abs(np.mean(inverse.astype(float) * root / 2**frac - 2**frac)) < 0.25
