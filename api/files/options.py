"""What a user can say about a file that the file does not say itself."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

from qrhdl.models.errors import InputError

StackAxis = Literal["first", "last"]
RawFormat = Literal["int16", "float32", "float64", "hex"]
DecimalMark = Literal["point", "comma"]

_MOST_SIZES = 16


@dataclass(frozen=True)
class ReadOptions:
    """The command line's --stack-axis, --raw, --shape and --decimal. One size in `shape` may be -1."""

    stack_axis: StackAxis | None = None
    raw: RawFormat | None = None
    shape: tuple[int, ...] | None = None
    decimal: DecimalMark | None = None

    def __post_init__(self) -> None:
        _check_choice("--stack-axis", self.stack_axis, get_args(StackAxis))
        _check_choice("--raw", self.raw, get_args(RawFormat))
        _check_choice("--decimal", self.decimal, get_args(DecimalMark))
        if self.shape is None:
            return
        if not _is_shape(self.shape):
            raise InputError("--shape takes positive sizes, such as 4x4; one of them may be -1")
        if len(self.shape) > 2 and self.stack_axis == "last":
            raise InputError("--shape counts matrices first; drop --stack-axis last, or give only ROWSxCOLS")


def _check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} takes {' or '.join(choices)}, not {value!r}")


def _is_shape(shape: object) -> bool:
    if not isinstance(shape, tuple | list) or not 1 <= len(shape) <= _MOST_SIZES:
        return False
    return all(map(_is_size, shape)) and shape.count(-1) <= 1


def _is_size(size: object) -> bool:
    return isinstance(size, Integral) and (int(size) > 0 or size == -1)
