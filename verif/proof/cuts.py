"""Where a proof cuts a design. A net that is cut may take any value at each clock.

A cut only adds behaviour, so what is proved with it holds of the whole design. A cut in the wrong place can make a
proof fail, but never pass.
"""

from collections import defaultdict
from collections.abc import Collection

from qrhdl.verif.cores.base import Part
from qrhdl.verif.proof import harness
from qrhdl.verif.proof.engines.gates import Gates
from qrhdl.verif.proof.engines.netlist import Cell, Logic, Net, Netlist

_ARITHMETIC = ("$add", "$sub", "$shl", "$sshl", "$shr", "$sshr")
# Arithmetic is wide if its operands have more bits than this in all.
_WIDEST_EXACT = 20
# A cell with fewer bits in its result makes or carries a decision, and not a number.
_NARROWEST_DATA = 8


def logic_of(netlist: Netlist, freed: Collection[Net] = (), bound: int = 0, part: Part | None = None) -> Logic:
    """Give a harness as gates, with the `freed` nets cut.

    With a `bound`, its source sends only so much. With a `part`, the claim "flow" is of that.
    """
    gates = Gates()
    joined = _tied(netlist, "bound", bound)
    if part:
        joined |= _joined_to_part(netlist, part)

    def given(net: Net) -> int | None:
        if net in freed:
            return gates.free()
        return logic[joined[net]] if net in joined else None

    logic = Logic(netlist, gates, given, starts_low=netlist.nets(harness.REGISTERS))
    return logic


def _tied(netlist: Netlist, wire: str, value: int) -> dict[Net, Net]:
    """For each net of a wire, the constant that makes it hold this value."""
    return {net: str((value >> place) & 1) for place, net in enumerate(netlist.wires[wire])}


def _joined_to_part(netlist: Netlist, part: Part) -> dict[Net, Net]:
    """For each net that a part's proof drives from elsewhere, the net or the constant that drives it."""
    drivers = {"part_takes": part.takes, "part_gives": part.gives, "part_may_give": part.may_give}
    if part.stand_in:
        wire, stand_in = part.stand_in
        drivers[wire] = stand_in
    joined = {netlist.wires[wire][0]: netlist.wires[driver][0] for wire, driver in drivers.items()}
    return joined | _tied(netlist, "slots", part.slots)


def wide_results(netlist: Netlist) -> set[Net]:
    """Give the results of the wide adders and shifters."""
    nets: set[Net] = set()
    for cell in netlist.cells:
        if cell.kind in _ARITHMETIC and cell.operand_bits > _WIDEST_EXACT:
            nets.update(cell.result)
    return nets


def data_path(netlist: Netlist) -> set[Net]:
    """Give the nets of every word that comes of s_axis_tdata, and of every comparison of such a word.

    Without them, control is left with free decisions in place of the arithmetic and the RAMs behind those.
    """
    readers = _readers(netlist)
    words = set(netlist.wires["s_axis_tdata"])
    decisions: set[Net] = set()
    pending: list[Net] = list(words)
    while pending:
        for cell, results in readers[pending.pop()]:
            is_wide = len(cell.result) >= _NARROWEST_DATA
            if is_wide:
                new = set(results) - words
                words |= new
                pending += new
            elif not cell.is_per_bit:
                decisions.update(results)
    return words | decisions


def _readers(netlist: Netlist) -> dict[Net, list[tuple[Cell, list[Net]]]]:
    """For each net, the cells that have it in an operand, each with the bits of its result that the net can change."""
    readers = defaultdict(list)
    for cell in netlist.cells:
        if cell.is_per_bit:
            for place, result in enumerate(cell.result):
                for net in cell.operands(place):
                    readers[net].append((cell, [result]))
        else:
            for net in {*cell.a, *cell.b}:
                readers[net].append((cell, cell.result))
    return readers
