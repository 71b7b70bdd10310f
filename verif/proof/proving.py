"""Puts each claim to the engine that can decide it."""

import random
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from qrhdl.models.atomic import write_text
from qrhdl.models.errors import CheckError, InputError, ToolError
from qrhdl.verif.cores import exercise
from qrhdl.verif.debugging.failure import unsaved
from qrhdl.verif.proof import choices, harness
from qrhdl.verif.proof.builds import Proof
from qrhdl.verif.proof.counterexample import as_vcd
from qrhdl.verif.proof.engines import checker
from qrhdl.verif.proof.engines.enumerated import Enumerated
from qrhdl.verif.proof.engines.gates import TRUE, Gates, Run
from qrhdl.verif.proof.engines.netlist import Logic, Net, Netlist
from qrhdl.verif.proof.engines.reachable import Reachable

SECONDS = 900
# For the stream rule, these may give any value too, if their operands have more bits between them.
_ARITHMETIC = ("$add", "$sub", "$shl", "$sshl", "$shr", "$sshr")
_WIDEST_EXACT = 20


@dataclass
class _BrokenError(Exception):
    """At the run's last clock, `literal` is high."""

    logic: Logic
    run: Run
    literal: int


def prove(proof: Proof, folder: Path) -> None:
    """Raises CheckError if the claim is broken, with a dump in `folder`, or holds only because nothing happens."""
    core = proof.design.core
    netlist = harness.around(proof.design, proof.bound)
    try:
        is_covered = _hold_stream(proof, netlist) if proof.claim == "stream" else _hold_count(proof, netlist)
    except _BrokenError as broken:
        *_, (is_real,) = broken.logic.gates.simulate(broken.run, [broken.literal])
        if not is_real:
            raise ToolError(f"{proof} is undecided: a handshake depends on data, or on what reset leaves") from None
        dump = folder / f"{core.top}-{proof.claim}-{netlist.folder.name[:6]}.vcd"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write_text(dump, as_vcd(core, broken.logic, broken.run))
        except (OSError, InputError) as error:
            raise CheckError(f"{proof} is broken, and {unsaved(error)}") from None
        raise CheckError(f"{proof} is broken at the last clock of: qrhdl waves table {dump}") from None
    if not is_covered:
        raise CheckError(f"{proof} holds, but its cover is not reached, so it says nothing")


def _logic(netlist: Netlist, freed: Collection[Net] = ()) -> Logic:
    """The `freed` nets may take any value."""
    gates = Gates()
    return Logic(netlist, gates, lambda net: gates.free() if net in freed else None, netlist.nets(harness.REGISTERS))


def _hold_stream(proof: Proof, netlist: Netlist) -> bool:
    core = proof.design.core
    wide = (cell for cell in netlist.cells if cell.kind in _ARITHMETIC and cell.operand_bits > _WIDEST_EXACT)
    decisions = netlist.nets(exercise(core).proof_plan(core).decisions)
    logic = _logic(netlist, {net for cell in wide for net in cell.result} | decisions)
    broken, covers = logic.bits("broken_stream", "covers_stream")
    depth = 8 * core._longest_silence
    # PDR proves this at once, but is slow to reach a fault that needs a whole job.
    for engine in ("pdr -F 4", f"bmc3 -F {depth}", "pdr"):
        if any(answer := checker.check(logic.gates, broken, f"scleanup; {engine} -T {SECONDS}")):
            break
    if answer.run:
        raise _BrokenError(logic, answer.run, broken)
    if not answer.is_proved:
        raise _undecided(proof)
    inputs = logic.gates.cone([covers]).inputs
    rng = random.Random(1)
    run = Run({}, [{node: rng.random() < 0.5 for node in inputs} for _ in range(depth)])
    return any(is_covered for (is_covered,) in logic.gates.simulate(run, [covers]))


def _hold_count(proof: Proof, netlist: Netlist) -> bool:
    core = proof.design.core
    plan = exercise(core).proof_plan(core)
    freed = netlist.nets(plan.decisions if proof.bound else plan.own_count)
    is_split = bool(freed) and not proof.bound
    logic = _logic(netlist, freed)
    if proof.claim != "progress":
        broken, covers = logic.bits(f"broken_{proof.claim}", f"covers_{proof.claim}")
        return covers in _explored(proof, logic, [broken, covers], broken)[1]
    if not is_split:
        return _never_stuck(proof, logic, *logic.bits("is_stuck"))
    # The input opens again and again; and given that, whatever the row count says, what is owed comes.
    whole = _logic(netlist)
    return _never_stuck(proof, whole, *whole.bits("is_closed")) and _never_stuck(
        proof, logic, *logic.bits("is_owing", "s_axis_tready")
    )


def _never_stuck(proof: Proof, logic: Logic, stuck: int, fair: int = TRUE) -> bool:
    (covers,) = logic.bits("covers_progress")
    clocks = 2 * proof.design.core._longest_silence
    states, seen = _explored(proof, logic, [stuck, fair, covers])
    run = states.endless(stuck, clocks) if isinstance(states, Enumerated) else states.endless(stuck, clocks, fair)
    if run:
        raise _BrokenError(logic, run, stuck)
    return covers in seen


def _explored(
    proof: Proof, logic: Logic, watched: list[int], broken: int | None = None
) -> tuple[Reachable | Enumerated, set[int]]:
    """Every state, and the watched literals that can be high in any."""
    core = proof.design.core
    seen = set[int]()
    deadline = time.monotonic() + SECONDS
    try:
        states = (
            Enumerated(logic.gates, watched, choices.choices(core, logic)) if proof.bound else Reachable(logic, watched)
        )
        for high in states.explore():
            seen |= high
            if broken in high:
                raise _BrokenError(logic, states.run_to(broken), broken)
            if time.monotonic() > deadline:
                raise _undecided(proof)
    except MemoryError:
        raise _undecided(proof) from None
    return states, seen


def _undecided(proof: Proof) -> ToolError:
    return ToolError(f"{proof} is undecided within {SECONDS} s and the memory; try a smaller build")
