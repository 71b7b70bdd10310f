"""One clock of reset is enough: what the other registers held at power-up cannot reach a state of the Givens array."""

import pytest

from qrhdl import Beamformer, GivensQr, GivensSolve
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.netlist import is_alias

BUILDS = [Beamformer(n=2), GivensQr(n=2), GivensSolve(n=2)]


def is_low_after_reset(node):
    """Whether a bit is surely low on the clock after a reset, whatever the registers without a reset hold."""
    if is_alias(node) or node.primitive in (primitives.copy, primitives.last_stage):
        return is_low_after_reset(node.operands[0])
    if node.primitive is primitives.both:
        return any(map(is_low_after_reset, node.sources))
    if node.primitive is primitives.either:
        return all(map(is_low_after_reset, node.sources))
    return node.primitive is primitives.cleared_flip_flops


@pytest.mark.parametrize("core", [pytest.param(core, marks=pytest.mark.cores(core.name)) for core in BUILDS], ids=str)
def test_no_remainder_is_loaded_on_the_clock_after_a_reset(core):
    names = core._elaborate().netlist.names
    remainders = [
        node for node, name in names.items() if "remainder" in name and node.primitive is primitives.cleared_flip_flops
    ]
    assert remainders

    for node in remainders:
        _, enable, _, _ = node.operands
        assert is_low_after_reset(enable), names[node]
