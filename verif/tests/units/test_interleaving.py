"""The retimer of the deep rings: wide products as rows, and registers placed by delay."""

from dataclasses import dataclass
from itertools import product

import pytest

from qrhdl.models.options import Option, Topic
from qrhdl.models.ports import FLAGS, Beats, Field, Stream, fields
from qrhdl.rtl.compiler import net
from qrhdl.rtl.compiler.net.node import next_serial
from qrhdl.rtl.compiler.netlist import Netlist
from qrhdl.rtl.compiler.retiming.interleaving import interleave
from qrhdl.rtl.compiler.retiming.products import split_into_rows
from qrhdl.verif.tests.units.probe_cores import OneClock, registered
from qrhdl.verif.tests.units.test_arithmetic import calculate

WORD = 32
# The operands' widths, and the multipliers that they take. A negative width stands for an unsigned field.
SHAPES = {"fits": (18, 18, 1), "rows": (17, 25, 1), "both": (21, 22, 1), "halves": (23, 24, 2), "wide": (32, 32, 4)}
SHAPES["field"] = (12, -9, 0)


def _split(core, incoming, m_ready):
    a_bits, b_bits, _ = SHAPES[core.shape]
    a, b = (value.at(0) for value in incoming.data)
    whole = a.wrapped(a_bits) * (b.wrapped(b_bits) if b_bits > 0 else b.bits(-b_bits))
    split_into_rows(whole.source)
    return registered(incoming, m_ready, [whole.bits(WORD), whole.bits(2 * WORD, WORD)])


@dataclass(frozen=True, kw_only=True)
class Split(OneClock):
    name = "split"
    _circuit = _split
    shape: str = Option("shape", Topic.SHAPE, tuple(SHAPES), "The operands' widths.").field("rows")

    @property
    def inputs(self):
        return Stream(WORD, fields("ab", 0))

    @property
    def outputs(self):
        return Stream(WORD, (Field("low", 0, signed=False), Field("high", 0, signed=False)), sideband=FLAGS)

    def _respond(self, beats):
        products = [a * b % 2 ** (2 * WORD) for a, b in beats.data.tolist()]
        return Beats.of([[each % 2**WORD, each >> WORD] for each in products])


def corners(bits):
    if bits < 0:
        return [0, 1, 2**-bits // 3, 2**-bits - 1]
    limit = 2 ** (bits - 1)
    return [-limit, 1 - limit, -limit // 3, -1, 0, 1, limit // 3, limit - 1]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_split_product_is_exact_and_its_multipliers_fit_a_dsp_block(shape):
    a_bits, b_bits, count = SHAPES[shape]
    core = Split(shape=shape)
    pairs = list(product(corners(a_bits), corners(b_bits)))
    assert len(calculate(core, pairs, "myhdl")) == len(pairs)
    multipliers = core._elaborate().netlist.multipliers()
    assert len(multipliers) == count and all(wider <= 18 for wider, _ in multipliers)


def adders_in_series(node):
    if node.is_clocked or not node.sources:
        return 0
    return max(map(adders_in_series, node.sources)) + (node.primitive is net.primitives.add)


@pytest.mark.parametrize(("clocks", "most_adders"), [(2, 6), (4, 3), (6, 2), (12, 1)])
def test_a_loop_of_twelve_adders_is_cut_evenly(clocks, most_adders):
    first_serial = next_serial()
    held = net.state("held", net.count(255))
    value = held
    for _ in range(12):
        value = (value + held).bits(8)
    net.update(held, value)
    shown = net.register("shown", value)

    interleave(shown, clocks, first_serial, is_shared=lambda node: node is shown.source)
    registers = [node for node in Netlist([shown.source]).flat_names if node.is_clocked]
    assert max(adders_in_series(node.operands[0]) for node in registers) == most_adders


def test_a_job_cannot_keep_its_state_in_a_delay_line():
    first_serial = next_serial()
    held = net.state("held", net.count(255))
    net.update(held, net.delay("line", held, 5))
    shown = net.register("shown", held)
    with pytest.raises(ValueError, match="line_stages is an array"):
        interleave(shown, 5, first_serial, is_shared=lambda node: node is shown.source)


def test_an_output_must_come_on_the_last_clock():
    first_serial = next_serial()
    held = net.state("held", net.LOW)
    net.update(held, ~held)
    with pytest.raises(ValueError, match="depends on no shared register"):
        interleave(held, 5, first_serial, is_shared=lambda node: False)
