"""What the equaliser loses against float64, for summaries and for choosing a word. Nothing here goes into a result."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mmse import reference
from qrhdl.operations.captures import Capture
from qrhdl.operations.equalising import Equalised


class Losses(NamedTuple):
    """The core's streams beside those of float64. Each array is (carriers, streams)."""

    sinr: Array
    exact_sinr: Array
    # The mean, over the symbols, of |x - exact x|² and of |exact x|².
    error_power: Array
    exact_power: Array

    @property
    def is_erased(self) -> Array:
        """Whether the core gave up each stream."""
        return self.sinr == 0

    @property
    def is_missed(self) -> Array:
        """Whether it gave up a stream that float64 recovers, which one that is switched off is not."""
        return self.is_erased & (self.exact_sinr > 0)

    @property
    def is_measured(self) -> Array:
        """Whether each stream has a loss: it must be kept, and have some noise to compare its error with."""
        return ~self.is_erased & (self.exact_sinr > 0) & np.isfinite(self.exact_sinr)

    @property
    def loss_db(self) -> Array:
        """How far the core's error, as more noise, lowers each exact SINR. It is 0 for a stream that has no loss."""
        exact_sinr = np.where(self.is_measured, self.exact_sinr, 0)
        return decibels(1 + exact_sinr * self.error_power)

    @property
    def sinr_error_db(self) -> Array:
        """How far each reported SINR is from the exact one, either way. It is 0 for a stream that has no loss."""
        ratio = np.divide(self.sinr, self.exact_sinr, out=np.ones_like(self.sinr), where=self.is_measured)
        return abs(decibels(ratio))


def decibels(ratio: Array) -> Array:
    """Give ratios of powers in decibels."""
    return 10 * np.log10(ratio)


def exact_equaliser(capture: Capture, is_zero_forcing: bool = False) -> reference.Equaliser:
    """Give float64's equaliser for the values as they were given. Its weights are for Y in the core's units."""
    return reference.equaliser(capture.scaled_h, capture.scaled_sigma**2, is_zero_forcing)


def exact_symbols(exact: reference.Equaliser, capture: Capture) -> Array:
    """Apply `exact_equaliser` to a capture's vectors, and give (symbols, carriers, streams)."""
    by_carrier = capture.scaled_y.swapaxes(0, 1) @ exact.weights.mT
    return by_carrier.swapaxes(0, 1)


def measure_losses(capture: Capture, found: Equalised, is_zero_forcing: bool = False) -> Losses:
    """Compare the symbols that came out with float64's. So every rounding counts, even that of the input to int16."""
    exact = exact_equaliser(capture, is_zero_forcing)
    error_energy = np.zeros(found.sinr.shape)
    exact_energy = np.zeros(found.sinr.shape)
    for block in capture.symbol_blocks():
        x = exact_symbols(exact, capture.of_symbols(block))
        error_energy += np.sum(abs(found.x[block] - x) ** 2, axis=0)
        exact_energy += np.sum(abs(x) ** 2, axis=0)

    symbols = len(capture.y)
    return Losses(found.sinr, exact.sinr, error_energy / symbols, exact_energy / symbols)
