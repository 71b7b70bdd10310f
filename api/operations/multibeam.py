"""Many MVDR beams from each of many frequency bins."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.formats import Array, divided_up
from qrhdl.models.mvdr import reference
from qrhdl.models.mvdr.sessions import responder
from qrhdl.models.ports import Beats, flag_bits
from qrhdl.models.powers import scaled
from qrhdl.operations.engine import Dump, Engine
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.notices import notify
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import any_complex, flag_unrepresentable
from qrhdl.operations.scenes import Scene, checked_scene
from qrhdl.rtl.cores.mvdr import Mvdr

# A summary compares this many of a bin's first snapshots with float64, or fewer if all bins would have over so many.
_MOST_COMPARED_IN_A_BIN = 1024
_MOST_COMPARED = 1 << 16
# The rounding to int16 is judged over stretches of this many snapshots. At this rms share of a beam, one snapshot in
# 500 is over 10% wrong.
_STRETCH = 32
_LARGEST_ROUNDING = 0.04


class Formed(NamedTuple):
    """What a run gives beside its beams, in the caller's units."""

    # The last weights (bins, beams, n) and Capon powers (bins, beams), and the flags (bins, snapshots).
    weights: Array
    power: Array
    flags: Array
    # The first beams, (bins, snapshots, beams), in the core's units.
    first_beams: Array
    # The last Capon power for each scanned vector, (bins, vectors). It is NaN where it is flagged.
    spectrum: Array


@takes_options_of(Mvdr)
def mvdr(
    x: ArrayLike,
    steering: ArrayLike,
    *,
    forget: float = 1.0,
    loading: ArrayLike = 0.0,
    block: int = 1,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Results:
    """Form MVDR beams from `x`, (bins, snapshots, sensors), for the `steering` vectors a, (bins, beams, sensors).

    Both may lack the axis of bins, and the results then lack it too. After each `block` of snapshots, each bin has
    R = Σ forgetᵗ⁻ⁱ xᵢxᵢᴴ + loading·I and w = R⁻¹a / aᴴR⁻¹a, and w is applied to that same block. The last block may be
    short. `loading` is one number or one for each bin, in the units of |x|², and is never forgotten.

    Returns (y, weights, power): the beams wᴴx (bins, snapshots, beams), the last weights (bins, beams, sensors), and
    the last Capon powers 1 / aᴴR⁻¹a (bins, beams). The result's `flags` are (bins, snapshots). A snapshot has those of
    all its beams, and the last one also those of the weights.

    The core's options are keywords, such as word=24. `sim` names the simulator, or "model", and `vcd` a file for its
    waves.
    """
    engine = Engine(sim, vcd, block=block, **options)
    y, formed = form_all_beams(engine, checked_scene(x, steering, forget, loading))
    return beams_result(engine, y, formed, has_bins=np.ndim(x) == 3)


def beams_result(engine: Engine, y: Array, formed: Formed, has_bins: bool) -> Results:
    """Give what `mvdr` returns, without the axis of bins if the caller's X lacked it."""
    which = slice(None) if has_bins else 0
    weights = formed.weights if np.iscomplexobj(y) else formed.weights.real
    arrays = {"y": y[which], "weights": weights[which], "power": formed.power[which]}
    return Results.of(arrays, engine.record(formed.flags[which]))


def form_all_beams(engine: Engine, scene: Scene) -> tuple[Array, Formed]:
    """Run a scene, and keep all its beams, (bins, snapshots, beams). They are real if the whole scene is."""
    bins, beams, _ = scene.steering.shape
    is_complex = any_complex(scene.snapshots.read(slice(1)), scene.steering)
    y = np.empty((bins, scene.snapshots.length, beams), complex if is_complex else float)

    def keep(times: slice, values: Array) -> None:
        y[:, times] = values if is_complex else values.real

    formed = form_beams(engine, scene, keep)
    _flag_rounding(scene, y, formed)
    return y, formed


def form_beams(
    engine: Engine, scene: Scene, take: Callable[[slice, Array], None], scanned: Array | None = None
) -> Formed:
    """Run a scene, and give `take` some times and their beams, (bins, times, beams), until all have been given.

    The core is then steered to each of the `scanned` vectors, (bins, vectors, n), for its Capon power. Their largest
    parts must be near 1.
    """
    bins, beams, n = scene.steering.shape
    length = scene.snapshots.length
    core = engine.core(Mvdr, n=n, bins=bins, beams=beams)
    scanned = np.zeros((bins, 0, n)) if scanned is None else scanned
    # The first block is apart, so that the first job is short, and its latency is of some use.
    pieces = [slice(0, min(core.block, length)), *scene.snapshots.pieces(core.block, beams, start=core.block)]
    sent = chain(_adapting_beats(core, scene, pieces), _scanning_beats(core, scene, scanned))
    scans = divided_up(scanned.shape[1], beams)

    flags = np.zeros((bins, length), np.uint8)
    first_beams = np.zeros((bins, _compared_length(core, length), beams), complex)
    requests = []
    done = 0
    for beats in engine.run_in_pieces(core, sent, len(pieces) + scans, responder(core)):
        answer = core.decode(beats)
        requests.append((answer.weights, answer.power, answer.weight_flags))

        # The scans have beams too, of nothing.
        times = slice(done, min(done + len(answer.y) // bins, length))
        rows = bins * (times.stop - done)
        done = times.stop
        if rows:
            core_y = core.by_bin(answer.y[:rows])
            wanted = first_beams[:, times]
            wanted[:] = core_y[:, : wanted.shape[1]]
            y = scaled(core_y, scene.output_exponent[:, None])
            beam_flags = core.by_bin(answer.flags[:rows]) | flag_bits(singular=False, overflow=~np.isfinite(y))
            flags[:, times] = np.bitwise_or.reduce(beam_flags, axis=2)
            take(times, y)

    # Each of these is (request, bin, beam, ...). The last block's request comes just before those of the scans.
    weights, power, weight_flags = (_by_request(parts, bins) for parts in zip(*requests, strict=True))
    last = len(power) - scans - 1
    last_weights = scaled(weights[last], scene.steering_exponent[:, :, None])
    last_power = scaled(power[last], 2 * scene.output_exponent)
    last_flags = np.bitwise_or.reduce(weight_flags[last], axis=1)
    last_flags = flag_unrepresentable(flag_unrepresentable(last_flags, last_weights), last_power)
    flags[:, -1] |= last_flags.astype(np.uint8)

    trusted_power = np.where(weight_flags == 0, power, np.nan)
    spectrum = trusted_power[last + 1 :].swapaxes(0, 1).reshape(bins, scans * beams)[:, : scanned.shape[1]]
    return Formed(last_weights, last_power, flags, first_beams, scaled(spectrum, -2 * scene.exponent[:, None]))


def _by_request(parts: tuple[Array, ...], bins: int) -> Array:
    joined = np.concatenate(parts)
    return joined.reshape(-1, bins, *joined.shape[1:])


def _adapting_beats(core: Mvdr, scene: Scene, pieces: list[slice]) -> Iterator[Beats]:
    """Yield the beats of each piece. The first has the settings, and the first and the last ask for the weights."""
    first, *later = pieces
    settings = core.configure(scene.scaled_steering, scene.forget, scene.scaled_loading)
    yield Beats.join([settings, core.encode(scene.scaled_snapshots(first), weights=True)])
    for times in later:
        yield core.encode(scene.scaled_snapshots(times), weights=times == pieces[-1])


def _scanning_beats(core: Mvdr, scene: Scene, scanned: Array) -> Iterator[Beats]:
    """Yield the beats that steer the beams to the next few vectors, and ask for their powers without adapting."""
    silence = np.zeros((core.bins, 1, core.n))
    count = scanned.shape[1]
    for start in range(0, count, core.beams):
        # Any beams that are left over at the end repeat the first vectors.
        vectors = scanned[:, np.arange(start, start + core.beams) % count]
        settings = core.configure(vectors, scene.forget, scene.scaled_loading)
        yield Beats.join([settings, core.encode(silence, weights=True, frozen=True)])


def _flag_rounding(scene: Scene, y: Array, formed: Formed) -> None:
    """Flag the stretches whose beams the rounding to int16 spoils. The core takes its input as exact."""
    core_weights = scaled(formed.weights, -scene.steering_exponent[:, :, None])
    spoiled_count = 0
    for times in scene.snapshots.pieces(_STRETCH, beams=y.shape[2]):
        x = scene.scaled_snapshots(times)
        errors = (np.rint(x) - x) @ core_weights.conj().mT
        core_y = scaled(y[:, times], -scene.output_exponent[:, None])

        starts = np.arange(0, x.shape[1], _STRETCH)
        error_energy = np.add.reduceat(abs(errors) ** 2, starts, axis=1)
        beam_energy = np.add.reduceat(abs(core_y) ** 2, starts, axis=1)
        is_stretch_spoiled = np.max(error_energy > _LARGEST_ROUNDING**2 * beam_energy, axis=2)
        is_spoiled = is_stretch_spoiled[:, np.arange(x.shape[1]) // _STRETCH]
        spoiled_count += int(np.count_nonzero(is_spoiled & (formed.flags[:, times] == 0)))
        formed.flags[:, times] |= flag_bits(singular=is_spoiled, overflow=False).astype(np.uint8)

    if spoiled_count:
        notify(
            f"{spoiled_count:,} snapshot(s) are flagged since their beams are lost in the rounding of X to the core's "
            "int16, which no word mends. If their bin is far louder at other times, run those passages apart"
        )


def _compared_length(core: Mvdr, length: int) -> int:
    wanted = min(_MOST_COMPARED // core.bins, _MOST_COMPARED_IN_A_BIN)
    return min(core.block * divided_up(wanted, core.block), length)


def exact_beams(scene: Scene, block: int, length: int) -> Array:
    """Give the first beams of a scene in float64, in the core's units. They are NaN where R is singular."""
    x = scene.scaled_snapshots(slice(0, length))
    return reference.mvdr(x, scene.scaled_steering, scene.forget, scene.scaled_loading, block).y


def beam_errors(y: Array, exact: Array, is_counted: Array) -> Array:
    """Give each bin's ‖y − exact‖/‖exact‖, over the (bin, snapshot) that count. It is NaN if there is no output."""
    is_compared = is_counted[:, :, None] & np.isfinite(exact)
    error_energy = np.sum(abs(y - exact) ** 2, axis=(1, 2), where=is_compared)
    energy = np.sum(abs(exact) ** 2, axis=(1, 2), where=is_compared)
    return np.sqrt(error_energy / np.where(energy > 0, energy, np.nan))
