"""Dumps from benches of a user's own, in every simulator and format, with a sound core and a broken one in each."""

import re
import shlex
import shutil
from ctypes.util import find_library
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.verif.sim.verilator import installation, verilate
from qrhdl.verif.tools import processes

pytestmark = pytest.mark.slow

CORE = qrhdl.MgsInverse(n=2, word=12, arith="linear", bus="aligned")
BENCHES = Path(__file__).with_name("benches")
MATRICES = np.random.default_rng(2).uniform(-0.9, 0.9, (6, 2, 2)) + 2 * np.eye(2)
DUMPS = [(bench, form) for bench in ("icarus", "ghdl", "verilator", "cocotb") for form in ("vcd", "fst")]


def plant_fault(path):
    """Make the first sum of a lane subtract. Gives the name of its signal, and the number of its line."""
    text = path.read_text()
    adder = re.search(r"^ +(assign )?(?P<name>sum_t\d+) <?= [^;]* (?P<plus>\+) ", text, re.MULTILINE)
    path.write_text(text[: adder.start("plus")] + "-" + text[adder.end("plus") :])
    return adder["name"], text.count("\n", 0, adder.start()) + 1


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A folder with the benches and their jobs, and the planted faults by the endings of their files."""
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(BENCHES, folder, dirs_exist_ok=True)
    jobs = CORE.inputs.to_integers(CORE.encode(MATRICES).data)
    (folder / "jobs.hex").write_text("".join(f"{job:016x}\n" for job in jobs))
    for name in ("sound", "broken"):
        for language in ("verilog", "vhdl"):
            qrhdl.export(CORE, folder / name, lang=language, name=name)
    return folder, {ending: plant_fault(folder / "broken" / f"broken{ending}") for ending in (".v", ".vhd")}


VERILOG = ["sound/sound.v", "broken/broken.v", "chip.v"]


def run_icarus(folder, dump):
    processes.run(["iverilog", f'-DDUMP="{dump.name}"', "-o", "tb.vvp", *VERILOG, "tb.v"], folder)
    processes.run(["vvp", "tb.vvp", f"-{dump.suffix[1:]}"], folder)


def run_ghdl(folder, dump):
    processes.run(["ghdl", "-a", "--std=08", "sound/sound.vhd", "broken/broken.vhd", "tb.vhd"], folder)
    options = [f"--{dump.suffix[1:]}={dump.name}", "--stop-time=1us", "--ieee-asserts=disable"]
    processes.run(["ghdl", "--elab-run", "--std=08", "tb", *options], folder)


def run_verilator(folder, dump):
    form = dump.suffix[1:]
    is_fst = form == "fst"
    libraries = [find_library("lz4"), find_library("z")] if is_fst else []
    if None in libraries:
        pytest.skip("Verilator needs the lz4 and zlib libraries to write an FST")
    trace = "--trace-fst" if is_fst else "--trace"
    verilate(["--cc", trace, "-Wno-fatal", "--x-initial", "unique", "--Mdir", form, "--top", "chip", *VERILOG], folder)

    # As one file, and not optimised, it compiles in seconds.
    include = installation().root / "include"
    runtime = [include / f"{name}.cpp" for name in ("verilated", "verilated_threads", f"verilated_{form}_c")]
    sources = [*runtime, *sorted((folder / form).glob("*.cpp")), folder / "main.cpp"]
    (folder / f"{form}.cc").write_text("".join(f'#include "{source}"\n' for source in sources))
    flags = ["-std=c++17", "-w", "-pthread", "-DVL_TIME_CONTEXT", f"-DVM_TRACE_FST={int(is_fst)}"]
    folders = [f"-I{each}" for each in (include, include / "vltstd", form, ".")]
    linked = [f"-l:{library}" for library in libraries]
    processes.run([*processes.compiler(), *flags, *folders, f"{form}.cc", "-o", f"{form}/bench", *linked], folder)
    processes.run([folder / form / "bench", dump.name], folder)


def run_cocotb(folder, dump):
    runners = pytest.importorskip("cocotb_tools.runner")
    runner = runners.get_runner("icarus")
    # cocotb's own switch writes an FST.
    is_fst = dump.suffix == ".fst"
    build = folder / f"cocotb_{dump.suffix[1:]}"
    sources = [folder / name for name in VERILOG]
    defines = {} if is_fst else {"DUMP": f'"{dump.name}"'}
    runner.build(sources=sources, hdl_toplevel="chip", build_dir=build, waves=is_fst, defines=defines)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SIM_CMD_SUFFIX", "" if is_fst else "-vcd")
        runner.test("chip_bench", "chip", test_dir=folder, waves=is_fst, log_file=folder / "cocotb.log")
    if is_fst:
        shutil.move(build / "chip.fst", dump)


@pytest.fixture(scope="module")
def dumped(project, need):
    """dumped(bench, form) is the path of a dump."""
    folder, _ = project
    runs = {"icarus": run_icarus, "ghdl": run_ghdl, "verilator": run_verilator, "cocotb": run_cocotb}

    @cache
    def dump(bench, form):
        need("icarus" if bench == "cocotb" else bench)
        if form == "fst":
            pytest.importorskip("pylibfst")
        path = folder / f"{bench}.{form}"
        runs[bench](folder, path)
        return path

    return dump


@pytest.mark.parametrize(("bench", "form"), DUMPS)
def test_a_sound_core_passes(waves, dumped, bench, form):
    dump = dumped(bench, form)
    status, report = waves("check", dump, "--core", dump.with_name("sound"), "--scope", "U_Sound", "--json")
    assert (status, report["fault"]) == (0, None)
    assert report["scope"].endswith("soc.u_sound")
    # The Verilog bench drops a job with its second reset.
    assert report["jobs"] == (5 if bench == "icarus" else 6)
    assert any("races with the clock" in note for note in report["notes"]) == (bench == "verilator")


@pytest.mark.parametrize(("bench", "form"), DUMPS)
def test_a_planted_fault_is_led_to(waves, dumped, project, bench, form):
    folder, faults = project
    manifest = folder / "broken" / "manifest.json"
    status, report = waves("check", dumped(bench, form), "--core", manifest, "--scope", "soc.u_broken", "--json")
    fault = report["fault"]
    assert (status, fault["kind"], fault["job"]) == (1, "bits", 0)
    assert fault["input"]["a"] == pytest.approx(MATRICES[0], abs=2**-7)
    assert fault["expected"]["x"] == pytest.approx(np.linalg.inv(MATRICES[0]), abs=0.03)
    assert fault["got"]["x"] != fault["expected"]["x"]

    ending = ".vhd" if bench == "ghdl" else ".v"
    signal, line = faults[ending]
    wrong = report["first_wrong"]
    assert re.search(rf"soc\.u_broken\.lane\w+\.{signal}$", wrong["path"])
    assert [(Path(each["file"]).name, each["number"]) for each in wrong["hdl"]] == [(f"broken{ending}", line)]
    assert wrong["formula"]["file"].startswith("rtl/mgs/") and "+" in wrong["formula"]["text"]

    _, _, *look = shlex.split(fault["look"])
    status, table = waves(*look, "--json")
    assert (status, table["signals"][wrong["signal"]][-1]) == (0, wrong["got"])


def test_two_active_cores_are_listed(waves, dumped):
    status, text = waves("check", dumped("icarus", "vcd"), "--core", str(CORE))
    assert status == 2
    assert sorted(text.split()[-4:]) == ["--scope", "--scope", "tb.chip.soc.u_broken", "tb.chip.soc.u_sound"]


def test_the_other_commands_decode_with_a_core(waves, dumped, project, tmp_path):
    _, faults = project
    dump = dumped("icarus", "fst")
    core = ["--core", *CORE.arguments]

    _, report = waves("jobs", dump, *core, "--scope", "u_sound", "--json")
    assert [job["latency"] for job in report["jobs"]] == [CORE.latency()] * 5
    assert report["jobs"][0]["inputs"]["a_0_1"] == pytest.approx([MATRICES[0, 0, 1]], abs=2**-7)

    _, report = waves(
        "diff", dumped("icarus", "vcd"), dump, *core, "--scope", "u_sound", "--scope", "u_broken", "--json"
    )
    assert report["traced"] and report["first"]["signal"].endswith(faults[".v"][0])

    _, report = waves("draw", dump, "*.x_0_0", *core, "--scope", "u_sound", "-o", tmp_path / "t.svg", "--json")
    assert report["signals"] == ["m_axis_tdata.x_0_0"]
