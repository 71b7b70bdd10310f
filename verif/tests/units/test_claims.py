"""A broken claim fails the regression if the value matters, even where the model wraps in the same way."""

import pytest

import qrhdl
from qrhdl.models.ports import Beats
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.debugging.failure import mismatch_in
from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import Design, claims, simulate
from qrhdl.verif.sim.script import Script
from qrhdl.verif.tests.units.narrowing import ROUTES, Narrowing
from qrhdl.verif.tests.units.probe_cores import PROBE_CHECKS


def check(rows, *, watched=True):
    core = Narrowing(word=12)
    script = Script.plain(Beats.of(rows))
    judge(core, script, simulate(Design(core, is_watched=watched), script, "verilator"), PROBE_CHECKS)


def test_what_fits_and_what_is_never_used_pass(need):
    need("verilator")
    check([[-32, 0, 7], [32, 64, 0], [31, 63, 7], [-2048, -1, 0], [0, 0, 7]])


@pytest.mark.parametrize("route", [1, 2, 4], ids=ROUTES)
@pytest.mark.parametrize(("x", "y", "claim"), [(32, 0, 0), (-33, 0, 0), (0, 64, 1), (0, -1, 1)])
def test_a_value_that_does_not_fit_names_its_line(x, y, claim, route, need):
    need("verilator")
    rows = [[1, 1, 7], [x, y, route], [1, 1, 7]]
    line = Narrowing._circuit.__code__.co_firstlineno + 4 + claim
    check(rows, watched=False)
    with pytest.raises(Mismatch, match=rf"did not fit its bits, at [\w.]*narrowing:{line}$"):
        check(rows)


def test_a_replay_checks_the_claims_too(need):
    need("verilator")
    replay = Replay(Design(Narrowing(word=12)), "verilator", 1, Script.plain(Beats.of([[32, 0, 1]])))
    assert mismatch_in(replay).kind == "assertion"


def test_folding_keeps_every_claim_of_a_cell():
    plain, folded = (set(claims.monitor(qrhdl.GivensQr(n=2, fold=fold)).claims) for fold in (1, 8))
    assert any("boundary" in claim for claim in plain) and plain < folded
