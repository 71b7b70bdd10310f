import json
from functools import cache

import numpy as np
import pytest

from qrhdl.rtl.cores import make_core
from qrhdl.scripts.cli import run
from qrhdl.verif.sim import Design, Script, simulate
from qrhdl.verif.sim.script import Sink


@pytest.fixture(scope="session")
def matrices():
    """Five well-conditioned 2×2 matrices."""
    return np.random.default_rng(1).uniform(-0.4, 0.4, (5, 2, 2)) + np.eye(2)


@pytest.fixture(scope="session")
def simulated(tmp_path_factory, matrices):
    """simulated(simulator) is the path of a dump. A rough run has gaps, stalls and a reset within job 2."""

    @cache
    def dump(simulator, *, stages=1, rough=False, own=None):
        core = make_core("mgs-inverse", {"n": 2, "stages": stages})
        beats = core.encode(matrices)
        script = Script.plain(beats)
        if rough:
            sink = np.array([Sink.READY, Sink.STALL, Sink.STALL, Sink.PATIENT, Sink.STALL])
            gaps = np.array([3, 0, 35, 2, 0])
            resets = np.arange(5) == 3
            script = Script(beats, gaps, resets, sink)
        path = tmp_path_factory.mktemp("dump") / f"{simulator}.vcd"
        simulate(Design(core, own), script, simulator, vcd=path)
        return path

    return dump


@pytest.fixture
def written(tmp_path):
    """written({"name:width": a value per clock}) is the path of a small VCD. A string goes in as it is."""

    def write(signals, legend=None, name="small.vcd"):
        lines = ["$timescale 10 ns $end", "$scope module top $end", "$var wire 1 ! clk $end"]
        columns = []
        for index, (declared, values) in enumerate(signals.items()):
            signal, _, width = declared.partition(":")
            bits = int(width or 1)
            lines.append(f"$var wire {bits} c{index} {signal} $end")
            records = [value if isinstance(value, str) else f"b{value % (1 << bits):b} " for value in values]
            columns.append([f"{record}c{index}" for record in records])
        lines += ["$upscope $end", "$enddefinitions $end", "#0", "0!"]

        for clock, changes in enumerate(zip(*columns, strict=True)):
            # Like a register, each value changes at the very time of the edge before.
            lines += [*changes, f"#{10 * clock + 5}", "0!", f"#{10 * clock + 10}", "1!"]

        comment = legend.comment() if legend else ""
        path = tmp_path / name
        path.write_text(comment + "\n".join(lines) + "\n")
        return path

    return write


@pytest.fixture
def waves(capsys):
    """waves(*words) runs the command, and gives its status and output; parsed, with --json."""

    def command(*words):
        status = run(["waves", *map(str, words)])
        out, err = capsys.readouterr()
        if "--json" in words:
            return status, json.loads(out)
        return status, out + err

    return command
