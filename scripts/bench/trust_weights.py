"""How far the flag and the estimate of the beamformer's weights can be trusted, on random scenes and builds."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import qrhdl
from qrhdl.models.beam.constraints import reduce
from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.operations.accuracy import solution_errors
from qrhdl.operations.adapting import Problem, prepare_adaptation
from qrhdl.operations.engine import Engine
from qrhdl.operations.packets import prepare_streams
from qrhdl.scripts.bench.judged import Judged
from qrhdl.verif.stimulus import families, repeated
from qrhdl.verif.stimulus.matrices import gaussian

# Weights that are better than this should not be flagged.
USEFUL_ERROR = 0.01
# Most of these are short, since only there do errors come near the flag's threshold.
WORDS = (12, 14, 16, 18, 18, 20, 24, 32)
# Its estimate must allow for every column's errors adding up, though often only one column's do.
REPEATED_FITS = "constrained fits, repeated"
SCENES = ("jammers", "jammers, with packets", "other scenes", "repeated snapshots", "constrained fits", REPEATED_FITS)
# A scene has at most this many samples, which bounds the model's time.
_MOST_SAMPLES = 12_000
_LOUDEST_JAMMER_DB = 60


class _Setting(NamedTuple):
    """What the beamformer is asked, apart from its snapshots."""

    constraints: Array
    response: Array
    forget: float
    loading: float


def _steering(sines: Array, n: int) -> Array:
    """Gives a row for each direction, for n sensors in a line at half a wavelength."""
    return np.exp(1j * np.pi * np.outer(sines, np.arange(n)))


def _jammed(rng: Generator, count: int, n: int) -> Array:
    """Draws snapshots of noise and of up to n - 1 jammers. In a third of the scenes there is a wanted signal too."""
    most_jammers = n - 1 if rng.random() < 0.3 else min(n - 1, 3)
    jammers = int(rng.integers(1, most_jammers + 1))
    loudest_db = rng.uniform(0, _LOUDEST_JAMMER_DB)
    gains = 10 ** (rng.uniform(loudest_db / 2, loudest_db, jammers) / 20)
    waveforms = gaussian(rng, (count, jammers), is_complex=True) * gains
    x = gaussian(rng, (count, n), is_complex=True) + waveforms @ _steering(rng.uniform(-1, 1, jammers), n)
    if rng.random() < 1 / 3:
        x += gaussian(rng, (count, 1), is_complex=True) * 10 ** rng.uniform(-1, 1)
    return x


def _random_setting(rng: Generator, count: int, n: int) -> _Setting:
    """Draws a gain of 1 at broadside, and perhaps further constraints, forgetting and loading."""
    k = 1 if rng.random() < 0.6 else rng.integers(1, n)
    # The other directions are a beam's width apart, so that the constraints are independent.
    beams = np.append(0, 1 + rng.permutation(n - 1)[: k - 1])
    constraints = _steering(2 * beams / n, n)
    response = np.append(1, rng.integers(2, size=k - 1))

    window = max(count * 10 ** rng.uniform(-1, 0.5), 2 * n)
    forget = 1 if rng.random() < 0.5 else 1 - 1 / window
    loading = 0 if rng.random() < 0.7 else 10 ** rng.uniform(-1, 3)
    return _Setting(constraints, response, forget, loading)


def _adapted(x: Array, setting: _Setting, word: int, *, in_packets: bool = False) -> Judged:
    """Judges the last weights. `beamform` does not give their estimate, so this calls the steps below it."""
    count, n = x.shape
    s, t, forget, loading = setting
    loading_rows = np.sqrt(loading) * np.eye(n) if loading else np.zeros((0, n))
    if in_packets:
        engine = Engine("model", None, word=word, bus=32)
        prepared = prepare_streams(engine, x[None], [(s, t[:, None])], forget, hold_gain=True)
    else:
        engine = Engine("model", None, word=word)
        prepared = prepare_adaptation(engine, [Problem(loading_rows, x, reduce(s, t))], forget)
    weights = engine.complete(prepared).weights

    fading = np.sqrt(forget) ** np.arange(count, -1, -1)[:, None]
    rows = np.vstack([fading[0] * loading_rows, fading[1:] * x])
    errors = solution_errors(rows, np.zeros(len(rows)), weights.x, constraints=s, response=t)
    return Judged(errors, weights.estimate, weights.flags)


def _constrained_fit(rng: Generator, count: int, n: int, word: int, *, repeats: bool) -> Judged:
    """Judges `solve` with constraints on a beamformer of n sensors. With `repeats`, the matrix has repeated values."""
    # B takes a sensor, and two unknowns are the fewest that a constraint leaves any choice for.
    unknowns = max(n - 1, 2)
    is_complex = bool(rng.integers(2))
    a = gaussian(rng, (count, unknowns), is_complex=is_complex)
    if repeats:
        a = repeated.PATTERNS[rng.choice(list(repeated.PATTERNS))](rng, a)
    b = repeated.right_hand_side(rng, a)
    s = gaussian(rng, (int(rng.integers(1, unknowns // 2 + 1)), unknowns), is_complex=is_complex)
    x = qrhdl.solve(a, b, constraints=s, word=word, sim="model")
    return Judged.of(x, solution_errors(a, b, x, constraints=s))


def _trial(rng: Generator, scene: str, n: int) -> Judged:
    """Judges one set of weights. The snapshots number from 2n to just below the row limit, on a logarithmic scale."""
    word = int(rng.choice(WORDS))
    most = min(qrhdl.Beamformer(word=word).row_limit - 2 * n, _MOST_SAMPLES // n)
    count = int(2 * n * (most / (2 * n)) ** rng.random())
    setting = _random_setting(rng, count, n)

    match scene:
        case "jammers":
            return _adapted(_jammed(rng, count, n), setting, word)
        case "jammers, with packets":
            x = _jammed(rng, count, n)
            samples = np.rint(x * rng.uniform(0.1, 1) * SAMPLE.highest / abs(x).max())
            return _adapted(samples, setting._replace(loading=0), word, in_packets=True)
        case "other scenes":
            x = families.array_scene(rng, rng.choice(families.ARRAY_SCENES), count, n)
            return _adapted(x, setting, word)
        case "repeated snapshots":
            pattern = repeated.PATTERNS[rng.choice(["periodic", "shuffled", "held", "nearly repeated"])]
            return _adapted(pattern(rng, _jammed(rng, count, n)), setting, word)
    return _constrained_fit(rng, count, n, word, repeats=scene == REPEATED_FITS)


def measure(rng: Generator, scene: str, sensors: range, trials: int) -> Judged:
    """Judges that many sets of weights in one of SCENES, each from a number of sensors in the range."""
    return Judged.join([_trial(rng, scene, int(rng.choice(sensors))) for _ in range(trials)])
