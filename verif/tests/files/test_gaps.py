"""Empty rows and spreadsheets' errors: each is reported, and refused where it would put values out of step."""

from pathlib import Path

import numpy as np
import pytest

from qrhdl.files import InputFiles, ReadOptions, read_described
from qrhdl.models.errors import InputError

CASES = Path(__file__).with_name("cases")


def lines(text):
    """Tables are written here with / between their lines."""
    return text.replace("/", "\n") + "\n"


@pytest.fixture
def read_both(saved):
    def read(first, second, **options):
        files = InputFiles()
        a = files.read(str(saved(lines(first), "a.csv")), ReadOptions(**options))
        b = files.read(str(saved(lines(second), "b.csv")), ReadOptions())
        return a.tolist(), b.ravel().tolist()

    return read


@pytest.mark.parametrize(
    ("text", "skipped", "note"),
    [
        (",/1,2/3,4", [1], "1 empty row"),
        ("1,2/,/3,4", [2], "1 empty row"),
        ('1,2/3,4/"",""/,', [3, 4], "2 empty rows"),
        ("a;b/;/1;2/3;4", [1, 2], "1 empty row"),
        ("1\t2/\t/3\t4", [2], "1 empty row"),
        ("1,2/, # lost/3,4", [2], "1 empty row"),
        ('1/""/3', [2], "1 empty row"),
        ("1//3", [2], "1 empty row"),
    ],
)
def test_empty_rows_are_reported(saved, text, skipped, note):
    values, (reading,) = read_described(saved(lines(text)))
    assert values[:, 0].tolist() == [1, 3]
    assert reading.skipped_lines == skipped
    assert reading.notes == [f"without {note}"]


def test_the_files_that_pandas_wrote():
    files = InputFiles()
    files.read(CASES / "gap_a.csv", ReadOptions())
    with pytest.raises(InputError, match=r"gap_a.csv is empty in line 3, and .*gap_b.csv is empty in line 6"):
        files.read(CASES / "gap_b.csv", ReadOptions())


@pytest.mark.parametrize(
    ("a", "b", "places"),
    [
        (",/1,2/3,4", '5/6/""', "a.csv is empty in line 1, and .*b.csv is empty in line 3"),
        ("x,y/1,2/3,4/,", 'z/""/5/6', "a.csv is empty in line 4, and .*b.csv is empty in line 2"),
        ("1,2/,/3,4", "5/6/", "a.csv is empty in line 2, and .*b.csv is empty in line 3"),
        ("1\t2/3\t4/\t", "5//6", "a.csv is empty in line 3, and .*b.csv is empty in line 2"),
        ("1 2/ /3 4", '""/5/6', "a.csv is empty in line 2, and .*b.csv is empty in line 1"),
        ("1//2/3", "4/5//6", "a.csv is empty in line 2, and .*b.csv is empty in line 3"),
        ("1,2/,/,/3,4", '5/""/6/""', "a.csv is empty in line 3, and .*b.csv is empty in line 4"),
        ("1,2/,/3,4", "5/6", "a.csv is empty in line 2;"),
        ("1,2/,/3,4", "5,6", "a.csv is empty in line 2;"),
        ("1,2/,/3,4", "5/6/7", "a.csv is empty in line 2;"),
        ("1,2/3,4", '5/""/6', "b.csv is empty in line 2;"),
    ],
)
def test_different_gaps_are_refused(read_both, a, b, places):
    with pytest.raises(InputError, match=places):
        read_both(a, b)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("1,2/,/3,4", '5/""/6'),
        ("1,2/,/3,4", "5//6"),
        ("Title,/,/x,y/1,2/,/3,4", '# note/5/""/6'),
        ("1,2//3,4", '5/""/6'),
        ("/1,2//3,4//", "5/6/"),
        ("1,2/3,4", "/5//6/"),
        (",/1,2/3,4/,/,", "5/6"),
        ("1,2/3,4/,/,", '5/6/""'),
    ],
)
def test_gaps_that_misalign_nothing_pass(read_both, a, b):
    assert read_both(a, b) == ([[1, 2], [3, 4]], [5, 6])


def test_files_of_other_lengths_do_not_go_together(read_both):
    assert read_both("1,2/,/3,4/5,6/7,8", "1/0") == ([[1, 2], [3, 4], [5, 6], [7, 8]], [1, 0])


def test_a_gap_beside_an_index_or_a_text_column(saved, refusal):
    indexed = saved(lines(",a,b/0,1,2/1,,/2,3,4"))
    assert "line 3" in refusal(indexed)
    files = InputFiles()
    log = saved(lines("t,x/mon,1/,/wed,3"))
    files.read(f"{log}@columns=x", ReadOptions())
    with pytest.raises(InputError, match="empty in line 3"):
        files.read(saved(lines('5/6/""'), "b.csv"), ReadOptions())


def test_imaginary_parts_need_the_same_gaps(saved, read, refusal):
    real = saved(lines("1,2/,/3,4"))
    same = saved(lines("5,6/,/7,8"), "same.csv")
    other = saved(lines("5,6/7,8/,"), "other.csv")
    assert read(f"{real}@imag={same}").tolist() == [[1 + 5j, 2 + 6j], [3 + 7j, 4 + 8j]]
    assert f"this file is empty in line 2, and {other} is empty in line 3" in refusal(f"{real}@imag={other}")


@pytest.mark.parametrize(
    ("text", "steps", "shape", "place"),
    [
        ("1,2/,/3,4/5,6/,/7,8", "", (2, 2), "lines 2, 5"),
        (",/1,2/3,4/5,6/7,8/,", "", (2, 2), "lines 1, 6"),
        ("1,2/,/3,4/5,6", "", (2, 2), "line 2"),
        ("1//2/3/4//5/6", "", (-1, 2), "lines 2, 6"),
        ('1/""/2/3/4/5/6/7/8', "", (2, 2), "line 2"),
        ("1,2/,/3,4/5,6/,/7,8", "@iq", (-1, 2), "lines 2, 5"),
        ("1,2/,/3,4/5,6/,/7,8", "@transpose@iq", None, "lines 2, 5"),
        ("1,2/,/3,4/5,6", "@transpose@columns=2", None, "line 2"),
    ],
)
def test_gaps_that_would_regroup_rows_are_refused(saved, refusal, text, steps, shape, place):
    assert place in refusal(f"{saved(lines(text))}{steps}", shape=shape)


@pytest.mark.parametrize(
    "text",
    [
        "1,2/3,4/,/5,6/7,8",
        "1,2/3,4/,/,/5,6/7,8",
        "1,2//3,4//5,6/7,8/",
        "1,2,3,4/,,,/5,6,7,8",
        "/1/2/3/4///5/6/7/8/",
        "1/2//3/4//5/6//7/8/",
        "1//2//3//4//5//6//7//8/",
        "1//2/3/4/5/6/7/8",
    ],
)
def test_spacing_in_a_stack_passes(saved, read, text):
    assert np.array_equal(read(saved(lines(text)), shape=(2, 2)), np.arange(1, 9).reshape(2, 2, 2))


def test_a_missing_matrix_must_be_missing_from_both_files(read_both):
    stack = "1,2/3,4/,/,/5,6/7,8"
    assert read_both(stack, "1,2/,/3,4", shape=(2, 2))[1] == [1, 2, 3, 4]
    with pytest.raises(InputError, match="may not match"):
        read_both(stack, "1,2/3,4/,", shape=(2, 2))


ERRORS = [
    "#N/A", "#N/D", "#N/D!", "#N/B", "#I/T", "#NV", "#YOK", "#HIÁNYZIK", "#NENÍ_K_DISPOZICI", "#PUUTTUU!", "#Н/Д",
    "#Δ/Υ", "#ЗНАЧ!", "#ДЕЛ/0!", "#¡DIV/0!", "#¿NOMBRE?", "#DEEL/0!", "#ÜBERLAUF!", "#VALEUR !", "#名称?", "#Num!",
    "#GETTING_DATA", "Err:502", "Fehler:502", "<NA>", "###", "########",
]  # fmt: skip


@pytest.mark.parametrize("error", ERRORS)
def test_a_spreadsheets_error_is_refused_in_any_place(saved, refusal, error):
    for delimiter in (",", ";", "\t", " ", ", "):
        for row in ([error], [f'"{error}"'], [error, "4"], ["3", error], [error, error]):
            for place in range(3):
                rows = [["1", "2"][: len(row)], ["5", "6"][: len(row)]]
                rows.insert(place, row)
                text = "# note\n\n" + "".join(delimiter.join(cells) + "\n" for cells in rows)
                assert f"line {place + 3}" in refusal(saved(text)), text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ((CASES / "local_error.csv").read_bytes(), "line 3, column 1: '#N/D' is not a number, but a spreadsheet's"),
        ((CASES / "narrow_column.csv").read_bytes(), "widen the column"),
        ("1;2\n#ЗНАЧ!;4\n".encode("cp1251"), "line 2, column 1"),
        ("1\t#####\n3\t#####\n", "line 1, column 2"),
        ("1;2\n##;4,5\n", "line 2, column 1"),
        ("1;2\n#N/A Field Not Applicable;4\n", "line 2, column 1"),
        ("1;2\n#UNLISTED;4\n", "line 2, column 1"),
        ("#UNLISTED;#UNLISTED\n1;2\n", "line 1, column 1"),
    ],
)
def test_errors_in_other_forms(saved, refusal, content, cause):
    assert cause in refusal(saved(content))


@pytest.mark.parametrize(
    "comment",
    [
        "#", "##", "#TODO", "#I,Q", "#I/Q", "#CH1;CH2", "#9,9", "#-1.5", "# N/A", "#done!", "#данные", "#,a,b",
        "#NOTE! the gain was changed", "#A/B test of two runs", "### Run 2 ###", "# # # #", "#" * 40, "#-----",
        "########\n# banner\n########",
    ],
)  # fmt: skip
def test_comments_stay_comments(saved, read, comment):
    last_line = comment.replace("########\n", "")
    assert read(saved(f"{comment}\n1,2\n{comment}\n3,4 {last_line}\n")).tolist() == [[1, 2], [3, 4]]
    assert read(saved(f"{comment}\n1\n{comment}\n3\n")).tolist() == [[1], [3]]


def test_settings_and_rules_above_a_table_stay_comments(saved, read):
    assert read(saved("#RATE,48000\n########\n1,2\n########\n3,4\n")).tolist() == [[1, 2], [3, 4]]
