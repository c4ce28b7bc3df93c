"""Plans against references, closed forms, brute force and a pricing of their own."""

import itertools
import json

import numpy as np
import pytest

import twowh_pyomo as twowh
from tests.plan_pricing import SimplePlan
from tests.support import BASE, ROOT
from twowh_pyomo.planning import polish
from twowh_pyomo.planning.request import checked_request
from twowh_pyomo.planning.timeline import Timeline

REFERENCES = list(map(json.loads, (ROOT / "tests/data/reference_plans.jsonl").open()))
SEASON = "demand * (1 + 0.5 * sin(2 * pi * clock))"
LOTS = twowh.Parameters.from_symbols(D=1, W=0, A=500, C=0, S=0, C11=2, C12=2, C2=0)
#: Its figures are from a recursion over all deliveries and stock-outs on 120 dates.
PLAIN = twowh.Parameters.from_symbols(D=1, W=0, A=100, C=10, S=15, C11=2, C12=4, C2=3)


def season(clock):
    return BASE.demand * (1 + 0.5 * np.sin(2 * np.pi * clock))


def close(profit, plan):
    """What the references promise, and what the trapezoid rule can check."""
    return pytest.approx(profit, rel=0, abs=1e-7 * max(plan.breakdown["revenue"], plan.cost))


def planned(item, horizon, **options):
    """With what holds of every plan."""
    plan = twowh.plan(item, horizon, **options)
    assert plan.status == "optimal", plan.message
    rows = plan.cycles
    assert (rows.drop(columns="profit") >= 0).all(axis=None)
    assert (rows.start + rows.cycle_length).tolist() == pytest.approx([*rows.start[1:], horizon])
    assert (rows.t_1 + rows.t_2).tolist() == pytest.approx(rows.cycle_length.tolist())
    assert [rows.profit.sum(), sum(plan.breakdown.values())] == pytest.approx(
        [plan.total_profit] * 2
    )
    assert plan.orders == len(rows) - plan.starts_short + (plan.closing_order is not None)
    return plan


@pytest.mark.parametrize("case", REFERENCES, ids=range(len(REFERENCES)))
def test_reference_plans(case):
    item = twowh.FormulaItem(
        twowh.Parameters(**case["fields"]), case["formulas"], case["constants"]
    )
    options = {x: case[x] for x in ("shortages", "partial_fill", "starts_short", "ends_short")}
    plan, best = planned(item, case["horizon"], **options), case["optimum"]
    assert plan.total_profit == pytest.approx(
        best["total_profit"], abs=1e-7 * plan.breakdown["revenue"]
    )
    assert plan.cycles.opening_stock.tolist() == pytest.approx(best["opening_stocks"], rel=1e-3)
    assert plan.cycles.t_2.tolist() == pytest.approx(best["t_2"], abs=1e-4 * case["horizon"])


def test_demand_that_rises_in_a_line():
    item = twowh.FormulaItem(LOTS.replace(order_cost=9), {"demand": "900 * clock"})
    plan = planned(item, 1, shortages=False)
    assert (plan.orders, round(plan.cost, 4)) == (7, 125.2604)


def test_wagner_and_whitin():
    plan = planned(LOTS, 4, demand=[90, 120, 80, 70], every=1, shortages=False)
    assert plan.cost == pytest.approx(1380 + 360, rel=1e-12)
    assert plan.cycles.start.tolist() == [0, 2]


@pytest.mark.parametrize("cycles", [4, 32])
def test_constant_demand_tends_to_solve(cycles):
    """It could repeat that cycle but for the last, which cannot run short and so loses a little."""
    best = twowh.solve(BASE, "analytic", partial_fill=True)
    length = best.cycle_length
    plan = planned(BASE, cycles * length)
    last = SimplePlan(BASE, lambda u: BASE.demand + 0 * u).total([0.0], [length], length)
    assert plan.orders == cycles
    assert 0 < best.profit * plan.horizon - plan.total_profit < best.profit * length - last
    assert plan.cycles.order_quantity[2] == pytest.approx(best.order_quantity, rel=1 / cycles / 4)


def test_without_shortages_whole_cycles_are_those_of_solve():
    best = twowh.solve(BASE, "analytic", shortages=False, partial_fill=True)
    plan = planned(BASE, 5 * best.cycle_length, shortages=False)
    assert plan.total_profit == pytest.approx(best.profit * plan.horizon, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "totals", "options"),
    [
        ({}, [300, 120, 500, 80, 260, 410], {}),
        ({}, [0, 400, 0, 0, 400, 0], {"shortages": False}),
        ({"sell_first": "own", "decay_delay": 0.25}, [100, 0, 400, 400, 50, 100], {"orders": 3}),
        (
            {"own_decay": 0, "rent_per_cycle": 400},
            [100, 100, 50, 50, 100, 600],
            {"shortages": False},
        ),
        (
            {"credit_period": 0.25, "backlog_cost": 1},
            [20, 0, 600, 300, 30, 10],
            {"starts_short": True},
        ),
    ],
)
def test_every_against_all_sets_of_deliveries(changes, totals, options):
    p, step, count = BASE.replace(**changes), 0.25, len(totals)
    simple = SimplePlan.by_period(p, count * step, totals, steps=200)
    is_short = options.get("shortages", True)
    worth = {
        (i, j): simple.best_between(i * step, j * step, is_short and j < count)
        for i, j in itertools.combinations(range(count + 1), 2)
    }
    waits = {0: 0.0}
    for j in range(1, count) if options.get("starts_short") else ():
        value, _, backlog = simple.cycle(0.0, 0.0, j * step)
        waits[j] = value - p.unit_cost * backlog
    best = max(
        waits[dates[0]] + sum(map(worth.get, itertools.pairwise([*dates, count])))
        for orders in ([options["orders"]] if "orders" in options else range(1, count + 1))
        for dates in itertools.combinations(range(count), orders)
        if dates[0] in waits
    )
    plan = planned(p, count * step, demand=totals, every=step, **options)
    assert plan.total_profit == close(best, plan)
    assert set(plan.cycles.start / step) <= set(range(count))


def test_free_dates_rest_on_the_borders_of_periods():
    totals = [50, 50, 900, 100, 700, 50]
    free, bound = (
        planned(BASE, 1.5, demand=totals, every=x, shortages=False) for x in (None, 1 / 32)
    )
    assert free.total_profit == close(bound.total_profit, free)
    assert 0.5 in free.cycles.start.tolist()
    assert free.total_profit == close(SimplePlan.by_period(BASE, 1.5, totals).of(free), free)


def test_a_year_of_days_with_closed_sundays():
    totals = [(day % 7 < 6) * (2 + day // 60) for day in range(365)]
    plan = planned(BASE, 1, demand=np.array(totals), shortages=False)
    simple = SimplePlan.by_period(BASE, 1, totals, steps=20)
    assert plan.total_profit == close(simple.of(plan), plan)
    starts = plan.cycles.start.to_numpy()
    for k, shift in itertools.product(range(1, len(starts)), (-3 / 365, 3 / 365)):
        moved = starts + shift * (np.arange(len(starts)) == k)
        assert simple.total(moved, np.diff(moved, append=1), 1) < plan.total_profit


@pytest.mark.parametrize(
    ("options", "cost", "starts"),
    [({}, 1400, [0, 4]), ({"starts_short": True}, 1200, [0, 1, 4]), ({"orders": 1}, 1700, [0])],
)
def test_periods_with_no_demand(options, cost, starts):
    plan = planned(LOTS, 6, demand=[0, 100, 0, 0, 100, 0], shortages=False, **options)
    assert (plan.cost, plan.cycles.start.tolist()) == (pytest.approx(cost), pytest.approx(starts))


def test_a_shelf_life_does_not_run_while_the_shelf_is_empty():
    plan = planned(LOTS.replace(sell_within=1), 6, demand=[100, 0, 0, 0, 100, 0], shortages=False)
    assert (plan.cost, plan.cycles.t_1.tolist()) == (pytest.approx(1200), pytest.approx([1, 1]))


def test_ties_and_limits_that_leave_one_plan():
    # One order and two cost the same: 500 + 1000 and 1000 + 500.
    assert planned(LOTS.replace(demand=1000), 1, shortages=False).cost == pytest.approx(1500)
    plan = planned(BASE.replace(sell_within=0.25), 1, orders=4, shortages=False)
    assert plan.cycles.cycle_length.tolist() == pytest.approx([0.25] * 4)


def test_a_horizon_equal_to_the_credit_period():
    p = BASE.replace(credit_period=0.5)
    plan = planned(p, 0.5, starts_short=True, ends_short=True)
    assert plan.total_profit == close(SimplePlan(p, lambda u: p.demand + 0 * u).of(plan), plan)


def test_a_delivery_at_the_horizon_serves_the_last_backlog():
    p = BASE.replace(
        backlog_fraction=1, own_decay=0, rented_decay=0, backlog_cost=0.1, interest_charged=0
    )
    item = twowh.FormulaItem(p, {"demand": SEASON, "unit_cost": "unit_cost * (1 - 0.1 * clock)"})
    plan = planned(item, 1, ends_short=True)
    simple = SimplePlan(p, season, unit_cost=lambda clock, _: 10 * (1 - 0.1 * clock), steps=3000)
    assert plan.closing_order > 0 and plan.cycles.t_2.iloc[-1] > 0
    assert plan.cycles.order_quantity.sum() + plan.closing_order == pytest.approx(p.demand)
    assert plan.total_profit == close(simple.of(plan), plan)
    assert plan.breakdown["ordering"] == -p.order_cost * plan.orders


def test_equal_cycles_take_the_best_number():
    item, simple = twowh.FormulaItem(BASE, {"demand": SEASON}), SimplePlan(BASE, season, steps=3000)
    plan = planned(item, 2, equal_cycles=True, shortages=False)
    worth = {n: simple.total(np.arange(n) * 2 / n, [2 / n] * n, 2) for n in range(2, 9)}
    assert plan.orders == max(worth, key=worth.get)
    assert plan.total_profit == close(max(worth.values()), plan)
    assert planned(item, 2, equal_cycles=True, every=2 / 7).orders == 7


def test_stock_is_bought_ahead_of_a_rise_in_cost():
    formulas = {"unit_cost": "unit_cost * (1 + 0.3 * (clock > 0.3))", "discount_rate": "-0.05"}
    plan = planned(twowh.FormulaItem(BASE, formulas), 1.5, every=0.1, shortages=False)
    cost = {"unit_cost": lambda clock, _: 10 + 3 * (clock > 0.3), "discount": -0.05}
    assert plan.cycles.start.tolist() == [0, 0.3]
    assert plan.total_profit == close(
        SimplePlan(BASE, lambda u: 1000 + 0 * u, **cost).of(plan), plan
    )


@pytest.mark.parametrize(
    ("limit", "size"),
    [
        ({"sell_within": 0.3}, lambda rows: rows.t_1.max()),
        ({"wait_at_most": 0.002}, lambda rows: rows.t_2.max()),
        ({"rent_at_most": 200}, lambda rows: rows.opening_stock.max() - BASE.own_capacity),
        ({"order_at_least": 640}, lambda rows: rows.order_quantity[1:].min()),
    ],
    ids=["sell_within", "wait_at_most", "rent_at_most", "order_at_least"],
)
def test_limits_bind(limit, size):
    p = BASE.replace(**limit)
    plan = planned(twowh.FormulaItem(p, {"demand": SEASON}), 1.25, starts_short=True)
    assert plan.starts_short
    assert size(plan.cycles) == pytest.approx(*limit.values(), rel=1e-7)
    assert plan.total_profit == close(SimplePlan(p, season, steps=3000).of(plan), plan)


def test_cycles_that_just_fit_the_own_warehouse_avoid_the_rent():
    p = LOTS.replace(demand=700, own_capacity=100, order_cost=50, rent_per_cycle=1000)
    plan = planned(p, 1, shortages=False)
    assert plan.cycles.opening_stock.tolist() == pytest.approx([100] * 7)
    assert plan.cost == pytest.approx(7 * 50 + 100)


def test_a_price_break_reads_what_the_delivery_brings():
    item = twowh.FormulaItem(BASE, {"unit_cost": "unit_cost - 0.3 * (order_quantity >= 600)"})
    plan = planned(item, 1.25)
    simple = SimplePlan(
        BASE, lambda u: 1000 + 0 * u, unit_cost=lambda _, q: 10 - 0.3 * (q > 599.999)
    )
    assert plan.cycles.order_quantity.min() == pytest.approx(600, rel=1e-8)
    assert plan.total_profit == close(simple.of(plan), plan)


@pytest.mark.parametrize(
    "formulas",
    [
        {"demand": "demand + 0.5 * min(stock, 150)"},
        {"demand": "200 * stock**0.3", "sell_within": "0.4"},
        {"own_decay": "0.05 * t**-0.5", "order_cost": "order_cost * (1 + cycle_length)"},
    ],
    ids=["shelf", "power", "weibull"],
)
def test_equal_cycles_earn_what_evaluate_says(formulas):
    item = twowh.FormulaItem(BASE, formulas)
    plan = planned(item, 0.8, orders=2, equal_cycles=True, shortages=False)
    policy = twowh.evaluate(item, opening_stock=plan.cycles.opening_stock[1])
    assert (policy.cycle_length, policy.t_w) == pytest.approx((0.4, plan.cycles.t_w[1]), rel=1e-7)
    assert plan.total_profit == close(0.8 * policy.profit, plan)


def test_a_decision_holds_for_the_whole_plan_and_is_the_best():
    formulas, totals = {"demand": "demand * (price / 15)**-3"}, [100, 300, 0, 400]
    item = twowh.FormulaItem(BASE, formulas, decisions={"price": (10, 30)})
    plan = planned(item, 1, demand=totals, shortages=False)
    price = plan.decisions["price"]
    simple = SimplePlan.by_period(
        BASE.replace(price=price), 1, np.multiply(totals, (price / 15) ** -3)
    )
    assert plan.total_profit == close(simple.of(plan), plan)
    for other in (price - 0.01, price + 0.01):
        fixed = planned(item.replace(price=other), 1, demand=totals, shortages=False)
        assert fixed.total_profit < plan.total_profit


def test_a_price_stops_where_a_period_would_have_negative_demand():
    item = twowh.FormulaItem(
        BASE, {"demand": "demand - 200 * price"}, decisions={"price": (10, 25)}
    )
    plan = planned(item, 1, demand=[1500, 700, 1400, 1300], shortages=False)
    assert plan.decisions["price"] == pytest.approx(4 * 700 / 200)


def test_a_season_much_shorter_than_a_cycle():
    item = twowh.FormulaItem(BASE, {"demand": "demand * (1 + 0.9 * sin(2 * pi * 26 * clock))"})
    simple = SimplePlan(BASE, lambda u: 1000 * (1 + 0.9 * np.sin(52 * np.pi * u)), steps=20_000)
    plan = planned(item, 1, orders=2, shortages=False)
    assert plan.total_profit == close(simple.of(plan), plan)
    others = (simple.total([0, x], [x, 1 - x], 1) for x in np.linspace(0.44, 0.56, 13))
    assert max(others) < simple.of(plan)


def test_an_order_stays_on_its_price_break_as_the_mesh_is_refined(monkeypatch):
    formulas = {
        "demand": "demand * (1 + 0.8 * sin(14 * clock))",
        "unit_cost": "unit_cost - 0.3 * (order_quantity >= 600)",
    }
    item = twowh.FormulaItem(BASE.replace(backlog_impatience=1), formulas)
    best = planned(item, 1.25, orders=2)
    monkeypatch.setattr(polish, "_NODES", ())  # so that the first mesh is too coarse
    plan = planned(item, 1.25, orders=2)
    assert plan.cycles.order_quantity.min() == pytest.approx(600, rel=1e-8)
    assert plan.total_profit == close(best.total_profit, plan)


def test_two_numbers_of_orders_that_nearly_tie():
    assert planned(BASE, 40).orders == 88  # 87 earn 3e-7 of revenue less


def test_equal_cycles_that_may_start_short_have_an_order():
    plan = planned(LOTS, 1, equal_cycles=True, starts_short=True, shortages=False)
    assert (plan.orders, plan.cost) == (1, pytest.approx(501))


@pytest.mark.parametrize("limit", [{"sell_within": 0.3}, {"wait_at_most": 0.01}])
def test_demand_that_a_formula_adds_to_an_empty_period_counts(limit):
    p, options = BASE.replace(**limit), {"shortages": "wait_at_most" in limit}
    item = twowh.FormulaItem(p, {"demand": "demand + 400"})
    plan = planned(item, 1, demand=[100, 0, 0, 100], **options)
    same = planned(p, 1, demand=[200, 100, 100, 200], **options)
    assert plan.total_profit == close(same.total_profit, plan)
    assert plan.cycles.t_2.tolist() == pytest.approx(same.cycles.t_2.tolist(), abs=1e-6)


def test_a_shelf_life_runs_while_stock_waits_for_demand():
    plan = twowh.plan(LOTS.replace(sell_within=2), 4, demand=[100, 0, 0, 100], orders=1)
    assert plan.status == "failed" and "sell_within" in plan.message


@pytest.mark.parametrize("every", [None, 1 / 120])
def test_a_stockout_moves_on_through_a_period_with_no_demand(every):
    totals = [100, 50, 150, 25, 100, 100, 25, 0, 50, 100, 50, 25]
    assert planned(PLAIN, 1, demand=totals, every=every).total_profit > 3344.4791


@pytest.mark.parametrize("options", [{"every": 1 / 12}, {"equal_cycles": True, "orders": 12}])
def test_a_multiple_that_rounds_below_a_fall_in_cost_is_on_it(options):
    assert 7 * (1 / 12) < 7 / 12
    on, before = (
        planned(twowh.FormulaItem(BASE, {"unit_cost": f"10 - 2 * (clock >= {x})"}), 1, **options)
        for x in ("7 / 12", "0.58")
    )
    assert on.total_profit == close(before.total_profit, on)


@pytest.mark.parametrize(
    ("changes", "formulas", "totals", "profit"),
    [
        (
            {"own_capacity": 200, "sell_within": 0.25},
            {"unit_cost": "unit_cost + 2 * (clock > 0.5)"},
            [0, 75, 0, 150],
            468.75,
        ),
        (
            {"rented_holding_cost": 2},
            {
                "unit_cost": "unit_cost - 2 * (clock >= 0.25)",
                "order_cost": "order_cost * (1 + 2 * (clock > 0.25))",
            },
            [0, 300, 0, 0],
            1825,
        ),
    ],
)
def test_a_delivery_that_is_held_on_a_border_from_both_sides(changes, formulas, totals, profit):
    item = twowh.FormulaItem(PLAIN.replace(**changes), formulas)
    plan = planned(item, 1, demand=totals, shortages=False)
    assert plan.total_profit == close(profit, plan)


def test_longest_cycles_that_just_fill_the_time_after_a_rise_in_cost():
    p = PLAIN.replace(own_capacity=100, sell_within=1 / 6, rent_per_cycle=30)
    formulas = {
        "unit_cost": "unit_cost + 2 * (clock > 0.5)",
        "order_cost": "order_cost * (1 + 2 * (clock > 0.25))",
    }
    options = {"demand": [0, 450, 150, 150], "shortages": False, "starts_short": True}
    assert planned(twowh.FormulaItem(p, formulas), 1, **options).total_profit > 1866.3888


def test_a_stock_that_just_avoids_the_rent_is_found_across_an_empty_period():
    p = PLAIN.replace(own_capacity=200, rented_holding_cost=2, rent_per_cycle=100)
    p = p.replace(backlog_fraction=0.5, lost_sale_cost=2, sell_within=1 / 3)
    totals = [150, 150, 150, 0, 100, 25, 150, 100, 0, 25, 100, 50]
    plan = planned(twowh.FormulaItem(p, {"unit_cost": "10 + clock"}), 1, demand=totals, every=0.05)
    assert plan.total_profit == close(3935.572917, plan)


def test_dates_that_a_formula_rules_out_are_named():
    plan = planned(twowh.FormulaItem(BASE, {"unit_cost": "10 - 20 * clock"}), 1)
    assert plan.cycles.start.max() == pytest.approx(0.5)
    assert "ruled out for a delivery: the formula for unit_cost" in plan.message


@pytest.mark.parametrize(
    ("demand", "lulls"),
    [
        ("demand + 0.1 * stock", [0.25, 0.75]),
        ("demand * (clock < 0.8)", [0.25, 0.75, 0.8, 1]),
        ("demand + stock**0.95", []),
        ("demand + 900 * exp(-((clock - 0.41) / 0.03)**2)", []),
    ],
)
def test_times_with_no_demand(demand, lulls):
    item = twowh.FormulaItem(BASE, {"demand": demand})
    found = Timeline(checked_request(item, 1, [9, 0, 0, 9], None, None, shortages=True), {}).lulls
    assert sorted([*found.firsts, *found.lasts]) == pytest.approx(lulls)


def test_an_order_that_reaches_its_minimum_just_within_the_shelf_life():
    p = PLAIN.replace(order_cost=50, rented_holding_cost=2, backlog_fraction=0, lost_sale_cost=2)
    formulas = {
        "order_cost": "order_cost * (1 + 2 * (clock > 0.25))",
        "unit_cost": "unit_cost + 2 * (clock > 5 / 12) - 2 * (clock >= 0.75)",
    }
    item = twowh.FormulaItem(p.replace(sell_within=0.25, order_at_least=200), formulas)
    totals = [25, 50, 0, 100, 50, 0, 150, 25, 25, 25, 150, 50]
    plan = planned(item, 1, demand=totals, starts_short=True)
    assert plan.total_profit == close(1247.916667, plan)


LIMITED = PLAIN.replace(order_cost=50, lost_sale_cost=2, sell_within=0.25, order_at_least=100)


def test_a_minimum_order_that_just_fits_without_a_rent_fee():
    """Three orders must be exactly 100. The recursion's grid of 120 dates gets 2729.72."""
    p = LIMITED.replace(own_capacity=100, rent_per_cycle=100, rent_at_most=100, backlog_fraction=0)
    totals = [25, 0, 50, 150, 0, 150, 50, 50, 0, 150, 0, 50]
    plan = planned(p, 1, demand=totals, starts_short=True, ends_short=True)
    assert plan.total_profit == close(2766.777778, plan)


def test_a_minimum_order_with_shortages_of_unusual_lengths():
    p = LIMITED.replace(rented_holding_cost=2, rent_per_cycle=30)
    totals = [150, 100, 0, 0, 50, 0, 150, 50, 0, 25, 100, 25]
    assert planned(p, 1, demand=totals, ends_short=True).total_profit >= 2916.5625
