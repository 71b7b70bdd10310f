"""Every table entry, leading bit and clamp of the shared formulas."""

import pytest

from qrhdl.models.ports import Beats
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.sim.script import Script
from qrhdl.verif.tests.units.formulas import FORMULAS, Alone
from qrhdl.verif.tests.units.probe_cores import PROBE_CHECKS

SLOW_BEATS = 400


@pytest.mark.slow
@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_equals_its_model(formula, simulator):
    core = Alone(formula=formula)
    inputs = FORMULAS[formula].inputs()
    # An odd step, as the inputs count in powers of two.
    script = Script.plain(Beats.of(inputs if simulator == "verilator" else inputs[:: len(inputs) // SLOW_BEATS | 1]))
    judge(core, script, trace := simulate(Design(core).watched, script, simulator), PROBE_CHECKS)
    assert len(trace.delivered) == len(script.beats)
