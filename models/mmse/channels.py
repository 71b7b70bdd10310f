"""Which beats make up each channel, and which channel each vector uses."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.models.mmse.parameters import Kind, MmseParameters
from qrhdl.models.ports import Beats

# In place of a channel's number, for a vector that has none.
NO_CHANNEL = -1


class Traffic(NamedTuple):
    """The input since a reset, sorted out. Beats are given by their numbers, and channels are in the order sent.

    A channel counts only if its subcarrier is in range, and all its columns come before the next header.
    """

    # For each channel: its header, and its n columns.
    headers: Array
    columns: Array
    # For each vector: its beat, and the number of its channel or NO_CHANNEL.
    vectors: Array
    channel_of_vector: Array


class Channels(NamedTuple):
    """What some channels' beats say, raw: H as (part, antenna, stream, channel), each σ, and each choice."""

    h: Array
    sigma: Array
    is_zero_forcing: Array


class Places(NamedTuple):
    """For each of some channels, the numbers of its header's beat and of its n columns' beats."""

    headers: Array
    columns: Array


def whole_channels(core: MmseParameters, beats: Beats) -> Places:
    """Finds the headers that get all their columns before the next header, whatever their subcarriers."""
    kinds = core.inputs.read_sideband(beats.user, "kind")
    all_headers = np.flatnonzero(kinds >= Kind.MMSE)
    all_columns = np.flatnonzero(kinds == Kind.COLUMN)

    first_column = np.searchsorted(all_columns, all_headers)
    column_count = np.diff(first_column, append=len(all_columns))
    is_whole = column_count >= core.n
    return Places(all_headers[is_whole], all_columns[first_column[is_whole, None] + np.arange(core.n)])


def sort_out(core: MmseParameters, beats: Beats) -> Traffic:
    """Finds the channels among the beats since a reset, and gives each vector the last one for its subcarrier."""
    kinds = core.inputs.read_sideband(beats.user, "kind")
    carriers = core.inputs.read_sideband(beats.user, "carrier")
    whole = whole_channels(core, beats)
    is_in_range = carriers[whole.headers] < core.carriers
    headers = whole.headers[is_in_range]
    columns = whole.columns[is_in_range]

    vectors = np.flatnonzero(kinds == Kind.VECTOR)
    latest = _latest_before(carriers[headers], columns[:, -1], carriers[vectors], vectors, len(beats))
    return Traffic(headers, columns, vectors, latest)


def _latest_before(carriers: Array, ends: Array, vector_carriers: Array, vectors: Array, beat_count: int) -> Array:
    """For each vector, the number of the last channel that has its subcarrier and ends before it, or NO_CHANNEL."""
    if not len(carriers):
        return np.full(len(vectors), NO_CHANNEL)
    # These keys sort by subcarrier, and then by time.
    keys = carriers * beat_count + ends
    order = np.argsort(keys)
    earlier_keys = np.searchsorted(keys[order], vector_carriers * beat_count + vectors)
    candidate = order[earlier_keys - 1]
    is_own = (earlier_keys > 0) & (carriers[candidate] == vector_carriers)
    return np.where(is_own, candidate, NO_CHANNEL)


def read_channels(core: MmseParameters, beats: Beats, headers: Array, columns: Array) -> Channels:
    """Reads the channels that have these beats as their headers and columns."""
    h = beats.data[columns].reshape(len(headers), core.n, core.m, 2).T
    halves = beats.data[headers, :2] & ((1 << SAMPLE.word) - 1)
    sigma = halves[:, 0] | (halves[:, 1] << SAMPLE.word)
    kinds = core.inputs.read_sideband(beats.user[headers], "kind")
    return Channels(np.ascontiguousarray(h), sigma, kinds == Kind.ZERO_FORCING)
