"""A user's broken design cannot pass, hang, or take its caller down."""

import hashlib
import re
from pathlib import Path

import myhdl
import pytest

import qrhdl
from qrhdl.models.errors import InputError
from qrhdl.verif.sim import watchdog
from qrhdl.verif.tests.product.test_verify import verify
from qrhdl.verif.tools.conversion import converted

CORE = qrhdl.Vectorer(word=12, real=True)

pytestmark = pytest.mark.usefixtures("in_a_folder")


def edited(pattern, replacement):
    text, count = re.subn(pattern, replacement, converted(CORE, "verilog").read_text())
    assert count
    Path("mine.v").write_text(text)
    return Path("mine.v")


def with_statement(language, statement):
    """The core, which also runs the statement whenever it gives a result."""
    text = converted(CORE, language).read_text()
    path = Path("mine" + converted(CORE, language).suffix)
    if language == "verilog":
        head, end, tail = text.rpartition("endmodule")
        added = f"always @(posedge clk) if (!rst && m_axis_tvalid) {statement};\n"
    else:
        head, end, tail = text.rpartition("end architecture")
        added = (
            f"process (clk) begin if rising_edge(clk) and result_valid = '1' then {statement}; end if; end process;\n"
        )
    path.write_text(head + added + end + tail)
    return path


@pytest.mark.parametrize(
    ("simulator", "statement", "quoted"),
    [
        ("icarus", '$error("my rule")', r"mine\.v:\d+: my rule"),
        ("icarus", 'begin $write("beat"); $error("my rule"); end initial $write', r"mine\.v:\d+: my rule"),
        ("icarus", "$finish", "ended the simulation"),
        ("icarus", "$stop", "ended the simulation"),
        ("verilator", 'assert (0) else $error("my rule")', r"mine\.v:\d+: .*my rule"),
        ("verilator", '; final $error("my rule"); initial', r"mine\.v:\d+: .*my rule"),
        ("verilator", "$finish", r"ended the simulation.*\$finish"),
        ("verilator", '$c("abort();")', "crashed with signal 6"),
        ("ghdl", 'assert false report "my rule"', r"mine\.vhd:\d+.*my rule"),
        ("icarus", "$error", r"ERROR: mine\.v:\d+:"),
        ("ghdl", "std.env.finish", "ended the simulation"),
    ],
)
@pytest.mark.slow
def test_a_design_that_complains_or_stops_fails_with_its_message(simulator, statement, quoted, need):
    need(simulator)
    design = with_statement("vhdl" if simulator == "ghdl" else "verilog", statement)
    with pytest.raises(AssertionError, match=rf"assertion at clock \d+: .*{quoted}"):
        qrhdl.check(CORE, design, count=2, sim=simulator)
    assert list(Path("waves/out").glob("*.json"))


@pytest.mark.parametrize(
    ("simulator", "statement"),
    [
        ("icarus", 'begin $warning("hm"); $display("ERROR: none"); end initial $write'),
        ("ghdl", 'report "hm" severity warning'),
    ],
)
def test_a_warning_is_no_failure(simulator, statement, need):
    need(simulator)
    assert qrhdl.check(CORE, with_statement("vhdl" if simulator == "ghdl" else "verilog", statement), sim=simulator)


@pytest.mark.parametrize(
    ("error", "quoted"),
    [(myhdl.StopSimulation, "ended the simulation"), (SystemExit(0), r"test_own_hdl\.py:\d+: SystemExit")],
)
def test_a_myhdl_block_that_stops_or_raises_fails(error, quoted):
    @myhdl.block
    def design(clk, rst, s_axis, m_axis):
        @myhdl.always(m_axis.tvalid.posedge)
        def stop():
            raise error

        return CORE.block(clk, rst, s_axis, m_axis), stop

    with pytest.raises(AssertionError, match=quoted):
        qrhdl.check(CORE, design, count=2)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "seed"), [(1, 1), *((8, seed) for seed in range(1, 5))])
def test_however_short_a_run_stalls_the_output(count, seed, need):
    need("icarus")
    deaf = edited(r"\| m_axis_tready", "| 1'b1")
    with pytest.raises(AssertionError, match="protocol at clock"):
        qrhdl.check(CORE, deaf, count=count, seed=seed, sim="icarus")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "loop"),
    [
        ("icarus", "while (m_axis_tvalid) #0"),
        ("verilator", "while (m_axis_tvalid) $fflush"),
        ("ghdl", "while true loop null; end loop"),
    ],
)
def test_a_loop_within_a_clock_is_ended(simulator, loop, need, monkeypatch):
    need(simulator)
    monkeypatch.setattr(watchdog, "SECONDS", 2)
    with pytest.raises(AssertionError, match=r"mine\.v.* made no progress"):
        qrhdl.check(CORE, with_statement("vhdl" if simulator == "ghdl" else "verilog", loop), count=2, sim=simulator)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_a_port_of_another_width_is_refused(simulator, need):
    need(simulator)
    wide = edited(rf"\[{CORE.outputs.width - 1}:0\] m_axis_tdata", f"[{CORE.outputs.width}:0] m_axis_tdata")
    with pytest.raises(InputError, match=r"ports are not those of.*m_axis_tdata"):
        qrhdl.check(CORE, wide, sim=simulator)


@pytest.mark.slow
def test_a_vhdl_bound_check_is_quoted_though_it_cuts_the_dump_short(need):
    need("ghdl")
    core = qrhdl.MgsInverse(n=2, word=12)
    head, end, tail = converted(core, "vhdl").read_text().rpartition("end architecture")
    counter = "process (clk) variable k : natural range 0 to 5; begin if rising_edge(clk) then k := k + 1; end if;"
    Path("mine.vhd").write_text(f"{head}{counter} end process; {end}{tail}")
    with pytest.raises(AssertionError, match=r"bound check failure at mine\.vhd"):
        qrhdl.check(core, "mine.vhd", count=2)


def test_a_vhdl_file_of_another_word_length_is_refused(need):
    need("ghdl")
    with pytest.raises(InputError, match=r"ports are not those of.*s_axis_tdata"):
        qrhdl.check(qrhdl.Vectorer(word=14, real=True), converted(CORE, "vhdl"))


@pytest.mark.slow
def test_an_edit_to_an_included_file_is_seen(need):
    need("icarus")
    flags = Path("flags.vh").absolute()
    design = edited(r"(assign m_axis_tuser = )(.*;)", rf'\1\n`include "{flags}"\n\2')
    flags.write_text("")
    assert qrhdl.check(CORE, design, count=2, sim="icarus")
    flags.write_text("~")
    with pytest.raises(AssertionError, match="flags at clock"):
        qrhdl.check(CORE, design, count=2, sim="icarus")


@pytest.mark.slow
def test_a_failure_stands_where_it_cannot_be_saved_and_the_report_names_the_file(need):
    need("icarus")
    Path("waves").touch()
    design = edited(r"assign m_axis_tuser = ", r"\g<0>~")
    status, result = verify(*CORE.arguments, "--hdl", design, "--sim", "icarus", "--count", "40", "--report", "out")
    assert status == 1 and re.search("flags at clock.*not saved", result["failures"][0], re.DOTALL)
    assert result["hdl"]["sha256"] == hashlib.sha256(design.read_bytes()).hexdigest()
    assert all("mine.v" in Path("out", name).read_text() for name in ("index.html", "junit.xml"))
