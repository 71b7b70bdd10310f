"""A run of a core as a table of values, which a test can edit, and then write as a user's simulator would."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from qrhdl.verif.cores import exercise
from qrhdl.verif.regression.cases import generator
from qrhdl.verif.sim import Design, Script, simulate
from qrhdl.verif.stimulus.traffic import with_traffic
from qrhdl.waves.dump import Dump
from qrhdl.waves.ports import CLOCKS, PORTS


class Run:
    """`values[port]` has a port's value at each clock, or None for X."""

    def __init__(self, dump):
        self.clock = dump.clock
        hidden = (*CLOCKS, "rst") if "aresetn" in dump.names else CLOCKS
        self.widths = {port: dump.width(port) for port in PORTS if port in dump.names and port not in hidden}
        self.values = {port: dump.raw(port) for port in self.widths}

    def transfers(self, stream):
        """The clocks at which a beat goes through."""
        handshakes = zip(self.values[f"{stream}_tvalid"], self.values[f"{stream}_tready"], strict=True)
        return [clock for clock, levels in enumerate(handshakes) if levels == (1, 1)]

    def waits(self, stream):
        """The clocks at which a beat is on offer and is not taken."""
        handshakes = zip(self.values[f"{stream}_tvalid"], self.values[f"{stream}_tready"], strict=True)
        return [clock for clock, levels in enumerate(handshakes) if levels == (1, 0)]

    def keep(self, clocks):
        self.values = {port: values[clocks] for port, values in self.values.items()}

    def spoil(self, port, clock):
        """Invert the lowest bit of the beat that is taken at this clock, for as long as it has been waiting."""
        waits = self.waits(port.rpartition("_")[0])
        self.values[port][clock] ^= 1
        while clock - 1 in waits:
            clock -= 1
            self.values[port][clock] ^= 1

    def text(self, scope="u_core", *, prefix="", split=False, spell=str, early=()):
        """The declarations of a scope, and the records of each clock and of each edge, as lists of lines.

        `split` dumps vectors bit by bit. The `early` ports change at the edge that sees them.
        """
        declarations = [f"$scope module {scope} $end", f"$var wire 1 ! {spell(self.clock)} $end"]
        clocks = len(self.values["s_axis_tvalid"])
        instants = [[] for _ in range(clocks + 1)]
        for index, (port, width) in enumerate(self.widths.items()):
            digits = ["x" * width if value is None else f"{value:0{width}b}" for value in self.values[port]]
            code = f"{prefix}{chr(ord('a') + index)}"
            if split and width > 1:
                nets = {f"{code}{bit}": (f"[{bit}]", [word[-1 - bit] for word in digits]) for bit in range(width)}
            else:
                nets = {code: (f"[{width - 1}:0]" if width > 1 else "", digits)}
            for net, (indices, words) in nets.items():
                declarations.append(f"$var wire {len(words[0])} {net} {spell(port)} {indices} $end")
                for clock, word in enumerate(words):
                    if clock == 0 or word != words[clock - 1]:
                        record = f"{word}{net}" if len(word) == 1 else f"b{word} {net}"
                        instants[clock + (port in early)].append(record)
        return [*declarations, "$upscope $end"], instants


def write(path, *scopes):
    """Write the results of `Run.text` as one dump, two levels down. As a register's, each change is at an edge."""
    lines = ["$timescale 1ns $end", "$scope module tb $end", "$scope module soc $end"]
    for declarations, _ in scopes:
        lines += declarations
    lines += ["$upscope $end", "$upscope $end", "$enddefinitions $end"]
    for clock, records in enumerate(zip(*(instants for _, instants in scopes), strict=True)):
        lines += [f"#{10 * clock}", "1!", *(record for some in records for record in some), f"#{10 * clock + 5}", "0!"]
    path.write_text("\n".join(lines) + "\n")
    return path


def random_jobs(core, count):
    rng = generator(0, str(core))
    return [exercise(core).random_job(core, rng) for _ in range(count)]


@cache
def dump_of(core, count, sources, simulator="myhdl", sink="random"):
    """The text of our own dump of some random jobs, under these patterns of traffic, and that text as a Dump."""
    script = with_traffic(core, random_jobs(core, count), generator(1, str(core)), sink, sources)
    return dump_of_script(core, script, simulator)


def dump_of_script(core, script: Script, simulator):
    with TemporaryDirectory() as folder:
        path = Path(folder, "run.vcd")
        simulate(Design(core), script, simulator, vcd=path)
        return path.read_text(), Dump(path, only=PORTS)
