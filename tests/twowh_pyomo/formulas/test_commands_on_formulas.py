import json
from pathlib import Path

import pandas as pd
import pytest

import twowh_pyomo as twowh
from tests.support import ROOT

FRESH = ROOT / "examples/fresh.toml"
ITEM = twowh.load(FRESH)


def profit(**changes):
    return pytest.approx(twowh.solve(ITEM.replace(**changes)).profit, rel=1e-9)


def test_a_file_leaves_out_what_is_needless_and_reads_back_as_json(tmp_path):
    assert ITEM.constants["N"] == pytest.approx(15 / 365)
    assert not {"demand", "price"} & ITEM.as_dict().keys()
    (tmp_path / "item.json").write_text(json.dumps(ITEM.as_dict()))
    assert twowh.load(tmp_path / "item.json") == ITEM


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b * price", "b price", r"demand: at character 7: .*write b\*price"),
        ("a - b", "demand + a - b", r"demand \(D\) is missing"),
        ('"15 days"', '"soon"', "N must be a number, not 'soon'"),
        ("[10, 19]", "12", "the decision price must be two numbers"),
        ("shape = 2\n", "shape = 2\nshape = 3\n", "shape is given twice"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(FRESH.read_text().replace(old, new))
    with pytest.raises(twowh.TwowhError, match=f"bad.toml.*{message}"):
        twowh.load(tmp_path / "bad.toml")


def test_set_takes_constants_with_units_and_fixes_decisions(twowh_command):
    changes = "--set", "N=73 days", "--set", "shape=3", "--set", "price=14"
    status, output, errors = twowh_command("solve", FRESH, *changes, "--json")
    assert (status, errors.split("\n")[-2]) == (0, "twowh: note: --set fixes the decision price")
    assert ("N = 73 days is 0.2 years" in errors, "15 days" in errors) == (True, False)
    assert json.loads(output)["profit"] == profit(N=0.2, shape=3, price=14)
    assert "did you mean 'shape'" in twowh_command("solve", FRESH, "--set", "shap=3")[2]
    assert "demand has no effect" in twowh_command("solve", FRESH, "--set", "demand=3")[2]


def test_evaluate_and_alternatives(twowh_command):
    flags = "--opening-stock", 300, "--decision", "price=16", "--json"
    policy = json.loads(twowh_command("evaluate", FRESH, *flags)[1])["policy"]
    expected = twowh.evaluate(ITEM, opening_stock=300, decisions={"price": 16})
    assert policy["profit"] == expected.profit
    assert "16" in twowh_command("evaluate", FRESH, *flags[:-1])[1].split("price")[1]

    others = '[alternatives.same]\n[alternatives.slow]\nscale = 0.1\nN = "73 days"\nprice = 16\n'
    Path("two.toml").write_text(FRESH.read_text() + others)
    rows = json.loads(twowh_command("alternatives", "two.toml", "--json")[1])
    assert [row["profit"] for row in rows] == [profit(), profit(scale=0.1, N=0.2, price=16)]
    assert twowh_command("solve", "two.toml")[1].startswith("Take '")


def test_batch_solves_each_row_with_the_formulas(twowh_command):
    Path("rows.csv").write_text("sku,b,A,N （days）\nx,,250,73\ny,190,100,0\nz,many,1,0\n", "utf-8")
    status, _, errors = twowh_command("batch", "rows.csv", "--defaults", FRESH, "-o", "out.csv")
    assert status == 2
    assert "row 4: column 'b' must be a number" in errors
    out = pd.read_csv("out.csv")
    assert out.profit[:2].tolist() == [profit(N=0.2), profit(b=190, order_cost=100, N=0)]
    assert out.price[0] != out.price[1]


def test_no_column_is_ignored_in_silence(twowh_command):
    Path("rows.csv").write_text("b,demand,price,shap,N (h)\n200,5,5,5,360\n")
    files = "rows.csv", "--defaults", FRESH, "-o", "out.csv"
    status, _, errors = twowh_command("allocate", *files, "--capacity", 9)
    assert (status, Path("out.csv").exists()) == (2, False)
    assert "allocate does not support formulas" in errors

    errors = twowh_command("batch", *files)[2]
    assert "'demand' is not used, as its formula does not use it" in errors
    assert "'price' is not used, as price is a decision" in errors
    assert "N is converted from '(h)'" in errors
    assert "'shap' is not read, though it looks like shape" in errors
    assert pd.read_csv("out.csv").profit[0] == profit()


def test_the_names_of_the_sections_stay_free_for_plain_items(twowh_command):
    p = twowh.load("item.toml")
    Path("headed.toml").write_text("[constants]\n" + Path("item.toml").read_text())
    assert twowh.load("headed.toml") == p
    assert twowh.solve_many(p.as_dict() | {"formulas": ["infant"]}).status[0] == "optimal"
