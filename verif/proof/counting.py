"""The claims "beats", "latency", "progress" and "flow", which count what a core holds.

ABC's provers cannot relate a counter to the bits of a pipeline, so these proofs go through every state: with decision
diagrams, or one by one if the proof is bounded. Each function that gives a bool raises BrokenError for a
counterexample, and otherwise says whether the covers can be reached.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.base import Part, ProofPlan
from qrhdl.verif.proof import choices, cuts, harness
from qrhdl.verif.proof.builds import Proof
from qrhdl.verif.proof.engines import cells, checker
from qrhdl.verif.proof.engines.enumerated import Enumerated
from qrhdl.verif.proof.engines.gates import FALSE, TRUE, Stimulus, inverted
from qrhdl.verif.proof.engines.netlist import Logic, Net, Netlist
from qrhdl.verif.proof.engines.reachable import Reachable
from qrhdl.verif.proof.outcomes import BrokenError, UndecidedError

# A hang is shown for this many times the core's longest silence.
_SHOWN_SILENCES = 2
_FAULTS = {
    "beats": "a beat came out unasked or with the wrong tlast, or more are owed than the core can hold",
    "latency": "a result came early or late",
    "flow": "the part gave out a job unasked, without a slot or at the wrong length, or it holds too many",
}
_HANG = "the core can hang, or its m_axis_tvalid waits for m_axis_tready"

_States = Reachable | Enumerated


def prove(proof: Proof, netlist: Netlist) -> bool:
    """Raise BrokenError for a counterexample. Otherwise the claim holds; say whether its covers can be reached."""
    decisions = netlist.nets(_plan(proof).decisions)
    if proof.part:
        return _prove_part(proof, netlist, proof.part, decisions)
    if proof.bound:
        return _prove_bounded(proof, netlist, decisions)

    # Control seldom cares how the data decide, so the first attempt is without them.
    data = cuts.data_path(netlist)
    if _control_reads(netlist, data, decisions):
        with suppress(BrokenError, UndecidedError):
            if _prove_unbounded(proof, netlist, decisions | data):
                return True
    return _prove_unbounded(proof, netlist, decisions)


def _plan(proof: Proof) -> ProofPlan:
    core = proof.design.core
    return exercise(core).proof_plan(core)


def _control_reads(netlist: Netlist, data: set[Net], decisions: set[Net]) -> bool:
    """Whether the handshakes depend on any of the `data`, other than through the `decisions`."""
    logic = cuts.logic_of(netlist, decisions | data)
    logic.gates.cone(logic.bits("broken_beats", "is_stuck"))
    return any(logic.known(net) is not None for net in data - decisions)


def _prove_part(proof: Proof, netlist: Netlist, part: Part, freed: set[Net]) -> bool:
    logic = cuts.logic_of(netlist, freed | netlist.nets(part.cut), part=part)
    _try_random_runs(proof, logic)
    return _search(proof, logic, partial(Reachable, logic, route=part.route), stuck_wire="is_part_stuck")


def _prove_bounded(proof: Proof, netlist: Netlist, freed: set[Net]) -> bool:
    # Random runs are cheap, so they go far beyond the bound.
    far_bound = harness.MOST_BATCHED_JOBS if proof.design.core._batched_beats else 0
    _try_random_runs(proof, cuts.logic_of(netlist, freed, far_bound))
    logic = cuts.logic_of(netlist, freed, proof.bound)

    def search(*, is_thorough: bool) -> bool:
        tried = choices.choices(proof.design.core, logic, is_thorough=is_thorough)
        stuck_wire = "is_stuck" if proof.claim == "progress" else None
        return _search(proof, logic, partial(Enumerated, logic.gates, choices=tried), stuck_wire)

    with suppress(UndecidedError):
        return search(is_thorough=False)
    return search(is_thorough=True)


def _prove_unbounded(proof: Proof, netlist: Netlist, freed: set[Net]) -> bool:
    own_count = netlist.nets(_plan(proof).own_count)
    logic = cuts.logic_of(netlist, freed | own_count)
    _try_random_runs(proof, logic)
    if proof.claim != "progress":
        return _search(proof, logic, partial(Reachable, logic))
    if not own_count:
        return _search(proof, logic, partial(Reachable, logic), stuck_wire="is_stuck")

    # With the core's own count freed, it takes two steps. First, the input opens again and again.
    whole = cuts.logic_of(netlist, freed)
    if not _search(proof, whole, partial(Reachable, whole), stuck_wire="is_closed", is_counting=False):
        return False
    # Given that, whatever the count says, what is owed comes.
    (is_open,) = logic.bits("s_axis_tready")
    return _search(proof, logic, partial(Reachable, logic), stuck_wire="is_owing", fair=is_open)


def _try_random_runs(proof: Proof, logic: Logic) -> None:
    """Most faults show at once in this way, while a search through all the states of a faulty design can be endless."""
    run = checker.random_run(logic.gates, _miscount(proof, logic), proof.searched_clocks)
    if run:
        raise _miscounted(proof, logic, run)


def _miscount(proof: Proof, logic: Logic) -> int:
    """The literal that must stay low. "progress" says what becomes of the beats that are owed, so it needs "beats"."""
    claim = "beats" if proof.claim == "progress" else proof.claim
    wires = [f"broken_{claim}"]
    if proof.part and proof.part.never:
        wires.append(proof.part.never)
    return logic.gates.any(logic.bits(*wires))


def _miscounted(proof: Proof, logic: Logic, run: Stimulus) -> Exception:
    if proof.claim == "progress":
        return UndecidedError.of(proof, 'it rests on the claim "beats", which is broken')
    return BrokenError(logic, run, _FAULTS[proof.claim])


def _search(
    proof: Proof,
    logic: Logic,
    engine: Callable[[list[int]], _States],
    stuck_wire: str | None = None,
    *,
    fair: int = TRUE,
    is_counting: bool = True,
) -> bool:
    """Go through every state, with an `engine` that takes the literals to watch.

    If `is_counting`, no state may have a wrong count. No run may keep a `stuck_wire` high for ever, while `fair` is
    high again and again.
    """
    miscount = _miscount(proof, logic) if is_counting else FALSE
    stuck = _stuck(proof, logic, stuck_wire) if stuck_wire else FALSE
    covers = _covers(proof, logic)
    states = engine([miscount, stuck, fair, *covers])

    unreached = set(covers)
    for can_be_high in states.explore():
        if miscount in can_be_high:
            run = states.run_to(miscount)
            if not _ends_high(logic, run, miscount):
                raise _unknown_handshake(proof)
            raise _miscounted(proof, logic, run)
        for cover in unreached & can_be_high:
            if _ends_high(logic, states.run_to(cover), cover):
                unreached.remove(cover)

    if stuck_wire:
        _check_for_hang(proof, logic, states, stuck, fair)
    return not unreached


def _stuck(proof: Proof, logic: Logic, wire: str) -> int:
    """The literal that may not stay high for ever."""
    (stuck,) = logic.bits(wire)
    if proof.part and proof.part.retries:
        (is_retried,) = logic.bits(proof.part.retries)
        return logic.gates.both(stuck, inverted(is_retried))
    return stuck


def _check_for_hang(proof: Proof, logic: Logic, states: _States, stuck: int, fair: int) -> None:
    clocks = _SHOWN_SILENCES * proof.design.core._longest_silence
    hang = states.endless(stuck, clocks) if isinstance(states, Enumerated) else states.endless(stuck, clocks, fair)
    if not hang:
        return
    if not _ends_high(logic, hang, stuck, clocks):
        raise _unknown_handshake(proof)
    raise BrokenError(logic, hang, _HANG)


def _covers(proof: Proof, logic: Logic) -> list[int]:
    """The claim's own cover, and those of any part."""
    covers = logic.bits(f"covers_{proof.claim}")
    if proof.part:
        covers += [cells.equals(logic.gates, logic.word(wire), value) for wire, value in proof.part.covers]
    return covers


def _ends_high(logic: Logic, run: Stimulus, literal: int, clocks: int = 1) -> bool:
    """Whether a simulation of the run has the literal high at its last clocks.

    A bounded search takes an unknown value as both high and low, so it can find what no run does.
    """
    levels = [is_high for (is_high,) in logic.gates.simulate(run, [literal])]
    return all(levels[-clocks:])


def _unknown_handshake(proof: Proof) -> UndecidedError:
    return UndecidedError.of(proof, "a handshake depends on data, on an idle input, or on what reset leaves")
