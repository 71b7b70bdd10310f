"""Builds, kept by the hash of everything that went into them, and safe under parallel workers."""

import hashlib
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from qrhdl.models.errors import ToolError

_HASH_DIGITS = 32


def cache_folder() -> Path:
    """Where the builds are kept: in $QRHDL_CACHE, or else in the user's cache folder."""
    return Path(os.environ.get("QRHDL_CACHE") or user_cache_path("qrhdl")).absolute()


def _folder_for(kind: str, ingredients: object) -> Path:
    digest = hashlib.sha256(repr(ingredients).encode()).hexdigest()
    return cache_folder() / kind / digest[:_HASH_DIGITS]


def is_cached(kind: str, ingredients: object) -> bool:
    """Tell whether `cached` would give its folder without building anything."""
    return _folder_for(kind, ingredients).is_dir()


def cached(kind: str, ingredients: object, build: Callable[[Path], object]) -> Path:
    """Give the folder that `build` filled for these ingredients, and call `build` first if there is none.

    `kind` names a sub-folder of the cache, and the `repr` of `ingredients` is the key. The folder appears whole or not
    at all.
    """
    folder = _folder_for(kind, ingredients)
    if folder.is_dir():
        return folder

    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            # Another worker may have built it while we waited for the lock.
            if not folder.is_dir():
                scratch = folder.with_suffix(".partial")
                shutil.rmtree(scratch, ignore_errors=True)
                scratch.mkdir()
                build(scratch)
                scratch.rename(folder)
    except OSError as error:
        raise ToolError(f"cannot build in {cache_folder()}: {error}; set QRHDL_CACHE to a writable folder") from error
    return folder
