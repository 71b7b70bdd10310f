"""The only MyHDL processes in the project: one operator each, into a signal that holds the exact result.

MyHDL silently converts many compound expressions into wrong HDL. These blocks avoid them all, and each is
tested on its own in every simulator. Numbers are signed; an operand may be a Python integer below 2**30.
Tests are written `== 1` so that the VHDL needs no support package.
"""

from typing import Any

from myhdl import always, always_comb, block, concat, intbv

# MyHDL has no type stubs.
Signal = Any
Process = Any


@block
def add(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a + b

    return logic


@block
def subtract(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a - b

    return logic


@block
def multiply(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a * b

    return logic


@block
def copy(y: Signal, a: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a

    return logic


@block
def link(y: Signal, a: Signal) -> Process:
    """A copy that only gains or loses a zero sign bit, at a port. A flat design uses `a` itself instead."""

    @always_comb
    def logic() -> None:
        y.next = a

    return logic


@block
def shift_left(y: Signal, a: Signal, places: Signal) -> Process:
    """`a` is already as wide as `y`."""

    @always_comb
    def logic() -> None:
        y.next = a << places

    return logic


@block
def shift_right(y: Signal, a: Signal, places: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a >> places

    return logic


@block
def signed_slice(y: Signal, a: Signal, high: int, low: int) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a[high:low].signed()

    return logic


@block
def unsigned_slice(y: Signal, a: Signal, high: int, low: int) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a[high:low]

    return logic


@block
def pick_bit(y: Signal, a: Signal, index: int) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a[index]

    return logic


@block
def join(y: Signal, a: Signal, b: Signal, a_bits: int, b_bits: int) -> Process:
    """The low bits of `a` above the low bits of `b`, as a non-negative number."""

    @always_comb
    def logic() -> None:
        y.next = concat(a[a_bits:0], b[b_bits:0])

    return logic


@block
def complement(y: Signal, a: Signal) -> Process:
    """`a` is as wide as `y`."""

    @always_comb
    def logic() -> None:
        y.next = ~a

    return logic


@block
def both(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a & b

    return logic


@block
def either(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a | b

    return logic


@block
def differ(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a ^ b

    return logic


@block
def negate_bit(y: Signal, a: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = a ^ True

    return logic


@block
def less(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        if a < b:
            y.next = 1
        else:
            y.next = 0

    return logic


@block
def equal(y: Signal, a: Signal, b: Signal) -> Process:
    @always_comb
    def logic() -> None:
        if a == b:
            y.next = 1
        else:
            y.next = 0

    return logic


@block
def choose(y: Signal, condition: Signal, a: Signal, b: Signal) -> Process:
    """`a` and `b` may be integers of any size."""

    @always_comb
    def logic() -> None:
        if condition == 1:
            y.next = a
        else:
            y.next = b

    return logic


@block
def look_up(y: Signal, index: Signal, entries: tuple[int, ...]) -> Process:
    @always_comb
    def logic() -> None:
        y.next = entries[int(index)]

    return logic


@block
def count_bits(y: Signal, a: Signal, high: int, low: int) -> Process:
    """One more than the place of the highest set bit among high-1..low, or 0 if there is none."""
    length = intbv(0, min=y.min, max=y.max)

    @always_comb
    def logic() -> None:
        length[:] = 0
        for place in range(low, high):
            if a[place] == 1:
                length[:] = place + 1
        y.next = length

    return logic


@block
def flip_flops(y: Signal, d: Signal, clk: Signal) -> Process:
    @always(clk.posedge)
    def logic() -> None:
        y.next = d

    return logic


@block
def enabled_flip_flops(y: Signal, d: Signal, enable: Signal, clk: Signal) -> Process:
    @always(clk.posedge)
    def logic() -> None:
        if enable == 1:
            y.next = d

    return logic


@block
def cleared_flip_flops(y: Signal, d: Signal, enable: Signal, clear: Signal, clk: Signal) -> Process:
    """Here and below, `enable` and `clear` may be 0 or 1."""

    @always(clk.posedge)
    def logic() -> None:
        if clear == 1:
            y.next = 0
        elif enable == 1:
            y.next = d

    return logic


@block
def shift_stages(stages: list[Signal], d: Signal, enable: Signal, clear: Signal, clk: Signal) -> Process:
    depth = len(stages)

    @always(clk.posedge)
    def logic() -> None:
        if clear == 1:
            for stage in range(depth):
                stages[stage].next = 0
        elif enable == 1:
            stages[0].next = d
            for stage in range(1, depth):
                stages[stage].next = stages[stage - 1]

    return logic


@block
def last_stage(y: Signal, stages: list[Signal]) -> Process:
    last = len(stages) - 1

    @always_comb
    def logic() -> None:
        y.next = stages[last]

    return logic


@block
def write_word(words: list[Signal], d: Signal, enable: Signal, address: Signal, clk: Signal) -> Process:
    @always(clk.posedge)
    def logic() -> None:
        if enable == 1:
            words[int(address)].next = d

    return logic


@block
def read_word(y: Signal, words: list[Signal], address: Signal) -> Process:
    @always_comb
    def logic() -> None:
        y.next = words[int(address)]

    return logic


@block
def fetch_word(y: Signal, words: list[Signal], enable: Signal, address: Signal, clk: Signal) -> Process:
    @always(clk.posedge)
    def logic() -> None:
        if enable == 1:
            y.next = words[int(address)]

    return logic
