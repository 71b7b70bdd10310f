"""`qrhdl mvdr` from a WAV to a WAV."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import istft, stft

from qrhdl.models.mvdr import reference
from qrhdl.operations import scenes
from qrhdl.operations.engine import Engine
from qrhdl.operations.microphones import Look, Recording, form_sound

RATE = 8000
POSITIONS = 0.04 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
# The sources lie along +y, and half way between +x and +z.
DIRECTIONS = np.array([[0, 1, 0], [0.5**0.5, 0, 0.5**0.5]])
SOURCES = np.random.default_rng(1).normal(0, 0.1, (4001, 2))


def heard():
    hertz = np.fft.rfftfreq(len(SOURCES), 1 / RATE)
    turns = hertz[:, None, None] * (DIRECTIONS @ POSITIONS.T / 343)
    spectra = (np.fft.rfft(SOURCES, axis=0)[:, :, None] * np.exp(2j * np.pi * turns)).sum(axis=1)
    return np.fft.irfft(spectra, len(SOURCES), axis=0)


@pytest.fixture
def mvdr(cli):
    wavfile.write("in.wav", RATE, np.rint(32768 * heard()).astype(np.int16))
    np.savetxt("g.csv", POSITIONS, delimiter=",")
    return lambda *words: cli("mvdr", "in.wav", "--geometry=g.csv", "--frame=64", "--sim=model", *words)


def db_over_error(actual, exact):
    return 10 * np.log10((exact**2).sum(axis=0) / ((actual - exact) ** 2).sum(axis=0))


def test_each_look_gives_its_source_in_its_own_channel(mvdr):
    done = mvdr("--look=90", "--look=0,45", "-o", "out.wav", "--json")
    rate, sound = wavfile.read("out.wav")
    assert done.status == 0 and done.json["files"] == ["out.wav"] and done.json["bins"] == 33
    assert rate == RATE and sound.shape == SOURCES.shape
    assert db_over_error(sound, SOURCES).min() > 9


@pytest.mark.parametrize("block", [1, 5])
def test_the_sound_is_scipys_stft_around_the_exact_beams(block, monkeypatch):
    monkeypatch.setattr(scenes, "_PIECE_VALUES", 4000)
    recording = Recording(heard(), RATE, POSITIONS, frame=64)
    scene = recording.scene([Look(90)], forget=0.95, loading=1e-3)
    sound, _ = form_sound(Engine("model", block=block), recording, scene)

    x = stft(heard().T, nperseg=64)[2].transpose(1, 2, 0)
    y = reference.mvdr(x, scene.steering, 0.95, 1e-3, block).y[:, :, 0]
    assert db_over_error(sound[:, 0], istft(y)[1][: len(sound)]) > 60


@pytest.mark.parametrize("options", [{}, {"bus": 32, "block": 4}])
def test_the_spectrum_is_the_capon_power_of_each_scanned_look(options):
    recording = Recording(heard()[:500], RATE, POSITIONS, frame=32)
    scene = recording.scene([Look(90), Look(0, 45)])
    scanned = [Look(azimuth) for azimuth in range(0, 180, 36)]
    _, formed = form_sound(Engine("model", **options), recording, scene, scanned)
    _, unscanned = form_sound(Engine("model", **options), recording, scene)

    x = recording.snapshots.read(slice(None))
    exact = reference.mvdr(x, recording.steering(scanned), scene.forget, scene.loading).power
    assert np.allclose(formed.spectrum, exact, rtol=0.01, atol=0)
    assert np.array_equal(formed.weights, unscanned.weights)


@pytest.mark.parametrize(("rate", "frame"), [(8000, 256), (16000, 512), (44100, 1024), (192000, 2048)])
def test_the_frame_follows_the_rate(rate, frame):
    assert Recording(np.zeros((10, 2)), rate, [0, 0.1]).frame == frame


@pytest.mark.parametrize("length", [1, 300])
def test_silence_gives_silence_and_a_picture(length, mvdr):
    wavfile.write("in.wav", RATE, np.zeros((length, 4), np.int16))
    assert mvdr("--look=0", "-o", "out.wav", "--plot=out.png").status == 0
    assert wavfile.read("out.wav")[1].tolist() == [0] * length
    assert Path("out.png").stat().st_size


def test_a_peak_above_full_scale_is_kept_and_announced(mvdr):
    wavfile.write("in.wav", RATE, 10 * heard()[:500].astype(np.float32))
    done = mvdr("--look=90", "-o", "out.wav")
    assert "above full scale" in done.err and abs(wavfile.read("out.wav")[1]).max() > 1


def test_flagged_frames_set_the_exit_status(mvdr):
    assert mvdr("--look=90", "--loading=0").status == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o out.wav", "both --geometry and --look"),
        ("--look north", "AZIMUTH[,ELEVATION]"),
        ("--look 0,100", "within ±90"),
        ("--look 0 --geometry 0,0.1,0.2", "each of the 4 microphones"),
        ("--look 0 --geometry 0,40,80,120", "in metres"),
        ("--look 0 --frame 4096", "16 to 2048"),
        ("--look 0 --forget 2", "at most 1"),
        ("--look 0 --loading 1,2", "each bin (33)"),
        ("--look 0 -o out.npz", "name a .wav"),
        ("--look 0 -o in.wav", "replace the input"),
        ("--look 0 -o nowhere/out.wav", "no folder"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(words, message, mvdr):
    before = Path("in.wav").read_bytes()
    done = mvdr(*words.split())
    assert done.status == 2 and message in done.err
    assert sorted(path.name for path in Path().iterdir()) == ["g.csv", "in.wav"]
    assert Path("in.wav").read_bytes() == before


def test_one_microphone_is_refused(mvdr):
    wavfile.write("in.wav", RATE, np.zeros(100, np.int16))
    assert "2 to 16 microphones, and has 1" in mvdr("--look=0").err


@pytest.mark.slow
def test_the_hardware_gives_the_models_sound_and_spectrum():
    recording = Recording(heard()[:20, :2], RATE, POSITIONS[:2] / 2, frame=16)
    scene = recording.scene([Look(90)])
    options = {"word": 12, "block": 3, "fold": 64}
    sound, formed = form_sound(Engine("myhdl", **options), recording, scene, [Look(0)])
    modelled_sound, modelled = form_sound(Engine("model", **options), recording, scene, [Look(0)])
    assert sound.any() and np.array_equal(sound, modelled_sound)
    assert np.array_equal(formed.spectrum, modelled.spectrum)
