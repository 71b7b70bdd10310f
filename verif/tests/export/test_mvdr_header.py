"""The C header of `mvdr`, against the packets that Python makes."""

import ctypes

import numpy as np
import pytest

from qrhdl import Beats, Mvdr
from qrhdl.models.mvdr import beats as make
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.tests.export.c_arrays import as_int16, pointer

CORE = Mvdr(n=2, word=12, bins=3, beams=3, block=2, bus=128)
FROZEN = 1
WANTS_WEIGHTS = 8


class Record(ctypes.Structure):
    _fields_ = (("label", ctypes.c_uint32), ("re", ctypes.c_float), ("im", ctypes.c_float), ("flags", ctypes.c_uint32))


@pytest.mark.slow
def test_the_c_header_makes_the_same_packets_and_reads_their_answers(compiled):
    library = compiled(CORE)
    rng = np.random.default_rng(1)
    a = np.exp(7j * rng.random((3, 3, 2)))
    loading = np.array([0, 1234.5, 1e90])
    x = np.rint(900 * gaussian(rng, (3, 2, 2), is_complex=True))
    samples = as_int16(x)

    def made(function, *arguments):
        packet = np.ones(1000, np.uint8)
        size = getattr(library, f"my_{function}")(pointer(packet), *arguments)
        return packet[:size].tobytes()

    def packed(count, first_bin, options):
        return made("pack", pointer(samples), ctypes.c_size_t(count), first_bin, options)

    def forgetting(factor):
        return made("forgetting", ctypes.c_double(factor))

    plain = CORE.shell.inner
    bins = np.array([2, 0])
    sent = Beats.join(
        [
            CORE.configure(a, 0.97, loading),
            CORE.encode(x, weights=True),
            CORE.encode(x, frozen=True),
            CORE.shell.packets(make.clearing(plain, bins)),
            CORE.shell.packets(make.requests(plain, bins), weights=True),
        ]
    )
    assert CORE.inputs.to_bytes(sent) == [
        forgetting(0.97),
        made("loading", pointer(loading), 0, 3),
        made("steering", pointer(a), 0, 3),
        packed(6, 0, WANTS_WEIGHTS),
        packed(6, 0, FROZEN),
        made("clear", 2, 2),
        made("request", 2, 2),
    ]

    answer = CORE.model(sent).jobs()[3]
    (raw,) = CORE.outputs.to_bytes(answer)
    library.my_unpack.restype = Record
    records = [library.my_unpack(raw, ctypes.c_size_t(index)) for index in range(len(raw) // 16 - 1)]
    y, flags, weights, power, _ = CORE.decode(answer)
    for label, values in enumerate([y, weights.mT, power]):
        assert [complex(each.re, each.im) for each in records if each.label == label] == values.ravel().tolist()
    assert [each.flags for each in records if each.label == 0] == flags.ravel().tolist()
    assert library.my_flags(raw, ctypes.c_size_t(len(raw))) == np.bitwise_or.reduce(flags, axis=None) != 0

    too_large, negative = 3 * a, -loading
    refused = [
        *(forgetting(factor) for factor in (0.5, 1.1, np.nan)),
        made("steering", pointer(too_large), 0, 3),
        made("loading", pointer(negative), 0, 3),
        made("clear", 0, 4),
        made("request", 3, 1),
        packed(65_536, 0, 0),
        packed(1, 3, 0),
        packed(1, 0, 2),
    ]
    assert refused == [b""] * len(refused)
