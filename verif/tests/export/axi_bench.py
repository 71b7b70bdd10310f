"""A user's cocotb bench. It knows the cores only from their data sheets, and imports nothing of qrhdl."""

import itertools
import random
import re
import struct
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

RNG = np.random.default_rng(1)
test = cocotb.test(timeout_time=2, timeout_unit="ms")


def stated(pattern):
    (sheet,) = Path().glob("*_verilog.md")
    return re.findall(pattern, sheet.read_text())


async def connect(dut):
    Clock(dut.aclk, 10, "ns").start()
    ends = []
    for kind, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis")):
        ends.append(kind(AxiStreamBus.from_prefix(dut, prefix), dut.aclk, dut.aresetn, reset_active_level=False))
        pauses = random.Random(prefix)
        ends[-1].set_pause_generator(itertools.cycle([pauses.random() < 0.4 for _ in range(101)]))
    await reset(dut)
    return ends


async def reset(dut):
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 2)
    assert not dut.m_axis_tvalid.value and not dut.s_axis_tready.value
    dut.aresetn.value = 1


def padded(source, packet):
    return packet + bytes(-len(packet) % source.byte_lanes)


def int16(values):
    return (
        (np.stack([values.real, values.imag], axis=-1) if np.iscomplexobj(values) else values).astype("<i2").tobytes()
    )


@test
async def aligned(dut):
    """A 2×2 inverter."""
    source, sink = await connect(dut)
    word, frac = map(int, stated(r"signed (\d+)/(\d+)")[0])
    matrices = 4 * np.eye(2) + RNG.normal(size=(8, 2, 2))
    for a in matrices:
        await source.send(b"".join(round(x * 2**frac).to_bytes(word // 8, "little", signed=True) for x in a.flat))
    for a in matrices:
        frame = await sink.recv()
        fields = (frame.tdata[at : at + word // 8] for at in range(0, len(frame.tdata), word // 8))
        x = np.reshape([int.from_bytes(each, "little", signed=True) / 2**frac for each in fields], (2, 2))
        assert np.allclose(x @ a, np.eye(2), atol=0.01) and frame.tuser == 0


@test
async def aligned_rows(dut):
    """A beamformer of two sensors and 16 bits, whose kinds of beat are on tuser."""
    source, sink = await connect(dut)
    (frac,) = stated(r"Format 16/(\d+)")
    (constraint_frac,) = stated(r"in the format 16/(\d+)")
    x = np.rint(2 ** int(frac) * RNG.normal(size=(12, 2)))
    await source.send(
        AxiStreamFrame(
            int16(np.vstack([np.full((1, 2), 2 ** int(constraint_frac)), x]) + 0j), tuser=[2] * 8 + [0] * 8 * len(x)
        )
    )
    weights = np.frombuffer((await sink.recv()).tdata, "<i2").reshape(-1, 3)[len(x) :, 0] / 2 ** int(frac)
    exact = np.linalg.solve(x.T @ x, np.ones(2))
    assert np.allclose(weights, exact / exact.sum(), atol=0.01)


@test
async def matrices(dut):
    source, sink = await connect(dut)
    (rows, columns, order), (n, width, _) = stated(r"(\d+)×(\d+), row by row(, I before Q)?")
    rows, columns, n, width, offset = *map(int, (rows, columns, n, width)), int(stated(r"out \| (\d+) \| 1 float32")[0])
    jobs = RNG.normal(size=(10, rows, columns)) + 3 * np.eye(rows, columns)
    jobs = np.rint((jobs + 1j * RNG.normal(size=jobs.shape) if order else jobs) * 2 ** RNG.uniform(4, 12, (10, 1, 1)))

    # A packet that a reset cuts, and then one that is too long.
    await source.send(bytes(source.byte_lanes * 1000))
    await ClockCycles(dut.aclk, 9)
    await reset(dut)
    await source.send(padded(source, int16(jobs[0])) * 2)
    for job in jobs:
        await source.send(padded(source, int16(job)))
    assert struct.unpack_from("<fI", (await sink.recv()).tdata, offset)[1] == 4
    for job in jobs:
        answer = bytes((await sink.recv()).tdata)
        x = np.frombuffer(answer[:offset], "<c8" if order else "<f4")
        estimate, flags = struct.unpack_from("<fI", answer, offset)
        exact = np.linalg.pinv(job[:, :n]) @ (job[:, n:] if columns > n else np.eye(n))
        assert np.linalg.norm(x.reshape(n, width) - exact) / np.linalg.norm(exact) <= estimate < 0.05
        assert flags == 0 and not any(answer[offset + 8 :])


@test
async def beams(dut):
    """Two sensors, with the second as the pivot: w₁ + w₀/2 = 3."""
    source, sink = await connect(dut)
    settings, snapshots, weights = (int(each, 16) for each in stated(r"\| 0x(\w+)"))
    forget = 0.98
    x = np.rint(5000 * (RNG.normal(size=(30, 2)) + 1j * RNG.normal(size=(30, 2))))
    leaks = (round((1 - each) * 2**32) for each in (forget, forget**0.5))
    headroom = int(np.ceil(8 * np.log2(1.5)))
    constraint = round(0.75 * 2**29), round(0.5 * 2**29), 0, 0
    await source.send(padded(source, struct.pack("<4Ihh4i", settings, *leaks, 1, 2, headroom, *constraint)))
    await source.send(padded(source, struct.pack("<HH", snapshots, len(x)) + int16(x)))
    await source.send(padded(source, struct.pack("<HH", weights, 0)))

    record = np.dtype([("value", "<c8"), ("estimate", "<f4"), ("flags", "<u4")])
    answers = [np.frombuffer((await sink.recv()).tdata, record) for _ in range(3)]
    assert list(map(len, answers)) == [1, 31, 3] and not any(answer["flags"].any() for answer in answers)
    s = np.array([0.5, 1])
    faded = x * forget ** (np.arange(len(x))[::-1, None] / 2)
    exact = np.linalg.solve(faded.conj().T @ faded, s)
    exact *= 3 / (s @ exact)
    assert np.allclose(answers[2]["value"][1:], exact, atol=0.01)
    assert abs(answers[1]["value"][-1] - x[-1] @ exact) <= answers[1]["estimate"][-1] < 200
