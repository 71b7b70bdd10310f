"""Putting a bundle into a folder. The manifest's hashes tell export's own untouched files from everything else."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from qrhdl.exporting.bundle import Bundle
from qrhdl.exporting.names import Names
from qrhdl.exporting.rendering import render
from qrhdl.models.atomic import check_spares, check_writable, is_write_protected, write_text
from qrhdl.models.errors import InputError
from qrhdl.verif.tools.cache import cached

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
MAKEFILE = "Makefile"

# The manifest's key for files that export wrote, but that no finished export lists. It has a list of hashes for each.
_UNLISTED = "unlisted_files"
_WAY_OUT = "or export to another folder; nothing was written"


@contextmanager
def _reporting_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        path = error.filename or folder
        raise InputError(f"cannot export to {path}: {error.strerror or error}; choose another folder") from error


def check_folder(folder: Path, names: Names, command: str, inputs: Sequence[Path]) -> None:
    """Refuse, before the work, an export that would replace one of its `inputs` or a write-protected file."""
    for name in (*names.common_files, names.c_header, names.assertions, MAKEFILE, MANIFEST):
        check_spares(folder / name, inputs)

    with _reporting_failure(folder):
        manifest = _read_manifest(folder / MANIFEST)
        # The same command may change nothing, which only its files will show.
        if any(record["command"] == command for record in manifest["exports"]):
            return
        for name in (*names.common_files, MANIFEST):
            if is_write_protected(folder / name):
                raise InputError(f"{folder / name} is write-protected; make it writable, {_WAY_OUT}")


def write_bundle(bundle: Bundle, folder: Path) -> list[str]:
    """Add the bundle, or replace the one of the same top and language. Returns the names of the files."""
    with _reporting_failure(folder):
        # Exports to one folder share its manifest, and a parallel make starts them together. The lock is kept in an
        # empty folder of the cache, so that nothing stray is left in the user's.
        lock_folder = cached("export", os.path.realpath(folder), build=lambda _: None)
        with FileLock(lock_folder / "lock"):
            return _write(bundle, folder)


def _write(bundle: Bundle, folder: Path) -> list[str]:
    """Check that nothing of the user's or of another export is in the way, and only then write."""
    old_manifest = _read_manifest(folder / MANIFEST)
    records = {Names(record["top"], record["language"]): record for record in old_manifest["exports"]}
    last_version = records.pop(bundle.names, {"files": {}})
    own_hashes = _own_hashes(old_manifest, last_version["files"])
    _check_no_clash(folder, bundle, others=records)

    records[bundle.names] = bundle.record | {"files": _hashes(bundle.files)}
    exports = sorted(records, key=lambda names: names.stem)
    vectors = {names: record["vectors"] for names, record in records.items()}
    shared_files = {MAKEFILE: render("Makefile", exports=exports, vectors=vectors)}
    files = bundle.files | shared_files
    _check_replaceable(folder, files, own_hashes)

    manifest: dict[str, Any] = {"exports": [records[names] for names in exports], "files": _hashes(shared_files)}
    leftovers = {name: hashes for name, hashes in own_hashes.items() if name not in files and (folder / name).exists()}
    if leftovers:
        manifest[_UNLISTED] = leftovers
    files[MANIFEST] = _manifest_text(manifest)

    # An unchanged file keeps its date, and the user's make has nothing to redo.
    changed = {name: text for name, text in files.items() if _hash_of_file(folder / name) != _hash(text.encode())}
    _replace(folder, changed, old_manifest)
    return list(files)


def _own_hashes(manifest: dict[str, Any], last_version: dict[str, str]) -> dict[str, list[str]]:
    """Give the hashes that each file may have, if this export is to replace it.

    They are those of the shared files, of its own last version, and of files that no export lists.
    """
    own_hashes = dict(manifest.get(_UNLISTED, {}))
    for name, digest in (manifest["files"] | last_version).items():
        own_hashes[name] = [*own_hashes.get(name, []), digest]
    return own_hashes


def _replace(folder: Path, changed: dict[str, str], old_manifest: dict[str, Any]) -> None:
    """Write the files, of which the manifest is the last.

    The old manifest first learns their hashes, so that any later export knows them wherever this one is interrupted.
    """
    if not changed:
        return
    folder.mkdir(parents=True, exist_ok=True)
    for name in changed:
        check_writable(folder / name)

    unlisted = dict(old_manifest.get(_UNLISTED, {}))
    for name, digest in _hashes(changed).items():
        if name != MANIFEST:
            unlisted[name] = [*unlisted.get(name, []), digest]
    if MANIFEST in changed:
        write_text(folder / MANIFEST, _manifest_text(old_manifest | {_UNLISTED: unlisted}))
    for name, text in changed.items():
        write_text(folder / name, text)


def _manifest_text(contents: dict[str, Any]) -> str:
    manifest = {"format_version": FORMAT_VERSION, **contents}
    manifest["checksum"] = _checksum(manifest)
    return json.dumps(manifest, indent=2) + "\n"


def _read_manifest(path: Path) -> dict[str, Any]:
    """Read the manifest, or give an empty one if there is none. Raises InputError unless it is as export left it."""
    if not os.path.lexists(path):
        return {"exports": [], "files": {}}

    manifest = None
    if _is_plain_file(path):
        with suppress(ValueError, RecursionError):
            manifest = json.loads(path.read_bytes())

    if isinstance(manifest, dict) and "checksum" in manifest and "exports" in manifest:
        if manifest.get("format_version") != FORMAT_VERSION:
            raise InputError(f"{path} is in a format that this qrhdl does not know; upgrade qrhdl, {_WAY_OUT}")
        stored_checksum = manifest.pop("checksum")
        if stored_checksum == _checksum(manifest):
            return manifest
    raise InputError(f"{path} was not written by qrhdl export, or has been edited; move it away, {_WAY_OUT}")


def _check_no_clash(folder: Path, bundle: Bundle, others: dict[Names, dict[str, Any]]) -> None:
    """Refuse a bundle that has a file of the same name as one of the other exports."""
    for other, record in others.items():
        clashes = bundle.files.keys() & record["files"].keys()
        if clashes:
            path = folder / min(clashes)
            raise InputError(f"{path} belongs to the export of {other.top}; use another --name, {_WAY_OUT}")


def _check_replaceable(folder: Path, files: dict[str, str], own_hashes: dict[str, list[str]]) -> None:
    """Refuse to write over a file, unless it is already what is wanted or still what export wrote."""
    obstacles = []
    for name, wanted in _hashes(files).items():
        path = folder / name
        if not os.path.lexists(path):
            continue
        found = _hash_of_file(path)
        if found == wanted:
            continue
        if name not in own_hashes:
            obstacles.append(f"{path} was not written by qrhdl export")
        elif found not in own_hashes[name]:
            obstacles.append(f"{path} has been edited")

    if obstacles:
        pronoun = "them" if len(obstacles) > 1 else "it"
        raise InputError(f"{', and '.join(obstacles)}; move {pronoun} away, {_WAY_OUT}")


def _is_plain_file(path: Path) -> bool:
    """Whether it is a file and not a link. Export makes no links, so a link is the user's."""
    return path.is_file() and not path.is_symlink()


def _hash(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def _hash_of_file(path: Path) -> str | None:
    return _hash(path.read_bytes()) if _is_plain_file(path) else None


def _hashes(files: dict[str, str]) -> dict[str, str]:
    return {name: _hash(text.encode()) for name, text in files.items()}


def _checksum(manifest: dict[str, Any]) -> str:
    return _hash(json.dumps(manifest, sort_keys=True).encode())
