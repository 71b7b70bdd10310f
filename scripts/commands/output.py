"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import json
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import click

from qrhdl.common.reports import plain
from qrhdl.models.errors import Notice

if TYPE_CHECKING:
    from rich.console import Console

SECONDS_BETWEEN_LINES = 10.0


class Exit(IntEnum):
    """A command's exit status. FLAGGED means that it finished, but some of its results are flagged."""

    FINE = 0
    CHECK_FAILED = 1
    BAD_INPUT = 2
    FLAGGED = 3
    INTERRUPTED = 130


def print_json(report: Mapping[str, Any]) -> None:
    """Print a report as one JSON object, on one line."""
    click.echo(json.dumps(plain(report), default=str))


def print_facts(facts: Mapping[str, object]) -> None:
    """Print each fact beside its label, in two columns. A fact of several lines stays in its column."""
    width = max(len(label) for label in facts)
    indent = " " * (width + 2)
    for label, fact in facts.items():
        line = f"{label:<{width}}  {fact}"
        click.echo(line.replace("\n", "\n" + indent))


@contextmanager
def showing_notices() -> Iterator[None]:
    """Meanwhile, print each `Notice` once, without Python's file and line. Other warnings are shown as usual."""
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
    """Yield a function that takes the share done. A terminal gets a bar; a log gets a line now and then."""
    from rich.console import Console

    console = Console(stderr=True)
    display = _terminal_bar(activity, console) if console.is_terminal else _log_lines(activity)
    with display as progress:
        yield progress


@contextmanager
def _terminal_bar(activity: str, console: "Console") -> Iterator[Callable[[float], None]]:
    from rich.progress import Progress, TimeElapsedColumn

    label, bar, percentage, *_ = Progress.get_default_columns()
    with Progress(label, bar, percentage, TimeElapsedColumn(), console=console, transient=True) as progress:
        # Without a total, the bar pulses until the first share comes.
        task = progress.add_task(activity, total=None)
        yield lambda share: progress.update(task, total=1, completed=share)


@contextmanager
def _log_lines(activity: str) -> Iterator[Callable[[float], None]]:
    started = time.monotonic()
    finished = threading.Event()
    done = ""

    def note(share: float) -> None:
        nonlocal done
        done = f", {share:.0%}"

    def log() -> None:
        # A build reports no share, so the clock prompts these lines.
        while not finished.wait(SECONDS_BETWEEN_LINES):
            seconds = time.monotonic() - started
            click.echo(f"{activity}: {seconds:.0f} s{done}", err=True)

    logger = threading.Thread(target=log, daemon=True)
    logger.start()
    try:
        yield note
    finally:
        finished.set()
        logger.join()
