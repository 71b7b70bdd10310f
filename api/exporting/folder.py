"""Putting a bundle into a folder. The manifest's hashes tell export's own untouched files from everything else."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from qrhdl.exporting.bundle import Bundle
from qrhdl.exporting.names import Names
from qrhdl.exporting.rendering import render
from qrhdl.models.atomic import write_text
from qrhdl.models.errors import InputError
from qrhdl.verif.tools.cache import cached

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
MAKEFILE = "Makefile"

_WAY_OUT = "or export to another folder; nothing was written"


def write_bundle(bundle: Bundle, folder: Path) -> list[str]:
    """Add the bundle, or replace the one of the same top and language. Returns the names of the files."""
    try:
        # Exports to one folder share its manifest, and a parallel make starts them together. The lock is kept in an
        # empty folder of the cache, so that nothing stray is left in the user's.
        lock_folder = cached("export", os.path.realpath(folder), build=lambda _: None)
        with FileLock(lock_folder / "lock"):
            return _write(bundle, folder)
    except OSError as error:
        path = error.filename or folder
        raise InputError(f"cannot export to {path}: {error.strerror or error}; choose another folder") from error


def _write(bundle: Bundle, folder: Path) -> list[str]:
    """Check that nothing of the user's or of another export is in the way, and only then write."""
    old_manifest = _read_manifest(folder / MANIFEST)
    records = {Names(record["top"], record["language"]): record for record in old_manifest["exports"]}
    # The hashes of the files that this export may replace: the shared ones, and those of its own last version.
    own_hashes = dict(old_manifest["files"])
    if bundle.names in records:
        own_hashes |= records.pop(bundle.names)["files"]
    _check_no_clash(folder, bundle, others=records)

    records[bundle.names] = bundle.record | {"files": _hashes(bundle.files)}
    exports = sorted(records, key=lambda names: names.stem)
    shared_files = {MAKEFILE: render("Makefile", exports=exports)}
    files = bundle.files | shared_files
    _check_replaceable(folder, files, own_hashes)

    # The manifest comes last, so that an interrupted export can be run again.
    files[MANIFEST] = _manifest_text([records[names] for names in exports], shared_files)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        # An unchanged file keeps its date, and the user's make has nothing to redo.
        if _hash_of_file(folder / name) != _hash(text.encode()):
            write_text(folder / name, text)
    return list(files)


def _manifest_text(records: list[dict[str, Any]], shared_files: dict[str, str]) -> str:
    manifest = {"format_version": FORMAT_VERSION, "exports": records, "files": _hashes(shared_files)}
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


def _check_replaceable(folder: Path, files: dict[str, str], own_hashes: dict[str, str]) -> None:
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
        elif found != own_hashes[name]:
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
