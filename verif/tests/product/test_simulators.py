import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import myhdl
import numpy as np
import pytest
from myhdl import Simulation, block, delay, instance

import qrhdl
from qrhdl.verif.sim import python_bench
from qrhdl.verif.tools.cache import cached
from qrhdl.verif.tools.conversion import converted

CORE = qrhdl.MgsInverse(n=2)


def test_a_block_in_a_design_of_ones_own():
    """With no bench of ours, and the beats packed by hand."""
    clk, rst, source, result = CORE.ports()
    answers = []

    @block
    def design():
        @instance
        def drive():
            source.tdata.next = sum(value * 4096 % 2**18 << 18 * index for index, value in enumerate([2, -4, 0, 8]))
            for clock in range(12):
                clk.next = False
                rst.next = clock == 0
                source.tvalid.next = clock == 1
                yield delay(5)
                clk.next = True
                yield delay(5)
                if result.tvalid:
                    answers.append((clock - 1, [result.tdata[18 * i + 18 : 18 * i].signed() / 4096 for i in range(4)]))

        return CORE.block(clk, rst, source, result), drive

    Simulation(design()).run(quiet=True)
    assert answers[0] == (8, [0.5, 0.25, 0, 0.125])


def test_the_quick_bit_strings_are_myhdls():
    numbers = [*range(-70, 70), 2**64, -(2**64), -(2**64) - 1]
    assert [python_bench._bits(number, 66) for number in numbers] == [myhdl.bin(number, 66) for number in numbers]


def test_signals_of_the_wrong_width_are_refused():
    with pytest.raises(qrhdl.InputError, match=r"s_axis\.tdata must be an unsigned 72-bit"):
        CORE.block(*qrhdl.MgsInverse(n=3).ports())


def test_unknown_bits_are_found(need, tmp_path, monkeypatch):
    need("icarus")
    monkeypatch.chdir(tmp_path)
    source = converted(CORE, "verilog").read_text()
    Path("leaky.v").write_text(source.replace("assign m_axis_tuser = ", "assign m_axis_tuser = 2'bx0 | "))
    with pytest.raises(AssertionError, match="an output is X or Z"):
        qrhdl.check(CORE, "leaky.v", count=2)


@pytest.mark.slow
def test_a_core_that_never_answers_meets_the_watchdog(simulator, need, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if simulator == "myhdl":

        @block
        def design(clk, rst, s_axis, m_axis):
            return CORE.block(clk, rst, s_axis, CORE.ports().m_axis)
    else:
        language, old, new = (
            ("vhdl", "m_axis_tvalid <= ", "m_axis_tvalid <= '0' and ")
            if simulator == "ghdl"
            else ("verilog", "m_axis_tvalid = ", "m_axis_tvalid = 0 & ")
        )
        design = Path(converted(CORE, language).name)
        design.write_text(converted(CORE, language).read_text().replace(old, new))
    with pytest.raises(AssertionError, match=r"shrunk to 1 job.*\n.*hang at clock"):
        qrhdl.check(CORE, design, count=3, sim=simulator)


def test_a_build_happens_once_and_a_failed_one_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("QRHDL_CACHE", str(tmp_path))
    builds = []

    def build(folder):
        builds.append(folder)
        (folder / "half").touch()
        time.sleep(0.05)
        if len(builds) == 1:
            raise KeyboardInterrupt
        (folder / "whole").touch()

    with pytest.raises(KeyboardInterrupt):
        cached("kind", "key", build)
    with ThreadPoolExecutor(4) as pool:
        folders = set(pool.map(lambda _: cached("kind", "key", build), range(4)))
    assert len(builds) == 2 and len(folders) == 1 and (folders.pop() / "whole").exists()


def test_a_dump_is_written_whole_or_not_at_all(tmp_path):
    with pytest.raises(qrhdl.InputError, match="no folder"):
        qrhdl.inv(np.eye(2), vcd=tmp_path / "missing" / "run.vcd")
    qrhdl.inv(np.eye(2), vcd=tmp_path / "run.vcd")
    assert [path.name for path in tmp_path.iterdir()] == ["run.vcd"]
