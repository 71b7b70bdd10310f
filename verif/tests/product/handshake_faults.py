"""Faults to plant in the handshakes of an exported core. Most show only after a rare or a long history."""

import re
from pathlib import Path
from typing import NamedTuple

import qrhdl
from qrhdl.rtl.cores import Core
from qrhdl.verif.tools.conversion import converted

QR = qrhdl.GivensQr(word=12, n=2, real=True, rhs=0)
ALIGNED = qrhdl.Vectorer(word=12, real=True, bus="aligned")
SHELL = qrhdl.GivensSolve(word=12, n=1, real=True, bus=128)

STALLED = "m_axis_tvalid && !m_axis_tready"
GIVEN = "m_axis_tvalid && m_axis_tready"


class Fault(NamedTuple):
    name: str
    core: Core
    # The claim that it must break.
    claim: str
    edits: list[tuple[str, str]]


def edited(core, edits):
    """Write the core's Verilog with each (pattern, replacement) applied to the body of its top module."""
    head, body = re.match(r"(.*\n\);\n)(.*)", converted(core, "verilog").read_text(), re.DOTALL).groups()
    for pattern, replacement in edits:
        body, count = re.subn(pattern, replacement, body)
        assert count, pattern
    body = body.replace("CLOCK", core._clock_and_reset[0]).replace("RUNNING", "aresetn" if core.bus else "!rst")
    path = Path(f"{core.top}.v")
    path.write_text(head + body)
    return path


def reading(port, expression):
    """The core sees this in place of an input."""
    return rf"(?<![.\w]){port}", f"({expression})"


def driving(port, prefix):
    """An output is driven by this text and then its own expression."""
    return rf"assign {port} = ", rf"\g<0>{prefix} "


def register(name, following, bits=1):
    """A register that a reset clears. It must come last among the edits, which would otherwise change it too."""
    update = f"always @(posedge CLOCK) {name} <= RUNNING ? ({following}) : 0;"
    return r"^", f"reg [{bits - 1}:0] {name}; {update}\n"


def output_only_if(condition):
    """Both sides of the output's handshake are held back, so that no beat is lost."""
    return [reading("m_axis_tready", f"m_axis_tready && {condition}"), driving("m_axis_tvalid", f"({condition}) &&")]


def input_only_if(condition):
    return [reading("s_axis_tvalid", f"s_axis_tvalid && {condition}"), driving("s_axis_tready", f"({condition}) &&")]


WAITS_FOR_READY = [*output_only_if("has_seen"), register("has_seen", "has_seen || m_axis_tready")]
STALL_COUNT = register("stalls", f"{STALLED} ? stalls + 1 : 0", bits=5)
BEAT_COUNT = register("beats", f"beats + ({GIVEN})", bits=6)

HANDSHAKE_FAULTS = [
    Fault("tvalid follows tready", QR, "progress", [driving("m_axis_tvalid", "m_axis_tready &&")]),
    Fault("a shell's tvalid waits for tready once", SHELL, "progress", WAITS_FOR_READY),
    Fault(
        "the 64th beat waits for tready",
        QR,
        "progress",
        [driving("m_axis_tvalid", "(beats != 63 || m_axis_tready) &&"), BEAT_COUNT],
    ),
    Fault("a beat is withdrawn after a long stall", QR, "stream", [*output_only_if("stalls != 31"), STALL_COUNT]),
    Fault("tlast changes in a long stall", QR, "stream", [driving("m_axis_tlast", "(stalls == 31) ^"), STALL_COUNT]),
    Fault("the 64th beat lacks tlast", QR, "beats", [driving("m_axis_tlast", "beats != 63 &&"), BEAT_COUNT]),
    Fault(
        "a long stall closes the input for good",
        QR,
        "progress",
        [*input_only_if("!is_shut"), register("is_shut", "is_shut || stalls == 31"), STALL_COUNT],
    ),
    Fault("tready is high when the core is full", QR, "beats", [driving("s_axis_tready", "1'b1 ||")]),
    Fault(
        "a beat goes in without tready",
        QR,
        "beats",
        [driving("s_axis_tready", "!is_odd &&"), register("is_odd", "!is_odd")],
    ),
    Fault(
        "one value of idle tdata is taken as a beat",
        QR,
        "beats",
        [reading("s_axis_tvalid", "s_axis_tvalid || s_axis_tdata == 24'h5a5a5a")],
    ),
    Fault(
        "tvalid is x after a rare input",
        QR,
        "beats",
        [driving("m_axis_tvalid", "is_rare ? 1'bx :"), register("is_rare", "s_axis_tdata == 24'h5a5a5a")],
    ),
    Fault(
        "a beat that is offered in reset is kept",
        QR,
        "beats",
        [
            reading("s_axis_tvalid", "s_axis_tvalid || is_kept"),
            (r"^", "reg is_kept; always @(posedge clk) is_kept <= rst && s_axis_tvalid;\n"),
        ],
    ),
    Fault(
        "a stall loses a drain between the rows",
        QR,
        "beats",
        [(r"\.slot_token_drain\(row0_out_token_drain", r"\g<0> & m_axis_tready")],
    ),
    Fault(
        "a one-beat job needs tlast", ALIGNED, "latency", [reading("s_axis_tvalid", "s_axis_tvalid && s_axis_tlast")]
    ),
    Fault("a bus is ready in reset", ALIGNED, "stream", [driving("s_axis_tready", "!aresetn ||")]),
    # The bounded proof cannot fill the slots, but the random runs before it can.
    Fault("a matrix goes in with every slot in use", SHELL, "beats", [(r"assign has_slot = ", r"\g<0>1'b1 || ")]),
]
