"""A job and its answer as matrices of the numbers that their beats stand for."""

import re
from collections import defaultdict

import numpy as np

from qrhdl.models.bus.matrix_layout import MatrixLayout
from qrhdl.models.bus.packets import as_floats
from qrhdl.models.meanings import PADDING, PART_NAMES, Form
from qrhdl.models.ports import FLAGS, Beats, Stream, flags_of
from qrhdl.rtl.cores import Core

Number = int | float | complex
# The elements that a matrix has, by their row and column.
Matrix = dict[tuple[int, int], Number]

# Of a job with more rows, only those around the fault are given.
_MOST_ROWS = 16
_MOST_PACKET_BEATS = 600
_FIELD_NAME = re.compile(r"(?P<stem>.+?)(?P<indices>(_\d+)*)(?P<part>_re|_im)?")
_MATRIX_PLACE = re.compile(r"row (\d+), column (\d+)")
_REAL_PART, _IMAGINARY_PART = PART_NAMES


def _around(beat: int, count: int, most: int) -> range:
    """Give up to `most` of `count` beats, with this one among them if there is such a one."""
    start = max(min(beat - most // 2, count - most), 0)
    return range(start, min(start + most, count))


def input_matrices(core: Core, job: Beats, wrong_beat: int) -> dict[str, Matrix]:
    """Give a job's matrices by their names. Of a long job, give the rows near the number of the wrong output beat."""
    shell = core.shell
    if isinstance(shell, MatrixLayout) and len(job) == shell.typical_beats:
        samples = job.data.ravel()[: shell.packet_samples].reshape(shell.packet_rows, shell.columns, shell.parts)
        values = samples @ np.array([1, 1j]) if shell.parts > 1 else samples[..., 0]
        return {"matrix": {(row, column): value.item() for (row, column), value in np.ndenumerate(values)}}
    return _of_fields(core.inputs, job, _around(wrong_beat, len(job), _MOST_ROWS))


def output_matrices(core: Core, answer: Beats, expected: Beats, wrong_beat: int) -> dict[str, Matrix]:
    """Give an answer's matrices by their names. It is laid out as the model's, `expected`, and may be shorter."""
    most = _MOST_PACKET_BEATS if isinstance(core.shell, MatrixLayout) else _MOST_ROWS
    shown = _around(wrong_beat, len(expected), most)
    shown = range(shown.start, min(shown.stop, len(answer)))
    if core.has_packets:
        return _of_packet(core, answer, expected, shown)
    return _of_fields(core.outputs, answer, shown)


def _add(matrix: Matrix, place: tuple[int, int], value: Number, *, is_imaginary: bool) -> None:
    matrix[place] = complex(matrix.get(place, 0).real, value.real) if is_imaginary else value


def _of_fields(stream: Stream, beats: Beats, shown: range) -> dict[str, Matrix]:
    """The field x_1_0 is in row 1 and column 0 of x. A field with fewer indices is in the row of its beat."""
    matrices: dict[str, Matrix] = defaultdict(dict)
    rows = beats[shown.start : shown.stop]
    for field, values in zip(stream.fields, stream.values(rows).T.tolist(), strict=True):
        name = _FIELD_NAME.fullmatch(field.name)
        assert name
        indices = [int(index) for index in name["indices"].split("_")[1:]] or [0]
        for beat, value in zip(shown, values, strict=True):
            row = indices[0] if len(indices) > 1 else beat
            _add(matrices[name["stem"]], (row, indices[-1]), value, is_imaginary=name["part"] == "_im")

    columns = {}
    for sideband in stream.sideband:
        if sideband in FLAGS:
            columns["flags"] = flags_of(rows.user)
        elif sideband.name != PADDING.name:
            columns[f"{sideband.name} in tuser"] = stream.read_sideband(rows.user, sideband.name)
    for title, column in columns.items():
        matrices[title] = {(beat, 0): int(value) for beat, value in zip(shown, column, strict=True)}
    return dict(matrices)


def _of_packet(core: Core, answer: Beats, expected: Beats, shown: range) -> dict[str, Matrix]:
    """Sort the words of a packet by what they mean. Words that have no place in a matrix are listed in order."""
    matrices: dict[str, Matrix] = defaultdict(dict)
    rows: dict[str, int] = {}
    for beat in shown:
        meanings = core._meanings(expected[: beat + 1])
        for meaning, word in zip(meanings, answer.data[beat].tolist(), strict=True):
            if meaning == PADDING:
                continue
            value = as_floats(np.array([word])).item() if meaning.form is Form.FLOAT32 else word
            name = "result" if meaning.name in ("value", _REAL_PART, _IMAGINARY_PART) else meaning.name
            in_matrix = _MATRIX_PLACE.search(meaning.place)
            if in_matrix:
                place = int(in_matrix[1]), int(in_matrix[2])
                # A packet may hold several matrices, which the rest of the place tells apart.
                which = _MATRIX_PLACE.sub("", meaning.place).strip(", ")
                name = f"{name} of {which}" if which else name
            else:
                row = rows.setdefault(meaning.place, len(rows)) if meaning.place else 0
                place = row, 0
            _add(matrices[name], place, value, is_imaginary=meaning.name == _IMAGINARY_PART)
    return dict(matrices)
