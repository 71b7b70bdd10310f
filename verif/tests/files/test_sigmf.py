"""SigMF archives and collections of several recordings, and data files that hold more than samples."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from qrhdl.files import read_described

CASES = Path(__file__).with_name("cases")
M = np.array([[4, 1j], [2, 5], [3j, 7]])
RAMP = np.arange(4, dtype="<f4")
NOON = "2024-01-31T12:00:00"


def core(**fields):
    return {f"core:{key}": value for key, value in fields.items()}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "set").mkdir()
    return tmp_path / "set"


@pytest.fixture
def record(folder):
    def write(name, data=RAMP, captures=(), annotations=(), **about):
        (folder / about.get("dataset", f"{name}.sigmf-data")).write_bytes(bytes(data))
        metadata = {"global": core(datatype="rf32_le", **about), "captures": captures, "annotations": annotations}
        meta = folder / f"{name}.sigmf-meta"
        meta.write_text(json.dumps(metadata))
        return meta

    return write


def collect(folder, *names):
    hashes = [hashlib.sha512((folder / f"{name}.sigmf-meta").read_bytes()).hexdigest() for name in names]
    streams = [{"name": name, "hash": digest} for name, digest in zip(names, hashes, strict=True)]
    path = folder / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": core(streams=streams)}))
    return path


def pack(folder, kind="tar", ending=".sigmf"):
    packed = Path(shutil.make_archive(folder.with_name("packed"), kind, folder))
    return packed.rename(folder.with_name(f"packed{ending}"))


@pytest.mark.parametrize("name", ["array_archive.sigmf", "second_part.sigmf-meta", "header_bytes.sigmf-meta"])
def test_recordings_of_one_matrix(read, name):
    assert np.array_equal(read(CASES / name), M)


def test_a_collection_of_two_rates(refusal):
    assert "1,000,000 and 2,000,000 Hz" in refusal(CASES / "unaligned" / "rx.sigmf-collection")


@pytest.mark.parametrize(
    ("kind", "ending"), [("tar", ".sigmf"), ("gztar", ".sigmf.gz"), ("xztar", ".sigmf.xz"), ("zip", ".sigmf.zip")]
)
def test_an_archive_gives_all_of_its_recordings(folder, record, read, kind, ending):
    for number in (10, 1, 2):
        record(f"rx{number}", RAMP + number)
    (folder / "._rx1.sigmf-meta").write_bytes(b"\0\5")
    assert read(pack(folder, kind, ending))[0].tolist() == [1, 2, 10]

    collect(folder, "rx10", "rx1")
    values, (reading,) = read_described(pack(folder, kind, ending))
    assert values[0].tolist() == [10, 1]
    assert reading.notes[1:] == ["rx10, rx1 side by side", "without rx2"]


def test_recordings_that_are_missing_or_changed(folder, record, refusal):
    record("a")
    second = record("b")
    whole = pack(folder).read_bytes()
    cut = folder.with_name("cut.sigmf")
    cut.write_bytes(whole[: whole.index(b"./b.sigmf-data")])
    assert "cut off" in refusal(cut)

    collection = collect(folder, "a", "b")
    record("b", sample_rate=1)
    assert "does not match its hash" in refusal(collection)
    second.unlink()
    assert "b, which is missing" in refusal(collection)
    assert "names b" in refusal(pack(folder))
    assert "core:sha512" in refusal(record("c", sha512="0" * 128))


def at(*times):
    return [core(sample_start=2 * index, datetime=f"{NOON}{time}Z") for index, time in enumerate(times)]


LOSES_FIVE = [core(sample_start=0, global_index=0), core(sample_start=2, global_index=7)]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({}, {"data": RAMP[:3]}, "differ in length, 4 and 3"),
        ({"sample_rate": 1e6}, {"sample_rate": 1000001}, "differ in sample rate"),
        ({}, {"offset": 4}, "start at different samples, 0 and 4"),
        ({}, {"offset": 4, "captures": [core(sample_start=4)]}, "start at different samples, 0 and 4"),
        ({}, {"captures": [core(sample_start=1)]}, "start at different samples, 0 and 1"),
        ({}, {"captures": [core(sample_start=0, global_index=9)]}, "start at different samples, 0 and 9"),
        ({}, {"captures": LOSES_FIVE}, "after 2 rows at different samples, 2 and 7"),
        ({"captures": at("")}, {"captures": at(".5")}, "start at different times, 0.5 s"),
        ({"captures": at(""), "sample_rate": 2e7}, {"captures": at(".000000050")}, "5e-08 s apart"),
        ({"captures": at(""), "sample_rate": 10}, {"captures": at("", ".3")}, "after 2 rows at different times"),
    ],
)
def test_recordings_that_are_out_of_step(folder, record, refusal, first, second, cause):
    record("a", **first)
    record("b", **second)
    assert cause in refusal(pack(folder))
    assert cause in refusal(collect(folder, "a", "b"))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"sample_rate": 1e6}, {"sample_rate": 1000000}),
        ({"sample_rate": 1e6, "captures": at("")}, {}),
        ({"offset": 9, "captures": [core(sample_start=9)]}, {"offset": 9, "captures": [core(sample_start=0)]}),
        ({"captures": LOSES_FIVE}, {"captures": LOSES_FIVE}),
        ({"captures": at("")}, {"captures": at(".000")}),
        ({"captures": at(""), "sample_rate": 10}, {"captures": at(".01", ".2")}),
    ],
)
def test_recordings_that_are_in_step(folder, record, read, first, second):
    record("a", **first)
    record("b", -RAMP, **second)
    assert np.array_equal(read(collect(folder, "a", "b")), np.column_stack([RAMP, -RAMP]))


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize("dataset", [{}, {"dataset": "a.bin"}])
def test_headers_and_trailers_are_cut_out(folder, record, offset, dataset):
    data = b"first" + bytes(RAMP[:1]) + b"2nd" + bytes(RAMP[1:]) + b"trailer"
    captures = [
        core(sample_start=offset, header_bytes=5),
        core(sample_start=offset + 1, header_bytes=3),
        core(sample_start=offset + 3),
    ]
    meta = record("a", data, captures, offset=offset, trailing_bytes=7, **dataset)
    for path in (meta, pack(folder)):
        values, (reading,) = read_described(path)
        assert np.array_equal(values[:, 0], RAMP)
        assert reading.notes[1:] == ["3 captures end to end", "without 15 bytes of headers and trailers"]


def test_samples_that_the_recorder_lost_are_reported(record):
    _, (reading,) = read_described(record("a", captures=LOSES_FIVE))
    assert reading.notes[-1] == "the recorder lost 5 samples between them"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"offset": 100, "annotations": [core(sample_start=102, sample_count=3)]}, "before its annotations"),
        ({"captures": [core(sample_start=0), core(sample_start=5)]}, "before its last capture"),
        ({"trailing_bytes": 3}, "whole sample"),
        ({"trailing_bytes": 20}, "whole sample"),
        ({"captures": [core(sample_start=0, header_bytes=-4)]}, "core:header_bytes is -4"),
    ],
)
def test_metadata_that_does_not_fit_the_samples(record, refusal, fields, cause):
    assert cause in refusal(record("a", **fields))
