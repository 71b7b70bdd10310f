"""NumPy arrays as the C headers take them."""

import ctypes

import numpy as np


def pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


def as_int16(values):
    return np.stack([values.real, values.imag], axis=-1).astype(np.int16)
