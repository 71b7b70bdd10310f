"""A number in a stated radix, as .coe files and ILA exports write it."""

import math
import re

from qrhdl.files.stored import EXACT_BITS
from qrhdl.files.tables.cells import parse_number
from qrhdl.files.text import excerpt
from qrhdl.models.errors import InputError

_DIGITS = {2: re.compile("[01]+"), 8: re.compile("[0-7]+"), 16: re.compile("[0-9a-fA-F]+")}


def word_value(word: str, radix: int, bits: int, place: str) -> float:
    """Return the value of a word of `bits` bits. `place` names it in messages.

    Decimal numbers carry their own sign. Other words are two's complement, but a lone bit is 0 or 1.
    """
    if radix == 10:
        number = parse_number(word)
        if isinstance(number, float) and math.isfinite(number):
            return number
    elif _DIGITS[radix].fullmatch(word):
        code = int(word, radix)
        if code >> bits:
            raise InputError(f"{place}: {excerpt(word)} does not fit in {bits} bit(s); correct the word or the width")
        is_negative = bits > 1 and code >> (bits - 1)
        if is_negative:
            code -= 1 << bits
        if abs(code) > 2**EXACT_BITS:
            raise InputError(f"{place}: {excerpt(word)} is too wide for one value; give each value a word of its own")
        return code
    raise InputError(f"{place}: {excerpt(word)} is not a number in radix {radix}; correct it, or the radix")
