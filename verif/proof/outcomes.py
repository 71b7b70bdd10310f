"""The ways in which a proof can end without passing."""

from dataclasses import dataclass
from typing import Self

from qrhdl.models.errors import ToolError
from qrhdl.verif.proof.engines.gates import Stimulus
from qrhdl.verif.proof.engines.netlist import Logic

_UNDECIDED = " is undecided: "


class UndecidedError(ToolError):
    """A claim was neither proved nor broken. That is never a pass."""

    @classmethod
    def of(cls, proof: object, cause: str) -> Self:
        """Make the error for a proof, with the cause and any fix."""
        return cls(f"{proof}{_UNDECIDED}{cause}")


def is_undecided(proof: object, message: str) -> bool:
    """Whether the message of a failed test says that this proof is undecided."""
    return message.startswith(f"{proof}{_UNDECIDED}")


@dataclass
class BrokenError(Exception):
    """The stimulus breaks a claim. `fault` says how, for the user."""

    logic: Logic
    stimulus: Stimulus
    fault: str
