"""`waves check` on dumps of the ports: faults of every kind, and dumps that are partial or written in other styles."""

import gzip
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.models.ports import Beats
from qrhdl.verif.dumps import spans
from qrhdl.verif.sim import Script
from qrhdl.verif.tests.waves.editing import Run, dump_of, dump_of_script, random_jobs, write
from qrhdl.waves import files

INVERTER = qrhdl.MgsInverse(n=2, word=12, arith="linear")
ROWS = qrhdl.GivensQr(n=1, rhs=1, word=12, real=True, bus="aligned")
BEAMFORMER = qrhdl.Beamformer(n=2, word=12)
JOBS = 8


@pytest.fixture
def ports(need):
    """ports(core) is a run of JOBS jobs, back to back, into a sink that stalls."""
    need("icarus")
    return lambda core=INVERTER: Run(dump_of(core, JOBS, ("back to back",), "icarus")[1])


@pytest.fixture
def check(waves, tmp_path):
    """check(run) gives the status and the report. Keywords say how the run is written."""

    def command(run, core=INVERTER, **style):
        return waves("check", write(tmp_path / "soc.vcd", run.text(**style)), "--core", *core.arguments, "--json")

    return command


@pytest.fixture(params=["whole", "in crumbs"])
def any_block_size(request, monkeypatch):
    """Nothing may depend on where the file is cut into chunks, or its clocks into spans."""
    if request.param == "in crumbs":
        monkeypatch.setattr(files, "CHUNK_BYTES", 211)
        monkeypatch.setattr(spans, "_MOST_CLOCKS", 3)


STYLES = {
    "plain": {},
    "Questa's bits": {"split": True},
    "upper case": {"spell": str.upper, "scope": "U_CORE"},
    "Verilog's escapes": {"spell": lambda name: f"\\{name}", "scope": "\\gen[0].u_core"},
    "Vivado's escapes": {"spell": lambda name: f"\\{name}\\", "scope": "\\gen.core\\", "split": True},
    "long codes": {"prefix": "b1$#_long_"},
    "codes like values": {"prefix": "b"},
    "codes like times": {"prefix": "#"},
}


@pytest.mark.parametrize("style", STYLES)
def test_every_style_passes_when_sound_and_fails_at_the_wrong_job(ports, check, style, any_block_size):
    run = ports()
    status, report = check(run, **STYLES[style])
    assert (status, report["jobs"], report["notes"]) == (0, JOBS, [])

    clock = run.transfers("m_axis")[5]
    run.spoil("m_axis_tdata", clock)
    status, report = check(run, **STYLES[style])
    fault = report["fault"]
    assert (status, report["jobs"], fault["job"], fault["clock"]) == (1, 5, 5, clock)
    assert fault["time"] == f"{10 * clock + 10} ns"
    assert abs(fault["got"]["x"][0][0] - fault["expected"]["x"][0][0]) == 2**-INVERTER.frac


def test_the_text_shows_the_matrices_and_marks_what_is_wrong(ports, waves, tmp_path):
    run = ports(ROWS)
    run.spoil("m_axis_tdata", run.transfers("m_axis")[0])
    _, text = waves("check", write(tmp_path / "soc.vcd", run.text()), "--core", str(ROWS))
    labels = [line.split("  ")[0] for line in text.splitlines() if not line.startswith(" ")]
    assert labels[:7] == ["core", "found at", "right", "FAILED", "went in", "input a", "input b"]
    assert text.count("*") == 1 and "the dump has the ports alone" in text


def set_at(port, find_clock, value):
    """An edit that gives a port a value at one clock, and returns that clock."""

    def edit(run):
        clock = find_clock(run)
        run.values[port][clock] = value(run.values[port][clock]) if callable(value) else value
        return clock

    return edit


def after_wait(stream):
    return lambda run: run.waits(stream)[-1] + 1


def last_clock(run):
    return len(run.values["rst"]) - 1


def wrong_flag(run):
    clock = run.transfers("m_axis")[2]
    run.spoil("m_axis_tuser", clock)
    return clock


def extra_beat(run):
    for port, value in {"m_axis_tvalid": 1, "m_axis_tready": 1, "m_axis_tdata": 0, "m_axis_tuser": 0}.items():
        run.values[port][-1] = value
    return last_clock(run)


def lost_answer(run):
    start = run.transfers("m_axis")[-2] + 1
    run.values = {port: values + values[-1:] * 20 for port, values in run.values.items()}
    run.values["m_axis_tvalid"][start:] = [0] * (last_clock(run) + 1 - start)
    return last_clock(run)


def never_ready(run):
    run.values["s_axis_tready"] = run.values["m_axis_tvalid"] = [0] * (last_clock(run) + 1)
    for port in ("s_axis_tvalid", "s_axis_tdata"):
        run.values[port][1:] = [run.values[port][1]] * last_clock(run)
    return 1 + INVERTER.latency() + 8


@pytest.mark.parametrize(
    ("edit", "kind", "words"),
    [
        (wrong_flag, "flags", "job 2, flags"),
        (extra_beat, "extra beat", "no input asked for"),
        (lost_answer, "hang", f"job {JOBS - 1}: 1 beat(s) are owed"),
        (never_ready, "hang", "s_axis_tready has been low"),
        (set_at("m_axis_tvalid", after_wait("m_axis"), 0), "protocol", "m_axis_tvalid fell"),
        (set_at("m_axis_tdata", after_wait("m_axis"), lambda old: old ^ 4), "protocol", "m_axis changed"),
        (set_at("m_axis_tuser", lambda run: run.waits("m_axis")[0], None), "protocol", "X or Z"),
        (set_at("s_axis_tready", last_clock, None), "protocol", "X or Z"),
        (set_at("s_axis_tvalid", after_wait("s_axis"), 0), "bench", "s_axis_tvalid fell"),
        (set_at("s_axis_tdata", after_wait("s_axis"), lambda old: old ^ 4), "bench", "s_axis changed"),
        (set_at("s_axis_tdata", lambda run: 1, None), "bench", "X or Z bit"),
        (set_at("s_axis_tvalid", last_clock, None), "bench", "s_axis_tvalid is X"),
        (set_at("m_axis_tready", after_wait("m_axis"), None), "bench", "m_axis_tready is X"),
        (set_at("rst", last_clock, None), "bench", "reset is X"),
    ],
)
def test_each_kind_of_fault_is_found_at_its_clock(ports, check, edit, kind, words, any_block_size):
    run = ports()
    clock = edit(run)
    status, report = check(run)
    assert (status, report["fault"]["kind"], report["fault"]["clock"]) == (1, kind, clock)
    assert words in report["fault"]["detail"]


def test_a_wrong_answer_comes_before_a_later_breach(ports, check):
    run = ports()
    wrong_flag(run)
    run.values["s_axis_tready"][-1] = None
    assert check(run)[1]["fault"]["kind"] == "flags"


def test_junk_before_the_reset_and_between_beats_is_no_fault(ports, check):
    run = ports()
    junk = {"rst": [None, 0, 0], "s_axis_tvalid": [None, 0, 0], "m_axis_tvalid": [None, 1, 0], "m_axis_tready": [1] * 3}
    run.values = {port: junk.get(port, [None] * 3) + values for port, values in run.values.items()}
    for stream in ("s_axis", "m_axis"):
        beats = zip(run.values[f"{stream}_tvalid"], run.values[f"{stream}_tdata"], strict=True)
        run.values[f"{stream}_tdata"] = [data if is_valid else None for is_valid, data in beats]
    status, report = check(run)
    assert (status, report["jobs"]) == (0, JOBS)


def test_a_check_that_saw_no_job_or_no_flags_does_not_pass(ports, check):
    run = ports()
    run.keep(slice(0, 5))
    status, report = check(run)
    assert (status, report["passed"]) == (1, False) and "no job came out" in report["message"]

    run = ports()
    del run.widths["m_axis_tuser"]
    status, report = check(run)
    assert (status, report["passed"]) == (1, False) and "no flags can be checked" in report["message"]


@pytest.mark.parametrize("core", [INVERTER, ROWS], ids=str)
def test_a_dump_may_start_at_any_clock(ports, check, core):
    clocks = ports(core).transfers("s_axis")
    for start in np.linspace(1, clocks[len(clocks) // 2], 8).astype(int):
        run = ports(core)
        run.keep(slice(start, None))
        status, report = check(run, core)
        assert status == 0 and report["jobs"] >= 2, start

        run.spoil("m_axis_tdata", run.transfers("m_axis")[-1])
        assert check(run, core)[1]["fault"]["clock"] == run.transfers("m_axis")[-1], start


def test_in_mid_run_answers_that_are_all_wrong_fail(ports, check):
    run = ports()
    run.keep(slice(run.transfers("s_axis")[2] + 1, None))
    for clock in run.transfers("m_axis"):
        run.spoil("m_axis_tdata", clock)
    assert check(run)[1]["fault"]["kind"] == "bits"


def test_a_core_that_remembers_is_checked_from_its_next_settings(check, need):
    need("icarus")
    snapshots = np.random.default_rng(0).uniform(-1, 1, (4, 3, 2)) * (1 + 0.5j)
    settings = BEAMFORMER.configure(np.array([[0.5]]), np.array([1.0]))
    jobs = [BEAMFORMER.encode(rows, weights=True) for rows in snapshots]
    beats = Beats.join([settings, jobs[0], jobs[1], settings, jobs[2], jobs[3]])
    run = Run(dump_of_script(BEAMFORMER, Script.plain(beats), "icarus")[1])
    taken = run.transfers("s_axis")
    run.keep(slice(taken[3], None))
    status, report = check(run, BEAMFORMER)
    assert (status, report["jobs"]) == (0, 2)
    assert "not checked, as the dump lacks what the core remembers" in report["notes"][-1]

    # Without the second settings, nothing is left that can be checked.
    run.keep(slice(taken[11] - taken[3], None))
    status, report = check(run, BEAMFORMER)
    assert (status, report["fault"]) == (1, None) and "dump from the reset on" in report["message"]


def test_a_time_with_dumping_off_is_stepped_over(ports, waves, tmp_path):
    run = ports()
    first, second = run.transfers("s_axis")[2] + 3, run.transfers("s_axis")[4] + 3
    before, after = ports(), ports()
    before.keep(slice(0, first))
    after.keep(slice(second, None))
    text = write(tmp_path / "soc.vcd", before.text()).read_text()
    resumed = write(tmp_path / "soc.vcd", after.text()).read_text().partition("$enddefinitions $end")[2]
    (tmp_path / "soc.vcd").write_text(text + "#9999 $dumpoff x! $end" + resumed.replace("\n#", "\n#10000"))
    status, report = waves("check", tmp_path / "soc.vcd", "--core", str(INVERTER), "--json")
    assert (status, report["jobs"] >= 4) == (0, True) and "dumping was off 1 time(s)" in report["notes"][0]


@pytest.mark.parametrize("compress", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_a_file_that_is_cut_off_is_checked_as_far_as_it_goes(ports, waves, tmp_path, compress):
    path = write(tmp_path / "soc.vcd", ports().text())
    content = compress(path.read_bytes())
    for size in range(len(content) * 3 // 4, len(content), len(content) // 37):
        path.write_bytes(content[:size])
        status, report = waves("check", path, "--core", str(INVERTER), "--json")
        assert status == 0 and 3 <= report["jobs"] <= JOBS, size

    path.write_bytes(content[:-2])
    assert "the file is cut off" in waves("check", path, "--core", str(INVERTER))[1]
    status, text = waves("jobs", path, "--core", str(INVERTER))
    assert status == 0 and "is cut off after clock" in text


@pytest.mark.parametrize("early", [("s_axis_tvalid", "s_axis_tdata"), ("m_axis_tready",)], ids=["source", "sink"])
def test_a_race_at_the_edge_is_reported_and_hides_no_fault(ports, check, early):
    run = ports()
    status, report = check(run, early=early)
    assert (status, report["jobs"]) == (0, JOBS)
    assert f"races with the clock: {', '.join(sorted(early))} change" in report["notes"][0]

    run.spoil("m_axis_tdata", run.transfers("m_axis")[-1])
    assert check(run, early=early)[1]["fault"]["job"] == JOBS - 1


def test_of_two_cores_the_active_one_is_taken_and_named(ports, waves, tmp_path):
    idle = ports()
    for port in ("s_axis_tvalid", "m_axis_tvalid"):
        idle.values[port] = [0] * len(idle.values[port])
    path = write(tmp_path / "soc.vcd", idle.text("u_idle", prefix="i"), ports().text("u_busy"))
    for words in (["jobs"], ["check", "--core", str(INVERTER)]):
        status, text = waves(*words, path)
        assert status == 0 and "no job" not in text
        assert "reading tb.soc.u_busy, as nothing goes into tb.soc.u_idle" in text
    assert waves("check", path, "--core", str(INVERTER), "--scope", "/tb/soc/u_idle")[0] == 1


def test_a_block_with_other_widths_is_not_the_core(ports, waves, tmp_path):
    fifo = ports()
    fifo.widths["m_axis_tdata"] += 8
    path = write(tmp_path / "soc.vcd", fifo.text("u_fifo", prefix="f"), ports().text())
    assert waves("check", path, "--core", str(INVERTER), "--json")[1]["scope"] == "tb.soc.u_core"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give --core"),
        (["--n", "2"], "add --core"),
        (["--core", "inverter"], "is no file or core"),
        (["--core", "mgs-inverse --size 2"], "--size"),
        (["--core", "mgs-inverse", "--n", "3"], "tb.soc.u_core is not mgs-inverse"),
        (["--core", "."], "manifest.json: No such file"),
        (["--core", "soc.vcd"], "is not a manifest"),
        (["--core", ".", "--n", "2"], "leave out --n"),
        (["--core", str(INVERTER), "--scope", "dut"], "--scope tb.soc.u_core"),
        (["--core", str(INVERTER), "--clock", "clock"], "--clock tb.soc.u_core.clk"),
        (["--core", str(INVERTER), "--clock", "s_axis_tdata"], "no one-bit signal"),
        (["--core", str(INVERTER), "--scope", "a", "--scope", "b"], "at most once"),
    ],
)
def test_bad_options_are_explained(ports, cli, tmp_path, words, message):
    write(tmp_path / "soc.vcd", ports().text())
    result = cli("waves", "check", "soc.vcd", *words)
    assert result.status == 2 and message in result.err


@pytest.fixture
def stored_export(tmp_path):
    """The folder of a stored export of the first version."""
    with tarfile.open(Path(__file__).parents[1] / "stored" / "export1.tar.gz") as archive:
        member = next(name for name in archive.getnames() if name.endswith("manifest.json"))
        (tmp_path / "old").mkdir()
        (tmp_path / "old" / "manifest.json").write_bytes(archive.extractfile(member).read())
    return tmp_path / "old"


def test_a_stored_manifest_names_its_core(ports, waves, tmp_path, stored_export):
    core = qrhdl.Vectorer(word=12, real=True)
    path = write(tmp_path / "soc.vcd", ports(core).text())
    status, report = waves("check", path, "--core", stored_export, "--json")
    assert (status, report["core"]) == (0, str(core))
    assert report["jobs"] == len(Beats.join(random_jobs(core, JOBS)))


def test_of_several_exports_the_one_that_fits_is_taken(ports, waves, tmp_path, stored_export):
    path = write(tmp_path / "soc.vcd", ports().text())
    manifest_path = stored_export / "manifest.json"
    manifest = json.loads(manifest_path.read_text())

    def add_export(top, **changes):
        record = {"top": top, "language": "verilog", "core": INVERTER.name, "files": {f"{top}.v": ""}}
        manifest["exports"].append(record | {"parameters": INVERTER.parameters | changes})
        manifest_path.write_text(json.dumps(manifest))
        (stored_export / f"{top}.v").touch()

    add_export("mine")
    assert waves("check", path, "--core", manifest_path)[0] == 0
    add_export("other", arith="log")
    status, text = waves("check", path, "--core", manifest_path)
    assert status == 2 and f"--core {stored_export}/other.v" in text
    assert waves("check", path, "--core", stored_export / "mine.v")[0] == 0

    manifest_path.write_text(json.dumps(manifest | {"format_version": 99}))
    assert "upgrade qrhdl" in waves("check", path, "--core", manifest_path)[1]


def test_a_core_that_goes_on_taking_jobs_and_answers_none_has_hung(ports, check):
    run = ports()
    clocks = 8 * INVERTER._longest_silence
    swallowing = {"s_axis_tvalid": 1, "s_axis_tready": 1, "s_axis_tdata": 1}
    for port, values in run.values.items():
        values += [swallowing.get(port, values[-1])] * clocks
    status, report = check(run)
    assert (status, report["jobs"], report["fault"]["kind"]) == (1, JOBS, "hang")
