"""The public cores: each joins a model to its circuit."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores.base import Core
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.rtl.cores.givens import GivensQr, GivensSolve
from qrhdl.rtl.cores.mgs import MgsInverse, MgsQr
from qrhdl.rtl.cores.vectorer import Vectorer

_ALL: list[type[Core]] = [MgsInverse, MgsQr, Vectorer, GivensQr, GivensSolve, Beamformer]
CORES = {each.name: each for each in _ALL}


def core_type(name: str) -> type[Core]:
    if name not in CORES:
        raise InputError(f"there is no core {name!r}; choose from {', '.join(CORES)}")
    return CORES[name]


def given_parameters(name: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not None, which the core must all have."""
    given = {key: value for key, value in parameters.items() if value is not None}
    known = [field.name for field in fields(core_type(name))]
    for key in given:
        if key not in known:
            raise InputError(f"{name} has no --{key}; it takes --{', --'.join(known)}")
    return given


def make_core(name: str, parameters: Mapping[str, Any]) -> Core:
    """A parameter that is None takes its default."""
    return core_type(name)(**given_parameters(name, parameters))
