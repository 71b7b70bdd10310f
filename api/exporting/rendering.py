"""Fills in the Jinja templates of an export."""

import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from qrhdl.common.durations import rough_duration

# The characters that can start markup, a link or a mention.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$!#:@]")


def markdown_text(text: str) -> str:
    """Escape a user's words, so that Markdown shows them as they are, on one line."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return _MARKDOWN_SPECIAL.sub(lambda special: "\\" + special.group(), printable)


def duration(seconds: float) -> str:
    """Put an estimated time in words, as roughly as it is known."""
    return f"about {rough_duration(seconds)}" if seconds > 30 else "less than a minute"


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["markdown_text"] = markdown_text
_TEMPLATES.filters["duration"] = duration
_TEMPLATES.filters["number"] = "{:g}".format


def render(template: str, **context: object) -> str:
    """Give the text of templates/`template`.j2, filled in with the keywords. One that it lacks is an error."""
    return _TEMPLATES.get_template(f"{template}.j2").render(context)
