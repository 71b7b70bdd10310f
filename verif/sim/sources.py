"""A user's HDL files as one text, which every tool takes and by which builds are kept."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import NamedTuple

from qrhdl.models.errors import InputError

LANGUAGES = {".v": "verilog", ".sv": "verilog", ".vhd": "vhdl", ".vhdl": "vhdl"}

# Patterns for a comment, for the declaration of a module or entity, and for an instance of the one named at {}.
_COMMENT = {"verilog": r"//[^\n]*|/\*.*?\*/", "vhdl": r"--[^\n]*|/\*.*?\*/"}
_DECLARATION = {"verilog": r"\bmodule\s+([A-Za-z_]\w*)", "vhdl": r"\bentity\s+([a-z]\w*)\s+is\b"}
_INSTANCE = {"verilog": r"\b{}(?:\s*#|\s+[A-Za-z_]\w*\s*\()", "vhdl": r"(?:\.|\bcomponent\s+){}\b"}
# Patterns for the names that must be compiled before their use, and for such a use.
_PROVIDED = {
    "verilog": r"(?:\bpackage|`define)\s+(\w+)",
    "vhdl": r"\b(?:entity|package|context|configuration)\s+(\w+)\s+(?:is|of)\b",
}
_NEEDED = {
    "verilog": r"\w+(?=\s*::)|(?<=`)\w+",
    "vhdl": r"(?:\bwork\.|\bpackage\s+body\s+|\barchitecture\s+\w+\s+of\s+)(\w+)",
}
_INCLUDE_LINE = r'\s*`include\s*"([^"]+)"\s*'
# The name of a file that Verilog reads: in an `include, a `define or a $readmem.
_FILE_NAME = r'(?P<before>(?:`include|`define\s+\w+|\$readmem[hb]\s*\()\s*)"(?P<name>[^"\n]+)"'
# How the tools refer to the text, and perhaps to a line of it.
_PLACE = r"\bdesign\.v(?:hd)?\b(?::(\d+))?"


class _Line(NamedTuple):
    """A line of HDL, and the place that it came from."""

    text: str
    file: Path
    number: int


def language_of(files: Sequence[Path]) -> str:
    """Give the one language that the files are in, by their endings."""
    for file in files:
        if file.suffix.lower() not in LANGUAGES:
            raise InputError(f"{file} is not HDL: give a file ending in {', '.join(LANGUAGES)}")
    languages = {LANGUAGES[file.suffix.lower()] for file in files}
    if len(languages) > 1:
        raise InputError("no simulator here takes Verilog and VHDL together; give files of one language")
    return languages.pop()


class Sources:
    """The files, each after those that it needs, and with what they include in its place."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._files = files
        self._language = language_of(files)
        lines_of = {file: list(self._read(file, within=())) for file in files}
        self._lines = [line for file in self._in_order(lines_of) for line in lines_of[file]]

    @property
    def text(self) -> str:
        """The whole source. It changes with any file that it reads, since builds are kept by their text."""
        text = _joined(self._lines)
        if self._language == "verilog":
            for digest in _digests_of_files_read(self._code(self._lines), set()):
                text += f"// {digest}\n"
        return text

    def top(self, given: str | None, usual: str) -> str:
        """Find the top unit: the `given` one, a lone file's namesake, the `usual` one, or the only one not in use."""
        code = self._code(self._lines)
        units = re.findall(_DECLARATION[self._language], code)
        names = ", ".join(file.name for file in self._files)
        if given:
            if self._folded(given) not in units:
                raise InputError(f"there is no {given} in {names}; give --top one of: {', '.join(units)}")
            return given

        likely = [self._files[0].stem, usual] if len(self._files) == 1 else []
        unused = [name for name in units if not re.search(_INSTANCE[self._language].format(name), code)]
        for name in likely:
            if self._folded(name) in units:
                return name
        if len(unused) != 1:
            raise InputError(f"cannot tell the top unit of {names}; name it with --top")
        return unused[0]

    def located(self, printed: str) -> str:
        """Put the user's own files and lines into what a tool said of the text, as design.v or design.vhd."""

        def place(found: re.Match[str]) -> str:
            if not found[1]:
                return self._files[0].name
            index = int(found[1]) - 1
            if index not in range(len(self._lines)):
                return f"the wrapper around {self._files[0].name}"
            line = self._lines[index]
            return f"{line.file.name}:{line.number}"

        return re.sub(_PLACE, place, printed)

    def _folded(self, text: str) -> str:
        """VHDL does not tell upper from lower case."""
        return text.lower() if self._language == "vhdl" else text

    def _code(self, lines: Sequence[_Line]) -> str:
        return self._folded(self._without_comments(_joined(lines)))

    def _without_comments(self, text: str) -> str:
        """The text with the same number of lines."""
        return re.sub(_COMMENT[self._language], lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)

    def _read(self, file: Path, within: tuple[Path, ...]) -> Iterator[_Line]:
        """Give a file's lines. `within` are the files that are including it."""
        try:
            text = file.read_text(encoding="utf-8-sig", errors="replace").removesuffix("\n")
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from error

        pairs = zip(text.split("\n"), self._without_comments(text).split("\n"), strict=True)
        for number, (line, code) in enumerate(pairs, start=1):
            include = re.fullmatch(_INCLUDE_LINE, code)
            included = self._find(include[1], file) if include else None
            if included is None:
                yield _Line(self._with_whole_paths(line, file), file, number)
            # A file that comes round to including itself has a guard, which would leave it empty.
            elif included not in within:
                yield from self._read(included, (*within, included))

    def _find(self, name: str, reader: Path) -> Path | None:
        """Look for a file beside the one that reads it, and then beside each of those that were given."""
        for beside in (reader, *self._files):
            path = beside.parent / name
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises an error for a name that is too long.
                return path.resolve()
        return None

    def _with_whole_paths(self, line: str, file: Path) -> str:
        """The tools run in a folder of their own, where a relative path would lead nowhere."""

        def whole(found: re.Match[str]) -> str:
            path = None if "`define" in found["before"] else self._find(found["name"], file)
            if path is None or re.search(r'["\\\n]', str(path)):
                return found[0]
            return f'{found["before"]}"{path}"'

        return re.sub(_FILE_NAME, whole, line) if '"' in line else line

    def _in_order(self, lines_of: dict[Path, list[_Line]]) -> list[Path]:
        """Sort the files so that packages, entities and macros come before their use. A circle stays as given."""
        if len(lines_of) == 1:
            return list(lines_of)
        codes = {file: self._code(lines) for file, lines in lines_of.items()}
        provided = {file: set(re.findall(_PROVIDED[self._language], code)) for file, code in codes.items()}
        earlier = {}
        for file, code in codes.items():
            needed = set(re.findall(_NEEDED[self._language], code)) - provided[file]
            earlier[file] = [other for other in codes if needed & provided[other]]
        try:
            return list(TopologicalSorter(earlier).static_order())
        except CycleError:
            return list(codes)


def _joined(lines: Sequence[_Line]) -> str:
    return "".join(f"{line.text}\n" for line in lines)


def _digests_of_files_read(code: str, seen: set[str]) -> Iterator[str]:
    """Hash each file that the code reads, and each that those read in turn. Their names are added to `seen`."""
    for _, name in re.findall(_FILE_NAME, code):
        if name not in seen and os.access(name, os.R_OK) and Path(name).is_file():
            seen.add(name)
            content = Path(name).read_bytes()
            yield hashlib.sha256(content).hexdigest()
            yield from _digests_of_files_read(content.decode(errors="replace"), seen)
