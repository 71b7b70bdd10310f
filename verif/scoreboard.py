"""Judges a run by a list of checks."""

from collections.abc import Sequence

from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.accuracy import check_accuracy, check_estimates, check_tolerance
from qrhdl.verif.checks.bits import check_bits, check_counts
from qrhdl.verif.checks.protocol import check_assertions, check_protocol
from qrhdl.verif.checks.timing import check_latency, check_throughput
from qrhdl.verif.checks.transcript import Check, Transcript
from qrhdl.verif.sim.script import Script, Trace

# These cost little more than the model, and so suit runs of millions of jobs.
QUICK_CHECKS: Sequence[Check] = (check_assertions, check_protocol, check_bits, check_counts, check_throughput)
ALL_CHECKS: Sequence[Check] = (*QUICK_CHECKS, check_latency, check_accuracy, check_estimates)
# For a design whose bits and latency are its own.
TOLERANCE_CHECKS: Sequence[Check] = (check_assertions, check_protocol, check_counts, check_tolerance)


def judge(
    core: Core, script: Script, trace: Trace, checks: Sequence[Check] = ALL_CHECKS, tolerance: float | None = None
) -> Transcript:
    """Apply the checks in turn, and return the run as they saw it. The first that fails raises Mismatch.

    With a `tolerance`, TOLERANCE_CHECKS take their place.
    """
    run = Transcript(core, script, trace, tolerance)
    for check in TOLERANCE_CHECKS if tolerance else checks:
        check(run)
    return run
