"""Runs a proof in a process of its own, and ends it as undecided if it takes too much time or memory.

The engines cannot be trusted to stop themselves: one step of a search, or Yosys, can take all of either.
"""

import multiprocessing
import signal
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

from qrhdl.models.errors import CheckError, QrhdlError, ToolError
from qrhdl.verif.proof.outcomes import UndecidedError
from qrhdl.verif.tools.processes import MissingToolError

# For each proof, with all the tools that it starts.
SECONDS = 900
MEGABYTES = 4000

_MEGABYTE = 1_000_000
# Each look at the memory goes through all the machine's processes, so the looks grow rarer.
_FIRST_WAIT_SECONDS = 0.05
_LONGEST_WAIT_SECONDS = 0.5
# A process whose watcher has been killed ends itself this long after its time is up.
_SPARE_SECONDS = 10


def run_within_limits(name: str, work: Callable[[], object]) -> None:
    """Call `work` in a copy of this process, and raise what it raises.

    Only its own word that it has finished counts as success. Past a limit, or if it dies, UndecidedError is raised.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory(prefix="qrhdl-") as scratch, receiver:
        child = context.Process(target=_work_and_report, args=(work, sender, scratch))
        child.start()
        sender.close()
        process = psutil.Process(child.pid)
        try:
            error = _await_report(name, process, receiver)
        finally:
            _kill(process)
            child.join()
    if error is not None:
        raise error


def _work_and_report(work: Callable[[], object], sender: Connection, scratch: str) -> None:
    """The child's part. It sends None if the work returns, and otherwise the error."""
    # The parent deals with Ctrl-C, and removes the temporary files of a child that it has killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = scratch
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(int(SECONDS) + _SPARE_SECONDS)

    try:
        work()
    except MissingToolError as error:
        # Its arguments are not those of its constructor, so it cannot be unpickled.
        sender.send(ToolError(str(error)))
    except MemoryError:
        sender.send(MemoryError())
    except (CheckError, QrhdlError) as error:
        sender.send(error)
    except Exception:
        sender.send(RuntimeError(traceback.format_exc()))
    else:
        sender.send(None)


def _await_report(name: str, process: psutil.Process, receiver: Connection) -> Exception | None:
    """Watch the child until it reports. Gives its error, or None if it has succeeded."""
    deadline = time.monotonic() + SECONDS
    # The child starts with all of this process's memory, which costs nothing more.
    inherited = psutil.Process().memory_info().rss
    wait = _FIRST_WAIT_SECONDS
    while not receiver.poll(wait):
        wait = min(2 * wait, _LONGEST_WAIT_SECONDS)
        if time.monotonic() > deadline:
            return UndecidedError.of(name, f"it took over {SECONDS:g} s; try a smaller build")
        if _resident_bytes(process) - inherited > MEGABYTES * _MEGABYTE:
            return UndecidedError.of(name, f"it took over {MEGABYTES} MB; try a smaller build")

    try:
        error = receiver.recv()
    except EOFError:
        return UndecidedError.of(name, "its process died; the machine may be out of memory")
    if isinstance(error, MemoryError):
        return UndecidedError.of(name, "it ran out of memory; try a smaller build")
    return error


def _family(process: psutil.Process) -> list[psutil.Process]:
    """The process and all that it has started, as far as they are still there."""
    try:
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    for member in _family(process):
        with suppress(psutil.NoSuchProcess):
            total += member.memory_info().rss
    return total


def _kill(process: psutil.Process) -> None:
    # While it is stopped, it cannot start a tool that the list would miss.
    with suppress(psutil.NoSuchProcess):
        process.suspend()
    for member in _family(process):
        with suppress(psutil.NoSuchProcess):
            member.kill()
