"""The steps that may follow a file's name, as in capture.csv@columns=2-5@iq@transpose."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrhdl.files.gaps import check_same_gaps
from qrhdl.files.stored import EXACT_BITS, Stored, shape_text
from qrhdl.models.errors import InputError

STEPS = "@columns=LIST, @iq, @imag=FILE, @bits=N and @transpose"

_STEP_START = re.compile(
    r"""@(?=
        (?:columns|imag|bits)=          # a step with an argument
      | (?:iq|transpose)(?:@|$)         # a step without one
    )""",
    re.VERBOSE,
)
_COLUMN_RANGE = re.compile(r"(?P<first>\d{1,9})(?:-(?P<last>\d{1,9}))?")
_WIDTH = re.compile(r"\d\d?")
_MOST_NAMES_SHOWN = 20


class ReadingStep(NamedTuple):
    """One thing to do to a file's values once they are read. @columns=2-5 has the verb "columns" and argument "2-5"."""

    verb: str
    argument: str = ""


def split_steps(source: str) -> tuple[str, list[ReadingStep]]:
    """Split FILE@STEP@STEP into the file and its steps. An @ that begins no step belongs to the path."""
    file, *texts = _STEP_START.split(source)
    steps = []
    for index, text in enumerate(texts):
        verb, _, argument = text.partition("=")
        if verb == "imag":
            # The imaginary parts go through the same steps as the real ones have.
            argument = "@".join([argument, *texts[:index]])
        steps.append(ReadingStep(verb, argument))
    return file, steps


def apply_step(stored: Stored, step: ReadingStep, read: Callable[[str], Stored]) -> Stored:
    """Apply a step to a matrix, or to each matrix of a stack. `read` reads the file that @imag names."""
    if step.verb == "columns":
        return _pick_columns(stored, step.argument)
    if step.verb == "transpose":
        return replace(stored, values=np.atleast_2d(stored.values).mT, names=(), gaps=stored.gaps.transposed())

    if np.iscomplexobj(stored.values):
        raise InputError(f"is complex already; leave out @{step.verb}")
    if step.verb == "bits":
        return _as_twos_complement(stored, step.argument)
    if step.verb == "iq":
        return _pair_columns(stored)
    return _add_imaginary(stored, read(step.argument), step.argument)


def column_indices(wanted: str, names: Sequence[str], width: int) -> list[int]:
    """Turn a list such as 1-3,7,gain, which counts from 1, into indices among `width` columns with these `names`."""
    indices: list[int] = []
    for word in map(str.strip, wanted.split(",")):
        if numbers := _COLUMN_RANGE.fullmatch(word):
            first = int(numbers["first"])
            last = int(numbers["last"] or first)
            if not 1 <= first <= last <= width:
                raise InputError(f"has no column {word}; its columns are 1-{width}")
            indices += range(first - 1, last)
        else:
            indices.append(_named_column(word, names, width))
    return indices


def _named_column(wanted: str, names: Sequence[str], width: int) -> int:
    found = [index for index, name in enumerate(names) if name == wanted]
    if not found:
        found = [index for index, name in enumerate(names) if _bare_probe_name(name) == wanted]
    if len(found) != 1 or not wanted:
        known = f", or one of {', '.join(names[:_MOST_NAMES_SHOWN])}" if names else ""
        raise InputError(f"has {len(found) or 'no'} columns named {wanted!r}; give a number in 1-{width}{known}")
    return found[0]


def _bare_probe_name(name: str) -> str:
    """Drop the hierarchy and the bit range, so that top/rx/data[15:0] becomes data."""
    leaf = name.rpartition("/")[2]
    return leaf.partition("[")[0]


def _pick_columns(stored: Stored, wanted: str) -> Stored:
    if stored.gaps.is_transposed:
        stored.gaps.check_numbering(f"@columns={wanted}")
    picked = column_indices(wanted, stored.names, stored.values.shape[-1])
    names = tuple(stored.names[index] for index in picked) if stored.names else ()
    return replace(stored, values=stored.values[..., picked], names=names)


def _pair_columns(stored: Stored) -> Stored:
    values = stored.values
    if stored.gaps.is_transposed:
        stored.gaps.check_groups(2, "@iq")
    if values.shape[-1] % 2:
        raise InputError(
            f"@iq pairs columns, and there are {values.shape[-1]}; "
            "put @columns= before it, or @transpose if I and Q are in turn down the rows"
        )
    return replace(stored, values=values[..., 0::2] + 1j * values[..., 1::2], names=())


def _add_imaginary(stored: Stored, other: Stored, source: str) -> Stored:
    check_same_gaps(stored.gaps, "this file", other.gaps, source)
    real = stored.values
    imaginary = other.values
    if np.iscomplexobj(imaginary) or imaginary.shape != real.shape:
        found = shape_text(imaginary.shape)
        if np.iscomplexobj(imaginary):
            found += " complex"
        raise InputError(
            f"@imag needs {shape_text(real.shape)} real values, and {source} has {found}; "
            "save both parts in the same form"
        )
    return replace(stored, values=real + 1j * imaginary)


def _as_twos_complement(stored: Stored, width: str) -> Stored:
    if not _WIDTH.fullmatch(width) or not 2 <= int(width) <= EXACT_BITS:
        raise InputError(f"@bits takes a width of 2 to {EXACT_BITS}, not {width!r}")
    bits = int(width)
    sign_weight = 2 ** (bits - 1)

    codes = stored.values
    if stored.assumed_bits:
        # Undo the sign that the reader gave at the width that it guessed.
        codes = codes % 2.0**stored.assumed_bits
    fits = (codes == codes.round()) & (codes >= -sign_weight) & (codes < 2**bits)
    if not fits.all():
        raise InputError(f"{codes[~fits][0]:.16g} is no word of {bits} bits; correct @bits")

    values = np.where(codes >= sign_weight, codes - 2**bits, codes)
    return replace(stored, values=values, assumed_bits=None)
