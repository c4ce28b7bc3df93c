"""Tables as people keep them: nothing is misread, and nothing is decided in silence."""

import datetime
import io
import zipfile

import pytest

import twowh_pyomo as twowh
from tests.support import BASE, near
from tests.workbooks import ods, xls, xlsb, xlsx


def edited(data, *changes):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(new := io.BytesIO(), "w") as target,
    ):
        for name in source.namelist():
            content = source.read(name)
            for old, replacement in changes:
                content = content.replace(old, replacement)
            target.writestr(name, content)
    return new.getvalue()


def column(rows, name):
    return [row[name] for row in rows]


def test_it_says_how_it_read_the_table(batch):
    status, rows, errors = batch("Stock list\nM,0.5\n\nsku,D,Setup cost,price\na,900,90,\n")
    for said in (
        "read 'D' as demand, price",
        "passed through 'sku', 'Setup cost'",
        '--column "Setup cost=order_cost"',
        "skipped above the header: rows 1, 2",
        "row 2: the value of credit_period is not used",
        "price is from --defaults where it is empty: row 5",
        "from item.toml: own_capacity = 100, order_cost = 250",
    ):
        assert said in errors
    status, rows, _ = batch("Item,Setup cost\na,90\n", "--column", "Setup cost=A")
    assert (status, float(rows[0]["profit"])) == (
        0,
        near(twowh.solve(BASE.replace(order_cost=90)).profit, BASE),
    )
    assert "no columns are headed 'x'" in batch("D\n1\n", "--column", "x=A")[2]


def test_formulas_and_errors(batch):
    def fill(book, sheet):
        sheet.write_formula(3, 1, "=1/0", None, "#DIV/0!")

    data = xlsx(["sku", "M"], ["a", "=60/365"], ["b", 0], ["c"], extra=fill)
    _, rows, errors = batch(data)
    assert column(rows, "status") == ["invalid", "optimal", "invalid"]
    assert "row 2: column 'M' holds a formula with no saved result" in errors
    assert "row 4: column 'M' must be a number, not '#DIV/0!'" in errors
    assert batch(edited(data, (b' fullCalcOnLoad="1"', b"")))[1][0]["credit_period"] == "0.0"


def test_merged_cells_and_two_header_rows(batch):
    def merge(book, sheet):
        sheet.merge_range("A1:A2", "credit_period")
        sheet.merge_range("B1:C1", "Basics")
        sheet.merge_range("C3:C4", 900)

    rows = batch(xlsx([], [None, "demand", "order_cost"], [0.5, 1], [0.6, 2], extra=merge))[1]
    assert (column(rows, "credit_period"), column(rows, "order_cost")) == (
        ["0.5", "0.6"],
        ["900.0"] * 2,
    )
    for text in (
        "sku,Basics,,M\n,demand,price,\na,900,16,0.5\n",
        "M,demand,price,\n,,,order_cost\n0.5,900,16,9\n",
    ):
        (row,) = batch(text)[1]
        assert (row["credit_period"], row["demand"]) == ("0.5", "900.0")
    (row,) = batch("demand,credit_period\nper week,days\n7,73\n", "--time-unit", "year")[1]
    assert (row["demand"], row["credit_period"]) == ("365.0", "0.2")


def test_number_formats_and_control_characters(batch):
    cells = {"0": 4006381333931, "000-0000": 123456, "0.000": 90.75, "0%": 0.35, "0.0%": 0.12345}
    cells |= {"yyyy-mm-dd": datetime.date(2024, 3, 4), "@": "a\r\nb"}

    def fill(book, sheet):
        for k, (code, value) in enumerate(cells.items(), start=1):
            sheet.write(1, k, value, book.add_format({"num_format": code}))

    (row,) = batch(xlsx(["demand", *(f"note {k}" for k in range(7))], [900], extra=fill))[1]
    assert list(row.values())[1:8] == [
        "4006381333931",
        "012-3456",
        "90.750",
        "35%",
        "12.345%",
        "2024-03-04",
        "a\r\nb",
    ]


@pytest.mark.parametrize(
    "content",
    [
        xlsx(
            ["sku", "demand"],
            ["a", 900],
            ["b", 100],
            extra=lambda _, s: s.add_table(
                "A1:B4",
                {
                    "total_row": True,
                    "columns": [
                        {"header": "sku", "total_string": "All"},
                        {"header": "demand", "total_function": "sum", "total_value": 1000},
                    ],
                },
            ),
        ),
        'sku,demand\na,900\nb,100\nTotal,"1,000.0"\n',
        "sku,demand\na,900\nb,100\nSource: ERP export\n",
        xlsx(["sku", "demand"], ["a", 900], ["b", 100], ["* Figures are provisional"]),
        "sku,demand\na,900\nb,100\nsku,price\nc,5000\n",
    ],
    ids=["declared totals", "totals", "footnote", "footnote in a workbook", "second table"],
)
def test_rows_that_are_no_products_are_not_solved(content, batch):
    _, rows, errors = batch(content)
    assert [row["sku"] for row in rows if row["status"] == "optimal"] == ["a", "b"]
    assert "row 4" in errors


def test_products_that_only_look_like_those(batch):
    assert (
        column(batch("sku,demand\na,900\nsku,demand\nTotal,250\nlast one,\n")[1], "status")
        == ["optimal"] * 3
    )


def test_quotes_that_are_only_text(batch):
    rows = batch('sku\tsupplier\tsite\tdemand\n"Best" tea\tAcme\tx\t1\nb\t"\t"\t2\nc\t"\ty\t3\n')[1]
    assert (column(rows, "sku"), column(rows, "supplier")) == (
        ['"Best" tea', "b", "c"],
        ["Acme", '"', '"'],
    )
    assert batch('name,demand\n"two\n",5\n')[1][0]["name"] == "two\n"


def test_a_short_row_is_solved_and_marked(batch):
    status, rows, errors = batch("sku,demand,order_cost,price\na,1200,90,16\nb,900,16\n")
    assert (status, rows[1]["status"], rows[0]["message"]) == (0, "optimal", "")
    assert "row 3: the row has 3 of the header's 4 cells" in errors
    assert "3 of the header's 4 cells" in rows[1]["message"]


def test_columns_that_only_look_like_symbols(batch):
    assert "column 'M' is ambiguous" in batch("demand,M,L,XL\n900,30,20,10\n")[2]
    assert batch("A#,demand\n4711,900\n")[1][0]["A#"] == "4711"
    assert "looks like rent_per_unit" in batch("demand,rent_per_units\n900,1\n")[2]


@pytest.mark.parametrize("name", ["Müsli Käse", "Größe"])
def test_a_dos_code_page_is_not_taken_for_japanese(name, batch):
    content = f"name,demand\n{name},900\n".encode("cp850")
    assert "ambiguous" in batch(content)[2]
    assert batch(content, "--encoding", "cp850")[1][0]["name"] == name


def test_currencies(batch):
    cells = [
        "₹15,50",
        "R$ 15,50",
        "15,50 zł",
        "15,50 kr",
        "15,50 USD",
        "1500円",
        " $-   ",
        "-",
        "15 kg",
    ]
    rows = batch("sku;lost_sale_cost\n" + "".join(f"a;{cell}\n" for cell in cells))[1]
    assert column(rows, "lost_sale_cost") == [*["15.5"] * 5, "1500.0", "0.0", "-", "15 kg"]


PLAIN = xlsx(["demand"], [900])
STRICT = (
    b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/spreadsheetml/main",
)


@pytest.mark.parametrize(
    "make",
    [
        lambda: edited(PLAIN, STRICT),
        lambda: edited(PLAIN, (b'<c r="A2"', b'<c r="A2" s=""')),
        lambda: xlsx(
            ["demand"],
            [900],
            extra=lambda b, s: [
                s.write_blank(k, 16383, None, f)
                for f in [b.add_format({"bold": 1})]
                for k in range(4000)
            ],
        ),
        *(lambda make=make: make(["demand"], [900]) for make in (ods, xls, xlsb)),
        lambda: '[{"demand": 900}]',
    ],
)
def test_other_formats(make, batch):
    status, rows, _ = batch(make())
    assert (status, column(rows, "demand")) == (0, ["900.0"])


def test_tables_that_are_refused_early(batch, monkeypatch):
    assert (
        "one product per row"
        in batch("name,tea\ndemand,1\nprice,2\norder_cost,3\nunit_cost,4\n")[2]
    )
    assert (
        "50,000,000 cells"
        in batch(xlsx(["demand"], [9], extra=lambda _, s: s.write("XFD1000000", 1)))[2]
    )
    monkeypatch.setattr("twowh_pyomo.files.sheets.MAX_CELLS", 5)
    monkeypatch.setattr("twowh_pyomo.files.table.delimited.under_header", None)
    assert "limit of 5 cells" in batch("demand,price\n1,2\n3,4\n")[2]


def test_units_in_headers_and_cells(batch):
    text = "Demand per week,Credit period (days),own_decay,sell_within\n"
    text += "70,73,1.5%/month,\n70,2 weeks,3 days,90 days\n"
    status, rows, errors = batch(text, "--time-unit", "year")
    assert [
        float(rows[0][name]) for name in ("demand", "credit_period", "own_decay")
    ] == pytest.approx([3650, 0.2, 0.18])
    assert [float(rows[1][name]) for name in ("credit_period", "sell_within")] == pytest.approx(
        [14 / 365, 90 / 365]
    )
    assert (status, "row 3: column 'own_decay' is a rate" in errors) == (2, True)
    assert "--time-unit year" in batch(text)[2]


def test_rows_in_the_wrong_unit_are_solved_with_a_warning(batch):
    status, rows, errors = batch("M,interest_charged\n0.1,0.12\n30,0.12\n0.1,12\n")
    assert (status, column(rows, "status")) == (0, ["optimal"] * 3)
    assert "row 3: credit_period" in errors
    assert "row 4: interest_charged" in errors


def test_variants_and_limits_by_row(batch):
    status, rows, errors = batch(
        "sell_first,order_multiple_of,sell_within,D\nOwn,24,,1000\n,,0.01,1000\n,,,1000\n"
    )
    assert (status, column(rows, "status")) == (1, ["optimal", "infeasible", "optimal"])
    assert (rows[0]["sold_first"], rows[0]["binding_limits"]) == ("own", "order_multiple_of")
    assert "row 3: No policy meets sell_within" in errors


def test_allocate(batch):
    flags = "--capacity", "300", "--budget", "7000", "--space", "size"
    status, rows, _ = batch(
        "demand,size,shortages\n1000,1,yes\n4000,2,no\n", *flags, command="allocate"
    )
    items = {1: BASE, 2: BASE.replace(demand=4000, wait_at_most=0)}
    a = twowh.allocate(items, 300, budget=7000, space={1: 1, 2: 2})
    assert (status, sum(map(float, column(rows, "profit")))) == (0, pytest.approx(a.profit))
    assert sum(map(float, column(rows, "budget_used"))) == pytest.approx(7000)
    status, rows, errors = batch("demand\n1000\n-4\n", "--budget", "9", command="allocate")
    assert (status, rows, "row 3" in errors) == (2, [], True)
