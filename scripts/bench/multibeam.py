"""The accuracy of `mvdr` against float64, the honesty of its flags, and the speed of its model."""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import qrhdl
from qrhdl.files import ReadOptions, read_array
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.mvdr import reference
from qrhdl.models.ports import Beats
from qrhdl.operations.engine import Engine
from qrhdl.operations.microphones import Look, Recording, form_sound
from qrhdl.operations.multibeam import beam_errors
from qrhdl.scripts.bench.pages import Pages

_RATE = 16_000
_POSITIONS = 0.02285 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
_LOOK = Look(0, 45)
# The decibels above the noise of the source in each direction.
_JAMMERS = {-30: 50, 41: 40}
# The rms noise in the codes of an ADC, at which the stronger jammer nearly fills int16.
_NOISE_CODES = 20
_FORGET = 0.995
_STREAM_BLOCK = 20
_STREAM_HEADER = [
    "Snapshots",
    "Accuracy, first tenth",
    "Last tenth",
    "SINR",
    "Pulsed jammer's null, at 24 bits",
    "Flagged",
]


def tables(pages: Pages) -> None:
    """Measure all but the longest streams."""
    _speech(pages)
    _radar(pages)
    pages.table("mvdr-stream", _STREAM_HEADER, [_stream_row(10_000)])
    _flags(pages)
    _speed(pages)


def long_streams(pages: Pages) -> None:
    """Measure the drift, the loading and the nulls after a million snapshots."""
    pages.table("mvdr-million", _STREAM_HEADER, [_stream_row(1_000_000)])


def _noise(rng: np.random.Generator, *shape: int) -> Array:
    return rng.normal(0, np.sqrt(0.5), (*shape, 2)) @ [1, 1j]


def _towards(degrees: Array | float, n: int) -> Array:
    """Give the steering vectors of a line of sensors half a wavelength apart."""
    return np.exp(1j * np.pi * np.sin(np.radians(degrees))[..., None] * np.arange(n))


def _scene(rng: np.random.Generator, count: int, n: int, sources: dict[int, int]) -> Array:
    """Give unit noise, and a source of so many dB from each direction."""
    x = _noise(rng, count, n)
    for degrees, decibels in sources.items():
        x += 10 ** (decibels / 20) * _noise(rng, count, 1) * _towards(degrees, n)
    return x


def _accuracy_db(y: Array, exact: Array, axis: int | None = None) -> Array:
    return 10 * np.log10(np.sum(abs(exact) ** 2, axis) / np.sum(abs(y - exact) ** 2, axis))


def _sinr_db(weights: Array, signal_degrees: int, signal_db: int) -> float:
    """Give the SINR of one beam, with unit noise and the two jammers."""

    def gain(degrees: int) -> float:
        return float(abs(weights.conj() @ _towards(degrees, len(weights))) ** 2)

    jamming = sum(10 ** (decibels / 10) * gain(degrees) for degrees, decibels in _JAMMERS.items())
    return signal_db + 10 * np.log10(gain(signal_degrees) / (jamming + np.sum(abs(weights) ** 2)))


def _speech(pages: Pages) -> None:
    name = "array/two_sources.wav"
    if not (pages.data and (pages.data / name).is_file()):
        raise InputError(f"this benchmark needs {name} from the public data; give its folder with --data")
    recording = Recording(read_array(str(pages.data / name), ReadOptions()), _RATE, _POSITIONS)
    x = recording.snapshots.read(slice(None))
    usual = recording.scene([_LOOK])

    rows = []
    for label, loading in {"1% of a bin's energy": usual.loading, "none": np.zeros(len(x))}.items():
        result = qrhdl.mvdr(x, usual.steering, forget=usual.forget, loading=loading, sim="model")
        exact = reference.mvdr(x, usual.steering, usual.forget, loading)
        accuracy = -20 * np.log10(beam_errors(result.y, exact.y, result.flags == 0))
        flagged = np.mean(result.flags != 0)
        rows.append([label, f"{np.median(accuracy):.1f} dB", f"{accuracy.min():.1f} dB", f"{flagged:.2%}"])
    pages.table("mvdr-speech", ["Loading", "Accuracy, median bin", "Worst bin", "Flagged"], rows)


def _radar(pages: Pages) -> None:
    x = _NOISE_CODES * _scene(np.random.default_rng(1), 2048, 16, _JAMMERS | {0: 0})
    x = np.rint(x)
    steering = _towards(np.linspace(-60, 60, 25), 16)
    broadside = len(steering) // 2

    rows = []
    for word, forget in ((18, 1.0), (18, _FORGET), (24, 1.0), (24, _FORGET)):
        result = qrhdl.mvdr(x, steering, forget=forget, block=64, word=word, sim="model")
        y, weights, power = (part[0] for part in reference.mvdr(x[None], steering[None], forget, block=64))
        accuracy = _accuracy_db(result.y, y, axis=0)
        sinr_error = _sinr_db(result.weights[broadside], 0, 0) - _sinr_db(weights[broadside], 0, 0)
        capon_error = abs(10 * np.log10(result.power / power)).max()
        accuracies = [f"{np.median(accuracy):.1f} dB", f"{accuracy.min():.1f} dB"]
        errors = [f"{abs(sinr_error):.4f} dB", f"{capon_error:.4f} dB"]
        rows.append([word, f"{forget:g}", *accuracies, *errors, np.count_nonzero(result.flags)])
    header = ["Word", "L", "Accuracy, median beam", "Worst beam", "SINR error", "Worst Capon error", "Flagged"]
    pages.table("mvdr-radar", header, rows)


def _stream_row(count: int) -> list[str]:
    rng = np.random.default_rng(2)
    broadside = np.ones((1, 8))
    loading = 100 * _NOISE_CODES**2 / (1 - _FORGET)
    x = np.rint(_NOISE_CODES * _scene(rng, count, 8, _JAMMERS | {2: 10}))
    steady = qrhdl.mvdr(x, broadside, forget=_FORGET, loading=loading, block=_STREAM_BLOCK, sim="model")
    exact = reference.mvdr(x[None], broadside[None], _FORGET, loading, _STREAM_BLOCK)
    first, *_, last = _accuracy_db(steady.y.reshape(10, -1), exact.y.reshape(10, -1), axis=1)
    sinr = f"{_sinr_db(steady.weights[0], 2, 10):.3f} dB ({_sinr_db(exact.weights[0, 0], 2, 10):.3f})"

    is_on = np.arange(count) % 500 < 50
    jammer = 10 ** (50 / 20) * is_on[:, None] * _noise(rng, count, 1) * _towards(25, 8)
    x = np.rint(_NOISE_CODES * (_noise(rng, count, 8) + jammer))
    pulsed = qrhdl.mvdr(
        x, broadside, forget=_FORGET, loading=_NOISE_CODES**2, block=_STREAM_BLOCK, word=24, sim="model"
    )
    null = 20 * np.log10(abs(pulsed.weights[0].conj() @ _towards(25, 8)))

    flagged = np.count_nonzero(steady.flags) + np.count_nonzero(pulsed.flags)
    return [f"{count:,}", f"{first:.1f} dB", f"{last:.1f} dB", sinr, f"{null:.1f} dB", f"{flagged:,}"]


def _flags(pages: Pages) -> None:
    rng = np.random.default_rng(3)
    rows = []
    for n, block, forget in ((4, 1, 0.95), (8, 4, 0.99), (16, 32, 1.0)):
        errors, is_flagged = _errors_and_flags(rng, n, block, forget)
        misses = np.mean(errors[~is_flagged] > 0.1)
        alarms = [f"{np.mean(is_flagged[errors < limit]):.2%}" for limit in (0.001, 0.01)]
        shares = [f"{np.mean(errors > 0.1):.1%}", f"{is_flagged.mean():.1%}", f"{misses:.3%}"]
        rows.append([f"`--n {n} --block {block}`, L = {forget:g}", f"{errors.size:,}", *shares, *alarms])
    header = ["Build", "Beams", "Over 10% wrong", "Flagged", "Misses", "False alarms", "Flagged, though within 1%"]
    pages.table("mvdr-flags", header, rows)


def _errors_and_flags(rng: np.random.Generator, n: int, block: int, forget: float) -> tuple[Array, Array]:
    """Give each beam's error, and whether the core flags that beam, for a scene in each bin."""
    scenes = []
    for decibels in np.linspace(20, 90, 48).astype(int).tolist():
        first, second = rng.choice(np.arange(-60, 61), 2, replace=False).tolist()
        scenes.append(_scene(rng, 192, n, {first: decibels, second: decibels - 10}))
    gains = 30_000 / abs(np.array(scenes)).max(axis=(1, 2))
    x = np.rint(scenes * gains[:, None, None])
    steering = _towards(rng.uniform(-60, 60, (len(x), 3)), n)

    core = qrhdl.Mvdr(n=n, bins=len(x), beams=3, block=block)
    answer = core.decode(core.model(Beats.join([core.configure(steering, forget, gains**2), core.encode(x)])))
    exact = reference.mvdr(x, steering, forget, gains**2, block).y
    rms = np.sqrt(np.mean(abs(exact) ** 2, axis=1, keepdims=True))
    return abs(core.by_bin(answer.y) - exact) / rms, core.by_bin(answer.flags) != 0


def _speed(pages: Pages) -> None:
    rows = []
    for seconds in (5, 30):
        # A new process has no earlier peak of memory.
        with ProcessPoolExecutor(max_workers=1, mp_context=get_context("spawn")) as pool:
            cpu_seconds, megabytes = pool.submit(_time_sound, seconds).result()
        rows.append([f"{seconds} s", f"{cpu_seconds:.1f} s", f"{megabytes:.0f} MB"])
    pages.table("mvdr-model", ["Sound", "CPU time", "Memory beyond the input and the output"], rows)


def _time_sound(seconds: int) -> tuple[float, float]:
    """Give the CPU seconds that so much sound takes, and the most megabytes that this process has held beside it."""
    samples = np.random.default_rng(1).normal(0, 0.1, (seconds * _RATE, len(_POSITIONS)))
    recording = Recording(samples, _RATE, _POSITIONS)

    started = time.process_time()
    sound, _ = form_sound(Engine("model"), recording, recording.scene([_LOOK]))
    cpu_seconds = time.process_time() - started

    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return cpu_seconds, (int(kibibytes) * 1024 - samples.nbytes - sound.nbytes) / 1e6
