import json
from pathlib import Path

import pandas as pd
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, ROOT, near

FRESH = (ROOT / "examples/fresh.toml").read_text()
PLAIN = 'time_unit = "year"\n' + "".join(f"{k} = {x}\n" for k, x in BASE.as_dict().items())
LATE = {
    "formulas": {"interest_earned": "interest_earned * (t > N)", "demand": "4000 - 200 * price"},
    "constants": {"N": 0.2},
    "decisions": {"price": [10, 19]},
    "shortages": False,
}
SPELLINGS = {
    "headings": """
[alternatives."pay late".formulas]
interest_earned = "interest_earned * (t > N)"
demand = "4000 - 200 * price"
[alternatives."pay late"]
shortages = false
[alternatives."pay late".constants]
N = "73 days"
[alternatives."pay late".decisions]
price = [10, 19]
""",
    "inline": """
[alternatives."pay late"]
formulas = {interest_earned = "interest_earned * (t > N)", demand = "4000 - 200 * price"}
constants = {N = "73 days"}
decisions = {price = [10, 19]}
shortages = "No"
""",
    "dotted": """
alternatives."pay late".formulas.interest_earned = "interest_earned * (t > N)"
alternatives."pay late".formulas.demand = "4000 - 200 * price"
alternatives."pay late".constants.N = "73 days"
alternatives."pay late".decisions.price = [10, 19]
alternatives."pay late".shortages = false
""",
}
TWO = PLAIN + SPELLINGS["headings"] + "[alternatives.same]\n"
DISCOUNTED = {"discount_rate": "0.3"}


def late(**changes):
    sections = (LATE[name] for name in ("formulas", "constants", "decisions"))
    item = twowh.FormulaItem(BASE, *sections).replace(**changes)
    return near(twowh.solve(item, shortages=False).profit, BASE)


def solved(twowh_command, *words):
    status, output, errors = twowh_command(*words, "--json")
    assert status == 0, errors
    return json.loads(output)


@pytest.mark.parametrize("start", ["", "rent_per_unit = 0,0\n"], ids=["TOML", "as typed"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_changes(spelling, start, tmp_path):
    (path := tmp_path / "item.toml").write_text(start + PLAIN + SPELLINGS[spelling])
    assert twowh.load_alternatives(path) == {"pay late": LATE}
    assert twowh.load(path) == BASE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("200 * price", "200 price", "the formula for demand: at character 12"),
        ("73 days", "soon", r"\[constants\] N must be a number"),
        ("false", '"never"', "shortages must be True or False"),
        ('days"', 'days"\nN = 1', r"\[constants\] N is given twice"),
    ],
)
def test_a_bad_file_names_the_alternative(old, new, message, tmp_path):
    (path := tmp_path / "bad.toml").write_text(TWO.replace(old, new))
    with pytest.raises(twowh.TwowhError, match=f"bad.toml: alternative 'pay late': {message}"):
        twowh.load_alternatives(path)


def test_json_and_none_remove_entries(tmp_path):
    changes = {"formulas": {"I_d": None}, "constants": {"N": None}}
    item = twowh.load(ROOT / "examples/fresh.toml")
    (tmp_path / "a.json").write_text(json.dumps(item.as_dict() | {"alternatives": {"x": changes}}))
    text = '[alternatives.x]\nformulas.I_d = "none"\nconstants.N = "none"\n'
    (tmp_path / "a.toml").write_text(FRESH + text)
    for name in ("a.json", "a.toml"):
        assert twowh.load_alternatives(tmp_path / name) == {"x": changes}
    table = twowh.alternatives(item, {"x": changes})
    assert table.profit["x"] == near(twowh.solve(item.replace(N=0)).profit, BASE)


def test_a_plain_item_takes_formulas_and_switches():
    changes = {"same": {}, "late": LATE, "full": {"shortages": False}}
    table = twowh.alternatives(BASE, changes)
    plain = [near(twowh.solve(BASE, shortages=x).profit, BASE) for x in (True, False)]
    assert table.profit.tolist() == [plain[0], late(), plain[1]]
    assert table.proven_global.tolist() == [True, False, True]
    assert table.cost_of_ignoring["late"] > 0

    large = BASE.replace(own_capacity=2000)
    table = twowh.alternatives(large, {"a": {}, "b": {"partial_fill": False}}, partial_fill=True)
    assert table.own_stock["a"] < table.own_stock["b"] == 2000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shortages": "no"}, "shortages must be True or False"),
        ({"formulas": "demand"}, "formulas must map names"),
        ({"formulas": {"demand": None}}, "formulas: the item has no 'demand' to remove"),
        ({"formulas": {"D": "1", "demand": "2"}}, "formulas: demand is given twice"),
        ({"decisions": {"price": (9, 20)}, "price": 12}, "price is both set and made a decision"),
        ({"objective": "best"}, "objective must be 'annuity' or 'per_cycle'"),
    ],
)
def test_a_bad_alternative_is_named(changes, message):
    with pytest.raises(twowh.ParameterError, match=f"alternative 'x': {message}"):
        twowh.alternatives(BASE, {"x": changes})


def test_nothing_in_an_alternative_is_ignored_in_silence(twowh_command):
    with pytest.warns(UserWarning, match="alternative 'x': the constant 'k' is not used"):
        twowh.alternatives(BASE, {"x": {"constants": {"k": 1}}})
    with pytest.raises(twowh.ParameterError, match="allocate does not support shortages"):
        twowh.allocate({"a": BASE}, 100, alternatives={"a": {"x": {"shortages": False}}})
    Path("x.toml").write_text(
        PLAIN + "[alternatives.x]\nshortages = true\n[uncertainty]\nreview_every = 0.02\n"
    )
    assert "sets shortages itself" in twowh_command("solve", "x.toml", "--no-shortages")[2]
    assert "no rule under random" in twowh_command("reorder", "x.toml", "--alternative", "x")[2]


def test_the_commands_solve_each_alternative_as_it_says(twowh_command):
    Path("two.toml").write_text(TWO)
    expected = [late(), near(twowh.solve(BASE).profit, BASE)]
    both = solved(twowh_command, "solve", "two.toml")["alternatives"].values()
    for rows in (both, solved(twowh_command, "alternatives", "two.toml")):
        assert [row["profit"] for row in rows] == expected
    picked = "solve", "two.toml", "--alternative", "pay late"
    assert solved(twowh_command, *picked)["profit"] == expected[0]
    changes = "--set", "N=36.5 days", "--set", "price=14"
    assert solved(twowh_command, *picked, *changes)["profit"] == late(N=0.1, price=14)
    assert "--set N is not in" in twowh_command(*picked[:3], "same", *changes)[2]
    assert "--set N is only in" in twowh_command("compare", "two.toml", *changes)[2]


def test_batch_reads_the_alternatives_back_or_says_why_not(twowh_command):
    Path("a.toml").write_text(PLAIN + "[alternatives.a]\nshortages = false\n[alternatives.b]\n")
    Path("b.toml").write_text(FRESH + "[alternatives.a.constants]\nb = 210\n[alternatives.b]\n")
    Path("c.toml").write_text(TWO)
    for name in ("a.toml", "b.toml", "c.toml"):
        twowh_command("alternatives", name, "-o", "rows.csv")
        errors = twowh_command("batch", "rows.csv", "--defaults", name, "-o", f"{name}.csv")[2]
        if name == "c.toml":
            assert "'pay late' changes the formulas, which all rows" in errors
        else:
            again, first = (pd.read_csv(x).profit.tolist() for x in (f"{name}.csv", "rows.csv"))
            assert again == near(first, BASE)


def test_the_objective_is_read_wherever_an_item_is(twowh_command):
    item = twowh.FormulaItem(BASE, DISCOUNTED, objective="per_cycle")
    expected, formulas = near(twowh.solve(item).profit, BASE), '[formulas]\ndiscount_rate = "0.3"\n'
    assert twowh.solve(item.replace(objective="annuity")).profit != expected
    Path("top.toml").write_text(f'objective = "Per cycle"\n{PLAIN}{formulas}')
    Path("none.toml").write_text(PLAIN + formulas)
    Path("other.toml").write_text(f'{PLAIN}{formulas}[alternatives.x]\nobjective = "per_cycle"\n')
    for words in (["top.toml"], ["none.toml", "--set", "objective=per_cycle"], ["other.toml"]):
        found = solved(twowh_command, "solve", *words)
        Path("out.json").write_text(json.dumps(found))
        assert (found["profit"], twowh.load("out.json")) == (expected, item)
    Path("bare.toml").write_text(f'objective = "per_cycle"\n[item]\n{PLAIN}')
    assert twowh.load("bare.toml") == twowh.FormulaItem(BASE, objective="per_cycle")
    assert "objective must be" in twowh_command("solve", "bare.toml", "--set", "objective=x")[2]

    Path("rows.csv").write_text(f"sku,price\na,{BASE.price}\n")
    twowh_command("batch", "rows.csv", "--defaults", "top.toml", "-o", "rows.xlsx")
    twowh_command("sweep", "top.toml", "--vary", f"price={BASE.price}", "-o", "sweep.xlsx")
    for name in ("rows.xlsx", "sweep.xlsx"):
        rows, about = pd.read_excel(name, None, engine="calamine").values()
        assert rows.profit[0] == expected
        assert ["objective", "top.toml: per_cycle"] in about.to_numpy()[:, :2].tolist()
