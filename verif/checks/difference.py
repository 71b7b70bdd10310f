"""Says in the user's units how an output beat differs from the model's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qrhdl.models.bus.packets import as_floats
from qrhdl.models.estimate import NO_ANSWER, error_of
from qrhdl.models.meanings import ESTIMATE, Form, Meaning
from qrhdl.models.ports import FLAGS, Beats, Stream, flag_names, flags_of
from qrhdl.rtl.cores import Core


class Difference(NamedTuple):
    """What is wrong in a beat. `kind` is "bits", "flags" or "estimate"."""

    kind: str
    detail: str


class _Pair(NamedTuple):
    """The raw values of one part of a beat, in the model and in the design."""

    meaning: Meaning
    expected: int
    got: int
    frac: int = 0


def describe_difference(core: Core, answer: Beats, got: Beats) -> Difference:
    """Describe the first thing that is wrong in the one beat `got`, and count the others.

    `answer` is the model's answer to the job, from its first beat up to the one that `got` should equal.
    """
    expected = answer[-1:]
    pairs = [
        *_data_pairs(core, answer, got),
        *_user_pairs(core.outputs, expected, got),
        _Pair(Meaning("tlast", Form.PLAIN_BITS, f"beat {len(answer) - 1}"), int(expected.last[0]), int(got.last[0])),
    ]
    first, *others = [pair for pair in pairs if pair.expected != pair.got]

    meaning = first.meaning
    subject = f"{meaning.place}, {meaning.name}" if meaning.place else meaning.name
    wanted = _in_words(first.expected, meaning.form, first.frac)
    given = _in_words(first.got, meaning.form, first.frac)
    detail = f"{subject}: expected {wanted}, got {given}"
    if others:
        detail += f"; {len(others)} more field(s) of the beat differ"
    return Difference(_kind(meaning), detail)


def _data_pairs(core: Core, answer: Beats, got: Beats) -> Iterator[_Pair]:
    """Each field of tdata."""
    meanings = core._meanings(answer)
    for index, field in enumerate(core.outputs.fields):
        yield _Pair(meanings[index], int(answer.data[-1, index]), int(got.data[0, index]), field.frac)


def _user_pairs(stream: Stream, expected: Beats, got: Beats) -> Iterator[_Pair]:
    """The two flags together, and then each other field of tuser."""
    yield _Pair(Meaning("flags", Form.FLAGS), int(flags_of(expected.user)[0]), int(flags_of(got.user)[0]))
    for field in stream.sideband:
        if field in FLAGS:
            continue
        if field.name == ESTIMATE:
            meaning = Meaning(ESTIMATE, Form.ERROR_CODE)
        else:
            meaning = Meaning(f"{field.name} in tuser", Form.PLAIN_BITS)
        wanted = stream.read_sideband(expected.user, field.name)
        given = stream.read_sideband(got.user, field.name)
        yield _Pair(meaning, int(wanted[0]), int(given[0]))


def _kind(meaning: Meaning) -> str:
    if meaning.name == ESTIMATE:
        return "estimate"
    return "flags" if meaning.form is Form.FLAGS else "bits"


def _in_words(raw: int, form: Form, frac: int) -> str:
    """A raw value as what it stands for, with the value itself beside that."""
    match form:
        case Form.FIXED_POINT:
            return f"{raw * 2.0**-frac:.10g} (raw {raw})"
        case Form.FLOAT32:
            (value,) = as_floats(np.array([raw]))
            return f"{value:.9g} (raw {raw:#010x})"
        case Form.FLAGS:
            return f"{raw} ({flag_names(raw)})"
        case Form.ERROR_CODE:
            return f"{_error_in_words(raw)} (code {raw})"
        case Form.PLAIN_BITS:
            return f"{raw:#x}" if raw > 1 else str(raw)


def _error_in_words(code: int) -> str:
    if code == NO_ANSWER:
        return "lost rank"
    if not 0 <= code < NO_ANSWER:
        return "no estimate"
    return f"a relative error of {error_of(np.array(code)):.3g}"
