"""One history in every shape, period, spelling, delimiter and company of other rows."""

import itertools
import warnings

import numpy as np
import pytest

import twowh_pyomo as twowh
from tests import exports
from tests.workbooks import xlsx

FORMS = [(period, name) for period, ways in exports.SPELLINGS.items() for name in ways]
DELIMITERS = ",", ";", "\t", "|"


def read(path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return twowh.load_sales(path), [str(warning.message) for warning in said]


@pytest.mark.parametrize("shape", exports.SHAPES)
@pytest.mark.parametrize(("period", "spelling"), FORMS)
def test_each_gives_the_same_sales(period, spelling, shape, tmp_path):
    seed = FORMS.index((period, spelling))
    true, path = exports.history(period, seed), tmp_path / "sales"
    rows = exports.records(true, exports.SPELLINGS[period][spelling])
    extras = exports.EXTRA_ROWS | (exports.EXTRAS if shape == "row-a-sale" else {})
    # A delimiter is settled before any cell is read, so only plain rows are written with each.
    turns = itertools.islice(itertools.cycle(DELIMITERS), seed, None)
    cases = [*zip(extras, turns, strict=False), *(("plain", x) for x in DELIMITERS)]
    for extra, delimiter in cases:
        if extra == "an overlap" and period == "month" and spelling == "%B":
            continue  # with no year, the same months again are the next year's
        path.write_text(
            exports.as_text(exports.table(extras[extra](rows), shape), delimiter), "utf-8"
        )
        found, said = read(path)
        layout = found.attrs["layout"]
        assert (extra, layout.shape, layout.period) == (extra, shape, period)
        assert (extra, found.to_dict("list")) == (extra, true.to_dict("list"))
        assert extra != "plain" or said == []
        if any(x in spelling for x in ("%Y", "%y", "%G", "serial", "French", "last")):
            assert found.index.equals(true.index)


@pytest.mark.parametrize("shape", exports.SHAPES)
def test_a_workbook_and_its_layout_given_back(shape, tmp_path):
    true, path = exports.history("week"), tmp_path / "sales.xlsx"
    rows = exports.records(true, lambda day: (day.to_pydatetime(), "yyyy-mm-dd"))
    path.write_bytes(xlsx(["Sales"], *exports.table(exports.EXTRA_ROWS["status"](rows), shape)))
    found, said = read(path)
    assert (np.array_equal(found, true), found.index.equals(true.index), said) == (True, True, [])
    layout = found.attrs["layout"]
    assert layout.where == ("Status!=Cancelled", "Status!=Void")
    assert twowh.load_sales(path, layout).equals(found)
    assert f"shape: {shape}" in str(layout)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_long_file_is_read_as_a_short_one_is(ending, tmp_path):
    """Beyond a size pandas reads it, unless a cell holds a line break."""
    true, path = exports.history("day"), tmp_path / "sales.csv"
    rows = exports.records(true, exports.SPELLINGS["day"]["%d/%m/%Y"])
    cells = exports.table([row | {"Note": "x" * 400} for row in rows], "row-a-unit")
    cells[-1][0] = "soon"
    for note in ("x", "two\nlines"):
        cells[-2][-1] = note
        text = exports.as_text([["Sales"], [], *cells[:500], [], *cells[500:]])
        path.write_bytes(text.replace("\n", ending).encode())
        with pytest.raises(twowh.FileError, match=f"row {len(cells) + 3}, column 'Date': 'soon'"):
            twowh.load_sales(path)
    path.write_text(exports.as_text(cells[:-2]))
    assert twowh.load_sales(path).sum().sum() == true.sum().sum() - 2
