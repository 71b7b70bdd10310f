"""Ends a user's design that loops within a clock, where a bench that counts clocks would wait for ever."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread

from qrhdl.models.errors import CheckError
from qrhdl.verif.sim.base import SimulationRequest
from qrhdl.verif.tools import processes

# How long a design may go without progress.
SECONDS = 30
# The same before its first clock, as a large design takes minutes to load.
STARTING_SECONDS = 600


@contextmanager
def watching(request: SimulationRequest, work_done: Callable[[], float], stop: Callable[[], object]) -> Iterator[None]:
    """Watch a user's design while the block runs. If it makes no progress, call `stop` and then raise CheckError.

    `work_done` gives 0 until the first clock, and then keeps changing.
    """
    has_ended = Event()
    stopped_after: int | None = None

    def watch() -> None:
        nonlocal stopped_after
        previous = 0.0
        # These are counted as wakings, so that time spent suspended does not count.
        idle_seconds = 0
        while not has_ended.wait(timeout=1):
            current = work_done()
            idle_seconds = idle_seconds + 1 if current == previous else 0
            previous = current

            limit = SECONDS if current else STARTING_SECONDS
            if idle_seconds >= limit:
                stopped_after = idle_seconds
                stop()
                return

    design = request.design
    if design.own:
        Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
    if stopped_after is not None:
        raise CheckError(f"{design.origin} made no progress for {stopped_after} s; look for a loop with no delay in it")


def attempt(request: SimulationRequest, command: Sequence[str | Path], growing_file: str) -> tuple[int, str]:
    """Run a simulator in the request's folder, where it keeps adding to `growing_file` as a sign of progress.

    Gives its exit status, and everything that it printed.
    """
    path = request.folder / growing_file

    def bytes_written() -> int:
        return path.stat().st_size if path.exists() else 0

    with processes.started(command, request.folder) as process, watching(request, bytes_written, process.kill):
        printed, _ = process.communicate()
    return process.returncode, printed
