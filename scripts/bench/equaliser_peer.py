"""Checks the equaliser's float reference against another's: that of NVIDIA's Sionna."""

from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from qrhdl.models.errors import CheckError, ToolError
from qrhdl.models.formats import Array
from qrhdl.models.mmse.reference import equaliser
from qrhdl.operations.captures import Capture
from qrhdl.scripts.bench.equaliser import SNRS_DB, channel_sets, transmit
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.bench.qam import Qam

# Far above float64's roundings, and far below those of any build.
_LARGEST_DIFFERENCE = 1e-8


def against_sionna(pages: Pages) -> None:
    """Compare the symbols and the SINRs with those of `lmmse_equalizer`, for a vector on each channel and SNR."""
    if not (find_spec("sionna") and find_spec("torch")):
        raise ToolError("this benchmark needs Sionna: install torch, whose CPU build is enough, and then sionna-no-rt")

    rows = []
    for label, h in channel_sets(pages).items():
        captures = [transmit(h, snr_db, Qam(256), symbols=1)[1] for snr_db in SNRS_DB]
        of_symbols, of_sinrs = np.max([_differences(capture) for capture in captures], axis=0)
        if not (of_symbols < _LARGEST_DIFFERENCE and of_sinrs < _LARGEST_DIFFERENCE):
            raise CheckError(f"on {label}, Sionna's symbols differ by {of_symbols:g}, and its SINRs by {of_sinrs:g}")
        rows.append([label, f"{of_symbols:.0e}", f"{of_sinrs:.0e}"])

    header = [f"Against Sionna {version('sionna-no-rt')}", "Largest difference of a symbol", "Of an SINR, relative"]
    pages.table("mmse-sionna", header, rows)


def _differences(capture: Capture) -> tuple[float, float]:
    """Give the largest absolute difference of a symbol, and the largest relative one of an SINR."""
    y = capture.y[0]
    ours = equaliser(capture.h, capture.noise)
    x = (ours.weights @ y[..., None])[..., 0]
    their_x, their_sinr = _by_sionna(capture.h, y, capture.noise)
    return abs(x - their_x).max(), abs(ours.sinr / their_sinr - 1).max()


def _by_sionna(h: Array, y: Array, noise: Array) -> tuple[Array, Array]:
    import torch
    from sionna.phy.mimo import lmmse_equalizer

    antennas = h.shape[1]
    covariance = noise[:, None, None] * np.eye(antennas, dtype=complex)
    x, variance = lmmse_equalizer(torch.tensor(y), torch.tensor(h), torch.tensor(covariance), precision="double")
    return x.numpy(), 1 / variance.numpy()
