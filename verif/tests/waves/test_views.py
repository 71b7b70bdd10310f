"""Timing diagrams, and GTKWave's save files."""

from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from qrhdl.waves.gtkwave import write_save_file


def test_an_svg_keeps_names_and_values_as_text(waves, written, tmp_path):
    path = written({"a$x^$<b>:8": [17, 17, "bx "], "on": [0, "x", 1]}, name="$my_$.vcd")
    status, _ = waves("draw", path, "-o", tmp_path / "t.svg")
    assert status == 0
    texts = {text.text for text in ElementTree.parse(tmp_path / "t.svg").iterfind(".//{*}text")}
    assert texts == {"$my_$.vcd", "clk", "a$x^$<b>", "on", "17", "x", "0", "1", "2"}


def test_a_png_shows_the_first_clocks_of_the_handshakes(waves, simulated, tmp_path):
    _, report = waves("draw", simulated("myhdl"), "-o", tmp_path / "t.png", "--json")
    assert report["clocks"] == list(range(32))
    assert report["signals"] == ["rst", "s_axis_tvalid", "s_axis_tready", "m_axis_tvalid", "m_axis_tready"]
    assert imread(tmp_path / "t.png").std() > 0.05


@pytest.mark.parametrize(
    ("name", "clocks", "message"),
    [("t.pdf", ":5", ".svg or .png"), ("no/t.svg", ":5", "no folder"), ("t.svg", "0:", "too many to draw")],
)
def test_a_picture_that_cannot_be_made_is_explained(waves, written, tmp_path, name, clocks, message):
    status, text = waves("draw", written({"on": [0] * 300}), "--clocks", clocks, "-o", tmp_path / name)
    assert status == 2
    assert message in text
    assert [path.name for path in tmp_path.iterdir()] == ["small.vcd"]


def test_the_save_file_groups_and_formats(simulated, simulator, tmp_path):
    write_save_file(simulated(simulator), tmp_path / "t.gtkw", first=["w_1_0", "absent"])
    lines = (tmp_path / "t.gtkw").read_text().splitlines()
    scope = {"myhdl": "dut", "verilator": "TOP.mgs_inverse"}.get(simulator, "bench.dut")
    assert lines[0] == f'[dumpfile] "{simulated(simulator)}"'
    # The first trace, as a signed fixed-point number.
    assert lines[4:7] == ["@40000420", "[fpshift_count] 15", f"{scope}.w_1_0[20:0]"]
    # A group's title opens it and closes it.
    assert lines.count("-s_axis") == lines.count("-lane0") == 2
    lowest_field = next(line for line in lines if line.startswith("#{m_axis_tdata_x_0_0}"))
    assert lowest_field.split()[1:] == [f"({bit}){scope}.m_axis_tdata[71:0]" for bit in range(54, 72)]


def test_the_marker_stands_just_before_the_edge(written, tmp_path):
    write_save_file(written({"on": [0, 1, 0]}), tmp_path / "t.gtkw", marker_clock=1)
    lines = (tmp_path / "t.gtkw").read_text().splitlines()
    view = next(line for line in lines if line.startswith("*"))
    _zoom, marker = view.split()
    # The edge is at 20 units of 10 ns, and GTKWave counts in ns.
    assert marker == "199"
