"""How the regression exercises `mvdr`, and judges its results."""

from collections.abc import Iterator

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mvdr import beats as make
from qrhdl.models.mvdr.parameters import SAMPLE, Kind
from qrhdl.models.mvdr.timing import least_fold
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores.mvdr import Mvdr
from qrhdl.verif.cores.base import Accuracy, AnswerShape, DataChoice, Description, ProofPlan
from qrhdl.verif.cores.comparison import Comparison
from qrhdl.verif.cores.goals import DECADES, table_goals
from qrhdl.verif.cores.mvdr_checks import Checked, checked_blocks, compared, worst
from qrhdl.verif.cores.packets.bins import BinExercise
from qrhdl.verif.cores.spaces.mvdr import MvdrSpace
from qrhdl.verif.stimulus import bins, matrices, soak
from qrhdl.verif.stimulus.scenes import SCENES, SOAK_PARTS, scene_of

# The snapshots of one stream of a soak, and of a long job.
_STREAM_SNAPSHOTS = 120
_LONG_SNAPSHOTS = 1100
_CHANGES = ("steering", "loading", "forgetting", "clear")


def _checked_jobs(core: Mvdr, jobs: Beats, results: Beats) -> Iterator[list[Checked]]:
    """Checks the blocks of each job."""
    job = []
    for checked in checked_blocks(core, jobs, core.decode(results)):
        job.append(checked)
        if checked.block.asks_weights:
            yield job
            job = []


def _event_of(core: Mvdr, job: Beats) -> str:
    """Names the rarest thing that happens in a job, once its snapshots have begun."""
    kinds, numbers, _, _ = make.sidebands_of(core, job)
    has_begun = np.logical_or.accumulate(kinds <= Kind.FROZEN)
    if not has_begun.any():
        return "only settings"
    if (numbers[kinds <= Kind.FROZEN] >= core.bins).any():
        return "no such bin"
    for name in _CHANGES:
        if Kind[name.upper()] in kinds[has_begun]:
            return name
    return "frozen" if Kind.FROZEN in kinds else "none"


class MvdrDescription(Description[Mvdr]):
    """The builds, the stimulus and the goals of `mvdr`. A job is all the beats up to a request for weights."""

    core_type = Mvdr
    error_name = "the relative error, on the data that its bin holds, of the beam that came nearest its tolerance"
    builds = (
        {"n": 2, "word": 12, "bins": 2, "block": 2, "fold": 64},
        {"n": 4, "bins": 5},
        {"n": 3, "word": 32, "frac": 29, "beams": 2, "block": 3, "fold": 100},
        {"n": 9, "word": 20, "beams": 3, "block": 16, "fold": 50},
        {"n": 5, "word": 14, "bins": 3, "beams": 12, "block": 16, "fold": 44},
    )
    bus_builds = (
        {"n": 2, "word": 12, "bus": "aligned"},
        {"n": 2, "word": 12, "bins": 3, "block": 2, "fold": 64, "bus": 128},
        {"n": 3, "word": 16, "bins": 2, "beams": 12, "block": 8, "fold": 44, "bus": 32},
        {"n": 3, "word": 32, "frac": 29, "bus": 64},
    )
    packets = BinExercise()
    proof_builds = ({"n": 2, "word": 12, "fold": 128}, {"n": 2, "word": 12, "fold": 128, "bus": 128})
    large_builds = (
        {"n": 4, "bins": 257},
        {"n": 16, "beams": 25, "block": 64, "fold": 128},
        {"n": 16, "word": 24, "beams": 64, "bins": 2},
    )
    goals = {
        **table_goals("root"),
        # The results are exact sums with an exponent, so they have no rails.
        "saturation": (),
        "bins": ("one", "several"),
        "beams": ("one", "several"),
        "block": ("one", "several"),
        "lanes": ("one", "several"),
        "rows": ("with gaps",),
        "structure": SCENES,
        "condition": DECADES,
        "event": ("none", "frozen", "only settings", "no such bin", *_CHANGES),
    }
    crosses = (("structure", "beams"), ("condition", "format"), ("event", "block"), ("lanes", "traffic"))

    def traits(self, core: Mvdr) -> dict[str, str]:
        counts = {"bins": core.bins, "beams": core.beams, "block": core.block, "lanes": core.timing.former.lanes}
        return {point: "one" if count == 1 else "several" for point, count in counts.items()}

    def random_build(self, rng: np.random.Generator) -> Mvdr:
        n = int(rng.integers(2, 5))
        count, beams, block = rng.integers(1, 5, 3).tolist()
        number = matrices.random_format(rng)
        least = least_fold(n, beams, block, number["word"])
        fold = int(rng.integers(least, max(least, min(2 * least, 256)) + 1))
        return Mvdr(n=n, bins=count, beams=beams, block=block, fold=fold, **number)

    def job_space(self, core: Mvdr) -> MvdrSpace:
        return MvdrSpace(core)

    def steady_job(self, core: Mvdr) -> Beats:
        return Beats.one_job(np.zeros((core.block, 2 * core.n)))

    def answer_shape(self, core: Mvdr) -> AnswerShape:
        """The beams are counted too, if each snapshot is a block with one."""
        holds = core.outputs.sideband_bits["holds"]
        is_in_answer = f"m_axis_tuser[{holds[-1]}:{holds[0]}] != 0"
        shape = AnswerShape(core.beams * (core.n + 1), is_in_answer=is_in_answer, most_owed=2 * core.timing.banks)
        if core.beams == 1 and core.block == 1:
            return shape._replace(is_streamed=f"s_axis_tuser[2:0] <= {Kind.FROZEN:d}")
        return shape._replace(is_counted=is_in_answer)

    def proof_plan(self, core: Mvdr) -> ProofPlan:
        """The source chooses the low bits of a beat's kind. Its top bit and the bin decide the handshakes too."""
        bits = core.inputs.sideband_bits
        top = bits["kind"][-1]
        kind = DataChoice("may_send", [("s_axis_tuser", slice(top, top + 1))], values=[0, 1])
        number = [("s_axis_tuser", slice(bits["bin"][0], bits["bin"][-1] + 1))]
        bin_ = DataChoice("may_send", number, values=[0], assumption="Every beat is for bin 0.")
        return ProofPlan(bound=2, choices=[kind, bin_])

    def overlaps(self, core: Mvdr, beats: Array) -> Array:
        return np.zeros(len(beats), bool)

    def random_job(self, core: Mvdr, rng: np.random.Generator) -> Beats:
        return bins.random_job(core, rng)

    def long_jobs(self, core: Mvdr, rng: np.random.Generator) -> list[Beats]:
        return [bins.long_stream(core, rng, _LONG_SNAPSHOTS)]

    def soak(self, core: Mvdr, rng: np.random.Generator) -> Iterator[Beats]:
        products = 10 * core.n**2 * (core.n + core.beams)
        snapshots = soak.affordable(core, products, core.interval(core.block) / core.block)
        streams = max(snapshots // (SOAK_PARTS * _STREAM_SNAPSHOTS), 1)
        for _ in range(SOAK_PARTS):
            yield Beats.join([bins.long_stream(core, rng, _STREAM_SNAPSHOTS) for _ in range(streams)])

    def accuracy(self, core: Mvdr, jobs: Beats, results: Beats) -> Accuracy:
        """Judges each job by the beam that came nearest its tolerance."""
        judged = []
        for job in _checked_jobs(core, jobs, results):
            x = np.concatenate([each.block.x for each in job])
            judged.append((*worst(job), job[-1].block.condition, scene_of(x, SAMPLE)))
        return Accuracy.of(judged, points={"event": [_event_of(core, job) for job in jobs.jobs()]})

    def comparisons(self, core: Mvdr, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        for job in _checked_jobs(core, jobs, results):
            yield [compared(checked, beam) for checked in job for beam in range(core.beams)]


DESCRIPTIONS = [MvdrDescription()]
