import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twowh_pyomo as twowh
from tests.support import BASE, near
from twowh_pyomo.plots import plot_cycle, plot_profit

ITEM = twowh.FormulaItem(BASE, {"production_rate": "2500"})
TEXTBOOK = twowh.Parameters.from_symbols(D=1000, W=100, A=250, C=10, S=15, C11=1, C12=1, C2=3)


def with_line(line, name="made.toml"):
    Path(name).write_text(f"{line}\n{Path('item.toml').read_text('utf-8')}", "utf-8")
    return name


def test_a_number_is_one_item_however_it_is_given():
    assert twowh.FormulaItem(BASE, {"production_rate": 2500}) == ITEM
    assert twowh.FormulaItem(BASE).replace(production_rate=2500) == ITEM
    assert ITEM.replace(production_rate=9000).replace(formulas={"production_rate": "2500"}) == ITEM
    assert pickle.loads(pickle.dumps(ITEM)) == ITEM
    for removal in ({"production_rate": None}, {"formulas": {"production_rate": None}}):
        assert ITEM.replace(**removal) == twowh.FormulaItem(BASE)
    chosen = ITEM.replace(decisions={"production_rate": (2000, 3000)})
    assert chosen == twowh.FormulaItem(BASE, decisions={"production_rate": (2000, 3000)})
    assert twowh.solve(chosen).decisions == {"production_rate": 2000}
    multiple = ITEM.replace(formulas={"production_rate": "2 * demand"})
    assert multiple.constants == {}
    with pytest.raises(twowh.ParameterError, match="production_rate has no effect"):
        multiple.replace(production_rate=3000)


def test_a_constant_of_that_name_keeps_its_meaning_and_says_so():
    with pytest.warns(UserWarning, match="orders still arrive at once"):
        g = twowh.FormulaItem(BASE, {"demand": "production_rate"}, {"production_rate": 1200})
    s = twowh.solve(g)
    assert s.production_time is None
    assert s.profit == near(twowh.solve(BASE.replace(demand=1200)).profit, BASE)


@pytest.mark.parametrize("sell_first", ["rented", "own"])
@pytest.mark.parametrize("time", [0.03, 0.2])
def test_each_way_to_give_a_policy(time, sell_first):
    g = ITEM.replace(sell_first=sell_first, rent_per_cycle=20)
    for t_2 in (0, 0.02):
        policy = twowh.evaluate(g, production_time=time, t_2=t_2)
        for given in (
            {"production_time": time},
            {"opening_stock": policy.own_stock + policy.rented_stock},
            {"order_quantity": policy.order_quantity},
        ):
            again = twowh.evaluate(g, **given, cycle_length=policy.cycle_length if t_2 else None)
            assert (again.production_time, again.t_2) == pytest.approx((time, t_2), abs=1e-8)
            assert again.profit == near(policy.profit, BASE)


def test_a_policy_worked_by_hand():
    policy = twowh.evaluate(
        twowh.FormulaItem(TEXTBOOK, {"production_rate": 2000}), t_2=0.05, production_time=0.3
    )
    times = policy.t_full, policy.t_w, policy.t_1, policy.cycle_length
    assert times == pytest.approx((0.1, 0.5, 0.6, 0.7))
    sizes = policy.own_stock, policy.rented_stock, policy.backlogged_units, policy.order_quantity
    assert sizes == pytest.approx((100, 200, 50, 700))
    assert policy.profit == pytest.approx(5000 - (250 + 300 * 0.6 / 2 + 3 * 50 * 0.1 / 2) / 0.7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: twowh.evaluate(ITEM, t_w=0.1, t_2=0), "give production_time and not t_w"),
        (lambda: twowh.evaluate(BASE, production_time=0.1, t_2=0), "needs an item with a prod"),
        (lambda: twowh.evaluate(ITEM, production_time=-1, t_2=0), "must be at least 0"),
        (lambda: twowh.evaluate(ITEM, opening_stock=1e9), "never builds up"),
        (lambda: BASE.replace(production_rate=2500), "production_rate .* needs an item with form"),
        (lambda: ITEM.replace(formulas={"price": "min(stock, 9)"}), "production_rate cannot have"),
        (lambda: ITEM.replace(constants={"production_time": 1}), "is taken"),
        (lambda: twowh.region_model(ITEM, "I"), "does not support production_rate"),
        (lambda: twowh.allocate({"a": ITEM}, capacity=9), "does not support production_rate"),
        (
            lambda: twowh.reorder(ITEM, twowh.Uncertainty(review_every=0.01, demand_sd=9)),
            "reorder does not support production_rate",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(twowh.ParameterError, match=message):
        call()


def test_studies_vary_the_rate():
    solved = [twowh.solve(ITEM.replace(production_rate=x)) for x in (2000, 3000)]
    changes = {x: {"production_rate": x} for x in (2000, 3000)}
    for table in (
        twowh.sweep(ITEM, production_rate=[2000, 3000]),
        twowh.sweep(BASE, production_rate=[2000, 3000]),
        twowh.sensitivity(ITEM, [-0.2, 0.2], ["production_rate"]),
        twowh.alternatives(BASE, changes),
    ):
        for name in ("profit", "production_time"):
            assert table[name].tolist() == pytest.approx([getattr(s, name) for s in solved])
    table = twowh.alternatives(ITEM, {"make": {}, "buy": {"production_rate": None}})
    assert table["profit"]["buy"] == near(twowh.solve(BASE).profit, BASE)
    assert table["cost_of_ignoring"]["make"] == pytest.approx(0, abs=1e-6)
    assert twowh.sweep(ITEM, production_rate=[BASE.demand])["status"].tolist() == ["invalid"]


def test_the_hessian_of_the_textbook_model():
    s = twowh.solve(twowh.FormulaItem(TEXTBOOK, {"production_rate": 2000}), shortages=False)
    found = twowh.hessian(s)  # of −A·D/(P·x) − h·(P − D)·x/2
    assert list(found.point) == ["production_time"]
    assert found.matrix[0, 0] == pytest.approx(-250 / s.production_time**3, rel=1e-5)
    assert twowh.hessian(ITEM, ["t_1", "cycle_length"]).is_negative_definite


def test_the_figures():
    s = twowh.solve(ITEM.replace(backlog_fraction=1))
    lines = {line.get_label(): line.get_xydata() for line in plot_cycle(s).get_lines()}
    for label, size, (start, peak, end) in (
        ("rented warehouse", s.rented_stock, (s.t_full, s.production_time, s.t_w)),
        ("own warehouse", s.own_stock, (0, s.t_full, s.t_1)),
        ("backlog", -s.backlogged_units, (s.t_1, s.t_1 + s.t_2, s.cycle_length)),
    ):
        t, level = lines[label].T
        assert (t[0], t[-1]) == pytest.approx((start, end))
        at = np.interp([start, peak, end], t, level)
        assert at == pytest.approx([0, size, 0], abs=2e-3 * abs(size))
    assert "production stops" in plot_profit(s).get_xlabel()


def test_a_file_gives_the_rate_as_a_key_with_its_unit(twowh_command):
    g = twowh.load(with_line('time_unit = "year"\nproduction_rate = "80 per week"'))
    assert g.production_rate == pytest.approx(80 * 365 / 7)
    status, output, _ = twowh_command("solve", "made.toml", "--json")
    data, s = json.loads(output), twowh.solve(g)
    assert (status, data["production_time"]) == (0, pytest.approx(s.production_time))
    Path("solved.json").write_text(output)
    assert twowh.load("solved.json") == g
    flags = "--set", "production_rate=80/week", "--time-unit", "year", "--json"
    _, by_flag, _ = twowh_command("solve", "item.toml", *flags)
    assert json.loads(by_flag)["profit"] == pytest.approx(s.profit)
    assert "Production stops after" in twowh_command("solve", "made.toml")[1]
    assert "solvers agree" in twowh_command("compare", "made.toml")[1]
    _, output, _ = twowh_command("evaluate", "made.toml", "--production-time", "30 days", "--json")
    assert json.loads(output)["policy"]["production_time"] == pytest.approx(30 / 365)
    status, _, errors = twowh_command("reorder", "made.toml")
    assert (status, "does not support production_rate" in errors) == (2, True)


def test_a_column_is_read_only_if_the_defaults_have_the_field(twowh_command):
    Path("table.csv").write_text("name,demand,production_rate\na,1000,2000\nb,1000,\nc,1000,900\n")
    status, _, errors = twowh_command(
        "batch", "table.csv", "--defaults", "item.toml", "-o", "a.csv"
    )
    assert (status, "'production_rate' is not read" in errors) == (0, True)
    assert pd.read_csv("a.csv")["profit"].nunique() == 1

    twowh_command(
        "batch", "table.csv", "--defaults", with_line("production_rate = 3000"), "-o", "b.csv"
    )
    table, g = pd.read_csv("b.csv"), twowh.load("made.toml")
    assert table["status"].tolist() == ["optimal", "optimal", "invalid"]
    expected = [twowh.solve(g.replace(production_rate=x)).production_time for x in (2000, 3000)]
    assert table["production_time"][:2].tolist() == pytest.approx(expected)


def test_an_alternative_in_a_file_may_buy_instead(twowh_command):
    with Path(with_line("production_rate = 3000")).open("a") as file:
        file.write('[alternatives.make]\n[alternatives.buy]\nproduction_rate = "none"\n')
    found = json.loads(twowh_command("solve", "made.toml", "--json")[1])["alternatives"]
    assert found["buy"]["profit"] == pytest.approx(twowh.solve(twowh.load("item.toml")).profit)
    assert "production_time" in found["make"]
    with pytest.raises(twowh.ParameterError, match="production_rate is given twice"):
        twowh.FormulaItem(BASE, {"production_rate": "3000"}, {"production_rate": 2000})
