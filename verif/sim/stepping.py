"""Steps a Verilated bench through a program. Run as a script, it does so in a process that a user's HDL may end.

It imports only the standard library, so that it starts at once.
"""

import ctypes
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Self

CLOCKS_PER_CALL = 1 << 12
REQUEST = "request.pickle"
RESULTS = "slices.pickle"

# Each clock's Seen bits, a record for each offered beat, and the share of the steps that is done.
Slice = tuple[bytes, bytes, float]


class _Cursor(ctypes.Structure):
    """`Run` in the C++ bench."""

    _fields_ = [(name, ctypes.c_char_p) for name in ("program", "sink", "seen", "offered")] + [
        (name, ctypes.c_int64)
        for name in ("steps", "sink_length", "patience", "step", "clock", "quiet", "waiting", "offers", "stopped")
    ]


class Bench:
    """One instance of a design. It keeps its state between programs, so a stream can be of any length."""

    def __init__(self, library: str, vcd: str, record_bytes: int) -> None:
        self._library = ctypes.CDLL(library)
        self._record_bytes = record_bytes
        self.has_stopped = False
        self._library.bench_open.restype = ctypes.c_void_p
        self._library.bench_run.restype = ctypes.c_int64
        self._vcd = os.fsencode(vcd)
        self._bench = ctypes.c_void_p(self._library.bench_open(self._vcd))

    def power_up(self) -> None:
        """Start again with a new instance."""
        self._library.bench_close(self._bench)
        self._bench = ctypes.c_void_p(self._library.bench_open(self._vcd))
        self.has_stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.has_stopped |= bool(self._library.bench_close(self._bench))

    def slices(self, records: bytes, steps: int, sink: bytes, patience: int, clock_limit: int) -> Iterator[Slice]:
        seen, offered = (ctypes.create_string_buffer(CLOCKS_PER_CALL * size) for size in (1, self._record_bytes))
        results = (ctypes.cast(buffer, ctypes.c_char_p) for buffer in (seen, offered))
        cursor = _Cursor(records, sink, *results, steps, len(sink), patience)
        while cursor.quiet <= patience and cursor.clock < clock_limit and not self.has_stopped:
            wanted = ctypes.c_int64(min(CLOCKS_PER_CALL, clock_limit - cursor.clock))
            clocks = self._library.bench_run(self._bench, ctypes.byref(cursor), wanted)
            self.has_stopped = bool(cursor.stopped)
            offers = ctypes.string_at(offered, cursor.offers * self._record_bytes)
            yield ctypes.string_at(seen, clocks), offers, cursor.step / steps


def _main() -> int:
    """The status is 0 only if the design let the program finish. `None` ends the slices of such a run."""
    opening, program = pickle.loads(Path(REQUEST).read_bytes())
    with Path(RESULTS).open("wb", buffering=0) as results:
        with Bench(*opening) as bench:
            # An empty slice tells the watchdog that the design has loaded.
            pickle.dump((b"", b"", 0.0), results)
            for each in bench.slices(*program):
                pickle.dump(each, results)
        if not bench.has_stopped:
            pickle.dump(None, results)
    return int(bench.has_stopped)


if __name__ == "__main__":
    sys.exit(_main())
