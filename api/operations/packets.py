"""The operations on a core with --bus 32, 64 or 128. The host only makes int16 of the data; the core scales it."""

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
from qrhdl.operations.constrained import Adapted
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.solutions import Solved
from qrhdl.rtl.cores import Core
from qrhdl.rtl.cores.beamformer import Beamformer

# Short enough for a bench to hold several.
SNAPSHOTS_PER_PACKET = 100


def uses_packets(engine: Engine) -> bool:
    return str(engine.parameters.get("bus")) in map(str, BUS_WIDTHS)


def refuse(engine: Engine, what: str) -> InputError:
    return InputError(f"--bus {engine.parameters['bus']} has no packet for {what}; use --bus aligned, or no --bus")


def _as_samples(values: Array, axis: int | tuple[int, int] = (1, 2)) -> tuple[Array, Array]:
    """The exponents that fill int16 along an axis, and which of the stack will be rounded. int16 goes as it is."""
    parts = np.stack([values.real, values.imag])
    is_rounded = ((parts != np.rint(parts)) | (parts < SAMPLE.lowest) | (parts > SAMPLE.highest)).any(axis=(0, 2, 3))
    peaks = abs(parts).max(axis=0).max(axis=axis, keepdims=True, initial=0)
    return is_rounded[:, None, None] * exponent_for(peaks, SAMPLE.highest), is_rounded


def prepare_matrices(core: Core, a: Array, b: Array) -> Prepared[tuple[Array, Array, Array]]:
    """The results, their flags and their estimates. For an inverse, `b` has no columns."""
    shell: MatrixPackets = core.shell
    a_exponent, a_is_rounded = _as_samples(a, 1)
    b_exponent, b_is_rounded = _as_samples(b)
    rows = np.concatenate([scaled(a, a_exponent), scaled(b, b_exponent)], axis=2)
    beats = shell.encode(rows)

    def finish(answer: Beats) -> tuple[Array, Array, Array]:
        x, flags = shell.decode(answer)
        estimate = shell.estimates(answer)
        x = x.astype(np.result_type(x, float))
        # The hardware takes its samples for exact. Rounding them moves an inverse by about its own size, in LSB. A
        # solver gives no such size, but the noise that its estimate counts grows by as much as it scales them up.
        if shell.is_inverse:
            rounded = np.hypot(estimate, frobenius(x))
        else:
            is_rounded = np.where(np.arange(shell.columns) < shell.n, a_is_rounded[:, None], b_is_rounded[:, None])
            rounded = estimate * 2.0 ** shell.highest_gains(beats).max(axis=1, initial=0, where=is_rounded)
        # The error may all lie in the row that is scaled back the most.
        shrunk = frobenius(scaled(x, a_exponent.mT - a_exponent.max(axis=2, keepdims=True)))
        rounded = rounded * np.maximum(frobenius(x) / np.maximum(shrunk, TINY), 1)
        x = scaled(x if np.iscomplexobj(rows) else x.real, a_exponent.mT - b_exponent)
        return x, flags, np.where(a_is_rounded | b_is_rounded, rounded, estimate)

    return Prepared(core, beats, finish)


def prepare_streams(engine: Engine, x: Array, s: Array, t: Array, forget: float) -> Prepared[Adapted]:
    core = engine.core(Beamformer, n=x.shape[2], k=len(s))
    shell: BeamPackets = core.shell
    exponents, is_rounded = _as_samples(x)
    settings = shell.configure(s, t, forget)
    packets = []
    for snapshots in scaled(x, exponents):
        parts = np.split(snapshots, range(SNAPSHOTS_PER_PACKET, len(snapshots), SNAPSHOTS_PER_PACKET))
        packets += [settings, *(shell.encode(part, weights=part is parts[-1]) for part in parts)]
    beats = Beats.join(packets)

    def finish(answer: Beats) -> Adapted:
        *per_snapshot, weights, weight_flags = shell.decode(answer)
        residual, estimate, flags = (part.reshape(x.shape[:2]) for part in per_snapshot)
        noise = np.ones(x.shape[:2])
        if is_rounded.any():
            gains = np.concatenate([plan.gains for plan in shell._plans(beats)]).reshape(noise.shape)
            noise = 2.0 ** np.maximum(gains * is_rounded[:, None], 0)
        errors = shell.estimates(answer) * noise[:, -1]
        weights = weights.astype(complex)[:, :, None]
        solved = Solved(
            weights,
            errors[:, None] * frobenius(weights)[:, None],
            weight_flags | flag_bits(errors > LARGEST_TRUSTED_ERROR, False),
        )
        return Adapted(
            scaled(residual.astype(complex), -exponents[:, 0]),
            scaled(estimate * noise, -exponents[:, 0]),
            flags,
            solved,
        )

    return Prepared(core, beats, finish)
