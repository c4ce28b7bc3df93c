"""(P22), held against grids of policies."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import twowh_pyomo as twowh
from benchmarks.families import family_items
from tests.support import BASE
from twowh_pyomo.fields import CHOICES, FIELDS
from twowh_solvers import analytic


def bound_of(p, capacities, prices, must_fill=False, pack_spread=1.0):
    fields = {name: getattr(p, name) for name in FIELDS} | {"own_capacity": capacities[1]}
    columns = {k: np.array([x], str if k in CHOICES else float) for k, x in fields.items()}
    rest = True, capacities[0] * must_fill, capacities[0], True, math.inf, pack_spread, *prices
    items = analytic.PricedItems(SimpleNamespace(**columns), *(np.array([x]) for x in rest))
    return analytic.priced_profit_bounds(items, np.array([1e-6 * p.price * p.demand]), math.inf)[0]


@pytest.mark.parametrize("family", ["limits", "round"])
def test_no_policy_passes_a_priced_bound(family):
    """Each capacity's own optimum, for an item whose goods cost more or less, is a policy."""
    rng, checked = np.random.default_rng(0), 0
    for p in family_items(family, 12, seed=0):
        if not (free := twowh.solve(p, "analytic", partial_fill=True)).policy:
            continue
        capacities, must_fill = np.sort(rng.uniform(0, 1.5, 2)) * free.order_quantity, checked % 2
        prices = rng.choice([0, 0.3, 2], 2) * p.order_cost / free.cycle_length / free.order_quantity
        bound, values = bound_of(p, capacities, prices, must_fill), []
        for capacity in np.linspace(*capacities, 7):
            for factor in (0.1, 0.3, 0.6, 1):
                item = p.replace(own_capacity=capacity)
                s = twowh.solve(
                    item.replace(order_cost=factor * p.order_cost), "analytic", True, not must_fill
                )
                if s.policy:
                    profit = s.profit - (1 - factor) * p.order_cost / s.cycle_length
                    values.append(profit - prices @ [s.own_stock, s.order_quantity])
        assert max(values, default=-math.inf) <= bound + 1e-9 * p.price * p.demand
        checked += bool(values)
    assert checked >= 5


def test_with_no_prices_it_is_the_optimum():
    for p in family_items("limits", 12, seed=1):
        best = twowh.solve(p, "analytic", partial_fill=True).profit
        expected = -math.inf if best is None else pytest.approx(best, abs=2e-6 * p.price * p.demand)
        assert bound_of(p, (p.own_capacity, p.own_capacity), (0.0, 0.0)) == expected


@pytest.mark.parametrize("backlog_fraction", [1, 0.7])
@pytest.mark.parametrize("spread", [1.02, 1.25, 3.0])
def test_a_pack_whose_size_is_in_a_range(spread, backlog_fraction):
    p = BASE.replace(rent_per_cycle=40, backlog_fraction=backlog_fraction)
    sizes = np.linspace(300, 300 * spread, 101)
    best = max(twowh.solve(p.replace(order_multiple_of=x), "analytic").profit for x in sizes)
    bound = bound_of(p.replace(order_multiple_of=300), (p.own_capacity,) * 2, (0, 0), True, spread)
    assert best <= bound <= best + 1e-5 * p.price * p.demand


def test_stock_that_costs_nothing_to_lose():
    p = BASE.replace(unit_cost=0, rented_holding_cost=0, rented_decay=2)
    limit = twowh.solve(p, "analytic")
    assert limit.status == "no_finite_optimum"
    assert bound_of(p, (100, 100), (0.0, 0.0)) >= limit.profit
