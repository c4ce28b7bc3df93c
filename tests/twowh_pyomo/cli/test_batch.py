import csv
import io
import json
import zipfile
from pathlib import Path

import openpyxl
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, near

CLEAN = "sku,name,demand,price,own_decay\n00123,tea,1000,15,0.03\n00456,rice,12500,14.5,0.125\n"
PROFITS = [
    twowh.solve(p, "analytic").profit
    for p in (BASE, BASE.replace(demand=12500, price=14.5, own_decay=0.125))
]


@pytest.fixture
def batch(twowh_command):
    """Solves a table with item.toml as its defaults; returns status, rows and errors."""

    def run(content, *flags, output="out.json"):
        if isinstance(content, openpyxl.Workbook):
            content.save("table")
        else:
            Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
        arguments = "batch", "table", "-o", output, "--defaults", "item.toml", *flags
        status, _, errors = twowh_command(*arguments)
        is_written = Path("out.json").exists()
        return status, json.loads(Path("out.json").read_bytes()) if is_written else None, errors

    return run


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",,\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("12500", "12.500"),
        CLEAN.replace("12500", '"12,500"').replace("0.125", "12.5%"),
        CLEAN.replace("demand,price,own_decay", "D, PRICE ,α").encode("cp932"),
        'Price\n"Stock, by item; 2026"\n\n' + CLEAN.replace("\n", "\n,,,,\n\n"),
        workbook(
            ["Products"],
            [],
            [None, "sku", "name", "Demand", "S", "Own decay"],
            [None, "00123", "tea", 1000, 15, "3%"],
            [None, "00456", "rice", "12 500", "14,5", 0.125],
        ),
    ],
)
def test_variants_give_the_clean_result(content, batch):
    status, rows, errors = batch(content)
    assert (status, "warning" in errors) == (0, False)
    assert [(row["sku"], row["demand"]) for row in rows] == [("00123", 1000), ("00456", 12500)]
    assert [row["profit"] for row in rows] == near(PROFITS, BASE)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp932") for name in ("緑茶", "りんご", "コーヒー豆 ﾎｯﾄ", "茶", "商品A")),
        *((name, "cp1252") for name in ("Crème", "Café", "Müller’s Öl", "Größe", "5 €")),
    ],
)
def test_code_pages(name, encoding, batch):
    assert batch(CLEAN.replace("tea", name).encode(encoding))[1][0]["name"] == name


@pytest.mark.parametrize(
    ("name", "encoding"), [("молоко", "cp1251"), ("붑떠깼 솝좁", "cp949"), ("米", "cp932")]
)
def test_an_unclear_code_page_is_settled_by_a_flag(name, encoding, batch):
    content = CLEAN.replace("tea", name).encode(encoding)
    status, rows, errors = batch(content)
    assert (status, rows, "--encoding" in errors) == (2, None, True)
    assert batch(content, "--encoding", encoding)[1][0]["name"] == name


@pytest.mark.parametrize(
    ("content", "message", "flags"),
    [
        (
            "sku;demand\n1;1.000\n",
            "row 2, column 'demand': '1.000' is ambiguous",
            ["--decimal", "comma"],
        ),
        ("demand,credit_perod\n1000,9\n", "looks like credit_period", ["--keep", "credit_perod"]),
        ("demand,D\n1000,9\n", "demand is given twice", ["--keep", "D"]),
    ],
)
def test_an_unclear_table_is_settled_by_a_flag(content, message, flags, batch):
    status, rows, errors = batch(content)
    assert (status, rows) == (2, None)
    assert message in errors
    assert flags[0] in errors
    assert batch(content, *flags)[1][0]["profit"] == near(PROFITS[0], BASE)


def test_bad_rows_are_reported_and_the_rest_solved(batch):
    status, rows, errors = batch("Title\nsku,S,note\na,-1,\n\nb,15,\nc,\x1b[2J,\nd,14,5,\n")
    assert status == 2
    assert [row["status"] for row in rows] == ["invalid", "optimal", "invalid", "invalid"]
    assert "row 3: column 'S' must be at least 0" in errors
    assert "row 7: the row has more cells" in errors
    assert "\x1b" not in errors
    assert rows[2]["price"] == "\x1b[2J"


def test_an_empty_cell_takes_only_an_explicit_default(twowh_command, batch):
    assert batch("sku,M\na,\n")[1][0]["credit_period"] == 0.1
    Path("item.toml").write_text(Path("item.toml").read_text().replace("credit_period", "# "))
    assert batch("sku,M\na,\n")[1][0]["message"] == "column 'M' is empty"


def test_workbook_details(batch):
    book = workbook(["sku", "price"], [123, 15], [124, "=B2*2"])
    book.active["A2"].number_format = "00000"
    book.create_sheet("notes", 0).append(["nothing here"])
    _, rows, errors = batch(book)
    assert (rows[0]["sku"], rows[1]["status"]) == ("00123", "invalid")
    assert "formula with no saved result" in errors
    book["notes"].append(["demand"])
    assert "--sheet" in batch(book)[2]
    assert batch(book, "--sheet", "Sheet")[1][0]["status"] == "optimal"


def test_saved_formula_results_are_used(batch):
    plain, saved = io.BytesIO(), io.BytesIO()
    workbook(["price"], ["=5*3"]).save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            content = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            target.writestr(name, content.replace(b"<v></v>", b"<v>15</v>"))
    assert batch(saved.getvalue())[1][0]["profit"] == near(PROFITS[0], BASE)


def test_text_stays_text(batch):
    content = "sku,region,price\n=1+1,-5,15\n#N/A,a\x07b,15\n00123,茶,15\n"
    assert [row["sku"] for row in batch(content)[1]] == ["=1+1", "#N/A", "00123"]
    batch(content, output="out.xlsx")
    cells = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert [(c.value, c.data_type) for c in cells] == [("=1+1", "s"), ("#N/A", "s"), ("00123", "s")]
    batch(content, output="out.csv")
    rows = list(csv.DictReader(io.StringIO(Path("out.csv").read_text("utf-8-sig"))))
    assert [(row["sku"], row["input_region"]) for row in rows[::2]] == [
        ("'=1+1", "-5"),
        ("00123", "茶"),
    ]
    assert float(rows[0]["profit"]) == near(PROFITS[0], BASE, 1e-14)


def test_ipopt_in_two_processes(batch):
    rows = batch(CLEAN, "--solver", "ipopt", "--jobs", "2")[1]
    assert [row["profit"] for row in rows] == near(PROFITS, BASE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        ("price\n", "no rows"),
        ('sku,price\na,15\n"b,15\nc,15\n', "unmatched after row 2"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "too old or encrypted"),
    ],
)
def test_unreadable_tables(content, message, batch):
    status, rows, errors = batch(content)
    assert (status, rows, message in errors) == (2, None, True)


def test_size_limits(twowh_command, batch, monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(2**28 + 1)
    assert "limit of 256 MiB" in twowh_command("batch", "huge.csv", "-o", "out.csv")[2]
    monkeypatch.setattr("twowh_pyomo.files.workbook.MAX_UNPACKED_BYTES", 100)
    assert "unpacks to more" in batch(workbook(["price"], [15]))[2]


@pytest.mark.parametrize("note", ["Source: stock list", "Prices in euros,,,,"])
def test_defaults_do_not_make_a_product_of_a_footnote(batch, note):
    status, rows, errors = batch(f"{CLEAN}00789,salt,,15,\n{note}\n")
    assert [row["status"] for row in rows] == ["optimal"] * 3 + ["invalid"]
    assert rows[2]["profit"] == near(PROFITS[0], BASE)
    assert (status, "row 5: every parameter's cell is empty" in errors) == (2, True)


def test_never_writes_over_an_input(twowh_command):
    Path("in.csv").write_text(CLEAN)
    Path("link.csv").symlink_to("in.csv")
    for target in ("in.csv", "link.csv"):
        status, _, errors = twowh_command(
            "batch", "in.csv", "-o", target, "--defaults", "item.toml"
        )
        assert (status, "also an input" in errors) == (2, True)
    assert Path("in.csv").read_text() == CLEAN


def test_a_failed_write_leaves_the_old_file(batch, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    Path("out.json").write_text("[]")
    monkeypatch.setattr("os.fsync", disk_full)
    status, rows, errors = batch(CLEAN)
    assert (status, rows, "No space" in errors) == (2, [], True)
    assert sorted(path.name for path in Path().iterdir()) == ["item.toml", "out.json", "table"]
