"""The fast array's arithmetic in the log domain."""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.mgs.fast.arithmetic import SQUARE_FRAC, FastLog
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, any_of, mux, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.arithmetic import leading_bits
from qrhdl.rtl.mgs.fast.factors import LAST_POINT, Factors, Sources
from qrhdl.rtl.mgs.logarithm import LogNumber, Power, exp_parts, exp_shift, log, log_table
from qrhdl.rtl.mgs.ring import Ring

NOTHING = LogNumber(LOW, HIGH, ZERO)


class LogComplex(NamedTuple):
    re: LogNumber
    im: LogNumber = NOTHING

    @property
    def parts(self) -> tuple[LogNumber, ...]:
        return self[:1] if self.im.zero.source is True else self

    def scaled(self, power: Value | int) -> "LogComplex":
        return LogComplex(*(part._replace(log=part.log + power) for part in self.parts))


def _negated(x: LogNumber) -> LogNumber:
    return x._replace(neg=~x.neg)


@unit
def log_square(tables: LogArithmetic, ring: Ring, square: Value, waiting: Bit) -> LogNumber:
    """From v.v on clock 0 of a time unit, its logarithm on clock {ring.clock[2]}. It counts as zero while `waiting`.

    v.v is zero or at least 2^-{SQUARE_FRAC}, so this is quicker than any other logarithm.
    """
    length, mantissa = leading_bits(square, SQUARE_FRAC, tables.log_table.argument_bits)
    zero, length, mantissa = ring.carry("normal", (length.equals(0) | waiting, length, mantissa), 0, 1)
    logarithm = (length - (SQUARE_FRAC + 1)) + log_table(tables.log_table, mantissa)
    return ring.carry("log", LogNumber(LOW, zero, logarithm), 1, 2)


@unit
def divide(x: LogComplex, square: LogNumber) -> LogComplex:
    """From the logarithms of x and v.v, that of -x/(v.v). Combinational. Dividing by zero gives zero."""
    return LogComplex(*(LogNumber(~part.neg, part.zero | square.zero, part.log - square.log) for part in x.parts))


@unit
def multiply(tables: LogArithmetic, ring: Ring, a: LogNumber, b: LogNumber, number: Format) -> Power:
    """From two logarithms on clock {ring.clock[2]} of a time unit, their product in {number} on clock {ring.clock[4]}.

    It is the exp of their sum, truncated, and in ones' complement where negative. `overflow` says that it saturated.
    """
    logarithm = (a.log + b.log).floor(tables.exp_table.argument_bits).named("logarithm")
    product = ring.carry("product", LogNumber(a.neg ^ b.neg, a.zero | b.zero, logarithm), 2, 3)
    parts = ring.carry("parts", (product.neg, product.zero, *exp_parts(tables, product.log, number)), 3, 4)
    return exp_shift(*parts, number)


class LogLanes:
    """An `Arithmetic`. The logs of the first row come from `head`, so in `update` they serve the inner products."""

    REGISTERED = ((), (3,), (2, 4), (1, 3, 5))

    def __init__(self, model: FastLog, stages: int) -> None:
        self.work = model.work
        self.tables = model.tables
        self.ring = Ring(self.REGISTERED[stages - 1], LAST_POINT)

    def _log(self, name: str, x: Complex) -> LogComplex:
        logs = []
        for suffix, part in zip(("", "_im"), x[: 2 - x.im.is_zero], strict=False):
            with scope(f"{name}{suffix}_log"):
                logs.append(log(self.tables, self.ring, part))
        return LogComplex(*logs)

    def factors(self, sources: Sources) -> Factors[LogComplex]:
        ring = self.ring
        frac = self.work.frac
        whole = self.work.whole
        power = ring.carry("power", frac - sources.length, 0, 2)
        v = [self._log(f"w{i}_0", row[0]).scaled(power) for i, row in enumerate(sources.w)]
        head = [self._log(f"head{j}", x) for j, x in enumerate(sources.head)]
        rest = [[self._log(f"w{i}_{j}", x) for j, x in enumerate(row) if j] for i, row in enumerate(sources.w) if i]
        elements = [[x.scaled(whole - 1), *row] for x, row in zip(v, [head, *rest], strict=True)]

        held_power, finished = ring.carry("offer", (frac - sources.held_length, sources.finished), 0, 2)
        columns = [x.scaled(mux(is_z, held_power, 0)) for x, is_z in zip(head, finished, strict=False)]
        columns.append(LogComplex(LogNumber(HIGH, LOW, held_power)))
        square = log_square(self.tables, ring, sources.square, sources.waiting)
        quotients = []
        for j, x in enumerate(columns):
            with scope(f"divide{j}"):
                quotients.append(divide(x, square))
        return Factors(v, elements, columns, quotients, LOW)

    def conjugate(self, x: LogComplex) -> LogComplex:
        return LogComplex(x.re, *map(_negated, x.parts[1:]))

    def product(self, a: LogComplex, b: LogComplex) -> tuple[Complex, Bit]:
        def times(name: str, x: LogNumber, y: LogNumber) -> Power:
            with scope(name):
                return multiply(self.tables, self.ring, x, y, self.work.grown(frac=1))

        if len(a.parts) == 1:
            powers = [times("multiply", a.re, b.re)]
            term = Complex(powers[0].term)
        else:
            # Subtracting one truncated product from another leaves no lean.
            powers = [times("re_re", a.re, b.re), times("im_im", a.im, b.im)]
            powers += [times("re_im", a.re, b.im), times("im_re", _negated(a.im), b.re)]
            term = Complex(powers[0].term - powers[1].term, powers[2].term - powers[3].term)
        return self.ring.carry("term", (term, any_of(power.overflow for power in powers)), 4)
