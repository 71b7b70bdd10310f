"""The templates."""

import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined


def markdown_text(text: str) -> str:
    """A user's words, to be shown as they are on one line."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return re.sub(r"[\\`*_\[\]<>|&~$!#:@]", r"\\\g<0>", printable)


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["markdown_text"] = markdown_text
_TEMPLATES.filters["number"] = "{:g}".format


def render(template: str, **context: object) -> str:
    """The text of templates/`template`.j2, filled in."""
    return _TEMPLATES.get_template(f"{template}.j2").render(context)
