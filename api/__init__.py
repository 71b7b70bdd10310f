"""QR-decomposition hardware in MyHDL. The names in `__all__` are the public interface.

They are imported on first use, so that the command line starts quickly.

PYTEST_DONT_REWRITE: without this word, pytest warns of our plug-in in any program that has imported qrhdl before it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qrhdl.checking import check
    from qrhdl.exporting import export
    from qrhdl.models.errors import InputError, QrhdlError
    from qrhdl.models.ports import Beats
    from qrhdl.operations.beamforming import beamform, perturbation_bounds
    from qrhdl.operations.equalising import mmse
    from qrhdl.operations.factorising import qr
    from qrhdl.operations.inverting import inv
    from qrhdl.operations.solving import pinv, solve
    from qrhdl.rtl.cores.beamformer import Beamformer
    from qrhdl.rtl.cores.givens import GivensQr, GivensSolve
    from qrhdl.rtl.cores.mgs import MgsInverse, MgsQr
    from qrhdl.rtl.cores.mmse import Mmse
    from qrhdl.rtl.cores.vectorer import Vectorer
    from qrhdl.sizing import size
    from qrhdl.synthesis import synth
    from qrhdl.verif.board.scoreboard import Scoreboard

__all__ = [
    "Beamformer", "Beats", "GivensQr", "GivensSolve", "InputError", "MgsInverse", "MgsQr", "Mmse", "QrhdlError",
    "Scoreboard", "Vectorer", "beamform", "check", "export", "inv", "mmse", "perturbation_bounds", "pinv", "qr", "size",
    "solve", "synth",
]  # fmt: skip

# The module that each public name comes from.
# No module may share a name with them: importing it would hide the function.
_HOMES = {
    "checking": ("check",),
    "exporting": ("export",),
    "models.errors": ("InputError", "QrhdlError"),
    "models.ports": ("Beats",),
    "operations.beamforming": ("beamform", "perturbation_bounds"),
    "operations.equalising": ("mmse",),
    "operations.factorising": ("qr",),
    "operations.inverting": ("inv",),
    "operations.solving": ("pinv", "solve"),
    "rtl.cores.beamformer": ("Beamformer",),
    "rtl.cores.givens": ("GivensQr", "GivensSolve"),
    "rtl.cores.mgs": ("MgsInverse", "MgsQr"),
    "rtl.cores.mmse": ("Mmse",),
    "rtl.cores.vectorer": ("Vectorer",),
    "sizing": ("size",),
    "synthesis": ("synth",),
    "verif.board.scoreboard": ("Scoreboard",),
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first asked for."""
    for module_name, names in _HOMES.items():
        if name in names:
            module = import_module(f"qrhdl.{module_name}")
            return getattr(module, name)
    raise AttributeError(f"module 'qrhdl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
