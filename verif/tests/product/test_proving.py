"""Each proof can fail."""

import re
import shlex
from pathlib import Path

import pytest

import qrhdl
from qrhdl.models.errors import CheckError
from qrhdl.verif.proof import Proof, prove, require
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.hdl import converted
from qrhdl.verif.tests.product.test_verify import verify
from qrhdl.waves.dump import Dump

CORE = qrhdl.Vectorer(word=12, real=True)


@pytest.fixture
def faulty(cli, need):
    def plant(pattern, replacement):
        need(require)
        text, count = re.subn(pattern, replacement, converted(CORE, "verilog").read_text())
        assert count
        Path("vectorer.v").write_text(text)
        return Design(CORE, Path("vectorer.v"))

    return plant


@pytest.mark.parametrize(
    ("claim", "pattern", "replacement"),
    [
        # Only one value of one field sets this off, which random stimulus would not find.
        ("stream", r"(m_axis_tuser = )", r"\1(s_axis_tdata[35:0] == 36'h123456789) ^ "),
        ("beats", r"spare_valid <= 0;", ""),
        ("progress", r"(m_axis_tvalid = )", r"\1!spare_valid & "),
        ("latency", r"(m_axis_tvalid = )", r"\1m_axis_tready & "),
    ],
)
@pytest.mark.slow
def test_a_planted_fault_breaks_the_claim_and_leaves_a_dump(claim, pattern, replacement, faulty, cli):
    with pytest.raises(CheckError, match=f"{claim} is broken") as caught:
        prove(Proof(faulty(pattern, replacement), claim), Path("out"))
    command = shlex.split(str(caught.value).partition("qrhdl ")[2])
    shown, resets = cli(*command, "s_axis_tdata*"), Dump(command[-1]).resets()
    assert shown.status == 0 and "x1" in shown.out and resets[0] and len(resets) > 1 and not any(resets[1:])


def test_a_claim_that_holds_only_because_nothing_happens_fails(faulty):
    with pytest.raises(CheckError, match="cover is not reached"):
        prove(Proof(faulty(r"(m_axis_tvalid = )", r"\1!1'b1 & "), "stream"), Path("out"))


@pytest.mark.slow
def test_the_profile_runs_on_workers_and_reaches_the_report(cli, need):
    need(require)
    status, result = verify("vectorer", "--profile", "proof", "-n", "2", "--report", "out")
    assert (status, result["passed"], result["failed"]) == (0, 4, 0)
    assert "--real: latency" in Path("out/index.html").read_text()
