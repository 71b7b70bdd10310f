"""Rebuilding jobs and their latencies from the handshakes."""

import numpy as np
import pytest

from qrhdl.waves.dump import Dump
from qrhdl.waves.jobs import history, transactions

# Of the simulated inverter: 5n - 2 clocks, with n = 2.
LATENCY = 5 * 2 - 2


def levels(**signals):
    """Turn each signal's string of digits into a level for each clock."""
    return {name: [int(level) for level in text] for name, text in signals.items()}


def test_every_dump_shows_a_latency_of_5n_minus_2(simulated, simulator):
    jobs = transactions(Dump(simulated(simulator)))
    assert [job.latency for job in jobs] == [LATENCY] * 5


def test_a_reset_drops_the_job_inside(simulated, simulator):
    found = history(Dump(simulated(simulator, stages=3, rough=True)))
    assert [job.number for job in found.finished] == [0, 1, 3, 4]
    assert (len(found.dropped), found.unfinished, found.unasked) == (1, [], [])
    assert found.finished[0].latency == 3 * LATENCY


def test_json_has_each_job_in_real_units(waves, simulated, matrices):
    _, report = waves("jobs", simulated("myhdl"), "--json")
    job = report["jobs"][3]
    inputs = np.ravel(list(job["inputs"].values()))
    outputs = np.ravel(list(job["outputs"].values()))
    assert inputs == pytest.approx(matrices[3].ravel(), abs=2**-13)
    assert outputs == pytest.approx(np.linalg.inv(matrices[3]).ravel(), abs=2e-3)


def test_jobs_of_several_beats(waves, written):
    signals = levels(
        s_axis_tvalid="01101100000010",
        s_axis_tready="11111111111111",
        s_axis_tlast="00110100000000",
        m_axis_tvalid="00001111010100",
        m_axis_tready="11111001111111",
        m_axis_tlast="00000111010100",
    )
    # Bit 2 is not a flag.
    signals["m_axis_tuser:3"] = [0, 0, 0, 0, 1] + [4] * 9
    path = written(signals)

    found = history(Dump(path))
    assert [(job.accepted, job.delivered, job.latency, job.flags) for job in found.finished] == [
        ((1, 2), (4, 7), 3, 1),
        ((4, 5), (9,), 4, 0),
    ]
    assert (found.unasked, found.unfinished) == ([11], [12])

    _, text = waves("jobs", path)
    lines = text.splitlines()
    assert lines[1].split() == ["0", "1", "2", "7", "2", "3", "singular,", "stalled"]
    assert lines[3:] == ["1 still inside at the end, from clock 12", "1 came out unasked, from clock 11"]


def test_jobs_need_the_handshakes(waves, written):
    status, text = waves("jobs", written({"count:4": [1]}))
    assert status == 2
    assert "has no s_axis_tvalid" in text
