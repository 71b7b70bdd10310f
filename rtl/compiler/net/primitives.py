"""The only MyHDL processes that are converted: one operator each, into a signal that holds the exact result.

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
    """y = a + b."""

    @always_comb
    def logic() -> None:
        y.next = a + b

    return logic


@block
def subtract(y: Signal, a: Signal, b: Signal) -> Process:
    """y = a - b."""

    @always_comb
    def logic() -> None:
        y.next = a - b

    return logic


@block
def multiply(y: Signal, a: Signal, b: Signal) -> Process:
    """y = a * b."""

    @always_comb
    def logic() -> None:
        y.next = a * b

    return logic


@block
def copy(y: Signal, a: Signal) -> Process:
    """y = a, sign-extended if y is wider."""

    @always_comb
    def logic() -> None:
        y.next = a

    return logic


@block
def link(y: Signal, a: Signal) -> Process:
    """y = a at a port, where only a zero sign bit comes or goes. A flat design uses `a` itself instead."""

    @always_comb
    def logic() -> None:
        y.next = a

    return logic


@block
def shift_left(y: Signal, a: Signal, places: Signal) -> Process:
    """y = a << places. `a` must already be as wide as `y`."""

    @always_comb
    def logic() -> None:
        y.next = a << places

    return logic


@block
def shift_right(y: Signal, a: Signal, places: Signal) -> Process:
    """y = a >> places, with the sign shifted in."""

    @always_comb
    def logic() -> None:
        y.next = a >> places

    return logic


@block
def signed_slice(y: Signal, a: Signal, high: int, low: int) -> Process:
    """y = bits high-1 down to low of `a`, as a signed number."""

    @always_comb
    def logic() -> None:
        y.next = a[high:low].signed()

    return logic


@block
def unsigned_slice(y: Signal, a: Signal, high: int, low: int) -> Process:
    """y = bits high-1 down to low of `a`, as a non-negative number."""

    @always_comb
    def logic() -> None:
        y.next = a[high:low]

    return logic


@block
def pick_bit(y: Signal, a: Signal, index: int) -> Process:
    """y = one bit of `a`."""

    @always_comb
    def logic() -> None:
        y.next = a[index]

    return logic


@block
def join(y: Signal, a: Signal, b: Signal, a_bits: int, b_bits: int) -> Process:
    """y = the low `a_bits` of `a` above the low `b_bits` of `b`, as a non-negative number."""

    @always_comb
    def logic() -> None:
        y.next = concat(a[a_bits:0], b[b_bits:0])

    return logic


@block
def complement(y: Signal, a: Signal) -> Process:
    """y = the ones' complement of `a`, which must be as wide as `y`."""

    @always_comb
    def logic() -> None:
        y.next = ~a

    return logic


@block
def both(y: Signal, a: Signal, b: Signal) -> Process:
    """y = a AND b."""

    @always_comb
    def logic() -> None:
        y.next = a & b

    return logic


@block
def either(y: Signal, a: Signal, b: Signal) -> Process:
    """y = a OR b, of two booleans, or bit by bit of two numbers."""

    @always_comb
    def logic() -> None:
        y.next = a | b

    return logic


@block
def differ(y: Signal, a: Signal, b: Signal) -> Process:
    """y = a XOR b."""

    @always_comb
    def logic() -> None:
        y.next = a ^ b

    return logic


@block
def negate_bit(y: Signal, a: Signal) -> Process:
    """y = NOT a, of a boolean. It is an XOR, as Python's ~True is -2."""

    @always_comb
    def logic() -> None:
        y.next = a ^ True

    return logic


@block
def less(y: Signal, a: Signal, b: Signal) -> Process:
    """y is high while a < b."""

    @always_comb
    def logic() -> None:
        if a < b:
            y.next = 1
        else:
            y.next = 0

    return logic


@block
def equal(y: Signal, a: Signal, b: Signal) -> Process:
    """y is high while a equals b."""

    @always_comb
    def logic() -> None:
        if a == b:
            y.next = 1
        else:
            y.next = 0

    return logic


@block
def choose(y: Signal, condition: Signal, a: Signal, b: Signal) -> Process:
    """y = a while the condition is high, and else b. Here `a` and `b` may be integers of any size."""

    @always_comb
    def logic() -> None:
        if condition == 1:
            y.next = a
        else:
            y.next = b

    return logic


@block
def look_up(y: Signal, index: Signal, entries: tuple[int, ...]) -> Process:
    """y = entries[index], which converts to a case statement."""

    @always_comb
    def logic() -> None:
        y.next = entries[int(index)]

    return logic


@block
def count_bits(y: Signal, a: Signal, high: int, low: int) -> Process:
    """y = one more than the place of the highest set bit among high-1 down to low, or 0 if none is set."""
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
    """y takes d at each clock."""

    @always(clk.posedge)
    def logic() -> None:
        y.next = d

    return logic


@block
def enabled_flip_flops(y: Signal, d: Signal, enable: Signal, clk: Signal) -> Process:
    """y takes d at each clock with `enable`."""

    @always(clk.posedge)
    def logic() -> None:
        if enable == 1:
            y.next = d

    return logic


@block
def cleared_flip_flops(y: Signal, d: Signal, enable: Signal, clear: Signal, clk: Signal) -> Process:
    """y takes zero if `clear`, else d if `enable`. Here and below, those two may be the constants 0 or 1."""

    @always(clk.posedge)
    def logic() -> None:
        if clear == 1:
            y.next = 0
        elif enable == 1:
            y.next = d

    return logic


@block
def shift_stages(stages: list[Signal], d: Signal, enable: Signal, clear: Signal, clk: Signal) -> Process:
    """A delay line. All stages take zero if `clear`; else if `enable`, d enters and each word moves on by one."""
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
    """y = the word that leaves a delay line."""
    last = len(stages) - 1

    @always_comb
    def logic() -> None:
        y.next = stages[last]

    return logic


@block
def write_word(words: list[Signal], d: Signal, enable: Signal, address: Signal, clk: Signal) -> Process:
    """A RAM's write port: the word at `address` takes d at each clock with `enable`."""

    @always(clk.posedge)
    def logic() -> None:
        if enable == 1:
            words[int(address)].next = d

    return logic


@block
def read_word(y: Signal, words: list[Signal], address: Signal) -> Process:
    """A RAM's asynchronous read port: y = the word at `address`."""

    @always_comb
    def logic() -> None:
        y.next = words[int(address)]

    return logic


@block
def fetch_word(y: Signal, words: list[Signal], enable: Signal, address: Signal, clk: Signal) -> Process:
    """A RAM's synchronous read port: y takes the word at `address` at each clock with `enable`."""

    @always(clk.posedge)
    def logic() -> None:
        if enable == 1:
            y.next = words[int(address)]

    return logic
