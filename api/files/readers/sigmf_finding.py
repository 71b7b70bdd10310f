"""Finding the recordings that a SigMF file stands for, in its folder or inside it."""

import hashlib
import json
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, NamedTuple

from qrhdl.files.readers.sigmf_recording import Member, Recording
from qrhdl.files.stored import MAX_FILE_BYTES
from qrhdl.files.text import names_text
from qrhdl.models.errors import InputError

META = ".sigmf-meta"
DATA = ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVE_ENDINGS = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_DIGITS = re.compile(r"([0-9]+)")

# Gives the file at a path, on disk or in an archive, or None if there is none.
_Find = Callable[[PurePath], Member | None]


class Contents(NamedTuple):
    """The recordings in the order of their columns, and the names of an archive's other ones."""

    recordings: list[Recording]
    left_out: list[str]


class _Stream(NamedTuple):
    """An entry of a collection: a recording's name, and the hash of its metadata file."""

    name: str
    sha512: str | None


@contextmanager
def opened(path: Path) -> Iterator[Contents]:
    """Give what a recording, an archive or a collection holds. The samples can be read until the block ends."""
    with ExitStack() as archives:
        if path.name.endswith(ARCHIVE_ENDINGS):
            yield _in_archive(path, archives)
        elif path.suffix == COLLECTION:
            yield _in_collection(path, archives)
        else:
            yield Contents([_recording(_on_disk, path.with_suffix(META))], [])


def files_beside(path: Path) -> list[Path]:
    """List the other files on disk that a recording or a collection stands for."""
    if path.name.endswith(ARCHIVE_ENDINGS):
        return []
    if path.suffix != COLLECTION:
        return _pair(path.with_suffix(META))

    files = []
    for stream in _streams(_on_disk, path):
        meta = _stream_meta(_on_disk, path.parent, stream)
        if meta is None:
            files.append(path.parent / f"{stream.name}.sigmf")
        else:
            files += _pair(Path(meta))
    return files


def _pair(meta: Path) -> list[Path]:
    """Give a recording's two files."""
    return [meta, meta.parent / _data_name(meta, _json(_on_disk, meta))]


def _data_name(meta: PurePath, metadata: Any) -> str:
    return metadata["global"].get("core:dataset") or meta.with_suffix(DATA).name


def _in_collection(path: Path, archives: ExitStack) -> Contents:
    """Each recording of a collection on disk is a pair of files, or an archive of its own."""
    contents = Contents([], [])
    for stream in _streams(_on_disk, path):
        archive = path.parent / f"{stream.name}.sigmf"
        meta = _stream_meta(_on_disk, path.parent, stream)
        if meta is not None:
            contents.recordings.append(_recording(_on_disk, meta, stream.sha512))
        elif archive.is_file():
            inside = _in_archive(archive, archives)
            contents.recordings.extend(inside.recordings)
            contents.left_out.extend(inside.left_out)
        else:
            raise InputError(f"names the recording {stream.name}, which is missing; put {stream.name}{META} beside it")
    return contents


def _in_archive(path: Path, archives: ExitStack) -> Contents:
    """An archive's collection picks and orders its recordings. Without one, all are taken, in the order of names."""
    members = _members(path, archives)
    metas = sorted((name for name in members if name.suffix == META), key=_natural_order)
    collections = [name for name in members if name.suffix == COLLECTION]
    if not metas:
        raise InputError(f"holds no recording; pack each {META} file with its samples")
    if len(collections) > 1:
        raise InputError(f"holds {names_text([each.name for each in collections])}; unpack it, and name one of them")

    if collections:
        streams = _streams(members.get, collections[0])
        chosen = [(_packed_meta(members, collections[0].parent, stream), stream.sha512) for stream in streams]
    else:
        chosen = [(meta, None) for meta in metas]
    recordings = [_recording(members.get, meta, sha512) for meta, sha512 in chosen]

    present = {name.with_suffix("") for name in members if name.suffix in (META, DATA)}
    used = {meta.with_suffix("") for meta, _ in chosen}
    return Contents(recordings, [name.name for name in sorted(present - used, key=_natural_order)])


def _members(path: Path, archives: ExitStack) -> dict[PurePath, Member]:
    """List an archive's files. Nothing is unpacked to disk."""
    members: dict[PurePath, Member] = {}
    if path.suffix == ".zip":
        zipped = archives.enter_context(zipfile.ZipFile(path))
        for entry in zipped.infolist():
            if not entry.is_dir():
                members[PurePosixPath(entry.filename)] = Member(entry.file_size, partial(zipped.read, entry))
    else:
        tar = archives.enter_context(tarfile.open(path))  # noqa: SIM115
        for file in tar.getmembers():
            if file.isfile():
                members[PurePosixPath(file.name)] = Member(file.size, partial(_read_from_tar, tar, file))
        _check_tar_end(tar)
    if sum(member.size for member in members.values()) > MAX_FILE_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**30} GiB; split it")
    # macOS packs the attributes of each file as ._NAME.
    return {name: member for name, member in members.items() if not name.name.startswith("._")}


def _check_tar_end(tar: tarfile.TarFile) -> None:
    """Python stops quietly at a header that is cut off or damaged, which would lose the recordings after it."""
    tar.fileobj.seek(tar.offset)
    if tar.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise EOFError("the archive has no end mark")


def _read_from_tar(tar: tarfile.TarFile, file: tarfile.TarInfo) -> bytes:
    content = tar.extractfile(file)
    assert content is not None
    return content.read()


def _on_disk(name: PurePath) -> Member | None:
    path = Path(name)
    return Member(path.stat().st_size, path.read_bytes) if path.is_file() else None


def _natural_order(name: PurePath) -> list[str | int]:
    """Sort rx2 before rx10."""
    return [int(part) if _DIGITS.fullmatch(part) else part for part in _DIGITS.split(str(name))]


def _streams(find: _Find, collection: PurePath) -> list[_Stream]:
    streams = []
    for entry in _json(find, collection)["collection"].get("core:streams", []):
        # Version 1.0 of the standard has pairs in place of objects.
        name, sha512 = (entry["name"], entry.get("hash")) if isinstance(entry, dict) else entry
        streams.append(_Stream(name.removesuffix(META).removesuffix(DATA).removesuffix(".sigmf"), sha512))
    if not streams:
        raise InputError("its collection names no recordings; list them in core:streams")
    return streams


def _stream_meta(find: _Find, folder: PurePath, stream: _Stream) -> PurePath | None:
    """Look for a recording's metadata beside its collection, and in a folder of the recording's name."""
    file = f"{stream.name}{META}"
    return next((meta for meta in (folder / file, folder / stream.name / file) if find(meta)), None)


def _packed_meta(members: dict[PurePath, Member], folder: PurePath, stream: _Stream) -> PurePath:
    """In an archive, the metadata may also be in any other folder, if only one file has its name."""
    if meta := _stream_meta(members.get, folder, stream):
        return meta
    namesakes = [name for name in members if name.name == f"{stream.name}{META}"]
    if len(namesakes) != 1:
        raise InputError(f"its collection names {stream.name}, but it holds {len(namesakes)} of that name; repack it")
    return namesakes[0]


def _recording(find: _Find, meta: PurePath, sha512: str | None = None) -> Recording:
    metadata = _json(find, meta, sha512)
    data_name = _data_name(meta, metadata)
    data = find(meta.parent / data_name)
    if data is None:
        raise InputError(f"has no samples for {meta.name}; put {data_name} beside it")
    return Recording(meta.stem, metadata, data)


def _json(find: _Find, name: PurePath, sha512: str | None = None) -> Any:
    member = find(name)
    assert member is not None
    content = member.read()
    if sha512 and hashlib.sha512(content).hexdigest() != sha512.lower():
        raise ValueError(f"{name.name} does not match its hash in the collection")
    return json.loads(content)
