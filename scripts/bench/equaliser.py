"""The equaliser's accuracy against float64, and the speed of its model."""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import qrhdl
from qrhdl.models.formats import Array
from qrhdl.operations.captures import Capture, checked_capture
from qrhdl.operations.equalising import Equalised
from qrhdl.operations.losses import exact_equaliser, exact_symbols, measure_losses
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.bench.qam import Qam
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.stimulus.mimo import noise_for, through_channels

SNRS_DB = (10, 20, 30, 40)
_SYMBOLS = 8
# Errors are rare at a high SNR, so it takes more vectors to count them.
_SYMBOLS_BY_SNR = {10: 8, 20: 8, 30: 16, 40: 64}
_LONGER_WORD = 19
_QAM_POINTS = (16, 64, 256)
# The captures from the air, with the points of each one's constellation.
_UPLINKS = {"qam16_a": 16, "qam16_b": 16, "qpsk": 4}
_MILLION = 1_000_000
_TIMED_CARRIERS = (250, 4000)


def tables(pages: Pages) -> None:
    """Measure the default word's loss and bit errors, on measured and Rayleigh channels and on real captures."""
    channels = channel_sets(pages)
    _losses(pages, channels)
    _bit_errors(pages, channels)
    _uplinks(pages)
    _speed(pages)


def channel_sets(pages: Pages) -> dict[str, Array]:
    """Give stacks of channels of each kind and shape, by their labels."""
    measured = pages.public("channels/wifi_4x4.npy").astype(complex)
    count = len(measured)
    # Neighbours are alike, so the second four antennas come from the other half of the file.
    far_apart = np.roll(measured, count // 2, axis=0)
    rayleigh = gaussian(np.random.default_rng(1), (count, 8, 4), is_complex=True)
    return {
        "Wi-Fi 4×4": measured,
        "Wi-Fi 4×2": measured[:, :, :2],
        "Wi-Fi 8×4": np.concatenate([measured, far_apart], axis=1),
        "Rayleigh 4×4": rayleigh[:, :4],
        "Rayleigh 4×2": rayleigh[:, 4:, :2],
        "Rayleigh 8×4": rayleigh,
    }


def transmit(h: Array, snr_db: float, qam: Qam, symbols: int = _SYMBOLS) -> tuple[Array, Capture]:
    """Send random symbols through the channels. Gives the levels that were sent, and what was received."""
    rng = np.random.default_rng([qam.points, int(snr_db)])
    carriers, _, streams = h.shape
    sent = qam.random_levels(rng, (symbols, carriers, streams))
    noise = noise_for(h, snr_db)
    return sent, checked_capture(h, through_channels(h, qam.symbols(sent), noise, rng), noise)


def _equalised(capture: Capture, is_zero_forcing: bool = False, word: int | None = None) -> Equalised:
    result = qrhdl.mmse(capture.h, capture.y, capture.noise, zf=is_zero_forcing, sim="model", word=word)
    return Equalised(result.x, result.sinr, result.run.flags)


def _in_float64(capture: Capture) -> Array:
    return exact_symbols(exact_equaliser(capture), capture)


def _losses(pages: Pages, channels: dict[str, Array]) -> None:
    rows = []
    for label, h in channels.items():
        for snr_db in SNRS_DB:
            _, capture = transmit(h, snr_db, Qam(256))
            rows.append([label, snr_db, *_mmse_cells(capture), *_zero_forcing_cells(capture)])

    mmse_header = ["Mean loss", "99% lose under", "99% of SINRs within", "Erased"]
    zero_forcing_header = ["ZF: lose over 1 dB", "ZF: erased"]
    pages.table("mmse-loss", ["Channels", "SNR", *mmse_header, *zero_forcing_header], rows)


def _mmse_cells(capture: Capture) -> list[str]:
    losses = measure_losses(capture, _equalised(capture))
    loss_db = losses.loss_db[losses.is_measured]
    sinr_error_db = losses.sinr_error_db[losses.is_measured]
    figures = [loss_db.mean(), np.percentile(loss_db, 99), np.percentile(sinr_error_db, 99)]
    return [*(f"{figure:.4f}" for figure in figures), f"{losses.is_erased.sum():,}"]


def _zero_forcing_cells(capture: Capture) -> list[str]:
    found = _equalised(capture, is_zero_forcing=True)
    losses = measure_losses(capture, found, is_zero_forcing=True)
    is_poor = losses.loss_db[losses.is_measured] > 1
    return [f"{is_poor.mean():.3%}", f"{losses.is_erased.mean():.2%}"]


def _bit_errors(pages: Pages, channels: dict[str, Array]) -> None:
    rows = []
    for label, h in channels.items():
        for points in _QAM_POINTS:
            rows.append([label, f"{points}-QAM", *_bit_error_cells(h, Qam(points))])
    snr_header = [f"{snr_db} dB" for snr_db in SNRS_DB]
    pages.table("mmse-bits", ["Channels", "Symbols", *snr_header, f"The same at {_LONGER_WORD} bits"], rows)


def _bit_error_cells(h: Array, qam: Qam) -> list[str]:
    """Give float64's count of wrong bits at each SNR, with the core's excess; and then a longer word's at the last."""
    cells = []
    for snr_db in SNRS_DB:
        sent, capture = transmit(h, snr_db, qam, _SYMBOLS_BY_SNR[snr_db])
        exact = qam.wrong_bits(sent, _in_float64(capture))
        ours = qam.wrong_bits(sent, _equalised(capture).x)
        cells.append(f"{exact:,} ({ours - exact:+,})")

    longer = qam.wrong_bits(sent, _equalised(capture, word=_LONGER_WORD).x)
    return [*cells, f"({longer - exact:+,})"]


def _uplinks(pages: Pages) -> None:
    rows = []
    for name, points in _UPLINKS.items():
        stored = pages.public(f"uplink/{name}.npz")
        capture = checked_capture(stored["H"], stored["Y"], stored["noise"])
        found = _equalised(capture)

        qam = Qam(points)
        sent = qam.nearest_levels(stored["sent"])
        # This is the phase of each symbol's pilots.
        drift = stored["drift"][:, None, :]
        exact = qam.wrong_symbols(sent, _in_float64(capture) / drift)
        ours = qam.wrong_symbols(sent, found.x / drift)
        worst_loss = measure_losses(capture, found).loss_db.max()
        rows.append([f"`{name}`", f"{found.x.size:,}", exact, ours, f"{worst_loss:.4f}"])
    pages.table("mmse-uplink", ["Capture", "Symbols", "Wrong in float64", "Wrong in the core", "Worst loss, dB"], rows)


def _speed(pages: Pages) -> None:
    rows = []
    for carriers in _TIMED_CARRIERS:
        # A new process has no earlier peak of memory.
        with ProcessPoolExecutor(max_workers=1, mp_context=get_context("spawn")) as pool:
            seconds, megabytes = pool.submit(_time_a_million, carriers).result()
        rows.append([f"{carriers:,}", f"{_MILLION // carriers:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB"])
    pages.table("mmse-model", ["Carriers", "Symbols", "CPU time", "Peak memory of the process"], rows)


def _time_a_million(carriers: int) -> tuple[float, float]:
    """Give the CPU seconds that a million 4×4 vectors take, and the most megabytes that this process has held."""
    rng = np.random.default_rng(1)
    h = gaussian(rng, (carriers, 4, 4), is_complex=True)
    # Drawn as pairs of parts, which needs no second copy.
    y = rng.normal(size=(_MILLION // carriers, carriers, 8)).view(complex)

    started = time.process_time()
    qrhdl.mmse(h, y, noise=0.01, sim="model")
    seconds = time.process_time() - started

    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return seconds, int(kibibytes) * 1024 / 1e6
