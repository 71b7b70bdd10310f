"""How the regression exercises and judges each core."""

from functools import cache
from typing import Any

from qrhdl.rtl.cores import Core, declared
from qrhdl.verif.cores.aligned import AlignedExercise
from qrhdl.verif.cores.base import Description, Exercise


@cache
def describe(name: str) -> Description[Any]:
    """The description of the core with this name."""
    return declared(name, __name__, "DESCRIPTIONS")


def exercise(core: Core) -> Exercise[Any]:
    """How to drive and judge a build through the ports that it has."""
    description = describe(core.name)
    if core.has_packets:
        assert description.packets
        return description.packets
    return AlignedExercise(description) if core.bus else description
