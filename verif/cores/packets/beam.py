"""The packets of the beamformer."""

from collections.abc import Iterator
from functools import partial
from itertools import repeat

import numpy as np

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.bus.adapting import BeamPackets, Plan
from qrhdl.models.bus.beam import Content, header_word
from qrhdl.models.bus.packets import SAMPLE, WORD_BITS, as_samples
from qrhdl.models.formats import Array
from qrhdl.models.norms import TINY
from qrhdl.models.ports import RESTARTED, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.base import STEADY_ROWS, Accuracy, AnswerShape, DataChoice, ProofPlan
from qrhdl.verif.cores.beam_oracle import Oracle
from qrhdl.verif.cores.beam_residuals import JobResiduals
from qrhdl.verif.cores.comparison import ESTIMATE_MARGIN, Comparison, Facts, estimated_bound
from qrhdl.verif.cores.packets.base import PACKET_GOALS, PacketExercise, at_any_level, length_class, sometimes_damaged
from qrhdl.verif.cores.spaces.beam import BeamPacketSpace
from qrhdl.verif.stimulus import matrices
from qrhdl.verif.stimulus.scenes import SCENES, SOAK_PARTS, random_scene, soak_streams

# The headers that a proof sends: an unknown one, and each known one with this many snapshots.
_PROVED_SNAPSHOTS = {Content.SETTINGS: 0, Content.SNAPSHOTS: 2, Content.WEIGHTS: 1}
_PROVED_HEADERS = [0, *(header_word(content, count) for content, count in _PROVED_SNAPSHOTS.items())]
_HEADER_ASSUMPTION = "The header is 0, or that of settings, of two snapshots, or of one snapshot and the weights."
_GAIN_ASSUMPTION = "At each snapshot the gain stays, restarts, or falls by one bit."
# The share of the random settings that hold the gain.
_HOLDING_SHARE = 0.35


class BeamExercise(PacketExercise):
    """Settings, scenes at any level and junk, in packets that are sometimes of the wrong length."""

    error_name = "the largest error of a residual or of the weights, over the hardware's estimate of it"
    goals = {
        **PACKET_GOALS,
        "content": tuple(each.name.lower() for each in Content),
        "gain": ("steady", "fell", "restarted", "held"),
    }

    def random_job(self, core: Core, rng: np.random.Generator) -> Beats:
        shell: BeamPackets = core.shell
        chance = rng.random()
        if chance < 0.25:
            packet = _random_settings(shell, rng)
        elif chance < 0.3:
            junk = rng.integers(SAMPLE.lowest, SAMPLE.highest + 1, (1, len(shell.inputs.fields)))
            packet = Beats.of(junk)
        else:
            scene = random_scene(shell.inner, rng, rng.choice(SCENES))
            snapshots = at_any_level(scene, core.format, rng)
            if chance < 0.35:
                snapshots = snapshots[:0]
            packet = shell.encode(snapshots, weights=rng.random() < 0.5)
        return sometimes_damaged(packet, rng)

    def job_space(self, core: Core) -> BeamPacketSpace:
        return BeamPacketSpace(core, SAMPLE, partial(_random_settings, core.shell))

    def steady_job(self, core: Core) -> Beats:
        """Silence, which leaves the gain as it is."""
        return core.shell.encode(np.zeros((STEADY_ROWS, core.shell.n)))

    def soak(self, core: Core, rng: np.random.Generator) -> Iterator[Beats]:
        shell: BeamPackets = core.shell
        for _ in range(SOAK_PARTS):
            packets = []
            for x in soak_streams(shell.inner, SAMPLE, rng):
                packets.append(_random_settings(shell, rng))
                cut_count = rng.integers(len(x) // 8 + 2)
                cuts = np.sort(rng.integers(len(x) + 1, size=cut_count))
                for snapshots in np.split(x @ [1, 1j], cuts):
                    packet = shell.encode(snapshots, weights=rng.random() < 0.7)
                    packets.append(sometimes_damaged(packet, rng))
            yield Beats.join(packets)

    def long_jobs(self, core: Core, rng: np.random.Generator) -> list[Beats]:
        """Full scale for long enough to fill the window, and then silence, through which the gain is also held."""
        shell: BeamPackets = core.shell
        loud = rng.choice([SAMPLE.lowest, SAMPLE.highest], (1500, shell.n, 2)) @ [1, 1j]
        silent = np.zeros((500, shell.n))
        steering = np.exp(7j * rng.random((shell.k, shell.n)))
        stream = shell.encode(np.vstack([loud, silent]), weights=True)
        jobs = []
        for forget, hold_gain in (1, False), (0.997, False), (0.997, True):
            jobs += [shell._configure(steering, None, forget, hold_gain), stream]
        return jobs

    def accuracy(self, core: Core, jobs: Beats, results: Beats) -> Accuracy:
        """Against float64 on the samples as they were sent, which knows of restarts but of no gain."""
        shell: BeamPackets = core.shell
        plans = shell._plans(jobs)
        oracles = _oracles(shell, plans)
        judged = []
        points = dict[str, list[str]](packet=[], content=[], gain=[])
        for plan, job, answer in zip(plans, jobs.jobs(), results.jobs(), strict=True):
            content = plan.request.content.name.lower()
            judged.append((_worst_share(shell, plan, answer, oracles), ESTIMATE_MARGIN, np.nan, content))
            points["packet"].append(length_class(len(job), shell.packet_beats(len(plan.request.rows))))
            points["content"].append(content)
            points["gain"].append(_gain_class(plan))
        return Accuracy.of(judged, points=points)

    def comparisons(self, core: Core, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        shell: BeamPackets = core.shell
        plans = shell._plans(jobs)
        oracles = _oracles(shell, plans)
        for plan, answer in zip(plans, results.jobs(), strict=True):
            compared = _compared(shell, plan, answer, oracles)
            yield [each._replace(bound=estimated_bound(each.bound, each.error)) for each in compared]

    def answer_shape(self, core: Core) -> AnswerShape:
        """An answer's length depends on its header, so only the ends of answers are counted."""
        return AnswerShape(beats=1, is_counted="m_axis_tlast", most_owed=core.latency())

    def proof_plan(self, core: Core) -> ProofPlan:
        gain_wires = [("core.feeder.gain_restarts", slice(None)), ("core.feeder.gain_exponent", slice(None))]
        gain = DataChoice("core.feeder.due_role_snapshot", gain_wires, values=[0, 1, 2], assumption=_GAIN_ASSUMPTION)
        header = DataChoice("at_header", [("s_axis_tdata", slice(WORD_BITS))], _PROVED_HEADERS, _HEADER_ASSUMPTION)
        return ProofPlan(bound=1, decisions=r"core\.feeder\.gain_(restarts|exponent)", choices=[gain, header])


def _random_settings(shell: BeamPackets, rng: np.random.Generator) -> Beats:
    constraints = matrices.gaussian(rng, (shell.k, shell.n), is_complex=True) * 2 ** rng.uniform(-8, 8)
    if shell.k == 1 and rng.random() < 0.2:
        constraints = np.ones((1, shell.n))
    forget = rng.choice([1, 0.99, 0.9, 0.9, rng.uniform(0.51, 1)])
    response = matrices.gaussian(rng, (shell.k,), is_complex=True)
    hold_gain = rng.random() < _HOLDING_SHARE
    return shell._configure(constraints, response, forget, hold_gain)


def _oracles(shell: BeamPackets, plans: list[Plan]) -> Iterator[Oracle]:
    """The oracle in force for each beat that the inner core answers. Each restart brings a new one."""
    inner = shell.inner
    given = Beats.join([inner.inputs.no_beats(), *(plan.beats for plan in plans)])
    for settings, beats in inner._runs(given):
        answered = np.count_nonzero(beats.last | (beats.user == Kind.SNAPSHOT))
        yield from repeat(Oracle(inner, settings), int(answered))


def _snapshots(shell: BeamPackets, plan: Plan) -> Array:
    """A packet's snapshots as they were sent, (snapshot, sensor)."""
    request = plan.request
    samples = as_samples(request.rows[: request.snapshots])
    return samples.reshape(-1, shell.n, 2) @ [1, 1j]


def packet_residuals(shell: BeamPackets, jobs: Beats, results: Beats) -> Iterator[JobResiduals]:
    """Gives each packet's residuals beside those of float64, which restarts where the shell did."""
    plans = shell._plans(jobs)
    oracles = _oracles(shell, plans)
    for plan, answer in zip(plans, results.jobs(), strict=True):
        snapshots = _snapshots(shell, plan)
        residuals, _, flags, weights, _ = shell.decode(answer)
        exact = [next(oracles).add(x[plan.order], is_snapshot=True)[0] for x in snapshots]
        if len(weights) and not len(snapshots):
            # A request for the weights alone has a beat of its own.
            next(oracles)

        unit = 2.0**plan.response_exponent
        is_flagged = bool(np.any((flags | RESTARTED) != RESTARTED))
        yield JobResiduals(snapshots, residuals / np.float64(unit), np.array(exact), is_flagged, condition=np.nan)


def _compared(shell: BeamPackets, plan: Plan, answer: Beats, oracles: Iterator[Oracle]) -> Iterator[Comparison]:
    """Each residual in an answer, and then its weights. The bounds are the hardware's estimates."""
    unit = 2.0**plan.response_exponent
    snapshots = _snapshots(shell, plan)
    residuals, estimates, flags, weights, weight_flags = shell.decode(answer)

    for x, residual, estimate, flag in zip(snapshots, residuals, estimates, flags, strict=True):
        oracle = next(oracles)
        exact, _ = oracle.add(x[plan.order], is_snapshot=True)
        yield Facts(oracle.condition).compare(residual, unit * exact, None, estimate, int(flag) & ~RESTARTED)
    if len(weights):
        if not len(snapshots):
            oracle = next(oracles)
        exact_weights = unit * oracle.weights()[0]
        bound = shell.estimates(answer)[0] * max(np.linalg.norm(exact_weights), TINY)
        yield Facts(oracle.condition).compare(weights[0, plan.order], exact_weights, None, bound, weight_flags[0])


def _worst_share(shell: BeamPackets, plan: Plan, answer: Beats, oracles: Iterator[Oracle]) -> float:
    """The largest error in an answer, as a multiple of the hardware's estimate. Flagged results do not count."""
    unflagged = [result for result in _compared(shell, plan, answer, oracles) if not result.is_flagged]
    return max((result.error / max(result.bound, TINY) for result in unflagged), default=0.0)


def _gain_class(plan: Plan) -> str:
    """The value of the coverage point "gain"."""
    kinds = plan.beats.user
    if plan.request.snapshots and Kind.FORGETTING in kinds:
        return "restarted"
    if plan.withholds_restart:
        return "held"
    return "fell" if Kind.HALVING in kinds else "steady"
