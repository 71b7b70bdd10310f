"""The claim "stream", that a beat on offer stays. It depends on few clocks, which suits ABC."""

from qrhdl.verif.cores import exercise
from qrhdl.verif.proof import cuts, limits
from qrhdl.verif.proof.builds import Proof
from qrhdl.verif.proof.engines import checker
from qrhdl.verif.proof.engines.gates import Gates, Stimulus
from qrhdl.verif.proof.engines.netlist import Netlist
from qrhdl.verif.proof.outcomes import BrokenError, UndecidedError

# The harness's copy of the last beat, and the core's output register, are enough for most designs.
_NEARBY_LATCHES = 2
_FAULT = "a beat on offer changed or was withdrawn, or a bus's handshake was high in reset"


def prove(proof: Proof, netlist: Netlist) -> bool:
    """Raise BrokenError for a counterexample. Otherwise the claim holds; say whether its cover can be reached."""
    core = proof.design.core
    decisions = netlist.nets(exercise(core).proof_plan(core).decisions)
    logic = cuts.logic_of(netlist, freed=cuts.wide_results(netlist) | decisions)
    broken, cover = logic.bits("broken_stream", "covers_stream")

    if not checker.is_proved_nearby(logic.gates, broken, _NEARBY_LATCHES):
        run = _run_to(proof, logic.gates, broken)
        if run:
            raise BrokenError(logic, run, _FAULT)
    return _run_to(proof, logic.gates, cover) is not None


def _run_to(proof: Proof, gates: Gates, literal: int) -> Stimulus | None:
    """Give a run that raises the literal, or None once it is proved that there is none."""
    run = checker.random_run(gates, literal, proof.searched_clocks)
    if run:
        return run

    # PDR is quick to prove, but slow to find a run that needs a whole job, so a bounded search comes between.
    for engine in ("pdr -F 4", f"bmc3 -F {proof.searched_clocks}", "pdr"):
        answer = checker.check(gates, literal, f"scleanup; {engine} -T {int(limits.SECONDS) + 1}")
        if answer.run or answer.is_proved:
            return answer.run
    raise UndecidedError.of(proof, "ABC gave up; try a smaller build")
