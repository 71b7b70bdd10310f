"""From a mismatch to what an engineer needs: a small replay, waves, and the commands to look at them."""

import hashlib
import re
import shlex
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qrhdl.models.atomic import write_text
from qrhdl.models.errors import CheckError, InputError
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.debugging.probes import WrongSignal, first_wrong_signal
from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.debugging.shrink import shrink
from qrhdl.verif.regression.cases import Case, Evidence
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.waves.dump import Dump
from qrhdl.waves.gtkwave import write_save_file

FOLDER = Path("waves", "out")
_NEIGHBOURS = 8


@dataclass
class Failure:
    """The files are held as text, so that a worker on another machine can send them home."""

    message: str
    stem: str
    clock: int
    signals: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)

    def write(self, folder: Path = FOLDER) -> list[Path]:
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / Path(self.stem + ending).name for ending in self.files]
        for path, text in zip(paths, self.files.values(), strict=True):
            write_text(path, text)
        if ".vcd" in self.files:
            paths.append(paths[0].with_suffix(".gtkw"))
            write_save_file(paths[0].with_suffix(".vcd"), paths[-1], self.clock, self.signals)
        return paths

    def save(self) -> str:
        """What to add to the message: the failure stands even if its files cannot be written."""
        try:
            self.write()
        except (OSError, InputError) as error:
            return f"\n{unsaved(error)}"
        return ""


def unsaved(error: Exception) -> str:
    return f"its files were not saved ({error}); run it where {FOLDER} can be written"


class RegressionError(CheckError):
    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.message)
        self.failure = failure


def mismatch_in(replay: Replay) -> Mismatch | None:
    try:
        judge(replay.design.core, replay.script, simulate(replay.design.watched, replay.script, replay.simulator))
    except Mismatch as mismatch:
        return mismatch
    return None


def run_case(case: Case, evidence: Evidence) -> None:
    """Raises RegressionError, for a script that is already shrunk."""
    core = case.design.core
    try:
        for script in case.scripts(evidence.hits):
            trace = simulate(case.design.watched, script, case.simulator)
            evidence.check(core, script, trace)
        for script in case.soaks():
            trace = simulate(case.design.watched, script, case.simulator)
            judge(core, script, trace, QUICK_CHECKS)
            evidence.jobs += int(trace.delivered.last.sum())
            evidence.clocks += len(trace.seen)
    except Mismatch as mismatch:
        # What was sent after the mismatch cannot have caused it.
        job = script.beats.job_numbers()
        sent = int(np.searchsorted(trace.accept_clocks, mismatch.clock, side="right"))
        replay = Replay(case.design, case.simulator, case.seed, script.select(job <= job[min(sent, len(job) - 1)]))
        shrunk = shrink(replay.script, lambda candidate: mismatch_in(replace(replay, script=candidate)) is not None)
        raise RegressionError(diagnose(replace(replay, script=shrunk), mismatch)) from None


def diagnose(replay: Replay, fallback: Mismatch) -> Failure:
    """Run it again with tracing. A user's design is also set beside qrhdl's own."""
    design = replay.design
    core = replay.design.core
    script = replay.script
    files = {".json": replay.text()}
    with tempfile.TemporaryDirectory() as folder:
        vcd = Path(folder, "dump.vcd")
        mismatch = fallback
        trace = simulate(design.watched, script, replay.simulator, vcd=vcd)
        try:
            judge(core, script, trace)
        except Mismatch as again:
            mismatch = again
        dump = wrong = None
        # A crash can leave a dump without a single clock.
        with suppress(InputError):
            dump = Dump(vcd)
            wrong = first_wrong_signal(core, script, trace, dump)
            files[".vcd"] = vcd.read_text()
        if design.own and dump:
            simulate(Design(core), script, replay.simulator, vcd=vcd)
            files[".good.vcd"] = vcd.read_text()

    stem = f"{core.top}-{replay.simulator}-seed{replay.seed}-{hashlib.sha256(files['.json'].encode()).hexdigest()[:6]}"
    clock, signals = (wrong.clock, [wrong.name]) if wrong else (mismatch.clock, [])
    return Failure(_message(replay, mismatch, wrong, dump, FOLDER / stem), stem, clock, signals, files)


def _neighbours(name: str, named: list[str]) -> list[str]:
    """Named signals of the same cell, which share the name up to its last index: this one, and those before it."""
    cell = re.sub(r"(?<=\d)_\D*$", "_", name)
    stems = list(dict.fromkeys(_stem(each) for each in named if each.startswith(cell)))
    end = max(stems.index(_stem(name)) + 1 if _stem(name) in stems else 0, _NEIGHBOURS)
    return stems[end - _NEIGHBOURS : end]


def _stem(name: str) -> str:
    return re.sub("_(re|im)$", "", name)


def _message(replay: Replay, mismatch: Mismatch, wrong: WrongSignal | None, dump: Dump | None, stem: Path) -> str:
    beats = replay.script.beats
    own = replay.design.own
    facts = {
        "core": f"{replay.design.core}, in {replay.simulator}" + (f", from {own}" if isinstance(own, Path) else ""),
        "seed": f"{replay.seed}, shrunk to {beats.last.sum()} job(s) of {len(beats)} beat(s) in all",
        "mismatch": str(mismatch),
    }
    clock = mismatch.clock
    patterns = []
    if wrong and dump and dump.legend:
        lsb = 2.0 ** -(dump.legend.signals.get(wrong.name) or 0)
        actual = "X" if wrong.actual is None else f"{wrong.actual * lsb:.10g}"
        facts["first wrong"] = (
            f"{wrong.name} at clock {wrong.clock}: expected {wrong.expected * lsb:.10g}, got {actual}"
        )
        clock = wrong.clock
        patterns = _neighbours(wrong.name, list(dump.legend.signals))
    if not callable(own):
        facts["replay"] = f"qrhdl verify --replay {stem}.json"
    if dump:
        clocks = f"{max(clock - 3, 0)}:{min(clock, dump.clocks - 1)}"
        facts["look"] = shlex.join(["qrhdl", "waves", "table", f"{stem}.vcd", *patterns, "--clocks", clocks])
        if own:
            facts["compare"] = f"qrhdl waves diff {stem}.good.vcd {stem}.vcd"
        facts["view"] = f"gtkwave {stem}.gtkw"
    return "\n".join(f"{label:<12}{fact}" for label, fact in facts.items())
