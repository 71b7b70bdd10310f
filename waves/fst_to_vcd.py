"""A script that prints an FST as the text of a VCD. It imports nothing of qrhdl, so that it starts at once.

Its argument is the file, and its standard input has the codes of the nets whose values to print. Without any, it
prints the first and the last time on one line, and then the declarations.
"""

import os
import sys

# The digits of a code are the printable characters, from the least significant. "!" is worth 1.
_CODE_BASE = 94
_CODE_ZERO = ord(" ")


def _handle(code: bytes) -> int:
    """Give libfst's number for the net that it prints under this code."""
    return sum((digit - _CODE_ZERO) * _CODE_BASE**place for place, digit in enumerate(code))


def _main() -> int:
    from pylibfst import ffi, lib

    codes = sys.stdin.buffer.read().split()
    reader = lib.fstReaderOpen(os.fsencode(sys.argv[1]))
    if reader == ffi.NULL:
        return 1

    # libfst gives this stream a buffer of its own, and flushes it before it returns.
    output = sys.stdout.buffer
    if not codes:
        print(lib.fstReaderGetStartTime(reader), lib.fstReaderGetEndTime(reader), flush=True)
        return 0 if lib.fstReaderProcessHier(reader, output) else 1

    lib.fstReaderClrFacProcessMaskAll(reader)
    for code in codes:
        lib.fstReaderSetFacProcessMask(reader, _handle(code))
    return 0 if lib.fstReaderIterBlocks(reader, ffi.NULL, ffi.NULL, output) else 1


if __name__ == "__main__":
    sys.exit(_main())
