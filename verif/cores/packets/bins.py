"""The packets of `mvdr`."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from qrhdl.models.bus.bin_layout import UNKNOWN, Header
from qrhdl.models.bus.bins import BinPackets, Plan
from qrhdl.models.bus.packets import FRACTION_BITS, SAMPLE, WORD_BITS
from qrhdl.models.mvdr.parameters import Kind
from qrhdl.models.ports import Beats, flags_of
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.base import Accuracy, AnswerShape, DataChoice, ProofPlan
from qrhdl.verif.cores.comparison import Comparison
from qrhdl.verif.cores.mvdr_checks import Checked, checked_blocks, compared, worst
from qrhdl.verif.cores.packets.base import PACKET_GOALS, PacketExercise, length_class, sometimes_damaged
from qrhdl.verif.cores.spaces.bin_packets import BinPacketSpace
from qrhdl.verif.stimulus import bin_packets, soak
from qrhdl.verif.stimulus.scenes import SOAK_PARTS

_CONTENTS = (*(kind.name.lower() for kind in Kind), "unknown")
_LONG_SNAPSHOTS = 1100
# About the snapshots in a random packet.
_USUAL_SNAPSHOTS = 8

_PROVED_HEADERS = (
    Header(UNKNOWN, 0),
    Header(Kind.SNAPSHOT, 1),
    Header(Kind.STEERING, 2),
    Header(Kind.NOTHING, 1, asks_weights=True),
)
_HEADER_ASSUMPTION = "A header is unknown, or is for bin 0 and has one snapshot, one steering vector, or one request."


class BinExercise(PacketExercise):
    """Settings of each kind and scenes at any level, in packets that sometimes have a bad header or length."""

    error_name = "the relative error, on the data that its bin holds, of the beam that came nearest its tolerance"
    goals = {**PACKET_GOALS, "content": _CONTENTS}

    def random_job(self, core: Core, rng: np.random.Generator) -> Beats:
        shell: BinPackets = core.shell
        draw = bin_packets.random_setting if rng.random() < 0.5 else bin_packets.random_snapshots
        packet = draw(shell, rng)
        if rng.random() < 0.12:
            packet = bin_packets.with_bad_header(shell, packet, rng)
        return sometimes_damaged(packet, rng)

    def job_space(self, core: Core) -> BinPacketSpace:
        return BinPacketSpace(core)

    def steady_job(self, core: Core) -> Beats:
        """A silent frame, which asks for the weights."""
        inner = core.shell.inner
        return core.shell.encode(np.zeros((inner.bins, inner.block, inner.n)), weights=True).first_jobs(1)

    def soak(self, core: Core, rng: np.random.Generator) -> Iterator[Beats]:
        inner = core.shell.inner
        products = 10 * inner.n**2 * (inner.n + inner.beams)
        snapshots = soak.affordable(core, products, inner.interval(inner.block) / inner.block)
        packets = max(snapshots // (SOAK_PARTS * _USUAL_SNAPSHOTS), 1)
        for _ in range(SOAK_PARTS):
            yield Beats.join([self.random_job(core, rng) for _ in range(packets)])

    def long_jobs(self, core: Core, rng: np.random.Generator) -> list[Beats]:
        """One packet that goes round the bins many times, at full scale, and asks for the weights of every block."""
        shell: BinPackets = core.shell
        words = rng.integers(1 << WORD_BITS, size=(_LONG_SNAPSHOTS, shell.inner.n))
        steering = np.exp(7j * rng.random((shell.inner.bins, shell.inner.beams, shell.inner.n)))
        stream = shell.packet(Header(Kind.SNAPSHOT, len(words), asks_weights=True), 0, words)
        return [*shell.configure(steering, loading=SAMPLE.limit).jobs(), stream]

    def accuracy(self, core: Core, jobs: Beats, results: Beats) -> Accuracy:
        """Judges each packet by the beam that came nearest its tolerance."""
        shell: BinPackets = core.shell
        judged = []
        points = dict[str, list[str]](packet=[], content=[])
        for job, (plan, blocks) in zip(jobs.jobs(), _checked_packets(shell, jobs, results), strict=True):
            content = _CONTENTS[plan.header.kind]
            error, tolerance = worst(blocks) if blocks else (0, np.inf)
            judged.append((error, tolerance, np.nan, content))
            points["packet"].append(length_class(len(job), shell.packet_beats(plan.header)))
            points["content"].append(content)
        return Accuracy.of(judged, points=points)

    def comparisons(self, core: Core, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        shell: BinPackets = core.shell
        for _, blocks in _checked_packets(shell, jobs, results):
            yield [compared(checked, beam) for checked in blocks for beam in range(shell.inner.beams)]

    def answer_shape(self, core: Core) -> AnswerShape:
        """An answer's length depends on its header, so only the ends of answers are counted."""
        return AnswerShape(beats=1, is_counted="m_axis_tlast", most_owed=core.latency())

    def proof_plan(self, core: Core) -> ProofPlan:
        # On a wider bus, the first beat also holds the bin.
        bits = slice(min(core.inputs.width, 2 * WORD_BITS))
        words = [header.word for header in _PROVED_HEADERS]
        header = DataChoice("at_header", [("s_axis_tdata", bits)], words, _HEADER_ASSUMPTION)
        return ProofPlan(bound=1, choices=[header])


def _checked_packets(shell: BinPackets, jobs: Beats, results: Beats) -> Iterator[tuple[Plan, list[Checked]]]:
    """Follows in float64 what each packet gives the core, and checks its blocks. Flag 4 excuses no error."""
    plans = list(shell._plans(jobs))
    given = Beats.join([shell.inner.inputs.no_beats(), *(plan.beats for plan in plans)])
    answer = shell.decode(results)
    answer = answer._replace(flags=flags_of(answer.flags), weight_flags=flags_of(answer.weight_flags))

    blocks = map(_with_float32_rounding, checked_blocks(shell.inner, given, answer))
    for plan in plans:
        yield plan, list(islice(blocks, shell.block_count(plan.header)))


def _with_float32_rounding(checked: Checked) -> Checked:
    """Rounding the weights counts by up to the condition number, since their error is measured on the bin's data."""
    condition = checked.block.condition
    rounding = condition * 2.0**-FRACTION_BITS if np.isfinite(condition) else 0
    return checked._replace(tolerance=checked.tolerance + rounding)
