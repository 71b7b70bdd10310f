"""Ends a user's design that loops within a clock, where a bench that counts clocks would wait for ever."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from qrhdl.models.errors import CheckError
from qrhdl.verif.sim.base import Run
from qrhdl.verif.tools import processes

# Without progress; and before the first clock, as a large design takes minutes to load.
SECONDS = 30
STARTING_SECONDS = 600


def kill(process: int) -> None:
    with suppress(ProcessLookupError):
        os.kill(process, signal.SIGKILL)


@contextmanager
def watching(run: Run, done: Callable[[], float], stop: Callable[[], object]) -> Iterator[None]:
    """`done` is 0 until the first clock, and then keeps changing. If it does not, `stop` is called."""
    has_ended = Event()
    waited = []

    def watch() -> None:
        # It counts its own wakings, so that time spent suspended does not count.
        last = 0.0
        still = 0
        while not has_ended.wait(1):
            last, still = (now := done()), (still + 1) * (now == last)
            if still >= (SECONDS if last else STARTING_SECONDS):
                waited.append(still)
                stop()
                return

    if run.design.own:
        Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
    if waited:
        raise CheckError(f"{run.design.own} made no progress for {waited[0]} s; look for a loop with no delay in it")


def attempt(run: Run, command: Sequence[str | Path], growing: str) -> tuple[int, str]:
    """As `processes.attempt`, for a simulator that keeps adding to a file in the run's folder."""
    path = run.folder / growing
    with (
        processes.started(command, run.folder) as process,
        watching(run, lambda: path.stat().st_size if path.exists() else 0, process.kill),
    ):
        printed = process.communicate()[0]
    return process.returncode, printed
