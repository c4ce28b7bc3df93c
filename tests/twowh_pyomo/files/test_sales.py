"""Sales as they are exported."""

import datetime

import pytest

from tests.workbooks import xlsx
from twowh_pyomo import TwowhError
from twowh_pyomo.files.sales.reader import SalesOptions, read_sales
from twowh_pyomo.files.table.reader import FileOptions


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, order=None, **mapped):
        data = content.replace("|", "\n").encode() if isinstance(content, str) else content
        (tmp_path / "sales").write_bytes(data)
        return read_sales(tmp_path / "sales", SalesOptions(FileOptions(), mapped, order), ["a"])

    return write_and_read


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y"),
        *("%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%a %d %b %Y", "%Y年%m月%d日", None, "serial"),
    ],
)
def test_one_row_a_sale(pattern, read):
    rows = [["Invoice", "Item", "Date", "Qty", "Sales (EUR)"]]
    for day, code, amount in ((14, "a", 2), (9, "b", 1), (11, "a", 3), (11, "a", 4), (15, "b", 1)):
        moment = datetime.datetime(2025, 3, day, 15, 30)
        cell = {None: (moment, "yyyy-mm-dd"), "serial": 45716.5 + day}.get(
            pattern
        ) or moment.strftime(pattern)
        rows.append([7, code, cell, amount, 99])
    sales = read(xlsx(["Sales by item"], *rows))
    assert (sales.kind, sales.of("a").tolist()) == ("day", [0, 0, 7, 0, 0, 2, 0])


@pytest.mark.parametrize(
    ("header", "kind", "sold"),
    [
        ("2025-01,2025-02,2025-04", "month", [5, 0, 0, 7]),
        ("Dec-24,Jan-25,Feb-25", "month", [5, 0, 7]),
        ("Nov,Dec,Jan", "month", [5, 0, 7]),
        ("31/01/2025,28/02/2025,31/03/2025", "month", [5, 0, 7]),
        ("2025-W52,2026-W01,2026-W02", "week", [5, 0, 7]),
        ("Week 52,Week 1,Week 2", "week", [5, 0, 7]),
        ("w/c 20 Jan 2025,w/c 13 Jan 2025,w/c 6 Jan 2025", "week", [7, 0, 5]),
        ("Q4 2024,Q1 2025,Q2 2025", "quarter", [5, 0, 7]),
        ("Jan 2025,Feb 2025,Mar 2025 MTD", "month", [5, 0]),
    ],
)
def test_one_column_a_period(header, kind, sold, read):
    sales = read(f"Name,Ref,{header},Total|Tea,a,5,,7,12|Rice,b,1,-,1,2|Total,,6,0,8,14")
    assert (sales.kind, sales.of("a").tolist(), list(sales.codes)) == (kind, sold, ["a", "b"])


def test_rows_that_each_hold_a_week_or_a_month(read):
    sales = read("week,sku,units|2025-01-06,a,7|2025-01-27,a,7|2025-01-13,b,1")
    assert (sales.kind, sales.of("a").tolist()) == ("week", [7, 0, 0, 7])
    assert read("Week,sku,units|3,a,7|1,a,7").of("a").tolist() == [7, 0, 7]
    assert read("month,sku,units|2025-01-01,a,7|2025-02-01,a,7|2025-03-01,a,7").kind == "month"


def test_a_part_period_at_either_end_is_left_out(read):
    days = [f"2025-01-{day:02}" for day in (1, 6, 13, 20, 27)]
    sales = read(f"sku,{','.join(days)}|a,70,70,72,69,71")
    assert (sales.of("a").tolist(), "first week is left out" in sales.notes[-1]) == (
        [70, 72, 69, 71],
        True,
    )
    sales = read("sku,Jan,Feb,Mar,Apr,May,Jun|a,70,70,72,69,71,30")
    assert (len(sales.of("a")), "looks like part" in sales.notes[-1]) == (5, True)
    assert len(read("sku,Jan,Feb,Mar,Apr,May,Jun|a,0,3,0,1,2,0").of("a")) == 6
    rows = (f"2025-01-{day:02} {hour}:00,a,5" for day in range(1, 31) for hour in (9, 12, 17))
    assert len(read("|".join(["time,sku,qty", *rows][:-2])).of("a")) == 29


@pytest.mark.parametrize(
    "table",
    [
        *(
            f"date,sku,qty|2025-01-01,a,5|2025-01-02,a,2|2025-01-03,a,{x}"
            for x in ("-3", "(3)", "3-")
        ),
        "date,sku,qty,type|2025-01-01,a,5,Sale|2025-01-02,a,2,Sale|2025-01-03,a,3,Return",
        "date,sku,qty,Returns|2025-01-01,a,5,|2025-01-02,a,2,|2025-01-03,a,0,3",
    ],
)
def test_returns_are_netted(table, read):
    assert read(table).of("a").tolist() == [4, 0, 0]


def test_totals_and_footnotes_are_skipped_and_said(read):
    rows = "date,sku,qty|2025-01-01,a,5|,a Total,5|date,sku,qty|"
    rows += "2025-01-02,Colgate Total,1|Total,,6|Printed today"
    sales = read(rows)
    assert (list(sales.codes), sum("skipped" in note for note in sales.notes)) == (
        ["a", "Colgate Total"],
        3,
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("date,sku,qty|03/04/2025,a,5|05/04/2025,a,5", "row 2, column 'date'.*ambiguous.*--dates"),
        ("date,sku,qty|13/04/2025,a,5|04/14/2025,a,5", "row 3.*not day-first.*not month-first"),
        ("date,sku,qty|2025-02-30,a,5", "row 2, column 'date'.*no date"),
        ("date,sku,qty|2025-02-01,a,5|soon,a,5", "row 3, column 'date'"),
        ("date,sku,qty|2025-02-01,a,5|Feb 2025,a,5", "not the same kind"),
        ("date,sku,qty|2025-02-01,a,5|2025-02-02,,5", "row 3, column 'sku' is empty"),
        ("date,sku,qty|2025-02-01,a,many", "row 2, column 'qty' must be a number"),
        ("date,sku,sales|2025-02-01,a,$5", "row 2, column 'sales' is no amount of money"),
        ("date,sku,qty|2025-02-01,a,5", "only 1 whole day"),
        ("Ship date,Due date,sku,qty|x,y,a,5", "'Ship date' or 'Due date'.*--sales-column"),
        ("Year,Week,sku,qty|2025,1,a,5", "several columns"),
        ("sku,Jan 2025,2025-01|a,1,1", "two columns are for one period"),
        ("x,y,z|1,2,3", "no header"),
    ],
)
def test_what_is_unclear_is_refused_by_name(table, message, read):
    with pytest.raises(TwowhError, match=message):
        read(table)


def test_flags_settle_it(read):
    table = "x;y;z|03/04/2025;a;1,5|04/04/2025;a;5"
    roles = {"x": "date", "y": "code", "z": "quantity"}
    assert read(table, "day-first", **roles).of("a").tolist() == [1.5, 5]
    assert len(read(table, "month-first", **roles).of("a")) == 32
