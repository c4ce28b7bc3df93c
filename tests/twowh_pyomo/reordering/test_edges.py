"""Events that coincide, and orders far from an item's own scale."""

import numpy as np
import pytest

import twowh_pyomo as twowh
from twowh_pyomo import Uncertainty
from twowh_solvers.simulation import Demand, Draws, ReorderRule, ReorderSettings, Shop, events
from twowh_solvers.simulation.search import RuleSearch
from twowh_solvers.simulation.state import Inventory

ITEM = twowh.Parameters.from_symbols(D=10, W=50, A=20, C=5, S=10, C11=0.1, C12=0.2, C2=1, delta=0)
ITEM = ITEM.replace(lost_sale_cost=1)


def test_stock_that_runs_out_at_every_review_orders_once_at_each():
    p = ITEM.replace(own_capacity=20, rent_at_most=0, backlog_fraction=1, sell_first="own")
    r = twowh.simulate(p, Uncertainty(1 / 3), 20, 50, sales=[60] * 200, sales_every=1)
    # The first review orders too, as no more than the reorder point fits.
    assert (r.fill_rate, 200 * r.orders) == pytest.approx((1, 600))


def test_stock_that_runs_out_at_a_review_adds_none():
    p = ITEM.replace(own_capacity=1000, backlog_fraction=0.5, rent_at_most=0, sell_within=7)
    sales = [0, 60, 0, 0, 0, 60, 20, 60, 10, 0]
    r = twowh.simulate(p, Uncertainty(2, 1), 40, 70, order_at_most=20, sales=sales)
    assert (round(r.fill_rate, 3), r.orders) == pytest.approx((0.702, 0.35))


def test_stock_that_runs_out_at_the_end_adds_no_review():
    p = ITEM.replace(own_capacity=20, sell_first="own", sell_within=3, order_at_least=30)
    assert twowh.simulate(p, Uncertainty(0.5), 20, 30, sales=[60], sales_every=1).orders == 1


def test_an_order_with_no_room_is_an_error_and_not_an_overrun(monkeypatch):
    with_room, stores = Inventory.with_room, Shop(ITEM, 1, False).stores
    monkeypatch.setattr(Inventory, "with_room", lambda self, _: with_room(self, 2))
    course = Inventory.fresh(stores, 20.0), np.full(9, 10.0), np.zeros(1)
    with pytest.raises(IndexError, match="more orders than reviews"):
        events.run(stores, ReorderRule(20.0, 20.0, 0.0), *course)


def test_levels_of_zero_do_not_order_what_rounding_leaves():
    p = ITEM.replace(demand=3650, backlog_fraction=0.5)
    sales = {"sales": [5, 5, 60, 0, 0, 0, 5, 0, 0, 5], "sales_every": 7 / 365}
    r = twowh.simulate(p, Uncertainty(1.5 / 365, 7 / 365), 0, 0, **sales)
    assert r.orders * 70 / 365 == pytest.approx(23)


@pytest.mark.parametrize("tiny", [1e-12, 1e-20, 1e-310])
def test_packs_too_small_to_count_change_nothing(tiny):
    p, world = ITEM.replace(backlog_fraction=1), Uncertainty(1, 2, 3)
    plain = twowh.simulate(p, world, 20, 70, periods=1000)
    packed = twowh.simulate(p.replace(order_multiple_of=tiny), world, 20, 70, periods=1000)
    assert packed.profit == pytest.approx(plain.profit)
    topped_up = twowh.simulate(p, world, 40, order_quantity=tiny, periods=1000)
    assert topped_up.profit == pytest.approx(twowh.simulate(p, world, 40, 40, periods=1000).profit)


@pytest.mark.parametrize("name", ["order_multiple_of", "order_at_least"])
@pytest.mark.parametrize("size", [100, 1000, 1e6])
def test_a_level_of_one_whole_order_is_found(name, size):
    p, world = ITEM.replace(sell_within=3, backlog_fraction=1, **{name: size}), Uncertainty(1, 2, 3)
    r, whole = twowh.reorder(p, world, 0.95), twowh.simulate(p, world, size, size)
    assert (r.status, r.fill_rate, r.reorder_point <= r.order_up_to) == ("optimal", 1, True)
    assert r.profit >= whole.profit - 4 * whole.profit_error


@pytest.mark.parametrize("gap", [0.0, 1e-9])
def test_a_searched_reorder_point_is_not_above_its_level(gap):
    draws = Draws(Demand(10.0, 3.0), 0, 0)
    search = RuleSearch(Shop(ITEM, 1, False), draws, [], None, ReorderSettings())
    rule = search._rule(gap, 1_000_009.120776)
    assert rule.reorder_point <= rule.order_up_to


@pytest.mark.parametrize(
    ("review_every", "target", "sell_first"),
    [(1 / 24, 0.9, "rented"), (1e-3, 0.99, "rented"), (1e-3, 0.99, "best")],
)
def test_a_search_that_is_cut_short_is_not_misled_by_its_runs(review_every, target, sell_first):
    p = ITEM.replace(sell_within=2, own_decay=0.1, sell_first=sell_first)
    r = twowh.reorder(p, Uncertainty(review_every, 5, 3, 1), target)
    assert r.status in ("optimal", "feasible")
    assert r.fill_rate == pytest.approx(target, abs=0.01)
