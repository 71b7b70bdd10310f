import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrhdl
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Format, bit_length, exact, round_off, shift
from qrhdl.models.ports import Beats, Field, Sideband, Stream, dequantize, quantize

formats = st.integers(12, 32).flatmap(lambda word: st.builds(Format, st.just(word), st.integers(4, word - 2)))
int64s = st.integers(-(2**62), 2**62 - 1)


@given(formats, st.integers(-(2**80), 2**80))
def test_saturation_keeps_what_fits_and_flags_the_rest(number, raw):
    (value,), (flagged,) = number.saturate(np.array([raw], object))
    assert value == sorted([number.lowest, raw, number.highest])[1]
    assert flagged == (value != raw)


@given(st.integers(0, 2**63 - 1) | st.integers(1, 63).map(lambda bits: 2**bits - 1))
def test_bit_length_is_exact_where_float64_is_not(raw):
    assert bit_length(np.array([raw]))[0] == raw.bit_length()


@given(int64s, st.integers(1, 40))
def test_rounding_goes_to_the_nearest_and_halves_go_up(raw, bits):
    assert -(2**bits) < 2 * ((int(round_off(np.array([raw]), bits)[0]) << bits) - raw) <= 2**bits


@given(int64s, st.integers(-70, 70))
def test_wide_shifts_do_not_wrap(raw, places):
    assert shift(exact(np.array([raw]), 140), places)[0] == (raw << places if places >= 0 else raw >> -places)


@given(st.data(), st.integers(12, 32), st.lists(st.booleans(), min_size=1, max_size=9))
def test_element_0_is_in_the_lowest_bits_in_twos_complement(data, word, signs):
    stream = Stream(word, tuple(Field(f"f{index}", 0, signed) for index, signed in enumerate(signs)))
    values = [data.draw(st.integers(0, 2**word - 1)) - signed * 2 ** (word - 1) for signed in signs]
    packed = stream.to_integers(np.array([values]))
    assert packed == [sum(value % 2**word << word * index for index, value in enumerate(values))]
    assert stream.from_integers(packed).tolist() == [values]


@given(formats, st.complex_numbers(max_magnitude=1.9))
def test_quantising_errs_by_half_an_lsb_with_the_real_part_first(number, value):
    raw = quantize(np.array([value]), number, is_complex=True)
    assert abs(raw[0] * number.lsb - value.real) <= number.lsb / 2
    assert abs(dequantize(raw, number, is_complex=True)[0].imag - value.imag) <= number.lsb / 2


@pytest.mark.parametrize("value", [32.0, -32.001, np.nan, np.inf])
def test_values_outside_the_format_are_refused_and_not_wrapped(value):
    with pytest.raises(qrhdl.InputError, match="scale the data down"):
        qrhdl.MgsInverse(n=2).encode(np.full((2, 2), value))


def test_raw_beats_outside_the_word_are_refused():
    with pytest.raises(qrhdl.InputError, match="18-bit"):
        qrhdl.MgsInverse(n=2).model(Beats.of([[0, 0, 0, 2**17]]))


@pytest.mark.parametrize(
    ("core", "parameters", "cause"),
    [
        ("MgsInverse", {"n": 1}, "n must be 2 to 16"),
        ("MgsInverse", {"n": 2.0}, "n must be 2 to 16"),
        ("MgsInverse", {"word": 25}, "--arith linear"),
        ("MgsInverse", {"word": 18, "preset": "paper"}, "16/10"),
        ("MgsInverse", {"stages": 17}, "stages must be 1 to 16"),
        ("MgsQr", {"m": 2, "n": 3}, "no fewer rows"),
        ("Vectorer", {"word": 33}, "word must be 12 to 32"),
        ("GivensQr", {"frac": 17}, "frac must be 4 to 16"),
        ("GivensSolve", {"rhs": 0}, "rhs must be 1 to 16"),
        ("Beamformer", {"k": 4}, "fewer constraints than sensors"),
    ],
)
def test_impossible_parameters_are_refused(core, parameters, cause):
    with pytest.raises(qrhdl.InputError, match=cause):
        getattr(qrhdl, core)(**parameters)


@given(st.lists(st.integers(1, 62), min_size=1, max_size=6), st.lists(st.integers(1, 80), max_size=3), st.randoms())
def test_fields_and_sideband_fields_of_any_widths(widths, user_widths, random):
    data_fields = tuple(Field(f"f{index}", 0, signed=False, bits=bits) for index, bits in enumerate(widths))
    sideband = tuple(Sideband(f"u{index}", bits) for index, bits in enumerate(user_widths))
    stream = Stream(18, data_fields, sideband=sideband)
    data = [random.getrandbits(bits) for bits in widths]
    user = {name: random.getrandbits(bits) for name, bits in sideband}
    beats = Beats.of([data], user=stream.make_user(**user))

    def joined(values, bits):
        return sum(value << sum(bits[:index]) for index, value in enumerate(values))

    stream.check(beats)
    assert stream.to_integers(beats.data) == [joined(data, widths)]
    assert stream.unpack(stream.pack(beats.data)).tolist() == [data]
    assert beats.user.tolist() == [joined(user.values(), user_widths)]
    assert stream.unpack_user(stream.pack_user(beats.user)).tolist() == beats.user.tolist()
    assert {name: stream.read_sideband(beats.user, name)[0] for name in user} == user
    with pytest.raises(InputError, match="does not fit"):
        stream.check(Beats.of([data], user=1 << sum(user_widths)))
