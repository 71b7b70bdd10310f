"""The export of a core with --bus, as its user meets it: the bench, standard AXI models, and the C header."""

import ctypes
import shutil
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl import Beamformer, GivensSolve, MgsInverse
from qrhdl.verif.sim.verilator import verilate
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.tests.export.c_arrays import as_int16, pointer

INVERTER = MgsInverse(n=2, arith="linear", bus=128)
SOLVER = GivensSolve(n=1, m=3, rhs=1, bus=32)
BATCH = GivensSolve(n=1, m=3, word=12, real=True, bus=64, batch=True)
BEAMFORMER = Beamformer(n=2, bus=64)
ALIGNED = MgsInverse(n=2, arith="linear", bus="aligned")


@pytest.mark.parametrize("core", [ALIGNED, INVERTER, BATCH, Beamformer(n=2, word=12, bus=128)], ids=str)
@pytest.mark.slow
def test_the_bundle_passes_its_bench_and_lint(core, language, shell, tmp_path, need):
    report = qrhdl.export(core, tmp_path, lang=language)
    assert list(report["ports"])[:2] == ["aclk", "aresetn"] and {"s_axis_tlast", "m_axis_tlast"} < set(report["ports"])
    assert ("m_axis_tuser" in report["ports"]) == (core.bus == "aligned")
    status, printed = shell("make", "test")
    assert (status, "PASS" in printed, "warning" in printed.lower()) == (0, True, False), printed

    hdl = tmp_path / report["files"][0]
    assert max(map(len, hdl.read_text().splitlines())) <= 200
    if language == "vhdl":
        assert shell("ghdl", "-a", "--std=93", hdl.name) == (0, "")
    else:
        need("verilator")
        assert "%Warning" not in verilate(["--lint-only", "-Wall", hdl.name], tmp_path)


def test_the_default_ports_say_where_they_depart(tmp_path):
    qrhdl.export("mgs-inverse", tmp_path, n=2, word=13, arith="linear")
    sheet = (tmp_path / "mgs_inverse_verilog.md").read_text()
    assert "52 bits, not whole bytes" in sheet and "no `tlast`" in sheet and "only on `tuser`" in sheet


@pytest.mark.parametrize(
    ("core", "bench"),
    [
        (ALIGNED, "aligned"),
        (Beamformer(n=2, word=16, bus="aligned"), "aligned_rows"),
        (INVERTER, "matrices"),
        (SOLVER, "matrices"),
        (BEAMFORMER, "beams"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_standard_axi_models_drive_it_from_the_data_sheet(core, bench, need, tmp_path):
    need("icarus")
    runners = pytest.importorskip("cocotb_tools.runner")
    qrhdl.export(core, tmp_path)
    shutil.copy(Path(__file__).with_name("axi_bench.py"), tmp_path)
    runner = runners.get_runner("icarus")
    log = tmp_path / "log.txt"
    runner.build(sources=[tmp_path / f"{core.top}.v"], hdl_toplevel=core.top, build_dir=tmp_path / "build")
    results = runner.test(
        test_module="axi_bench", hdl_toplevel=core.top, test_filter=rf"\.{bench}$", test_dir=tmp_path, log_file=log
    )
    assert runners.get_results(results) == (1, 0), log.read_text()


def test_the_c_header_packs_and_unpacks_a_matrix(compiled):
    library = compiled(SOLVER)
    rows = np.array([[300, -900j], [-32768, 5], [1j, 32767]])
    (wanted,) = SOLVER.inputs.to_bytes(SOLVER.encode(rows))
    answer = SOLVER.model(SOLVER.encode(rows))
    packet = np.ones(len(wanted), np.uint8)
    x = np.zeros(1, np.complex64)
    estimate = np.zeros(1, np.float32)
    library.my_pack(pointer(packet), pointer(as_int16(rows)))
    flags = library.my_unpack(*SOLVER.outputs.to_bytes(answer), pointer(x), pointer(estimate))
    assert packet.tobytes() == wanted and x != 0
    assert (x, flags, estimate) == (*(part.item() for part in SOLVER.decode(answer)), SOLVER.estimates(answer))


@pytest.mark.slow
def test_the_bundle_of_a_batch_packs_unpacks_and_sends_several_jobs_in_a_packet(compiled, tmp_path):
    library = compiled(BATCH)
    rows = np.array([[[300, -900], [5, 7], [1, 2]], [[0, 1], [0, 2], [0, 3]], [[-4, 8], [9, -17], [2, -4]]], np.int16)
    (wanted,) = BATCH.inputs.to_bytes(BATCH.encode(rows))
    answer = BATCH.model(BATCH.encode(rows))
    packet = np.ones(len(wanted), np.uint8)
    x = np.zeros(3, np.float32)
    estimates = np.zeros(3, np.float32)
    flags = np.zeros(3, np.uint32)
    jobs = ctypes.c_size_t(3)
    assert library.my_pack_batch(pointer(packet), pointer(rows), jobs) == len(wanted) and packet.tobytes() == wanted

    any_flags = library.my_unpack_batch(*BATCH.outputs.to_bytes(answer), *map(pointer, (x, estimates, flags)), jobs)
    assert (any_flags, flags.tolist()) == (1, [0, 1, 0])
    assert np.array_equal(x, BATCH.decode(answer)[0].ravel()) and np.array_equal(estimates, BATCH.estimates(answer))

    # The bench's first job is alone, as it is timed. Later ones share packets.
    for file, beats in ("input", BATCH.typical_beats), ("expected", BATCH.shell.answer_beats):
        lines = (tmp_path / f"my_verilog_{file}.hex").read_text().splitlines()
        ends = np.flatnonzero([int(line.split()[1]) for line in lines])
        assert ends[0] < beats and np.diff(ends).max() > 2 * beats
    assert "any number of jobs" in (tmp_path / "my_verilog.md").read_text()


class Record(ctypes.Structure):
    _fields_ = [*((name, ctypes.c_float) for name in ("re", "im", "estimate")), ("flags", ctypes.c_uint32)]


@pytest.mark.slow
def test_the_c_header_steers_a_beamformer(compiled):
    core = Beamformer(n=4, k=3, word=20, bus=64)
    rng = np.random.default_rng(1)
    library = compiled(core)
    x = np.rint(900 * gaussian(rng, (20, 4), is_complex=True))
    library.my_unpack.restype = Record
    (wanted,), (sized,) = map(core.inputs.to_bytes, (core.encode(x, weights=True), core.configure(np.eye(3, 4))))
    packet = np.ones(len(wanted), np.uint8)
    settings = np.ones(len(sized), np.uint8)
    library.my_pack(pointer(packet), pointer(as_int16(x)), len(x), 1)
    assert packet.tobytes() == wanted

    def set_to(s, t, forget=0.97):
        return library.my_settings(pointer(settings), pointer(s), pointer(t), ctypes.c_double(forget))

    for _ in range(30):
        s = gaussian(rng, (3, 4), is_complex=True) * 10 ** rng.uniform(-1, 1, 4) * 10 ** rng.uniform(-3, 3)
        t = gaussian(rng, (3,), is_complex=True)
        assert set_to(s, t) == 0
        answer = core.outputs.to_bytes(core.model(core.inputs.from_bytes([settings.tobytes(), wanted])))[1]
        weights = [library.my_unpack(answer, ctypes.c_size_t(len(x) + sensor)) for sensor in range(4)]
        exact = qrhdl.beamform(x, s, t, forget=0.97, word=32, sim="model").weights
        assert np.allclose([complex(each.re, each.im) for each in weights], exact, atol=2e-3 * abs(exact).max())
        assert library.my_flags(answer, ctypes.c_size_t(len(answer))) == 0

    assert set_to(s, t) == 0
    expected = settings.view("<u4").copy()
    library.my_hold_gain(pointer(settings))
    following, holding = (core.inputs.to_bytes(core.configure(s, t, hold_gain=each))[0] for each in (False, True))
    expected |= np.frombuffer(following, "<u4") ^ np.frombuffer(holding, "<u4")
    assert following != holding and settings.tobytes() == expected.tobytes()

    assert [set_to(s, t, 0.5), set_to(s[[0, 1, 0]], t), set_to(0 * s, t), set_to(s, t * 1e40)] == [-1] * 4
