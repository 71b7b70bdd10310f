"""The shared cells of the array of `mvdr`: the Givens vectorer and rotator, with a state for each bin.

One more state than there are bins holds the copy that is being loaded. A slot names the state that it reads and the
one that it writes, and that is all it takes to make the copy.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.givens.parameters import SAME_SCALE
from qrhdl.models.mvdr.formats import Formats
from qrhdl.models.mvdr.verdict import least_trusted_exponent
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, count, minimum, mux, saturate, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed
from qrhdl.rtl.givens.boundary import leaky_sum
from qrhdl.rtl.givens.coefficients import coefficients
from qrhdl.rtl.givens.forgetting import NO_LEAKS, Leaks, forgetting
from qrhdl.rtl.givens.root import square_root
from qrhdl.rtl.givens.rotator import Rotation, rotator
from qrhdl.rtl.givens.slot import Control, Divisor, Sample
from qrhdl.rtl.lib.arithmetic import Root


class Token(NamedTuple):
    """What a slot asks of every cell that it meets."""

    # It holds a row to rotate in; and that is a snapshot, which forgets, and not a row of the loading.
    rotate: Bit
    forgets: Bit
    # It reads the state of `bin` and not the copy, and reads that as zero if it `is_empty`. Only a snapshot writes it.
    reads_bin: Bit
    is_empty: Bit
    bin: Value
    # The state is first doubled, and shifted down this far.
    rescale: Value
    # It completes the loaded triangle of the job in `bank`.
    is_last_row: Bit
    bank: Value

    @property
    def control(self) -> Control:
        """The same for a Givens cell."""
        return Control(self.rotate, take=LOW, forgets=self.forgets, halves=ZERO)


class Header(NamedTuple):
    """What goes from one diagonal to the next: the token, and what is known of the rows that it has passed."""

    token: Token
    least_exponent: Value
    # A diagonal was too small to trust before the loading.
    lacks_rank: Bit
    overflow: Bit


class RotatorCommand(NamedTuple):
    """What goes from a diagonal to the rotators of its row."""

    token: Token
    rotation: Rotation


class Vectored(NamedTuple):
    """The outputs of `bin_vectorer`: for the next diagonal, for the row's rotators, and for the solver."""

    header: Header
    rotation: Rotation
    divisor: Divisor


class Rotated(NamedTuple):
    """The outputs of `bin_rotator`: for the next row, and for the solver."""

    passed: Sample
    element: Complex


@unit
def bin_vectorer(formats: Formats, timing: Timing, turn: Turn, above: Header, pivot: Sample, leaks: Leaks) -> Vectored:
    """Serves every diagonal of every bin in turn. From a slot's pivot, it finds that row's rotation.

    An operation begins at `turn_starts`, and its outputs come {timing.clocks} clocks later. Each r^2 is in RAM. It is
    rescaled as it is read, and raised to {formats.least_square} LSB^2 if it is less, so no diagonal is ever zero.
    """

    def cell(pipe: Pipe) -> Vectored:
        token = above.token
        with scope("squares"):
            square, is_raised, too_large = _square_sum(formats, pipe, token, pivot.value, leaks.square)
        with scope("root"):
            root = square_root(formats, pipe, square)
        earlier = _earlier_root(formats, pipe, token, root, is_raised)
        with scope("divider"):
            found = coefficients(formats, pipe, token.control, pivot.value, earlier, root)
        with scope("forget"):
            # No diagonal is zero, so no channel is dead.
            rotation = forgetting(formats, pipe, found._replace(is_zero=LOW), mux(token.forgets, leaks, NO_LEAKS))

        # Whatever saturates in a rotator reaches the diagonal of its column, and stays there.
        was_tainted = pipe.state("is_tainted", LOW)
        is_tainted = pipe.update(was_tainted, was_tainted | pivot.overflow | too_large, when=token.rotate)
        least_exponent = minimum(above.least_exponent, root.exponent).bits(formats.word.bit_length())
        # The first row of the loading meets the diagonal as the snapshots left it.
        is_faint = earlier.exponent < least_trusted_exponent(formats)
        was_faint = pipe.update(pipe.state("was_faint", LOW), is_faint, when=token.reads_bin)
        header = Header(token, least_exponent, above.lacks_rank | was_faint, above.overflow | is_tainted)
        return Vectored(header, rotation, _divisor(formats, root))

    return retimed(timing, turn, cell, inputs=(above, pivot))


def _square_sum(formats: Formats, pipe: Pipe, token: Token, pivot: Complex, leak: Value) -> tuple[Value, Bit, Bit]:
    """r² with the pivot in it, whether the earlier r² had to be raised, and whether the sum saturated."""
    number = formats.square
    held = pipe.state("sum", count(number.highest, number.frac))
    rescaled = ((held << 2) >> (token.rescale << 1)).named("rescaled")
    is_raised = rescaled.bits(rescaled.width, formats.least_square.bit_length() - 1).equals(0).named("is_raised")
    clamped, _ = saturate(rescaled, number)
    square = mux(is_raised, Value.constant(formats.least_square, number.frac), clamped).named("earlier")

    total = leaky_sum(formats, square, pivot.energy().named("energy"), mux(token.forgets, leak, ZERO))
    total, too_large = saturate(total.named("total"), number)
    pipe.update(held, total, when=token.rotate)
    return total, is_raised, too_large


def _earlier_root(formats: Formats, pipe: Pipe, token: Token, root: Root, is_raised: Bit) -> Root:
    """The diagonal before this slot's pivot, as `_square_sum` has rescaled and raised it. `root` is kept."""
    without_inverse = root._replace(inverse=ZERO)
    held = pipe.state("earlier", without_inverse)
    pipe.update(held, without_inverse, when=token.rotate)

    least = formats.root_unit(np.array([formats.least_square]))
    exponent = mux(is_raised, int(least.exponent[0]), held.exponent + SAME_SCALE - token.rescale)
    mantissa = mux(is_raised, Value.constant(int(least.root[0]), root.root.frac), held.root)
    return Root(exponent.unsigned(formats.word.bit_length()), ZERO, mantissa)


def _divisor(formats: Formats, root: Root) -> Divisor:
    """A diagonal as the solver takes it, with an inverse that is below 2 and so fits one port of a DSP block."""
    frac = formats.inverse_frac
    rounded = root.inverse.rounded(frac)
    inverse = mux(rounded < 2, rounded.bits(frac + 1), (2 << frac) - 1)
    return Divisor(root.exponent, inverse.at(frac))


@unit
def bin_rotator(formats: Formats, timing: Timing, turn: Turn, command: RotatorCommand, x: Sample) -> Rotated:
    """Serves several cells of every bin in turn. It rotates x against that cell's element, and passes on what is left.

    An operation begins at `turn_starts`, and its outputs come {timing.clocks} clocks later. The elements are in RAM.
    The arithmetic is that of the unfolded rotator, with a register every few operators.
    """

    def cell(pipe: Pipe) -> Rotated:
        token = command.token
        rotated = rotator(formats, pipe, token.control, command.rotation, x, rescale=token.rescale)
        return Rotated(rotated.passed, rotated.after)

    return retimed(timing, turn, cell, inputs=(command, x))
