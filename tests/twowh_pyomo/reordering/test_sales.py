"""What is taken as sales or as a number, and how a replay follows it."""

import numpy as np
import pandas as pd
import pytest

import twowh_pyomo as twowh
from tests.support import BASE

WORLD = twowh.Uncertainty(0.02, 0.03)
SALES = [9.0, 31.0, 0.0, 20.0]
GAPS = [np.nan, 9, 31, np.nan, 0, 20, np.nan]
DAYS = np.array([3, 4, 5], "m8[D]")


@pytest.mark.parametrize(
    "given",
    [
        pd.DataFrame([SALES], columns=[1, 2, 3, 4]),
        pd.DataFrame({7: SALES}),
        pd.Series(GAPS, pd.date_range("2025-01-01", periods=7)),
        pd.Series(GAPS, dtype="Int64"),
        np.ma.masked_equal([9, 31, 99, 0, 20], 99),
        iter(SALES),
    ],
)
def test_a_history_is_its_known_values(given):
    assert twowh.Uncertainty(1, history=given).history == tuple(SALES)


@pytest.mark.parametrize(
    "given",
    [
        pd.DataFrame({1: SALES, 2: SALES}),
        {1: 5, 2: 6},
        {1, 2, 3},
        DAYS.astype("m8[ns]"),
        list(DAYS.astype("m8[ns]")),
        pd.Series(DAYS),
        np.array(["2025-01-01", "2025-01-02"], "M8[ns]"),
        pd.Series([True, False]),
        pd.Series([np.nan, np.nan]),
        pd.Series([1, np.inf, 2]),
        GAPS,
        np.ma.array([(1, 2), (3, 4)], [("a", float), ("b", float)], mask=[(0, 1), (0, 0)]),
    ],
)
def test_what_is_not_sales_is_refused(given):
    with pytest.raises(twowh.ParameterError, match="history"):
        twowh.Uncertainty(1, history=given)
    with pytest.raises(twowh.ParameterError, match="sales"):
        twowh.simulate(BASE, WORLD, 5, 9, sales=given)


@pytest.mark.parametrize(
    "odd",
    [
        np.timedelta64(2000, "ns"),
        DAYS[0],
        np.datetime64(2000, "ns"),
        np.ma.masked,
        {2},
        pd.DataFrame([2000]),
    ],
    ids=lambda x: type(x).__name__,
)
def test_what_is_not_a_number_is_refused(odd):
    rule = twowh.simulate(BASE, WORLD, 5, 9, sales=SALES)
    calls = [
        lambda: BASE.replace(credit_period=odd),
        lambda: twowh.Uncertainty(odd),
        lambda: twowh.simulate(BASE, WORLD, 0, odd),
        lambda: twowh.simulate(BASE, WORLD, 5, 9, seed=odd),
        lambda: twowh.simulate(BASE, WORLD, 5, 9, periods=odd),
        lambda: twowh.simulate(BASE, WORLD, 5, 9, sales=SALES, sales_every=odd),
        lambda: twowh.simulate(BASE, WORLD, 5, 9, order_at_most=odd),
        lambda: rule.order_now(odd),
    ]
    for call in calls:
        with pytest.raises(twowh.ParameterError):
            call()


def test_a_sweep_does_not_take_labels_for_values():
    with pytest.raises(twowh.ParameterError, match="flat sequence"):
        twowh.sweep(BASE, price=pd.DataFrame([[14, 15]], columns=[20, 21]))


def test_a_replay_says_what_is_not_known():
    found = twowh.simulate(BASE, WORLD, 5, 40, sales=pd.Series(GAPS))
    assert found.profit == twowh.simulate(BASE, WORLD, 5, 40, sales=[9, 31, 15, 0, 20]).profit
    assert all(x in found.message for x in ("first 1,", "last 1,", "In 1 of them"))


def test_a_replay_follows_the_days_within_a_review():
    p, world = BASE.replace(sell_within=4 / 365, backlog_fraction=0), twowh.Uncertainty(7 / 365)
    days = [2, 2, 3, 3, 10, 40, 40] * 3
    by_day = twowh.simulate(p, world, 100, 100, sales=days, sales_every=1 / 365)
    by_week = twowh.simulate(p, world, 100, 100, sales=[100] * 3)
    assert (by_day.fill_rate, by_week.fill_rate) == pytest.approx((0.1, 4 / 7))


@pytest.mark.parametrize(("review", "length"), [(7, 1), (1, 7), (7, 30), (5, 2)])
def test_even_sales_replay_alike_in_periods_of_any_length(review, length):
    p = BASE.replace(sell_within=40 / 365, own_decay=1)
    world = twowh.Uncertainty(review / 365, 9 / 365, lead_time_sd=2 / 365)
    by_review = twowh.simulate(p, world, 20, 150, sales=[3 * review] * (210 // review))
    sales = {"sales": [3 * length] * (210 // length), "sales_every": length / 365}
    found = twowh.simulate(p, world, 20, 150, **sales)
    assert found.breakdown == pytest.approx(by_review.breakdown, rel=1e-9)
    assert 0 < found.fill_rate == pytest.approx(by_review.fill_rate, rel=1e-9)
