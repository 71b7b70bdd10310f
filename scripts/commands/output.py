"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import json
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import click

from qrhdl.common.reports import plain
from qrhdl.models.errors import Notice

SECONDS_BETWEEN_LINES = 10.0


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
def showing_notices() -> Iterator[None]:
    """Each once, and without Python's file and line. Other warnings are shown as usual."""
    shown: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, Notice):
            usual(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings(action="always", category=Notice):
        warnings.showwarning = show
        yield


@contextmanager
def progress_bar(activity: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. A terminal gets a bar; a log gets a line now and then."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(*Progress.get_default_columns()[:3], TimeElapsedColumn(), console=console, transient=True) as bar:
            task = bar.add_task(activity, total=None)
            yield lambda share: bar.update(task, total=1, completed=share)
        return

    started = time.monotonic()
    finished = threading.Event()
    done = ""

    def note(share: float) -> None:
        nonlocal done
        done = f", {share:.0%}"

    def log() -> None:
        # A build reports no share, so the clock prompts these lines.
        while not finished.wait(SECONDS_BETWEEN_LINES):
            click.echo(f"{activity}: {time.monotonic() - started:.0f} s{done}", err=True)

    logger = threading.Thread(target=log, daemon=True)
    logger.start()
    try:
        yield note
    finally:
        finished.set()
        logger.join()
