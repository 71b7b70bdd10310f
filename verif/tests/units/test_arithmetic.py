"""The formula layer, against Python's integers."""

from itertools import compress, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qrhdl.models.formats import Format
from qrhdl.models.ports import Beats
from qrhdl.rtl.compiler import net
from qrhdl.rtl.compiler.netlist import Netlist
from qrhdl.verif.proof.builds import require
from qrhdl.verif.proof.engines import netlist as proof_netlist
from qrhdl.verif.proof.engines.gates import Gates, Stimulus
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.tests.cores.both_forms import hold_to_the_primitives
from qrhdl.verif.tests.units.probe_cores import OPERATIONS, PROBE_CHECKS, Calculator


def calculate(core, pairs, simulator):
    script = Script.plain(Beats.of(pairs))
    trace = simulate(Design(core), script, simulator)
    judge(core, script, trace, PROBE_CHECKS)
    return trace.delivered


@pytest.mark.parametrize("word", [12, 32])
def test_every_operator_converts_at_the_extremes(simulator, word):
    core = Calculator(word=word)
    corners = [core.format.lowest, core.format.lowest + 1, -1234, -2, -1, 0, 1, 2, 47, core.format.highest]
    assert len(calculate(core, list(product(corners, corners)), simulator)) == 100


@pytest.mark.slow
@settings(max_examples=15)
@given(st.data(), st.integers(12, 32))
def test_every_operator_at_any_width(data, word):
    values = st.integers(-(2 ** (word - 1)), 2 ** (word - 1) - 1)
    pairs = data.draw(st.lists(st.tuples(values, values), min_size=5, max_size=10))
    assert len(calculate(Calculator(word=word), pairs, "myhdl")) == len(pairs)
    hold_to_the_primitives(Calculator(word=word), Script.plain(Beats.of(pairs)))


def test_a_register_refuses_a_value_that_could_wrap():
    total = net.state("total", net.word(Format(8, 0)))
    with pytest.raises(ValueError, match="total cannot hold"):
        net.update(total, total + 1)


def test_a_register_that_is_never_updated_is_refused():
    with pytest.raises(ValueError, match="never updated"):
        Netlist([net.state("forgotten", net.LOW).source])


def test_a_bit_cannot_steer_python():
    with pytest.raises(TypeError, match="mux"):
        bool(net.RST)


@pytest.mark.slow
def test_the_gates_of_a_proof_compute_what_the_verilog_does(need):
    """But for the products of two signals, which may give any value there."""
    need(require)
    core = Calculator(word=12)
    corners = [-2048, -1234, -1, 0, 1, 47, 2047]
    beats = Beats.of(list(product(corners, corners)))
    gates = Gates()
    logic = proof_netlist.Logic(proof_netlist.Netlist(*Design(core).hdl("verilog")), gates, lambda _: None)
    inputs = [*logic.word("s_axis_tdata"), *logic.bits("s_axis_tvalid", "m_axis_tready")]
    words = [word | 3 << core.inputs.width for word in core.inputs.to_integers(beats.data)]
    run = Stimulus({}, [{each >> 1: bool(word >> at & 1) for at, each in enumerate(inputs)} for word in words * 2])
    clocks = gates.simulate(run, [*logic.bits("m_axis_tvalid"), *logic.word("m_axis_tdata")])
    seen = [bits for is_valid, *bits in clocks if is_valid][: len(beats)]
    got = core.outputs.from_integers([sum(bit << at for at, bit in enumerate(bits)) for bits in seen])
    differs = (got != core.model(beats).data).reshape(len(beats), len(OPERATIONS), -1).any(axis=(0, 2))
    products = {"product", "rounded", "large_constant", "wide_saturated", "above_large", "length"}
    assert set(compress(OPERATIONS, differs)) <= products
