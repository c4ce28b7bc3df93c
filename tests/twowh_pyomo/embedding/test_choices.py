"""`allocate` with a budget, space per unit, alternatives, variants and limits."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import twowh_pyomo as twowh
from benchmarks.choices import with_choices
from benchmarks.families import family_items
from tests.support import BASE, CASES, ROOT, near
from twowh_pyomo.policy import limit_slacks
from twowh_solvers import analytic
from twowh_solvers.problem import Plan, Problem

STEPS = 24


def check_feasible(a, capacity, budget, **_):
    assert sum(a.capacities.values()) <= (capacity or math.inf)
    assert sum(s.parameters.unit_cost * s.order_quantity for s in a.solutions.values()) <= budget
    repriced = [
        twowh.evaluate(
            s.parameters.replace(sell_first=s.sell_first), s.t_w, s.t_2, own_stock=s.own_stock
        )
        for s in a.solutions.values()
    ]
    assert not any(policy.broken_limits for policy in repriced)
    assert a.profit == pytest.approx(sum(policy.profit for policy in repriced), rel=1e-12)


def random_policies(p, most_own, rng, count=30_000):
    """The profit, own stock and order of policies that meet the item's limits."""
    scale = math.sqrt(2 * p.order_cost / (p.demand * (p.own_holding_cost + 0.1 * p.unit_cost)))
    renting, t_2 = scale * 10 ** rng.uniform(-2, 0.5, (2, count)) * (rng.random((2, count)) < 0.6)
    own = np.minimum(p.demand * scale * 10 ** rng.uniform(-2, 0.5, count), most_own)
    own_first = rng.random(count) < {"rented": 0, "own": 1, "best": 0.5}[p.sell_first]
    found = analytic.price_columns(Problem(p), Plan(renting, t_2, own, own_first))[0]
    profit, order = sum(found.terms.values()), own + found.rented_stock + found.backlog
    is_valid = np.isfinite(profit)
    for _, breaks in limit_slacks(p, found.t_1, t_2, found.rented_stock, order, 0.0).values():
        is_valid &= ~breaks
    return profit[is_valid], own[is_valid], order[is_valid]


def brute_force(items, capacity, budget, space, alternatives):
    """The best of many policies an item, combined on a grid of both resources, rounded up."""
    rng, total = np.random.default_rng(0), np.zeros((STEPS + 1, STEPS + 1))
    for name, item in items.items():
        best = np.full_like(total, -np.inf)
        for changes in alternatives[name].values():
            p = item.replace(**changes)
            profit, own, order = random_policies(p, capacity / space[name], rng)
            cells = np.ceil(
                STEPS * np.array([own * space[name] / capacity, p.unit_cost * order / budget])
            ).astype(int)
            fits = (cells <= STEPS).all(axis=0)
            np.maximum.at(best, tuple(cells[:, fits]), profit[fits])
        total = np.array(
            [
                [(total[i::-1, j::-1] + best[: i + 1, : j + 1]).max() for j in range(STEPS + 1)]
                for i in range(STEPS + 1)
            ]
        )
    return total[-1, -1]


@pytest.mark.parametrize(
    ("family", "seed"),
    [("typical", 0), ("typical", 2), ("variants", 1), ("variants", 3), ("outside", 1)],
)
def test_three_items_against_brute_force(family, seed):
    arguments = with_choices(3, seed, family)
    a, best = twowh.allocate(**arguments), brute_force(**arguments)
    check_feasible(a, **arguments)
    assert (a.status, a.choices.keys()) == ("optimal", arguments["items"].keys())
    assert best <= a.upper_bound
    assert best - 1e-4 * abs(best) <= a.profit <= best + 0.02 * abs(best)


@pytest.mark.parametrize("p", [p for p in family_items("limits", 30, 9) if p.order_multiple_of][:8])
def test_without_a_binding_resource_each_item_gets_its_own_optimum(p):
    a, s = (
        twowh.allocate({"x": p}, None, budget=1e15),
        twowh.solve(p, "analytic", partial_fill=True),
    )
    assert a.status == s.status
    if s.policy:
        assert (a.profit, a.budget_price) == (pytest.approx(s.profit, rel=1e-4), 0)
        assert a.upper_bound >= s.profit - 1e-12 * p.price * p.demand


def test_the_textbook_eoq_with_a_space_limit():
    demand, order_cost, holding, size = np.array(
        [[1000, 4000, 600], [50, 80, 30], [2, 0.5, 5], [1, 2, 4]]
    )
    items = {
        k: twowh.Parameters.from_symbols(
            D=demand[k], W=0, A=order_cost[k], C=0, S=0, C11=holding[k], C12=9, C2=0, rent_at_most=0
        )
        for k in range(3)
    }

    def orders(price):
        return np.sqrt(2 * order_cost * demand / (holding + 2 * price * size))

    price = brentq(lambda price: size @ orders(price) - 1200, 0, 99)
    a = twowh.allocate(items, 1200, shortages=False, space=dict(enumerate(size)))
    assert [s.order_quantity for s in a.solutions.values()] == pytest.approx(
        orders(price), rel=1e-3
    )
    assert (a.capacity_price, a.gap) == (pytest.approx(price, rel=1e-3), pytest.approx(0, abs=1e-7))


def test_thirty_items_with_both_resources_binding():
    arguments = with_choices(30, 0)
    a = twowh.allocate(**arguments)
    check_feasible(a, **arguments)
    assert 0 <= a.gap <= 1e-4
    assert min(a.capacity_price, a.budget_price) > 0
    hurried = twowh.allocate(**arguments, time_limit=0)
    check_feasible(hurried, **arguments)
    assert (hurried.status, hurried.profit <= a.profit <= hurried.upper_bound) == ("feasible", True)
    assert "and 20 more" in a._repr_html_()


def test_both_methods_agree_on_space_alone():
    items = dict(enumerate(family_items("near-kink", 5, 2)))
    capacity = sum(p.own_capacity for p in items.values())
    sharp, general = twowh.allocate(items, capacity), twowh.allocate(items, capacity, budget=1e15)
    assert general.profit <= sharp.upper_bound
    assert sharp.profit <= general.upper_bound
    assert general.gap <= 1e-4


def test_an_item_that_does_not_pay_counts_at_its_limit():
    a = twowh.allocate({"good": BASE, "bad": CASES["do-not-operate"].p}, None, budget=1e4)
    assert (a.status, a.profit) == ("no_finite_optimum", near(CASES["base"].profit, BASE))


def test_what_cannot_fit_is_infeasible():
    p = BASE.replace(order_at_least=500)
    assert "budget = 9000" in twowh.allocate({"x": p, "y": p}, 100, budget=9000).message
    assert twowh.allocate({"x": p, "y": p}, 100, budget=9000).status == "infeasible"
    assert twowh.allocate({"x": p, "y": p}, 100, budget=10_000).status == "optimal"
    clash = p.replace(rent_at_most=0, wait_at_most=0)
    for capacity in (None, 400):
        a = twowh.allocate({"x": p, "y": clash}, capacity)
        assert "Item 'y': No policy meets order_at_least" in a.message


@pytest.mark.parametrize(
    "instance",
    [(12, 7, "limits"), (5, 92, "limits"), (5, 110, "outside")],
    ids=["the simplex gives up", "tiny shares", "more tiny shares"],
)
def test_a_hard_master_problem(instance):
    arguments = with_choices(*instance)
    a = twowh.allocate(**arguments)
    check_feasible(a, **arguments)
    assert 0 <= a.gap <= 1e-4


def test_a_master_problem_with_columns_of_all_sizes():
    case = json.loads((ROOT / "tests/data/columns_of_all_sizes.json").read_text())
    items = {k: twowh.Parameters(**values) for k, values in enumerate(case["items"])}
    a = twowh.allocate(items, None, budget=case["budget"])
    check_feasible(a, None, case["budget"])
    assert a.status == "optimal"


def test_a_minimum_order_that_takes_the_whole_budget_beside_goods_that_are_nearly_free():
    items = {
        "minimum": BASE.replace(order_at_least=700, rented_holding_cost=0, backlog_cost=0),
        "nearly free": BASE.replace(unit_cost=1e-12),
    }
    budget = 700 * BASE.unit_cost + 1e-6
    a = twowh.allocate(items, None, budget=budget)
    check_feasible(a, None, budget)
    assert a.status == "optimal"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"space": {"y": 1}}, r"space\['y'\] is not among the items"),
        ({"space": {"x": -1}}, r"space\['x'\] must be at least 0"),
        ({"alternatives": {"x": {"a": {"prise": 1}}}}, "item 'x': alternative 'a': 'prise'"),
        ({"budget": math.nan}, "budget must be a finite number"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(twowh.ParameterError, match=message):
        twowh.allocate({"x": BASE}, 100, **arguments)
