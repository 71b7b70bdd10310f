"""Writes measured tables into the manual, between `<!-- name -->` and `<!-- end -->`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from qrhdl.models.atomic import write_text
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array


@dataclass(frozen=True)
class Pages:
    """With no `docs` folder, tables are only printed, and pictures go to the current folder."""

    docs: Path | None
    data: Path | None

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        click.echo(text)
        marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        for page in self.docs.glob("**/*.md") if self.docs else []:
            if marked.search(before := page.read_text(encoding="utf-8")):
                write_text(page, marked.sub(lambda found: found[1] + text + found[2], before))

    def picture(self, name: str) -> Path:
        return self.docs / "images" / name if self.docs else Path(name)

    def public(self, name: str) -> Array:
        if not (self.data and (self.data / name).is_file()):
            raise InputError(f"this benchmark needs {name} from the public data; give its folder with --data")
        return np.load(self.data / name)
