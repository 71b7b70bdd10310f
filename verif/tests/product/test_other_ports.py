"""A user's design with other files, ports and latency than the core's."""

import json
import re
from pathlib import Path

import myhdl
import pytest

import qrhdl
from qrhdl.models.errors import InputError
from qrhdl.verif.proof.builds import require
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.sim.terms import Terms
from qrhdl.verif.sim.wiring import Port, connect, core_ports
from qrhdl.verif.tests.product.test_verify import verify
from qrhdl.verif.tools.conversion import converted

CORE = qrhdl.Vectorer(word=12, real=True)
SOLVER = qrhdl.GivensSolve(n=1, word=12, real=True)
PORTS = {"rst": "~rstn", "s_axis_tdata": "pair", "m_axis_tready": "~full"}

PACKAGE = """package sizes;
`include "word.vh"
endpackage
"""
SHELL = """module shell (
    input logic clk, rstn, s_axis_tvalid, full,
    input logic [4*sizes::WORD-1:0] pair,
    output logic s_axis_tready, m_axis_tvalid, spare,
    output logic [5*sizes::WORD-1:0] m_axis_tdata,
    output logic [1:0] m_axis_tuser
);
    vectorer inner (.rst(!rstn), .s_axis_tdata(pair), .m_axis_tready(!full), .*);
endmodule
"""
VHDL_PACKAGE = "package Sizes is constant word : natural := 12; end package;\n"
VHDL_SHELL = """library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all; use work.sizes.all;
entity Shell is port (
    clk, RstN, s_axis_tvalid, full : in std_logic;
    pair : in unsigned(0 to 4 * word - 1);
    enable : in std_logic := '1';
    s_axis_tready, m_axis_tvalid, spare : out std_logic;
    m_axis_tdata : out std_logic_vector(5 * word - 1 downto 0);
    m_axis_tuser : out std_logic_vector(1 downto 0));
end entity;
architecture wiring of Shell is begin
    inner : entity work.vectorer port map (
        clk => clk, rst => not rstn, s_axis_tdata => std_logic_vector(pair), s_axis_tvalid => s_axis_tvalid,
        s_axis_tready => s_axis_tready, m_axis_tdata => m_axis_tdata, m_axis_tvalid => m_axis_tvalid,
        m_axis_tready => not full, m_axis_tuser => m_axis_tuser);
end architecture;
"""

pytestmark = pytest.mark.usefixtures("in_a_folder")


def files_for(simulator, old="", new=""):
    """The core inside a shell with other ports, in the worst order and in a folder that is not the current one."""
    if simulator == "ghdl":
        texts = {
            "shell.vhd": VHDL_SHELL,
            "sizes.vhd": VHDL_PACKAGE,
            "vectorer.vhd": converted(CORE, "vhdl").read_text(),
        }
    else:
        texts = {"shell.sv": SHELL, "sizes.sv": PACKAGE, "vectorer.v": converted(CORE, "verilog").read_text()}
    folder = Path("my rtl")
    folder.mkdir(exist_ok=True)
    (folder / "word.vh").write_text("localparam WORD = 12;\n")
    for name, text in texts.items():
        (folder / name).write_text(text.replace(old, new) if name.startswith("shell") else text)
    return [folder / name for name in texts]


def compile_only(files, simulator, ports):
    design = Design(CORE, tuple(files), terms=Terms(ports=ports))
    simulate(design, Script.plain(CORE.inputs.no_beats()), simulator)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["icarus", "ghdl", "verilator"])
def test_several_files_with_other_ports_pass_bit_for_bit(simulator, need):
    need(simulator)
    assert qrhdl.check(CORE, hdl=files_for(simulator), port=PORTS, count=4, sim=simulator)


@pytest.mark.parametrize("simulator", ["icarus", "ghdl", "verilator"])
def test_a_port_that_does_not_fit_gets_one_line(simulator, need):
    need(simulator)
    faults = {
        "there is no s_axis_tdata; give its name with --port s_axis_tdata=NAME": {"rst": "~rstn"},
        "nothing drives the input full": PORTS | {"m_axis_tready": ""},
        "spare has 1 bits, not 2": PORTS | {"m_axis_tuser": "spare"},
        "spare is not an input": PORTS | {"rst": "spare"},
        "clk stands for both clk and rst": PORTS | {"rst": "clk"},
    }
    for message, ports in faults.items():
        with pytest.raises(InputError, match=message) as caught:
            compile_only(files_for(simulator), simulator, ports)
        assert "\n" not in str(caught.value)


def test_a_vhdl_port_of_another_type_gets_one_line(need):
    need("ghdl")
    files = files_for("ghdl", "enable : in std_logic := '1'", "enable : in bit")
    with pytest.raises(InputError, match="enable is of another type"):
        compile_only(files, "ghdl", PORTS | {"m_axis_tready": "enable"})


def test_a_vhdl_port_may_take_its_width_from_the_bench(need):
    need("ghdl")
    files = files_for("ghdl", "pair : in unsigned(0 to 4 * word - 1)", "pair : in std_logic_vector")
    with pytest.raises(InputError, match="pair has no width"):
        compile_only(files, "ghdl", PORTS)

    text = files[0].read_text().replace("not ", "")
    for ours, theirs in PORTS.items():
        text = re.sub(theirs.removeprefix("~"), ours, text, flags=re.IGNORECASE)
    files[0].write_text(text)
    assert qrhdl.check(CORE, files, count=2)


@pytest.mark.parametrize(("simulator", "place"), [("icarus", r"shell\.sv:8"), ("ghdl", r"shell\.vhd:11")])
def test_a_syntax_error_names_its_own_file_and_line(simulator, place, need):
    need(simulator)
    with pytest.raises(qrhdl.QrhdlError, match=place):
        compile_only(files_for(simulator, "rstn)" if simulator == "icarus" else "inner", "?)"), simulator, PORTS)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--port", "rst"], "OURS=THEIRS"),
        (["--port", "rst=a); $finish; //"], "takes a port's name"),
        (["--port", "reset=rstn"], "has no port 'reset'"),
        (["--port", "m_axis_tdata="], "cannot do without"),
        (["--port", "s_axis_tdata=~pair"], "cannot be inverted"),
        (["--port", "rst=a", "--port", "rst=b"], "given twice"),
        (["--top", "a b"], "--top takes the name"),
        (["--top", "other"], "there is no other in shell.sv"),
        (["--tolerance", "nan"], "above 0 and below 1"),
        (["--hdl", "more.vhd"], "one language"),
        (["--tolerance", "0.01", "--profile", "proof"], "leave out --tolerance"),
    ],
)
def test_a_bad_option_exits_2(words, cause, cli, need):
    need("icarus")
    done = cli("verify", *CORE.arguments, "--hdl", files_for("icarus")[0], *words)
    assert done.status == 2 and cause in done.err


@pytest.mark.slow
def test_the_proofs_take_several_files_and_a_port_map(need):
    need(require)
    connections = ["clk", "s_axis_tvalid", "s_axis_tready", "m_axis_tvalid", "m_axis_tdata", "m_axis_tuser"]
    files = files_for("icarus", ".*", ", ".join(f".{name}({name})" for name in connections))
    words = [*CORE.arguments, "--profile", "proof", "--top", "shell", *(f"--hdl={file}" for file in files)]
    words += [f"--port={ours}={theirs}" for ours, theirs in PORTS.items()]
    status, result = verify(*words)
    assert (status, len(result["proved"]), len(result["hdl_files"])) == (0, 4, 3)
    status, result = verify(*words, "--port=m_axis_tuser=")
    assert status == 2 and "need every port" in result["error"]


@myhdl.block
def bare_solver(clock, rstn, s_axis, x, x_valid):
    """The solver with no flags, no tlast and no tready at its output."""
    _, rst, _, m_axis = SOLVER.ports()

    @myhdl.always_comb
    def wires():
        rst.next = not rstn
        m_axis.tready.next = True
        x.next = m_axis.tdata
        x_valid.next = m_axis.tvalid

    return SOLVER.block(clock, rst, s_axis, m_axis), wires


def test_a_myhdl_block_may_lack_ports():
    renamed = ["clk=clock", "rst=~rstn", "m_axis_tdata=x", "m_axis_tvalid=x_valid"]
    with pytest.raises(InputError, match="there is no m_axis_tready"):
        qrhdl.check(SOLVER, bare_solver, port=renamed)
    lacking = ["m_axis_tready=", "m_axis_tuser=", "m_axis_tlast="]
    assert qrhdl.check(SOLVER, bare_solver, port=renamed + lacking, count=7)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["icarus", "ghdl"])
def test_flags_are_not_compared_where_there_is_no_tuser(simulator, need):
    need(simulator)
    ports = PORTS | {"m_axis_tuser": "", "s_axis_tready": ""}
    assert qrhdl.check(CORE, files_for(simulator), port=ports, count=7, sim=simulator)


@pytest.mark.slow
def test_a_failure_replays_with_its_files_and_ports(cli, need):
    need("icarus")
    files = files_for("icarus", "(pair)", "(pair ^ 48'h40)")
    with pytest.raises(AssertionError, match="shrunk to 1 job"):
        qrhdl.check(CORE, files, top="shell", port=PORTS, count=4)
    (saved,) = Path("waves/out").glob("*.json")
    assert json.loads(saved.read_text())["format_version"] == 2
    assert cli("verify", "--replay", saved).status == 1
    files_for("icarus")
    assert cli("verify", "--replay", saved).status == 0


def test_without_a_port_map_a_spare_verilog_input_stays_open():
    ours = core_ports(CORE)
    wires = connect(CORE, Terms(), [*ours.values(), Port("scan_enable", is_input=True, bits=1)])
    assert [wire.theirs.name for wire in wires] == list(ours)
