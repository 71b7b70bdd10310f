"""From the sound at an array of microphones to the sound of its beams: the STFT around `mvdr`, and the steering."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.mvdr.parameters import MAX_BEAMS, MAX_BINS
from qrhdl.operations.engine import Engine
from qrhdl.operations.multibeam import Formed, form_beams
from qrhdl.operations.notices import notify
from qrhdl.operations.scaling import numbers
from qrhdl.operations.scenes import Scene, Snapshots, make_scene

# In metres a second, in air at 20 °C.
SPEED_OF_SOUND = 343.0
_SHORTEST_FRAME = 16
_LONGEST_FRAME = 2 * (MAX_BINS - 1)
_USUAL_FRAME_SECONDS = 0.032
_USUAL_WINDOW_SECONDS = 2.0
# The usual loading, as a share of the energy that a microphone gives its bin in one window.
_USUAL_LOADING = 0.01
# A silent bin is loaded as if it had this power, which is far below the step of 24-bit sound.
_LEAST_POWER = 1e-20


class Look(NamedTuple):
    """The direction of a source, in degrees. The azimuth turns from +x towards +y, and the elevation rises to +z."""

    azimuth: float
    elevation: float = 0.0

    @property
    def direction(self) -> Array:
        """The unit vector from the array towards the source."""
        azimuth, elevation = np.radians(self)
        return np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])


class Recording:
    """Sound, (samples, microphones), with its STFT, which is worked out a piece at a time.

    `geometry` has a row of x[,y[,z]] for each microphone, in metres. Frames have `frame` samples under a Hann window,
    and overlap by half. Frame p is centred on sample p * hop.
    """

    def __init__(self, samples: Array, rate: int, geometry: ArrayLike, frame: int | None = None) -> None:
        # SciPy is slow to import.
        from scipy.signal import ShortTimeFFT

        self.samples = _checked_samples(samples, rate)
        self.rate = rate
        self.frame = _checked_frame(frame, rate)
        self.hop = self.frame // 2
        self.positions = _checked_positions(geometry, self.samples.shape[1], self.hop / rate)
        self.transform = ShortTimeFFT.from_window("hann", rate, self.frame, self.hop, scale_to="magnitude")

        frames = divided_up(len(self.samples), self.hop) + 1
        self.snapshots = Snapshots(self._spectra, len(self.transform.f), frames, len(self.positions))

    def _spectra(self, frames: slice) -> Array:
        """Give some frames of the STFT as (bins, frames, microphones). All is silent outside the recording."""
        first, stop, _ = frames.indices(self.snapshots.length)
        places = np.arange((first - 1) * self.hop, stop * self.hop)
        is_inside = (places >= 0) & (places < len(self.samples))
        passage = self.samples.take(places, axis=0, mode="clip") * is_inside[:, None]
        return self.transform.stft(passage.T, p0=1, p1=1 + stop - first).transpose(1, 2, 0)

    def steering(self, looks: Sequence[Look]) -> Array:
        """Give (bins, looks, microphones): what each hears of a far source, beside what their centre does."""
        directions = np.array([look.direction for look in looks])
        seconds_early = directions @ self.positions.T / SPEED_OF_SOUND
        return np.exp(2j * np.pi * self.transform.f[:, None, None] * seconds_early)

    def scene(self, looks: Sequence[Look], forget: float | None = None, loading: ArrayLike | None = None) -> Scene:
        """Give the core's work for these looks. A forgetting factor or a loading that is None gets one for speech."""
        if len(looks) > MAX_BEAMS:
            raise InputError(f"give up to {MAX_BEAMS} looks, not {len(looks)}")
        if forget is None:
            forget = float(np.exp(-self.hop / self.rate / _USUAL_WINDOW_SECONDS))
        if loading is None:
            loading = self._usual_loading(forget)
        return make_scene(self.snapshots, self.steering(looks), forget, loading)

    def _usual_loading(self, forget: float) -> Array:
        _, bins, frames, microphones = self.snapshots
        energy = np.zeros(bins)
        for piece in self.snapshots.pieces():
            energy += np.sum(abs(self._spectra(piece)) ** 2, axis=(1, 2))

        power = np.maximum(energy / (frames * microphones), _LEAST_POWER)
        window = min(1 / (1 - forget), frames) if 0 < forget < 1 else frames
        return _USUAL_LOADING * window * power


def form_sound(
    engine: Engine, recording: Recording, scene: Scene, scanned: Sequence[Look] = ()
) -> tuple[Array, Formed]:
    """Give the sound of each beam, (samples, beams), and the rest of the run, with each `scanned` look's power."""
    bins, beams, _ = scene.steering.shape
    hop = recording.hop
    sound = np.zeros(((recording.snapshots.length - 1) * hop, beams), np.float32)
    previous_frame = np.zeros((bins, 0, beams), complex)

    def add(frames: slice, y: Array) -> None:
        """Fill in the sound up to the middle of the last of these frames."""
        nonlocal previous_frame
        spectra = np.concatenate([previous_frame, y], axis=1)
        previous_frame = spectra[:, -1:]
        length = (spectra.shape[1] - 1) * hop
        stop = (frames.stop - 1) * hop
        if length:
            sound[stop - length : stop] = recording.transform.istft(spectra.transpose(2, 0, 1), k1=length).T

    formed = form_beams(engine, scene, add, recording.steering(scanned) if scanned else None)
    sound = sound[: len(recording.samples)]
    peak = max(sound.max(), -sound.min())
    if peak > 1:
        notify(
            f"the output peaks {20 * np.log10(peak):.1f} dB above full scale. The file keeps that, but a player clips"
        )
    return sound, formed


def _checked_samples(given: Array, rate: int) -> Array:
    samples = numbers("the recording", given, copy=False)
    channels = samples.shape[-1]
    if samples.ndim != 2 or np.iscomplexobj(samples) or not 2 <= channels <= MAX_SIZE:
        raise InputError(
            f"the recording must have a real channel for each of 2 to {MAX_SIZE} microphones, and has {channels}; "
            "FILE@columns=1-4 picks some"
        )
    if rate <= 0:
        raise InputError("the recording states no sample rate; convert it again")
    return samples


def _checked_frame(frame: int | None, rate: int) -> int:
    """Give the caller's frame, or else the power of two that is nearest to the usual one."""
    if frame is None:
        nearest = 2 ** round(np.log2(_USUAL_FRAME_SECONDS * rate))
        return int(np.clip(nearest, _SHORTEST_FRAME, _LONGEST_FRAME))
    if frame % 2 or not _SHORTEST_FRAME <= frame <= _LONGEST_FRAME:
        raise InputError(
            f"--frame must be an even number of samples, {_SHORTEST_FRAME} to {_LONGEST_FRAME}; not {frame}"
        )
    return frame


def _checked_positions(given: ArrayLike, microphones: int, hop_seconds: float) -> Array:
    """Give x, y and z of each microphone, from their centre. A list of numbers has them microphone by microphone."""
    geometry = numbers("the geometry", given)
    shape = geometry.shape
    is_list = geometry.size == max(shape, default=1)
    if is_list and geometry.size % microphones == 0:
        geometry = geometry.reshape(microphones, -1)
    if geometry.ndim != 2 or len(geometry) != microphones or geometry.shape[1] > 3 or np.iscomplexobj(geometry):
        raise InputError(
            f"the geometry must be a real row of x[,y[,z]] in metres for each of the {microphones} microphones; "
            f"not of shape {shape}"
        )

    # A delay is only a turn of phase if it is short beside the frame.
    width = np.ptp(geometry, axis=0).max()
    widest = SPEED_OF_SOUND * hop_seconds / 2
    if width > widest:
        raise InputError(
            f"the microphones are {width:g} m apart, and this frame serves up to {widest:.2g} m; "
            "give the geometry in metres, or a longer --frame"
        )
    positions = np.pad(geometry, ((0, 0), (0, 3 - geometry.shape[1])))
    return positions - positions.mean(axis=0)
