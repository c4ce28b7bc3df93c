"""Whatever we write, we read; and a person can use it."""

import datetime
import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import twowh_pyomo as twowh
from tests.support import BASE, ROOT
from twowh_pyomo.files.write.data import write_data

TABLE = """sku,Weekly sales,region,credit_perod,Length,W,sell_within,own_holding_cost,time_unit
=a,100,north,1,40,35,none,10%,year
b,"1,234.5",south,2,41,36,60 days,,month
c,0,east,3,42,37,,1.234,
"""
READING = "--column", "Weekly sales=demand", "--keep", "credit_perod", "--keep", "W"
COMMANDS = {
    "batch": ("batch", "in.csv", "--defaults", "frozen.toml", *READING),
    "formulas": ("batch", "few.csv", "--defaults", "fresh.toml"),
    "allocate": ("allocate", "few.csv", "--defaults", "frozen.toml", "--budget", "1e6"),
    "sweep": ("sweep", "frozen.toml", "--vary", "sell_within=none,30 days", "--vary", "A=1.234"),
    "sensitivity": ("sensitivity", "frozen.toml", "--parameters", "D,sell_within", "--steps", "50"),
    "alternatives": ("alternatives", "frozen.toml"),
}
READERS = {"json": pd.read_json, "csv": pd.read_csv, "tsv": pd.read_table}
READERS["xlsx"] = lambda path: pd.read_excel(path, engine="openpyxl")


@pytest.fixture
def command(twowh_command):
    for name in ("frozen.toml", "fresh.toml"):
        shutil.copy(ROOT / "examples" / name, name)
    Path("in.csv").write_text(TABLE)
    Path("few.csv").write_text("sku,order_cost\na,200\n")
    return twowh_command


@pytest.mark.parametrize("ending", READERS)
@pytest.mark.parametrize("name", COMMANDS)
def test_every_table_is_read_again(name, ending, command):
    assert command(*COMMANDS[name], "-o", f"0.{ending}")[0] == 0
    defaults = "fresh.toml" if name == "formulas" else "frozen.toml"
    for run, flags in enumerate([(), READING * (name == "batch")]):
        files = f"{run}.{ending}", "-o", f"{run + 1}.{ending}", "--defaults", defaults
        status, _, errors = command("batch", *files, *flags)
        assert status == 0, errors
    first, last = (READERS[ending](f"{run}.{ending}") for run in (0, 2))
    for column in ("profit", "order_quantity"):
        assert last[column].tolist() == pytest.approx(first[column].tolist(), rel=1e-7)
    assert "sku" not in first or last["sku"].tolist() == first["sku"].tolist()


@pytest.mark.parametrize("file", ["item.toml", "frozen.toml", "fresh.toml"])
@pytest.mark.parametrize("name", ["solve", "evaluate", "compare"])
def test_an_items_json_is_read_again(name, file, command):
    flags = ("--order-quantity", "600", *("--decision", "price=15") * (file == "fresh.toml"))
    flags = flags * (name == "evaluate") + ("--alternative", "2/10") * (file == "frozen.toml")
    Path("out.json").write_text(command(name, file, "--json", *flags)[1])
    item = twowh.load(file).replace(**twowh.load_alternatives(file).get("2/10", {}))
    assert (twowh.load("out.json"), twowh.load("out.json").time_unit) == (item, item.time_unit)


def test_a_workbook_for_a_person(command):
    Path("in.csv").write_text(
        "sku,ean,weight,bin,Weekly demand\n007,4006381333931,1.50,12,100\n8,4006381333932,2,x,200\n"
    )
    for ending in ("xlsx", "json"):
        command("batch", "in.csv", "--defaults", "frozen.toml", "-o", f"out.{ending}")
    results, about = openpyxl.load_workbook("out.xlsx")
    cells = {head.value: cell for head, cell in zip(results[1], results[2], strict=True)}
    assert [cell.value for cell in results[2][:4]] == ["007", 4006381333931, 1.5, "12"]
    codes = [cells[name].number_format for name in ("ean", "weight", "profit", "cycle_length")]
    assert codes == ["0", "0.00", "#,##0.00", "#,##0.0000"]
    exact = json.loads(Path("out.json").read_text())[0]["profit"]
    assert cells["profit"].value == exact
    assert results.freeze_panes == "A2"
    assert results.column_dimensions["B"].width > 13
    said = dict(about.iter_rows(values_only=True))
    assert (said["Time unit"], said["price"]) == ("year", "frozen.toml: 14")
    assert "'Weekly demand'; it is converted" in said["demand"]


def test_every_kind_of_cell_comes_back(tmp_path):
    moment = datetime.datetime(2024, 3, 4, 5, 6, 7)
    cells = [0.1 + 0.2, -1e-300, 2**53 - 1, True, " a<b&\r\n\x07茶 ", "_x0041_", "=1+1", "#N/A"]
    cells += [moment, moment.date(), moment.time(), datetime.timedelta(hours=30)]
    cells += [datetime.date(1900, 2, 28), datetime.date(1900, 3, 1)]
    write_data(tmp_path / "x.xlsx", ["", "b"], [[None] * len(cells), cells])
    book = CalamineWorkbook.from_path(tmp_path / "x.xlsx")
    sheet = book.get_sheet_by_index(0, load_merged_cells=False)
    assert [row[-1] for row in sheet.to_python()] == ["b", *cells]


def test_a_workbook_keeps_its_time_unit(command):
    command("batch", "few.csv", "--defaults", "item.toml", "--time-unit", "week", "-o", "a.xlsx")
    errors = command("batch", "a.xlsx", "--defaults", "frozen.toml", "-o", "b.csv")[2]
    assert "its time unit is the week" in errors


def test_too_many_columns_for_a_workbook(command, monkeypatch):
    monkeypatch.setattr("twowh_pyomo.files.write.data.MAX_COLUMNS", 10)
    status, _, errors = command("batch", "few.csv", "--defaults", "item.toml", "-o", "out.xlsx")
    assert (status, "16 columns do not fit" in errors, Path("out.xlsx").exists()) == (
        2,
        True,
        False,
    )


def test_the_terminal_rounds_as_a_person_would(command):
    assert "Decay takes 1.6 units" in command("solve", "frozen.toml", "--solver", "analytic")[1]


def test_format_table_keeps_the_users_columns():
    table = twowh.sweep(BASE, price=[15, 16]).assign(case=["low", None], ean=[4006381333931, 2])
    header, _, first, _ = twowh.format_table(table).split("\n")
    assert (header.split()[-2:], first.split()[-2:]) == (["case", "ean"], ["low", "4006381333931"])


def test_an_error_in_progress_is_the_users():
    with pytest.raises(ZeroDivisionError):
        twowh.allocate({1: BASE, 2: BASE}, 300, budget=5000, progress=lambda gap: 1 / 0)
