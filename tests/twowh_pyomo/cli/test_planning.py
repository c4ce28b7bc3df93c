"""Units, alternatives and limits in one item's file."""

import json
from pathlib import Path

import pytest

import twowh_pyomo as twowh
from tests.support import BASE, ROOT, near

FROZEN = ROOT / "examples/frozen.toml"


def extend(text):
    Path("item.toml").write_text(Path("item.toml").read_text() + text)


@pytest.mark.parametrize(
    ("unit", "name", "text", "value"),
    [
        ("year", "credit_period", "30 days", 30 / 365),
        ("year", "demand", "400 per week", 400 * 365 / 7),
        ("day", "interest_charged", "12% per year", 0.12 / 365),
        ("year", "own_holding_cost", "1.5/month", 18),
        ("week", "own_holding_cost", "$1,5 per unit per day", 10.5),
        ("month", "sell_within", "1 Year", 12),
    ],
)
def test_units(unit, name, text, value, twowh_command):
    Path("units.json").write_text(json.dumps({**BASE.as_dict(), "time_unit": unit, name: text}))
    assert getattr(twowh.load("units.json"), name) == pytest.approx(value, rel=1e-15)
    output = twowh_command(
        "solve", "item.toml", "--time-unit", unit, "--set", f"{name}={text}", "--json"
    )[1]
    assert json.loads(output)["parameters"][name] == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'sell_within = "90 days"',
            'sell_within is in .days., but no time_unit.*time_unit = "year"',
        ),
        ('time_unit = "year"\nsell_within = "4 per week"', 'length of time.*"30 days"'),
        ('time_unit = "year"\nbacklog_impatience = "4 days"', 'is a rate.*"1% per month"'),
        ('time_unit = "year"\nrent_per_cycle = "4 per week"', "no unit of time"),
        ('time_unit = "fortnight"', "time_unit must be 'day', 'week', 'month' or 'year'"),
        ("[alternatives.x]\nmin_order = 4", "alternative 'x': .*'order_at_least'"),
        ("[alternatives.x]\nprice = -4", "alternative 'x': price must be at least 0"),
        ("[alternatives]\nprice = 4", r"must be tables, such as \[alternatives.NAME\]"),
    ],
)
def test_bad_files_say_what_to_write(text, message, twowh_command):
    extend(text)
    with pytest.raises(twowh.TwowhError, match=message):
        twowh.load("item.toml")


def test_units_and_alternatives_need_no_quotes(twowh_command):
    extend(
        "time_unit = years\nsell_within = 73 days\n"
        '[alternatives."no limit"]\nsell_within = none\nα = 5%\n'
    )
    assert twowh.load("item.toml").sell_within == 0.2
    assert twowh.load_alternatives("item.toml") == {
        "no limit": {"sell_within": None, "own_decay": 0.05}
    }


@pytest.mark.parametrize(
    ("change", "named"),
    [("M=30", "credit_period"), ("Ic=12", "interest_charged"), ("alpha=12", "own_decay")],
)
def test_a_value_in_the_wrong_unit_is_solved_with_a_warning(change, named, twowh_command):
    status, output, errors = twowh_command("solve", "item.toml", "--set", change, "--json")
    assert (status, json.loads(output)["status"], errors.count("\n")) == (0, "optimal", 1)
    assert f"warning: {named}" in errors


def test_solve_takes_the_best_alternative(twowh_command):
    data = json.loads(twowh_command("solve", FROZEN, "--json")[1])
    table = twowh.alternatives(twowh.load(FROZEN), twowh.load_alternatives(FROZEN))
    assert (data["alternative"], data["profit"]) == ("2/10", pytest.approx(table.profit.max()))
    assert [name for name, cost in data["limit_costs"].items() if cost] == [
        "order_multiple_of",
        "all",
    ]
    rows = json.loads(twowh_command("alternatives", FROZEN, "--json")[1])
    assert [row["behind_best"] for row in rows] == table.behind_best.tolist()
    assert "without the alternatives 'net 30', '2/10'" in twowh_command("compare", FROZEN)[2]
    status, _, errors = twowh_command("compare", FROZEN, "--alternative", "2/10")
    assert (status, "alternatives" in errors) == (0, False)
    assert "demand = 120 per week is 6,257.14 per year" in errors


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_no_policy_exits_1(command, twowh_command):
    status, output, _ = twowh_command(command, "item.toml", "--set", "sell_within=0.05")
    assert (status, "No policy meets sell_within = 0.05" in output) == (1, True)


def test_evaluate(twowh_command):
    data = json.loads(
        twowh_command(
            "evaluate", "item.toml", "--opening-stock", 400, "--cycle-length", 0.5, "--json"
        )[1]
    )
    today = twowh.evaluate(BASE, opening_stock=400, cycle_length=0.5)
    assert data["behind_best"] == near(twowh.solve(BASE).profit - today.profit, BASE)
    assert (
        "breaks order_multiple_of" in twowh_command("evaluate", FROZEN, "--order-quantity", 500)[2]
    )
