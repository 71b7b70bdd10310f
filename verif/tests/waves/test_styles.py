"""The ways in which simulators write a VCD or an FST, and files that are damaged."""

import os
import random
from pathlib import Path

import pytest

from qrhdl.models.errors import InputError
from qrhdl.verif.tools import processes
from qrhdl.waves import files
from qrhdl.waves.dump import Dump
from qrhdl.waves.header import VCDVCD, Header

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("whole_ports", []),
        ("split_ports", []),
        ("decimal_times", []),
        ("other_clock_name", ["--clock", "sys_clk"]),
        ("other_clock_name", ["--clock", "TB.Sys_Clk"]),
    ],
)
def test_each_way_of_writing_a_job_gives_that_job(waves, name, options):
    _, report = waves("jobs", CASES / f"{name}.vcd", *options, "--json")
    (job,) = report["jobs"]
    assert (job["latency"], job["flags"], job["outputs"]) == (3, 1, {"m_axis_tdata": [9]})


def test_wrong_data_is_found_in_ports_that_are_dumped_bit_by_bit(waves):
    status, report = waves("diff", CASES / "whole_ports.vcd", CASES / "split_ports_wrong_data.vcd", "--json")
    assert (status, report["first"]) == (1, {"clock": 5, "signal": "m_axis_tdata", "values": [9, 13]})
    assert waves("diff", CASES / "whole_ports.vcd", CASES / "split_ports.vcd")[0] == 0


def test_a_port_that_a_dump_lacks_is_reported(waves, tmp_path):
    path = tmp_path / "lacking.vcd"
    path.write_text((CASES / "whole_ports.vcd").read_text().replace("m_axis_tuser", "other"))
    status, text = waves("diff", CASES / "whole_ports.vcd", path)
    assert status == 1 and "whole_ports.vcd  m_axis_tuser" in text and "no difference" not in text
    assert "no flags are shown" in waves("jobs", path)[1]


def test_records_may_share_a_line(waves):
    _, report = waves("table", CASES / "changes_on_one_line.vcd", "A", "b", "--json")
    assert report["signals"] == {"a": [0, 1, 0, 1], "b": [0, 1, 1, 0]}


def test_the_clock_that_runs_is_taken_and_two_are_listed(waves, tmp_path):
    status, text = waves("table", CASES / "idle_first_clock.vcd", "count")
    assert status == 0 and "counting by tb.clk" in text
    assert [line.split()[1] for line in text.splitlines()[1:5]] == ["0", "1", "2", "3"]

    path = tmp_path / "two.vcd"
    path.write_text((CASES / "idle_first_clock.vcd").read_text() + "#40 0zz #45 1zz\n")
    status, text = waves("table", path)
    assert status == 2 and text.split()[-4:] == ["--clock", "spare.clk", "--clock", "tb.clk"]
    assert waves("list", path, "--clock", "spare.clk", "--json")[1]["clocks"] == 1


@pytest.mark.parametrize(
    ("references", "names"),
    [
        (["1 v [1]", "1 v [0]"], {"v": 2}),
        (["1 v(0)", "1 v(1)"], {"v": 2}),
        (["4 v [7:4]", "4 v [3:0]"], {"v": 8}),
        (["1 v [0:0]", "1 w [0]"], {"v": 1, "w": 1}),
        (["1 v [2]", "1 v [0]"], {"v[2]": 1, "v[0]": 1}),
        (["8 ram[0] [7:0]", "8 ram[1] [7:0]", "8 rom[3]"], {"ram[0]": 8, "ram[1]": 8, "rom[3]": 8}),
        (["1 \\x[0]", "1 \\x[1]"], {"x[0]": 1, "x[1]": 1}),
        (["1 \\m_axis_tuser[0]", "1 \\m_axis_tuser[1]"], {"m_axis_tuser": 2}),
        (["1 \\a.b $scope\\", "3 \\^q\\ [2:0]"], {"a.b $scope": 1, "^q": 3}),
    ],
)
def test_names_and_pieces_are_understood(references, names):
    lines = []
    for code, reference in enumerate(references):
        width, _, name = reference.partition(" ")
        lines.append(f"$var wire {width} {code} {name} $end")
    header = Header(f"$scope module $unit $end $upscope $end $scope module g[0].u $end {' '.join(lines)} $upscope $end")
    assert {variable.name: variable.width for variable in header.variables} == names
    assert {variable.scope for variable in header.variables} == {("g[0].u",)}


def test_any_white_space_and_any_chunks_give_the_values_that_vcdvcd_reads(simulated, need, tmp_path, monkeypatch):
    need("icarus")
    path = simulated("icarus")
    header, end, body = path.read_text().partition("$enddefinitions $end")
    reference = VCDVCD(vcd_string=path.read_text().partition("\n")[2])

    rng = random.Random(0)
    words = [word + rng.choice([" ", "\t", "\r\n", "\n  "]) for word in body.split()]
    spaced = "".join(words).replace("#50", " $comment #1 b0 ! $end #50", 1)
    (tmp_path / "spaced.vcd").write_text(f"{header}{end} {spaced}")
    monkeypatch.setattr(files, "CHUNK_BYTES", 997)
    dump = Dump(tmp_path / "spaced.vcd")

    for name, variable in dump.variables.items():
        expected = []
        for edge in dump.edge_times:
            text = [value for time, value in reference.data[variable.code].tv if time < edge][-1]
            expected.append(int(text, 2) if text.isdigit() else None)
        assert [raw if raw is None else raw % (1 << variable.width) for raw in dump.raw(name)] == expected, name


def test_a_pipe_is_read(tmp_path):
    reading, writing = os.pipe()
    os.write(writing, (CASES / "whole_ports.vcd").read_bytes())
    os.close(writing)
    assert Dump(f"/dev/fd/{reading}").clocks == 8
    os.close(reading)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("#25", "#25\nError: out of memory", "'Error:' is no value or time"),
        ("#25", "\0\0\0", "zero bytes"),
        ("wire 2", "port 2", "extended VCD"),
        ("wire 2", "wire two", "declarations are damaged"),
    ],
)
def test_damage_is_not_read_past(tmp_path, old, new, message):
    (tmp_path / "bad.vcd").write_text((CASES / "whole_ports.vcd").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Dump(tmp_path / "bad.vcd")


COUNTER = """
module tb;
    reg clk = 0;
    reg [15:0] count = 0;
    always #5 clk = !clk;
    always @(posedge clk) count <= count + 1;
    initial begin
        $dumpfile("count.fst");
        $dumpvars;
        #2000 $finish;
    end
endmodule
"""


@pytest.fixture
def fst(need, tmp_path):
    need("icarus")
    pytest.importorskip("pylibfst")
    (tmp_path / "tb.v").write_text(COUNTER)
    processes.run(["iverilog", "-o", "tb.vvp", "tb.v"], tmp_path)
    processes.run(["vvp", "tb.vvp", "-fst"], tmp_path)
    return tmp_path / "count.fst"


def test_an_fst_is_known_by_its_contents(fst):
    assert Dump(fst.rename(fst.with_suffix(".vcd"))).raw("count") == list(range(200))


def test_an_fst_that_is_cut_off_is_refused(fst):
    content = fst.read_bytes()
    for size in (20, 330, len(content) // 2, len(content) - 20):
        fst.write_bytes(content[:size])
        with pytest.raises(InputError, match="cut off or damaged"):
            Dump(fst)


@pytest.mark.slow
def test_a_damaged_fst_is_refused_or_read_whole(fst, monkeypatch):
    """On some of these, the library crashes or stops early."""
    monkeypatch.setattr(files, "FST_PATIENCE_SECONDS", 10)
    content = fst.read_bytes()
    refused = 0
    for start in range(330, len(content), len(content) // 30):
        fst.write_bytes(content[:start] + b"\xff" * 8 + content[start + 8 :])
        try:
            assert Dump(fst).raw("count") == list(range(200))
        except InputError:
            refused += 1
    assert refused


def test_a_library_that_hangs_is_given_up(fst, monkeypatch):
    script = fst.with_name("hang.py")
    script.write_text("import time; time.sleep(600)")
    monkeypatch.setattr(files, "_FST_SCRIPT", script)
    monkeypatch.setattr(files, "FST_PATIENCE_SECONDS", 0.2)
    with pytest.raises(InputError, match="cut off or damaged"):
        Dump(fst)
