"""Putting a bundle into a folder. The manifest's hashes tell export's own untouched files from everything else."""

import hashlib
import json
import os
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
        # Exports to one folder share its manifest, and a parallel make starts them together.
        with FileLock(cached("export", os.path.realpath(folder), lambda _: None) / "lock"):
            return _write(bundle, folder)
    except OSError as error:
        raise InputError(
            f"cannot export to {error.filename or folder}: {error.strerror or error}; choose another folder"
        ) from error


def _write(bundle: Bundle, folder: Path) -> list[str]:
    old = _read_manifest(folder / MANIFEST)
    earlier = {Names(record["top"], record["language"]): record for record in old["exports"]}
    own = old["files"] | earlier.pop(bundle.names, {"files": {}})["files"]
    for other, record in earlier.items():
        if clashes := bundle.files.keys() & record["files"].keys():
            path = folder / min(clashes)
            raise InputError(f"{path} belongs to the export of {other.top}; use another --name, {_WAY_OUT}")

    records = earlier | {bundle.names: bundle.record | {"files": _hashes(bundle.files)}}
    ordered = sorted(records, key=lambda names: names.stem)
    shared = {MAKEFILE: render("Makefile", exports=ordered)}
    files = bundle.files | shared
    _check_replaceable(folder, files, own)

    manifest = {"format_version": FORMAT_VERSION, "exports": [records[n] for n in ordered], "files": _hashes(shared)}
    # Last, so that an interrupted export can be run again.
    files[MANIFEST] = json.dumps(manifest | {"checksum": _checksum(manifest)}, indent=2) + "\n"
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        # An unchanged file keeps its date, and the user's make has nothing to redo.
        if _hash_of_file(folder / name) != _hash(text.encode()):
            write_text(folder / name, text)
    return list(files)


def _read_manifest(path: Path) -> dict[str, Any]:
    if not os.path.lexists(path):
        return {"exports": [], "files": {}}
    try:
        manifest = json.loads(path.read_bytes()) if _is_plain_file(path) else None
    except (ValueError, RecursionError):
        manifest = None
    if isinstance(manifest, dict) and "checksum" in manifest and "exports" in manifest:
        if manifest.get("format_version") != FORMAT_VERSION:
            raise InputError(f"{path} is in a format that this qrhdl does not know; upgrade qrhdl, {_WAY_OUT}")
        if manifest.pop("checksum") == _checksum(manifest):
            return manifest
    raise InputError(f"{path} was not written by qrhdl export, or has been edited; move it away, {_WAY_OUT}")


def _check_replaceable(folder: Path, files: dict[str, str], own: dict[str, str]) -> None:
    obstacles = [
        f"{folder / name} {'has been edited' if name in own else 'was not written by qrhdl export'}"
        for name, wanted in _hashes(files).items()
        if os.path.lexists(folder / name) and _hash_of_file(folder / name) not in (wanted, own.get(name, wanted))
    ]
    if obstacles:
        raise InputError(f"{', and '.join(obstacles)}; move {'them' if obstacles[1:] else 'it'} away, {_WAY_OUT}")


def _is_plain_file(path: Path) -> bool:
    """Export makes no links, so a link is the user's."""
    return path.is_file() and not path.is_symlink()


def _hash(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def _hash_of_file(path: Path) -> str | None:
    return _hash(path.read_bytes()) if _is_plain_file(path) else None


def _hashes(files: dict[str, str]) -> dict[str, str]:
    return {name: _hash(text.encode()) for name, text in files.items()}


def _checksum(manifest: dict[str, Any]) -> str:
    return _hash(json.dumps(manifest, sort_keys=True).encode())
