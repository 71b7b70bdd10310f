"""The contracts of the folded cores: of their shared cells, and of the clocks at which their slots come out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qrhdl.models.fold.schedule import Schedule
from qrhdl.models.formats import Array
from qrhdl.rtl.compiler.net import LOW
from qrhdl.rtl.fold import beam, beam_units, givens
from qrhdl.rtl.givens.forgetting import NO_LEAKS
from qrhdl.rtl.givens.slot import Control
from qrhdl.verif.debugging.contracts import Expected, Unit, contract
from qrhdl.verif.debugging.history import NEVER
from qrhdl.verif.debugging.units.givens import (
    Turns,
    VectorerPorts,
    drained_exponents,
    expect_of_rotator,
    expect_of_vectorer,
)
from qrhdl.verif.debugging.units.rows import expect_of_token


def _clocks_of_slots(schedule: Schedule, epoch: Array, clock: int) -> Array:
    """Give the clocks of an epoch at which a slot is at this clock of the schedule. The first enters after a round."""
    return epoch[schedule.fold + clock :: schedule.fold]


@contract(givens.folded_qr, givens.folded_solve, beam.folded_beamformer)
def collects_each_slot(unit: Unit) -> Iterator[Expected]:
    """`collected` is high exactly when a slot has gone through the whole schedule."""
    schedule = unit.arguments.core.schedule
    for epoch in unit.history.epochs():
        due = _clocks_of_slots(schedule, epoch, schedule.length)
        yield Expected(unit.signal("collected"), epoch, np.isin(epoch, due))


def shared_turns(unit: Unit, name: str | None = None) -> Iterator[Turns]:
    """Give the turns of each cell that a shared unit serves. `name` is its name in the schedule, if not its own."""
    schedule = unit.arguments.core.schedule
    (place,) = [each for each in schedule.operations if str(each) == (name or unit.path[-1])]
    for epoch in unit.history.epochs():
        for operation in schedule.operations[place]:
            starts = _clocks_of_slots(schedule, epoch, schedule.placements[operation].start)
            clears = np.flatnonzero(unit.read(unit.arguments.turn.clears_state, starts))
            # Before the first clear, the state is stale.
            for piece in np.split(starts, clears)[1:]:
                yield turns_at(piece, epoch)


def turns_at(starts: Array, epoch: Array) -> Turns:
    """Give the turns that begin at these clocks of an epoch, in a unit that never stalls."""

    def later(clocks: int) -> Array:
        finishes = starts + clocks
        return np.where(finishes <= epoch[-1], finishes, NEVER)

    return Turns(starts, later)


def expect_of_shared_vectorer(unit: Unit, token: Any, pivot: Any, leaks: Any) -> Iterator[Expected]:
    """Demand what a shared vectorer gives for these inputs. Its result has a `header`, a `command` and a `lane`."""
    given = unit.arguments
    header, command, lane = unit.result
    clocks = given.timing.clocks
    ports = VectorerPorts(command.rotation, clocks, lane.re, header.token.divisor, clocks)
    for turns in shared_turns(unit):
        slot, row = unit.read((token, given.row), turns.starts)
        take = slot.drain & (slot.index.raw == row.raw)
        control = Control(slot.rotate, take, slot.forgets, slot.halves)
        pivots, slot_leaks = unit.read((pivot, leaks), turns.starts)
        yield from expect_of_vectorer(given.core, turns, control, pivots, slot_leaks, ports)
        exponents = drained_exponents(given.core, control, pivots, slot_leaks)
        yield from expect_of_token(unit, turns, token, header.token, clocks, take, exponents)


@contract(givens.shared_vectorer)
def _shared_vectorer(unit: Unit) -> Iterator[Expected]:
    return expect_of_shared_vectorer(unit, unit.arguments.token, unit.arguments.pivot.value, NO_LEAKS)


@contract(beam_units.shared_vectorer)
def _shared_forgetting_vectorer(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    return expect_of_shared_vectorer(unit, given.above.token, given.pivot.sample.value, given.leaks)


@contract(givens.shared_rotator)
def _shared_rotator(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    inputs = given.command.control, given.command.rotation, given.x, given.coarse
    for turns in shared_turns(unit):
        yield from expect_of_rotator(unit, turns, inputs, unit.result, given.timing.clocks)


@contract(beam_units.shared_rotator)
def _shared_forgetting_rotator(unit: Unit) -> Iterator[Expected]:
    given = unit.arguments
    inputs = given.command.control, given.command.rotation, given.x.sample, LOW
    for turns in shared_turns(unit):
        yield from expect_of_rotator(unit, turns, inputs, unit.result.sample, given.timing.clocks)
