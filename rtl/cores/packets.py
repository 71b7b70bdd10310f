"""The shells of --bus 32, 64 and 128: each joins a model to its circuit and to the core inside."""

from functools import cache, cached_property
from typing import Any

from qrhdl.models.bus.adapting import TYPICAL_SNAPSHOTS, BeamPackets
from qrhdl.models.bus.beam import MAGIC, Content
from qrhdl.models.bus.matrix import InversePackets, MatrixPackets, SolverPackets
from qrhdl.rtl.bus.beam import beam_shell
from qrhdl.rtl.bus.matrix import matrix_shell
from qrhdl.rtl.cores.base import Core, Shell


def _matrix_usage(core: MatrixPackets, given: str, result: str) -> str:
    order = "row by row, I before Q" if core.parts == 2 else "row by row"
    return (
        f"A job is one packet of {core.typical_beats} beat(s), and gets one answer of {core.answer_beats}. Both are "
        "little-endian, and padded with zeros to a whole beat.\n\n"
        "| Packet | From byte | Values | Contents |\n|---|---|---|---|\n"
        f"| in | 0 | {core.packet_samples} int16 | {given}, {core.packet_rows}×{core.columns}, {order} |\n"
        f"| out | 0 | {core.result_words} float32 | {result}, {core.n}×{core.result_columns}, {order} |\n"
        f"| out | {4 * core.result_words} | 1 float32 | the estimate of its relative error, or infinity |\n"
        f"| out | {4 * core.result_words + 4} | 1 uint32 | flags |\n\n"
        "Send the samples at any level: the hardware scales them, and the result is in their units. A job that "
        f"overflows goes through the core again, {len(core.column_norms) - 1} more time(s) at most, and each pass "
        "costs as much as a job. Answers keep their order.\n\n"
        "Flags: 1, *singular*, if the estimate is over 10%; 2, *overflow*, if even the last pass saturated; 4 if the "
        "packet had the wrong number of beats, and so was cut or padded with zeros."
    )


def _matrix_pace(core: MatrixPackets) -> str:
    at_most = "at most " * (core._turn_clocks > 0)
    return (
        "With nothing stalled and no second pass:\n\n"
        f"- Latency: {at_most}**{core.latency()} clocks**, from the edge that accepts a packet's first beat to the "
        "edge at which `m_axis_tvalid` rises for its answer's last.\n"
        f"- Throughput: one packet every **{core.interval():g} clocks**, with up to {core.slots} inside."
    )


class InverseShell(Shell, InversePackets):
    _shell_circuit = matrix_shell

    @cached_property
    def inner(self) -> Core:
        return self._plain(**self.parameters | {"bus": None, "estimate": True})

    @property
    def usage(self) -> str:
        return _matrix_usage(self, "A", "A⁻¹")

    pace = property(_matrix_pace)


class SolverShell(Shell, SolverPackets):
    _shell_circuit = matrix_shell

    @cached_property
    def inner(self) -> Core:
        return self._plain(**self.parameters | {"bus": None, "estimate": True, "m": None})

    @property
    def usage(self) -> str:
        return _matrix_usage(self, f"[A B], of which A has {self.n} column(s)", "the X that minimises ‖AX − B‖")

    pace = property(_matrix_pace)


@cache
def _rescaling(plain: type[Core]) -> Any:
    return type(plain.__name__, (plain,), {"rescales": True})


class BeamShell(Shell, BeamPackets):
    _shell_circuit = beam_shell

    @cached_property
    def inner(self) -> Core:
        return _rescaling(self._plain)(**self.parameters | {"bus": None})

    @property
    def usage(self) -> str:
        n = self.n
        k = self.k
        return (
            "Packets are little-endian 32-bit words, padded with zeros to a whole beat. Each gets one answer. The "
            "first word is a header:\n\n"
            "| Header | Then |\n|---|---|\n"
            f"| 0x{MAGIC + Content.SETTINGS:X} | the settings, {self.settings_rows} rows of {n} words |\n"
            f"| 0x{MAGIC + Content.SNAPSHOTS:X} + 65536 × count | that many snapshots x of {n} words, each int16 I "
            "and then Q, at any level |\n"
            f"| 0x{MAGIC + Content.WEIGHTS:X} + 65536 × count | the same, and the weights are wanted after them; "
            "count may be 0 |\n\n"
            "Settings restart adaptation, which minimises the residual xᵀw subject to Sw = T. The C header and "
            "`configure` in Python make them. To do so yourself, swap columns of S to bring its pivots first, and "
            "reduce the constraints to [I S′] w = t × 2^e with |S′| ≤ 2 and |t| ≤ 1. Unused words are zero.\n\n"
            "| Row | Words |\n|---|---|\n"
            "| 0 | (1 − L) × 2³² and (1 − √L) × 2³², for a forgetting factor L above 0.5 |\n"
            f"| 1 | word i < {k}: the place, i or later, that place i is swapped with, in turn. Word {n - 1}: e as "
            "int16, −64 to 63; and above it ⌈8 log₂ g⌉, where g is 1 plus the largest column sum of abs(S′) or "
            "the sum of abs(t), whichever is larger |\n"
            f"| 2 + 2i, 3 + 2i | the real parts of constraint i, then the imaginary ones, as int32 × 2⁻²⁹: t in word "
            f"0, and S′ from word {k} on |\n\n"
            "An answer is records of four words:\n\n"
            "| Record | Word 0 | 1 | 2 | 3 |\n|---|---|---|---|---|\n"
            f"| the first | the header, or 0x{MAGIC:X} if it was not one of these | 0 | 0 | flags |\n"
            "| one for each snapshot | the residual's I, float32 | Q | its estimated absolute error | flags |\n"
            "| if wanted, one for each sensor, in your order | the weight's I | Q | the estimated relative error of "
            "all weights | flags |\n\n"
            "Flags: 1, *singular*, on weights that may be 10% wrong, and on everything until whole settings have "
            "come; 2, *overflow*; 4, at least on the last record, if the header was unknown or the packet had the "
            "wrong number of beats, and so was cut or padded with zeros; 8 where adaptation restarted.\n\n"
            "The hardware sets its own gain. A louder input lowers it and loses nothing, but holds the input back for "
            f"{2 * self.fold} clocks per 6 dB. Once the input has been about 15 dB quieter for half of the window "
            f"1/(1 − L), adaptation restarts at a higher gain, and the next {n - k} residual(s) are zero. With L = 1 "
            "it never does."
        )

    @property
    def pace(self) -> str:
        return (
            "With nothing stalled and a steady gain:\n\n"
            f"- Latency: at most **{self.latency(self.typical_beats)} clocks** for {TYPICAL_SNAPSHOTS} snapshots and "
            "the weights, from the edge that accepts the first beat to the edge at which `m_axis_tvalid` rises for "
            "the last.\n"
            f"- Throughput: one snapshot every **{self.snapshot_clocks:g} clock(s)**. A header costs up to a snapshot."
        )
