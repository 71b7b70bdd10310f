"""The formulas that the estimates and the vectorers share, each alone on a core's ports.

Inside a core, data reaches only part of their tables and clamps, and a larger term often hides their result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from qrhdl.models import estimate, polar
from qrhdl.models.options import Option, Topic
from qrhdl.models.ports import FLAGS, Beats, Stream, fields
from qrhdl.models.root import RootUnit
from qrhdl.rtl.compiler import net
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib import arithmetic as units
from qrhdl.rtl.lib import estimate as rtl_estimate
from qrhdl.rtl.lib import polar as rtl_polar
from qrhdl.verif.tests.units.probe_cores import OneClock, registered

WORD = 32
LEVEL_BITS = 9
HALF = 20
LEVELS = range(-(1 << LEVEL_BITS - 1), 1 << LEVEL_BITS - 1)
ANGLES = range(polar.ANGLES)


class Formula(NamedTuple):
    """Both forms take one argument for each column of `inputs()`, and give `results` values."""

    circuit: Callable
    model: Callable
    results: int
    inputs: Callable


def every(*values):
    return np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, len(values))


def _polar(level, angle):
    return rtl_polar.Polar(level.wrapped(LEVEL_BITS), angle.bits(polar.ANGLE_BITS))


def _code(level, is_lost):
    given = level.wrapped(LEVEL_BITS + 1), is_lost.bit(0)
    return rtl_estimate.code_of(*given), net.as_number(rtl_estimate.is_singular(*given))


def _modelled_code(level, is_lost):
    code = estimate.code_of(level, is_lost)
    return code, code >= estimate.FIRST_SINGULAR_CODE


def _parts():
    """Every pair of leading bits and signs, at every size, with the bits below them all low and all high."""
    grid = every(range(-8, 8), range(-8, 8), range(WORD - 3), (0, 1))
    return (grid[:, :2] + grid[:, 3:] << grid[:, 2:3]) - grid[:, 3:]


def _terms():
    """Every gap that the table has and some beyond, at every angle; and the ends of the range."""
    near = every(range(-20, 21), ANGLES, (-5,), ANGLES, (5,), (0, 3))
    ends = (LEVELS[0], 0, LEVELS[-1])
    return np.vstack([near, every(ends, ANGLES, ends, (1,), ends, ANGLES)])


def _root(word, leading, rest, places):
    """Of a square as wide as a vectorer's. A result is wider than a port's word, so it leaves in halves."""
    unit = RootUnit(word + 2)
    square = (leading.bits(16) << 48 | rest.bits(WORD) << 16) >> places.bits(7)
    exponent, *results = units.inverse_root(unit, units.normalise(unit, square.bits(2 * word - 2)))
    results = net.mux(exponent.equals(0), [net.ZERO] * 2, [each.at(0) for each in results])
    return exponent, *(each.bits(low + HALF, low) for each in results for low in (0, HALF))


def _modelled_root(word, leading, rest, places):
    square = (leading.astype(object) << 48 | rest.astype(object) % 2**WORD << 16) >> places.astype(object)
    exponent, *results = RootUnit(word + 2)(square.astype(np.int64))
    return exponent, *(each * (exponent > 0) >> low & 2**HALF - 1 for each in results for low in (0, HALF))


def _squares(word):
    """At both ends and within every segment of the table, at each of the largest sizes; then every size and zero."""
    rng = np.random.default_rng(word)
    least = 66 - 2 * word
    rests = (0, -1, *rng.integers(-(2**31), 2**31, 2))
    leading = np.arange(1 << 15, 1 << 16, 16)
    largest = every(np.concatenate([leading, leading + 15]), rests, (least, least + 1))
    return np.vstack([largest, every(rng.integers(1 << 16, size=50), rests, range(least, 66))])


FORMULAS = {
    "level": Formula(
        lambda bits, places: [rtl_estimate.level(bits.bits(8) << places.bits(7))],
        lambda bits, places: [estimate.level(bits.astype(object) << places.astype(object))],
        1,
        lambda: every(range(256), range(128)),
    ),
    "quadrature": Formula(
        lambda a, b: [rtl_estimate.quadrature(a.wrapped(LEVEL_BITS), b.wrapped(LEVEL_BITS))],
        lambda a, b: [estimate.quadrature(a, b)],
        1,
        lambda: every(LEVELS, LEVELS),
    ),
    "code": Formula(_code, _modelled_code, 2, lambda: every(range(2 * LEVELS.start, 2 * LEVELS.stop), (0, 1))),
    "to_polar": Formula(
        lambda re, im: rtl_polar.to_polar(Complex(re, im)),
        lambda re, im: polar.to_polar(np.stack([re, im], axis=-1)),
        2,
        _parts,
    ),
    "minus_product": Formula(
        lambda *parts: rtl_polar.minus_product(*map(_polar, parts[::2], parts[1::2])),
        lambda *parts: polar.minus_product(*map(polar.Polar, parts[::2], parts[1::2])),
        2,
        _terms,
    ),
    **{
        f"root{word}": Formula(partial(_root, word), partial(_modelled_root, word), 5, partial(_squares, word))
        for word in (12, 18, 32)
    },
}


def _alone(core, incoming, m_ready):
    return registered(incoming, m_ready, FORMULAS[core.formula].circuit(*(value.at(0) for value in incoming.data)))


@dataclass(frozen=True, kw_only=True)
class Alone(OneClock):
    name = "alone"
    _circuit = _alone
    formula: str = Option("formula", Topic.SHAPE, tuple(FORMULAS), "The formula on the ports.").field("level")

    @cached_property
    def inputs(self):
        return Stream(WORD, fields("abcdef"[: FORMULAS[self.formula].inputs().shape[1]], 0))

    @property
    def outputs(self):
        return Stream(WORD, fields("vwxyz"[: FORMULAS[self.formula].results], 0), sideband=FLAGS)

    def _respond(self, beats):
        return Beats.of(np.column_stack(FORMULAS[self.formula].model(*beats.data.T)))
