"""A counterexample as a dump of the ports."""

from qrhdl.rtl.cores import Core
from qrhdl.verif.proof.engines.gates import Run
from qrhdl.verif.proof.engines.netlist import Logic
from qrhdl.waves.legend import Legend

_MEMBERS = ("tvalid", "tready", "tlast", "tuser", "tdata")


def as_vcd(core: Core, logic: Logic, run: Run) -> str:
    """The output bits that the claim does not depend on are X."""
    names = ["rst", *(f"{stream}_{member}" for stream in ("s_axis", "m_axis") for member in _MEMBERS)]
    find = {name: logic.known if name.startswith("m_") else logic.__getitem__ for name in names}
    ports = {name: [find[name](net) for net in reversed(logic.netlist.wires[name])] for name in names}
    watched = [literal for word in ports.values() for literal in word if literal is not None]

    lines = ["$timescale 1ns $end", f"$scope module {core.top} $end", "$var wire 1 clk clk $end"]
    lines += [f"$var wire {len(word)} {name} {name} $end" for name, word in ports.items()]
    lines += ["$upscope $end", "$enddefinitions $end"]
    for clock, values in enumerate(logic.gates.simulate(run, watched)):
        digits: dict[int | None, str] = {literal: f"{value:d}" for literal, value in zip(watched, values, strict=True)}
        lines += [f"#{10 * clock}", "0clk"]
        lines += [f"b{''.join(digits.get(literal, 'x') for literal in word)} {name}" for name, word in ports.items()]
        lines += [f"#{10 * clock + 5}", "1clk"]
    return Legend(str(core), core.inputs, core.outputs, {}).comment() + "\n".join(lines) + "\n"
