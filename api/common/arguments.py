"""The core and the data that a caller gives to `export`, `synth` and `size`."""

from collections.abc import Mapping
from os import PathLike, fspath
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


def as_array(name: str, data: Data) -> Array:
    """Read a file, or check an array, which any message calls `name`. The result has at least one axis."""
    if isinstance(data, str | PathLike):
        from qrhdl.files import ReadOptions, read_array

        return read_array(fspath(data), ReadOptions())
    return np.atleast_1d(numbers(name, data))
