"""Writing a file so that a failure never leaves half of it, nor harms the one it replaces."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qrhdl.models.errors import InputError


def check_writable(path: Path) -> None:
    """Raises InputError if `path` cannot be written. Call it before a long run rather than after it."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it first")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is read-only; choose another")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path with the same extension, which becomes `path` if the block succeeds."""
    check_writable(path)
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Writes the whole text or nothing, in UTF-8 with Unix line ends."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
