"""Reading a dump: its legend, its values in real units, and files that are damaged."""

import subprocess
import sys

import numpy as np
import pytest

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Field, Stream, fields
from qrhdl.waves.dump import Dump
from qrhdl.waves.legend import Legend

PORT = Stream(4, (*fields(["a"], 2, is_complex=True), Field("size", 1, signed=False)))
SIGNALS = {"u_re": 2, "u_im": 2, "v_neg": None, "v_zero": None, "v_log": 1, "w_zero": None, "w_log": 1}
LEGEND = Legend("made-up", PORT, PORT, SIGNALS, scopes=("unit",), unsigned=("size",), arrays=("ram",))
DECODABLE = {
    "s_axis_tvalid": [1, 0, 1],
    "s_axis_tdata:12": [0xF_E_1, 0x123, "bx "],
    "u_re:4": [-3, 1, "bx1 "],
    "u_im:4": [2, -8, 0],
    "v_neg": [1, 0, "x"],
    "v_zero": [0, 0, 1],
    "v_log:4": [-2, 4, "bx "],
    "w_zero": [0, 0, 0],
    "w_log:4": [2, 2, 2],
    "add_n1:4": [-1, 7, 1],
}


def test_the_legend_reads_back():
    assert Legend.read(LEGEND.comment()) == LEGEND
    assert Legend.read("$comment something else $end") is None


def test_every_simulator_gives_the_same_names_signs_and_clocks(simulated, simulator, matrices):
    dump = Dump(simulated(simulator))
    reference = Dump(simulated("myhdl"))
    assert sorted(dump.names) == sorted(reference.names)
    assert dump.clocks == reference.clocks
    assert dump.raw("rst")[:2] == [1, 0]
    assert dump.raw("s_a_1_0")[1] == round(matrices[0, 1, 0] * 2**12) < 0
    assert [name for name in dump.names if name in dump.legend.signals] == list(dump.legend.signals)


def test_the_table_shows_the_inverse_in_real_units(waves, simulated, simulator, matrices):
    _, report = waves("table", simulated(simulator), "m_axis_tdata", "q1_log", "--clocks", "2:10", "--json")
    result = [report["signals"][f"m_axis_tdata.x_{i}_{j}"][-1] for i in range(2) for j in range(2)]
    assert result == pytest.approx(np.linalg.inv(matrices[0]).ravel(), abs=2e-3)
    assert report["signals"]["q1_log"][0] == pytest.approx(matrices[0, 1, 0], abs=1e-3)


def test_complex_log_and_packed_values_are_decoded(waves, written):
    _, text = waves("table", written(DECODABLE, LEGEND), "s_axis_tdata", "?", "add*")
    assert [line.split() for line in text.splitlines()] == [
        ["clock", "s_axis_tdata.a", "s_axis_tdata.size", "u", "v", "w", "add_n1"],
        ["0", "0.25-0.5j", "7.5", "-0.75+0.5j", "-0.5", "±2", "-1"],
        ["1", "-", "-", "0.25-2j", "4", "±2", "7"],
        ["2", "x", "x", "x", "0", "±2", "1"],
    ]


def test_a_part_can_be_asked_for_alone(waves, written):
    _, report = waves("table", written(DECODABLE, LEGEND), "v_log", "u", "--clocks", "0", "--json")
    assert report == {"clocks": [0], "signals": {"v_log": [-1.0], "u": [{"re": -0.75, "im": 0.5}]}}


def test_list_gives_formats_and_parts(waves, written):
    _, report = waves("list", written(DECODABLE, LEGEND), "u*", "add*", "--json")
    assert report["signals"] == [
        {"name": "u", "format": "complex 4/2", "parts": ["u_re", "u_im"]},
        {"name": "add_n1", "format": "raw 4", "parts": []},
    ]


def test_many_signals_turn_the_table_and_keep_to_the_line(waves, simulated, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    _, text = waves("table", simulated("myhdl"), "w_*", "x_*", "step_*", "--clocks", "3:30")
    lines = text.splitlines()
    assert max(map(len, lines)) <= 80

    headings = [line.split() for line in lines if line.startswith("clock")]
    clocks = [int(word) for heading in headings for word in heading[1:]]
    assert clocks == list(range(3, 31))


def test_without_a_legend_signals_are_raw(waves, written):
    _, report = waves("table", written({"count:4": [15, 1], "on": [0, 1]}), "--json")
    assert report["signals"] == {"count": [15, 1], "on": [0, 1]}


def test_a_glitch_is_not_the_value(written):
    # Each clock has two records for the signal, whose code is c0.
    path = written({"a:4": ["b111 c0\nb1 ", "b0 c0\nb11 "]})
    assert Dump(path).raw("a") == [1, 3]


def test_records_that_vcdvcd_drops_are_kept(written):
    signals = {"state": ["sIDLE ", "s-0x1f ", "r1.5 "], "pin": ["H", "U", "L"], "bus:2": ["b-1 ", "bHL ", 1]}
    dump = Dump(written(signals))
    assert dump.samples("state") == ["IDLE", -31, "1.5"]
    assert dump.raw("state") == [None, -31, None]
    assert dump.raw("pin") == [1, None, 0]
    assert dump.raw("bus") == [None, 2, 1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "", "empty"),
        (lambda text: "1,2\n3,4\n", "not a VCD"),
        (lambda text: "\x00\xff\x01", "not a VCD"),
        (lambda text: text[:40], "cut off"),
        (lambda text: text[: text.index("10 ns")], "cut off"),
        (lambda text: text[:-2], "cut off"),
        (lambda text: text + "$comment never closed\n", "cut off"),
        (lambda text: text + "#soon\n", "damaged"),
        (lambda text: text.replace(" clk ", " clock "), "no one-bit signal clk"),
        (lambda text: text.replace("1!", "0!"), "never rises"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "upgrade qrhdl"),
        (lambda text: text.replace('"inputs"', '"in"'), "legend is damaged"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(written, spoil, message):
    path = written(DECODABLE, LEGEND)
    path.write_text(spoil(path.read_text()))
    with pytest.raises(InputError, match=f"small.vcd: .*{message}"):
        Dump(path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nothing*"], "matches 'nothing*'"),
        (["--clocks", "1-2"], "not a span"),
        (["--clocks", "2:1"], "backwards"),
        (["--clocks", "3:"], "clocks 0 to 2"),
    ],
)
def test_a_bad_choice_is_explained(waves, written, words, message):
    status, text = waves("table", written(DECODABLE), *words)
    assert status == 2
    assert message in text


def test_a_missing_file_is_explained(waves, tmp_path):
    status, text = waves("list", tmp_path / "none.vcd")
    assert status == 2
    assert text == f"qrhdl: cannot read {tmp_path}/none.vcd: No such file or directory\n"


def test_importing_leaves_sigpipe_alone():
    check = "import signal, qrhdl.waves.dump; print(signal.getsignal(signal.SIGPIPE) == signal.SIG_IGN)"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "True\n"
