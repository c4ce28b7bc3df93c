import datetime

import pytest

import twowh_pyomo as twowh
from twowh_pyomo.files.sales.forecast import ForecastOptions, read_forecast
from twowh_pyomo.files.table.reader import FileOptions
from twowh_pyomo.files.write.data import write_data

MONTH, NEW_YEAR = 365 / 12, datetime.date(2027, 1, 1)


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (path := tmp_path / "forecast").write_text(text.replace("|", "\n"), "utf-8")
        return read_forecast(path, ForecastOptions(FileOptions(), **options))

    return run


@pytest.mark.parametrize(
    ("text", "days", "first_day"),
    [
        ("month,forecast|2027-01,1200|2027-02,0|2027-03,80", MONTH, NEW_YEAR),
        (
            "Plan for 2027|Month;Demand|Mar 2027;80|Jan 2027;1200|Feb 2027;-|Total;1280",
            MONTH,
            NEW_YEAR,
        ),
        ("date,qty,price|31/01/2027,1200,4|28/02/2027,0,4|31/03/2027,80,5", MONTH, NEW_YEAR),
        ("week ending,units|2027-01-07,1200|2027-01-14,0|2027-01-21,80", 7, NEW_YEAR),
        ("date,demand|2027-01-01,1200|2027-01-15,0|2027-01-29,80", 14, NEW_YEAR),
        ("year,month,demand|2026,11,1200|2026,12,0|2027,1,80", MONTH, None),
        ("week,demand|W52,1200|W1,0|W2,80|Source: the sales team", 7, None),
        ("sku,Dec,Jan,Feb,Total|A1,1200,0,80,1280", MONTH, None),
        ("Q1 2027,Q2 2027,Q3 2027|1200,0,80", 365 / 4, NEW_YEAR),
        ("period,demand (thousands)|1,1.2|2,0|3,0.08", None, None),
        ("demand|1200|0|80", None, None),
        ("weekly demand|1200|0|80", 7, None),
        ('[{"demand": 1200}, {"demand": 0}, {"demand": 80}]', None, None),
    ],
)
def test_layouts(read, text, days, first_day):
    assert read(text)[:3] == ([1200, 0, 80], days, first_day)


def test_a_workbook_with_dates(tmp_path):
    months = [datetime.date(2027, month, 1) for month in (1, 2, 3)]
    write_data(path := tmp_path / "forecast.xlsx", ["Month", "Forecast"], [months, [9, 0, 8]])
    assert read_forecast(path, ForecastOptions(FileOptions()))[:3] == ([9, 0, 8], MONTH, NEW_YEAR)


def test_what_is_left_out_or_converted_is_said(read):
    text = "sku,week,demand per day,note|A,1,10,x|B,1,7,|A,2,20,|Total,,37,"
    found = read(text, code="a")
    assert found.totals == [70, 140]
    for said in ("not used: 'note'", "row 5, as a total", "rows 2, 4", "is a rate"):
        assert said in " ".join(found.notes)
    assert read("month,low,high|Jan,1,2|Feb,3,4", column="high").totals == [2, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,demand|Jan,5|Feb,-5", "row 3, column 'demand' is negative"),
        ("month,demand|Jan,5|Feb,", "row 3, column 'demand' is empty"),
        ("month,demand|Jan,5|Feb,lots", "row 3, column 'demand' must be a number"),
        ("month,demand|Jan,5|,6", "row 3, column 'month' is empty"),
        ("month,demand|Jan,5|Mar,6", "row 3, column 'month': 'Mar' is not the month after 'Jan'"),
        ("month,demand|2027-01,5|2027-03,6|2027-05,6", "not the month after"),
        ("month,demand|2027-01,5|Jan 2027,6", "is the same month"),
        ("month,demand|Jan,5|soon,6", "'soon' is no date or period"),
        ("date,demand|01/02/2027,5|01/03/2027,6|01/04/2027,6", "is ambiguous"),
        ("sku,month,demand|A,Jan,5|B,Jan,6", "several products; choose one with --code"),
        ("month,low forecast,high forecast|Jan,5,6", "could be 'low forecast' or 'high forecast'"),
        ("month,demand", "a header but no demand"),
        ("90|120|80", "no header was found"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(twowh.TwowhError, match=message):
        read(text)
