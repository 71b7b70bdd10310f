"""The three MyHDL processes that run a compiled circuit on signals.

They keep the margins that a process for each operator has, which matter to a clock that is derived in a delta cycle.
An edge takes the inputs as they were a delta cycle before it, and the outputs change two delta cycles after it.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from myhdl import Signal

from qrhdl.rtl.compiler.python.source import Stepper


def stepping_processes(stepper: Stepper, clk: Any, signals: Mapping[Any, Any]) -> list[Iterator[Any]]:
    """Give the processes of one instance, for one simulation.

    `signals` has a signal for each of the stepper's inputs and outputs, or a list of them for the words of an array.
    """
    circuit = stepper.start()
    inputs = tuple(signals[port] for port in stepper.inputs)
    outputs = [signals[subject] for subject in stepper.outputs]
    held = {port: Signal(0) for port in stepper.inputs}
    held_inputs = list(held.values())
    # This changes at each edge.
    tick = Signal(False)
    causes = (tick, *(held[port] for port in stepper.unclocked))

    def hold_inputs() -> Iterator[Any]:
        while True:
            for copy, signal in zip(held_inputs, inputs, strict=True):
                copy.next = int(signal)
            yield inputs

    def take_edges() -> Iterator[Any]:
        while True:
            yield clk.posedge
            circuit.send((True, [signal.val for signal in held_inputs]))
            tick.next = not tick.val

    def drive_outputs() -> Iterator[Any]:
        driven = [None] * len(outputs)
        while True:
            values = circuit.send((False, [signal.val for signal in held_inputs]))
            if values != driven:
                _drive(outputs, values, driven)
                driven = values
            yield causes

    return [hold_inputs(), take_edges(), drive_outputs()]


def _drive(signals: list[Any], values: Any, before: Any) -> None:
    """Give each signal its value, if that is not the same as `before`."""
    for signal, value, old in zip(signals, values, before, strict=True):
        if value == old:
            continue
        if isinstance(signal, list):
            _drive(signal, value, old or [None] * len(signal))
        else:
            signal.next = int(value)
