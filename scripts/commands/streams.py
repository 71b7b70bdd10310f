"""Standard output and standard error that take any text, and that outlast a closed pipe or a full disk."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO, cast

# What stands for a symbol on a terminal that lacks it. Any other is shown by its code.
_SPELLINGS = {
    "ᴴ": "^H",
    "ᵀ": "^T",
    "⁻": "^-",
    "¹": "1",
    "²": "^2",
    "×": "x",
    "‖": "||",
    "−": "-",
    "–": "-",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "√": "sqrt",
    "µ": "u",
    "…": "...",
}


def _spelled(character: str, encoding: str) -> str:
    """Give a character as it is if the encoding has it, and otherwise in ASCII."""
    try:
        character.encode(encoding)
    except UnicodeEncodeError:
        return _SPELLINGS.get(character, ascii(character).strip("'"))
    return character


class Forgiving(io.TextIOBase):
    """Passes text on to a stream, and never raises. It keeps the first `failure`, and drops all that follows it."""

    def __init__(self, stream: TextIO | None) -> None:
        # Python gives None for a stream that was closed before it started.
        self._stream = stream or io.StringIO()
        self.failure: OSError | None = None

    @property
    def encoding(self) -> str:  # type: ignore[override]
        """The stream's own encoding, by which libraries choose their symbols."""
        return getattr(self._stream, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        # This is how click learns that a stream takes no bytes.
        if not isinstance(text, str):
            raise TypeError(f"write() takes str, not {type(text).__name__}")

        shown = text
        if not text.isascii():
            shown = "".join(_spelled(character, self.encoding) for character in text)
        if shown and self.failure is None:
            try:
                self._stream.write(shown)
            except OSError as error:
                self.failure = error
        return len(text)

    def flush(self) -> None:
        if self.failure is None and not self._stream.closed:
            try:
                self._stream.flush()
            except OSError as error:
                self.failure = error


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """Meanwhile, make both standard streams `Forgiving`. Yields standard output."""
    output = Forgiving(sys.stdout)
    errors = Forgiving(sys.stderr)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        yield output
