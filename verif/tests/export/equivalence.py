"""Proves with Yosys that two HDL files hold the same logic, module by module.

Both are cut at every signal that they share, and at the ports of inner modules, so that each signal is a small
function of the others. Those functions are proved equal for all inputs, reachable or not. Multipliers are never
folded, so each cancels against its twin.

GHDL 2.0 synthesises a narrowing `resize` as a slice, which it is for every value within its range.
"""

import re

from qrhdl.verif.tools import processes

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
    """The signals that could not be shown equal, as module.signal."""
    (folder / "next.v").write_text(_NEXT_VALUE)
    for side, text in zip(_SIDES, (first, second), strict=True):
        (folder / f"{side}.v").write_text(text if language == "verilog" else _as_verilog(text, top, side, folder))
    gold, gate = (re.findall(r"^module (\w+)", (folder / f"{side}.v").read_text(), re.M) for side in _SIDES)
    assert sorted(gold) == sorted(gate)

    script = [f"read_verilog {side}.v; {_PREPARE}; design -stash {side}" for side in _SIDES]
    for module in gold:
        script += [
            "design -load gold; blackbox *",
            *(f"design -copy-from {side} -as {side} {module}" for side in _SIDES),
            f"{_CUT.format(top=top)}; {_PROVE}; log PROVED {module}; equiv_status; equiv_remove; dump t:$equiv; cd",
        ]
    (folder / "prove.ys").write_text("\n".join(script) + "\n")
    reports = re.split(r"^PROVED ", processes.run([processes.find("yosys"), "prove.ys"], folder), flags=re.M)[1:]
    assert len(reports) == len(gold)
    found = set()
    for report in reports:
        left = re.findall(r"connect \\Y .(\S+)", report)
        assert re.search(rf"Of those cells \d+ are proven and {len(left)} are unproven", report)
        found |= {f"{report.split()[0]}.{name}" for name in left}
    return sorted(found)


def _as_verilog(text, top, side, folder):
    """Through GHDL's synthesis, with the slips of GHDL 2.0's Verilog writer put right."""
    (folder / "design.vhd").write_text(text)
    verilog, vhdl = (
        processes.run([processes.find("ghdl"), "--synth", "--std=08", f"--out={form}", "design.vhd", "-e", top], folder)
        for form in ("verilog", "vhdl")
    )
    verilog = re.sub(r"^design\.vhd:.*\n.*\n *\^\n", "", verilog, flags=re.M)
    verilog = re.sub(r'"([01]+)"', lambda match: f"{len(match[1])}'b{match[1]}", verilog)
    verilog = re.sub(r"(\$signed\(\S+\)) >> ", r"\1 >>> ", verilog)
    verilog = re.sub(r"  initial\n[^;]*;\n|  initial begin\n(?s:.*?) end\n", "", verilog)
    # It leaves out `when others`, which its VHDL writer gives.
    others = dict(re.findall(r'select (\w+) <=[^;]*?"([01]+)" when others;', vhdl))
    verilog = re.sub(
        r"(\w+) <= [^;]*;\n +(?=endcase)",
        lambda match: f"{match[0]}default: {match[1]} <= {len(others[match[1]])}'b{others[match[1]]};\n",
        verilog,
    )
    # GHDL's own nets have the same names on both sides, but not the same meanings.
    return re.sub(r"\bn\d+(?:_\w+)?\b", rf"{side}_\g<0>", verilog)
