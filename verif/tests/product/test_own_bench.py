"""The manual's cocotb bench, as a user runs it: from an installed package, in a folder of their own."""

import os
import re
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_it_passes_the_export_and_names_a_planted_fault(checkout, installed, tmp_path, need):
    need("icarus")
    pytest.importorskip("cocotbext.axi")
    project = tmp_path / "project"
    project.mkdir()
    page = (checkout / "docs" / "how-to" / "own-bench.md").read_text(encoding="utf-8")
    (bench,) = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    (project / "bench.py").write_text(bench)

    def python(*arguments):
        environment = {"PATH": os.environ["PATH"], "HOME": os.environ["HOME"], "PYTHONPATH": str(installed)}
        done = subprocess.run([sys.executable, *arguments], cwd=project, env=environment, capture_output=True)
        return done.returncode, (done.stdout + done.stderr).decode()

    _, home = python("-c", "import inspect, qrhdl; print(inspect.getfile(qrhdl.Scoreboard))")
    assert home.startswith(str(installed))
    status, printed = python("bench.py")
    assert (status, "PASS=1" in printed) == (0, True), printed

    # A wrapper takes the core's name, and inverts the sign of each beat's third word.
    hdl = (project / "inverter" / "mgs_inverse.v").read_text()
    header = re.search(r"^module mgs_inverse \(.*?\);", hdl, re.DOTALL | re.MULTILINE)[0]
    wrapper = f"""
        {header.replace(" reg ", " wire ")}
            wire [127:0] sound_data;
            sound core (.m_axis_tdata(sound_data), .*);
            assign m_axis_tdata = sound_data ^ (128'd1 << 95);
        endmodule
    """
    (project / "faulty.sv").write_text(hdl.replace("module mgs_inverse (", "module sound (") + wrapper)
    (project / "faulty.py").write_text("import bench\nbench.simulate('faulty.sv')\n")
    status, printed = python("faulty.py")
    assert status != 0
    fault = re.search(r"job 0, row 1, column 0, value: expected (\S+) .*, got (\S+) ", printed)
    assert fault, printed
    assert float(fault[1]) == -float(fault[2]) != 0
