"""A dump's file, in any format, as the header and the text of a VCD. Errors speak of the file as "it"."""

import gzip
import io
import re
import subprocess
import sys
import threading
import zlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from qrhdl.models.errors import InputError
from qrhdl.waves.header import Header

CHUNK_BYTES = 1 << 21
CUT_OFF = "it is cut off; let the simulation finish, or copy the file again"
# The FST library may be silent for this long, and a second longer for every so many bytes, before it counts as hung.
FST_PATIENCE_SECONDS = 60.0
_FST_BYTES_PER_SECOND = 2e6

_GZIP_START = b"\x1f\x8b"
# An FST opens with its header block, which has 329 bytes, or with a block that holds all the others.
_FST_START = re.compile(rb"\x00{7}\x01\x49|\xfe\x00\x00")
_START_OF_HEADER = re.compile(rb"\$(comment|date|version|timescale|scope|var)\b")
_END_OF_HEADER = re.compile(rb"\$enddefinitions\s+\$end")
# The end of the header may lie across two chunks, by this many bytes.
_OVERLAP_BYTES = 256
_FST_SCRIPT = Path(__file__).with_name("fst_to_vcd.py")
_BAD_FST = "this FST is cut off or damaged; let the simulation close it, or copy it again"


class DumpFile(ABC):
    """A file whose values can be read many times over. After a reading, `is_cut` says whether it ended too soon."""

    header: Header
    is_cut = False

    @abstractmethod
    def body(self, codes: Collection[str]) -> Iterator[bytes]:
        """Give the text after the header, in chunks that may end anywhere. It has at least the nets of these codes."""

    @abstractmethod
    def share_read(self, time: float) -> float:
        """Give the share of the file that has been read, now that the body has reached this time."""

    def check_end(self, time: float) -> None:  # noqa: B027
        """Raise InputError if the body should not have ended at this time."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name into any error from reading it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from error


def open_dump(path: Path) -> DumpFile:
    """Read the header of a VCD, a VCD that gzip has compressed, or an FST. The contents tell which it is."""
    if not path.is_file():
        # A pipe can be read only once.
        return _VcdFile(path, path.read_bytes())
    with path.open("rb") as file:
        is_fst = _FST_START.match(file.read(_OVERLAP_BYTES))
    return _FstFile(path) if is_fst else _VcdFile(path)


def _split_header(chunks: Iterator[bytes]) -> tuple[bytes, bytes]:
    """Take chunks until the declarations end. Give those, and what is left of the last chunk."""
    text = bytearray()
    for chunk in chunks:
        searched = max(len(text) - _OVERLAP_BYTES, 0)
        text += chunk
        end = _END_OF_HEADER.search(text, searched)
        if end:
            return bytes(text[: end.end()]), bytes(text[end.end() :])
        if text.strip() and not _START_OF_HEADER.search(text):
            raise InputError("it is not a VCD or an FST; have the simulator write one, or convert it, as wlf2vcd does")
    if not text.strip():
        raise InputError("it is empty; let the simulation finish, or copy the file again")
    raise InputError(CUT_OFF)


class _VcdFile(DumpFile):
    """A VCD, which may be compressed. It is read from `content` if that is given."""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._path = path
        self._content = content
        self._size = path.stat().st_size if content is None else len(content)
        self._position = 0
        declarations, _ = _split_header(self._chunks())
        self.header = Header(declarations.decode(errors="replace"))

    def _chunks(self) -> Iterator[bytes]:
        with self._path.open("rb") if self._content is None else io.BytesIO(self._content) as file:
            is_compressed = file.read(len(_GZIP_START)) == _GZIP_START
            file.seek(0)
            for chunk in self._decompressed(file) if is_compressed else iter(lambda: file.read(CHUNK_BYTES), b""):
                self._position = file.tell()
                yield chunk

    def _decompressed(self, file: IO[bytes]) -> Iterator[bytes]:
        text = gzip.GzipFile(fileobj=file)
        chunk = bytearray()
        try:
            # Unlike `read`, `read1` loses nothing where the file is cut off.
            while piece := text.read1(CHUNK_BYTES):
                chunk += piece
                if len(chunk) >= CHUNK_BYTES:
                    yield bytes(chunk)
                    chunk.clear()
        except EOFError:
            self.is_cut = True
        except (zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"it is damaged ({error}); copy the file again") from error
        yield bytes(chunk)

    def body(self, codes: Collection[str]) -> Iterator[bytes]:
        chunks = self._chunks()
        _, start = _split_header(chunks)
        yield start
        yield from chunks

    def share_read(self, time: float) -> float:
        return self._position / self._size


class _FstFile(DumpFile):
    """An FST, which libfst turns into text in a process of its own: on a damaged file, that library may crash."""

    def __init__(self, path: Path) -> None:
        if not find_spec("pylibfst"):
            raise InputError("it is an FST, which needs a library; run: pip install pylibfst")
        self._path = path
        self._patience = FST_PATIENCE_SECONDS + path.stat().st_size / _FST_BYTES_PER_SECOND
        span, _, declarations = b"".join(self._converted([])).partition(b"\n")
        self._start_time, self._end_time = map(int, span.split())
        self.header = Header(declarations.decode(errors="replace"))

    def _converted(self, codes: Collection[str]) -> Iterator[bytes]:
        """Run the script for these codes, and give what it prints."""
        command = [sys.executable, "-P", str(_FST_SCRIPT), str(self._path)]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, **pipes) as process:
            assert process.stdin and process.stdout
            try:
                with suppress(BrokenPipeError), process.stdin:
                    process.stdin.write(" ".join(codes).encode())
                while True:
                    watchdog = threading.Timer(self._patience, process.kill)
                    watchdog.daemon = True
                    watchdog.start()
                    try:
                        chunk = process.stdout.read(CHUNK_BYTES)
                    finally:
                        watchdog.cancel()
                    if len(chunk) < CHUNK_BYTES:
                        break
                    yield chunk

                if process.wait() != 0:
                    raise InputError(_BAD_FST)
                yield chunk
            finally:
                process.kill()

    def body(self, codes: Collection[str]) -> Iterator[bytes]:
        return self._converted(codes)

    def share_read(self, time: float) -> float:
        return min(max(time - self._start_time, 0) / max(self._end_time - self._start_time, 1), 1)

    def check_end(self, time: float) -> None:
        """libfst stops without a word at a block that it cannot make sense of."""
        if time < self._end_time:
            raise InputError(_BAD_FST)
