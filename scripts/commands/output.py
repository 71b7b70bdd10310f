"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import click

from qrhdl.reports import plain


class Exit(IntEnum):
    FINE = 0
    CHECK_FAILED = 1
    BAD_INPUT = 2
    FLAGGED = 3
    INTERRUPTED = 130


def print_json(report: Mapping[str, Any]) -> None:
    click.echo(json.dumps(plain(report), default=str))


def print_facts(facts: Mapping[str, object]) -> None:
    """Each fact beside its label, aligned."""
    width = max(map(len, facts))
    for label, fact in facts.items():
        click.echo(f"{label:<{width}}  {fact}".replace("\n", "\n" + " " * (width + 2)))


@contextmanager
def progress_bar(activity: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. A terminal gets a bar; a log gets a line now and then."""
    import time

    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(*Progress.get_default_columns()[:3], TimeElapsedColumn(), console=console, transient=True) as bar:
            task = bar.add_task(activity, total=None)
            yield lambda share: bar.update(task, total=1, completed=share)
        return

    reported = time.monotonic()

    def log(share: float) -> None:
        nonlocal reported
        if time.monotonic() - reported > 5:
            reported = time.monotonic()
            click.echo(f"{activity}: {share:.0%}", err=True)

    yield log
