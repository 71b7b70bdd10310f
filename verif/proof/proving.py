"""Puts each claim to the engine that can decide it.

A claim's cover is a wire of the harness that shows the claim being put to the test. Each `_prove` function below raises
_BrokenError for a counterexample, and otherwise says whether the cover can be reached.
"""

import random
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from qrhdl.models.atomic import write_text
from qrhdl.models.errors import CheckError, InputError, ToolError
from qrhdl.verif.cores import exercise
from qrhdl.verif.debugging.failure import unsaved
from qrhdl.verif.proof import choices, harness
from qrhdl.verif.proof.builds import Proof
from qrhdl.verif.proof.counterexample import as_vcd
from qrhdl.verif.proof.engines import checker
from qrhdl.verif.proof.engines.enumerated import Enumerated
from qrhdl.verif.proof.engines.gates import TRUE, Gates, Stimulus
from qrhdl.verif.proof.engines.netlist import Logic, Net, Netlist
from qrhdl.verif.proof.engines.reachable import Reachable

SECONDS = 900
# For the stream rule, these cells may give any value too, if their operands have more than _WIDEST_EXACT bits in all.
_ARITHMETIC = ("$add", "$sub", "$shl", "$sshl", "$shr", "$sshr")
_WIDEST_EXACT = 20
# In multiples of the core's longest silence: how far the stream rule's searches go, and how long a hang is shown.
_SEARCHED_SILENCES = 8
_SHOWN_SILENCES = 2
_HASH_DIGITS = 6


@dataclass
class _BrokenError(Exception):
    """An engine has found that `literal` is high at the last clock of the stimulus."""

    logic: Logic
    stimulus: Stimulus
    literal: int


class _Exploration(NamedTuple):
    """Every state that a design can reach, and the watched literals that can be high in any of them."""

    states: Reachable | Enumerated
    can_be_high: set[int]


def prove(proof: Proof, folder: Path) -> None:
    """Prove a claim. Raises CheckError if it is broken, with a dump in `folder`, or holds only as nothing happens."""
    netlist = harness.around(proof.design, proof.bound)
    try:
        if proof.claim == "stream":
            is_covered = _prove_stream(proof, netlist)
        elif proof.claim == "progress":
            is_covered = _prove_progress(proof, netlist)
        else:
            is_covered = _prove_count(proof, netlist)
    except _BrokenError as broken:
        dump = folder / f"{proof.design.core.top}-{proof.claim}-{netlist.folder.name[:_HASH_DIGITS]}.vcd"
        raise _explained(proof, broken, dump) from None
    if not is_covered:
        raise CheckError(f"{proof} holds, but its cover is not reached, so it says nothing")


def _explained(proof: Proof, broken: _BrokenError, dump: Path) -> Exception:
    """Confirm a counterexample by simulation, write its dump, and give the error for the user."""
    # An engine may take an unknown value as both high and low, and so find a fault that no run has.
    clocks = list(broken.logic.gates.simulate(broken.stimulus, [broken.literal]))
    (is_real,) = clocks[-1]
    if not is_real:
        return ToolError(f"{proof} is undecided: a handshake depends on data, or on what reset leaves")

    try:
        dump.parent.mkdir(parents=True, exist_ok=True)
        write_text(dump, as_vcd(proof.design.core, broken.logic, broken.stimulus))
    except (OSError, InputError) as error:
        return CheckError(f"{proof} is broken, and {unsaved(error)}")
    return CheckError(f"{proof} is broken at the last clock of: qrhdl waves table {dump}")


def _logic(netlist: Netlist, freed: Collection[Net] = ()) -> Logic:
    """The netlist as gates, in which the `freed` nets may take any value."""
    gates = Gates()

    def free_input(net: Net) -> int | None:
        return gates.free() if net in freed else None

    return Logic(netlist, gates, free_input, starts_low=netlist.nets(harness.REGISTERS))


def _prove_stream(proof: Proof, netlist: Netlist) -> bool:
    """ABC proves that a beat on offer stays, and random inputs reach the cover."""
    core = proof.design.core
    decisions = netlist.nets(exercise(core).proof_plan(core).decisions)
    logic = _logic(netlist, freed=_wide_results(netlist) | decisions)
    broken, cover = logic.bits("broken_stream", "covers_stream")
    depth = _SEARCHED_SILENCES * core._longest_silence

    # PDR proves this at once, but is slow to reach a fault that needs a whole job.
    for engine in ("pdr -F 4", f"bmc3 -F {depth}", "pdr"):
        answer = checker.check(logic.gates, broken, f"scleanup; {engine} -T {SECONDS}")
        if answer.run:
            raise _BrokenError(logic, answer.run, broken)
        if answer.is_proved:
            return _is_raised_at_random(logic.gates, cover, depth)
    raise _undecided(proof)


def _wide_results(netlist: Netlist) -> set[Net]:
    nets: set[Net] = set()
    for cell in netlist.cells:
        if cell.kind in _ARITHMETIC and cell.operand_bits > _WIDEST_EXACT:
            nets.update(cell.result)
    return nets


def _is_raised_at_random(gates: Gates, literal: int, clocks: int) -> bool:
    nodes = gates.cone([literal]).inputs
    rng = random.Random(1)
    inputs = [{node: rng.random() < 0.5 for node in nodes} for _ in range(clocks)]
    return any(is_high for (is_high,) in gates.simulate(Stimulus({}, inputs), [literal]))


def _freed_for_counting(proof: Proof, netlist: Netlist) -> set[Net]:
    """The nets that may take any value in a proof that counts beats, as the core's plan says."""
    core = proof.design.core
    plan = exercise(core).proof_plan(core)
    return netlist.nets(plan.decisions if proof.bound else plan.own_count)


def _prove_count(proof: Proof, netlist: Netlist) -> bool:
    """The claims "beats" and "latency" hold if no state that can be reached breaks them."""
    logic = _logic(netlist, _freed_for_counting(proof, netlist))
    broken, cover = logic.bits(f"broken_{proof.claim}", f"covers_{proof.claim}")
    return cover in _explore(proof, logic, [broken, cover], broken).can_be_high


def _prove_progress(proof: Proof, netlist: Netlist) -> bool:
    """The claim holds if the design cannot stay stuck for ever."""
    freed = _freed_for_counting(proof, netlist)
    logic = _logic(netlist, freed)
    if proof.bound or not freed:
        (is_stuck,) = logic.bits("is_stuck")
        return _prove_never_stuck(proof, logic, is_stuck)

    # With the core's own count freed, it takes two steps. First, the input opens again and again.
    whole = _logic(netlist)
    (is_closed,) = whole.bits("is_closed")
    if not _prove_never_stuck(proof, whole, is_closed):
        return False
    # Given that, whatever the count says, what is owed comes.
    is_owing, is_open = logic.bits("is_owing", "s_axis_tready")
    return _prove_never_stuck(proof, logic, is_owing, fair=is_open)


def _prove_never_stuck(proof: Proof, logic: Logic, stuck: int, fair: int = TRUE) -> bool:
    """No run keeps `stuck` high for ever while `fair` is high again and again."""
    (cover,) = logic.bits("covers_progress")
    states, can_be_high = _explore(proof, logic, [stuck, fair, cover])

    clocks = _SHOWN_SILENCES * proof.design.core._longest_silence
    hang = states.endless(stuck, clocks) if isinstance(states, Enumerated) else states.endless(stuck, clocks, fair)
    if hang:
        raise _BrokenError(logic, hang, stuck)
    return cover in can_be_high


def _explore(proof: Proof, logic: Logic, watched: list[int], broken: int | None = None) -> _Exploration:
    """Go through every state, and stop with _BrokenError as soon as the literal `broken` can be high."""
    deadline = time.monotonic() + SECONDS
    can_be_high: set[int] = set()
    states: Reachable | Enumerated
    try:
        if proof.bound:
            states = Enumerated(logic.gates, watched, choices.choices(proof.design.core, logic))
        else:
            states = Reachable(logic, watched)
        for high in states.explore():
            can_be_high |= high
            if broken in high:
                raise _BrokenError(logic, states.run_to(broken), broken)
            if time.monotonic() > deadline:
                raise _undecided(proof)
    except MemoryError:
        raise _undecided(proof) from None
    return _Exploration(states, can_be_high)


def _undecided(proof: Proof) -> ToolError:
    return ToolError(f"{proof} is undecided within {SECONDS} s and the memory; try a smaller build")
