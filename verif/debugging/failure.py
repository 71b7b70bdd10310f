"""From a mismatch to what an engineer needs: a small replay, waves, and the commands to look at them."""

import hashlib
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qrhdl.models.atomic import write_text
from qrhdl.models.errors import CheckError, InputError
from qrhdl.verif.checks.tolerance import nothing_judged
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.debugging import pointing
from qrhdl.verif.debugging.blame import Blame, Inquiry
from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.debugging.shrink import shrink
from qrhdl.verif.regression import bins
from qrhdl.verif.regression.cases import Case
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Trace
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.waves.dump import Dump
from qrhdl.waves.gtkwave import write_save_file

FOLDER = Path("waves", "out")
_HASH_DIGITS = 6


@dataclass
class Failure:
    """A failure's message and files. GTKWave opens its dump at `clock`, and shows `signals`.

    `files` maps what follows `stem` in each file's name to its text, so that a remote worker can send them home.
    """

    message: str
    stem: str
    clock: int
    signals: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)

    def write(self, folder: Path = FOLDER) -> list[Path]:
        """Write the files into `folder`, with a GTKWave save file if there is a dump. Gives their paths."""
        folder.mkdir(parents=True, exist_ok=True)
        paths = {}
        for ending, text in self.files.items():
            # The name may come from another machine, and must not lead out of the folder.
            paths[ending] = folder / Path(self.stem + ending).name
            write_text(paths[ending], text)

        if ".vcd" in paths:
            paths[".gtkw"] = paths[".vcd"].with_suffix(".gtkw")
            write_save_file(paths[".vcd"], paths[".gtkw"], self.clock, self.signals)
        return list(paths.values())

    def save(self) -> str:
        """Write the files into FOLDER. If that fails, give a line to add to the message, and otherwise ""."""
        try:
            self.write()
        except (OSError, InputError) as error:
            return f"\n{unsaved(error)}"
        return ""


def unsaved(error: Exception) -> str:
    """Tell the user that this error kept a failure's files from being written."""
    return f"its files were not saved ({error}); run it where {FOLDER} can be written"


class RegressionError(CheckError):
    """A case has failed. `failure` holds its files, which are not yet written."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.message)
        self.failure = failure


def run_case(case: Case, evidence: Evidence) -> None:
    """Simulate and check all that a case sends, adding to `evidence`.

    A mismatch is shrunk and diagnosed, and raises RegressionError.
    """
    core = case.design.core
    tolerance = case.design.terms.tolerance
    try:
        for script in _scripts_by_tolerance(case, evidence) if tolerance else case.scripts(evidence.hits):
            trace = simulate(case.design.watched, script, case.simulator)
            run = evidence.check(core, script, trace, tolerance)
            bins.count(case.points, run, evidence.bins)
        for script in () if tolerance else case.soaks():
            trace = simulate(case.design.watched, script, case.simulator)
            run = judge(core, script, trace, QUICK_CHECKS)
            bins.count(case.points, run, evidence.bins)
            evidence.jobs += int(trace.delivered.last.sum())
            evidence.clocks += len(trace.seen)
    except Mismatch as mismatch:
        # What was sent after the mismatch cannot have caused it.
        suspect = jobs_up_to(script, trace, mismatch.clock)
        replay = _shrunk(Replay(case.design, case.simulator, case.seed, suspect), case.stimulus)
        raise RegressionError(diagnose(replay, mismatch, is_shrunk=True)) from None
    if tolerance and not evidence.judged:
        raise nothing_judged(evidence.jobs, tolerance)


def _scripts_by_tolerance(case: Case, evidence: Evidence) -> Iterator[Script]:
    """With a tolerance, no check is quicker than another, and the last scripts suit the latency measured so far."""
    yield from case.scripts(evidence.hits)
    yield from case.soaks()
    latencies = [latency for _, latency in evidence.latencies]
    yield from case.slow_drills(max([case.design.core.latency(), *latencies]))


def jobs_up_to(script: Script, trace: Trace, clock: int) -> Script:
    """Cut a script after the job whose beat was the next to go in after this clock."""
    job_numbers = script.beats.job_numbers()
    accepted = int(np.searchsorted(trace.accept_clocks, clock, side="right"))
    next_beat = min(accepted, len(job_numbers) - 1)
    return script.select(job_numbers <= job_numbers[next_beat])


def _shrunk(replay: Replay, stimulus: Stimulus) -> Replay:
    def fails(script: Script) -> bool:
        return mismatch_in(replace(replay, script=script)) is not None

    return replace(replay, script=shrink(replay.design.core, stimulus, replay.script, fails))


def mismatch_in(replay: Replay) -> Mismatch | None:
    """Simulate a replay, and give the first thing wrong with it, or None if it passes."""
    trace = simulate(replay.design.watched, replay.script, replay.simulator)
    return _first_mismatch(replay, trace)


def _first_mismatch(replay: Replay, trace: Trace) -> Mismatch | None:
    try:
        judge(replay.design.core, replay.script, trace, tolerance=replay.design.terms.tolerance)
    except Mismatch as mismatch:
        return mismatch
    return None


def rerun(replay: Replay, evidence: Evidence) -> Failure | None:
    """Run a saved failure again, as it is. If it still fails, give its failure, and otherwise add to `evidence`."""
    trace = simulate(replay.design.watched, replay.script, replay.simulator)
    try:
        evidence.check(replay.design.core, replay.script, trace, replay.design.terms.tolerance)
    except Mismatch as mismatch:
        return diagnose(replay, mismatch, is_shrunk=False)
    return None


def diagnose(replay: Replay, fallback: Mismatch, *, is_shrunk: bool) -> Failure:
    """Run a failing replay with tracing, and describe its failure. A user's design is also set beside qrhdl's own.

    `fallback` is reported if the fault does not show this time.
    """
    design = replay.design
    script = replay.script
    files = {".json": replay.text()}
    dump = None
    twin = None
    with tempfile.TemporaryDirectory() as folder:
        vcd = Path(folder, "dump.vcd")
        trace = simulate(design.watched, script, replay.simulator, vcd=vcd)
        mismatch = _first_mismatch(replay, trace) or fallback

        # A crash can leave a dump without a single clock.
        with suppress(InputError):
            dump = Dump(vcd)
            files[".vcd"] = vcd.read_text()

        if _has_twin(design) and dump:
            twin_vcd = Path(folder, "twin.vcd")
            simulate(Design(design.core), script, replay.simulator, vcd=twin_vcd)
            twin = Dump(twin_vcd)
            files[".good.vcd"] = twin_vcd.read_text()

        blame = None
        unchecked = []
        # Only a design that has our signals can be looked into, and only one that must have our bits.
        if dump and dump.fracs and not design.terms.tolerance:
            inquiry = Inquiry(design.core, script, trace, dump)
            blame = inquiry.against_twin(twin) if twin else None
            blame = blame or inquiry.against_contracts()
            unchecked = inquiry.unchecked

    digest = hashlib.sha256(files[".json"].encode()).hexdigest()
    stem = f"{design.core.top}-{replay.simulator}-seed{replay.seed}-{digest[:_HASH_DIGITS]}"
    facts = _what_failed(replay, mismatch, is_shrunk)
    if blame:
        facts |= pointing.facts(blame)
    if unchecked:
        facts["unchecked"] = f"the contracts of {len(unchecked)} unit(s) could not be applied, such as {unchecked[0]}"

    view = _view(blame, mismatch, dump) if dump else None
    facts |= _commands(design, view, FOLDER / stem)
    message = "\n".join(f"{label:<12}{fact}" for label, fact in facts.items())
    if blame:
        return Failure(message, stem, blame.clock, [pointing.signal_name(blame)], files)
    return Failure(message, stem, mismatch.clock, [], files)


def _has_twin(design: Design) -> bool:
    """Whether a design is a user's whose ports should match those of our own at every clock."""
    terms = design.terms
    return bool(design.own) and not terms.tolerance and all(terms.ports.values())


def _what_failed(replay: Replay, mismatch: Mismatch, is_shrunk: bool) -> dict[str, str]:
    """Give the first lines of the report, by their labels."""
    beats = replay.script.beats
    size = f"{beats.last.sum()} job(s) of {len(beats)} beat(s) in all"
    facts = {
        "core": f"{replay.design.core}, in {replay.simulator}",
        "seed": f"{replay.seed}, shrunk to {size}" if is_shrunk else f"{replay.seed}, {size}",
        "mismatch": str(mismatch),
    }
    if replay.design.files:
        facts["core"] += f", from {replay.design.origin}"
    return facts


def _view(blame: Blame | None, mismatch: Mismatch, dump: Dump) -> pointing.View:
    """With no unit to blame, the view is of the handshakes before the mismatch."""
    if blame:
        return pointing.view(blame)
    first = max(mismatch.clock - pointing.CLOCKS_BEFORE, 0)
    return pointing.View([], first, min(mismatch.clock, dump.clocks - 1))


def _commands(design: Design, view: pointing.View | None, stem: Path) -> dict[str, str]:
    """Give the commands that look into a failure, by their labels. `stem` is the path of its files."""
    commands = {}
    # A replay file cannot hold a MyHDL block.
    if not callable(design.own):
        commands["replay"] = f"qrhdl verify --replay {stem}.json"
    if view:
        clocks = f"{view.first_clock}:{view.last_clock}"
        commands["look"] = shlex.join(["qrhdl", "waves", "table", f"{stem}.vcd", *view.signals, "--clocks", clocks])
        if _has_twin(design):
            commands["compare"] = f"qrhdl waves diff {stem}.good.vcd {stem}.vcd"
        commands["view"] = f"gtkwave {stem}.gtkw"
    return commands
