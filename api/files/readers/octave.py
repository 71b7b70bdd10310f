"""Octave's text format, which its `save` writes by default whatever the extension."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from qrhdl.files.readers.sparse import scatter
from qrhdl.files.stored import VERSION_KEY, Stored, Variable, choose
from qrhdl.files.tables.cells import Dialect, parse_rows
from qrhdl.files.text import SIZE, Line, check_line_end, read_lines, without_comments
from qrhdl.models.errors import InputError

OCTAVE_HEADER = re.compile(r"^[#%] name: .*+\s++[#%] type: ", re.MULTILINE)

_KEYWORD = re.compile(r"[#%] (?P<key>name|type|rows|columns|ndims|nnz): (?P<value>.*)")
_NUMERIC_TYPE = re.compile(r"((global|sparse|float|complex|diagonal|bool|u?int\d+) )*(matrix|scalar|bool)")


@dataclass
class _Block:
    """The lines of one variable."""

    name: str
    first_line: int
    last_line: int | None = None
    keywords: dict[str, str] = field(default_factory=dict)

    def content(self, path: Path) -> Iterator[Line]:
        """Yield the variable's lines of values."""
        lines = islice(read_lines(path), self.first_line, self.last_line)
        return without_comments(lines, ("#", "%"))

    def size(self, keyword: str) -> int:
        """Return the size that a keyword such as "rows" gives."""
        return self.whole_number(self.keywords.get(keyword, ""))

    def whole_number(self, text: str) -> int:
        """Parse one of the variable's sizes."""
        if not SIZE.fullmatch(text):
            raise InputError(f"the sizes of {self.name} (line {self.first_line}) are missing; save it again")
        return int(text)


def read_octave(path: Path, name: str | None) -> Stored:
    """Read the variable `name`, or else the only numeric one."""
    blocks = _blocks(path)
    variables = {block.name: _describe(path, block) for block in blocks}
    name = choose(variables, name)
    if sum(block.name == name for block in blocks) > 1:
        raise InputError(f"holds several values named {name}; save the one you want alone")
    return Stored(variables[name].load(), "last", axis_is_certain=VERSION_KEY in variables, counts_from=1)


def _blocks(path: Path) -> list[_Block]:
    blocks: list[_Block] = []
    for line in read_lines(path):
        keyword = _KEYWORD.match(line.text)
        if keyword and keyword["key"] == "name":
            if blocks:
                blocks[-1].last_line = line.number - 1
            blocks.append(_Block(keyword["value"].strip(), line.number))
        elif keyword and blocks:
            blocks[-1].keywords[keyword["key"]] = keyword["value"].strip()
        elif blocks and "ndims" in blocks[-1].keywords and line.text.strip():
            # The first line after ndims has the sizes.
            blocks[-1].keywords.setdefault("sizes", line.text)
    check_line_end(line)
    return [block for block in blocks if block.name != "<cell-element>"]


def _describe(path: Path, block: _Block) -> Variable:
    kind = block.keywords.get("type", "unknown")
    is_numeric = bool(_NUMERIC_TYPE.fullmatch(kind))
    shape: tuple[int, ...]
    if not is_numeric or not kind.endswith("matrix"):
        shape = (1, 1)
    elif "ndims" in block.keywords:
        sizes = block.keywords.get("sizes", "missing").split()
        shape = tuple(map(block.whole_number, sizes))
    else:
        shape = (block.size("rows"), block.size("columns"))
    return Variable(shape, kind, is_numeric, partial(_load, path, block, shape))


def _load(path: Path, block: _Block, shape: tuple[int, ...]) -> np.ndarray:
    kind = block.keywords["type"]
    if "ndims" in block.keywords:
        return _rows(path, block, math.prod(shape), 1, skip=1).reshape(shape, order="F")
    if "sparse" in kind:
        entries = _rows(path, block, block.size("nnz"), 3)
        return scatter(entries[:, :2], entries[:, 2], shape, block.content(path))
    if "diagonal" in kind:
        diagonal = _rows(path, block, min(shape), 1).ravel()
        matrix = np.zeros(shape, diagonal.dtype)
        np.fill_diagonal(matrix, diagonal)
        return matrix
    return _rows(path, block, shape[0], shape[1])


def _rows(path: Path, block: _Block, count: int, width: int, skip: int = 0) -> np.ndarray:
    """Parse `count` lines of `width` values, after the block's first `skip` lines."""
    lines = islice(block.content(path), skip, None)
    rows = parse_rows(lines, Dialect(), width)
    if len(rows) != count:
        raise InputError(
            f"{block.name} (line {block.first_line}) has {len(rows)} lines of values "
            f"where its header promises {count}; is the file cut off?"
        )
    return rows
