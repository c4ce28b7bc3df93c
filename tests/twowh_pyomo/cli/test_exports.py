"""What spreadsheets and exports put in a table beside its products."""

import pytest

from tests.workbooks import ERROR, ods, xls, xlsb, xlsx


def solved(rows):
    return [float(row["demand"]) for row in rows if row["status"] == "optimal"]


@pytest.mark.parametrize(
    "lines",
    [
        "group,sku,demand|X,a,40|X,b,50|X Total,,90|Y,c,35|Y Total,,35|Grand Total,,125",
        "name,demand|a,40|b,50|Subtotal,90|c,35|Subtotal,35|TOTAL:,125",
        "name,demand|a,40|b,50|Total dairy,90|c,35|Total,125",
        "name,code,demand|Dairy (2),,90|a,1,40|b,2,50|Mill (1),,35|c,3,35",
        "name,code,demand|Dairy,,90|a,1,40|b,2,50|Mill,,35|c,3,35",
        "name,demand|a,40|b,50|c,35|,125",
        "name,ref,demand|Dairy,,90|a,1,40|b,2,50|Mill,,35|c,3,35",
        "sku,name,demand|Dairy,,90|1,a,40|2,b,50|Mill,,35|3,c,35",
        "sku,lot,demand|a,L1,40|a,L2,50|a Total,,90|c,L3,35|,,125",
        "name,demand|Total,125|a,40|b,50|c,35",
        "Row Labels,demand|Dairy,90|a,40|b,50|Mill,35|c,35|Grand Total,125",
        "group,sku,demand|X,a,40|X,b,50|X Average,,45|Y,c,35",
        "名前,demand|a,40|b,50|乳製品 集計,90|c,35|総計,125",
    ],
)
def test_totals_and_groups_are_skipped_and_said(lines, batch):
    status, rows, errors = batch(lines.replace("|", "\n"))
    assert (status, solved(rows), len(rows)) == (0, [40, 50, 35], 3)
    assert errors.count("it is a row of totals") == lines.count("|") - 3


@pytest.mark.parametrize(
    "lines",
    [
        "name,demand|a,100|b,200|c,300|d,300",
        "name,code,demand|Soap,1,100|Colgate Total,2,100|Rice,3,70",
        "sku,name,lot,demand|1,a,L1,12|2,b,L2,5|3,c,L3,7|4,d,,24",
        "product,PO number,demand|a,P1,24|b,P2,24|c,,48|d,P3,5|e,,5",
        "sku,status,demand|a,Open,24|b,Sent,24|c,,48",
        "sku,shelf,demand|a,A1,24|b,A2,24|c,,48",
        "name,demand|Eggs (12),300|a,100|b,200",
        "name,note,demand|a,new,100|b,old,200|c,,300|d,,70|e,,80|f,sale,90",
    ],
)
def test_products_that_only_look_like_sums(lines, batch):
    assert len(solved(batch(lines.replace("|", "\n"))[1])) == lines.count("|")


def test_a_formula_that_sums_its_own_column_is_a_total(batch):
    def fill(book, sheet):
        sheet.write_formula(2, 1, "=SUM(C3:D3)", None, 50)
        sheet.write_formula(3, 1, "=SUBTOTAL(1,B2:B3)", None, 45)

    rows = ["sku", "demand"], ["a", 40], ["b", None, 20, 30], ["All"]
    assert solved(batch(xlsx(*rows, extra=fill))[1]) == [40, 50]


@pytest.mark.parametrize("make", [xlsx, xls, xlsb, ods])
def test_error_cells_and_merged_cells(make, batch):
    table = make(
        ["sku", "order_cost", "unit_cost", "sell_within"],
        ["a", 150, 4, 1],
        ["b", None, 4, 1],
        ["c", 90, ERROR, 1],
        ["d", 90, 4, ERROR],
        merged=[(1, 1, 2, 1)],
    )
    rows = batch(table)[1]
    assert [row["order_cost"] for row in rows[:2]] == ["150.0"] * 2
    assert [row["status"] for row in rows] == ["optimal"] * 2 + ["invalid"] * 2
    assert all("#DIV/0!" in row["message"] for row in rows[2:])


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("<html><body><table><tr><th>demand</th></tr></table>", "web page"),
        ("\ufeff<table border=1>\n<tr><td>demand".encode("utf-16"), "web page"),
        ('<?xml version="1.0"?>\n<Workbook>', "XML file"),
    ],
)
def test_markup_is_named_for_what_it_is(content, kind, batch):
    assert kind in batch(content)[2]


@pytest.mark.parametrize("header", ["Length,W,Height", "L (cm),W,H (cm)", "H,W,D", "A,B,C"])
def test_a_letter_in_a_series_is_no_symbol(header, batch):
    assert "ambiguous" in batch(f"price,{header}\n15,40,35,12\n")[2]


def test_a_letter_among_the_papers_symbols_is_one(batch):
    assert batch("D,W,h\n900,35,7\n")[1][0]["own_capacity"] == "35.0"
    assert batch("D,W,A,C,R,Ic,Height\n900,35,250,10,1,0.1,7\n")[1][0]["own_capacity"] == "35.0"


def test_a_zero_for_not_set(batch):
    _, rows, errors = batch("sell_within,order_multiple_of\n0,12\n1,0\n")
    assert all("empty the cell" in row["message"] for row in rows)
    assert "partial" not in errors


@pytest.mark.parametrize(
    ("command", "flags"), [("batch", ()), ("allocate", ("--capacity", "300", "--space", "SIZE"))]
)
def test_no_demand_orders_nothing(command, flags, batch):
    status, (idle, row), errors = batch("demand,Size\n0,1\n900,1\n", *flags, command=command)
    (alone,) = batch("demand,Size\n900,1\n", *flags, command=command)[1]
    assert (status, idle["order_quantity"], idle["profit"], row) == (0, "0.0", "0.0", alone)
    assert "warning" not in errors
    assert batch("demand,Size\n0,1\n", *flags, command=command)[0] == 0


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (
            "demand,own_capacity\n1000,100\n100,300\n",
            "over two years, as the own warehouse must be",
        ),
        ("demand,own_capacity\n1000,100\n40,0\n", "over two years; check that demand is per year"),
        ("demand,order_cost\n1000,100\n1e9,1\n", "over ten times a day"),
        ("rent_at_most,own_capacity\n9,100\n0,0\n", "holds no stock"),
    ],
)
def test_answers_that_no_planner_would_believe(table, said, batch, twowh_command):
    (line,) = (x for x in batch(table)[2].split("\n") if "warning" in x)
    assert ("row 3:" in line, said in line) == (True, True)
    header, _, cells = (x.split(",") for x in table.split())
    flags = (x for pair in zip(header, cells, strict=True) for x in ("--set", "=".join(pair)))
    assert said in twowh_command("solve", "item.toml", "--solver", "analytic", *flags)[2]


def test_the_cost_of_filling_the_own_warehouse_is_said_once(batch):
    table = "own_capacity,sell_within\n100,\n900,\n900,0.5\n950,0.5\n"
    (line,) = (x for x in batch(table)[2].split("\n") if "--partial-fill" in x)
    assert "2 rows are infeasible (rows 4, 5) and 1 row is over 1% less profitable (row 3)" in line
    assert "--partial-fill" not in batch(table, "--partial-fill")[2]
