"""What the fields of an output beat mean to a user, so that a check can say which number is wrong."""

import re
from enum import Enum, auto
from typing import NamedTuple

from qrhdl.models.ports import Field

# The name of every field that holds the hardware's estimate of its error.
ESTIMATE = "estimate"


class Form(Enum):
    """How to read the bits of a field."""

    FIXED_POINT = auto()
    FLOAT32 = auto()
    FLAGS = auto()
    # The code of a relative error, from `models.estimate`.
    ERROR_CODE = auto()
    # Bits that are no quantity, such as a header.
    PLAIN_BITS = auto()


class Meaning(NamedTuple):
    """What one field holds. `place` says where in the answer that is, such as "row 1, column 0", or is empty."""

    name: str
    form: Form
    place: str = ""


PADDING = Meaning("padding", Form.PLAIN_BITS)
FLOAT_ESTIMATE = Meaning(ESTIMATE, Form.FLOAT32)
FLAGS_OF_PACKET = Meaning("flags", Form.FLAGS)
PART_NAMES = ("real part", "imaginary part")


def matrix_place(row: int, column: int) -> str:
    """Gives the place of a matrix's element, in words."""
    return f"row {row}, column {column}"


def beam_place(result: int, residuals: int) -> str:
    """Gives the place of the result with this number, in an answer of so many residuals and then the weights."""
    if result < residuals:
        return f"residual of snapshot {result}"
    return f"weight of sensor {result - residuals}"


def named_element(field: Field, beat: int) -> Meaning:
    """Reads a field's place from its name. x_1_0 is in row 1 and column 0, and x_2 is in column 2 of the row `beat`."""
    indices = [int(index) for index in re.findall(r"_(\d+)", field.name)]
    if len(indices) == 1:
        indices.insert(0, beat)
    place = matrix_place(*indices) if len(indices) == 2 else ""
    return Meaning(f"element {field.name}", Form.FIXED_POINT, place)
