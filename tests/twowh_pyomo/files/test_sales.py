"""Sales as they are exported."""

import datetime
import itertools

import numpy as np
import pytest

from tests.workbooks import xlsx
from twowh_pyomo import TwowhError
from twowh_pyomo.files.sales.coded import coded_cells
from twowh_pyomo.files.sales.columns import Wanted
from twowh_pyomo.files.sales.layout import SalesLayout
from twowh_pyomo.files.sales.reader import read_sales
from twowh_pyomo.files.table.reader import FileOptions


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **layout):
        data = content.replace("|", "\n").encode() if isinstance(content, str) else content
        (tmp_path / "sales").write_bytes(data)
        return read_sales(tmp_path / "sales", FileOptions(), SalesLayout(**layout), Wanted(["a"]))

    return write_and_read


def days(header, *rows, count=30):
    """Each row on each of some days from 6 January 2025. {k} in a row is the day's number."""
    first = datetime.date(2025, 1, 6)
    lines = (
        f"{first + datetime.timedelta(k)},{row(k) if callable(row) else row.format(k=k)}"
        for k in range(count)
        for row in rows
    )
    return "|".join([f"date,{header}", *lines])


def warned(sales, words):
    return any(words in warning for warning in sales.remarks.warnings)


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
    assert (sales.period, sales.of("a").tolist()) == ("day", [0, 0, 7, 0, 0, 2, 0])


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
    assert (sales.period, sales.of("a").tolist(), list(sales.keys)) == (kind, sold, ["a", "b"])


def test_rows_that_each_hold_a_week_or_a_month(read):
    sales = read("week,sku,units|2025-01-06,a,7|2025-01-27,a,7|2025-01-13,b,1")
    assert (sales.period, sales.of("a").tolist()) == ("week", [7, 0, 0, 7])
    assert read("Week,sku,units|3,a,7|1,a,7").of("a").tolist() == [7, 0, 7]
    assert read("month,sku,units|2025-01-01,a,7|2025-02-01,a,7|2025-03-01,a,7").period == "month"


def test_a_part_period_at_either_end_is_left_out(read):
    days = [f"2025-01-{day:02}" for day in (1, 6, 13, 20, 27)]
    sales = read(f"sku,{','.join(days)}|a,70,70,72,69,71")
    assert (sales.of("a").tolist(), warned(sales, "first week is left out")) == (
        [70, 72, 69, 71],
        True,
    )
    sales = read("sku,Jan,Feb,Mar,Apr,May,Jun|a,70,70,72,69,71,30")
    assert (len(sales.of("a")), warned(sales, "looks like part")) == (5, True)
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
    assert (list(sales.keys), sum(sales.remarks.left_out.values())) == (
        ["a", "Colgate Total"],
        4,
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("date,sku,qty|03/04/2025,a,5|05/04/2025,a,5", "row 2, column 'date'.*ambiguous.*--dates"),
        ("date,sku,qty|13/04/2025,a,5|04/14/2025,a,5", "row 3.*not day-first.*not month-first"),
        ("date,sku,qty|2025-02-30,a,5", "row 2, column 'date'.*no date"),
        ("date,sku,qty|2025-02-01,a,5|soon,a,5", "row 3, column 'date'"),
        ("date,sku,qty|2025-02-01,a,5|Feb 2025,a,5", "not the same kind"),
        (days("sku,qty", "a,5", ",2"), "rows 3, 5, .*column 'sku' is empty.*--where"),
        ("date,sku,qty|2025-02-01,a,many", "row 2, column 'qty' must be a number"),
        ("date,sku,sales|2025-02-01,a,$5", "row 2, column 'sales' is no amount of money"),
        ("date,sku,qty|2025-02-01,a,5", "only 1 whole day"),
        ("Ship date,Due date,sku,qty|x,y,a,5", "'Ship date' or 'Due date'.*--sales-column"),
        ("Period,sku,qty|1,a,5|2,a,5", "how long the period '1' is; give --sales-period"),
        ("sku,2025-11,2025-12,2025-13|a,1,1,1", "how long the period"),
        ("date,sku,qty|2025-02-01,a,5|2025-02-02,a,1,5", "row 3: there are more cells"),
        (days("sku,qty,status", "a,5,A", "a,2,X"), "'status' has 'A', 'X'.*--where"),
        (days("sku,qty,type", "a,5,Sale", "a,2,Sample"), "'type' has 'Sale', 'Sample'.*--where"),
        (days("sku,qty,status", "a,5,Cancelled"), "no row is left .30 with status 'Cancelled'"),
        (days("sku,qty,unit", "a,6,each", "a,2,box"), "'each', 'box'.*--where"),
        (days("sku,qty", "a,-5", "a,-2", "a,40"), "below 0.*--where .qty<0"),
        (days("sku,amount", "a,{k}.49"), "'amount' may be money.*--sales-column"),
        (days("sku,sales", lambda k: f"a,{250 * (k % 5 + 1)}"), "'sales' may be money"),
        (days("sku,qty", lambda k: f"a,{10 * k + 10}"), "'qty' is a running total"),
        (days("sku,qty", lambda k: f"a,{200 - 9 * (k % 11)}"), "'qty' looks like a running stock"),
        (days("sku,qty on hand", "a,500"), "'qty on hand' is headed as goods that are not sales"),
        (days("sku,qty ordered,qty shipped", "a,5,4"), "could be 'qty ordered' or 'qty shipped'"),
        (days("sku,money", "a,2.5", "a,7.5"), "--sales-shape row-a-unit"),
        (days("a,b", "{k}0,{k}5"), "running total.*--sales-shape products-across"),
        ("sku,Jan 2025,2025-01|a,1,1", "two columns are for one period"),
        ("x,y,z|1,2,3", "the date could be none"),
        ("1,2,3|4,5,6", "no header"),
    ],
)
def test_what_is_unclear_is_refused_by_name(table, message, read):
    with pytest.raises(TwowhError, match=message):
        read(table)


def test_flags_settle_it(read):
    table = "x;y;z|03/04/2025;a;1,5|04/04/2025;a;5"
    roles = {"date": "X", "key": "y", "quantity": "z"}
    assert read(table, dates="day-first", **roles).of("a").tolist() == [1.5, 5]
    assert len(read(table, dates="month-first", **roles).of("a")) == 32


@pytest.mark.parametrize(
    ("table", "layout", "mean"),
    [
        (days("sku,qty,status", "a,5,A", "a,2,X", "a,1,B"), {"where": "STATUS=a"}, 5),
        (days("sku,qty,status", "a,5,A", "a,2,X", "a,1,B"), {"where": "status!=X"}, 6),
        (days("sku,qty,status", "a,5,A", "a,2,X", "a,1,B"), {"where": {"status": ["A", "X"]}}, 7),
        (days("sku,qty,status", "a,5,Paid", "a,2,Void"), {"where": "status=void"}, 2),
        (days("sku,qty,price", "a,5,2", "a,2,0"), {"where": "price>=0"}, 7),
        (days("sku,qty", "a,-5", "a,-2", "a,40"), {"where": "qty<0"}, 7),
        (days("sku,qty", "a,{k}"), {"start": "2025-01-16", "end": datetime.date(2025, 1, 18)}, 11),
        (days("sku,amount", "a,2.5"), {"quantity": "Amount"}, 2.5),
        (days("sku,money", "a,2.5", "a,7.5"), {"shape": "row-a-unit"}, 2),
        (days("sku,qty", "a,5"), {"period": "week"}, 35),
        (days("sku,qty", "a,5", "a,5"), {}, 10),
        (days("sku,qty", "a,5", "a,5"), {"repeats": "drop"}, 5),
        (days("sku,qty", "a,5", "A,2"), {"exact_codes": True}, 5),
        (days("sku,qty,type", "a,5,Sale", "a,-2,Void"), {}, 3),
        (days("sku,qty,type", "a,5,Purchase", "a,2,Refund"), {}, 3),
        (days("sku,qty,status", "a,5,Paid", "a,2,Refunded", "a,1,Returned"), {}, 5),
        (days("sku,qty,cancelled", "a,5,no", "a,2,yes"), {}, 5),
        (days("sku,qty,cancelled at", "a,5,", "a,2,2025-03-01 10:{k}"), {}, 5),
        (days("sku,qty,category", "a,5,Waste", "b,2,Food"), {}, 5),
        (days("sku,net qty,returns", "a,10,2"), {}, 10),
        (days("sku,gross qty,qty,returns", "a,12,10,2"), {}, 10),
        (days("sku,amount,count", "a,24.9,10"), {}, 10),
        (days("sku,qty in,qty out,balance", "a,9,4,{k}"), {}, 4),
        (days("sku,qty,in stock", lambda k: "a,0,no" if k % 3 else "a,9,yes"), {}, 9),
        (days("name,time,money", "a,10:00,2.5", "a,11:00,2.5", "b,11:00,4"), {}, 2),
        (days("produto,qtde,valor", "a,3,7.5", "b,1,2.5"), {}, 3),
        ("year,week,sku,qty|2023,52,a,7|2023,53,a,1|2024,1,a,7", {}, 5),
        ("year,month,day,sku,qty|2024,12,31,a,4|2025,1,2,a,2", {}, 2),
        ("sku,year,Nov,Dec|a,2024,12,12|a,2025,2,2", {}, 2),
        (",2024,,2025|sku,Nov,Dec,Feb|a,3,3,2", {}, 2),
        ("sku,Jan,Feb,Mar,Q1,Apr,May,Jun,Q2|a,3,3,3,9,3,3,3,9", {}, 3),
        ("sku,2025-01,2025-02,2025-03|a,7,7,7", {"period": "week"}, 7),
        ("mes,sku,qty|enero de 2025,a,4|marzo de 2025,a,2", {}, 2),
    ],
)
def test_what_counts(table, layout, mean, read):
    assert read(table, **layout).known("a").mean() == pytest.approx(mean)


@pytest.mark.parametrize(
    ("table", "words", "periods"),
    [
        (days("sku,qty", "a,5") + "|2052-03-04,a,1", "row 32: left out, with a date far", 30),
        (days("sku,qty", "a,5") + "|1900-01-01,a,1", "'1900-01-01'", 30),
        (days("sku,qty", "a,5") + "|2025-01-09,,1", "row 32: left out, with no sku", 30),
        (days("sku,qty", "a,5") + "|,a,1", "row 32: left out, with no date", 30),
        (days("sku,qty", "a,5", "A ,1"), "differ only in form", 30),
        (days("sku,qty", "a,5", "x-y,1", "xy,1"), "x-y and xy", 30),
        (days("sku,qty,store", "a,5,N", "a,1,S"), "each 'store' are added", 30),
        (days("sku,qty,order type", "a,5,N", "a,1,S"), "each 'order type' are added", 30),
        (days("sku,qty,unit", "a,5,case of 6"), "counted in 'case of 6'", 30),
        ("sku,Jan,Feb,Mar,Apr,May|a,3,4,3,,", "empty: the last 2 months", 3),
        ("sku,Jun,Jul,Aug,Sep,Oct,Nov,Dec|a,3,4,3,4,0,0,0|b,1,1,1,1,0,0,0", "last 3 months", 4),
    ],
)
def test_what_may_change_the_answer_is_a_warning(table, words, periods, read):
    sales = read(table)
    assert (warned(sales, words), len(sales.of("a"))) == (True, periods)


def test_there_are_no_sales_before_a_launch(read):
    def late(k):
        return "a,20" if k >= 40 else "b,1"

    def rare(k):
        return "c,1" if k % 20 == 15 else "b,1"

    sales = read(days("sku,qty", late, rare, count=60))
    assert (sales.known("a").tolist(), len(sales.known("c"))) == ([20] * 20, 60)


def test_a_spreadsheet_has_swapped_the_days_and_months_that_it_could(read):
    cells = [
        (datetime.datetime(2025, day.day, day.month), "yyyy-mm-dd")
        if day.day <= 12
        else f"{day:%d/%m/%Y}"
        for day in (datetime.date(2025, 3, 1) + datetime.timedelta(k) for k in range(45))
    ]
    sales = read(xlsx(["date", "sku", "qty"], *([cell, "a", 4] for cell in cells)))
    assert sales.of("a").tolist() == [4] * 45


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"where": "status"}, "--where needs COLUMN=VALUE"),
        ({"where": "state=paid"}, "no columns are headed 'state'"),
        ({"where": "status=payed"}, "no row has that value, but only 'paid'"),
        ({"where": "date>2025-01-09"}, "use --from and --to"),
        ({"start": "3/4/2025"}, "start must be a date"),
        ({"start": "2026-01-01"}, "no date is within the window"),
        ({"shape": "wide"}, "shape must be one of"),
    ],
)
def test_a_bad_layout_is_refused(layout, message, read):
    with pytest.raises(TwowhError, match=message):
        read(days("sku,qty,status", "a,5,paid"), **layout)


MONTHS = ",".join(f"2024-{month:02}" for month in range(1, 7))


def sale(form):
    """A row whose quantity {q} varies with the day {k}."""
    return lambda k: form.format(k=k, q=1 + k * k % 7)


def orders(header, *rest):
    """Three orders a day, each in one row for each of the `rest`."""
    rows = (sale(f"{n}{{k:02}},a,{{q}},{x}") for n in (1, 2, 3) for x in rest)
    return days(f"order,sku,qty,{header}", *rows)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (days("sku,qty,MvT", "a,5,601", "a,40,101"), "in 'MvT' ('601', '101')"),
        (days("sku,qty,Size", "a,5,S", "a,4,L"), "in 'Size'"),
        (days("sku,qty,Paid", "a,5,yes", "a,4,no"), "in 'Paid'"),
        (days("sku,qty,Pack size", "a,5,1", "a,4,12"), "in 'Pack size'"),
        (days("family,sales", "tea,5", "rice,4"), "each 'family' are added"),
        (orders("status", "Paid", "Shipped"), "only in 'status'"),
        (days("sku,qty,type", sale("a,{q},Order"), sale("a,{q},Invoice")), "only in 'type'"),
        (days("invoice,sku,qty", "INV-{k},a,5", "CN-{k},a,1"), "credit notes"),
        (days("time,item", "10:00,2 x Tea", "11:00,2 x Tea"), "each row counts as one unit"),
        (days("sku,units,cases", sale("a,3,{q}")), "'units' alone, and not 'cases'"),
        (days("sku,qty", ",5"), "'sku' is empty"),
        (days("sku,avg units", "a,5"), "not as a rate"),
        (days("sku,qty", "a,5") + "|2025-01-09,a,9999", "9,999 of a"),
        (days("sku,qty", "a,5") + "|Some data may have been omitted", "cut short"),
        (days("sku,qty", "a{k},5"), "each product has one row"),
        (days("sku,qty", "a,5", "Total,2"), "they are no sums"),
        (
            days("sku,qty", "a,5") + "".join(f"|2024-{k:02}-01,a,150" for k in range(3, 13)),
            "weeks or months",
        ),
        ("sku,2024-01,2024-02,2024-04,2024-05|a,5,6,5,4", "nothing for 1 month, first 2024-03"),
        ("sku,Jan 2024,Feb 2024,Mra 2024|a,5,6,5", "no periods: 'Mra 2024'"),
        (f"sku,series,{MONTHS}|a,TY,1,2,3,2,1,2|a,LY,2,2,1,3,1,2", "each 'series' are added"),
        (f"sku,{MONTHS}|a,1,2,3,2,1,2|sku,{MONTHS}|a,4,8,12,8,4,8", "row 4: added to an earlier"),
        (f"sku,{MONTHS}|Veg,3,4,5,9,2,4|a,1,2,3,2,1,2|b,2,2,2,7,1,2", "row 2: counted, though"),
        (f"Sum of Revenue,Column Labels|Row Labels,{MONTHS}|a,1,2,3,2,1,2", "'Sum of Revenue'"),
        (",Actual,Actual,Forecast|sku,Jan,Feb,Mar|a,4,5,6", "under 'Forecast'"),
    ],
)
def test_a_doubt_is_a_warning(table, words, read):
    assert warned(read(table), words)


@pytest.mark.parametrize(
    ("table", "layout"),
    [
        (days("sku,qty,MvT", "a,5,601", "a,40,101"), {"where": "mvt=601"}),
        (days("sku,qty,Size", "a,5,S", "b,4,L"), {}),
        (days("sku,qty,cashier,payment", "a,5,Ann,Cash", "a,4,Bob,Card"), {}),
        (days("sku,units,cases", lambda k: f"a,{6 * (k % 4 + 1)},{k % 4 + 1}"), {}),
        (days("sku,qty", "a,5") + "|2025-01-09,a,9999|2025-01-09,a,-9999", {}),
        (orders("status", "Paid"), {}),
        (f"sku,{MONTHS}|a,1,2,3,4,1,2|b,1,2,3,4,1,2|c,0,0,0,0,0,0", {}),
    ],
)
def test_what_is_harmless_or_settled_is_none(table, layout, read):
    assert read(table, **layout).remarks.warnings == []


@pytest.mark.parametrize(
    ("table", "layout", "mean"),
    [
        (days("time,product_id,transaction_qty,unit_price", "10:00,a,3,2.5"), {}, 3),
        (days("sku,qty,amount", "a,5,10.5", "a,4,8.4", "a,2,-4.2"), {}, 7),
        (days("sku,qty,Returned", "a,5,No", "a,2,Yes"), {}, 5),
        (days("sku,qty,payment", "a,5,Card", "a,2,Void"), {}, 5),
        (days("sku,qty,scenario", "a,5,Actual", "a,6,Forecast"), {}, 5),
        (
            days(
                "order,status,sku,qty", "1{k},paid,b,1", "1{k},,a,2", "2{k},void,b,1", "2{k},,a,7"
            ),
            {},
            2,
        ),
        (
            days("order,status,sku,qty", "1{k},X,b,1", "1{k},,a,2", "2{k},Y,a,7"),
            {"where": "status=X"},
            2,
        ),
        (
            f"Sum of Qty,Column Labels|Row Labels,{MONTHS}|a,1,2,3,3,1,2|Grand Total,1,2,3,3,1,2",
            {},
            2,
        ),
        ("Sum of Qty,Column Labels|Row Labels,a,b|2025-01-06,1,5|2025-01-07,3,4", {}, 2),
        ("Datum;SKU;Menge;Preis|13.01.2025;a;4,000;2,50|14.01.2025;a;2,000;2,50", {}, 3),
        ("date,sku,qty|45719.4,a,1|45719.6,a,1|45720.5,a,4", {}, 3),
        ("date,sku,qty|20250303101500,a,2|20250304091500,a,4", {}, 3),
        (
            "Created at,Paid at,sku,qty|2025-01-06,2025-01-07,a,1|"
            "2025-01-06,2025-01-08,a,1|2025-01-07,2025-01-08,a,4",
            {},
            3,
        ),
    ],
)
def test_what_counts_in_exports_of_shop_systems(table, layout, mean, read):
    assert read(table, **layout).known("a").mean() == pytest.approx(mean)


@pytest.mark.parametrize(
    "header", ["Name,Lineitem sku", "ContactName,InventoryItemCode", "Name,Product title"]
)
def test_the_key_is_the_product_and_not_the_order(header, read):
    assert list(read(days(f"{header},qty", "Ann,x,1", "Bob,y,2")).keys) == ["x", "y"]


def test_a_second_header_with_other_columns_is_refused(read):
    with pytest.raises(TwowhError, match="row 3, column '2024-01': a second header has '2025-01'"):
        read("sku,2024-01,2024-02|a,1,2|sku,2025-01,2025-02|a,3,4")


def test_sales_for_the_year_to_date_are_refused(read):
    months = [f"{year}-{month:02}" for year in (2023, 2024) for month in range(1, 13)]
    so_far = list(map(str, itertools.accumulate([5, 7, 6] * 4))) * 2
    with pytest.raises(TwowhError, match="running total"):
        read(f"sku,{','.join(months)}|a,{','.join(so_far)}")


def test_a_product_that_has_stopped_is_in_the_summary(read):
    sales = read(days("sku,qty", lambda k: "a,5" if k < 30 else "c,1", "b,1", count=60))
    assert "1 stopped selling, and count as zeros since: 'a'" in sales.summary()


@pytest.mark.parametrize("corner", ["", "Ware; frisch"])
@pytest.mark.parametrize("code", ["a", "Tea", "Item 1", "123"])
def test_periods_alone_are_a_header(corner, code, read):
    sales = read(f"{corner},{MONTHS}|{code},1,2,3,3,1,2|456,2,2,1,3,1,2|-----")
    assert (list(sales.keys), sales.of(code).sum()) == ([code, "456"], 12)


def test_a_recurring_figure_below_0_in_a_table_is_warned_of(read):
    sales = read(f"sku,{MONTHS}|a,5,-1,6,7,-1,5|b,8,-1,9,7,6,8")
    assert any("3 figures are -1" in warning for warning in sales.remarks.warnings)


@pytest.mark.parametrize("cells", ["", "a", "aabbc", "aabbaa", "abab", "a" * 500 + "cbc"], ids=len)
def test_runs_and_rising_cells_are_coded_like_any_others(cells):
    codes, values = coded_cells(np.array(list(cells), object), are_alike=True)
    assert (list(values), "".join(values[codes])) == (list(dict.fromkeys(cells)), cells)
