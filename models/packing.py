"""Integer fields of any widths as the little-endian bytes of a port, with the first field in the lowest bits."""

from collections.abc import Sequence

import numpy as np

from qrhdl.models.formats import Array, divided_up

# The bits are moved in machine words.
_LIMB_BITS = 64
_LIMB_BYTES = 8


def _limb_count(widths: Sequence[int]) -> int:
    return sum(widths) // _LIMB_BITS + 1


def pack_fields(data: Array, widths: Sequence[int]) -> Array:
    """From `data[beat, field]` to `bytes[beat, byte]`. Each field keeps its low bits, of which it has at most 63."""
    limbs = np.zeros((_limb_count(widths), len(data)), np.uint64)
    low = 0
    for column, width in zip(data.T, widths, strict=True):
        bits = (column & ((1 << width) - 1)).astype(np.uint64)
        limb, offset = divmod(low, _LIMB_BITS)
        limbs[limb] |= bits << offset
        if offset + width > _LIMB_BITS:
            limbs[limb + 1] |= bits >> (_LIMB_BITS - offset)
        low += width
    return np.ascontiguousarray(limbs.T).view(np.uint8)[:, : divided_up(low, 8)]


def unpack_fields(packed: Array, widths: Sequence[int]) -> Array:
    """From `bytes[beat, byte]` to `data[beat, field]`, with every field unsigned."""
    padded = np.zeros((len(packed), _LIMB_BYTES * _limb_count(widths)), np.uint8)
    padded[:, : packed.shape[1]] = packed
    limbs = padded.view(np.uint64).T
    data = np.empty((len(packed), len(widths)), np.int64)
    low = 0
    for index, width in enumerate(widths):
        limb, offset = divmod(low, _LIMB_BITS)
        bits = limbs[limb] >> offset
        if offset + width > _LIMB_BITS:
            bits |= limbs[limb + 1] << (_LIMB_BITS - offset)
        data[:, index] = bits & ((1 << width) - 1)
        low += width
    return data
