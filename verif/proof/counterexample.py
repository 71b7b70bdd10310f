"""A counterexample as a dump of the ports."""

from qrhdl.rtl.cores import Core
from qrhdl.verif.proof.engines.gates import Stimulus
from qrhdl.verif.proof.engines.netlist import Logic
from qrhdl.waves.dump import RESET, SINK, STREAM_PORTS
from qrhdl.waves.legend import Legend

_PERIOD_NS = 10


def as_vcd(core: Core, logic: Logic, stimulus: Stimulus) -> str:
    """Simulate the stimulus, and give the text of a VCD of the core's ports, which `qrhdl waves` can decode.

    The output bits that the claim does not depend on are X.
    """
    ports = {name: _literals(logic, name) for name in (RESET, *STREAM_PORTS)}
    watched = [literal for word in ports.values() for literal in word if literal is not None]

    # Each signal's name serves as its code too.
    lines = ["$timescale 1ns $end", f"$scope module {core.top} $end", "$var wire 1 clk clk $end"]
    lines += [f"$var wire {len(word)} {name} {name} $end" for name, word in ports.items()]
    lines += ["$upscope $end", "$enddefinitions $end"]

    for clock, values in enumerate(logic.gates.simulate(stimulus, watched)):
        digits = {literal: "1" if is_high else "0" for literal, is_high in zip(watched, values, strict=True)}
        falling_edge = clock * _PERIOD_NS
        rising_edge = falling_edge + _PERIOD_NS // 2
        lines += [f"#{falling_edge}", "0clk"]
        for name, word in ports.items():
            bits = "".join("x" if literal is None else digits[literal] for literal in word)
            lines.append(f"b{bits} {name}")
        lines += [f"#{rising_edge}", "1clk"]

    legend = Legend(str(core), core.inputs, core.outputs, {})
    return legend.comment() + "\n".join(lines) + "\n"


def _literals(logic: Logic, port: str) -> list[int | None]:
    """The port's literals, the highest bit first. An output bit that the proof did not build is None."""
    nets = reversed(logic.netlist.wires[port])
    if port.startswith(SINK):
        return [logic.known(net) for net in nets]
    return [logic[net] for net in nets]
