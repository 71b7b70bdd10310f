"""The steps that may follow a file's name, as in capture.csv@columns=2-5@iq@transpose."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrhdl.files.stored import EXACT_BITS, Stored, shape_text
from qrhdl.models.errors import InputError

STEPS = "@columns=LIST, @iq, @imag=FILE, @bits=N and @transpose"

_STEP_START = re.compile(r"@(?=(?:columns|imag|bits)=|(?:iq|transpose)(?:@|$))")
_RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")


class Step(NamedTuple):
    verb: str
    argument: str


def split_steps(source: str) -> tuple[str, list[Step]]:
    """Any other @ belongs to the path."""
    file, *texts = _STEP_START.split(source)
    steps = []
    for index, text in enumerate(texts):
        verb, _, argument = text.partition("=")
        # The imaginary parts go through the same steps as the real ones have.
        steps.append(Step(verb, "@".join([argument, *texts[:index]]) if verb == "imag" else argument))
    return file, steps


def apply_step(stored: Stored, step: Step, read: Callable[[str], np.ndarray]) -> Stored:
    """To a matrix, or to each of a stack. `read` gives another file's values."""
    values = stored.values
    if step.verb == "columns":
        picked = column_indices(step.argument, stored.names, values.shape[-1])
        names = tuple(stored.names[index] for index in picked if stored.names)
        return replace(stored, values=values[..., picked], names=names)
    if step.verb == "transpose":
        return replace(stored, values=np.atleast_2d(values).mT, names=())
    if np.iscomplexobj(values):
        raise InputError(f"is complex already; leave out @{step.verb}")
    if step.verb == "bits":
        return _at_width(stored, step.argument)
    if step.verb == "iq":
        if values.shape[-1] % 2:
            raise InputError(
                f"@iq pairs columns, and there are {values.shape[-1]}; "
                "put @columns= before it, or @transpose if I and Q are in turn down the rows"
            )
        return replace(stored, values=values[..., 0::2] + 1j * values[..., 1::2], names=())
    imaginary = read(step.argument)
    if np.iscomplexobj(imaginary) or imaginary.shape != values.shape:
        raise InputError(
            f"@imag needs {shape_text(values.shape)} real values, and {step.argument} has "
            f"{shape_text(imaginary.shape)}{' complex' * np.iscomplexobj(imaginary)}; "
            "save both parts in the same form"
        )
    return replace(stored, values=values + 1j * imaginary)


def column_indices(wanted: str, names: Sequence[str], width: int) -> list[int]:
    """Of a list such as 1-3,7,gain. Numbers count from 1."""
    indices: list[int] = []
    for word in map(str.strip, wanted.split(",")):
        if numbers := _RANGE.fullmatch(word):
            first = int(numbers[1])
            last = int(numbers[2] or numbers[1])
            if not 1 <= first <= last <= width:
                raise InputError(f"has no column {word}; its columns are 1-{width}")
            indices += range(first - 1, last)
            continue
        found = [index for index, name in enumerate(names) if name == word]
        # A probe may go without its hierarchy and its bit range.
        found = found or [index for index, name in enumerate(names) if name.split("/")[-1].split("[")[0] == word]
        if len(found) != 1 or not word:
            known = f", or one of {', '.join(names[:20])}" if names else ""
            raise InputError(f"has {len(found) or 'no'} columns named {word!r}; give a number in 1-{width}{known}")
        indices += found
    return indices


def _at_width(stored: Stored, argument: str) -> Stored:
    if not re.fullmatch(r"\d\d?", argument) or not 2 <= int(argument) <= EXACT_BITS:
        raise InputError(f"@bits takes a width of 2 to {EXACT_BITS}, not {argument!r}")
    bits = int(argument)
    codes = stored.values % 2.0**stored.assumed_bits if stored.assumed_bits else stored.values
    fits = (codes == codes.round()) & (codes >= -(2 ** (bits - 1))) & (codes < 2**bits)
    if not fits.all():
        raise InputError(f"{codes[~fits][0]:.16g} is no word of {bits} bits; correct @bits")
    values = np.where(codes >= 2 ** (bits - 1), codes - 2**bits, codes)
    return replace(stored, values=values, assumed_bits=None)
