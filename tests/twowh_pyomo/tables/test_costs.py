import json
import math
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import twowh_pyomo as twowh
from tests.support import BASE, near
from twowh_pyomo import plots

#: The economic order quantity with backorders.
EOQ = twowh.Parameters.from_symbols(D=1300, W=0, A=8, C=0, S=0, C11=0.225, C12=0.225, C2=5)
PRICED = twowh.FormulaItem(BASE, {"demand": "a - 200 * price"}, {"a": 4000}, {"price": (10, 19)})


def least_cost(A=8):
    return pytest.approx(math.sqrt(2 * A * 1300 * 0.225 * 5 / 5.225), rel=1e-9)


def test_cost_is_all_costs_less_interest_earned():
    s = twowh.solve(BASE)
    others = sum(x for name, x in s.breakdown.items() if name != "revenue")
    assert s.cost == s.policy.cost == near(-others, BASE)
    assert "cost" not in s.as_dict()
    s = twowh.solve(EOQ)
    assert s.as_dict()["cost"] == s.policy.as_dict()["cost"] == least_cost()
    assert "cost=" in repr(s) and "profit" not in repr(s)
    assert (
        twowh.solve(BASE.replace(order_at_least=900, rent_at_most=0, wait_at_most=0)).cost is None
    )


@pytest.mark.parametrize("p", [BASE, BASE.replace(backlog_impatience=2, sell_first="own"), PRICED])
def test_each_study_has_the_cost_of_each_solve(p):
    base, dearer = (twowh.solve(p.replace(order_cost=x * p.order_cost)) for x in (1, 2))
    changes = {"order_cost": 2 * p.order_cost}
    swept, stepped, chosen = (
        twowh.sweep(p, **changes, measure="cost"),
        twowh.sensitivity(p, [1], "order_cost", measure="cost"),
        twowh.alternatives(p, {"same": {}, "dearer": changes}, measure="cost"),
    )
    for table in (swept, stepped, chosen):
        assert table.cost.iloc[-1] == near(dearer.cost, BASE, 1e-7)
        assert not any("profit" in name or " " in name for name in table)
        assert "cost" in twowh.format_table(table, "markdown")
        assert "$TC$" in twowh.format_table(table, "latex")
    assert stepped.cost_change[0] == pytest.approx(dearer.cost / base.cost - 1, abs=1e-7)
    assert chosen.base_policy_cost["same"] == near(base.cost, BASE, 1e-7)


def test_with_no_revenue_people_see_cost_and_programs_their_columns():
    table = twowh.sensitivity(EOQ, [1], "order_cost")
    assert -table.profit[0] == least_cost(16)
    heading, _, row = (line.split() for line in twowh.format_table(table).split("\n"))
    assert (heading[-3], float(row[-2]), row[-1]) == ("cost", round(-table.profit[0], 4), "+41.42%")
    assert "profit" in twowh.format_table(twowh.sweep(EOQ, A=[8], measure="profit"))
    assert "change in cost" in plots.plot_tornado(table, Figure().subplots()).get_xlabel()
    ax = plots.plot_sweep(twowh.sweep(EOQ, A=[8, 16]), Figure().subplots())
    assert ax.get_ylabel() == "cost per unit time"
    assert list(ax.get_lines()[0].get_ydata()) == [least_cost(), least_cost(16)]


def test_the_users_names_stay_theirs():
    item = twowh.FormulaItem(EOQ, {"order_cost": "cost * measure"}, {"cost": 8, "measure": 1})
    table = twowh.sweep(item, cost=[8], measure=[2])
    assert (table.cost[0], -table.profit[0]) == (8, least_cost(16))
    with pytest.raises(twowh.ParameterError, match="'cost' is the item's own"):
        twowh.sweep(item, cost=[8], measure="cost")
    with pytest.raises(twowh.ParameterError, match="measure must be 'profit' or 'cost'"):
        twowh.sweep(EOQ, A=[8], measure="loss")


@pytest.mark.parametrize(
    "words", ["solve", "evaluate --order-quantity 400", "sensitivity", "alternatives"]
)
def test_no_command_calls_a_cost_a_profit(words, twowh_command):
    others = {"alternatives": {"same": {}, "dear": {"order_cost": 16}}}
    Path("eoq.json").write_text(json.dumps(EOQ.as_dict() | others))
    status, output, _ = twowh_command(*words.split(), "eoq.json")
    assert (status, "profit" in output.lower(), "earns" in output) == (0, False, False)
    assert "66.92" in output


def test_the_flag_gives_cost_in_reports_and_data(twowh_command):
    cost, flag = near(twowh.solve(twowh.load("item.toml")).cost, BASE), ("--measure", "cost")
    assert json.loads(twowh_command("solve", "item.toml", "--json", *flag)[1])["cost"] == cost
    today = "evaluate", "item.toml", "--order-quantity", 400, *flag
    assert json.loads(twowh_command(*today, "--json")[1])["optimum"]["cost"] == cost
    assert all(f"\n  {label} " in twowh_command(*today)[1] for label in ("Cost", "Sales", "Profit"))
    twowh_command("sweep", "item.toml", "--vary", "price=15", "-o", "out.csv", *flag)
    assert pd.read_csv("out.csv").cost[0] == cost
    assert twowh_command("batch", "out.csv", "--defaults", "item.toml", "-o", "again.csv")[0] == 0
