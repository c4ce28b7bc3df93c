import functools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twowh_pyomo import FileError, ParameterError
from twowh_pyomo.fields import CONSTANT
from twowh_pyomo.files.units.numerals import read_any, read_plain, settle_mark
from twowh_pyomo.files.units.quantities import ValueReader


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *{"0,6": 0.6, ".5": 0.5, "1.234,5": 1234.5, "1,234.5": 1234.5, "0,125": 0.125}.items(),
        *{"1\xa0234": 1234, "1'234.5": 1234.5, "12,34,567": 1234567, "1,5E-3": 0.0015}.items(),
        *{"12%": 0.12, "7,5 %": 0.075, "１２％": 0.12, "−3": -3, "$15": 15, "2,50 €": 2.5}.items(),
        *{"12k": 12000, "12.3%": 0.123}.items(),
        *dict.fromkeys(["", ".", "1,2,3", "1 2", "10²", "½", "nan", "1e", "0x10"]).items(),
    ],
)
def test_reading(text, number):
    read = functools.partial(ValueReader(None, None, "").read, "x", CONSTANT, text)
    if number is None:
        with pytest.raises(ParameterError):
            read()
    else:
        assert read() == number


@given(st.from_regex(r"[0-9]{1,5}([.,][0-9]{1,4})?(e-0[0-9])?", fullmatch=True))
@settings(max_examples=300)
def test_the_short_cuts_read_as_the_long_way_does(text):
    padded = f" {text}"  # no short cut takes a space

    def outcome(cell):
        try:
            return settle([cell, "1,234", "1.234"], None)
        except FileError:
            return "ambiguous"

    assert outcome(text) == outcome(padded)
    for mark in ".,":
        (quick,) = read_plain([text], mark)
        assert math.isnan(quick) or quick == read_any(padded, mark)
        assert read_any(text, mark) == read_any(padded, mark)


def settle(texts, usual):
    return settle_mark(texts, usual, lambda _: "here")


def test_other_cells_settle_the_mark():
    assert settle(["1,234", "0.5"], None) == "."
    assert settle(["1.234", "0,5"], None) == ","
    assert settle(["1.234", "7"], ".") == "."


@pytest.mark.parametrize(
    ("texts", "usual"),
    [(["1,234"], "."), (["1.234"], None), (["1.234", "0,5", "0.5"], None), (["1.234", "0,5"], ".")],
)
def test_an_unsettled_mark_is_refused(texts, usual):
    with pytest.raises(FileError, match=r"here: .* is ambiguous.*--decimal"):
        settle(texts, usual)
