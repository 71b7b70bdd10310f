"""What each word length costs in bit error rate, for linear detection of 4×4 16-QAM.

The receiver sees y = Hx + noise, and estimates the symbols x by zero forcing (ZF) or for the minimum mean square error
(MMSE).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import qrhdl
from qrhdl.models.formats import Array
from qrhdl.scripts.bench.columns import default_format
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.bench.qam import Qam
from qrhdl.scripts.reporting import plots
from qrhdl.verif.stimulus.matrices import gaussian

WORDS = (12, 14, 16, 18)
# Stands in the place of a word length, for the same detector in NumPy.
FLOAT64 = None
SNRS_DB = (20, 30, 40, 50)
TABLE_SNR_DB = 40
STREAMS = 4
VECTORS_PER_CHANNEL = 4
QAM = Qam(16)
BITS_PER_LEVEL = 2

# It takes the channels, the received vectors, the noise power and the word length, and gives the estimated symbols.
Detector = Callable[[Array, Array, float, int | None], Array]
# For each word length, the bit error rate at each of SNRS_DB.
Curves = dict[int | None, list[float]]


def _zf_by_mgs(h: Array, y: Array, _noise_power: float, word: int | None) -> Array:
    if word is FLOAT64:
        return np.linalg.inv(h) @ y
    return qrhdl.inv(h, word=word, sim="model") @ y


def _zf_by_givens(h: Array, y: Array, _noise_power: float, word: int | None) -> Array:
    if word is FLOAT64:
        return np.linalg.solve(h, y)
    return qrhdl.solve(h, y, word=word, sim="model")


def _mmse_by_givens(h: Array, y: Array, noise_power: float, word: int | None) -> Array:
    h_hermitian = h.mT.conj()
    exact_filter = np.linalg.solve(h_hermitian @ h + noise_power * np.eye(STREAMS), h_hermitian)
    # MMSE shrinks each stream by this gain, which must be undone before the levels are decided.
    gain = np.diagonal(exact_filter @ h, axis1=1, axis2=2).real[..., None]
    if word is FLOAT64:
        return exact_filter @ y / gain
    return qrhdl.solve(h, y, ridge=noise_power, word=word, sim="model") / gain


DETECTORS: dict[str, Detector] = {
    "ZF, MGS inverse": _zf_by_mgs,
    "ZF, Givens": _zf_by_givens,
    "MMSE, Givens": _mmse_by_givens,
}


def error_rates(pages: Pages) -> None:
    """Measure the uncoded bit error rate of each detector and word length, on Rayleigh and on measured channels.

    Random symbols go through each channel with noise, and the bit-true models detect them. The plot has every SNR, and
    the table one.
    """
    measured = pages.public("channels/wifi_4x4.npy").astype(complex)
    rayleigh = gaussian(np.random.default_rng(1), measured.shape, is_complex=True)
    channels = {"Rayleigh": _at_unit_power(rayleigh), "Measured": _at_unit_power(measured)}

    figure = plots.new_figure(10, 5.5)
    panels = figure.subplots(len(channels), len(DETECTORS), sharex=True, sharey=True)
    table_point = SNRS_DB.index(TABLE_SNR_DB)
    rows = []
    for row_of_panels, (kind, h) in zip(panels, channels.items(), strict=True):
        for axes, (name, detector) in zip(row_of_panels, DETECTORS.items(), strict=True):
            curves = _curves(h, detector)
            _plot(axes, f"{kind}: {name}", curves)
            cells = [f"{rates[table_point]:.1e}" for rates in curves.values()]
            rows.append([kind, name, *cells])

    figure.axes[0].legend()
    plots.save(figure, pages.picture("detection.png"))
    formats = [default_format(word) for word in WORDS]
    pages.table("detection", ["Channels", "Detector", *formats, "float64"], rows)


def _at_unit_power(h: Array) -> Array:
    """Scale each channel so that its elements have a mean power of 1."""
    mean_power = np.mean(abs(h) ** 2, axis=(1, 2), keepdims=True)
    return h / np.sqrt(mean_power)


def _curves(h: Array, detector: Detector) -> Curves:
    curves: Curves = {}
    for word in (*WORDS, FLOAT64):
        curves[word] = [_error_rate(h, detector, snr_db, word) for snr_db in SNRS_DB]
    return curves


def _error_rate(h: Array, detector: Detector, snr_db: float, word: int | None) -> float:
    """Give the share of the bits that are detected wrongly. A flagged result is detected like any other."""
    # Every detector and word length sees the same symbols and noise.
    rng = np.random.default_rng(2)
    shape = (len(h), STREAMS, VECTORS_PER_CHANNEL)
    sent = QAM.random_levels(rng, shape)
    symbols = QAM.symbols(sent)

    # Each receiver gets unit power from every stream. Half of the noise is in I, and half in Q.
    noise_power = STREAMS / 10 ** (snr_db / 10)
    noise = np.sqrt(noise_power / 2) * gaussian(rng, shape, is_complex=True)
    received = h @ symbols + noise

    estimates = np.asarray(detector(h, received, noise_power, word))
    return QAM.wrong_bits(sent, estimates) / (sent.size * BITS_PER_LEVEL)


def _plot(axes: Any, title: str, curves: Curves) -> None:
    for word, rates in curves.items():
        # A point with no errors has no place on a log axis.
        points = [rate if rate > 0 else np.nan for rate in rates]
        if word is FLOAT64:
            axes.semilogy(SNRS_DB, points, "k:", label="float64")
        else:
            axes.semilogy(SNRS_DB, points, ".-", label=f"{word} bits")
    axes.set(title=title, xlabel="SNR per receiver, dB", ylabel="bit error rate")
    axes.label_outer()
