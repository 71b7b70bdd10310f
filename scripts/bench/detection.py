"""What each word length costs in bit error rate, for linear detection of 4×4 16-QAM."""

from collections.abc import Callable

import numpy as np

import qrhdl
from qrhdl.models.formats import Array
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.reporting import plots
from qrhdl.verif.stimulus.matrices import gaussian

WORDS = (12, 14, 16, 18)
SNRS_DB = (20, 30, 40, 50)
TABLE_SNR_DB = 40
VECTORS_PER_CHANNEL = 4
LEVELS = np.array([-3, -1, 1, 3]) / np.sqrt(10)
GRAY = np.array([0, 1, 3, 2])

# (channels, received, noise power, word or None for float64) -> estimated symbols
Detector = Callable[[Array, Array, float, int | None], Array]


def _zf_by_mgs(h: Array, y: Array, _noise: float, word: int | None) -> Array:
    return (qrhdl.inv(h, word=word, sim="model") if word else np.linalg.inv(h)) @ y


def _zf_by_givens(h: Array, y: Array, _noise: float, word: int | None) -> Array:
    return qrhdl.solve(h, y, word=word, sim="model") if word else np.linalg.solve(h, y)


def _mmse_by_givens(h: Array, y: Array, noise: float, word: int | None) -> Array:
    exact = np.linalg.solve(h.mT.conj() @ h + noise * np.eye(4), h.mT.conj())
    bias = np.diagonal(exact @ h, axis1=1, axis2=2).real[..., None]
    return (qrhdl.solve(h, y, ridge=noise, word=word, sim="model") if word else exact @ y) / bias


DETECTORS: dict[str, Detector] = {
    "ZF, MGS inverse": _zf_by_mgs,
    "ZF, Givens": _zf_by_givens,
    "MMSE, Givens": _mmse_by_givens,
}


def _error_rate(h: Array, detector: Detector, snr_db: float, word: int | None) -> float:
    """Every word length sees the same symbols and noise. Flagged results are detected as they come."""
    rng = np.random.default_rng(2)
    noise = 4 / 10 ** (snr_db / 10)
    sent = rng.integers(4, size=(2, len(h), 4, VECTORS_PER_CHANNEL))
    y = h @ (LEVELS[sent[0]] + 1j * LEVELS[sent[1]]) + np.sqrt(noise / 2) * gaussian(
        rng, sent[0].shape, is_complex=True
    )
    x = np.asarray(detector(h, y, noise, word))
    decided = np.digitize([x.real, x.imag], (LEVELS[1:] + LEVELS[:-1]) / 2)
    return float(np.bitwise_count(GRAY[sent] ^ GRAY[decided]).mean() / 2)


def error_rates(pages: Pages) -> None:
    measured = pages.public("channels/wifi_4x4.npy").astype(complex)
    channels = {"Rayleigh": gaussian(np.random.default_rng(1), measured.shape, is_complex=True), "Measured": measured}
    figure = plots.new_figure(10, 5.5)
    rows = []
    for panels, (kind, h) in zip(figure.subplots(2, 3, sharex=True, sharey=True), channels.items(), strict=True):
        h = h / np.sqrt(np.mean(abs(h) ** 2, axis=(1, 2), keepdims=True))
        for axes, (name, detector) in zip(panels, DETECTORS.items(), strict=True):
            curves = {word: [_error_rate(h, detector, snr, word) for snr in SNRS_DB] for word in (*WORDS, None)}
            for word, rates in curves.items():
                axes.semilogy(
                    SNRS_DB,
                    [rate or np.nan for rate in rates],
                    ".-" if word else "k:",
                    label=f"{word} bits" if word else "float64",
                )
            axes.set(title=f"{kind}: {name}", xlabel="SNR per receiver, dB", ylabel="bit error rate")
            axes.label_outer()
            rows.append([kind, name, *(f"{rates[SNRS_DB.index(TABLE_SNR_DB)]:.1e}" for rates in curves.values())])
    figure.axes[0].legend()
    plots.save(figure, pages.picture("detection.png"))
    pages.table("detection", ["Channels", "Detector", *(f"{word}/{word - 6}" for word in WORDS), "float64"], rows)
