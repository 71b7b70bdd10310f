"""Units, and the modules that a netlist makes of them."""

from typing import NamedTuple

import pytest

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Memory, Value, count, register, scope, state, unit, update, word
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.netlist import Netlist

BYTE = Format(8, 4)
CLOCKS = 1


class Scaled(NamedTuple):
    product: Complex
    square: Value
    places: int


@unit
def scaler(x: Complex, gain: Value, enable: Bit, places: int = 0) -> Scaled:
    """x times gain over 2**{places}, after {CLOCKS} clock."""
    product = register("product", x.times(gain).each(lambda part: part.scaled(-places)), enable=enable)
    return Scaled(product, gain * gain, places)


def signal(name, pattern=None):
    held = state(name, word(BYTE) if pattern is None else pattern)
    update(held, held)
    return held


def scaled(name, x=None, **options):
    with scope(name):
        x = x or Complex(signal("a"), signal("b"))
        return scaler(x, signal("g"), signal("e", LOW), **options)


def modules(*values):
    netlist = Netlist([value.source for value in values])
    return {part.name: part.module for part in netlist.top.parts}


def test_ports_are_named_after_parameters_and_fields_and_the_docstring_is_filled():
    result = scaled("row0", places=2)
    (module,) = modules(*result.product, result.square).values()
    assert list(module.ports) == ["clk", "x_re", "x_im", "gain", "enable", "product_re", "product_im", "square"]
    assert module.description == "x times gain over 2**2, after 1 clock."
    assert (result.places, module.ports["product_re"].frac) == (2, 10)


def test_a_signal_keeps_its_flat_name_through_nested_units():
    @unit
    def row(x):
        return scaled("cell2", x).product.re + 1

    with scope("row0"):
        result = row(Complex(signal("a")))
    assert Netlist([result.source]).named_signals()["row0_cell2_product_re"].frac == 8


def test_a_name_given_outside_wins_over_a_port_of_the_same_flat_name():
    with scope("lane"):
        later = register("square", scaler(Complex(ZERO), signal("g"), LOW).square)
    assert Netlist([later.source]).named_signals()["lane_square"] is later.source


def test_constants_fold_on_the_way_in_and_out():
    result = scaled("lane", Complex(signal("a")))
    assert result.product.im.is_zero
    assert "x_im" not in modules(result.product.re)["lane"].ports


def test_an_unread_output_makes_no_variant_and_an_output_that_nobody_reads_is_dropped():
    first = scaled("first")
    second = scaled("second")
    found = modules(*first.product, second.product.re)
    assert found["first"].content == found["second"].content
    assert "product_im" in found["second"].ports and "square" not in found["second"].ports
    assert Netlist([value.source for value in (*first.product, second.product.re)]).multipliers() == [(8, 8)] * 3


def test_other_logic_makes_a_variant():
    found = modules(scaled("first").product.re, scaled("second", Complex(signal("a", count(5)))).product.re)
    assert found["first"].content != found["second"].content
    assert (found["second"].ports["x_re"].width, found["second"].ports["x_re"].is_signed) == (3, False)


def test_instances_and_ports_get_names_that_are_free():
    @unit
    def negate(input):
        return -input

    with scope("pair"):
        both = negate(negate(signal("a")))
    found = modules(negate(both))
    assert list(found) == ["pair", "pair_negate", "negate"]
    assert list(found["pair"].ports) == ["input_in", "result"]


def test_a_signal_from_outside_is_refused():
    outer = signal("outer")
    for body in (lambda x: x + outer, lambda x: outer, lambda x: register("held", outer), lambda x: update(outer, x)):
        with pytest.raises(ValueError, match="unit <lambda> uses outer, which belongs to the top"):
            unit(body)(signal("a"))
    with pytest.raises(ValueError, match="x is not a register"):
        unit(lambda x: update(x, x))(outer)


def test_a_signal_that_leaks_out_is_refused():
    leaked = []
    unit(lambda x: leaked.append(x))(signal("a"))
    with pytest.raises(ValueError, match="the top uses x, which belongs to unit"):
        leaked[0] + 1


def test_a_memory_counts_its_bits_and_refuses_misuse():
    memory = Memory("ram", (word(BYTE), LOW, ZERO), 6)
    address = signal("address", count(5))
    value, _, nothing = memory.read("fetched", address)
    with pytest.raises(ValueError, match="memory ram is read but never written"):
        Netlist([value.source])
    with pytest.raises(ValueError, match="ram cannot hold"):
        memory.write(address, (value + 1, LOW, ZERO))
    with pytest.raises(ValueError, match="write address can leave"):
        memory.write(address + 1, (value, LOW, ZERO))
    memory.write(address, (value, LOW, ZERO))
    with pytest.raises(ValueError, match="one write port"):
        memory.write(address, (value, LOW, ZERO))
    with pytest.raises(ValueError, match="one read port"):
        memory.read_now("again", address)
    assert nothing.is_zero and Netlist([value.source]).memory_bits() == 8 * 9
