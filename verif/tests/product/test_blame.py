"""A failure's report names the unit that holds the fault, whether that is in the source or in a user's HDL."""

import inspect
import re
import shlex
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import qrhdl
from qrhdl.models.ports import Beats
from qrhdl.rtl.bus import framing, issuing
from qrhdl.scripts.bench.mutation import locating
from qrhdl.verif.cores import exercise
from qrhdl.verif.debugging import contracts
from qrhdl.verif.debugging.blame import Inquiry, Reference
from qrhdl.verif.debugging.failure import rerun
from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.traffic import with_traffic
from qrhdl.verif.tests.copies import copied_package, run_copy
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.dump import Dump

FOLDED = qrhdl.GivensQr(n=1, rhs=1, real=True, word=12, fold=2)
PACKETS = qrhdl.MgsInverse(n=2, word=12, schedule="fast", bus=64)
# Between them, these have every unit that has a contract.
SOUND = [
    qrhdl.MgsQr(n=2, word=12, stages=3),
    qrhdl.MgsInverse(n=2, word=12, arith="linear", stages=2),
    qrhdl.MgsInverse(n=2, word=12, arith="linear", schedule="fast", complex=True, stages=6),
    qrhdl.MgsInverse(n=2, preset="paper", schedule="fast"),
    PACKETS,
    qrhdl.GivensSolve(n=2, word=12, bus=32, batch=True),
    qrhdl.GivensSolve(n=2, word=12, real=True, fold=3),
    qrhdl.GivensSolve(n=2, word=12, real=True, forward=True, estimate=True),
    qrhdl.Beamformer(n=2, word=12),
    qrhdl.Mmse(n=2, carriers=2, word=12),
    qrhdl.Beamformer(n=2, word=12, fold=2, bus="aligned"),
    FOLDED,
]


def lines_of(report):
    return {line[:12].strip(): line[12:] for line in report.splitlines() if line[11:12] == " "}


def inquiry_into(core, vcd):
    rng = np.random.default_rng(1)
    jobs = [exercise(core).random_job(core, rng)[-6:] for _ in range(4)]
    script = with_traffic(core, jobs, rng, "in turn")
    trace = simulate(Design(core), script, "myhdl", vcd=vcd)
    return Inquiry(core, script, trace, Dump(vcd))


@pytest.mark.slow
def test_sound_cores_keep_every_contract_and_no_contract_is_idle(tmp_path, monkeypatch):
    demands = Counter()
    compare = Inquiry._breaches_of

    def counting(inquiry, unit, expected):
        for _, values in contracts.paired(expected.signals, expected.values):
            demands[unit.function] += np.ma.count(values)
        return compare(inquiry, unit, expected)

    monkeypatch.setattr(Inquiry, "_breaches_of", counting)
    for core in SOUND:
        inquiry = inquiry_into(core, tmp_path / "run.vcd")
        broken = [(breach.unit.path, breach.node.name, breach.clock) for breach in inquiry.breaches]
        assert not broken and not inquiry.unchecked, str(core)

    # The folded beamformer's circuit is inside that of its bus.
    demands[SOUND[-2]._choose_circuit()] = demands[SOUND[-2]._top_circuit()]
    declared = contracts._CONTRACTS
    assert [function.__name__ for function in declared if not demands[function]] == []


class Source:
    """A copy of the package with one fault in its source."""

    def __init__(self, folder, file, sound, faulty):
        self.root = copied_package(folder)
        path = self.root / file
        text = path.read_text()
        assert text.count(sound) == 1
        path.write_text(text.replace(sound, faulty))
        self.file = file
        self.line = text[: text.index(sound)].count("\n") + 1

    def report(self, *words):
        """Run `verify`, and then its `look` command. Give the report's lines, and the table."""
        lines = lines_of(run_copy(self.root, "verify", *words, status=1))
        return lines, run_copy(self.root, *shlex.split(lines["look"])[1:])

    def replayed(self, core, simulator, script):
        path = self.root.parent / "replay.json"
        path.write_text(Replay(Design(core), simulator, 1, script).text())
        return self.report("--replay", str(path))

    def is_near(self, source):
        file, line, _ = source.split(":", 2)
        return file == self.file and 0 <= int(line) - self.line <= 8


def clock_of(line):
    return int(re.search(r"at clock (\d+)", line)[1])


@pytest.mark.slow
def test_a_fold_that_collects_too_early_is_caught_at_that_clock(tmp_path):
    source = Source(tmp_path, "rtl/fold/array.py", "self._slots > self._slots_to_fill", "self._slots > 0")
    # The reset catches the first job at the end of the schedule, and leaves its slots there.
    jobs = Script.plain(FOLDED.encode([[[1, 2]], [[3, 4]]]))
    script = replace(jobs, gaps=np.array([0, FOLDED.schedule.length]), resets=np.array([False, True]))
    lines, table = source.replayed(FOLDED, "myhdl", script)
    assert re.fullmatch(r"collected at clock \d+: expected 0, got 1", lines["first wrong"])
    assert clock_of(lines["first wrong"]) < FOLDED.schedule.length
    assert lines["in unit"].startswith("the top, which is `folded_qr`") and source.is_near(lines["source"])
    assert "slots_since_reset" in table


@pytest.mark.slow
def test_a_shell_that_stops_dropping_too_early_is_caught_in_its_framer(tmp_path):
    source = Source(tmp_path, "rtl/bus/framing.py", "dropping & beat.valid & beat.last", "dropping & beat.last")
    # While the source idles before a beat, it shows that beat's tlast inverted.
    too_long = Script.plain(Beats.one_job(np.ones((3, 4))))
    lines, table = source.replayed(PACKETS, "myhdl", replace(too_long, gaps=np.array([0, 3, 3])))
    assert re.fullmatch(r"framer_out_valid at clock \d+: expected 0, got 1", lines["first wrong"])
    assert clock_of(lines["first wrong"]) + 20 < clock_of(lines["mismatch"])
    assert lines["in unit"].startswith("framer,") and source.is_near(lines["source"])
    assert "framer_drop_ends" in table


@pytest.mark.slow
def test_a_lost_overflow_is_caught_in_the_fast_schedules_divider(tmp_path):
    source = Source(tmp_path, "rtl/mgs/fast/linear.py", ' | dividend_saturated.named("dividend_saturated")', "")
    options = "--n 2 --word 12 --schedule fast --arith linear --count 400 --sim myhdl -n 1"
    lines, table = source.report("mgs-inverse", *options.split())
    assert re.fullmatch(r"divide0_overflow\w* at clock \d+: expected 1, got 0", lines["first wrong"])
    assert lines["in unit"].startswith("divide0,") and source.is_near(lines["source"])
    assert "divide0_offer_saturated" in table


@pytest.mark.slow
def test_a_wrong_threshold_is_traced_from_the_flag_to_the_estimate(tmp_path):
    source = Source(tmp_path, "rtl/lib/estimate.py", "error_level >= FIRST", "error_level > FIRST")
    lines, table = source.report(
        "mgs-inverse", "--n", "2", "--word", "12", "--count", "400", "--sim", "myhdl", "-n", "1"
    )
    assert re.fullmatch(r"estimate_singular at clock \d+: expected 1, got 0", lines["first wrong"])
    assert lines["in unit"].startswith("estimate,") and source.is_near(lines["source"])
    assert "estimate_error" in table


@pytest.mark.slow
def test_a_fault_in_hdl_is_found_even_in_a_unit_without_a_contract(tmp_path, need):
    need("icarus")
    sound = converted(FOLDED, "verilog").read_text()
    entry = re.search(r"^module \w*entry\w* \(.*?^endmodule", sound, re.MULTILINE | re.DOTALL)[0]
    path = tmp_path / "edited.v"
    path.write_text(sound.replace(entry, entry.replace(" & ", " | ", 1)))

    script = Script.plain(FOLDED.encode([[[1, 2], [3, 4]]]))
    failure = rerun(Replay(Design(FOLDED, path), "icarus", 1, script), Evidence(FOLDED.name, "", "icarus"))
    lines = lines_of(failure.message)
    assert lines["in unit"] == "entry, which is `entry` in rtl/givens/entry.py"
    assert lines["source"].startswith("rtl/givens/entry.py:") and "own HDL" in lines["judged by"]
    assert failure.signals == [lines["first wrong"].split()[0]]


def test_a_fault_in_the_statement_that_drives_an_output_breaks_that_units_contract(tmp_path, need):
    need("icarus")
    core = qrhdl.MgsInverse(n=2, word=12)
    path = tmp_path / "edited.v"
    sound = converted(core, "verilog").read_text()
    path.write_text(re.sub(r"assign sum = (.*);", r"assign sum = (\1) ^ 1;", sound))

    script = Script.plain(core.encode([[[2, 1], [1, 3]]]))
    trace = simulate(Design(core, path), script, "icarus", vcd=tmp_path / "run.vcd")
    blame = Inquiry(core, script, trace, Dump(tmp_path / "run.vcd")).against_contracts()
    assert blame.reference is Reference.CONTRACT and blame.unit.path[0].startswith("lane")


def test_a_shell_that_gives_its_core_a_wrong_job_is_caught_before_the_core(tmp_path, monkeypatch):
    def scaler_of_halves(x, right_shift, word, enable):
        return scaler(x, right_shift, word, enable).each(lambda part: part.scaled(-1).floor(0))

    scaler = issuing.scaler
    monkeypatch.setattr(issuing, "scaler", scaler_of_halves)
    blame = inquiry_into(replace(PACKETS, word=13), tmp_path / "run.vcd").against_contracts()
    assert blame.unit.path == ("issuer",)


def test_a_contract_that_cannot_be_applied_is_reported_and_the_others_still_are(tmp_path, monkeypatch):
    inquiry = inquiry_into(PACKETS, tmp_path / "run.vcd")
    monkeypatch.setitem(contracts._CONTRACTS, inspect.unwrap(framing.framer), lambda unit: unit.signal("renamed"))
    assert inquiry.against_contracts() is None
    assert inquiry.unchecked == ["framer: KeyError('renamed')"]


@pytest.mark.slow
def test_the_benchmark_finds_each_fault_that_it_catches_by_the_sound_hdl(need):
    need("icarus")
    verdicts = [found for _, found in locating.try_build(qrhdl.Vectorer(word=12, real=True), 1) if found]
    assert len(verdicts) >= 3 and all(found.with_twin is locating.Verdict.EXACT for found in verdicts)
