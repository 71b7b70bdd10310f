"""Proves a claim within its limits, and says what became of it.

A claim's *cover* is a wire of the harness that shows the claim being put to the test. A proof passes only if some run
reaches its cover. `stream` and `counting` have the proofs themselves.
"""

from functools import partial
from pathlib import Path

from qrhdl.models.atomic import write_text
from qrhdl.models.errors import CheckError, InputError
from qrhdl.verif.debugging.failure import unsaved
from qrhdl.verif.proof import counting, harness, stream
from qrhdl.verif.proof.builds import Proof
from qrhdl.verif.proof.counterexample import as_vcd
from qrhdl.verif.proof.engines.netlist import yosys_version
from qrhdl.verif.proof.limits import run_within_limits
from qrhdl.verif.proof.outcomes import BrokenError

_HASH_DIGITS = 6


def prove(proof: Proof, folder: Path) -> None:
    """Prove a claim, or raise UndecidedError.

    Raises CheckError if the claim is broken, with a dump in `folder`, or if it holds only because nothing happens.
    """
    # Each proof's process inherits the answer, and so need not start Yosys to ask.
    yosys_version()
    run_within_limits(str(proof), partial(_prove, proof, folder))


def _prove(proof: Proof, folder: Path) -> None:
    netlist = harness.around(proof.design)
    method = stream.prove if proof.claim == "stream" else counting.prove
    try:
        is_covered = method(proof, netlist)
    except BrokenError as broken:
        dump = folder / f"{proof.design.core.top}-{proof.claim}-{netlist.folder.name[:_HASH_DIGITS]}.vcd"
        raise _explained(proof, broken, dump) from None
    if not is_covered:
        raise CheckError(f"{proof} holds, but its cover is not reached, so it says nothing")


def _explained(proof: Proof, broken: BrokenError, dump: Path) -> CheckError:
    """Write a counterexample's dump, and give the error for the user."""
    verdict = f"{proof} is broken: {broken.fault}"
    try:
        dump.parent.mkdir(parents=True, exist_ok=True)
        write_text(dump, as_vcd(proof.design.core, broken.logic, broken.stimulus))
    except (OSError, InputError) as error:
        return CheckError(f"{verdict}, and {unsaved(error)}")
    return CheckError(f"{verdict}; see the end of: qrhdl waves table {dump}")
