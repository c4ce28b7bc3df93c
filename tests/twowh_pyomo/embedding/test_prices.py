"""`allocate`: its prices against finite differences, and when it may say infeasible."""

import math

import pytest

import twowh_pyomo as twowh
from benchmarks.choices import with_choices
from benchmarks.families import family_items
from tests.support import BASE, near
from twowh_solvers import analytic

TERMS = {"list": {}, "bulk": {"unit_cost": 9.7, "order_at_least": 800}}


def check_prices(items, capacity, budget=None, alternatives=None, **others):
    """Each price is what a little more earns, with the alternatives that were taken."""
    a = twowh.allocate(items, capacity, budget=budget, alternatives=alternatives, **others)
    assert a.status == "optimal"
    if alternatives:
        items = {k: p.replace(**alternatives[k][a.choices[k]]) for k, p in items.items()}
    limits = {"capacity": capacity, "budget": budget}
    revenue = sum(p.price * p.demand for p in items.values())
    base = (twowh.allocate(items, **limits, **others) if alternatives else a).profit
    for name, limit in limits.items():
        if limit is not None:
            step = 1e-4 * limit or 0.01
            more = twowh.allocate(items, **limits | {name: limit + step}, **others).profit
            price = getattr(a, f"{name}_price")
            assert price * step == pytest.approx(more - base, rel=0.01, abs=2e-10 * revenue), name
    return a


@pytest.mark.parametrize("capacity", [0, 1, 100, 150, 1e4])
@pytest.mark.parametrize("changes", [{}, {"decayed_unit_cost": 1}, {"rent_at_most": 300}])
def test_one_item_takes_all_the_space(capacity, changes):
    items = {"a": BASE, "b": BASE.replace(own_holding_cost=0.95, own_decay=0.06)}
    a = check_prices({k: p.replace(**changes) for k, p in items.items()}, capacity)
    assert (a.capacity_price > 0.1) == (capacity < 1e4)


@pytest.mark.parametrize("capacity", [None, 200])
@pytest.mark.parametrize("limit", ["order_at_least", "order_multiple_of"])
def test_minimum_orders_use_the_budget_exactly(limit, capacity):
    items = {"a": BASE.replace(order_at_least=300), "b": BASE.replace(**{limit: 200})}
    assert 0 < check_prices(items, capacity, 5000).budget_price < 1


def test_minimum_orders_use_the_capacity_exactly():
    p = BASE.replace(rent_at_most=0, wait_at_most=0)
    items = {"a": p.replace(order_at_least=300), "b": p.replace(order_at_least=200)}
    assert 1 < check_prices(items, 500).capacity_price < 10


@pytest.mark.parametrize("orders", [(100, 270), (170, 200), (310, 200)])
def test_an_exact_fit_that_upsets_the_master_problem(orders):
    p = BASE.replace(rent_at_most=0, wait_at_most=0)
    items = {least: p.replace(order_at_least=least) for least in orders}
    alone = (twowh.solve(x.replace(own_capacity=least), "analytic") for least, x in items.items())
    a = twowh.allocate(items, sum(orders))
    assert (a.status, a.profit) == ("optimal", near(sum(s.profit for s in alone), BASE))


@pytest.mark.parametrize("budget", [9000, 11_000, 12_000, 14_000])
def test_prices_hold_for_the_alternatives_taken(budget):
    items = {"a": BASE, "b": BASE.replace(demand=2000)}
    check_prices(items, 300, budget, dict.fromkeys(items, TERMS))


def test_more_money_buys_nothing_between_whole_packs():
    items = {k: BASE.replace(demand=1000 * k, order_multiple_of=144) for k in (1, 2)}
    assert check_prices(items, 200, 6000).budget_price == 0


@pytest.mark.parametrize(("family", "seed"), [("typical", 0), ("variants", 1), ("outside", 1)])
def test_prices_with_fees_terms_and_both_resources(family, seed):
    check_prices(**with_choices(3, seed, family))


@pytest.mark.parametrize("family", ["typical", "near-kink", "outside"])
@pytest.mark.parametrize("count", [1, 2, 20])
def test_the_price_of_space_alone(family, count):
    items = dict(enumerate(family_items(family, count, 5)))
    check_prices(items, round(sum(p.own_capacity for p in items.values()) / 3))


@pytest.mark.parametrize("order_cost", [250, 1e-6, 1e-14])
def test_feasibility_does_not_depend_on_the_order_cost(order_cost):
    p = BASE.replace(order_cost=order_cost, rent_at_most=100)
    items = {
        "a": p.replace(demand=3000, order_at_least=600, order_multiple_of=144),
        "b": p.replace(demand=500, order_at_least=300, backlog_impatience=2, sell_within=0.3),
    }
    a = twowh.allocate(items, 400)
    assert a.status == "optimal"
    assert order_cost > 1 or a.profit == pytest.approx(15915.327, rel=1e-4)


def test_what_fits_only_at_a_great_cost_is_not_infeasible():
    """With no space, the order must all be backlog, which takes 20,000 years."""
    p = BASE.replace(order_at_least=970, rent_at_most=0, backlog_impatience=12.4)
    a = twowh.allocate({"x": p}, 0)
    assert (a.status, a.solutions["x"].order_quantity) == ("optimal", pytest.approx(970))


def test_a_mix_of_alternatives_would_fit_but_no_choice_does():
    p = BASE.replace(wait_at_most=0)
    terms = {
        "bulky": {"order_at_least": 200, "rent_at_most": 0},
        "dear": {"order_at_least": 600, "rent_at_most": 600},
    }
    a = twowh.allocate({"x": p}, 150, budget=5000, alternatives={"x": terms})
    assert (a.status, a.solutions) == ("infeasible", {})
    assert twowh.allocate({"x": p}, 150, budget=6000, alternatives={"x": terms}).status == "optimal"


def test_an_item_needs_some_money():
    assert twowh.allocate({"x": BASE}, None, budget=0).status == "infeasible"
    items = {"all": BASE.replace(order_at_least=500), "none": BASE}
    assert twowh.allocate(items, None, budget=5000).status == "infeasible"


@pytest.mark.parametrize("budget", [None, 1e4])
def test_a_bound_below_the_profit_is_a_failure(budget, monkeypatch):
    solve, divide = analytic.Sharing.solve, analytic.divide

    def with_a_high_lower_bound(*arguments):
        outcome = solve(*arguments)
        return outcome._replace(lower_bound=outcome.lower_bound + 5)

    def with_a_low_bound(*arguments):
        division = divide(*arguments)
        return division._replace(bound=division.bound - 5)

    monkeypatch.setattr(analytic.Sharing, "solve", with_a_high_lower_bound)
    monkeypatch.setattr(analytic, "divide", with_a_low_bound)
    a = twowh.allocate({"x": BASE}, 100, budget=budget)
    assert (a.status, math.isnan(a.upper_bound)) == ("failed", True)
    assert "earn more than their bound" in a.message
