"""MIMO equalisation: a filter for each subcarrier, applied to all of its vectors."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.operations.captures import Capture, checked_capture, core_for, slices
from qrhdl.operations.engine import Deferred, Dump, Engine, Prepared
from qrhdl.operations.keywords import takes_options_of
from qrhdl.operations.notices import notify
from qrhdl.operations.results import Results
from qrhdl.rtl.cores.mmse import Mmse

# The variance, in LSB², of rounding both parts of a complex value.
_ROUNDING_VARIANCE = 1 / 6


class Equalised(NamedTuple):
    """The symbols `x` (symbols, carriers, n), each stream's linear `sinr` (carriers, n), and each carrier's `flags`."""

    x: Array
    sinr: Array
    flags: Array

    @classmethod
    def blank(cls, capture: Capture) -> "Equalised":
        """Give the arrays for a capture's results, which `note` then fills."""
        carriers, _, n = capture.h.shape
        x = np.empty((len(capture.y), carriers, n), complex)
        return cls(x, np.full((carriers, n), np.inf), np.zeros(carriers, np.uint8))

    def note(self, core: Mmse, answer: Beats, symbols: slice, carriers: slice) -> None:
        """Fill in some symbols on some carriers from their output beats, which come symbol by symbol.

        A carrier has the flags of all its vectors, and a stream the SINR of its worst: 0 if any symbol saturated.
        """
        x, sinr, flags, _ = core.decode(answer)
        shape = self.x[symbols, carriers].shape
        self.x[symbols, carriers] = x.reshape(shape)
        self.sinr[carriers] = np.minimum(self.sinr[carriers], sinr.reshape(shape).min(axis=0))
        self.flags[carriers] |= np.bitwise_or.reduce(flags.reshape(shape[:2]), axis=0)


@takes_options_of(Mmse)
def mmse(
    h: ArrayLike,
    y: ArrayLike,
    noise: ArrayLike,
    *,
    zf: bool = False,
    sim: str = "auto",
    vcd: Dump = None,
    **options: Any,
) -> Results:
    """Estimate the symbols x in y = Hx + noise, by unbiased MMSE or, with `zf`, by zero forcing.

    `h` is (carriers, antennas, streams), and `y` is (symbols, carriers, antennas), in any common units. The symbols
    have unit power. `noise` is the variance N0 at each antenna, in those units squared: one number, or one a carrier.

    Returns (x, sinr): the estimates (symbols, carriers, streams), and the linear SINRs (carriers, streams). An SINR of
    0 marks a stream that a decoder should erase, and its carrier then has a flag in the result's `run.flags`.

    The core's options are keywords, such as word=16. `sim` names the simulator, or "model", and `vcd` a file for its
    waves.
    """
    if not isinstance(zf, bool | np.bool_):
        raise InputError(f"zf must be True or False, not {zf!r}")
    engine = Engine(sim, vcd, **options)
    capture = checked_capture(h, y, noise)
    found = engine.complete(prepare_equalisation(engine, capture, zf))
    return equalised_result(engine, found, np.shape(h), np.shape(y))


def equalised_result(engine: Engine, found: Equalised, h_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> Results:
    """Give what `mmse` returns: the results without any axis that the caller's H or Y lacked."""
    leading = h_shape[:-2]
    streams = h_shape[-1]
    arrays = {"x": found.x.reshape(*y_shape[:-1], streams), "sinr": found.sinr.reshape(*leading, streams)}
    return Results.of(arrays, engine.record(found.flags.reshape(leading)))


def prepare_equalisation(engine: Engine, capture: Capture, is_zero_forcing: bool) -> Prepared[Equalised]:
    """Prepare a capture as a receiver would send it: all the channels, and then a job for each symbol.

    With more carriers than the core keeps, one *band* of them follows another in that way.
    """
    core = core_for(engine, capture)
    bands = slices(len(capture.h), step=core.carriers)
    parts = [capture.of_carriers(band) for band in bands]
    _warn_of_rounding(capture)

    def finish(answer: Beats) -> Equalised:
        found = Equalised.blank(capture)
        start = 0
        for band, part in zip(bands, parts, strict=True):
            for block in part.symbol_blocks():
                stop = start + len(part.y[block]) * len(part.h)
                found.note(core, answer[start:stop], block, band)
                start = stop
        return found

    jobs = Deferred(
        make_beats=lambda: Beats.join([_beats(core, part, is_zero_forcing) for part in parts]),
        model=partial(_modelled, parts, is_zero_forcing),
        job_length=_first_job_turns(core),
    )
    return Prepared(core, jobs, finish)


def _beats(core: Mmse, capture: Capture, is_zero_forcing: bool) -> Beats:
    return Beats.join([capture.channel_beats(core, is_zero_forcing), capture.vector_beats(core)])


def _modelled(bands: list[Capture], is_zero_forcing: bool, core: Mmse) -> Beats:
    """Give the model's answer to the bands' beats. It takes a block of symbols at a time, each after its channels."""
    count = sum(len(band.y) * len(band.h) for band in bands)
    # Every field fits 32 bits, and so does tuser. That halves the largest array of a long run.
    data = np.empty((count, len(core.outputs.fields)), np.int32)
    answer = Beats(data, last=np.empty(count, bool), user=np.empty(count, np.int32))

    start = 0
    for band in bands:
        for block in band.symbol_blocks():
            given = core.model(_beats(core, band.of_symbols(block), is_zero_forcing))
            place = slice(start, start + len(given))
            answer.data[place] = given.data
            answer.last[place] = given.last
            answer.user[place] = given.user
            start = place.stop
    return answer


def _first_job_turns(core: Mmse) -> int:
    """Give the number of vectors that take as long as all the channels and one symbol, to within a channel."""
    channel_clocks = core.carriers * core.filter_interval
    # The symbol's last vector may have to wait for the last filter.
    symbol_clocks = max(core.carriers * core.fold, core.filter_latency)
    return (channel_clocks + symbol_clocks) // core.fold


def _warn_of_rounding(capture: Capture) -> None:
    """Warn if int16 is too coarse for the noise. The core takes its input as exact, so its SINR cannot tell."""
    first = capture.of_symbols(slice(1))
    h = first.scaled_h
    y = first.scaled_y[0]
    is_rounded = (np.rint(h) != h).any(axis=(1, 2)) | (np.rint(y) != y).any(axis=1)

    # An antenna gets the rounding of its own sample, and that of its gain from each stream.
    streams = h.shape[2]
    is_coarse = is_rounded & (capture.scaled_sigma**2 < (1 + streams) * _ROUNDING_VARIANCE)
    if is_coarse.any():
        notify(
            f"on {is_coarse.sum():,} of {len(h):,} carrier(s), rounding H and Y to the core's int16 adds more noise "
            "than N0, so the SINR that it reports there is too high"
        )
