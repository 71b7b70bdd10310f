"""How long `qrhdl waves check` takes for a dump of a gigabyte, and in how much memory."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np

from qrhdl.models.errors import CheckError
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import MgsInverse
from qrhdl.scripts.bench.pages import Pages
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.conversion import converted

CORE = MgsInverse(n=4)
DUMP_BYTES = 10**9
# The VCD repeats a run of this many jobs, with its reset. Icarus would take minutes to write it all.
_REPEATED_JOBS = 160
_JOBS_PER_BATCH = 4096
_PERIOD = 10
_HEADER = ("Dump", "Size", "Clocks", "Jobs", "Time", "CPU time", "Memory")

_BENCH = """
module soc (input clk, rst, valid, input [{top}:0] data, output ready, answers);
    {module} core (
        .clk(clk), .rst(rst), .s_axis_tdata(data), .s_axis_tvalid(valid), .s_axis_tready(ready),
        .m_axis_tvalid(answers), .m_axis_tready(1'b1)
    );
endmodule

module tb;
    reg [{top}:0] jobs [0:{jobs} - 1];
    reg clk = 0, rst = 1;
    wire ready, answers;
    integer sent = 0, answered = 0;
    wire valid = !rst && sent < {jobs};
    soc soc (clk, rst, valid, jobs[sent], ready, answers);

    initial begin
        $readmemh("jobs.hex", jobs);
        $dumpfile("{dump}");
        $dumpvars;
    end
    always #5 clk = !clk;
    always @(posedge clk) begin
        rst <= 0;
        if (valid && ready) sent <= sent + 1;
        if (!rst && answers) answered <= answered + 1;
        if (answered == {jobs}) $finish;
    end
endmodule
""".removeprefix("\n")

_PORTS_ALONE = """$timescale 1ns $end
$scope module tb $end $scope module soc $end $scope module core $end
$var wire 1 c clk $end $var wire 1 r rst $end
$var wire {bits} a s_axis_tdata $end $var wire 1 v s_axis_tvalid $end $var wire 1 y s_axis_tready $end
$var wire {bits} x m_axis_tdata $end $var wire 1 V m_axis_tvalid $end $var wire 1 Y m_axis_tready $end
$var wire 2 u m_axis_tuser $end
$upscope $end $upscope $end $upscope $end $enddefinitions $end
#0 0c 1r 0v 0y 0V 1Y
#5 1c 0r
"""


def _jobs(count: int, rng: np.random.Generator) -> Beats:
    return CORE.encode(gaussian(rng, (count, CORE.n, CORE.n)))


def _simulate(dump: Path, jobs: int) -> None:
    """Have Icarus dump every signal of a run with the core two levels down, in the format that the name ends in."""
    folder = dump.parent
    words = CORE.inputs.to_integers(_jobs(jobs, np.random.default_rng(0)).data)
    (folder / "jobs.hex").write_text("".join(f"{word:x}\n" for word in words))
    bench = _BENCH.format(module=CORE.top, top=CORE.inputs.width - 1, jobs=jobs, dump=dump.name)
    (folder / "tb.v").write_text(bench)
    processes.run([processes.find("iverilog"), "-o", "tb.vvp", converted(CORE, "verilog"), "tb.v"], folder)
    processes.run([processes.find("vvp"), "tb.vvp", f"-{dump.suffix[1:]}"], folder)


def _repeat(dump: Path) -> int:
    """Repeat the run in a VCD until the file is large enough. Give the number of runs."""
    _, _, body = dump.read_bytes().partition(b"$enddefinitions $end")
    _, *pieces = re.split(rb"\n#(\d+)", body)
    times = [int(numeral) for numeral in pieces[0::2]]
    # The second time is half a period.
    duration = times[-1] + times[1]
    runs = 1
    with dump.open("ab") as file:
        while file.tell() < DUMP_BYTES:
            for moment, records in zip(times, pieces[1::2], strict=True):
                file.write(b"\n#%d%s" % (runs * duration + moment, records))
            runs += 1
    return runs


def _spoil_last_answer(dump: Path) -> None:
    """Invert the lowest bit of the value that m_axis_tdata has when m_axis_tvalid rises for the last time."""
    with dump.open("r+b") as file:
        declarations = [line.split() for line in file.read(1 << 22).splitlines() if line.startswith(b"$var")]
        codes = {words[4]: words[3] for words in declarations}
        start = file.seek(-(1 << 22), os.SEEK_END)
        tail = file.read()
        offered = tail.rindex(b"\n1" + codes[b"m_axis_tvalid"] + b"\n")
        lowest_bit = tail.rindex(b" " + codes[b"m_axis_tdata"] + b"\n", 0, tail.index(b"\n#", offered) + 1) - 1
        file.seek(start + lowest_bit)
        file.write(b"0" if tail[lowest_bit] == ord("1") else b"1")


def _write_ports_alone(dump: Path) -> None:
    """Write the ports of a run from the model, one job at a time. No simulator would take so many jobs in minutes."""
    rng = np.random.default_rng(0)
    jobs = _jobs(_JOBS_PER_BATCH, rng)
    answers = CORE.model(jobs)
    inputs = [f"b{word:b} a\n1v\n1y\n" for word in CORE.inputs.to_integers(jobs.data)]
    words = CORE.outputs.to_integers(answers.data)
    outputs = [f"b{word:b} x\nb{user:b} u\n1V\n" for word, user in zip(words, answers.user.tolist(), strict=True)]

    now = _PERIOD
    with dump.open("w") as file:
        file.write(_PORTS_ALONE.format(bits=CORE.inputs.width))
        while file.tell() < DUMP_BYTES:
            for job, answer in zip(inputs, outputs, strict=True):
                changes = [job, "0v\n0y\n", *[""] * (CORE.latency() - 1), answer, "0V\n"]
                times = range(now, now + _PERIOD * len(changes), _PERIOD)
                clocks = zip(times, changes, strict=True)
                file.write("".join([f"#{fall}\n0c\n{change}#{fall + _PERIOD // 2}\n1c\n" for fall, change in clocks]))
                now = times.stop


def _measured(title: str, dump: Path, *, is_sound: bool = True) -> tuple[object, ...]:
    """Check a dump in a process of its own, and give its row of the table."""
    command = [sys.executable, "-m", "qrhdl", "waves", "check", str(dump), "--core", str(CORE), "--json"]
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        report = json.loads(process.stdout.read())
        _, _, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - started

    is_right = report.get("passed") if is_sound else report.get("first_wrong")
    if not is_right:
        raise CheckError(f"{title}: {report}")
    # Linux counts the memory in kilobytes. It is that of the largest process, where the FST library has its own.
    figures = f"{seconds:.0f} s", f"{usage.ru_utime + usage.ru_stime:.0f} s", f"{usage.ru_maxrss / 1000:.0f} MB"
    click.echo(f"{title}: {', '.join(figures)}", err=True)
    return title, f"{dump.stat().st_size / 1e6:,.0f} MB", f"{report['clocks']:,}", f"{report['jobs']:,}", *figures


def check(pages: Pages) -> None:
    """Measure the check on a VCD of every signal, on an FST of as many jobs, and on a VCD of the ports alone."""
    with tempfile.TemporaryDirectory(prefix="qrhdl-") as folder:
        vcd = Path(folder, "run.vcd")
        fst = Path(folder, "run.fst")
        _simulate(vcd, _REPEATED_JOBS)
        jobs = _REPEATED_JOBS * _repeat(vcd)
        rows = [_measured("VCD of every signal", vcd)]
        _spoil_last_answer(vcd)
        rows.append(_measured("The same with a fault in its last job, and the replay", vcd, is_sound=False))
        _simulate(fst, jobs)
        rows.append(_measured("FST of as many jobs, with every signal", fst))
        _write_ports_alone(vcd)
        rows.append(_measured("VCD of the ports alone", vcd))
    pages.table("dumps", _HEADER, rows)
