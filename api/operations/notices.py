"""Warnings for the user that do not stop an operation."""

import sys
import warnings
from types import FrameType

from qrhdl.models.errors import Notice


def notify(message: str) -> None:
    """Warn at the line that called into the operations, however deep in them this is."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and _is_in_operations(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, Notice, stacklevel=level)


def _is_in_operations(frame: FrameType) -> bool:
    module = frame.f_globals.get("__name__", "")
    return module.startswith(__package__)
