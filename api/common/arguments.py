"""The core and the data that a caller gives to `export`, `synth` and `size`."""

from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.operations.scaling import numbers
from qrhdl.rtl.cores import Core, given_parameters, make_core

# Matrices, or the file that holds them.
Data = ArrayLike | PathLike[str]


def name_and_parameters(core: Core | str, options: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """For a core object, or a name with options, give the name and the parameters that are set.

    Data can still set the others.
    """
    if isinstance(core, str):
        return core, given_parameters(core, options)
    if not isinstance(core, Core):
        raise InputError(f'give a core, such as qrhdl.MgsInverse(n=4), or its name, "mgs-inverse"; not {core!r}')
    if options:
        raise InputError(f"a core object has its options already; set {', '.join(options)} in it, or give its name")
    return core.name, {key: value for key, value in core.parameters.items() if value is not None}


def as_core(core: Core | str, options: Mapping[str, Any]) -> Core:
    """Give a core object as it is, or build the named core with these options."""
    name, parameters = name_and_parameters(core, options)
    return core if isinstance(core, Core) else make_core(name, parameters)


def as_arrays(named: Iterable[tuple[str, Data]]) -> tuple[list[Array], list[Path]]:
    """Read the files, and check the arrays, of one call. Each comes with the name that any message calls it.

    Files must match row by row. Gives the arrays, each of at least one axis, and the files that were read.
    """
    from qrhdl.files import InputFiles, ReadOptions

    files = InputFiles()
    arrays = []
    for name, data in named:
        if isinstance(data, str | PathLike):
            arrays.append(files.read(fspath(data), ReadOptions()))
        else:
            arrays.append(np.atleast_1d(numbers(name, data)))
    return arrays, files.paths
