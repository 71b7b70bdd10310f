"""`mmse` at its ports."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus.packets import SAMPLE, as_floats
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.meanings import PART_NAMES, Form, Meaning
from qrhdl.models.mmse.channels import NO_CHANNEL, Traffic, read_channels, sort_out, whole_channels
from qrhdl.models.mmse.filters import Filters, equalise, make_filters
from qrhdl.models.mmse.parameters import CARRIER_BITS, LARGEST_SIGMA, SIGMA_BITS, SIGMA_FRAC, Kind, MmseParameters
from qrhdl.models.mmse.timing import Schedule
from qrhdl.models.ports import Beats, as_stack, dequantize, flags_of, quantize

# Elements of a channel or a filter in each pass of the model, which keeps its memory bounded.
_CHUNK_ELEMENTS = 1 << 15


@dataclass(frozen=True, kw_only=True)
class MmseModel(MmseParameters):
    """The model of `mmse`. It keeps a filter for each subcarrier, and gives one beat for each vector."""

    name = "mmse"
    _scales_input = True

    def configure(
        self, h: Array, sigma: Array | float, carrier: Array | int | None = None, *, zf: Array | bool = False
    ) -> Beats:
        """Makes the n + 1 beats of each m×n channel: a header, and then its columns.

        H's parts must fit int16, and are rounded. σ is the noise's standard deviation at an antenna, in the same units.
        `sigma`, `carrier` and `zf` are one value, or one for each channel. By default, the subcarriers count from 0.
        """
        stack = as_stack(h, self.m, self.n)
        count = len(stack)
        data = np.zeros((count, 1 + self.n, 2 * self.m), np.int64)
        data[:, 0, :2] = _sigma_fields(_one_each("sigma", sigma, count, "channel"))
        data[:, 1:] = quantize(stack.mT, SAMPLE, is_complex=True)

        kinds = np.full((count, 1 + self.n), Kind.COLUMN)
        kinds[:, 0] = np.where(_one_each("zf", zf, count, "channel"), Kind.ZERO_FORCING, Kind.MMSE)
        carriers = _carrier_numbers(np.arange(count) if carrier is None else carrier, count, "channel")
        user = self.inputs.make_user(kind=kinds.ravel(), carrier=np.repeat(carriers, 1 + self.n))
        return Beats.of(data.reshape(-1, 2 * self.m), last=False, user=user)

    def encode(self, y: Array, carrier: Array | int | None = None, *, last: Array | bool | None = None) -> Beats:
        """Makes one beat of each received vector, whose parts must fit int16, and are rounded.

        `y` is (vectors, m), or (symbols, vectors, m). `carrier` and `last` are one value, or one for each vector. By
        default, the subcarriers of each symbol count from 0, and its last vector has tlast.
        """
        stack = np.array(y, ndmin=3, copy=None)
        if stack.ndim != 3 or stack.shape[-1] != self.m:
            raise InputError(f"this core takes vectors of {self.m} elements, one in each row; not shape {np.shape(y)}")
        symbols, per_symbol, _ = stack.shape
        count = symbols * per_symbol
        place = np.tile(np.arange(per_symbol), symbols)

        data = quantize(stack.reshape(count, self.m), SAMPLE, is_complex=True)
        carriers = _carrier_numbers(place if carrier is None else carrier, count, "vector")
        ends = place == per_symbol - 1 if last is None else _one_each("last", last, count, "vector")
        return Beats.of(data, ends, self.inputs.make_user(kind=Kind.VECTOR, carrier=carriers))

    def decode(self, beats: Beats) -> tuple[Array, Array, Array, Array]:
        """Gives each vector's n symbols, their n linear SINRs, its flags, and its subcarrier's number."""
        symbols = dequantize(beats.data[:, : 2 * self.n], self.format, is_complex=True)
        sinr = as_floats(beats.data[:, 2 * self.n :]).astype(float)
        user = beats.read_user()
        return symbols, sinr, flags_of(user), self.outputs.read_sideband(user, "carrier")

    @cached_property
    def schedule(self) -> Schedule:
        """The clocks of this build's stages."""
        return Schedule(self)

    @property
    def clocks_per_turn(self) -> int:
        return self.fold

    def latency(self, beats: int = 1) -> int:
        """Gives the clocks from taking the first of some vectors to offering the last result, if no filter is due."""
        return (beats - 1) * self.fold + self.schedule.vector_latency

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks that this many vectors take."""
        return beats * self.fold

    @property
    def filter_latency(self) -> int:
        """The most clocks by which a vector is later than `latency` says, as it waits for a channel just before it."""
        return self.schedule.longest_wait

    @property
    def filter_interval(self) -> int:
        """The clocks from one channel to the next, when they come back to back."""
        return self.schedule.launch

    @property
    def _longest_silence(self) -> int:
        # After a reset, the core forgets one subcarrier in a clock.
        return max(self.carriers + self.fold, self.filter_interval + self.filter_latency + self.latency())

    def _predict(self, beats: Beats) -> Prediction:
        """A job takes longer if a channel of its own waits for its launch, or its last vector waits for a filter."""
        starts, stops = self._as_jobs(beats).job_spans()
        least = (stops - starts - 1) * self.fold + self.latency()

        ends_channel = np.zeros(len(beats) + 1, int)
        ends_channel[whole_channels(self, beats).columns[:, -1] + 1] = 1
        channels_before = np.cumsum(ends_channel)
        own_channels = channels_before[stops] - channels_before[starts]
        launch_waits = own_channels * (self.filter_interval - self.fold)

        # Beats come a turn apart at best, so a channel this many beats before a vector cannot delay it.
        reach = self.filter_latency // self.fold
        may_wait = channels_before[stops] > channels_before[np.maximum(stops - 1 - reach, 0)]
        most = least + launch_waits + np.where(may_wait, self.filter_latency, 0)
        return Prediction(self.model(beats), least, most, passes=np.ones_like(least))

    def _heeds_tlast(self, user: Any) -> Any:
        return user % len(Kind) == Kind.VECTOR

    def _meanings(self, answer: Beats) -> list[Meaning]:
        carrier = self.outputs.read_sideband(answer.user[-1:], "carrier")[0]
        places = [f"stream {i} of vector {len(answer) - 1}, on subcarrier {carrier}" for i in range(self.n)]
        symbols = [Meaning(part, Form.FIXED_POINT, place) for place in places for part in PART_NAMES]
        return symbols + [Meaning("SINR", Form.FLOAT32, place) for place in places]

    def _remembered(self, beats: Beats) -> Beats:
        """The latest channel of each subcarrier, any channel that has begun, and the job that has not ended.

        That job's vectors also keep the channels that they used.
        """
        traffic = sort_out(self, beats)
        kinds = self.inputs.read_sideband(beats.user, "kind")
        job_start = np.flatnonzero(self._as_jobs(beats).last).max(initial=-1) + 1

        # From the header that was in force when the job began, everything but the earlier vectors is kept.
        headers = np.flatnonzero(kinds[:job_start] >= Kind.MMSE)
        tail_start = headers[-1] if len(headers) else job_start
        is_kept = np.arange(len(beats)) >= job_start
        is_kept[tail_start:job_start] = kinds[tail_start:job_start] != Kind.VECTOR

        newest_first = np.flatnonzero(traffic.headers < tail_start)[::-1]
        carriers = self.inputs.read_sideband(beats.user[traffic.headers[newest_first]], "carrier")
        _, first_seen = np.unique(carriers, return_index=True)
        in_force = newest_first[first_seen]
        is_kept[traffic.headers[in_force]] = True
        is_kept[traffic.columns[in_force]] = True
        return beats[is_kept]

    def _respond(self, beats: Beats) -> Beats:
        traffic = sort_out(self, beats)
        filters = self._filters(beats, traffic)
        data = np.empty((len(traffic.vectors), len(self.outputs.fields)), np.int64)
        flags = np.empty(len(traffic.vectors), np.uint8)
        for chunk in self._chunks(len(traffic.vectors)):
            y = beats.data[traffic.vectors[chunk]].reshape(-1, self.m, 2)
            own_filters = Filters(*[table[traffic.channel_of_vector[chunk]] for table in filters])
            data[chunk], flags[chunk] = equalise(self, own_filters, y)

        carriers = self.inputs.read_sideband(beats.user[traffic.vectors], "carrier")
        return Beats.of(data, beats.last[traffic.vectors], self.outputs.make_user(carrier=carriers) | flags)

    def _filters(self, beats: Beats, traffic: Traffic) -> Filters:
        """The filter of each channel. After them is one that erases every stream, which is the one at NO_CHANNEL."""
        count = len(traffic.headers)
        assert NO_CHANNEL == -1
        filters = Filters(
            coefficients=np.zeros((count + 1, 2, self.n, self.m), np.int32),
            exponent=np.zeros((count + 1, self.n), np.int64),
            sinr=np.zeros((count + 1, self.n), np.int64),
        )
        for chunk in self._chunks(count):
            channels = read_channels(self, beats, traffic.headers[chunk], traffic.columns[chunk])
            for table, made in zip(filters, make_filters(self, *channels), strict=True):
                table[chunk] = made
        return filters

    def _chunks(self, count: int) -> list[slice]:
        step = _CHUNK_ELEMENTS // (self.m * self.n)
        return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _one_each(name: str, given: Array | float, count: int, thing: str) -> Array:
    """One value for each of `count` things, from one for all or one for each."""
    values = np.ravel(given)
    if len(values) not in (1, count):
        raise InputError(f"{name} has {len(values)} values; give one, or one for each {thing} ({count})")
    return np.broadcast_to(values, count)


def _carrier_numbers(given: Array | int, count: int, thing: str) -> Array:
    carriers = _one_each("carrier", given, count, thing)
    highest = (1 << CARRIER_BITS) - 1
    if carriers.dtype.kind not in "iu" or ((carriers < 0) | (carriers > highest)).any():
        raise InputError(f"a subcarrier's number must be a whole number from 0 to {highest}")
    return carriers.astype(np.int64)


def _sigma_fields(sigma: Array) -> Array:
    """The two signed fields that hold each σ: its fraction, and then its whole part."""
    limit = 1 << (SIGMA_BITS - SIGMA_FRAC)
    if np.iscomplexobj(sigma) or not ((sigma >= 0) & (sigma < limit)).all():
        raise InputError(f"sigma must be real, at least 0 and below {limit}, in the units of the int16 samples")
    raw = np.rint(np.minimum(sigma, LARGEST_SIGMA) * 2.0**SIGMA_FRAC)
    return raw.astype("<u4").view("<i2").reshape(-1, 2)
