""".coe files, ILA exports, and headings that hide values or a radix."""

import pytest

ILA = "Sample in Buffer,Sample in Window,TRIGGER,"
RADIX = "Radix - UNSIGNED,UNSIGNED,UNSIGNED,"


def coe(radix, data):
    return f"memory_initialization_radix={radix};\nmemory_initialization_vector={data}"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (coe(16, "\n80,7F,\nff,01;"), [[-128, 127], [-1, 1]]),
        (coe(16, " 23f4 721 f1ff;"), [[0x23F4, 0x721, -0xE01]]),
        (coe(2, "100,\n011\n;\n"), [[-4], [3]]),
        (coe(10, "1,2,\n3;"), [[1], [2], [3]]),
        (coe(10, "\n; first\n1,\n; second\n-2; the end"), [[1], [-2]]),
        ("; taps\r\nRADIX = 10; decimal\r\nCoefData = 0.5, -1e-1;\r\n", [[0.5, -0.1]]),
        ("radix=16; coefdata=3e2,fff;", [[994, -1]]),
        ("radix=16;\ncoefficient_width=18;\ncoefdata=3ffe0,00001;", [[-32, 1]]),
    ],
)
def test_coe(saved, read, text, values):
    assert read(saved(text, "a.txt")).tolist() == values


def test_a_width_that_the_digits_do_not_show(saved, read, refusal):
    path = saved(coe(16, "3ffe0,1ffff;"), "a.coe")
    assert read(f"{path}@bits=18").tolist() == [[-32, 2**17 - 1]]
    assert "no word of 17 bits" in refusal(f"{path}@bits=17")
    assert read(f"{saved(coe(16, 'ff,01;'))}@bits=9").tolist() == [[255, 1]]


def test_each_probe_has_its_own_radix_and_width(saved, read):
    header = f"{ILA}a[9:0],b[0:3],c[7:0],d[5:0],valid\n{RADIX}HEX,BINARY,UNSIGNED,OCTAL,HEX\n"
    assert read(saved(header + "0,0,1,3e2,1110,200,77,1\n")).tolist() == [[-30, -2, 200, -1, 1]]


def test_an_export_that_went_through_a_spreadsheet(saved, read):
    text = "A[7:0];TRIGGER;SAMPLE IN BUFFER;\r\nHEX;UNSIGNED;Radix - UNSIGNED;\r\nfe;1;0;\r\n"
    assert read(saved(text)).tolist() == [[-2]]


def test_probes_that_are_not_picked_may_hold_anything(saved, read, refusal):
    path = saved(f"{ILA}top/state[1:0],top/re[7:0],top/im[7:0]\n{RADIX}ENUM,HEX,SIGNED\n0,0,1,IDLE,ff,-3\n")
    assert "@columns=" in refusal(path)
    for columns in ("re,im", "2-3", "top/re[7:0],3"):
        assert read(f"{path}@columns={columns}@iq").tolist() == [[-1 - 3j]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("memory_initialization_vector=10,11;", "no radix"),
        (coe(2, "01,\n12;"), "line 3: '12' is not a number in radix 2"),
        (coe(10, "1,2;\n3,4;"), "line 3"),
        (coe(10, "1,2;3,4;"), "after the semicolon"),
        (coe(10, "1,\n,2;"), "between two commas"),
        (coe(10, "1,\n2,\n"), "cut off"),
        (coe(10, ";"), "no values"),
        (coe(16, "7fffffffffffffff;"), "too wide"),
        (f"{ILA}a[7:0]\n0,0,1,10\n", "without a radix"),
        (f"{ILA}a[7:0]\n{RADIX}HEX\n", "empty"),
        (f"{ILA}a[7:0]\n{RADIX}HEX\n0,0,1,100\n", "does not fit in 8"),
        (f"{ILA}a[7:0]\n{RADIX}HEX\n0,0,1,10\n1,1,0", "line 4"),
        ("A = [4, 1\n2, 5\n", "line 1"),
        ("H=4,1\n2,5\n", "line 1"),
        ("first row: 4 1\n2 5\n", "ends in a row"),
        ("b = [4\n2\n", "ends in a row"),
        ("ffe0\nfff0\n0040\n", "hex or binary"),
        ("0xff,0x10\n1,2\n", "hex or binary"),
        ("016,3e2\n020,180\n", "hex or binary"),
        ("0100\n0001\n", "hex or binary"),
        ("radix=16\n10\n20\n", "states a radix"),
        ("// format=mti addressradix=d dataradix=h\n10\n20\n", "states a radix"),
        (f"a,b,c,d\n{RADIX}HEX\n0,0,1,10\n", "states a radix"),
    ],
)
def test_nothing_is_dropped_or_guessed(saved, refusal, text, cause):
    assert cause in refusal(saved(text))


@pytest.mark.parametrize(
    "title", ["fs=48000", "# radix-2 FFT", "radix 4 FFT, 16 points", "radix=10", "a1", "gain [dB]"]
)
def test_titles_are_still_skipped(saved, read, title):
    assert read(saved(f"{title}\n10\n20\n")).tolist() == [[10], [20]]
