"""The delivered beats against the bit-true model: their bits, and their number."""

import numpy as np

from qrhdl.verif.checks.difference import describe_difference
from qrhdl.verif.checks.transcript import Mismatch, Transcript


def check_bits(run: Transcript) -> None:
    """Each delivered beat equals the model's in tdata, tuser and tlast."""
    for stretch in run.stretches:
        expected = stretch.expected
        delivered = stretch.delivered
        count = min(len(expected), len(delivered))
        wrong_beats = np.flatnonzero(expected[:count].differs(delivered[:count]))
        if len(wrong_beats):
            beat = wrong_beats[0]
            answers = run.core._as_answers(expected)
            job = int(answers.last[:beat].sum())
            answer_start = len(answers.first_jobs(job))
            answer = expected[answer_start : beat + 1]
            kind, detail = describe_difference(run.core, answer, delivered[beat : beat + 1])
            raise Mismatch(kind, stretch.delivery_clocks[beat], f"output beat {beat}, job {job}, {detail}")


def check_counts(run: Transcript) -> None:
    """No beat came out unasked. After the last reset, every beat went in and every answer came out."""
    for stretch in run.stretches:
        owed = len(stretch.expected)
        delivered = len(stretch.delivered)
        if delivered > owed:
            raise Mismatch("extra beat", stretch.delivery_clocks[owed], "a beat came out that no input asked for")
        if stretch.is_final and delivered < owed:
            raise Mismatch("hang", run.last_clock, f"only {delivered} of {owed} output beats came")
    accepted = len(run.trace.accept_clocks)
    if accepted < len(run.script.beats):
        raise Mismatch("hang", run.last_clock, f"s_axis_tready stayed low for input beat {accepted}")
