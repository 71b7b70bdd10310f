"""A counterexample as a dump of the ports."""

from collections.abc import Iterator

from qrhdl.rtl.cores import Core
from qrhdl.waves.legend import Legend


def _outputs(model: str, inputs: list[str]) -> Iterator[list[bool]]:
    """At each clock, of an ASCII AIGER file whose latches start at zero."""
    header, *lines = model.splitlines()
    variables, *counts = map(int, header.split()[1:6])
    rows = (list(map(int, line.split())) for line in lines)
    given, latches, outputs, gates = ([next(rows) for _ in range(count)] for count in counts)
    values = [False] * (variables + 1)

    def read(literal: int) -> bool:
        return values[literal >> 1] != literal & 1

    for bits in inputs:
        for (literal,), bit in zip(given, bits, strict=True):
            values[literal >> 1] = bit == "1"
        for literal, left, right in gates:
            values[literal >> 1] = read(left) and read(right)
        yield [read(literal) for (literal,) in outputs]
        for (literal, *_), value in zip(latches, [read(latch[1]) for latch in latches], strict=True):
            values[literal >> 1] = value


def as_vcd(core: Core, model: str, found: str) -> str:
    """`found` is ABC's: a line for the latches, and then one for each clock's inputs."""
    # As in the harness's last output, lowest first.
    widths = {"rst": 1}
    for name, stream in (("s_axis", core.inputs), ("m_axis", core.outputs)):
        members = {"tvalid": 1, "tready": 1, "tlast": 1, "tuser": max(stream.user_bits, 1), "tdata": stream.width}
        widths |= {f"{name}_{member}": bits for member, bits in members.items()}
    lines = ["$timescale 1ns $end", f"$scope module {core.top} $end"]
    lines += [f"$var wire {bits} {name} {name} $end" for name, bits in ({"clk": 1} | widths).items()]
    lines += ["$upscope $end", "$enddefinitions $end"]
    for clock, outputs in enumerate(_outputs(model, found.partition("#")[0].split()[1:])):
        bits = iter(outputs[-sum(widths.values()) :])
        words = {name: "".join(str(int(next(bits))) for _ in range(width))[::-1] for name, width in widths.items()}
        lines += [f"#{10 * clock}", "0clk", *(f"b{word} {name}" for name, word in words.items())]
        lines += [f"#{10 * clock + 5}", "1clk"]
    return Legend(str(core), core.inputs, core.outputs, {}).comment() + "\n".join(lines) + "\n"
