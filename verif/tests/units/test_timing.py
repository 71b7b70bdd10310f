"""The estimate of the longest path follows the circuit. The `fpga` benchmark compares it with routed results."""

import pytest

from qrhdl.rtl.compiler.net import HIGH, mux, register
from qrhdl.rtl.compiler.timing import estimated_mhz, longest_paths
from qrhdl.rtl.compiler.top import Beat, Elaboration
from qrhdl.rtl.cores import CORES
from qrhdl.verif.cores import describe

PORTS = CORES["mgs-inverse"](n=2, word=16)


def longest(formula):
    """Give the longest path of a circuit that registers the sign of `formula(a, b, c, valid)`."""

    def circuit(core, incoming, m_ready):
        a, b, c, _ = incoming.data
        sign = register("sign", formula(a, b, c, incoming.valid) < 0)
        return HIGH, Beat(sign, incoming.data)

    return longest_paths(Elaboration(PORTS, circuit))[0]


def test_more_logic_takes_longer():
    formulas = [
        lambda a, b, c, valid: a,
        lambda a, b, c, valid: a + b,
        lambda a, b, c, valid: mux(valid, a + b, c) + c,
        lambda a, b, c, valid: a * b + c,
        lambda a, b, c, valid: a * b * c + c,
    ]
    times = [longest(formula).ns for formula in formulas]
    assert times == sorted(set(times))


def test_a_register_ends_a_path_and_the_path_names_its_signals():
    whole = longest(lambda a, b, c, valid: (a * b).named("product") * c)
    cut = longest(lambda a, b, c, valid: register("held", a * b) * c)
    assert cut.ns < 0.7 * whole.ns
    assert "product" in whole.signals and whole.signals[-1] == "sign"
    assert cut.signals[0] == "held"


def test_an_enable_of_many_registers_is_slow():
    def enabled(count):
        def formula(a, b, c, valid):
            for stage in range(count):
                a = register(f"stage{stage}", a, enable=valid)
            return a

        return longest(formula).ns

    assert enabled(200) > enabled(2) + 2


@pytest.mark.parametrize("name", CORES)
def test_every_core_has_an_estimate_that_an_fpga_could_reach(name):
    build = describe(name).builds[0]
    assert 5 < estimated_mhz(CORES[name](**build)._elaborate()) < 250
