"""Writes a scene for the beamformer: eight sensors in a line, a weak signal from 10°, and two jammers."""

import numpy as np

rng = np.random.default_rng(1)
positions = np.arange(8) / 2  # in wavelengths


def steering(degrees):
    return np.exp(2j * np.pi * positions * np.sin(np.radians(degrees)))


def noise(*shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


x = noise(1000, 8)
for degrees, decibels in ((10, 0), (-40, 40), (35, 30)):
    x += 10 ** (decibels / 20) * noise(1000, 1) * steering(degrees)
np.savez("scene.npz", x=x, a=steering(10), positions=positions)
