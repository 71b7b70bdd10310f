"""Steps a Verilated bench through a program. Run as a script, it does so in a process that a user's HDL may end.

It imports only the standard library, so that it starts at once. That process cannot import qrhdl, so the named tuples
below are pickled as plain ones.
"""

import ctypes
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

CLOCKS_PER_CALL = 1 << 12
REQUEST = "request.pickle"
RESULTS = "slices.pickle"


class BenchSetup(NamedTuple):
    """What opens a bench: its shared library, the file for its waves or "", and the bytes of an offered beat."""

    library: str
    vcd: str
    offer_bytes: int


class PackedProgram(NamedTuple):
    """A `Program` as the C++ bench reads it. `records` are those of `Program.records`, one for each step."""

    records: bytes
    steps: int
    sink: bytes
    patience: int
    clock_limit: int


class Slice(NamedTuple):
    """Some clocks of a run: the Seen bits of each, a record for each offered beat, and how far the program has got."""

    seen: bytes
    offered: bytes
    share_done: float


class _Cursor(ctypes.Structure):
    """A program and the place that the bench has reached in it. It must match `Cursor` in the C++ bench."""

    _fields_ = (
        ("program", ctypes.c_char_p),
        ("sink", ctypes.c_char_p),
        ("seen", ctypes.c_char_p),
        ("offered", ctypes.c_char_p),
        ("steps", ctypes.c_int64),
        ("sink_length", ctypes.c_int64),
        ("patience", ctypes.c_int64),
        ("step", ctypes.c_int64),
        ("clock", ctypes.c_int64),
        ("quiet", ctypes.c_int64),
        ("waiting", ctypes.c_int64),
        ("offers", ctypes.c_int64),
        ("stopped", ctypes.c_int64),
    )


class Bench:
    """One instance of a design. It keeps its state between programs, so a stream can be of any length.

    `has_stopped` says whether the design has ended the simulation or reported an error.
    """

    def __init__(self, setup: BenchSetup) -> None:
        self._library = ctypes.CDLL(setup.library)
        self._library.bench_open.restype = ctypes.c_void_p
        self._library.bench_run.restype = ctypes.c_int64
        self._offer_bytes = setup.offer_bytes
        self._vcd = os.fsencode(setup.vcd)
        self._open()

    def _open(self) -> None:
        self._bench = ctypes.c_void_p(self._library.bench_open(self._vcd))
        self.has_stopped = False

    def power_up(self) -> None:
        """Start again with a new instance."""
        self._library.bench_close(self._bench)
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        has_failed = self._library.bench_close(self._bench)
        if has_failed:
            self.has_stopped = True

    def slices(self, program: PackedProgram) -> Iterator[Slice]:
        """Run a program, and give what happens CLOCKS_PER_CALL clocks at a time."""
        seen = ctypes.create_string_buffer(CLOCKS_PER_CALL)
        offered = ctypes.create_string_buffer(CLOCKS_PER_CALL * self._offer_bytes)
        cursor = _Cursor(
            program=program.records,
            sink=program.sink,
            seen=ctypes.cast(seen, ctypes.c_char_p),
            offered=ctypes.cast(offered, ctypes.c_char_p),
            steps=program.steps,
            sink_length=len(program.sink),
            patience=program.patience,
        )

        while cursor.quiet <= program.patience and cursor.clock < program.clock_limit and not self.has_stopped:
            most_clocks = min(CLOCKS_PER_CALL, program.clock_limit - cursor.clock)
            clocks = self._library.bench_run(self._bench, ctypes.byref(cursor), ctypes.c_int64(most_clocks))
            self.has_stopped = bool(cursor.stopped)
            yield Slice(
                seen=ctypes.string_at(seen, clocks),
                offered=ctypes.string_at(offered, cursor.offers * self._offer_bytes),
                share_done=cursor.step / program.steps,
            )


def write_request(folder: Path, setup: BenchSetup, program: PackedProgram) -> None:
    """Leave the work in the folder where this file will be run as a script."""
    request = tuple(setup), tuple(program)
    (folder / REQUEST).write_bytes(pickle.dumps(request))


def read_results(folder: Path) -> tuple[list[Slice], bool]:
    """Give the slices that the script wrote, and whether it finished. A crash can end the file anywhere."""
    slices: list[Slice] = []
    with suppress(OSError, EOFError, pickle.UnpicklingError), (folder / RESULTS).open("rb") as results:
        while True:
            stored = pickle.load(results)
            if stored is None:
                return slices, True
            slices.append(Slice(*stored))
    return slices, False


def _main() -> int:
    """Only if the design lets the program finish do the results end with None, and is the exit status 0."""
    setup, program = pickle.loads(Path(REQUEST).read_bytes())
    with Path(RESULTS).open("wb", buffering=0) as results:
        with Bench(BenchSetup(*setup)) as bench:
            # An empty slice tells the watchdog that the design has loaded.
            pickle.dump((b"", b"", 0.0), results)
            for each in bench.slices(PackedProgram(*program)):
                pickle.dump(tuple(each), results)
        if bench.has_stopped:
            return 1
        pickle.dump(None, results)
    return 0


if __name__ == "__main__":
    sys.exit(_main())
