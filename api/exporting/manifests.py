"""Finding out from an export's manifest which cores it holds."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from qrhdl.exporting.folder import FORMAT_VERSION, MANIFEST
from qrhdl.exporting.names import Names
from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core, make_core


class Export(NamedTuple):
    """One export in a folder: its core, its top module and language, and the file that has the core."""

    core: Core
    top: str
    language: str
    file: Path


def read_exports(path: Path) -> list[Export]:
    """Give the exports of a manifest or of its folder. For a file of one export, such as its HDL, give that one."""
    if path.is_dir():
        return _listed(path / MANIFEST)
    if path.suffix == ".json" or not path.with_name(MANIFEST).is_file():
        return _listed(path)
    return _listed(path.with_name(MANIFEST), having=path.name)


def _listed(path: Path, having: str | None = None) -> list[Export]:
    """Give the manifest's exports, or the one that has a file of this name. It may have been moved or reformatted."""
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format_version"]
        records = [record for record in manifest["exports"] if having is None or having in record["files"]]
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"{path} is in a format that this qrhdl does not know; upgrade qrhdl")
        exports = [_export(record, path) for record in records]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}; give an export's {MANIFEST}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is not a manifest of qrhdl export; give one, or a core's name") from error
    if not exports:
        raise InputError(f"{path} lists no export{f' with a file {having}' if having else ''}; export the core again")
    return exports


def _export(record: dict[str, Any], manifest: Path) -> Export:
    names = Names(str(record["top"]), record["language"])
    return Export(
        make_core(record["core"], record["parameters"]), names.top, names.language, manifest.parent / names.hdl
    )
