"""What export does to a folder, and what it leaves alone."""

import hashlib
import json

import pytest

import qrhdl
from qrhdl.exporting import folder as folder_module
from qrhdl.exporting.rendering import markdown_text

FILES = ["vectorer.v", "vectorer_verilog_input.hex", "Makefile", "manifest.json"]


def contents(folder):
    """The bytes of each file in the folder, by its name."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_manifest_hashes_every_file(export, tmp_path):
    _, report = export()
    files = contents(tmp_path)
    assert sorted(report["files"]) == sorted(files)

    manifest = json.loads(files.pop("manifest.json"))
    assert manifest["format_version"] == 1
    hashes = {name: f"sha256:{hashlib.sha256(content).hexdigest()}" for name, content in files.items()}
    assert manifest["files"] | manifest["exports"][0]["files"] == hashes


def test_export_replaces_its_own_files_as_if_the_folder_were_new(export, tmp_path):
    export()
    before = contents(tmp_path)
    fresh = tmp_path / "new" / "deep"
    for folder in (tmp_path, fresh):
        status, _ = export("--word", "13", folder=folder)
        assert status == 0
    assert contents(tmp_path) == contents(fresh)
    assert contents(tmp_path) != before


def test_exports_share_a_folder_and_its_makefile(export, shell, need):
    need("icarus")
    need("ghdl")
    # The last replaces the first, and must leave the other two in the Makefile.
    results = [export(), export(language="vhdl"), export("--name", "second"), export()]
    assert [status for status, _ in results] == [0, 0, 0, 0]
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
    # Every file holds either the core's name or a hexadecimal count.
    edited = path.read_text().replace("vectorer", "edited").replace("0000 ", "0001 ")
    path.write_text(edited)
    before = contents(tmp_path)

    status, report = export("--word", "13")
    assert status == 2
    assert name in report["error"]
    assert "has been edited" in report["error"]
    assert contents(tmp_path) == before

    path.unlink()
    status, _ = export()
    assert status == 0


def interrupted_export(monkeypatch, folder, writes, **options):
    """Export the vectorer, with Ctrl-C after so many files are written. Says whether that came before the end."""
    write_text = folder_module.write_text
    allowed = iter(range(writes))

    def write(path, text):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        write_text(path, text)

    with monkeypatch.context() as patch:
        patch.setattr(folder_module, "write_text", write)
        try:
            qrhdl.export("vectorer", folder, real=True, **options)
        except KeyboardInterrupt:
            return True
    return False


@pytest.mark.parametrize("is_first", [True, False])
def test_any_export_can_follow_interrupted_ones(tmp_path, monkeypatch, is_first):
    qrhdl.export("vectorer", tmp_path / "fresh", real=True, word=12)
    for writes in range(20):
        folder = tmp_path / str(writes)
        if not is_first:
            qrhdl.export("vectorer", folder, real=True, word=12)
        if not interrupted_export(monkeypatch, folder, writes, word=13):
            break
        interrupted_export(monkeypatch, folder, 2, word=12, frac=5)
        qrhdl.export("vectorer", folder, real=True, word=12)
        assert contents(folder) == contents(tmp_path / "fresh")
    assert 7 <= writes < 19


def test_an_interrupted_export_outlasts_another_and_still_keeps_edits(tmp_path, monkeypatch):
    assert interrupted_export(monkeypatch, tmp_path, 3, word=13)
    qrhdl.export("vectorer", tmp_path, real=True, word=12, name="second")
    bench = tmp_path / "vectorer_tb.v"
    bench.write_text(bench.read_text() + "// mine")
    with pytest.raises(qrhdl.InputError, match=r"^\S*vectorer_tb.v has been edited; move it"):
        qrhdl.export("vectorer", tmp_path, real=True, word=12)
    bench.unlink()
    qrhdl.export("vectorer", tmp_path, real=True, word=12)


def test_a_link_is_kept(export, tmp_path):
    (tmp_path / "vectorer.v").symlink_to("absent.v")
    status, _ = export()
    assert status == 2
    assert [path.is_symlink() for path in tmp_path.iterdir()] == [True]


def test_a_name_cannot_take_another_exports_bench(export):
    export()
    status, report = export("--name", "vectorer_tb")
    assert status == 2
    assert "belongs to the export of vectorer" in report["error"]


def test_a_newer_manifest_is_kept(export, tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format_version": 2, "exports": [], "checksum": ""}))
    _, report = export()
    assert "upgrade qrhdl" in report["error"]


def test_bad_usage_names_its_cause(export, tmp_path):
    def error(*arguments, **options):
        _, report = export(*arguments, **options)
        return report["error"]

    (tmp_path / "file").touch()
    assert "cannot export to" in error(folder=tmp_path / "file")
    assert "-o is empty" in error(folder="")
    assert "add --vectors" in error("--stack-axis", "last")
    assert "no such file" in error("--vectors", tmp_path / "absent.mat")
    assert "there is no core" in error(core=["cordic"])


def test_a_file_name_stays_text_in_markdown():
    assert markdown_text("<b>[a](b)\n# `c`\udcff.csv") == r"\<b\>\[a\](b)?\# \`c\`?.csv"
