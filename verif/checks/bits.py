"""The delivered beats against the bit-true model: their bits, and their number."""

import numpy as np

from qrhdl.models.ports import Beats, Stream, flag_names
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
            kind, detail = _difference(run.core.outputs, expected, delivered, beat)
            raise Mismatch(kind, stretch.delivery_clocks[beat], f"output beat {beat}, {detail}")


def _difference(stream: Stream, expected: Beats, delivered: Beats, beat: int) -> tuple[str, str]:
    """The kind of mismatch in one beat, and the first thing in it that is wrong."""
    for field, wanted, got in zip(stream.fields, expected.data[beat], delivered.data[beat], strict=True):
        if wanted != got:
            lsb = 2.0**-field.frac
            values = f"expected {wanted * lsb:.10g} (raw {wanted}), got {got * lsb:.10g} (raw {got})"
            return "bits", f"element {field.name}: {values}"
    wanted = expected.user[beat]
    got = delivered.user[beat]
    if wanted != got:
        return "flags", f"tuser: expected {wanted:b} ({flag_names(wanted)}), got {got:b} ({flag_names(got)})"
    return "bits", f"tlast: expected {expected.last[beat]:d}, got {delivered.last[beat]:d}"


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
