"""RAM with one write port and one read port, in the form that FPGA tools infer."""

from typing import Any, Generic

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import HIGH, Bit
from qrhdl.rtl.compiler.net.node import CLOCK, Node
from qrhdl.rtl.compiler.net.operators import Bundle, leaves, map_leaves, named
from qrhdl.rtl.compiler.net.registers import fitted, packed_word, unpacked_word, word_width
from qrhdl.rtl.compiler.net.value import Value


class Memory(Generic[Bundle]):
    """A RAM of `depth` words, rounded up to a power of two. A word holds a bundle like `pattern`, as in `state`.

    Use each port once, in either order. A read at the clock of a write to its address gives the old word. There is
    no reset: a word is unknown until it is written. An address is a whole number whose range lies within the RAM.
    """

    def __init__(self, name: str, pattern: Bundle, depth: int) -> None:
        self._name = name
        self._pattern = pattern
        self._is_read = False
        self._stored = [leaf for leaf in leaves(pattern) if _is_stored(leaf)]
        if depth < 1 or not self._stored:
            raise ValueError(f"memory {name} would hold nothing")

        self._address_bits = max(depth - 1, 1).bit_length()
        self._words = Node(primitives.write_word, (), word_width(self._stored), depth=1 << self._address_bits)
        self._words.label(name)

    def write(self, address: Value, new: Bundle, *, enable: Bit = HIGH) -> None:
        """Store `new` at `address`, at each clock with `enable`. A value that might not fit is refused."""
        if self._words.operands:
            raise ValueError(f"memory {self._name} has only one write port")
        fitting = map_leaves(lambda _, pattern, leaf: fitted(self._name, pattern, leaf), "", self._pattern, new)
        pairs = zip(leaves(self._pattern), leaves(fitting), strict=True)
        values = [leaf for pattern, leaf in pairs if _is_stored(pattern)]

        word = packed_word(values, self._stored)
        if word.width is None:
            # The words are numbers, even if they hold only one flag.
            word = Node(primitives.choose, (word, 1, 0), self._words.width)
        self._words.drive(primitives.write_word, (word, enable.operand(), self._address("write", address), CLOCK))

    def read(self, name: str, address: Value, *, enable: Bit = HIGH) -> Bundle:
        """Give the bundle at `address` one enabled clock later, in signals called `name`. Block RAM can do this."""
        return self._read(name, primitives.fetch_word, enable.operand(), self._address("read", address), CLOCK)

    def read_now(self, name: str, address: Value) -> Bundle:
        """Give the bundle at `address` within the clock. Only distributed RAM can do this, so keep the memory small."""
        return self._read(name, primitives.read_word, self._address("read", address))

    def _read(self, name: str, primitive: Any, *operands: Any) -> Bundle:
        if self._is_read:
            raise ValueError(f"memory {self._name} has only one read port")
        self._is_read = True
        word = Node(primitive, (self._words, *operands), self._words.width)
        unpacked = unpacked_word(word, self._stored)

        def read_leaf(_name: str, pattern: Any) -> Any:
            return next(unpacked) if _is_stored(pattern) else pattern

        bundle = named(name, map_leaves(read_leaf, "", self._pattern))
        # This comes last, so that a word that holds a single leaf has that leaf's name.
        word.label(f"{name}_word")
        return bundle

    def _address(self, port: str, address: Value) -> Node:
        if address.low < 0 or address.high >= self._words.depth or address.frac:
            raise ValueError(f"the {port} address can leave memory {self._name}")
        node = Node(primitives.link, (address.signal(),), self._address_bits, is_signed=False)
        node.label(f"{self._name}_{port}_address")
        return node


def _is_stored(leaf: Bit | Value) -> bool:
    return isinstance(leaf, Bit) or not leaf.is_zero
