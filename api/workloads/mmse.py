"""`mmse`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.norms import condition_number
from qrhdl.models.ports import Beats
from qrhdl.models.powers import peak_exponent, scaled
from qrhdl.operations import captures
from qrhdl.operations.captures import Capture
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.equalising import Equalised
from qrhdl.operations.losses import Losses, measure_losses
from qrhdl.rtl.cores.mmse import Mmse
from qrhdl.verif.cores.mmse_oracle import links_of
from qrhdl.verif.stimulus.matrices import conditioned, gaussian
from qrhdl.verif.stimulus.mimo import noise_for, through_channels
from qrhdl.workloads.base import Outcome, RowRate, TypicalData, Workload
from qrhdl.workloads.quoting import QuotedErrors

# Without a noise, each channel's mean element is taken to be this far above it.
USUAL_SNR_DB = 30
# The most vectors in a job. A bench takes only the first jobs, and so gets many channels.
_JOB_SYMBOLS = 16
_EXAMPLE_CARRIERS = 256
_SEED = 1


class MmseWorkload(Workload[Mmse]):
    """Equalises Y by MMSE, given H and the noise. Without Y, it makes vectors, and without a noise it assumes one.

    Each job is a channel with some of its vectors, and each problem is a carrier.
    """

    core_type = Mmse
    most_arrays = 3
    variable_names = captures.VARIABLE_NAMES

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        capture = _capture(arrays)
        core = captures.core_for(engine, capture)
        carriers = len(capture.h)
        rounds = captures.slices(len(capture.y), step=_JOB_SYMBOLS)

        def judge(answer: Beats) -> Outcome:
            found = Equalised.blank(capture)
            for symbols in rounds:
                places = np.arange(symbols.start * carriers, symbols.stop * carriers)
                by_symbol = places.reshape(carriers, -1).T.ravel()
                found.note(core, answer[by_symbol], symbols, carriers=slice(None))
            return _outcome(measure_losses(capture, found), found.flags)

        jobs = Beats.join([_jobs(core, capture.of_symbols(symbols)) for symbols in rounds])
        return Prepared(core, jobs, judge)

    def example(self, core: Mmse, condition: float, rng: np.random.Generator) -> list[Array]:
        count = max(core.carriers, _EXAMPLE_CARRIERS)
        return [conditioned(rng, (count, core.m, core.n), condition, is_complex=True)]

    def counted_sizes(self, arrays: Sequence[Array]) -> Mapping[str, Any]:
        return {"carriers": captures.carriers_to_keep(captures.checked_channels(arrays[0]))}

    def sample(self, arrays: Sequence[Array], count: int) -> list[Array]:
        """Keep evenly spaced carriers, with one job's worth of their symbols."""
        capture = _capture(arrays)
        carriers = len(capture.h)
        which = np.linspace(0, carriers - 1, min(count, carriers)).astype(int)
        kept = capture.of_symbols(slice(_JOB_SYMBOLS)).of_carriers(which)
        return [kept.h, kept.y, kept.noise]

    def typical_data(self, core: Mmse, rng: np.random.Generator) -> TypicalData:
        """Most of the bench's jobs have channels or noise levels that are meant to break the arithmetic."""
        h = gaussian(rng, (_EXAMPLE_CARRIERS, core.m, core.n), is_complex=True)
        channels = f"{_EXAMPLE_CARRIERS} Rayleigh channels at an SNR of {USUAL_SNR_DB} dB"
        return TypicalData([h], f"{channels}, with {_JOB_SYMBOLS} vectors each")

    def quoted_errors(self, core: Mmse, jobs: Beats, results: Beats) -> QuotedErrors:
        """The regression judges a job by its worst result beside a tolerance, which tells a user little."""
        links = links_of(core.shell.inner, core.shell.unpadded(jobs)) if core.bus else links_of(core, jobs)
        losses = []
        for job, answer in enumerate(results.jobs()):
            y = links.y[links.channel_of_vector == job]
            capture = captures.checked_capture(links.h[job], y, links.sigma[job] ** 2)
            found = Equalised.blank(capture)
            found.note(core, answer, symbols=slice(None), carriers=slice(None))
            losses.append(measure_losses(capture, found))

        return QuotedErrors(
            name="the SINR, in dB, that the errors of its symbols cost its worst stream",
            error=np.array([each.loss_db.max() for each in losses]),
            condition=condition_number(links.h),
            has_bound=np.ones(len(losses), bool),
            is_flagged=np.array([each.is_erased.any() for each in losses]),
            left_out={"they have no noise, and so no finite SINR": links.sigma == 0},
        )

    def row_rate(self, core: Mmse, beats: Beats) -> RowRate:
        """Vectors flow without end, until the channels change."""
        return RowRate(core.fold, rows_per_job=None)


def _capture(arrays: Sequence[Array]) -> Capture:
    """Make a capture of H, then any Y, then any noise. A second array that is a number or a list is the noise."""
    h, *others = arrays
    if len(others) == 2:
        return captures.checked_capture(h, *others)

    channels = captures.checked_channels(h)
    if others and (others[0].ndim == 1 or others[0].size == 1):
        noise = captures.checked_noise(others[0], len(channels))
    elif others:
        return captures.checked_capture(h, others[0], noise_for(channels, USUAL_SNR_DB))
    else:
        # Nothing else is in H's units, so it can have a scale at which its square surely fits a float.
        channels = scaled(channels, -peak_exponent(channels, axis=(1, 2)))
        noise = noise_for(channels, USUAL_SNR_DB)
    return captures.checked_capture(channels, _received(channels, noise), noise)


def _received(h: Array, noise: Array) -> Array:
    """Give what the channels make of random symbols, which fill a square as those of a dense QAM do."""
    rng = np.random.default_rng(_SEED)
    carriers, _, n = h.shape
    # This reach gives each part a power of 1/2.
    reach = np.sqrt(1.5)
    symbols = rng.uniform(-reach, reach, (_JOB_SYMBOLS, carriers, n, 2)) @ [1, 1j]
    return through_channels(h, symbols, noise, rng)


def _jobs(core: Mmse, capture: Capture) -> Beats:
    """Give a job for each carrier: its channel, and then its vector from each symbol."""
    symbols, carriers, _ = capture.y.shape
    beats = Beats.join([capture.channel_beats(core), capture.vector_beats(core)])
    channel_owners = np.repeat(np.arange(carriers), 1 + core.n)
    vector_owners = np.tile(np.arange(carriers), symbols)
    ordered = beats[np.argsort(np.concatenate([channel_owners, vector_owners]), kind="stable")]

    job_length = 1 + core.n + symbols
    is_last = np.arange(len(ordered)) % job_length == job_length - 1
    return Beats.of(ordered.data, is_last, ordered.user)


def _outcome(losses: Losses, flags: Array) -> Outcome:
    """Judge each carrier: by the relative error of all its symbols, and by the loss of its worst stream."""
    error_power = losses.error_power.sum(axis=1)
    exact_power = losses.exact_power.sum(axis=1)
    errors = np.sqrt(error_power / np.where(exact_power > 0, exact_power, 1))

    # A null carrier, or a stream that is off, is no fault of the format.
    own_flags = np.where(losses.is_missed.any(axis=1), flags, 0)
    is_noiseless = np.isinf(losses.exact_sinr).any()
    return Outcome(errors, own_flags, None if is_noiseless else losses.loss_db.max(axis=1))


WORKLOADS = [MmseWorkload()]
