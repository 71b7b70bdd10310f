"""Small cores that put one unit on the ports, so that the simulators can test it alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Format
from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.models.mgs.logarithm import LogNumbers
from qrhdl.models.options import PRESET, Option, Topic
from qrhdl.models.ports import FLAGS, Beats, Field, Stream, fields
from qrhdl.rtl.compiler import net
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.cores import Core
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.mgs.logarithm import LogNumber, exp, log
from qrhdl.rtl.mgs.ring import Ring
from qrhdl.verif.checks.timing import check_throughput
from qrhdl.verif.scoreboard import QUICK_CHECKS
from qrhdl.verif.sim.script import Script, Sink

# These cores have no description, and so no steady job.
PROBE_CHECKS = [check for check in QUICK_CHECKS if check is not check_throughput]


class OneClock(Core):
    def latency(self, beats=1):
        return 1

    def interval(self, beats=1):
        return 1


def registered(incoming, m_ready, results):
    outlet = Outlet()
    valid = net.register("valid", incoming.valid, enable=outlet.advance, reset=True)
    data = net.register("held", [value.at(0) for value in results], enable=outlet.advance)
    return outlet.advance, outlet.connect(Beat(valid, data), m_ready)


def _clamp(value, bits):
    return max(min(value, 2 ** (bits - 1) - 1), -(2 ** (bits - 1)))


# Each is (the formula, Python's answer), for words of w bits. Several are known to convert wrongly when
# written directly in MyHDL.
OPERATIONS = {
    "sum": (lambda a, b, w: a + b, lambda a, b, w: a + b),
    "half_sum": (lambda a, b, w: (a + b).at(1).floor(0), lambda a, b, w: (a + b) >> 1),
    "difference": (lambda a, b, w: a - b, lambda a, b, w: a - b),
    "negative": (lambda a, b, w: -a, lambda a, b, w: -a),
    "from_constant": (lambda a, b, w: 5 - a, lambda a, b, w: 5 - a),
    "product": (lambda a, b, w: a * b, lambda a, b, w: a * b),
    "by_constant": (lambda a, b, w: a * net.Value.constant(-3), lambda a, b, w: -3 * a),
    "rounded": (lambda a, b, w: (a * b).at(w - 1).rounded(0), lambda a, b, w: (a * b + 2 ** (w - 2)) >> (w - 1)),
    "large_constant": (lambda a, b, w: a * b + 2**40, lambda a, b, w: a * b + 2**40),
    "saturated": (lambda a, b, w: net.saturate(a + b, Format(w, 0))[0], lambda a, b, w: _clamp(a + b, w)),
    "wide_saturated": (lambda a, b, w: net.saturate(a * b, Format(w + 9, 0))[0], lambda a, b, w: _clamp(a * b, w + 9)),
    "clamped": (
        lambda a, b, w: net.as_number(net.saturate(a - b, Format(w, 0))[1]),
        lambda a, b, w: _clamp(a - b, w) != a - b,
    ),
    "sum_above": (lambda a, b, w: net.as_number(a + b > a), lambda a, b, w: b > 0),
    "above_large": (lambda a, b, w: net.as_number(a * b >= -(2**33)), lambda a, b, w: a * b >= -(2**33)),
    "equal": (lambda a, b, w: net.as_number(a.equals(b) ^ a.negative), lambda a, b, w: (a == b) ^ (a < 0)),
    "larger": (lambda a, b, w: net.maximum(a, b.bits(5)), lambda a, b, w: max(a, b % 32)),
    "complement": (lambda a, b, w: ~a + b, lambda a, b, w: ~a + b),
    "left": (lambda a, b, w: a << b.bits(4), lambda a, b, w: a << b % 16),
    "right": (lambda a, b, w: a >> b.bits(6), lambda a, b, w: a >> b % 64),
    "sign": (lambda a, b, w: a.at(w + 3).floor(0), lambda a, b, w: -(a < 0)),
    "wrapped": (lambda a, b, w: a.wrapped(7), lambda a, b, w: (a + 64) % 128 - 64),
    "either": (lambda a, b, w: a.bits(w) | b.bits(3), lambda a, b, w: a % 2**w | b % 8),
    "length": (lambda a, b, w: net.bit_length((a * b).bits(2 * w)), lambda a, b, w: (a * b % 4**w).bit_length()),
    "table": (
        lambda a, b, w: b + net.rom(a.bits(2), [-(2**45), 7, 2**33, -1]),
        lambda a, b, w: b + [-(2**45), 7, 2**33, -1][a % 4],
    ),
    "selected": (lambda a, b, w: net.select(a.bits(1), [b, -b]), lambda a, b, w: -b if a % 2 else b),
}
RESULT_WORDS = 6


def _calculator(core, incoming, m_ready):
    a, b = (value.at(0) for value in incoming.data)
    results = [formula(a, b, core.word) for formula, _ in OPERATIONS.values()]
    words = [value.bits(core.word * (i + 1), core.word * i) for value in results for i in range(RESULT_WORDS)]
    return registered(incoming, m_ready, words)


@dataclass(frozen=True, kw_only=True)
class Calculator(OneClock):
    name = "calculator"
    _circuit = _calculator

    @property
    def inputs(self):
        return Stream(self.word, fields("ab", 0))

    @property
    def outputs(self):
        words = [Field(f"{name}_{i}", 0, signed=False) for name in OPERATIONS for i in range(RESULT_WORDS)]
        return Stream(self.word, tuple(words), sideband=FLAGS)

    def _respond(self, beats):
        results = [[int(answer(a, b, self.word)) for _, answer in OPERATIONS.values()] for a, b in beats.data.tolist()]
        mask = 2**self.word - 1
        return Beats.of(
            [[value >> self.word * i & mask for value in row for i in range(RESULT_WORDS)] for row in results]
        )


def _log_and_exp(core, incoming, m_ready):
    tables = core.array.arithmetic
    x = incoming.data[0].wrapped(16).at(10)
    logarithm = log(tables, Ring(()), x)
    power = LogNumber(incoming.data[1].negative, incoming.data[1].equals(0), x.at(12))
    term, overflow = exp(tables, power, core.array.term)
    flags = [net.as_number(bit) for bit in (logarithm.neg, logarithm.zero, overflow)]
    return registered(incoming, m_ready, [net.mux(logarithm.zero, 0, logarithm.log), term, *flags])


@dataclass(frozen=True, kw_only=True)
class LogAndExp(OneClock):
    """For a 16-bit x and a sign: the log of x at 16/10, and ±2**x with x at 16/12."""

    name = "log-and-exp"
    _circuit = _log_and_exp
    preset: str | None = PRESET.field(None)

    @property
    def array(self):
        return MgsInverseModel(word=16, frac=10, preset=self.preset)

    @property
    def inputs(self):
        return Stream(24, fields(["x", "sign"], 0))

    @property
    def outputs(self):
        return Stream(24, fields(["log", "exp", "negative", "zero", "overflow"], 0), sideband=FLAGS)

    def _respond(self, beats):
        tables = self.array.arithmetic
        x, sign = beats.data.T
        log = tables.log(x, 10)
        term, overflow = tables.exp(LogNumbers(np.sign(sign), x << (tables.frac - 12)), self.array.term)
        return Beats.of(np.column_stack([log.log * (x != 0), term, log.sign < 0, log.sign == 0, overflow]))


class Recalled(NamedTuple):
    x: net.Value
    is_negative: net.Bit
    low_bits: net.Value


@net.unit
def _history(x, writing, reading, enable, depth):
    """The x that was stored at `reading`, a clock later."""
    entry = Recalled(x, x.negative, x.bits(3))
    memory = net.Memory("entries", entry, depth)
    memory.write(writing, entry, enable=enable)
    return memory.read("entry", reading, enable=enable)


@net.unit
def _tally(x, address, afresh, enable):
    """The sum of the x at each address, kept in RAM."""
    memory = net.Memory("sums", x, 4)
    total = (x + net.mux(afresh, 0, memory.read_now("earlier", address))).wrapped(x.width)
    memory.write(address, total, enable=enable)
    return total


@net.unit
def _echo(x, enable, beats, reset):
    """x, {beats} beats later."""
    return net.delay("late", (x, x.negative), beats, enable=enable, reset=reset)


@net.unit
def _echoes(x, enable):
    with net.scope("first"):
        once, _ = _echo(x, enable, 3, True)
    with net.scope("second"):
        twice, is_negative = _echo(once, enable, 3, True)
    return twice, is_negative


@net.unit
def _step(count, enable):
    return net.register("counted", (count + 1).bits(4), enable=enable, reset=True)


def _recorder(core, incoming, m_ready):
    """Units within units, feedback round one, both kinds of memory, and delay lines."""
    outlet = Outlet()
    x, writing, reading, afresh = incoming.data
    x = x.at(0)
    afresh = afresh.bit(0)
    moving = outlet.advance & incoming.valid
    writing, reading = (address.bits((core.depth - 1).bit_length()) for address in (writing, reading))
    recalled = _history(x, writing, reading, moving, core.depth)
    twice, is_negative = _echoes(x, moving)
    with net.scope("long"):
        late = net.mux(afresh, 0, _echo(x, moving, 8, False)[0])
    looped = net.state("looped", net.count(15))
    net.update(looped, _step(looped, moving), enable=moving, clear=net.RST)

    results = [_tally(x, writing.bits(2), afresh, moving), twice, net.as_number(is_negative), late, looped]
    afresh, results = net.register("held", (afresh, results), enable=moving)
    recalled = net.mux(afresh, [net.ZERO] * 3, [recalled.x, net.as_number(recalled.is_negative), recalled.low_bits])
    valid = net.register("valid", incoming.valid, enable=outlet.advance, reset=True)
    return outlet.advance, outlet.connect(Beat(valid, recalled + results), m_ready)


@dataclass(frozen=True, kw_only=True)
class Recorder(OneClock):
    """Beats must be `afresh` until every address has been written, and for eight beats at least."""

    name = "recorder"
    _circuit = _recorder
    depth: int = Option("depth", Topic.SHAPE, int, "The words of its RAM.").field(8)

    @property
    def inputs(self):
        return Stream(self.word, fields(["x", "writing", "reading", "afresh"], 0))

    @property
    def outputs(self):
        names = ["recalled", "was_negative", "low_bits", "total", "twice", "is_negative", "late", "count"]
        return Stream(self.word, fields(names, 0), sideband=FLAGS)

    def _respond(self, beats):
        entries = {}
        sums = {}
        past = [0] * 8
        results = []
        for number, (x, writing, reading, afresh) in enumerate(beats.data.tolist()):
            old = 0 if afresh else entries[reading]
            half = 2 ** (self.word - 1)
            entries[writing] = x
            total = sums[writing % 4] = (x + (0 if afresh else sums[writing % 4]) + half) % (2 * half) - half
            late = 0 if afresh else past[-8]
            results.append([old, old < 0, old % 8, total, past[-6], past[-6] < 0, late, number // 2 % 16])
            past.append(x)
        return Beats.of(results)


def recording(count=120):
    """For a Recorder of 12 bits, with gaps and stalls. One beat in eight reads the address that it writes."""
    rng = np.random.default_rng(1)
    number = np.arange(count)
    writing = np.where(number < 8, number, rng.integers(8, size=count))
    data = np.column_stack([rng.integers(-2048, 2048, count), writing, rng.integers(8, size=count), number < 8])
    sink = np.array([Sink.READY, Sink.STALL, Sink.STALL, Sink.READY, Sink.READY])
    return Script(Beats.of(data), rng.integers(2, size=count), np.zeros(count, bool), sink)
