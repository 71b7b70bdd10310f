"""Each kind of proof can fail."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import qrhdl
from qrhdl.models.errors import CheckError, InputError
from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.base import EVERY_BEAT
from qrhdl.verif.proof.builds import Proof, require, selected
from qrhdl.verif.proof.outcomes import UndecidedError
from qrhdl.verif.regression.selection import Selection
from qrhdl.verif.sim.design import Design
from qrhdl.verif.tests.product.handshake_faults import HANDSHAKE_FAULTS, QR, WAITS_FOR_READY, edited
from qrhdl.verif.tests.product.test_verify import verify
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.dump import Dump

CORE = qrhdl.Vectorer(word=12, real=True)
# Its output waits for a request on the input, which need never come.
WAITS_FOR_INPUT = [
    (r"(?<![.\w])m_axis_tready", "(m_axis_tready & s_axis_tvalid)"),
    (r"assign m_axis_tvalid = ", r"\g<0>s_axis_tvalid & "),
]
# Each is a list of (pattern, replacement) for the body of the top module.
FAULTS = {
    # Only one value of the input sets this off, which random stimulus would not find.
    "stream": [(r"assign m_axis_tdata = ", r"\g<0>(s_axis_tdata[11:0] == 12'h123) ^ ")],
    # The core does not notice the first beat that leaves, and gives it again.
    "beats": [
        (r"(?<![.\w])m_axis_tready", "(m_axis_tready & has_given)"),
        (r"^", "reg has_given; always @(posedge CLOCK) has_given <= RUNNING & (has_given | m_axis_tvalid);\n"),
    ],
    "progress": WAITS_FOR_INPUT,
    "latency": WAITS_FOR_INPUT,
}
PART_FAULTS = {
    # A matrix comes in although every slot is in use.
    "the inlet": [(r"assign has_slot = ", r"\g<0>slots_in_use == 2 || ")],
    # A retry is forgotten, so its matrix is never answered.
    "the slots": [(r"\bhas_retry <= ", r"\g<0>1'b0 && ")],
    "the outlet": FAULTS["beats"],
}


@pytest.fixture
def prove_with(cli, need):
    need(require)
    from qrhdl.verif.proof.proving import prove

    def run(core, claim, edits, part=None):
        prove(Proof(Design(core, edited(core, edits)), claim, part), Path("out"))

    return run


def kind_of(proof):
    """Proofs of one kind have the same claim, the same method, and the same logic for it in their harnesses."""
    core = proof.design.core
    has_bus = bool(core.bus)
    if proof.claim in ("stream", "latency"):
        return proof.claim, has_bus

    answer = exercise(core).answer_shape(core)
    plan = exercise(core).proof_plan(core)
    method = (proof.part and proof.part.name, bool(proof.bound), bool(plan.own_count))
    jobs = (answer.is_pipelined, core.has_packets, bool(core._batched_beats), bool(answer.is_answered))
    answers = (answer.is_counted == EVERY_BEAT, answer.is_in_answer == EVERY_BEAT)
    return proof.claim, method, jobs, answers


def one_proof_of_each_kind():
    """The build with the least latency stands for its kind, as it has about the fewest states."""
    found = {}
    for proof in sorted(selected(Selection()), key=lambda proof: proof.design.core.latency()):
        found.setdefault(kind_of(proof), proof)
    return list(found.values())


@pytest.mark.parametrize("planted", one_proof_of_each_kind(), ids=str)
@pytest.mark.slow
def test_a_planted_fault_breaks_each_kind_of_proof_and_leaves_a_dump(planted, prove_with, cli):
    with pytest.raises(CheckError, match=f"{planted.claim}.* is broken") as caught:
        edits = PART_FAULTS[planted.part.name] if planted.part else FAULTS[planted.claim]
        prove_with(planted.design.core, planted.claim, edits, planted.part)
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
    page = Path("out/index.html").read_text()
    assert "--real: latency" in page
    assert result["assumptions"] and all(assumption in page for assumption in result["assumptions"])


@pytest.mark.slow
@pytest.mark.parametrize("fault", HANDSHAKE_FAULTS, ids=lambda fault: fault.name)
def test_each_handshake_fault_is_found(fault, prove_with):
    with pytest.raises(CheckError, match="is broken"):
        prove_with(fault.core, fault.claim, fault.edits)


@pytest.mark.slow
def test_a_shell_that_reads_tlast_without_tvalid_fails(cli, need):
    need(require)
    core = qrhdl.MgsInverse(n=2, word=12, schedule="fast", bus=64)
    source = converted(core, "verilog").read_text()
    sound = "dropping & beat_valid & beat_last"
    assert sound in source
    Path("shell.v").write_text(source.replace(sound, "dropping & beat_last"))

    status, result = verify(*core.arguments, "--hdl", "shell.v", "--profile", "proof", "-n", "1")
    assert status == 1
    assert "beats, bounded to 3 packet(s) is broken" in result["failures"][0]
    assert result["proved"] == [f"{core}: stream"]


@pytest.mark.slow
def test_a_tvalid_that_waits_for_tready_fails_its_proof_and_in_icarus(cli, need):
    need(require)
    need("icarus")
    words = [*QR.arguments, "--hdl", edited(QR, WAITS_FOR_READY), "-n", "1"]

    status, result = verify(*words, "--profile", "proof")
    assert (status, result["failed"]) == (1, 1)
    assert "progress is broken" in result["failures"][0]

    status, result = verify(*words, "--sim", "icarus", "--count", "8")
    assert status == 1
    assert "m_axis_tvalid waited for m_axis_tready" in result["failures"][0]


def test_a_bounded_proof_states_its_bound_and_each_value_that_it_leaves_out():
    stream, beats, progress = selected(Selection(["beamformer"], parameters={"n": 2, "bus": 128}))
    more = " ".join(text for text in beats.assumptions if text not in stream.assumptions)
    assert beats.assumptions == progress.assumptions
    assert all(word in more for word in ("m_axis_tlast", "1 packet", "header", "gain"))


def test_a_handshake_that_depends_on_data_is_proved_without_the_data(prove_with, monkeypatch):
    """With its three wide registers and their sums, this design is far beyond the decision diagrams."""
    from qrhdl.verif.proof import limits

    monkeypatch.setattr(limits, "MEGABYTES", 1000)
    pauses = """
        reg [23:0] a, b, c;
        reg is_paused;
        always @(posedge clk) begin
            a <= s_axis_tdata;
            b <= b + {a[10:0], a[23:11]};
            c <= c + {b[4:0], b[23:5]} + a;
            is_paused <= !is_paused && c > b;
        end
    """
    edits = [
        (r"(?<![.\w])s_axis_tvalid", "(s_axis_tvalid & !is_paused)"),
        (r"assign s_axis_tready = ", r"\g<0>!is_paused & "),
    ]
    prove_with(QR, "progress", [*edits, (r"^", pauses)])


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "cause"), [("SECONDS = 0.01", "over 0.01 s"), ("MEGABYTES = 1", "over 1 MB")])
def test_past_a_limit_a_users_design_is_undecided_and_the_command_fails(limit, cause, cli, need, monkeypatch):
    need(require)
    file = converted(QR, "verilog")
    # With nothing in the cache, even the quickest proof has to start Yosys.
    monkeypatch.setenv("QRHDL_CACHE", "empty")
    words = ["verify", *QR.arguments, "--hdl", str(file), "--profile", "proof", "-n", "1", "--json", "--report", "out"]
    program = f"from qrhdl.verif.proof import limits; limits.{limit}; from qrhdl.scripts.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)

    result = json.loads(done.stdout)
    assert (done.returncode, result["passed"], result["proved"], len(result["undecided"])) == (1, 0, [], 3)
    assert all(cause in failure for failure in result["failures"])
    assert "3 of the failed proofs are undecided" in Path("out/index.html").read_text()


def test_a_proof_whose_process_dies_is_undecided(need):
    need(require)
    from qrhdl.verif.proof.limits import run_within_limits

    for ending in (lambda: os._exit(0), lambda: signal.raise_signal(signal.SIGKILL)):
        with pytest.raises(UndecidedError, match="died"):
            run_within_limits("a proof", ending)


def test_the_memory_of_a_proofs_tool_counts_and_the_tool_is_ended(cli, need, monkeypatch):
    need(require)
    import psutil

    from qrhdl.verif.proof import limits

    monkeypatch.setattr(limits, "MEGABYTES", 100)
    tool = "import os, time; open('pid', 'w').write(str(os.getpid())); held = b'x' * 300_000_000; time.sleep(60)"
    with pytest.raises(UndecidedError, match="over 100 MB"):
        limits.run_within_limits("a proof", lambda: processes.run([sys.executable, "-c", tool]))

    # Where nothing adopts an orphan, it stays as a zombie.
    deadline = time.monotonic() + 10
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(int(Path("pid").read_text())).status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
