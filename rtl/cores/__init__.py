"""The public cores: each joins a model to its circuit."""

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.rtl.cores.givens import GivensQr, GivensSolve
from qrhdl.rtl.cores.mgs import MgsInverse, MgsQr
from qrhdl.rtl.cores.mmse import Mmse
from qrhdl.rtl.cores.vectorer import Vectorer

# The one place where a core is registered. `declared` finds its other facts.
_ALL: list[type[Core]] = [MgsInverse, MgsQr, Vectorer, GivensQr, GivensSolve, Beamformer, Mmse]
CORES = {each.name: each for each in _ALL}


def core_type(name: str) -> type[Core]:
    """The class of the core with this name."""
    if name not in CORES:
        raise InputError(f"there is no core {name!r}; choose from {', '.join(CORES)}")
    return CORES[name]


def given_parameters(name: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that are not None. One that the named core does not have is refused."""
    given = {key: value for key, value in parameters.items() if value is not None}
    known = [field.name for field in fields(core_type(name))]
    for key in given:
        if key not in known:
            raise InputError(f"{name} has no --{key}; it takes --{', --'.join(known)}")
    return given


def make_core(name: str, parameters: Mapping[str, Any]) -> Core:
    """The named core with these parameters. One that is None takes its default."""
    return core_type(name)(**given_parameters(name, parameters))


def declared(name: str, package: str, listing: str) -> Any:
    """The facts that a package declares of the named core.

    The package has a module of the same name as the core's own here. Its `listing` holds an object for each of that
    module's cores, whose `core_type` says which.
    """
    wanted = core_type(name)
    module_name = f"{package}.{wanted.__module__.rpartition('.')[2]}"
    module_members = vars(import_module(module_name)) if find_spec(module_name) else {}
    for facts in module_members.get(listing, ()):
        if facts.core_type is wanted:
            return facts
    raise NotImplementedError(f"{name} is registered, but is not among {module_name}.{listing}")
