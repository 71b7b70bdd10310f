"""Makes MyHDL's elaboration about thirty times faster, while a core is built or converted.

For every instance MyHDL reads the source of each frame on the stack and tokenises the process again.
It needs only the frames, and the source once per function.
"""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

from myhdl import _block, _instance, _util

# MyHDL looks no further up the stack than this.
_FRAMES_NEEDED = 6


def _near_frames() -> list[tuple[Any, ...]]:
    """Stand in for `inspect.stack`, with only what MyHDL reads: each frame, and the name of its function."""
    frames: list[tuple[Any, ...]] = []
    frame: Any = sys._getframe(1)
    while frame is not None and len(frames) < _FRAMES_NEEDED:
        frames.append((frame, None, None, frame.f_code.co_name))
        frame = frame.f_back
    return frames


def _per_code(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Cache `read` by a function's code, which all instances of a process share."""
    remembered = cache(read)
    return lambda function: remembered(function.__code__)


_INSPECT = SimpleNamespace(**vars(inspect))
_INSPECT.stack = _near_frames
_SOURCES = SimpleNamespace(
    getsource=_per_code(inspect.getsource),
    getsourcefile=_per_code(inspect.getsourcefile),
    getsourcelines=_per_code(inspect.getsourcelines),
)
_DEDENT = cache(_util._dedent)


@contextmanager
def replaced(module: ModuleType, name: str, stand_in: object) -> Iterator[None]:
    """Within this block, the module's global `name` is `stand_in`."""
    original = getattr(module, name)
    setattr(module, name, stand_in)
    try:
        yield
    finally:
        setattr(module, name, original)


@contextmanager
def fast_elaboration() -> Iterator[None]:
    """Within this block, MyHDL uses the quick stand-ins above."""
    with (
        replaced(_block, "inspect", _INSPECT),
        replaced(_instance, "inspect", _INSPECT),
        replaced(_util, "inspect", _SOURCES),
        replaced(_util, "_dedent", _DEDENT),
    ):
        yield
