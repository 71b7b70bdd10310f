"""An exported C model, compiled and loaded into this process."""

import ctypes
from pathlib import Path
from typing import Self

import numpy as np

from qrhdl.models.errors import CheckError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.tools import processes

STRICT = ("-pedantic", "-Wall", "-Wextra", "-Werror")


def c_compiler() -> tuple[str, ...]:
    """Give the command that compiles C99, and allows no warning."""
    return *processes.compiler(), "-x", "c", "-std=c99", *STRICT


def load(source: Path, optimisation: str) -> ctypes.CDLL:
    """Compile a C file into a shared library beside it, with a flag such as "-O2", and load that."""
    library = source.with_suffix(".so")
    processes.run([*c_compiler(), optimisation, "-shared", "-fPIC", "-o", library, source])
    return ctypes.CDLL(str(library))


class CModel:
    """One instance of the model in a library, whose top has its core's default name. Use it in a `with` block."""

    def __init__(self, core: Core, library: ctypes.CDLL) -> None:
        self._core = core
        self._reset = library[f"{core.top}_reset"]
        self._free = library[f"{core.top}_free"]
        self._send = library[f"{core.top}_send"]
        self._receive = library[f"{core.top}_receive"]

        new = library[f"{core.top}_new"]
        new.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(new())
        if not self._handle:
            raise MemoryError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._free(self._handle)

    def reset(self) -> None:
        """Drop everything that is inside."""
        self._reset(self._handle)

    def send(self, beats: Beats) -> None:
        """Send beats, and receive nothing."""
        self.send_bytes(self._core.inputs.pack(beats.data), beats.last, beats.user)

    def send_bytes(self, tdata: Array, last: Array, user: Array) -> None:
        """Send beats whose tdata is packed already, as (beat, byte)."""
        for row, is_last, tuser in zip(tdata, last.tolist(), user.tolist(), strict=True):
            self._send(self._handle, row.tobytes(), int(is_last), ctypes.c_uint32(tuser))

    def receive(self) -> Beats:
        """Take every beat that is owed. Raises CheckError if the model says that it has lost one."""
        stream = self._core.outputs
        tdata = ctypes.create_string_buffer(stream.byte_count)
        last = ctypes.c_int()
        user = ctypes.c_uint32()
        arguments = (self._handle, tdata, ctypes.byref(last), ctypes.byref(user))

        packed = bytearray()
        lasts = []
        users = []
        while True:
            status = self._receive(*arguments)
            if status == 0:
                break
            if status < 0:
                raise CheckError(f"the C model of {self._core} lost a beat")
            packed += tdata.raw
            lasts.append(last.value)
            users.append(user.value)

        rows = np.frombuffer(packed, np.uint8).reshape(-1, stream.byte_count)
        return Beats.of(stream.unpack(rows), np.array(lasts, bool), np.array(users, np.int64))
