"""The packets of the inverter and the solver."""

from collections.abc import Iterator

import numpy as np

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.bus.packets import SAMPLE, as_packets
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array, Format
from qrhdl.models.norms import condition_number, frobenius, relative_error
from qrhdl.models.ports import Beats, dequantize
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.base import Accuracy, AnswerShape, DataChoice, ProofPlan
from qrhdl.verif.cores.comparison import ESTIMATE_MARGIN, Comparison, Facts, estimated_bound, has_full_rank
from qrhdl.verif.cores.packets.base import PACKET_GOALS, PacketExercise, at_any_level, length_class, sometimes_damaged
from qrhdl.verif.cores.packets.slots import FEW_SLOTS, PARTS, with_slots
from qrhdl.verif.cores.spaces.matrix import MatrixPacketSpace
from qrhdl.verif.stimulus import matrices, soak

# A format in which the usual sizes of a matrix nearly fill a sample.
_AS_INT16 = Format(16, 10)
_FAINT_PEAK = 64
# With --batch: the jobs before a random packet's last, the jobs of a steady packet, and the share of other jobs that
# are joined to the next.
_EARLIER_JOBS = (0, 0, 1, 1, 2, 5)
_STEADY_BATCH = 3
_JOINED_SHARE = 0.8


def _problems(shell: MatrixPackets, samples: Array) -> tuple[Array, Array]:
    """The stack of matrices A in the samples of some jobs, and the float64 answers."""
    rows = dequantize(samples, SAMPLE, is_complex=shell.inner.is_complex)[..., 0]
    a = rows[:, :, : shell.n]
    exact = np.linalg.pinv(a)
    if not shell.is_inverse:
        exact = exact @ rows[:, :, shell.n :]
    return a, exact


class MatrixExercise(PacketExercise):
    """Matrices at any level, in packets that are sometimes of the wrong length."""

    error_name = "‖X − exact‖/‖exact‖"
    goals = {**PACKET_GOALS, "passes": ("one", "several"), "peak": ("faint", "middling", "full scale")}

    def random_job(self, core: Core, rng: np.random.Generator) -> Beats:
        """One packet. That of a batch may hold several jobs, and its last may be cut short at any beat."""
        shell: MatrixPackets = core.shell
        earlier_count = rng.choice(_EARLIER_JOBS) if shell.batch else 0
        earlier = [self._whole_job(shell, rng) for _ in range(earlier_count)]
        final = sometimes_damaged(self._whole_job(shell, rng), rng)
        return Beats.one_job(Beats.join([*earlier, final]).data)

    def _whole_job(self, shell: MatrixPackets, rng: np.random.Generator) -> Beats:
        rows = shell.packet_rows
        is_complex = shell.inner.is_complex
        a = matrices.random_matrix(rng, rows, shell.n, _AS_INT16, is_complex=is_complex)
        b = matrices.random_matrix(rng, rows, shell.result_columns, _AS_INT16, is_complex=is_complex)
        if rng.random() < 0.4:
            b = a @ matrices.gaussian(rng, (shell.n, shell.result_columns), is_complex=is_complex) / 2

        # One job in four has rows of very different sizes.
        spread_bits = rng.choice([0, 0, 0, 14])
        row_sizes = 2 ** -rng.uniform(0, spread_bits, (rows, 1))
        values = np.hstack([a, b])[:, : shell.columns] * row_sizes
        return shell.encode(at_any_level(values, _AS_INT16, rng))

    def in_batches(self, core: Core, jobs: Beats, rng: np.random.Generator) -> Beats:
        if not core.shell.batch:
            return jobs
        # A job that is cut short must end its packet.
        last_beats = np.flatnonzero(jobs.last)[:-1]
        is_whole = jobs.job_lengths()[:-1] == core.typical_beats
        is_joined = is_whole & (rng.random(len(last_beats)) < _JOINED_SHARE)
        last = jobs.last.copy()
        last[last_beats[is_joined]] = False
        return Beats.of(jobs.data, last)

    def job_space(self, core: Core) -> MatrixPacketSpace:
        return MatrixPacketSpace(core)

    def steady_job(self, core: Core) -> Beats:
        """An identity, which needs no second pass. A batch has several, so that the rate within it is checked too."""
        shell: MatrixPackets = core.shell
        identity = 1000 * np.eye(shell.packet_rows, shell.columns)
        count = _STEADY_BATCH if shell.batch else 1
        return shell.encode(np.tile(identity, (count, 1, 1)))

    def soak(self, core: Core, rng: np.random.Generator) -> Iterator[Beats]:
        def as_jobs(samples: Array) -> Beats:
            return as_packets(core.inputs, samples.reshape(len(samples), -1))

        shell: MatrixPackets = core.shell
        shape = (shell.packet_rows, shell.columns, shell.parts)
        products = 3 * shell.packet_samples * shell.n * shell.parts
        count = soak.affordable(core, products, clocks=2 * core.interval())
        for jobs in soak.searched(core, rng, count, shape, _AS_INT16, as_jobs):
            yield self.in_batches(core, jobs, rng)

    def accuracy(self, core: Core, jobs: Beats, results: Beats) -> Accuracy:
        """The shell adds exact scaling, so the bounds are the inner core's to meet. Here the estimate must hold."""
        shell: MatrixPackets = core.shell
        samples, _ = shell._framed(jobs)
        a, exact = _problems(shell, samples)
        x, flags = shell.decode(results)
        error = np.where(matrices.has_dependent_column(a), np.inf, relative_error(x, exact))
        peaks = abs(samples).max(axis=(1, 2, 3))
        peak_classes = np.select([peaks < _FAINT_PEAK, peaks < SAMPLE.highest], ["faint", "middling"], "full scale")
        return Accuracy(
            error=error,
            tolerance=np.where(flags, np.inf, ESTIMATE_MARGIN * LARGEST_TRUSTED_ERROR),
            condition=condition_number(a),
            structure=matrices.structure_of(a).tolist(),
            estimate_share=np.where(flags, 0, error / np.minimum(shell.estimates(results), 1)),
            points={
                "packet": [length_class(beats, shell.typical_beats) for beats in jobs.job_lengths()],
                "peak": peak_classes.tolist(),
            },
        )

    def comparisons(self, core: Core, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        """The shell chooses the scale, so the bound comes from its estimate and from the length of its words."""
        shell: MatrixPackets = core.shell
        samples, _ = shell._framed(jobs)
        answers = zip(*_problems(shell, samples), *shell.decode(results), shell.estimates(results), strict=True)
        for a, exact, x, flags, estimate in answers:
            facts = Facts(condition_number(a), has_full_rank(a))
            input_rounding = facts.condition * core.format.lsb / core.format.limit
            relative_bound = max(estimated_bound(estimate, float(relative_error(x, exact))), input_rounding)
            bound = relative_bound * frobenius(exact) if exact.any() else np.inf
            yield [facts.compare(x, exact, None, bound, flags)]

    def answer_shape(self, core: Core) -> AnswerShape:
        return AnswerShape(core.shell.answer_beats)

    def proof_plan(self, core: Core) -> ProofPlan:
        overflow_flag = ("core.judge.result_user", slice(1, 2))
        pass_overflows = DataChoice("core.judge.result_valid", [overflow_flag], values=[0, 1])
        # Each job of a batch may end its packet or not, which multiplies the states.
        bound = 2 if core.shell.batch else 3
        # The solver's shell is the same circuit, around a core that would make the proof of its slots twice as long.
        parts = PARTS if core.shell.is_inverse and not core.shell.batch else ()
        return ProofPlan(bound=bound, decisions=r"core\.judge\.result_user", choices=[pass_overflows], parts=parts)

    def with_short_queues(self, core: Core) -> Core:
        return with_slots(core, FEW_SLOTS)
