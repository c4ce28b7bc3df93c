"""`twowh order` and `twowh backtest`: lots, calendars, forecasts' files and the sheet."""

import csv
import datetime
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import twowh_pyomo as twowh
from tests.shop import DAY, ITEM, NEXT_DAY, TODAY, dated, steady, weekly_pattern

SHOP = "\n".join(
    [f"{name} = {value!r}" for name, value in ITEM.as_dict().items() if name != "demand"]
    + ["time_unit = 'day'", "[uncertainty]", "review_every = 1", "lead_time = 1"]
)
SALES = {"A": dated([10] * 70), "B": weekly_pattern(70)}


def write_sales(products, name="sales.csv", header="Qty"):
    rows = pd.DataFrame(products).rename_axis(index="Date", columns="SKU").stack()
    rows[rows > 0].rename(header).to_csv(name)


@pytest.fixture
def command(twowh_command):
    Path("shop.toml").write_text(SHOP)
    write_sales(SALES)
    return twowh_command


@pytest.fixture
def sheet(command):
    """Runs on a table; returns the status, the sheet's rows by their code, and the errors."""

    def run(table, *flags, name="order", history=("--history", "sales.csv")):
        Path("stock.csv").write_text(table)
        Path("out.csv").unlink(missing_ok=True)
        quick = ["--no-backtest"] * (name == "order" and "--periods" not in flags)
        given = "--defaults", "shop.toml", "-o", "out.csv", *history, *quick, *flags
        status, _, errors = command(name, "stock.csv", *given)
        lines = (
            Path("out.csv").read_text("utf-8-sig").splitlines() if Path("out.csv").exists() else []
        )
        return status, {next(iter(x.values())): x for x in csv.DictReader(lines)}, errors

    return run


def test_the_sheet_has_what_python_gives(sheet):
    status, rows, errors = sheet("SKU,On hand\nA,4\nB,30\n", "--periods", "28")
    found, tested = (
        twowh.order(ITEM, NEXT_DAY, SALES["B"], 30),
        twowh.backtest(ITEM, NEXT_DAY, SALES["B"], 28),
    )
    assert status == 0 and "today is Monday 2026-03-02" in errors and "warning" not in errors
    assert (float(rows["B"]["order_now"]), rows["B"]["arrives"]) == (found.quantity, "2026-03-03")
    assert float(rows["B"]["backtest_profit"]) == tested.profit
    assert float(rows["B"]["steady_waste"]) == tested.comparisons["steady"].waste
    status, rows, _ = sheet("SKU\nB\n", "--periods", "28", name="backtest")
    assert status == 0 and float(rows["B"]["fill_rate"]) == tested.fill_rate


@pytest.mark.parametrize(
    ("table", "expected", "said"),
    [
        ("SKU,On hand,Expiry date\nA,70,2026-03-02", 10, "Not counted: 70 units"),
        ("SKU,On hand,Expiry date\nA,70,2026-03-03", 10, ""),
        ("SKU,On hand,Best before\nA,70,2026-03-03", 0, ""),
        (
            "SKU,Lot,On hand,Expires\nA,L1,70,2026-02-01\nA,L2,9,4 Mar 2026\nA,L3,5,2026-03-09",
            6,
            "expired on",
        ),
        ("SKU,Bin,On hand\nA,1,9\nA,2,5", 6, ""),
        ("SKU,Warehouse,On hand,Expiry\nA,North,9,04/03/2026\nA,South,5,13/03/2026", 6, ""),
        ("SKU,On hand,On order,Due date\nA,0,200,2027-06-30", 10, "Too late"),
        ("SKU,On hand,On order,ETA\nA,10,7,2026-02-20", 3, "Overdue"),
        ("SKU,Qty,Expiry date,Due date\nA,12,2026-03-05,\nA,3,,2026-03-03", 5, ""),
        ("SKU,On hand,Reserved,Expiry date\nA,20,6,2026-03-05", 6, ""),
        ("SKU,On hand,Allocated,Expiry date\nA,2,6,2026-03-05\nA,18,,2026-03-06", 6, ""),
        ("SKU,Price,sell_within,On hand\nA,,,5\nA,3,9,9", 6, ""),
        ("SKU,On hand,Order days\nA,0,Mon/Thu", 30, ""),
        ("SKU,On hand,Order days,Closed days\nA,0,Mon/Thu,Wed", 20, ""),
        ("SKU,On hand,Status\nA,70,Quarantine\nA,14,Unblocked", 6, "as it is 'Quarantine'"),
        ("SKU,On hand,On order,PO status\nA,0,70,Cancelled", 10, "Row 2 is not counted"),
        ("SKU,On hand,On order,Status\nA,14,70,Received", 6, "Row 2 is not on order"),
        ("SKU,Qty,ETA,Status\nA,14,,Received\nA,70,2026-03-01,Delivered", 6, "Row 3 is not on"),
        ("SKU,On hand,On order,Status\nA,0,14,Not delivered", 6, ""),
        ("SKU,On hand,On order,Status\nA,0,14,Partially received", 6, ""),
        ("SKU,On hand,Status\nA,70,Written off\nA,14,Released from quarantine", 6, "Row 2 is not"),
        ("SKU,On hand,Status\nA,14,Gesperrt", 6, "'Gesperrt' is not understood"),
        ("SKU,On hand,Open PO\nA,5,4\nA,1,4", 6, "2 rows have on_order 4"),
        ("SKU,On hand,Unit cost,Expiry\nA,5,1.1,n/a\nA,9,1,-", 6, "the last, 1, is taken"),
        ("SKU,On hand,Reserved,Expiry\nA,50,6,2026-02-01\nA,20,,2026-03-05", 6, "owes 6 units"),
        ("SKU,Reserved\nA,6", 16, "no on_hand to take them from"),
        ("SKU,On hand,Expiry\nA,9,30/12/2025\nA,5,12/31/2025", 10, "expired on 2025-12-31"),
        ("SKU,On hand,Order days\nA,0,Tue", 0, "Today is no order day"),
    ],
)
def test_lots_and_calendars(sheet, table, expected, said):
    status, rows, errors = sheet(table)
    assert (status, list(rows), float(rows["A"]["order_now"])) == (0, ["A"], expected), errors
    assert said in rows["A"]["message"] and "--defaults where it is empty" not in errors


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (
            "SKU,On hand,Expiry date\nA,5,soon\nB,5,2026-03-09",
            "column 'Expiry date' must be a date",
        ),
        (
            "SKU,On hand,Price\nA,5,2\nA,5,3\nB,5,2",
            "its rows differ in price",
        ),
        ("SKU,On hand\nA,5\nA,many\nB,5", "row 3: column 'On hand'"),
        ("SKU,On hand,Order days\nA,5,Someday\nB,5,Mon", "order_days must be days such as"),
        ("SKU,On hand,UoM\nA,5,Case\nA,6,Each\nB,5,Each", "its rows differ in 'UoM'"),
        ("SKU,On hand,Qty\nA,5,5\nB,5,", "has both on_hand and a quantity"),
    ],
)
def test_a_bad_row_says_why_and_the_others_are_solved(sheet, table, cause):
    status, rows, errors = sheet(table)
    assert (status, rows["A"]["status"], rows["A"]["order_now"]) == (2, "invalid", "")
    assert cause in rows["A"]["message"] and cause in errors and float(rows["B"]["order_now"]) > 0


def test_dates_that_can_be_read_in_two_ways_need_a_flag(sheet):
    table = "SKU,On hand,Expiry date\nA,70,03/02/2026"
    status, rows, errors = sheet(table)
    assert (status, rows) == (2, {}) and "may be day-first or month-first" in errors
    assert "expired on 2026-02-03" in sheet(table, "--dates", "day-first")[1]["A"]["message"]
    assert "expire on 2026-03-02" in sheet(table, "--dates", "month-first")[1]["A"]["message"]


def test_dates_that_are_not_read_are_warned_of(sheet):
    table = "SKU,On hand,Verfall\nA,70,2026-03-02"
    assert "column 'Verfall' holds dates, and is not read" in sheet(table)[2]
    assert float(sheet(table, "--column", "Verfall=expiry_date")[1]["A"]["order_now"]) == 10
    errors = sheet(table.replace("Verfall", "Expiry date"), name="reorder")[2]
    assert "`twowh order` reads them" in errors


def test_a_product_with_no_sales_takes_its_demand_or_orders_nothing(sheet):
    status, rows, _ = sheet("SKU,Demand,On hand\nA,500,0\nC,20,0\nD,,0")
    sizes = [float(rows[code]["order_now"]) for code in "ACD"]
    assert status == 0 and sizes[0] == 10 and 20 < sizes[1] < 40 and sizes[2] == 0
    assert all("no sales in the history" in rows[code]["message"] for code in "CD")
    table = "SKU,Demand,On hand,Expiry date\nA,20,70,2026-12-24"
    assert float(sheet(table, "--today", "2026-12-24", history=())[1]["A"]["order_now"]) > 20


@pytest.mark.parametrize(
    "text",
    [
        "Date,SKU,Forecast,Qty\n2026-03-02,A,0,1\n2026-03-03,A,55.5,1\n2026-03-02,B,9,1",
        "date,A,B\n2026-03-02,0,9\n2026-03-03,55.5,",
        "SKU,2026-03-02,2026-03-03\nA,0,55.5\nB,9,",
        ",unique_id,ds,Naive\n0,A,2026-03-02,0\n1,A,2026-03-03,55.5\n2,B,2026-03-02,9",
        "unique_id,ds,AutoETS\nA,2026-03-02,0\nA,2026-03-03,55.5\nB,2026-03-02,9",
    ],
)
def test_a_forecast_in_each_shape_that_covers_one_product_too_little(sheet, text):
    Path("forecast.csv").write_text(text)
    status, rows, errors = sheet("SKU,On hand\nA,0\nB,0\nC,0", "--forecast", "forecast.csv")
    assert status == 2 and float(rows["A"]["expected_sales"]) == 55.5, errors
    assert "forecast has nothing for 2026-03-03" in rows["B"]["message"]
    assert "not in the file of forecasts" in rows["C"]["message"]


def test_two_forecasts_for_one_day_are_refused(sheet):
    rows = [
        f"2026-03-0{day},A,{model},{size}"
        for day in (2, 3)
        for model, size in (("x", 20), ("y", 50))
    ]
    Path("forecast.csv").write_text("\n".join(["Date,SKU,Model,Forecast", *rows]))
    table, flags = "SKU,On hand\nA,0", ("--forecast", "forecast.csv")
    assert "2 forecasts of 'A' for 2026-03-02" in sheet(table, *flags)[2]
    assert (
        float(sheet(table, *flags, "--forecast-where", "Model=y")[1]["A"]["expected_sales"]) == 50
    )


def test_stores_do_not_each_take_the_whole_forecast(sheet):
    rows = [f"{day:%Y-%m-%d},{store},A,10" for day in SALES["A"].index for store in ("N", "S")]
    Path("sales.csv").write_text("\n".join(["Date,Store,SKU,Qty", *rows]))
    Path("forecast.csv").write_text("Date,SKU,Forecast\n2026-03-02,A,20\n2026-03-03,A,20")
    status, rows, _ = sheet("Store,SKU,On hand\nN,A,0\nS,A,0", "--forecast", "forecast.csv")
    assert status == 2 and "would each take the forecast" in rows["N"]["message"]


@pytest.mark.parametrize("header", ["Available", "In transit", "Blocked qty", "Delivery days"])
def test_a_column_that_would_change_the_order_is_warned_of(sheet, header):
    assert f"warning: column {header!r} is not read" in sheet(f"SKU,On hand,{header}\nA,0,5")[2]


def test_weeks_may_be_labelled_by_their_last_day(sheet):
    weeks = pd.date_range(end=TODAY - DAY, periods=12, freq="7D")
    Path("sales.csv").write_text(
        "Week ending,SKU,Qty\n" + "\n".join(f"{x:%Y-%m-%d},A,70" for x in weeks)
    )
    assert "today is Monday 2026-03-02" in sheet("SKU,On hand\nA,0")[2]


def test_a_sheet_that_has_added_up_lots_is_not_read_as_one_lot(sheet):
    sheet("SKU,Qty,Expiry date,Due date\nA,12,2026-03-05,\nA,3,,2026-03-03")
    status, rows, _ = sheet(Path("out.csv").read_text())
    assert status == 2 and "stands for several lots" in rows["A"]["message"]


def test_a_workbook_is_read_and_written_and_read_again(command):
    book = openpyxl.Workbook()
    day = datetime.datetime(2026, 3, 4)
    for row in (
        ["SKU", "On hand", "Expiry date"],
        ["A", 14, day],
        ["B", 1, day],
        ["B", 2, day + DAY],
    ):
        book.active.append(row)
    book.save("stock.xlsx")
    flags = "--history", "sales.csv", "--defaults", "shop.toml", "--periods", "14"
    status, output, _ = command("order", "stock.xlsx", *flags, "-o", "out.xlsx")
    found = pd.read_excel("out.xlsx", engine="openpyxl").set_index("SKU")
    assert status == 0 and "Order 2 of them now" in output and "by the steady rule" in output
    assert found.loc["A", ["order_now", "arrives"]].tolist() == [6, TODAY + DAY]
    assert found.loc["B", ["on_hand", "expiry_date"]].tolist() == [3, "several"]
    assert command("order", "out.xlsx", *flags, "-o", "again.xlsx")[0] == 2
    again = pd.read_excel("again.xlsx", engine="openpyxl").set_index("SKU")
    assert list(again) == list(found) and again["status"].tolist() == ["feasible", "invalid"]


def test_without_an_output_the_sheet_is_printed(command):
    Path("stock.csv").write_text("SKU,Name,On hand\nA,Milk,14\n")
    flags = "--history", "sales.csv", "--defaults", "shop.toml"
    output = command("order", "stock.csv", *flags, "--no-backtest")[1]
    assert output.split("\n")[1].split() == [
        "A",
        "6",
        "Tue",
        "2026-03-03",
        "Tue",
        "2026-03-03",
    ]


def test_one_item(command):
    flags = "shop.toml", "--history", "sales.csv", "--code", "A", "--periods", "14"
    lots = "--on-hand", "2026-03-03=70", "--on-hand", "2026-03-05=4"
    status, output, _ = command("order", *flags, *lots, "--plot", "order.png")
    assert status == 0 and output.startswith("Order 6 units today, Mon 2026-03-02.")
    assert "steady rule" in output and Path("order.png").stat().st_size > 10_000
    data = json.loads(command("order", *flags, "--set", "on_hand=13", "--json")[1])
    assert (data["quantity"], data["backtest"]["periods"]) == (7, 14)
    status, output, _ = command("backtest", *flags, "-o", "days.csv")
    days = pd.read_csv("days.csv")
    assert status == 0 and "Scored on 14 days" in output
    assert days.iloc[-1][["date", "order", "is_scored"]].tolist() == ["2026-03-01", 10, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["backtest", "shop.toml"], "give --history"),
        (["order", "shop.toml"], "demand"),
        (["order", "shop.toml", "--today", "soon"], "--today must be a date"),
        (["order", "shop.toml", "--order-days", "Mon, X"], "--order-days must be days"),
        (["order", "shop.toml", "--periods", "0"], "periods must be"),
        (["order", "shop.toml", "--plot", "a.png"], "--plot draws the backtest"),
        (["order", "shop.toml", "--forecast-sheet", "a"], "needs --forecast"),
        (["order", "sales.csv", "--on-hand", "3"], "--on-hand is only for one item"),
        (["order", "shop.toml", "--history", "sales.csv"], "choose one with --code"),
    ],
)
def test_bad_flags(command, arguments, cause):
    status, _, errors = command(*arguments)
    assert status == 2 and cause in errors


def test_reorder_orders_nothing_of_a_product_that_has_stopped(sheet):
    write_sales({"A": dated(steady(20, 100).tolist() + [0] * 40), "B": steady()})
    _, rows, errors = sheet("SKU,On hand\nA,0\nB,0", name="reorder")
    assert float(rows["A"]["order_now"]) == 0 < float(rows["B"]["order_now"])
    assert "stopped" in rows["A"]["message"] and errors.count("only the simulation's noise") == 1
