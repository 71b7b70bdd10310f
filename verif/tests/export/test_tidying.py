"""The tidying pass changes no logic, and what it leaves can be read."""

import re

import pytest

import qrhdl
from qrhdl.exporting.names import check_unused
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Format
from qrhdl.rtl.compiler import net
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.netlist import Netlist
from qrhdl.verif.sim import Design
from qrhdl.verif.tests.export.equivalence import unproven
from qrhdl.verif.tests.export.offsets import Offsets
from qrhdl.verif.tests.export.plainness import crowded
from qrhdl.verif.tests.units.probe_cores import Calculator, Recorder
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.conversion import converted

RECORDER = Recorder(word=12)
INVERTER = qrhdl.MgsInverse(n=2)
BUILDS = [
    RECORDER,
    Calculator(word=16),
    Offsets(),
    qrhdl.MgsInverse(n=2, word=12, stages=2),
    qrhdl.MgsQr(m=2, n=2, word=12, arith="linear", stages=3),
    qrhdl.GivensSolve(n=2, word=12),
    qrhdl.Beamformer(n=2, word=12),
]


@pytest.fixture
def prove(language, need, tmp_path):
    """Gives the signals in which a core's tidied HDL, edited by `spoil`, may differ from MyHDL's."""
    need(lambda: processes.find("yosys"))

    def run(core, spoil=lambda text: text):
        raw = converted(core, language, tidy=False).read_text()
        tidy = converted(core, language).read_text()
        return unproven(raw, spoil(tidy), language, core.top, tmp_path)

    return run


@pytest.mark.parametrize("core", BUILDS, ids=lambda core: core.name)
@pytest.mark.slow
def test_tidied_logic_equals_myhdls(prove, core):
    assert prove(core) == []


def test_the_proved_builds_use_every_primitive():
    used = {node.primitive for core in BUILDS for node in core._elaborate().netlist.flat_names}
    myhdl_block = type(primitives.add)
    defined = {each for each in vars(primitives).values() if isinstance(each, myhdl_block)}
    assert defined <= used


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "replacement", "wrong"),
    [
        (r"\+ sums_t1", "- sums_t1", "recorder_tally.sums_t2"),
        (r"if (\(advance\)|advance = '1')", lambda match: match[0].replace("advance", "rst"), "recorder.valid"),
        (r"(x\(|x => )first_late_0", r"\1second_late_0", "recorder_echoes.second.x"),
        (r"(late_line <?= late_stages.)7", r"\g<1>6", "recorder_echo_beats8.late_line"),
        (r"(entries.{1,12})entries_write_address", r"\1entries_read_address", "recorder_history.entries[0]"),
    ],
    ids=["operator", "enable", "connection", "delay", "memory"],
)
def test_the_proof_finds_a_change(prove, pattern, replacement, wrong):
    assert wrong in prove(RECORDER, lambda text: re.sub(pattern, replacement, text))


def test_each_kind_of_unit_is_written_once_under_its_docstring_and_source(language):
    text = converted(RECORDER, language, "Mine").read_text()
    kinds = ["history", "echo_beats3", "echoes", "echo_beats8", "step", "tally"]
    assert re.findall(r"^(?:module|entity) (\w+)", text, re.MULTILINE) == [*(f"Mine_{kind}" for kind in kinds), "Mine"]
    assert re.search(r"x, 8 beats later\.\n.. Source: verif/tests/units/probe_cores\.py, _echo\n", text)
    assert re.search(r"\breading\b.* 3/0 unsigned\n", text)


def test_no_line_is_long_even_under_the_longest_name(language):
    for core in (RECORDER, Calculator(word=32)):
        assert max(map(len, converted(core, language, "a" * 100).read_text().splitlines())) <= 200


@pytest.mark.parametrize("core", [RECORDER, Calculator(word=16), INVERTER], ids=lambda core: core.name)
def test_a_line_has_one_statement_declaration_or_connection(language, core):
    assert crowded(converted(core, language).read_text().splitlines()) == []


def test_crowded_lines_are_found():
    lines = [
        "a <= 0; b <= 0;",
        "input wire a, b,",
        "signal a, b: std_logic;",
        "inner one (.a(a),",
        ".a(a), .b(b)",
        "one: entity work.inner port map (a => a,",
        "a => a, b => b",
        "if a = '1' then b <= c;",
        "x when 0, y when 1,",
    ]
    assert crowded(lines) == lines


def test_a_shared_wire_is_named_for_what_it_computes():
    busy = net.state("busy", net.LOW)
    idle = ~busy
    net.update(busy, idle)
    overflowed = net.register("overflowed", busy, enable=idle)
    assert Netlist([overflowed.source]).signals[idle.source] == "not_busy"

    text = converted(INVERTER, "verilog").read_text()
    inverters = re.findall(r"assign (\w+) = [!~]\w+;", text)
    assert not [name for name in inverters if re.search(r"_t\d+$", name)]


def test_an_intermediate_is_named_after_the_signal_that_it_flows_into():
    x = net.state("x", net.word(Format(8, 0)))
    net.update(x, x)
    product = x * x
    is_large = net.register("is_large", product > 100)
    result, _ = net.saturate(product, Format(8, 0))
    result = net.register("result", result)
    names = Netlist([is_large.source, result.source]).signals
    assert names[product.source] == "result_t1"
    assert "result_limit" in names.values()


@pytest.mark.parametrize(
    ("language", "declaration"),
    [("verilog", "reg [1:0] result_flags;"), ("vhdl", "signal result_flags: unsigned(1 downto 0)")],
)
def test_two_flags_are_two_unsigned_bits(language, declaration):
    assert declaration in converted(INVERTER, language).read_text()


def test_a_chain_of_constants_is_folded():
    formulas = dict(re.findall(r"assign (\w+) = (.*);", converted(Offsets(), "verilog").read_text()))
    expected = {"same": "s_a", "more": "s_a + 3", "less": "s_b - 2", "mirrored": "3 - s_b", "back": "s_a - 2"}
    assert {name: formulas[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("language", "entry"),
    [("verilog", r"= \{\d+'d(\d+), 16'd(\d+)\};"), ("vhdl", r"to_unsigned\((\d+), \d+\) & to_unsigned\((\d+), 16\)")],
)
def test_a_table_shows_the_slope_and_the_base_of_each_entry(language, entry):
    table = INVERTER.arithmetic.log_table
    shown = [(int(slope), int(base)) for slope, base in re.findall(entry, converted(INVERTER, language).read_text())]
    assert shown[: len(table.base)] == list(zip(table.slope, table.base, strict=True))


def test_the_top_of_a_file_with_another_name_is_found(language, tmp_path):
    source = converted(RECORDER, language, "Mine")
    renamed = tmp_path / f"edited{source.suffix}"
    renamed.write_text(source.read_text())
    assert Design(RECORDER, renamed).hdl(language)[1] == {"verilog": "Mine", "vhdl": "mine"}[language]
    renamed.write_text(source.read_text() + converted(RECORDER, language).read_text())
    assert Design(RECORDER, renamed).hdl(language)[1] == "recorder"
    with pytest.raises(InputError, match="cannot tell the top"):
        Design(Calculator(), renamed).hdl(language)


def test_a_name_that_clashes_within_a_unit_is_refused(language):
    text = converted(RECORDER, language).read_text()
    check_unused("recorder", text)
    for top in ("earlier", "second"):
        with pytest.raises(InputError, match="a name inside this core"):
            check_unused(top, text.replace("recorder", top))
    with pytest.raises(InputError, match="inner module's name late_line"):
        check_unused("late", text.replace("recorder_step", "late_line").replace("recorder", "late"))
