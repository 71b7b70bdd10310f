"""The bit-true output of `mvdr`: each snapshot's beams, and the weights and powers of the blocks that ask for them."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mvdr.formats import Formats
from qrhdl.models.mvdr.parameters import Holds, MvdrParameters
from qrhdl.models.mvdr.solver import Solved
from qrhdl.models.mvdr.verdict import is_singular
from qrhdl.models.ports import FLAG_BITS, Beats, flag_bits


class Blocks(NamedTuple):
    """What is known of each block beside its weights."""

    # The exponent of its loaded triangle, and whether a diagonal was too small to trust before the loading.
    exponent: Array
    lacks_rank: Array
    # The bit length of its window, and whether the triangle saturated.
    window_bits: Array
    overflow: Array
    asks_weights: Array


def power_offset(formats: Formats) -> int:
    """Gives the constant part of a power's exponent.

    The rest is twice the exponents of the least diagonal and of the triangle, less the bit length of ‖z‖².
    """
    # The solver's z is the true one times 2**(frac + the least exponent - 1), for a triangle in its own LSB.
    return 2 * (formats.frac - 1 - formats.input_shift) - formats.inverse_frac


def _beams(weights: Array, x: Array) -> Array:
    """Gives the exact wᴴx, (snapshot, beam, 2), for each snapshot's weights, (snapshot, beam, n, 2)."""
    real = np.einsum("sbkp,skp->sb", weights, x)
    turned = np.stack([x[..., 1], -x[..., 0]], axis=-1)
    imaginary = np.einsum("sbkp,skp->sb", weights, turned)
    return np.stack([real, imaginary], axis=-1)


def form(core: MvdrParameters, solved: Solved, blocks: Blocks, x: Array, owners: Array) -> Beats:
    """Gives the output of some blocks. `x` is their snapshots, (snapshot, n, 2), and `owners` says whose each is.

    The output is rows, with a beat for each beam: one for each snapshot, then one for each sensor's weights, and then
    one for the powers.
    """
    least_exponent = solved.least_exponent[:, None]
    window_bits = blocks.window_bits[:, None]
    singular = is_singular(
        core.formats, core.n, least_exponent, blocks.lacks_rank[:, None], window_bits, solved.norm_bits
    )
    flags = flag_bits(singular, solved.overflow | blocks.overflow[:, None])
    weight_exponent = -(solved.norm_bits >> 1)
    power_exponent = 2 * (least_exponent + blocks.exponent[:, None]) - solved.norm_bits + power_offset(core.formats)

    asking = np.flatnonzero(blocks.asks_weights)
    weight_owners = np.repeat(asking, core.n)
    weights = solved.weights[asking].swapaxes(1, 2).reshape(-1, core.beams, 2)
    powers = solved.norm_inverse[asking, :, None] * [1, 0]

    row_owners = np.concatenate([owners, weight_owners, asking])
    holds = np.repeat(list(Holds), [len(owners), len(weight_owners), len(asking)])[:, None]
    values = np.concatenate([_beams(solved.weights[owners], x), weights, powers])
    exponents = np.where(holds == Holds.POWER, power_exponent[row_owners], weight_exponent[row_owners])
    user = flags[row_owners] | (holds << FLAG_BITS)
    last = (holds == Holds.POWER) & (np.arange(core.beams) == core.beams - 1)

    order = np.argsort(row_owners, kind="stable")
    data = np.concatenate([values, exponents[..., None]], axis=-1)[order]
    return Beats.of(data.reshape(-1, data.shape[-1]), last[order].ravel(), user[order].ravel())
