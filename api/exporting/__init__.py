"""A core as files for someone else's project: HDL, a self-checking bench, build files and a data sheet."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from qrhdl.common.arguments import Data, as_arrays, as_core, name_and_parameters
from qrhdl.common.reports import plain
from qrhdl.exporting.bundle import export_command, make_bundle
from qrhdl.exporting.folder import check_folder, write_bundle
from qrhdl.exporting.names import EXTENSIONS, Names, check_name
from qrhdl.exporting.vectors import UserData
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.rtl.cores import Core
from qrhdl.workloads import core_and_jobs, named_sources


def export(
    core: Core | str,
    folder: str | PathLike[str],
    *,
    lang: str = "verilog",
    name: str | None = None,
    vectors: Data | tuple[Data, ...] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Write a core's HDL into `folder`, with a test bench, build files and a data sheet.

    `core` is a core object, or a core's name with the core's options as keywords. `lang` is "verilog" or "vhdl", or
    "c" for a bit-true model, and `name` is the top module's. `vectors` are matrices for the bench, as an array or a
    file, and set any size that was not given; a tuple adds B or S.

    Returns the dictionary that `qrhdl export --json` prints, whose `files` are those of this export in the folder.
    """
    if vectors is None:
        vectors = ()
    elif not isinstance(vectors, tuple):
        vectors = (vectors,)

    sources = [_source_name(data) for data in vectors]
    core_name, _ = name_and_parameters(core, options)
    arrays, inputs = as_arrays(("vectors", data) for data in named_sources(core_name, vectors))
    return export_with(core, options, folder, lang, name, arrays, sources, inputs)


def _source_name(data: Data) -> str:
    return Path(data).name if isinstance(data, str | PathLike) else "an array"


def export_with(
    core: Core | str,
    options: Mapping[str, Any],
    folder: str | PathLike[str],
    language: str,
    top: str | None,
    arrays: Sequence[Array],
    sources: Sequence[str],
    inputs: Sequence[Path],
) -> dict[str, Any]:
    """Do what `export` does, for arrays that are read already.

    `sources` name them for the data sheet, and `inputs` are their files, which must not be replaced.
    """
    if language not in list(EXTENSIONS):
        raise InputError(f"lang must be {' or '.join(EXTENSIONS)}, not {language!r}")
    if not isinstance(folder, str | PathLike) or not fspath(folder):
        raise InputError(f'name a folder to export to, or "." for this one; not {folder!r}')
    if not isinstance(top, str | None):
        raise InputError(f"the top module's name must be a string, not {top!r}")

    if arrays:
        name, parameters = name_and_parameters(core, options)
        sized_core, jobs = core_and_jobs(name, parameters, arrays)
        exported = core if isinstance(core, Core) else sized_core
        data = UserData(jobs, sources)
    else:
        exported = as_core(core, options)
        data = None

    names = Names(exported.top if top is None else top, language)
    check_name(names.top)
    check_folder(Path(folder), names, export_command(exported, names), inputs)
    bundle = make_bundle(exported, language, top, data)
    files = write_bundle(bundle, Path(folder))
    return plain(bundle.record | {"folder": fspath(folder), "files": files})
