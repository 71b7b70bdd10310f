"""Each proof can fail."""

import re
import shlex
from pathlib import Path

import pytest

import qrhdl
from qrhdl.models.errors import CheckError, InputError
from qrhdl.verif.proof.builds import Proof, require, selected
from qrhdl.verif.regression.selection import Selection
from qrhdl.verif.sim.design import Design
from qrhdl.verif.tests.product.test_verify import verify
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.dump import Dump

CORE = qrhdl.Vectorer(word=12, real=True)
# Each is a list of (pattern, replacement) for the body of the top module.
FAULTS = {
    # Only one value of the input sets this off, which random stimulus would not find.
    "stream": [(r"assign m_axis_tdata = ", r"\g<0>(s_axis_tdata[11:0] == 12'h123) ^ ")],
    # The core does not notice the first beat that leaves, and gives it again.
    "beats": [
        (r"(?<![.\w])m_axis_tready", "(m_axis_tready & has_given)"),
        (r"^", "reg has_given; always @(posedge CLOCK) has_given <= RUNNING & (has_given | m_axis_tvalid);\n"),
    ],
    # Its output waits for a request on the input, which need never come.
    "progress": [
        (r"(?<![.\w])m_axis_tready", "(m_axis_tready & s_axis_tvalid)"),
        (r"assign m_axis_tvalid = ", r"\g<0>s_axis_tvalid & "),
    ],
    "latency": [(r"assign m_axis_tvalid = ", r"\g<0>m_axis_tready & ")],
}


@pytest.fixture
def prove_with(cli, need):
    need(require)
    from qrhdl.verif.proof.proving import prove

    def run(core, claim, edits):
        head, body = re.match(r"(.*\n\);\n)(.*)", converted(core, "verilog").read_text(), re.DOTALL).groups()
        for pattern, replacement in edits:
            body, count = re.subn(pattern, replacement, body)
            assert count
        body = body.replace("CLOCK", core._clock_and_reset[0]).replace("RUNNING", "aresetn" if core.bus else "!rst")
        Path(f"{core.top}.v").write_text(head + body)
        prove(Proof(Design(core, Path(f"{core.top}.v")), claim), Path("out"))

    return run


@pytest.mark.parametrize("planted", selected(Selection()), ids=str)
@pytest.mark.slow
def test_a_planted_fault_breaks_each_proof_and_leaves_a_dump(planted, prove_with, cli):
    with pytest.raises(CheckError, match=f"{planted.claim}.* is broken") as caught:
        prove_with(planted.design.core, planted.claim, FAULTS[planted.claim])
    command = shlex.split(str(caught.value).partition("qrhdl ")[2])
    shown = cli(*command, "m_axis_tvalid")
    resets = Dump(command[-1]).resets()
    assert shown.status == 0 and resets[0] and len(resets) > 1 and not any(resets[1:])


@pytest.mark.parametrize(
    ("core", "claim", "register"),
    [
        (CORE, "beats", "spare_valid"),
        (qrhdl.GivensQr(word=12, n=1, real=True, rhs=0, fold=32), "beats", "queue_tail"),
    ],
    ids=str,
)
def test_a_register_that_reset_misses_is_found(core, claim, register, prove_with):
    with pytest.raises(CheckError, match="is broken"):
        prove_with(core, claim, [(f"{register} <= 0;", "")])


@pytest.mark.parametrize("claim", ["stream", "beats"])
def test_a_claim_that_holds_only_because_nothing_happens_fails(claim, prove_with):
    silenced = [(r"assign m_axis_tvalid = ", r"\g<0>!1'b1 & "), (r"assign s_axis_tready = ", r"\g<0>!1'b1 & ")]
    with pytest.raises(CheckError, match="cover is not reached"):
        prove_with(CORE, claim, silenced)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "replacement", "complaint"),
    [
        (r"posedge clk(?=\) begin\s+if \(rst\) begin\s+result_valid)", "negedge clk", "rising edge, at result_valid"),
        (r"posedge clk(?=\) begin\s+if \(rst\) begin\s+result_valid)", "posedge s_axis_tvalid", "rising edge"),
        (r"assign m_axis_tvalid = (\w+);", r"reg l; always @* if (clk) l = \1; assign m_axis_tvalid = l;", "a latch"),
        (r"assign m_axis_tvalid = ", r"\g<0>m_axis_tvalid & rst | ", "logic loop"),
        (r"^", "assign m_axis_tvalid = rst;", "conflicting drivers|Drivers conflicting"),
        (r"^", "assign = ;", r"vectorer\.v:\d+: .*syntax error"),
    ],
)
def test_a_file_that_the_proofs_cannot_model_is_refused(pattern, replacement, complaint, prove_with):
    with pytest.raises(InputError, match=complaint):
        prove_with(CORE, "beats", [(pattern, replacement)])


@pytest.mark.slow
@pytest.mark.parametrize(("words", "complaint"), [(["--word", "14"], "ports are not those"), (["--word", "12"], "")])
def test_a_files_ports_must_be_the_builds(words, complaint, cli, need):
    need(require)
    status, result = verify("vectorer", "--real", *words, "--profile", "proof", "--hdl", converted(CORE, "verilog"))
    assert (status, len(result.get("proved", []))) == ((2, 0) if complaint else (0, 4))
    assert complaint in result.get("error", "")


def test_the_proof_extra_needs_no_yosys_of_the_systems(prove_with, monkeypatch):
    find = processes.find
    monkeypatch.setattr(processes, "find", lambda tool: find("no-such-tool" if tool == "yosys-abc" else tool))
    monkeypatch.setitem(processes.INSTALL, "no-such-tool", "")
    prove_with(CORE, "stream", [])
    with pytest.raises(CheckError, match="is broken"):
        prove_with(CORE, "stream", FAULTS["stream"])


@pytest.mark.slow
def test_the_profile_runs_on_workers_and_reaches_the_report(cli, need):
    need(require)
    status, result = verify("vectorer", "--profile", "proof", "-n", "2", "--report", "out")
    assert (status, result["passed"], result["failed"]) == (0, 4, 0)
    assert "--real: latency" in Path("out/index.html").read_text()
