"""Targets that are hard to reach, items with no best rule, and the limit on work."""

from dataclasses import replace

import numpy as np
import pytest

import twowh_pyomo as twowh
from benchmarks.reorder_family import odd_cases
from twowh_pyomo.reordering.reorder import best_rule
from twowh_pyomo.reordering.simulate import shops
from twowh_pyomo.reordering.uncertainty import demand_of
from twowh_solvers.simulation import (
    Meter,
    ReorderRule,
    ReorderSettings,
    Shop,
    events,
    fill_rate_bound,
)
from twowh_solvers.simulation.state import Inventory

ODD = odd_cases()
QUICK = ReorderSettings(search_work=25e6, report_work=2e6, most_pilot_periods=50_000)
BREAD = twowh.Parameters.from_symbols(D=100, W=1e5, A=0.01, C=1, S=2.5, C11=0, C12=1, C2=0, delta=0)
BREAD = BREAD.replace(sell_within=1)
NEXT_DAY = twowh.Uncertainty(1, 1, demand_sd=10)


@pytest.mark.parametrize("name", ["order_multiple_of", "order_at_least"])
def test_an_order_far_above_what_sells_in_its_life(name):
    p = BREAD.replace(sell_within=20, **{name: 50_000})
    r = best_rule(p, NEXT_DAY.replace(lead_time=5), 0.98, 0, QUICK)
    assert (r.status, r.fill_rate > 0.975) == ("optimal", True)


def test_a_life_of_one_lead_time_gets_a_standing_order():
    r = best_rule(BREAD, NEXT_DAY, 0.95, 0, QUICK)
    assert (r.status, r.fill_rate > 0.95, r.profit > 139) == ("feasible", True, True)
    assert (
        r.order_now(0)
        == r.order_now(115)
        == r.as_dict()["order_at_most"]
        == pytest.approx(102, abs=2)
    )
    rule = r.reorder_point, r.order_up_to
    again = twowh.simulate(BREAD, NEXT_DAY, *rule, order_at_most=r.order_at_most, periods=20_000)
    assert again.profit == pytest.approx(r.profit, abs=0.5)


def test_with_no_target_a_cap_is_only_compared():
    r = best_rule(BREAD, NEXT_DAY, None, 0, QUICK)
    assert (r.order_at_most, "order_at_most" in r.as_dict()) == (None, False)
    assert r.comparisons["capped"].profit > 139 > r.profit


def test_a_target_that_is_only_not_found_is_not_infeasible():
    r = best_rule(BREAD, NEXT_DAY.replace(lead_time=7, lead_time_sd=2), 0.95, 0, QUICK)
    assert (r.status, "there may be one" in r.message) == ("failed", True)


def test_too_little_room_is_infeasible_by_its_bound():
    p = BREAD.replace(own_capacity=100, rent_at_most=0, sell_within=None)
    r = best_rule(p, NEXT_DAY, 0.98, 0, QUICK)
    # A full store misses 0.4 standard deviations of a day's demand.
    assert (r.status, "none fills more than 96.1%" in r.message) == ("infeasible", True)


@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("free waiting", "no_finite_optimum"),
        ("free keeping", "no_finite_optimum"),
        ("free waiting, with a target", "optimal"),
    ],
)
def test_only_what_is_free_leaves_no_best_rule(name, status):
    r = best_rule(*ODD[name], 0, replace(QUICK, longest_cycle=2000))
    assert r.status == status


def test_a_review_every_minute_is_near_a_daily_one():
    p, world, _ = ODD["a review every minute"]
    r, daily = twowh.reorder(p, world), twowh.reorder(p, world.replace(review_every=1 / 365))
    assert (r.status, r.uncertainty, "only one review in" in r.message) == ("optimal", world, True)
    assert r.order_up_to == pytest.approx(daily.order_up_to, rel=0.05)
    assert r.profit == pytest.approx(daily.profit, abs=4 * (r.profit_error + daily.profit_error))


def test_work_is_limited_and_that_is_said():
    case, meters = ODD["a life under the lead time"], (Meter(), Meter())
    first, second = (best_rule(*case, 0, QUICK, meter) for meter in meters)
    assert (first, meters[0]) == (second, meters[1])
    assert meters[0].work < QUICK.search_work + 6 * QUICK.report_work
    assert "cut the search short" in first.message


@pytest.mark.parametrize("own_first", [False, True])
@pytest.mark.parametrize("point", [-150.0, 30.0, 700.0])
def test_blocks_and_pauses_change_only_the_work(own_first, point):
    p = ODD["a review every hour"].p.replace(own_decay=1, rented_decay=3, sell_within=0.08)
    stores, rule = Shop(p, 1 / 8760, own_first).stores, ReorderRule(point, 700.0, 0.0)
    # With an order in most periods, this is more work than one slice.
    demands = np.random.default_rng(0).gamma(0.5, 1.4, 200_000)
    course = stores, rule, Inventory.fresh(stores, 700.0), demands, np.array([100.5])
    meters, blocks = (Meter(), Meter()), events.block_sums(stores, demands)
    plain = events.run(*course, keeps_path=True, meter=meters[0]).batches
    assert events.run(*course, blocks=blocks, meter=meters[1]).batches == pytest.approx(
        plain, rel=1e-8
    )
    assert point == 700 or meters[1].work < meters[0].work / 10


@pytest.mark.parametrize("lead_time", [0, 1, 1.3])
@pytest.mark.parametrize("changes", [{}, {"sell_first": "own"}, {"sell_within": 0.8}])
@pytest.mark.parametrize(
    "spread",
    [
        {"demand_sd": 6},
        {"distribution": "poisson"},
        {"history": [0, 0, 5, 10, 35], "history_every": 1},
        {},
    ],
    ids=["gamma", "poisson", "history", "certain"],
)
def test_the_bound_is_what_refilling_both_warehouses_fills(spread, changes, lead_time):
    p = twowh.Parameters.from_symbols(D=10, W=7, A=5, C=1, S=4, C11=0.1, C12=1, C2=0)
    p = p.replace(own_decay=1, rented_decay=0.2, rent_at_most=4, backlog_fraction=0, **changes)
    world = twowh.Uncertainty(1, lead_time, **spread)
    refilled = twowh.simulate(p, world, 99, 99, order_at_most=11, periods=40_000)
    bound = fill_rate_bound(shops(p, 1)[0].stores, demand_of(world, p.demand))
    assert bound == pytest.approx(refilled.fill_rate, abs=4 * refilled.fill_rate_error + 1e-3)
