"""`reorder` says what a history shows that its rule will not follow."""

import numpy as np
import pytest

import twowh_pyomo as twowh
from tests.shop import ITEM, steady, weekly_pattern
from twowh_pyomo.reordering.history import remarks_on


def remarks(sales, every=1, review=1):
    world = twowh.Uncertainty(review, 1, history=sales, history_every=every)
    return " ".join(remarks_on(world, np.mean(world.history) / every, "day"))


@pytest.mark.parametrize(
    "sales",
    [
        weekly_pattern(84),
        weekly_pattern(84).mask(lambda x: x.index.day_name() == "Tuesday"),
        weekly_pattern(400).mask(np.random.default_rng(0).random(400) < 0.04),
        steady(5, 700) * np.resize([1, 1, 1, 1, 1, 1.5, 1], 700),
    ],
)
def test_a_weekly_pattern_points_to_order(sales):
    assert "weekly pattern" in remarks(sales) and "`twowh order`" in remarks(sales)


def test_a_drift_points_to_order():
    level = 50 + np.random.default_rng(0).normal(0, 1.5, 400).cumsum()
    assert "`twowh order`" in remarks(np.random.default_rng(0).poisson(level))


def test_periods_longer_than_the_review_are_said():
    weeks = steady(550, 26).to_numpy()
    assert "longer than the time between reviews" in remarks(weeks, every=7)
    assert remarks(weeks, every=7, review=7) == ""


@pytest.mark.parametrize("mean", [0.3, 5, 100])
def test_steady_sales_get_no_remark(mean):
    assert sum(bool(remarks(steady(mean, 300, seed))) for seed in range(60)) <= 1


def test_the_error_says_what_it_covers():
    p = ITEM.replace(demand=10)
    assert "only the simulation's noise" in twowh.reorder(p, twowh.Uncertainty(1, 1, 3)).message


def test_a_target_out_of_reach_is_not_chased_by_endless_orders():
    rng = np.random.default_rng(36)
    sales = (rng.poisson(40 * np.tile([1, 1, 1, 1, 1.5, 2, 0.7], 30)) * (np.arange(210) % 7 < 6))[
        :56
    ]
    changes = {"order_cost": 0.1, "lost_sale_cost": 1, "price": 2, "own_holding_cost": 0.01}
    p = ITEM.replace(demand=sales.mean(), sell_within=2, **changes)
    found = twowh.reorder(p, twowh.Uncertainty(3, 2, history=sales, history_every=1), 0.95)
    assert found.status == "infeasible" and found.order_up_to < 500
