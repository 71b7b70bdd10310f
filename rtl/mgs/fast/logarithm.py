"""The fast array's arithmetic in the log domain."""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.mgs.fast.arithmetic import SQUARE_FRAC, FastLog
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.models.tables import Table
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, any_of, mux, named, rom, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.arithmetic import leading_bits
from qrhdl.rtl.mgs.fast.factors import LAST_POINT, Factors, Sources
from qrhdl.rtl.mgs.logarithm import LogNumber, Term, exp_parts, exp_shift, exp_table, log, log_table
from qrhdl.rtl.mgs.ring import Ring, ring_of

# By the number of stages: the points that hold registers.
REGISTERED_POINTS = {1: (), 2: (3,), 3: (2, 4), 4: (1, 3, 5)}

ALWAYS_ZERO = LogNumber(neg=LOW, zero=HIGH, log=ZERO)


class LogComplex(NamedTuple):
    """A complex number with each part in the log domain. A real one has no hardware for its imaginary part."""

    re: LogNumber
    im: LogNumber = ALWAYS_ZERO

    @property
    def is_real(self) -> bool:
        """Whether the imaginary part is the constant zero."""
        return self.im.zero.source is True

    @property
    def parts(self) -> list[LogNumber]:
        """The parts that have hardware."""
        return [self.re] if self.is_real else [self.re, self.im]

    def scaled(self, power: Value | int) -> "LogComplex":
        """Gives this times 2**power, which is an addition."""
        return LogComplex(*[part._replace(log=part.log + power) for part in self.parts])


def _negated(x: LogNumber) -> LogNumber:
    return x._replace(neg=~x.neg)


@unit
def log_square(tables: LogArithmetic, ring: Ring, square: Value, waiting: Bit) -> LogNumber:
    """Converts v.v, the squared norm of the scaled pivot, to the log domain. It counts as zero while `waiting`.

    `square` comes on clock 0 of a time unit, and the results leave on clock {ring.clock[2]}. v.v is zero or at least
    2^-{SQUARE_FRAC}, so the search for its leading one is short.
    """
    length, mantissa = leading_bits(square, SQUARE_FRAC, tables.log_table.argument_bits)
    zero = length.equals(0) | waiting
    zero = ring.carry("zero", zero, 0, 1)
    length = ring.carry("length", length, 0, 1)
    mantissa = ring.carry("mantissa", mantissa, 0, 1)

    # v·v = (1 + mantissa) * 2**exponent.
    exponent = (length - (SQUARE_FRAC + 1)).named("exponent")
    logarithm = exponent + log_table(tables.log_table, mantissa)
    return ring.carry("log", LogNumber(LOW, zero, logarithm), 1, 2)


@unit
def divide(x: LogComplex, square: LogNumber) -> LogComplex:
    """Gives -x/(v.v) in the log domain, by subtracting the logarithm of `square`, which is v.v. Combinational.

    Dividing by zero gives zero.
    """
    parts = [LogNumber(neg=~part.neg, zero=part.zero | square.zero, log=part.log - square.log) for part in x.parts]
    return LogComplex(*parts)


@unit
def exp_correction(table: Table, fraction: Value) -> Value:
    """Gives 2^f - 1 to {table.frac} bits as f plus a table, for an f of {table.argument_bits} bits. Combinational.

    The correction is small and flat, so its table and the adder take fewer gates than a table of the whole value.
    """
    padding = table.frac - table.argument_bits
    corrections = [entry - (index << padding) for index, entry in enumerate(table.base.tolist())]
    correction = rom(fraction, corrections).at(table.frac).named("correction")
    mantissa = fraction.at(table.argument_bits) + correction
    return mantissa.unsigned(table.frac).at(table.frac).named("mantissa")


@unit
def multiply(tables: LogArithmetic, ring: Ring, a: LogNumber, b: LogNumber, number: Format) -> Term:
    """Multiplies two real numbers in the log domain, and converts the product back to a term in {number}.

    a and b come on clock {ring.clock[2]} of a time unit, and the term leaves on clock {ring.clock[4]}. Its magnitude is
    truncated, and a negative term is its ones' complement. `overflow` says that it saturated.
    """
    logarithm = (a.log + b.log).floor(tables.exp_table.argument_bits).named("logarithm")
    product = LogNumber(neg=a.neg ^ b.neg, zero=a.zero | b.zero, log=logarithm)
    product = ring.carry("product", product, 2, 3)

    # The correction saves gates, but its adder would lengthen a stage whose registers are placed by hand.
    is_corrected = tables.exp_table.rest_bits == 0 and not ring.registered
    mantissa, headroom = exp_parts(tables, product.log, number, exp_correction if is_corrected else exp_table)
    neg = ring.carry("neg", product.neg, 3, 4)
    zero = ring.carry("zero", product.zero, 3, 4)
    mantissa = ring.carry("mantissa", mantissa, 3, 4)
    headroom = ring.carry("headroom", headroom, 3, 4)
    return exp_shift(neg, zero, mantissa, headroom, number)


class LogLanes:
    """The fast `Arithmetic` whose factors are logarithms, which never saturate.

    The log units of the first row read `head` and not the bank. So in `update` they convert the inner products and the
    elements of Z, which need no units of their own.
    """

    is_exact = False

    def __init__(self, model: FastLog, stages: int) -> None:
        self.work = model.work
        self.tables = model.tables
        self.ring = ring_of(stages, REGISTERED_POINTS, LAST_POINT)

    def _log(self, name: str, x: Complex) -> LogComplex:
        """From a value at point 0, its logarithms at point 2."""
        with scope(f"{name}_log"):
            re = log(self.tables, self.ring, x.re)
        if x.im.is_zero:
            return LogComplex(re)
        with scope(f"{name}_im_log"):
            im = log(self.tables, self.ring, x.im)
        return LogComplex(re, im)

    def factors(self, sources: Sources) -> Factors[LogComplex]:
        """From the registers at point 0, gives every factor at point 2."""
        w = sources.w
        n = len(w)
        minus_e = (self.work.frac - sources.length).named("minus_e")
        minus_e = self.ring.carry("minus_e", minus_e, 0, 2)
        v = [self._log(f"w{i}_0", w[i][0]).scaled(minus_e) for i in range(n)]

        # The bank from column 1 on, by row.
        head = [self._log(f"head{j}", x) for j, x in enumerate(sources.head)]
        rows = [head]
        for i in range(1, n):
            rows.append([self._log(f"w{i}_{j}", w[i][j]) for j in range(1, n)])
        elements = [[v[i].scaled(self.work.whole - 1), *rows[i]] for i in range(n)]

        dividends = self._dividends(sources, head)
        square = log_square(self.tables, self.ring, sources.square, sources.waiting)
        quotients = []
        for j, dividend in enumerate(dividends):
            with scope(f"divide{j}"):
                quotients.append(divide(dividend, square))
        return Factors(v, elements, offered=dividends, quotients=quotients, overflow=LOW)

    def _dividends(self, sources: Sources, head: list[LogComplex]) -> list[LogComplex]:
        """For each column at point 2: its inner product or, if it is finished, its element of Z times 2**-e."""
        minus_e = (self.work.frac - sources.held_length).named("held_minus_e")
        minus_e = self.ring.carry("held_minus_e", minus_e, 0, 2)
        finished = self.ring.carry("is_z", sources.finished, 0, 2)
        dividends = [x.scaled(mux(finished[j], minus_e, 0)) for j, x in enumerate(head)]
        # The last column is the pivot's own, whose element of Z is the diagonal, -1.
        diagonal = LogNumber(neg=HIGH, zero=LOW, log=minus_e)
        return [*dividends, LogComplex(diagonal)]

    def conjugate(self, x: LogComplex) -> LogComplex:
        """Flips the sign bit of any imaginary part."""
        return x if x.is_real else LogComplex(x.re, _negated(x.im))

    def _multiply(self, name: str, a: LogNumber, b: LogNumber) -> Term:
        with scope(name):
            # A term has one bit more than a sum, with which the lane's adder rounds.
            return multiply(self.tables, self.ring, a, b, self.work.grown(frac=1))

    def product(self, a: LogComplex, b: LogComplex) -> tuple[Complex, Bit]:
        """From factors at point 2, gives a·b at the last point, and whether any of its real products saturated."""
        if a.is_real:
            product = self._multiply("multiply", a.re, b.re)
            return self._to_last_point(Complex(product.term), product.overflow)

        # Each part is a difference, so that the truncations of its two products cancel on average.
        re_re = self._multiply("re_re", a.re, b.re)
        im_im = self._multiply("im_im", a.im, b.im)
        re_im = self._multiply("re_im", a.re, b.im)
        minus_im_re = self._multiply("im_re", _negated(a.im), b.re)
        term = Complex(re_re.term - im_im.term, re_im.term - minus_im_re.term)
        overflow = any_of(product.overflow for product in (re_re, im_im, re_im, minus_im_re))
        return self._to_last_point(named("product", term), overflow)

    def _to_last_point(self, term: Complex, saturated: Bit) -> tuple[Complex, Bit]:
        return self.ring.carry("term", term, 4), self.ring.carry("term_saturated", saturated, 4)
