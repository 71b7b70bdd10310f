"""Files that version 1 of each format wrote still open. They are never regenerated."""

import gzip
import json
import pickle
import tarfile
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.files import ReadOptions, read_array
from qrhdl.synthesis import osu018
from qrhdl.verif.debugging.replay import Replay

STORED = Path(__file__).parent


def stored_json(name):
    return json.loads((STORED / name).read_text())


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_results(suffix):
    x = read_array(str(STORED / f"results1.{suffix}"), ReadOptions())
    np.testing.assert_allclose(x, np.linalg.inv([[4, 1], [2, 5]]), atol=5e-4)


def test_a_replay_file(cli):
    assert cli("verify", "--replay", STORED / "replay1.json").status == 0


def test_a_replay_file_of_version_2():
    replay = Replay.load(STORED / "replay2.json")
    terms = replay.design.terms
    assert [file.name for file in replay.design.files] == ["a.v", "b.v"]
    assert (terms.top, terms.ports, terms.tolerance) == ("mine", {"rst": "~rstn"}, 0.01)
    assert len(replay.script.beats.jobs()) == 1


def test_an_export_takes_another_beside_it_and_can_be_replaced(cli):
    with tarfile.open(STORED / "export1.tar.gz") as archive:
        archive.extractall("old", filter="data")
    (before,) = json.loads(Path("old/manifest.json").read_text())["exports"]
    export = ("export", "vectorer", "--real", "--word", 12, "--lang", "verilog", "-o", "old")
    assert cli(*export, "--name", "second").status == 0
    assert before in json.loads(Path("old/manifest.json").read_text())["exports"]
    assert cli(*export).status == 0


def test_the_json_of_verify_keeps_its_keys(cli):
    old = stored_json("verify1.json")
    new = cli("verify", "vectorer", "--profile", "smoke", "--json").json
    assert new.keys() >= old.keys() and new["cores"]["vectorer"].keys() >= old["cores"]["vectorer"].keys()


@pytest.mark.slow
def test_the_json_of_synth_keeps_its_keys(cli, need):
    need(osu018.require)
    old = stored_json("synth1.json")
    new = cli("synth", "mgs-inverse", "--n", 2, "--word", 12, "--json").json
    assert {key: type(new.get(key)) for key in old} == {key: type(value) for key, value in old.items()}


@pytest.mark.parametrize(
    "path",
    [
        "mgs.MgsInverse",
        "mgs.MgsQr",
        "vectorer.Vectorer",
        "givens.GivensQr",
        "givens.GivensSolve",
        "beamformer.Beamformer",
    ],
)
def test_a_core_pickled_from_its_former_home(path):
    core = getattr(qrhdl, path.partition(".")[2])(word=20)
    home = type(core).__module__.encode()
    stored = pickle.dumps(core, protocol=0).replace(home, home.replace(b".rtl.", b".verif."))
    assert f"qrhdl.verif.cores.{path}".encode() in stored.replace(b"\n", b".")
    assert pickle.loads(stored) == core


def test_pickled_results_whose_cores_hold_what_they_had_worked_out():
    inverse, solution, by_packets = pickle.loads(gzip.decompress((STORED / "results1.pickle.gz").read_bytes()))
    a = [[2, 0], [0, 4]]
    assert np.array_equal(inverse, qrhdl.inv(a, word=12, sim="model"))
    assert solution.run.core == qrhdl.GivensSolve(n=2, word=12, real=True)
    assert solution.run.core.outputs.user_bits == 2
    core = by_packets.run.core
    assert np.array_equal(core.decode(core.model(core.encode(a)))[0][0], by_packets)
