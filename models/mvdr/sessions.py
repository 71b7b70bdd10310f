"""The bit-true `mvdr` for an input that comes in pieces, behind any bus."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qrhdl.models.mvdr.bittrue import Session
from qrhdl.models.mvdr.parameters import MvdrParameters
from qrhdl.models.ports import Beats


class _Remembering:
    """Stands for a core, but its `model` goes on from the last call, and not from a reset."""

    def __init__(self, core: MvdrParameters) -> None:
        self._core = core
        self.model = Session(core).respond

    def __getattr__(self, name: str) -> Any:
        return getattr(self._core, name)


def responder(core: Any) -> Callable[[Beats], Beats]:
    """Gives a function that answers each next piece of a core's input. With packets, a piece must be whole packets."""
    if not core.bus:
        return Session(core).respond
    # No shell keeps anything from one packet to the next.
    return replace(core.shell, inner=_Remembering(core.shell.inner)).model
