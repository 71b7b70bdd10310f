"""A bench with no simulator: the model's beats, sound or spoiled, are reported to a scoreboard."""

import numpy as np

from qrhdl import Beats, Scoreboard
from qrhdl.verif.cores import exercise


def random_jobs(core, count, seed=1):
    rng = np.random.default_rng(seed)
    return Beats.join([exercise(core).random_job(core, rng) for _ in range(count)])


def reports(stream, beats):
    """The arguments of `sent` or `got` for each beat."""
    return list(zip(stream.to_integers(beats.data), beats.last, beats.user, strict=True))


def report(board, core, jobs, results):
    """Report both streams beat by beat, each spread evenly over the run. So an output may come before its input."""
    calls = [(index / len(jobs), board.sent, beat) for index, beat in enumerate(reports(core.inputs, jobs))]
    calls += [(index / len(results), board.got, beat) for index, beat in enumerate(reports(core.outputs, results))]
    for _, call, beat in sorted(calls, key=lambda each: each[0]):
        call(*beat)


def run(core, jobs, results, tolerance=None):
    """Give what `finish` gives."""
    board = Scoreboard(core, tolerance)
    report(board, core, jobs, results)
    return board.finish()
