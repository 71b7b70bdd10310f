"""How the regression exercises and judges each core."""

from typing import Any

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.core import ALIGNED
from qrhdl.rtl.cores import Core, core_type
from qrhdl.verif.cores import bus
from qrhdl.verif.cores.base import Description, Exercise
from qrhdl.verif.cores.beamformer import BeamformerDescription
from qrhdl.verif.cores.givens import GivensQrDescription, GivensSolveDescription
from qrhdl.verif.cores.mgs import MgsInverseDescription, MgsQrDescription
from qrhdl.verif.cores.vectorer import VectorerDescription

_ALL: list[Description[Any]] = [
    MgsInverseDescription(),
    MgsQrDescription(),
    VectorerDescription(),
    GivensQrDescription(),
    GivensSolveDescription(),
    BeamformerDescription(),
]
DESCRIPTIONS = {description.core_type.name: description for description in _ALL}


def describe(name: str) -> Description[Any]:
    return DESCRIPTIONS[core_type(name).name]


def exercise(core: Core) -> Exercise[Any]:
    if not core.bus:
        return describe(core.name)
    if core.bus == ALIGNED:
        return bus.AlignedExercise(describe(core.name))
    return bus.BeamExercise() if isinstance(core, BeamPackets) else bus.MatrixExercise()
