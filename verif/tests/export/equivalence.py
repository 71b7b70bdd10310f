"""Proves with Yosys that two HDL files hold the same logic, module by module.

Both are cut at every signal that they share, and at the ports of inner modules, so that each signal is a small
function of the others. Those functions are proved equal for all inputs, reachable or not. Multipliers are never
folded, so each cancels against its twin.

GHDL 2.0 synthesises a narrowing `resize` as a slice, which it is for every value within its range.
"""

import re

from qrhdl.verif.tools import processes

# Yosys's names for the reference and for the design that is compared with it.
_SIDES = ("gold", "gate")
# With its output cut, a register stands for its next value. The clock marks it, so that a wire does not equal it.
_NEXT_VALUE = """
module \\$dff (CLK, D, Q);
    parameter WIDTH = 1, CLK_POLARITY = 1;
    input CLK; input [WIDTH-1:0] D; output [WIDTH-1:0] Q;
    assign Q = D ^ {WIDTH{CLK == CLK_POLARITY}};
endmodule
"""
# Buffers keep two names for one net apart, so that each is cut on its own.
_PREPARE = (
    "hierarchy; insbuf; proc_clean; proc_rmdead; proc_prune; proc_mux; proc_dlatch; insbuf; proc_dff; proc_memwr; "
    "proc_clean; memory_collect; memory_map; techmap -map next.v; insbuf"
)
_CUT = "expose -shared -cut gold gate; expose -evert gold/t:{top}_* gate/t:{top}_*; rename -hide gold/w:* gate/w:*"
_PROVE = "equiv_make gold gate equiv; cd equiv; opt_clean; opt_expr -keepdc; wreduce; opt_merge; equiv_simple"


def unproven(first, second, language, top, folder):
    """Give the signals that could not be shown equal in MyHDL's text and the tidied one, as module.signal."""
    (folder / "next.v").write_text(_NEXT_VALUE)
    modules = {}
    for side, text in zip(_SIDES, (first, second), strict=True):
        if language == "vhdl" and side == "gold":
            text = _with_typed_minuends(text)
        verilog = text if language == "verilog" else _as_verilog(text, top, side, folder)
        (folder / f"{side}.v").write_text(verilog)
        modules[side] = re.findall(r"^module (\w+)", verilog, re.M)
    assert sorted(modules["gold"]) == sorted(modules["gate"])

    (folder / "prove.ys").write_text(_script(modules["gold"], top))
    log = processes.run([processes.find("yosys"), "prove.ys"], folder)
    reports = re.split(r"^PROVED ", log, flags=re.M)[1:]
    assert len(reports) == len(modules["gold"])

    found = set()
    for report in reports:
        module = report.split()[0]
        signals = re.findall(r"connect \\Y .(\S+)", report)
        assert re.search(rf"Of those cells \d+ are proven and {len(signals)} are unproven", report)
        found |= {f"{module}.{signal}" for signal in signals}
    return sorted(found)


def _script(modules, top):
    """For each module, the log gets its name, the count of proofs, and a dump of the comparisons that are left."""
    lines = [f"read_verilog {side}.v; {_PREPARE}; design -stash {side}" for side in _SIDES]
    for module in modules:
        lines.append("design -load gold; blackbox *")
        lines += [f"design -copy-from {side} -as {side} {module}" for side in _SIDES]
        lines += [_CUT.format(top=top), _PROVE]
        lines.append(f"log PROVED {module}; equiv_status; equiv_remove; dump t:$equiv; cd")
    return "\n".join(lines) + "\n"


def _with_typed_minuends(vhdl):
    """GHDL 2.0 synthesises MyHDL's 3 - x as x - 3. Give the constant the type that numeric_std would."""
    return re.sub(r"(?<=\()(\d+|\(- ?\d+\)) - (\w+)", r"to_signed(\1, \2'length) - \2", vhdl)


def _synthesised(form, top, folder):
    command = [processes.find("ghdl"), "--synth", "--std=08", f"--out={form}", "design.vhd", "-e", top]
    return processes.run(command, folder)


def _as_verilog(text, top, side, folder):
    """Turn VHDL into Verilog through GHDL's synthesis, and put right the slips of GHDL 2.0's Verilog writer."""
    (folder / "design.vhd").write_text(text)
    verilog = _synthesised("verilog", top, folder)
    # Its notes on the source are mixed into the output.
    verilog = re.sub(r"^design\.vhd:.*\n.*\n *\^\n", "", verilog, flags=re.M)
    # It writes some constants as strings, and an arithmetic shift as a logical one.
    verilog = re.sub(r'"([01]+)"', lambda match: f"{len(match[1])}'b{match[1]}", verilog)
    verilog = re.sub(r"(\$signed\(\S+\)) >> ", r"\1 >>> ", verilog)
    # Initial values play no part in the proof.
    verilog = re.sub(r"  initial\n[^;]*;\n|  initial begin\n(?s:.*?) end\n", "", verilog)
    # It leaves out `when others`, which its VHDL writer gives.
    vhdl = _synthesised("vhdl", top, folder)
    others = dict(re.findall(r"select (\w+) <=[^;]*?['\"]([01]+)['\"] when others;", vhdl))
    verilog = re.sub(
        r"(\w+) <= [^;]*;\n +(?=endcase)",
        lambda match: f"{match[0]}default: {match[1]} <= {len(others[match[1]])}'b{others[match[1]]};\n",
        verilog,
    )
    # GHDL's own nets have the same names on both sides, but not the same meanings.
    return re.sub(r"\bn\d+(?:_\w+)?\b", rf"{side}_\g<0>", verilog)
