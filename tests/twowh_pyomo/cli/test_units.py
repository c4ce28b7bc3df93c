"""A unit is converted or refused, wherever it is stated."""

import json
from pathlib import Path

import pytest

import twowh_pyomo as twowh
from tests.support import BASE, near
from tests.workbooks import ods, xls, xlsb, xlsx

DAY, WEEK, MONTH = 1 / 365, 7 / 365, 1 / 12

#: By field: each header, and what a 12 under it comes to.
HEADERS = {
    "demand": {
        **dict.fromkeys(
            [
                *(
                    "Avg weekly sales",
                    "Sales per week (cases)",
                    "Sales/wk",
                    "units p/w",
                    "Wkly qty",
                ),
                *(
                    "WeeklySales",
                    "weeklysales",
                    "sales_per_week",
                    "Sales (week)",
                    "Absatz pro Woche",
                ),
                *("Wochenabsatz", "週間販売数", "Weekly sales (last 13 weeks)", "Sales a week"),
                *("Sales [/w]", "Weekly sales 2025", "SALES PER WEEK"),
            ],
            12 / WEEK,
        ),
        **dict.fromkeys(("Demand/mth", "Monthly usage", "Qty pcm", "Sales last month"), 144),
        **dict.fromkeys(("Sales per quarter", "Qtrly sales", "Sales last 3 months"), 48),
        **dict.fromkeys(
            ("Annual sales", "Sales p.a.", "Sales", "Sales (forecast)", "LTM sales"), 12
        ),
        **dict.fromkeys(("Sales 2025", "Sales/Demand", "Units sold", "Sales incl holidays"), 12),
        **dict.fromkeys(("Sales (000s)", "Sales ('000)", "Sales in thousands", "Sales (k)"), 12000),
        **dict.fromkeys(("Sales per 4 weeks", "4-week sales", "Sales last 28 days"), 3 / WEEK),
        "Daily run rate": 12 / DAY,
        "Fortnightly sales": 6 / WEEK,
    },
    "sell_within": {
        **dict.fromkeys(
            ("Days of shelf life", "ShelfLifeDays", "SHELFLIFEDAYS", "Life (d)"), 12 * DAY
        ),
        **dict.fromkeys(("Life, in days", "Life（days）", "MHD (Tage)", "賞味期限(日)"), 12 * DAY),
        **{"Life wks": 12 * WEEK, "Life [months]": 1, "Life (hrs)": DAY / 2},
    },
    "interest_charged": {"Interest (monthly)": 144, "APR (%)": 0.12, "Rate % per month": 1.44},
    "own_holding_cost": {"Carrying cost %": 1.2, "Storage $/unit/month": 144, "Holding p.m.": 144},
    "unit_cost": {
        "Cost (ex VAT)": 12,
        "Cost (cents)": 0.12,
        "Cost per 100": 0.12,
        "Cost last year": 12,
    },
    "order_cost": {"Cost per order": 12, "Setup (k€)": 12000, "Delivery fee, USD": 12},
    "order_multiple_of": {"Case pack": 12, "Units per case": 12, "Pack size (units)": 12},
    "order_at_least": {"Min order": 12, "MOQ (pcs)": 12},
}


@pytest.mark.parametrize(
    ("name", "header"), [(name, header) for name in HEADERS for header in HEADERS[name]]
)
def test_mapped_headers(name, header, yearly):
    _, rows, errors = yearly(f'sku,"{header}"\nx1,12\n', "--column", f"{header}={name}")
    assert rows, errors
    assert float(rows[0][name]) == pytest.approx(HEADERS[name][header], rel=1e-12)
    assert ("is converted" in errors) == (
        HEADERS[name][header] not in (12, 0.12) or "ent" in header or "100" in header
    )


@pytest.mark.parametrize(
    ("header", "name", "named"),
    [
        ("Sales per blue moon", "demand", "per blue"),
        ("Sales (per season)", "demand", "season"),
        ("Sales/period", "demand", "per period"),
        ("Sales YTD", "demand", "YTD"),
        ("Sales Q1", "demand", "Q1"),
        ("Sales 12M", "demand", "12M"),
        ("Avg sales last 13 weeks", "demand", "13 weeks"),
        ("Weekly sales per month", "demand", "per month"),
        ("Sales (USD)", "demand", "no amount of money"),
        ("Sales (days)", "demand", "is a rate"),
        ("Life (sennights)", "sell_within", "sennights"),
        ("Terms (working days)", "credit_period", "working"),
        ("Life per day", "sell_within", "length of time"),
        ("Monthly rent", "rent_per_cycle", "no unit of time"),
        ("Fee per unit", "order_cost", "by the order"),
        ("Minimum ($)", "order_at_least", "no amount of money"),
        ("Space %", "own_capacity", "no share"),
        ("Space (pallets)", "own_capacity", "pallet"),
        ("MOQ cases", "order_at_least", "case"),
    ],
)
def test_a_unit_that_is_unclear_or_does_not_fit_is_settled_by_a_flag(header, name, named, yearly):
    table, flags = f"sku,{header}\nx1,12\n", ("--column", f"{header}={name}")
    status, rows, errors = yearly(table, *flags)
    assert (status, rows, named in errors, "--unit" in errors) == (2, [], True, True)
    assert yearly(table, *flags, "--unit", f"{header}=none")[1][0][name] == "12.0"


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("Weekly demand", "demand", 12 / WEEK),
        ("Demand（per week）", "demand", 12 / WEEK),
        ("demand_per_month", "demand", 144),
        ("Unit cost (USD)", "unit_cost", 12),
        ("Price €", "price", 12),
        ("Own capacity (units)", "own_capacity", 12),
        ("CreditPeriodDays", "credit_period", 12 * DAY),
        ("M (days)", "credit_period", 12 * DAY),
        ("sell_within [hours]", "sell_within", DAY / 2),
        ("Interest charged (% p.a.)", "interest_charged", 0.12),
    ],
)
def test_a_fields_own_name_with_a_unit(header, name, value, yearly):
    assert float(yearly(f"{header}\n12\n")[1][0][name]) == pytest.approx(value)


def test_headers_that_are_not_read_get_a_word(yearly):
    errors = yearly("demand,Shelf life (days),Weekly sales,MOQ (cases)\n900,1,2,3\n")[2]
    assert '--column "Shelf life (days)=sell_within"' in errors
    assert '--column "MOQ (cases)=order_at_least"' in errors
    table = "sell_within (moons)\n1\n"
    assert "'moons'" in yearly(table)[2]
    assert yearly(table, "--unit", "sell_within (moons)=years")[1][0]["sell_within"] == "1.0"
    assert "given twice" in yearly("Price (USD),Price (EUR)\n1,2\n")[2]
    assert "no columns are headed 'x'" in yearly("demand\n1\n", "--unit", "x=days")[2]


def test_percent_in_a_header(yearly):
    header = "interest_charged (%)"
    rows = yearly(f"{header}\n12\n0.5\n9%\n")[1]
    assert [row["interest_charged"] for row in rows] == ["0.12", "0.005", "0.09"]
    assert "no number above 1" in yearly(f"{header}\n0.12\n")[2]
    for unit, value in (("%", "0.0012"), ("none", "0.12")):
        (row,) = yearly(f"{header}\n0.12\n", "--unit", f"{header}={unit}")[1]
        assert row["interest_charged"] == value


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        *(("credit_period", x, 30 * DAY) for x in ("Net 30", "net30", "N30", "30 days net", "30d")),
        ("credit_period", "Net 30 days", 30 * DAY),
        ("credit_period", "COD", 0),
        ("sell_within", "48 hours", 2 * DAY),
        ("sell_within", "1,5 years", 1.5),
        ("interest_charged", "12% p.a.", 0.12),
        ("interest_charged", "12.3% APR", 0.123),
        ("interest_charged", "1% a month", 0.12),
        ("demand", "100 cases/week", 100 / WEEK),
        ("demand", "100 units per week", 100 / WEEK),
        ("demand", "100 weekly", 100 / WEEK),
        ("demand", "12k", 12000),
        ("own_holding_cost", "0.10 EUR per month", 1.2),
        ("own_holding_cost", "$0.10/unit/month", 1.2),
        ("own_holding_cost", "25% per year", 2.5),
        ("lost_sale_cost", "10% of price", 1.5),
        ("unit_cost", "$4 each", 4),
        ("unit_cost", "Rs. 4", 4),
        ("order_cost", "$1,200", 1200),
        ("order_cost", "\\1,200", 1200),
        ("backlog_fraction", "１２％", 0.12),
    ],
)
def test_cells_and_items(name, cell, value, yearly, twowh_command):
    assert float(yearly(f'sku,{name}\nx1,"{cell}"\n')[1][0][name]) == pytest.approx(value)
    output = twowh_command(
        "solve", "item.toml", "--json", "--solver", "analytic", "--set", f"{name}={cell}"
    )[1]
    assert json.loads(output)["parameters"][name] == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *(
            ("order_at_least", x)
            for x in ("$500", "50%", "20 cases", "5 days", "10-20", ">5", "(5)")
        ),
        *(
            ("credit_period", x)
            for x in ("2/10 net 30", "Net 30 EOM", "30%", "3m", "5 working days")
        ),
        *(("unit_cost", x) for x in ("10%", "-$5", "5-", "4 per week", "15 kg", "10²", "5 x 3")),
        *(("demand", x) for x in ("Net 30", "€900", "1 year", "5 per", "5 per shift", "12 t.b.c.")),
        ("backlog_cost", "25% per year"),
        ("interest_charged", "$0.12"),
    ],
)
def test_cells_that_do_not_fit(name, cell, yearly, twowh_command):
    status, (row,), _ = yearly(f'sku,{name}\nx1,"{cell}"\n')
    assert (status, row["status"], name in row["message"]) == (2, "invalid", True)
    status, _, errors = twowh_command("solve", "item.toml", "--set", f"{name}={cell}")
    assert (status, name in errors) == (2, True)


def test_a_bad_cell_is_told_the_forms(yearly):
    assert '"30 days", "48 hours" or "Net 30"' in yearly("credit_period\nsoon\n")[2]


@pytest.mark.parametrize(
    "table",
    [
        "sku,demand,sell_within,unit_cost,Weight\n,cases/week,days,$,kg\nx1,400,30,2.5,7\n",
        "sku,demand,sell_within,unit_cost,Weight\n\n"
        "Units:,[per week],(days),-,kg\nx1,400,30,2.5,7\n",
        "Plan\n,per week,days,USD,kg\nsku,demand,sell_within,unit_cost,Weight\nx1,400,30,2.5,7\n",
        ",Weekly figures,Life in days,Money\n"
        "sku,demand,sell_within,unit_cost,Weight (kg)\nx1,400,30,2.5,7\n",
        xlsx(
            [None, "Per week"],
            ["sku", "own_decay", "demand", "sell_within", "unit_cost", "Weight (kg)"],
            ["x1", 0, 400, "30 days", 2.5, 7],
            merged=[(0, 1, 0, 2)],
        ),
    ],
    ids=["below", "labelled", "above", "in words", "merged"],
)
def test_rows_of_units(table, yearly):
    (row,) = yearly(table)[1]
    values = [float(row[name]) for name in ("demand", "sell_within", "unit_cost", "Weight (kg)")]
    assert values == pytest.approx([400 / WEEK, 30 * DAY, 2.5, 7])


def test_rows_of_units_with_own_headers_or_unclear(yearly):
    (row,) = yearly("sku,Sales\n,'000 per month\nx1,2\n", "--column", "Sales=demand")[1]
    assert row["demand"] == "24000.0"
    assert "per moon" in yearly("sku,demand\n,per moon\nx1,2\n")[2]
    assert "row 1 seems to state a unit" in yearly("All figures weekly\nsku,demand\nx1,200\n")[2]


@pytest.mark.parametrize("make", [xlsx, xls, xlsb, ods])
def test_number_formats(make, yearly):
    cells = {
        "demand": (400, '0" /week"', "400 /week"),
        "sell_within": (30, '0\\ "days"', "30 days"),
        "interest_charged": (12, '0"%"', "12%"),
        "interest_earned": (0.09, "0%", "9%"),
        "own_holding_cost": (0.25, "0.0%", "25.0%"),
        "order_cost": (2000, '#,##0,"k"', "2k"),
        "unit_cost": (4, "#,##0.00\\ [$€-407];[Red]-0", "4,00 €"),
        "note": (12, '0"%"', "12%"),
        "age": (7, '0" days"', "7 days"),
        "code": (123, "00000", "00123"),
    }
    (row,) = yearly(make(list(cells), list(cells.values())))[1]
    values = list(row.values())
    assert list(map(float, values[:7])) == pytest.approx(
        [400 / WEEK, 30 * DAY, 0.12, 0.09, 1, 2000, 4]
    )
    assert values[7:10] == ["12%", "7 days", "00123"]
    table = make(["order_at_least"], [(500, '"$"0', "$500")])
    assert "number format" in yearly(table)[1][0]["message"]
    assert yearly(table, "--unit", "order_at_least=none")[1][0]["status"] == "optimal"


def test_a_carrying_rate_follows_the_unit_cost(yearly, twowh_command):
    text = Path("item.toml").read_text().replace("own_holding_cost", "# ")
    Path("item.toml").write_text(f'{text}own_holding_cost = "25%"\n[alternatives.x]\nC = 8\n')
    assert twowh.load("item.toml").own_holding_cost == 2.5
    assert twowh.load_alternatives("item.toml") == {"x": {"unit_cost": 8, "own_holding_cost": 2}}
    output = twowh_command("solve", "item.toml", "--json", "--set", "unit_cost=4")[1]
    assert json.loads(output)["parameters"]["own_holding_cost"] == 1
    rows = yearly("unit_cost,rented_holding_cost\n4,50%\n8,3\n")[1]
    items = (
        BASE.replace(unit_cost=c, own_holding_cost=c / 4, rented_holding_cost=h)
        for c, h in ((4, 2), (8, 3))
    )
    assert [float(row["profit"]) for row in rows] == near(
        [twowh.solve(p, "analytic").profit for p in items], BASE
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("credit_period=15,30,45 days", [15 * DAY, 30 * DAY, 45 * DAY]),
        ("credit_period=15:45 days:3", [15 * DAY, 30 * DAY, 45 * DAY]),
        ("credit_period=15:45:3 days", [15 * DAY, 30 * DAY, 45 * DAY]),
        ("credit_period=1 week,30,45 days", [WEEK, 30 * DAY, 45 * DAY]),
        ("interest_charged=1,2%,3% per month", [0.12, 0.24, 0.36]),
        ("own_holding_cost=10,20%", [1, 2]),
    ],
)
def test_the_last_unit_of_a_list_is_that_of_all(text, values, yearly, twowh_command):
    _, output, errors = twowh_command("sweep", "item.toml", "--vary", text, "--format", "json")
    assert [row[text.partition("=")[0]] for row in json.loads(output)] == pytest.approx(values)
    assert "note: --vary" in errors


def test_plain_numbers_among_units_are_said(yearly, twowh_command):
    assert "no unit in row 3" in yearly("credit_period\n30 days\n45\n0\n")[2]
    assert "no % in row 2" in yearly("own_decay\n3\n4%\n")[2]
    assert "plain numbers" in twowh_command("sweep", "item.toml", "--vary", "M=9 days,0.1")[2]


def test_each_row_in_its_own_time_unit(yearly):
    table = "demand,time_unit,sell_within\n100,week,73 days\n400,Monthly,\n900,,\n5,moon,\n"
    _, rows, errors = yearly(table)
    for row, time, demand in zip(rows, (WEEK, MONTH, 1), (100, 400, 900), strict=False):
        s = twowh.solve(BASE.replace(demand=demand / time), "analytic")
        if time == WEEK:
            s = twowh.solve(s.parameters.replace(sell_within=0.2), "analytic")
        found = [float(row[name]) for name in ("order_quantity", "cycle_length", "profit")]
        assert found == pytest.approx([s.order_quantity, s.cycle_length / time, s.profit * time])
    assert [row["time_unit"] for row in rows] == ["week", "month", "year", "moon"]
    assert "row 5: column 'time_unit' must be" in errors
    assert "one time_unit" in yearly(table[:-8], "--budget", "9000", command="allocate")[2]
    stated = yearly("Time unit:,week\ndemand,sell_within\n100,73 days\n")[1][0]
    assert (stated["time_unit"], stated["profit"]) == ("week", rows[0]["profit"])


def test_columns_of_units_that_are_not_read(yearly):
    assert yearly("demand,demand_unit\n100,per week\n")[:2] == (2, [])
    table = "demand,Basis\n100,weekly\n"
    assert '--column "Basis=time_unit"' in yearly(table)[2]
    assert yearly(table, "--column", "Basis=time_unit")[1][0]["time_unit"] == "week"


def test_with_no_time_unit(batch):
    assert batch("Annual demand,credit_period\n900,73 days\n")[1][0]["credit_period"] == "0.2"
    assert "--time-unit year" in batch("Weekly demand\n900\n")[2]
    assert "--defaults needs one" in batch("demand,time_unit\n9,week\n9,day\n")[2]


def test_currencies_and_goods_must_agree(yearly):
    assert "one currency" in yearly("Unit cost (USD),Price (EUR)\n4,7\n")[2]
    rows = yearly("unit_cost,price\n$4,7 USD\n$4,€7\n€4,€7\n")[1]
    assert [row["status"] for row in rows] == ["optimal", "invalid", "optimal"]
    assert yearly("Demand (kg),Own capacity (tonnes)\n900,1\n")[0] == 2
    assert yearly("Demand (kg),Own capacity (kg),Price per kg\n900,100,15\n")[0] == 0
    assert "price counts by the kg" in yearly("Price per kg\n15\n")[2]
