"""Every kind of core passes the check in a dump without a legend, and the replay blames only what is wrong."""

import re

import pytest

import qrhdl
from qrhdl.rtl.compiler.net import primitives
from qrhdl.verif.dumps import operators
from qrhdl.verif.dumps.checking import Verdict
from qrhdl.verif.dumps.faults import FaultError
from qrhdl.verif.dumps.replay import replay
from qrhdl.verif.dumps.sources import hdl_lines
from qrhdl.verif.sim import Design, legend_of, simulate
from qrhdl.verif.tests.units.probe_cores import Recorder, recording
from qrhdl.verif.tests.waves.editing import Run, dump_of, write
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.dump import Dump, Outline
from qrhdl.waves.finding import Choice
from qrhdl.waves.ports import PORTS

BUILDS = [
    qrhdl.MgsInverse(n=2, word=12, stages=2, estimate=True),
    qrhdl.MgsInverse(n=2, word=12, arith="linear", bus=64),
    qrhdl.MgsQr(m=2, n=2, word=12, arith="linear"),
    qrhdl.Vectorer(word=12),
    qrhdl.GivensQr(n=2, word=12, real=True, fold=4),
    qrhdl.GivensSolve(n=1, word=12, real=True, bus="aligned"),
    qrhdl.Beamformer(n=2, word=12, bus=128),
]
RECORDER = Recorder(word=12)


def replayed(path, core, moved_at_edges=()):
    """Replay the last clocks of a dump, as if it had a fault at its end."""
    choice = Choice(legend_of(core))
    fault = FaultError("bits", Dump(path, choice, window=range(0)).clocks - 1, 0, "")
    return replay(Outline(path, choice), core, Verdict(fault=fault, moved_at_edges=set(moved_at_edges)))


def test_the_replay_knows_every_primitive():
    blocks = {value for value in vars(primitives).values() if getattr(value, "__module__", None) == primitives.__name__}
    assert blocks and blocks <= {*operators.LOGIC, *operators.REGISTERS, *operators.ARRAYS}


@pytest.mark.slow
@pytest.mark.parametrize("core", BUILDS, ids=str)
def test_every_core_passes_with_resets_and_fails_with_a_wrong_bit(waves, need, tmp_path, core):
    need("icarus")
    text, ports = dump_of(core, 4, ("resets", "gappy"), "icarus")
    path = tmp_path / "own.vcd"
    path.write_text(text.partition("\n")[2])
    status, report = waves("check", path, "--core", str(core), "--json")
    assert (status, report["fault"]) == (0, None)
    outcome = replayed(path, core)
    assert (outcome.wrong, outcome.signals > 50) == (None, True)

    run = Run(ports)
    clock = run.transfers("m_axis")[-1]
    run.spoil("m_axis_tdata", clock)
    status, text = waves("check", write(path, run.text()), "--core", str(core))
    assert status == 1 and f"at clock {clock} " in text


def recorded(path, simulator, pattern="", replacement=""):
    """Dump RECORDER, which has memories and delay lines, with an edit to its Verilog if there is one."""
    own = None
    if pattern:
        own = path.with_suffix(".v")
        own.write_text(re.sub(pattern, replacement, converted(RECORDER, "verilog").read_text()))
    simulate(Design(RECORDER, own), recording(40), simulator, vcd=path)
    return path


def test_no_simulators_power_up_values_are_blamed(tmp_path, simulator):
    outcome = replayed(recorded(tmp_path / "run.vcd", simulator), RECORDER)
    assert (outcome.wrong, outcome.signals > 20) == (None, True)


FAULTS = {
    "operator": (r"\+ sums_t1", "- sums_t1", "tally.sums_t2"),
    "delay": (r"late_stages\[7\]", "late_stages[6]", "long.late_line"),
    "memory": (r"<= entries\[", "<= ~entries[", "history.entry_word"),
    "unknown": (r"\+ sums_t1", "+ 1'bx", "tally.sums_t2"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_in_its_statement(need, tmp_path, fault):
    need("icarus")
    pattern, replacement, path = FAULTS[fault]
    wrong = replayed(recorded(tmp_path / "run.vcd", "icarus", pattern, replacement), RECORDER).wrong
    assert ".".join((*wrong.signal.scope, wrong.signal.name)) == path
    assert (wrong.got is None) == (fault == "unknown")


def test_a_race_that_the_ports_do_not_show_is_not_blamed_on_the_core(need, tmp_path):
    need("icarus")
    path = recorded(tmp_path / "run.vcd", "icarus")
    header, end, body = path.read_text().partition("$enddefinitions")
    start, *instants = body.split("\n#")
    # Our bench sets the inputs at the falling edge. Move all that follows from that to the rising edge.
    clock = Outline(path).site.clock.code
    for index in range(1, len(instants) - 1):
        time, *records = instants[index].split("\n")
        if f"0{clock}" in records:
            records.remove(f"0{clock}")
            rise, _, after_rise = instants[index + 1].partition("\n")
            instants[index] = f"{time}\n0{clock}"
            instants[index + 1] = "\n".join([rise, *records, after_rise])
    path.write_text(header + end + "\n#".join([start, *instants]))
    assert replayed(path, RECORDER).wrong is not None
    assert replayed(path, RECORDER, moved_at_edges=PORTS).wrong is None


def test_a_dump_of_the_top_level_alone_leads_to_the_unit(need, tmp_path):
    need("icarus")
    pattern, replacement, _ = FAULTS["operator"]
    path = recorded(tmp_path / "run.vcd", "icarus", pattern, replacement)
    unit = r"\$scope module tally \$end.*?\$upscope \$end"
    path.write_text(re.sub(unit, "", path.read_text(), flags=re.DOTALL))
    signal = replayed(path, RECORDER).wrong.signal
    assert (signal.scope, signal.name.partition("_")[0]) == ((), "tally")


def test_another_circuit_behind_the_same_ports_is_not_replayed(need, tmp_path):
    need("icarus")
    path = recorded(tmp_path / "run.vcd", "icarus")
    path.write_text(re.sub(r"(\$var \w+ \d+ \S+) (?![sm]_axis|clk|rst)", r"\1 my_", path.read_text()))
    assert replayed(path, RECORDER).is_other_circuit


VERILOG = """module top_cell (
    input wire enable,
    output wire [3:0] result
);
    assign result = held;
    always @(posedge clk) begin
        if (enable == 1) begin
            held <= 0;
        end
    end
endmodule
module top (
);
    top_cell cell0 (
        .enable(advance),
        .result(cell0_result)
    );
endmodule
"""
VHDL = """architecture rtl of Top_Cell is
begin
    result <= held;
    if enable = '1' then
        Held <= 0;
    end if;
end architecture;
architecture rtl of top is
begin
    cell0: entity work.top_cell port map (
        enable => advance,
        result => cell0_result
    );
end architecture;
"""


@pytest.mark.parametrize(
    ("scope", "name", "numbers"),
    [
        (("cell0",), "result", ([5], [3])),
        (("cell0",), "held", ([8], [5])),
        (("cell0",), "enable", ([15], [11])),
        ((), "cell0_result", ([16], [12])),
        (("cell1",), "held", ([], [])),
    ],
)
def test_a_signals_statement_or_connection_is_found_in_the_hdl(tmp_path, scope, name, numbers):
    for text, expected in zip((VERILOG, VHDL), numbers, strict=True):
        (tmp_path / "top.hdl").write_text(text)
        assert [line.number for line in hdl_lines(tmp_path / "top.hdl", "top", scope, name)] == expected
