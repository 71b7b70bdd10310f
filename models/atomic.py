"""Writing a file so that a failure never leaves half of it, nor harms the one it replaces."""

import os
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qrhdl.models.errors import InputError


def check_writable(path: Path) -> None:
    """Raises InputError if `path` cannot be written. Call it before a long run rather than after it."""
    try:
        obstacle = _obstacle(path)
    except OSError as error:
        obstacle = error.strerror or str(error)
    if obstacle:
        raise InputError(f"cannot write {path}: {obstacle}")


def _obstacle(path: Path) -> str | None:
    """Says what forbids writing `path`, and what to do about it."""
    if path.is_dir():
        return "it is a folder; give a file name"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}; create it first"
    if path.exists() and not path.is_file():
        return "it is a device or a pipe; give a file name"
    if is_write_protected(path):
        return "it is write-protected; choose another name, or make it writable"
    if not os.access(path.parent, os.W_OK):
        return "the folder is read-only; choose another"
    return None


def is_write_protected(path: Path) -> bool:
    """Says whether `path` is a file that must not be written. Its mode counts even for root, whom nothing stops."""
    if not path.is_file():
        return False
    owner_may_write = path.stat().st_mode & stat.S_IWUSR
    return not (owner_may_write and os.access(path, os.W_OK))


def is_same_file(first: Path, second: Path) -> bool:
    """Says whether two paths lead to one file, through any links. The file need not exist."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_spares(path: Path, inputs: Iterable[Path]) -> None:
    """Raises InputError if `path` is one of the `inputs`, under any name."""
    for source in inputs:
        if is_same_file(path, source):
            raise InputError(f"cannot write {path}: it would replace the input {source}; name another output")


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
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Writes the whole text or nothing, in UTF-8 with Unix line ends."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
