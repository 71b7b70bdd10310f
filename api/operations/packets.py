"""The operations on a core with --bus 32, 64 or 128. The host only makes int16 of the data; the core scales it.

Data that is int16 already goes as it is. Other data is scaled to fill int16, and rounded. The hardware takes its
samples for exact, so the host adds that rounding to the estimates.
"""

from collections.abc import Sequence

import numpy as np

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.models.norms import TINY, frobenius
from qrhdl.models.options import BUS_WIDTHS
from qrhdl.models.ports import Beats, flag_bits
from qrhdl.models.powers import exponent_for, scaled
from qrhdl.operations.adapting import Adapted
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.results import Estimated
from qrhdl.operations.solutions import Solved
from qrhdl.rtl.cores import Core
from qrhdl.rtl.cores.beamformer import Beamformer

# Short enough for a bench to hold several.
SNAPSHOTS_PER_PACKET = 100
JOBS_PER_BATCH = 16


def uses_packets(engine: Engine) -> bool:
    """Say whether the caller asked for a bus with packets. Its width may be a number or a string."""
    bus = str(engine.parameters.get("bus"))
    return any(bus == str(width) for width in BUS_WIDTHS)


def refuse_in_packets(engine: Engine, what: str) -> None:
    """If the caller asked for packets, raise the error that they cannot carry `what`."""
    if uses_packets(engine):
        bus = engine.parameters["bus"]
        raise InputError(f"--bus {bus} has no packet for {what}; use --bus aligned, or no --bus")


def _sample_exponents(values: Array, axis: int | tuple[int, int]) -> tuple[Array, Array]:
    """Give the exponents that make a stack fill int16, and for each problem whether it will be rounded.

    With axis=1 each column has its own exponent, and with axis=(1, 2) each problem has one. They are zero for a
    problem that is int16 already.
    """
    # The axes are (part, problem, row, column).
    parts = np.stack([values.real, values.imag])
    is_sample = (parts == np.rint(parts)) & (parts >= SAMPLE.lowest) & (parts <= SAMPLE.highest)
    is_rounded = ~is_sample.all(axis=(0, 2, 3))

    larger_parts = abs(parts).max(axis=0)
    peaks = larger_parts.max(axis=axis, keepdims=True, initial=0)
    filling_exponent = exponent_for(peaks, SAMPLE.highest)
    return np.where(is_rounded[:, None, None], filling_exponent, 0), is_rounded


def prepare_matrices(core: Core, a: Array, b: Array) -> Prepared[Estimated]:
    """Prepare a job for each [A B] of two stacks in the caller's units. For an inverse, `b` has no columns."""
    shell: MatrixPackets = core.shell
    a_exponent, a_is_rounded = _sample_exponents(a, axis=1)
    b_exponent, b_is_rounded = _sample_exponents(b, axis=(1, 2))
    samples = np.concatenate([scaled(a, a_exponent), scaled(b, b_exponent)], axis=2)
    beats = shell.encode(samples).cut_into(JOBS_PER_BATCH * shell.typical_beats)

    def finish(answer: Beats) -> Estimated:
        x, flags = shell.decode(answer)
        # Single precision has too little range for the caller's units.
        x = x.astype(np.result_type(x, float))
        estimate = shell.estimates(answer)

        if shell.is_inverse:
            # Rounding the samples adds a relative error of about ‖X‖, with X in the samples' units.
            with_rounding = np.hypot(estimate, frobenius(x))
        else:
            # A solver gives no such size, but the noise that its estimate counts grows by as much as it scales
            # the samples up.
            with_rounding = estimate * 2.0 ** _gain_bits_of_rounded(shell, beats, a_is_rounded, b_is_rounded)
        with_rounding = with_rounding * _magnification(x, a_exponent.mT)
        estimate = np.where(a_is_rounded | b_is_rounded, with_rounding, estimate)

        if not np.iscomplexobj(samples):
            x = x.real
        return Estimated(scaled(x, a_exponent.mT - b_exponent), flags, estimate)

    return Prepared(core, beats, finish)


def _gain_bits_of_rounded(shell: MatrixPackets, beats: Beats, a_is_rounded: Array, b_is_rounded: Array) -> Array:
    """For each problem, give the most bits by which the core scales up a column of [A B] that the host has rounded."""
    is_column_of_a = np.arange(shell.columns) < shell.n
    is_rounded = np.where(is_column_of_a, a_is_rounded[:, None], b_is_rounded[:, None])
    return shell.highest_gains(beats).max(axis=1, initial=0, where=is_rounded)


def _magnification(x: Array, row_exponent: Array) -> Array:
    """For each of a stack, give the factor by which scaling its rows can raise its relative error.

    The error may all lie in the row that is scaled up the most, while the rest of x shrinks beside that row.
    """
    relative_exponent = row_exponent - row_exponent.max(axis=1, keepdims=True)
    shrunk_size = frobenius(scaled(x, relative_exponent))
    ratio = frobenius(x) / np.maximum(shrunk_size, TINY)
    return np.maximum(ratio, 1)


def prepare_streams(
    engine: Engine, x: Array, constraints: Sequence[tuple[Array, Array]], forget: float, hold_gain: bool
) -> Prepared[Adapted]:
    """Prepare the beamformer's packets for `x`, (problem, snapshot, sensor), with each problem's S and T of Sw = T.

    They may be in any units, which the result keeps. The scale of the samples shows only in the residuals.
    """
    count, snapshot_count, n = x.shape
    first_s, _ = constraints[0]
    core = engine.core(Beamformer, n=n, k=len(first_s))
    shell: BeamPackets = core.shell
    exponent, is_rounded = _sample_exponents(x, axis=(1, 2))

    packets = []
    for samples, (s, t) in zip(scaled(x, exponent), constraints, strict=True):
        packets.append(shell._configure(s, t, forget, hold_gain))
        packets += _snapshot_packets(shell, samples)
    beats = Beats.join(packets)

    def finish(answer: Beats) -> Adapted:
        residual, estimate, flags, weights, weight_flags = shell.decode(answer)
        shape = (count, snapshot_count)
        gains = 2.0 ** np.concatenate([plan.gains for plan in shell._plans(beats)]).reshape(shape)
        # The core counts its own rounding. The host's is larger by as much as the core scales the samples up.
        noise_gain = np.where(is_rounded[:, None], np.maximum(gains, 1), 1)
        lsb = scaled(noise_gain / gains, -exponent[:, 0])
        residual = scaled(residual.reshape(shape).astype(complex), -exponent[:, 0])
        estimate = scaled(estimate.reshape(shape) * noise_gain, -exponent[:, 0])
        # A long word can be finer than the float32 in which a residual leaves.
        estimate = np.maximum(estimate, float(np.finfo(np.float32).eps) * abs(residual))

        weights = weights.astype(complex)[:, :, None]
        # The weights' estimate already allows for 3 + n/2 roundings of each element, and the host's is only one.
        weight_noise_gain = np.maximum(noise_gain[:, -1] / np.sqrt(3 + n / 2), 1)
        relative_errors = shell.estimates(answer) * weight_noise_gain
        errors = relative_errors * frobenius(weights)
        is_untrusted = relative_errors > LARGEST_TRUSTED_ERROR
        weight_flags = weight_flags | flag_bits(singular=is_untrusted, overflow=False)
        return Adapted(residual, estimate, flags.reshape(shape), Solved(weights, errors[:, None], weight_flags), lsb)

    return Prepared(core, beats, finish)


def _snapshot_packets(shell: BeamPackets, samples: Array) -> list[Beats]:
    """Cut one problem's samples, (snapshot, sensor), into packets. The last one asks for the weights."""
    packets = []
    for start in range(0, len(samples), SNAPSHOTS_PER_PACKET):
        stop = start + SNAPSHOTS_PER_PACKET
        is_last = stop >= len(samples)
        packets.append(shell.encode(samples[start:stop], weights=is_last))
    return packets
