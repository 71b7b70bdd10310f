"""Writes a recording for `mvdr`: four microphones on a square of 10 cm, a talker at 30°, and a louder one at -100°."""

import numpy as np
from scipy.io import wavfile

rng = np.random.default_rng(1)
rate = 16_000
times = np.arange(2 * rate) / rate
positions = 0.05 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])  # x and y, in metres


def talker(syllables_per_second):
    """Noise that falls with frequency, and that swells and fades as speech does."""
    spectrum = np.fft.rfft(rng.normal(size=len(times)))
    hertz = np.fft.rfftfreq(len(times), 1 / rate)
    voice = np.fft.irfft(spectrum * hertz / (500**2 + hertz**2))
    return voice / voice.std() * np.sin(np.pi * syllables_per_second * times) ** 2


def heard(voice, azimuth):
    """What the microphones hear of a far source. Those that are nearer to it hear it earlier."""
    direction = [np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))]
    seconds_early = positions @ direction / 343
    hertz = np.fft.rfftfreq(len(times), 1 / rate)
    spectra = np.fft.rfft(voice)[:, None] * np.exp(2j * np.pi * np.outer(hertz, seconds_early))
    return np.fft.irfft(spectra, axis=0)


wanted = 0.05 * talker(4)
other = 0.1 * talker(3)
sound = heard(wanted, 30) + heard(other, -100) + 0.0003 * rng.normal(size=(len(times), 4))
wavfile.write("talkers.wav", rate, np.rint(32_768 * sound).astype(np.int16))
wavfile.write("wanted.wav", rate, wanted.astype(np.float32))
np.savetxt("microphones.csv", positions, delimiter=",", fmt="%g")
