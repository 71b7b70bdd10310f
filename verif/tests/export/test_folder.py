"""What export does to a folder, and what it leaves alone."""

import hashlib
import json

import pytest

from qrhdl.exporting.rendering import markdown_text

FILES = ["vectorer.v", "vectorer_verilog_input.hex", "Makefile", "manifest.json"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_manifest_hashes_every_file(export, tmp_path):
    written = export()[1]["files"]
    files = contents(tmp_path)
    assert sorted(written) == sorted(files)
    manifest = json.loads(files.pop("manifest.json"))
    assert manifest["format_version"] == 1
    hashes = {name: f"sha256:{hashlib.sha256(content).hexdigest()}" for name, content in files.items()}
    assert manifest["files"] | manifest["exports"][0]["files"] == hashes


def test_export_replaces_its_own_files_as_if_the_folder_were_new(export, tmp_path):
    export()
    before = contents(tmp_path)
    assert export("--word", "13")[0] == export("--word", "13", folder=tmp_path / "new" / "deep")[0] == 0
    assert contents(tmp_path) == contents(tmp_path / "new" / "deep") != before


def test_exports_share_a_folder_and_its_makefile(export, shell, need):
    need("icarus")
    need("ghdl")
    assert export()[0] == export(language="vhdl")[0] == export("--name", "second")[0] == export()[0] == 0
    status, printed = shell("make", "test")
    assert (status, printed.count("PASS")) == (0, 3)


@pytest.mark.parametrize("name", FILES)
def test_a_file_of_the_users_is_kept(export, tmp_path, name):
    (tmp_path / name).write_text("mine")
    status, report = export()
    assert status == 2
    assert f"{name} was not written by qrhdl export" in report["error"]
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize("name", FILES)
def test_an_edited_file_is_kept_until_it_is_moved_away(export, tmp_path, name):
    export()
    path = tmp_path / name
    path.write_text(path.read_text().replace("vectorer", "edited").replace("0000 ", "0001 "))
    before = contents(tmp_path)
    status, report = export("--word", "13")
    assert status == 2
    assert name in report["error"]
    assert "has been edited" in report["error"]
    assert contents(tmp_path) == before
    path.unlink()
    assert export()[0] == 0


def test_a_link_is_kept(export, tmp_path):
    (tmp_path / "vectorer.v").symlink_to("absent.v")
    assert export()[0] == 2
    assert [path.is_symlink() for path in tmp_path.iterdir()] == [True]


def test_a_name_cannot_take_another_exports_bench(export):
    export()
    status, report = export("--name", "vectorer_tb")
    assert status == 2
    assert "belongs to the export of vectorer" in report["error"]


def test_a_newer_manifest_is_kept(export, tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format_version": 2, "exports": [], "checksum": ""}))
    assert "upgrade qrhdl" in export()[1]["error"]


def test_bad_usage_names_its_cause(export, tmp_path):
    (tmp_path / "file").touch()
    assert "cannot export to" in export(folder=tmp_path / "file")[1]["error"]
    assert "-o is empty" in export(folder="")[1]["error"]
    assert "add --vectors" in export("--stack-axis", "last")[1]["error"]
    assert "no such file" in export("--vectors", tmp_path / "absent.mat")[1]["error"]
    assert "there is no core" in export(core=["cordic"])[1]["error"]


def test_a_file_name_stays_text_in_markdown():
    assert markdown_text("<b>[a](b)\n# `c`\udcff.csv") == r"\<b\>\[a\](b)?\# \`c\`?.csv"
