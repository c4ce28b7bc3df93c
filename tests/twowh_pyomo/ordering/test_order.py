"""Today's order: its size, the stock's dates, the calendar, and what is refused."""

import datetime
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twowh_pyomo as twowh
from tests.shop import AT_ONCE, DAY, ITEM, NEXT_DAY, TODAY, dated, steady, weekly_pattern

TENS = dated([10] * 100)


def quantity(*stock, p=ITEM, world=NEXT_DAY, sales=TENS, **options):
    return twowh.order(p, world, sales, *stock, **options).quantity


@pytest.mark.parametrize(("price", "target"), [(2.5, None), (1.25, None), (10, None), (2.5, 0.97)])
def test_with_a_life_of_one_day_it_is_the_newsvendor(price, target):
    demand = stats.gamma(16, scale=100 / 16)
    sales = dated(demand.rvs(1500, random_state=0))
    best = demand.ppf(1 - 1 / price)
    if target:
        levels = np.arange(100, 200)
        draws = demand.ppf(np.arange(0.0005, 1, 0.001))
        best = levels[np.argmax(np.minimum.outer(levels, draws).mean(axis=1) >= 100 * target)]
    p = ITEM.replace(sell_within=1, price=price)
    assert quantity(0, p=p, sales=sales, fill_rate=target) == pytest.approx(best, abs=5)


def test_with_certain_demand_it_is_the_economic_order():
    p = ITEM.replace(sell_within=None, order_cost=20, own_holding_cost=0.01)
    assert quantity(0, p=p, world=AT_ONCE) == pytest.approx(200, rel=0.15)
    assert quantity(50, p=p, world=AT_ONCE) == 0


def test_the_day_before_a_rush_orders_for_it():
    sales = weekly_pattern()
    by_day = [quantity(0, p=ITEM.replace(sell_within=1), sales=sales[:k]) for k in (-3, None)]
    assert by_day == pytest.approx([203, 41], rel=0.07)  # on Friday, and on Monday


@pytest.mark.parametrize(
    ("on_hand", "on_order", "expected", "said"),
    [
        ({TODAY + 2 * DAY: 70}, 0, 0, ""),
        ({TODAY + DAY: 70}, 0, 10, ""),
        ({TODAY: 70}, 0, 10, "Not counted: 70 units that expire on 2026-03-02"),
        ({TODAY - DAY: 70, "2026-03-09": 14}, 0, 6, "70 units that expired on 2026-03-01"),
        ({1: 5, 2: 8}, 0, 7, ""),
        (14, 0, 6, "14 units on hand are taken to expire on 2026-03-04"),
        (0, {TODAY: 16}, 4, ""),
        (0, {TODAY + DAY: 7}, 3, ""),
        (0, {TODAY + 180 * DAY: 200}, 10, "Too late for what this order must cover: 200 units"),
        (0, {TODAY - 5 * DAY: 7}, 3, "Overdue: 7 units due on 2026-02-25"),
        (0, 16, 4, "16 units on order are taken to arrive on 2026-03-02"),
        (None, None, 10, "No on_hand is given"),
    ],
)
def test_stock_counts_by_its_dates(on_hand, on_order, expected, said):
    found = twowh.order(ITEM, NEXT_DAY, TENS, on_hand, on_order)
    assert found.quantity == expected and said in found.message


def test_stock_that_expires_counts_so_without_a_shelf_life():
    assert quantity({TODAY + DAY: 500}, p=ITEM.replace(sell_within=None)) == 10


def test_an_order_that_comes_within_the_cover_helps_only_from_then():
    weekly = {"p": ITEM.replace(sell_within=30), "world": twowh.Uncertainty(7)}
    sizes = [quantity(0, {TODAY + k * DAY: 100}, **weekly) for k in (0, 3, 9)]
    assert sizes == pytest.approx([0, 30, 70], abs=2)


def test_a_backlog_is_ordered_too():
    waits = ITEM.replace(backlog_fraction=1, backlog_cost=1)
    assert quantity(-25, p=waits) - quantity(0, p=waits) == 25
    assert quantity(0, p=waits) == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"order_multiple_of": 6}, 12),
        ({"order_at_least": 25}, 25),
        ({"order_at_least": 25, "order_multiple_of": 4}, 28),
        ({"own_capacity": 6, "rent_at_most": 2}, 8),
        ({"own_capacity": 6, "rent_per_unit": 2}, 6),
    ],
)
def test_limits_hold(limits, expected):
    assert quantity(0, p=ITEM.replace(**limits)) == expected


def test_decay_is_made_up_for():
    p = ITEM.replace(sell_within=None, own_decay=0.2, rented_decay=0.2)
    assert quantity(0, p=p, sales=TENS * 10.5) == pytest.approx(105 * np.expm1(0.2) / 0.2, rel=0.02)


def test_an_item_that_loses_money_is_not_ordered():
    found = twowh.order(ITEM.replace(price=0.9), NEXT_DAY, steady(), 0)
    assert found.quantity == 0 and "better not stocked" in found.message


def test_a_pack_may_pass_the_room_if_that_pays():
    p = ITEM.replace(sell_within=None, own_capacity=190, rent_at_most=0, order_multiple_of=100)
    assert quantity(0, p=p, world=twowh.Uncertainty(7, 2), sales=steady(50)) == 200


def test_a_shortage_that_is_planned_is_said():
    p = ITEM.replace(sell_within=None, order_cost=50, backlog_fraction=1, backlog_cost=0.0002)
    found = twowh.order(p, NEXT_DAY, TENS, 0)
    assert found.quantity == 0 and "about 20 units of demand will find no stock" in found.message


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_unit_of_goods_changes_nothing(scale):
    def in_units(k):
        money = {
            x: getattr(ITEM, x) / k
            for x in ("unit_cost", "price", "own_holding_cost", "rented_holding_cost")
        }
        return quantity(0, p=ITEM.replace(own_capacity=1e6 * k, **money), sales=sales * k) / k

    sales = dated(np.random.default_rng(0).gamma(16, 6, 100))
    assert in_units(scale) == pytest.approx(in_units(1), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"on_hand": {TODAY + 300 * DAY: 50}}, "later than sell_within allows"),
        ({"on_hand": -5}, "It owes 5 units"),
        ({"world": twowh.Uncertainty(7, 200)}, "too short for its lead time"),
        ({"forecast": 100}, "10 times the latest sales"),
        ({"forecast": dated([3] * 102, TODAY + 2 * DAY)}, "70% below the sales"),
    ],
)
def test_doubtful_input_is_pointed_out(changes, said):
    assert said in twowh.order(**{"p": ITEM, "world": NEXT_DAY, "sales": TENS} | changes).message


def test_a_target_out_of_reach_is_said():
    found = twowh.order(ITEM, twowh.Uncertainty(7), steady(), 0, fill_rate=0.95)
    assert found.status == "failed" and "No rule was found" in found.message
    assert 55 < found.quantity < 85


@pytest.mark.parametrize(
    ("calendar", "expected", "arrives", "until"),
    [
        ({"order_days": "Mon, Thu"}, 30, 1, 3),
        ({"order_days": ["monday", "Fri."]}, 40, 1, 4),
        ({"order_days": "Sat-Mon"}, 50, 1, 5),
        ({"order_days": "Mon, Thu", "closed_days": "Wed"}, 20, 1, 3),
        ({"order_days": "Mon, Thu", "closed_days": "2026-03-03..2026-03-04"}, 10, 3, 3),
        ({"order_days": "Mon Thu", "closed_days": [datetime.date(2026, 3, 6)]}, 30, 1, 4),
        ({"closed_days": "Tue"}, 10, 2, 2),
    ],
)
def test_an_order_covers_the_time_until_the_next_can_arrive(calendar, expected, arrives, until):
    found = twowh.order(ITEM.replace(sell_within=9), NEXT_DAY, TENS, 0, **calendar)
    assert found.quantity == pytest.approx(expected, abs=1)
    assert found.covered_demand == pytest.approx(expected)
    days = found.arrives - TODAY.date(), found.covers_until - TODAY.date()
    assert days == (arrives * DAY, until * DAY)


@pytest.mark.parametrize(
    ("calendar", "said"),
    [
        ({"order_days": "Wed"}, "Today is no order day, so nothing is ordered until Wednesday"),
        ({"closed_days": "Mon"}, "Today is closed, so nothing is ordered until Tuesday"),
        ({"order_days": "Mon", "closed_days": "2026-03-02"}, "until Tuesday 2026-03-03"),
        ({"closed_days": "Wed", "world": twowh.Uncertainty(1, 2)}, "arrives as soon as today's"),
    ],
)
def test_a_day_with_no_review_orders_nothing(calendar, said):
    found = twowh.order(**{"p": ITEM, "world": NEXT_DAY, "sales": TENS, "on_hand": 0} | calendar)
    assert (found.quantity, found.arrives) == (0, None) and said in found.message


def test_today_cuts_the_sales_or_follows_them():
    sales = weekly_pattern()
    assert quantity(0, sales=sales, today=TODAY - 3 * DAY) == quantity(0, sales=sales[:-3])
    later = twowh.order(ITEM, NEXT_DAY, sales, 0, today="2026-03-06")
    assert later.quantity > 180 and "not known for the last 4 days" in later.message


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.to_numpy(),
        lambda x: x.tolist(),
        lambda x: x.to_frame(),
        lambda x: x[::-1],
        lambda x: x.tz_localize("Asia/Tokyo"),
        lambda x: x.to_period("D"),
        lambda x: x.set_axis(x.index.date),
        lambda x: x.set_axis(x.index.strftime("%Y-%m-%d")),
        lambda x: x.astype("Int64"),
    ],
)
def test_sales_may_have_any_usual_form(form):
    assert quantity(0, sales=form(weekly_pattern(56))) == quantity(0, sales=weekly_pattern(56))


def test_the_time_unit_changes_nothing():
    rates = {
        name: getattr(ITEM, name) * 365 for name in ("own_holding_cost", "rented_holding_cost")
    }
    yearly = ITEM.replace(time_unit="year", sell_within=3 / 365, **rates)
    world, sales = twowh.Uncertainty(1 / 365, 1 / 365), weekly_pattern()
    assert quantity(30, p=yearly, world=world, sales=sales) == quantity(30, sales=sales)


@pytest.mark.parametrize(
    ("freq", "days", "today"),
    [("W-MON", 7, "2024-07-29"), ("MS", 365 / 12, "2026-07-01"), ("ME", 365 / 12, "2026-07-01")],
)
def test_longer_periods(freq, days, today):
    sales = pd.Series(700.0, pd.date_range("2024-01-01", periods=30, freq=freq))
    p = ITEM.replace(sell_within=None)
    found = twowh.order(p, twowh.Uncertainty(days), sales, 0)
    assert str(found.today) == today and found.quantity == pytest.approx(700, rel=0.04)
    assert "longer than the time between orders" in twowh.order(p, NEXT_DAY, sales, 0).message


def test_a_result_can_be_shown_and_stored():
    found = twowh.order(ITEM, NEXT_DAY, TENS, 0)
    assert "quantity=10" in repr(found) and "2026-03-03" in found._repr_html_()
    data = json.loads(json.dumps(found.as_dict()))
    assert data["forecast"] == pytest.approx({"2026-03-02": 10, "2026-03-03": 10})
    assert pickle.loads(pickle.dumps(found)).as_dict() == found.as_dict()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sales": dated([1, -2, 3])}, r"sales\[1\] must"),
        ({"sales": pd.concat([TENS, TENS[-1:]])}, "several rows for 2026-03-01"),
        ({"sales": pd.concat([TENS, TENS], axis=1)}, "one product's"),
        ({"sales": TENS.set_axis([f"day {k}" for k in range(100)])}, "must be by date"),
        ({"sales": [1, 2], "on_hand": {TODAY: 1}}, "sales need dates too"),
        ({"sales": [1, 2], "order_days": "Mon"}, "need sales with dates"),
        ({"on_hand": {"soon": 1}}, "on_hand must be by a date"),
        ({"on_hand": {TODAY: -1}}, r"on_hand\[2026-03-02.* must"),
        ({"on_hand": "some"}, "on_hand must be a number"),
        ({"on_order": np.nan}, "on_order must"),
        ({"forecast": {TODAY: 5}}, "nothing for 2026-03-03; this order needs it from 2026-03-02"),
        ({"forecast": pd.Series(70, pd.date_range(TODAY, periods=4, freq="7D"))}, "must be by day"),
        ({"forecast": -1}, "forecast must"),
        ({"fill_rate": 95}, "fill_rate must"),
        ({"order_days": "Mon, Someday"}, "not 'someday'"),
        ({"order_days": ""}, "names no day"),
        ({"closed_days": "Mon-Sun"}, "no day open"),
        ({"today": "03/04/2026"}, "today must be a date"),
        ({"today": "2020-01-01"}, "before the first sales"),
        ({"sales_every": 1}, "drop sales_every"),
        ({"p": ITEM.replace(time_unit=None), "world": twowh.Uncertainty(2)}, "needs a time_unit"),
        ({"p": ITEM.replace(wait_at_most=1)}, "wait_at_most has no rule"),
        ({"world": twowh.Uncertainty(1e-4)}, "review_every is under"),
    ],
)
def test_bad_input_is_refused(changes, cause):
    with pytest.raises(twowh.ParameterError, match=cause):
        twowh.order(**{"p": ITEM, "world": NEXT_DAY, "sales": TENS} | changes)


GATHERED = ITEM.replace(
    sell_within=60, order_cost=30, own_holding_cost=0.005, rented_holding_cost=0.01
)


@pytest.mark.parametrize("days", [3, 5, 10])
def test_a_burst_orders_no_more_than_could_sell_without_it(days):
    sales = dated([*steady(4, 400), *[65] * days])
    found = twowh.order(GATHERED, twowh.Uncertainty(1, 2), sales, 0)
    assert 0 < found.quantity < 65 + 2 * 4 * 60
    assert found.forecast.max() < 1.15 * 65
    assert found.covered_demand == pytest.approx(found.quantity, abs=70)


@pytest.mark.parametrize("factor", [0.25, 4])
def test_the_order_grows_as_the_root_of_the_demand(factor):
    p = GATHERED.replace(sell_within=None)
    found = twowh.order(p, NEXT_DAY, steady(100, 400), 0, forecast=100 * factor)
    ratio = found.quantity / (2 * 30 * 100 * factor / 0.005) ** 0.5
    # The cost of orders and stock, over the least. With the usual cycle it would be 1.25.
    assert (ratio + 1 / ratio) / 2 < 1.1


@pytest.mark.parametrize("last", [[], [90, 80], [90, 80, 100], [90] * 6])
def test_an_empty_shelf_is_ordered_for_after_large_sales(last):
    rng = np.random.default_rng(1)
    lumpy = rng.poisson(3, 400) + (rng.random(400) < 0.03) * rng.integers(40, 120, 400)
    found = twowh.order(GATHERED, twowh.Uncertainty(1, 2), dated([*lumpy, *last]), 0)
    assert 100 < found.quantity < 90 + 2 * lumpy.mean() * 60
    if len(last) == 2:  # two large orders in a row are no new level
        assert found.forecast.max() < 10


@pytest.mark.parametrize(("level", "cause"), [(200, "a promotion"), (8, "an empty shelf")])
def test_a_sudden_new_level_is_pointed_out(level, cause):
    sales = dated([*steady(50), *steady(level, 9)])
    assert f"14 days ago; if that was {cause}" in twowh.order(ITEM, NEXT_DAY, sales, 0).message
    assert "days ago" not in twowh.order(ITEM, NEXT_DAY, sales, 0, forecast=50).message


def test_a_minimum_that_will_mostly_expire_is_pointed_out():
    p, sales = ITEM.replace(price=20, order_at_least=100), dated([10] * 70)
    found = twowh.order(p, NEXT_DAY, sales, 0)
    assert found.quantity == 100 and "only about 30 of the order's 100 units" in found.message
    assert twowh.order(p.replace(order_at_least=40), NEXT_DAY, sales, 0).message == ""


def test_a_target_that_costs_much_of_the_profit_is_priced():
    p, sales = ITEM.replace(sell_within=1), steady(2, 700)
    message = twowh.order(p, AT_ONCE, sales, 0, fill_rate=0.98).message
    # Five a day are the fewest that fill 98% of Poisson's two.
    sold = stats.poisson(2).sf(np.arange(5)).sum()
    earned = float(re.search(r"The target is dear.*rule (?:earns|loses) about (\S+)", message)[1])
    assert earned == pytest.approx(abs(2.5 * sold - 5), abs=0.25)
    assert twowh.order(p, AT_ONCE, steady(200, 700), 0, fill_rate=0.98).message == ""


def test_a_rule_that_loses_money_says_so():
    p = ITEM.replace(price=0.5, lost_sale_cost=3)
    assert "rule loses about 5.0" in twowh.order(p, NEXT_DAY, dated([10] * 70), 0).message


WHOLESALE = ITEM.replace(
    sell_within=None, order_cost=60, unit_cost=10, price=14, own_holding_cost=0.01, backlog_cost=0.1
)
IN_FIVE_DAYS = twowh.Uncertainty(1, 5)


def by_period(values, frequency):
    return pd.Series(
        values, pd.date_range("2024-01-01", periods=len(values), freq=frequency), float
    )


@pytest.mark.parametrize(("sold", "frequency"), [(20, "D"), (140, "7D"), (608, "MS")])
@pytest.mark.parametrize("limits", [{}, {"own_capacity": 100, "rent_at_most": 0}])
def test_an_order_is_said_to_cover_what_it_lasts_for(sold, frequency, limits):
    sales = by_period([sold] * (900 * 20 // sold), frequency)
    found = twowh.order(WHOLESALE.replace(**limits), IN_FIVE_DAYS, sales, 100)
    assert found.covered_demand == pytest.approx(found.quantity, rel=0.05, abs=20)


def test_an_empty_shelf_leaves_no_stock_however_lumpy_the_sales():
    sales = dated(np.random.default_rng(0).gamma(0.05, 200, 700))
    p = WHOLESALE.replace(backlog_fraction=0.6, order_cost=1e4)
    found = twowh.order(p, IN_FIVE_DAYS, sales, 0)
    stated = float(re.search(r"about (\S+) units of demand will find no stock", found.message)[1])
    assert stated == pytest.approx(found.forecast @ ([0.6] * 5 + [1]), rel=0.01)


@pytest.mark.parametrize("seed", [4, 5])
def test_a_slow_mover_with_an_empty_shelf_is_always_ordered(seed):
    sales, p = steady(0.15, 420, seed), WHOLESALE.replace(price=20)
    assert all(twowh.order(p, AT_ONCE, sales[:days], 0).quantity for days in range(280, 420, 10))


def test_why_nothing_is_ordered_is_said():
    stopped = twowh.order(WHOLESALE, IN_FIVE_DAYS, dated([20] * 100 + [0] * 10), -50, 20)
    assert stopped.quantity == 0 and "for the 30 still owed" in stopped.message
    p = WHOLESALE.replace(
        own_capacity=100, rent_at_most=0, order_at_least=300, backlog_fraction=0.6
    )
    message = twowh.order(p, IN_FIVE_DAYS, dated([20] * 400), 0).message
    assert "the least order, 300, is more than the room, 100" in message


def test_an_order_for_years_is_pointed_out():
    p = WHOLESALE.replace(own_holding_cost=0, rented_holding_cost=0)
    assert "more time than the history" in twowh.order(p, NEXT_DAY, dated([20] * 400), 0).message


@pytest.mark.parametrize(("frequency", "days"), [("7D", 7), ("MS", 365 / 12)])
def test_a_collapse_in_long_periods_is_pointed_out_and_then_followed(frequency, days):
    usual, world = steady(600, 30).tolist(), twowh.Uncertainty(days, 5)
    found = [
        twowh.order(WHOLESALE, world, by_period(usual + [30] * k, frequency), 0) for k in range(5)
    ]
    assert found[0].message == "" and "sold 30, but the forecast is still" in found[1].message
    assert found[4].forecast.iloc[0] < (600 + 30) / 2


def test_a_short_promotion_in_your_forecast_is_no_wrong_unit():
    forecast = [20] * 5 + [500] * 3 + [20] * 100
    assert "unit" not in twowh.order(ITEM, NEXT_DAY, steady(), 0, forecast=forecast).message
