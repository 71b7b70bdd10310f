"""Each operator, memory and delay line as straight-line Python, held to its primitive."""

from dataclasses import replace

import numpy as np
import pytest

from qrhdl.models.ports import Beats
from qrhdl.rtl.compiler.program.operations import Operation
from qrhdl.rtl.compiler.python import source
from qrhdl.verif.sim.script import Script
from qrhdl.verif.tests.cores.both_forms import hold_to_the_primitives
from qrhdl.verif.tests.units.probe_cores import Calculator, Recorder, recording


@pytest.mark.parametrize("word", [12, 32])
def test_each_operator_equals_its_primitive_at_the_extremes(word):
    half = 2 ** (word - 1)
    values = [-half, 1 - half, -1, 0, 1, half // 3, half - 1]
    hold_to_the_primitives(Calculator(word=word), Script.plain(Beats.of([[a, b] for a in values for b in values])))


def test_each_word_of_the_memories_and_delay_lines_equals_that_of_the_primitives():
    script = recording()
    hold_to_the_primitives(Recorder(word=12), replace(script, resets=np.arange(len(script.beats)) == 50))


def test_a_wrong_operator_is_found(monkeypatch):
    monkeypatch.setitem(source._SPELLINGS, Operation.LESS, "{} <= {}")
    with pytest.raises(AssertionError, match="these signals differ"):
        hold_to_the_primitives(Calculator(word=12), Script.plain(Beats.of([[0, 0]])))
