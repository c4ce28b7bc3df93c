"""The forecast follows the week and the level, and takes nothing unusual for ordinary sales."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

import twowh_pyomo as twowh
from tests.shop import AT_ONCE, DAY, ITEM, NEXT_DAY, TODAY, WEEK, dated, steady, weekly_pattern
from twowh_solvers.forecasting import ForecastSettings, forecast, stray_sales


def forecasts(sales, ahead=0):
    sales, earlier = np.asarray(sales, float), np.full((0, 0), -1)
    return forecast(sales, 1.0, ahead, np.empty(0), earlier, 1.0, ForecastSettings())


def next_week(sales):
    return forecasts(sales).ahead(np.array([len(sales)]), 7)


def test_it_follows_the_week_and_knows_its_spread():
    means, variances = next_week(weekly_pattern(700))
    assert means[0] == pytest.approx(WEEK, rel=0.04)
    assert variances[0] == pytest.approx(WEEK, rel=0.4)


@pytest.mark.parametrize("factor", [0.4, 2.5, 8])
def test_it_follows_a_new_level_faster_than_the_simple_rule(factor):
    sales = np.append(steady(50, 300), steady(50 * factor, 14, seed=1))
    assert next_week(sales)[0].mean() == pytest.approx(
        50 * factor, abs=0.93**14 * abs(50 * factor - 50)
    )


def test_on_steady_sales_it_stays_near_their_mean():
    """A level whose weights fall by 0.93 a day would be off by 0.19 standard deviations."""
    runs = (np.random.default_rng(seed).gamma(4, 5, 1000) for seed in range(5))
    errors = [forecasts(sales, 7).weekly[500:] - 20 for sales in runs]
    assert np.sqrt(np.mean(np.square(errors))) < 0.11 * 10


def test_a_tiny_first_sale_does_not_inflate_the_spread():
    sales = np.append(1e-4, np.random.default_rng(0).gamma(4, 5, 200))
    assert np.sqrt(next_week(sales)[1].mean()) == pytest.approx(10, rel=0.25)


@pytest.mark.parametrize("ahead", [0, 3, 40])
@pytest.mark.parametrize("count", [0, 1, 2, 13, 30, 99])
def test_a_row_knows_nothing_of_later_sales(count, ahead):
    sales = weekly_pattern().to_numpy().copy()
    sales[[20, 50]], sales[60:75] = np.nan, 0
    whole, part = forecasts(sales, ahead), forecasts(sales[:count], ahead)
    for name in ("weekly", "scales", "stopped", "has_pattern"):
        assert getattr(part, name) == pytest.approx(getattr(whole, name)[: count + 1], rel=1e-9)


@pytest.mark.parametrize("closed", [0.0, np.nan])
def test_a_weekday_that_never_sells_gets_no_order(closed):
    sales = steady(20).where(lambda x: x.index.day_name() != "Monday", closed)
    found = twowh.order(ITEM.replace(sell_within=1), AT_ONCE, sales, 0)
    assert (found.quantity, found.forecast.iloc[0]) == (0, 0)
    assert "no sales on Mondays" in found.message
    assert twowh.backtest(ITEM, AT_ONCE, sales, 70).periods == 70
    assert next_week(sales)[0][0, 1:] == pytest.approx([20] * 6, rel=0.15)


@pytest.mark.parametrize("before", [0.0, np.nan])
def test_the_time_before_a_launch_is_no_zero(before):
    found = twowh.order(ITEM, NEXT_DAY, dated([before] * 300 + steady(20, 28).tolist()), 0)
    assert found.forecast.mean() == pytest.approx(20, rel=0.12)
    assert ("counts from its first sale" in found.message) == (before == 0)


def test_days_out_of_stock_are_no_zeros():
    sales = steady().mask(np.random.default_rng(0).random(140) < 0.35)
    assert twowh.order(ITEM, NEXT_DAY, sales, 0).forecast.mean() == pytest.approx(20, rel=0.1)


def test_a_weekday_that_keeps_selling_out_is_still_ordered_for():
    sales = steady().mask(lambda x: (x.index.day_name() == "Monday") & (x.index > TODAY - 60 * DAY))
    assert twowh.order(ITEM, AT_ONCE, sales, 0).forecast.iloc[0] == pytest.approx(20, rel=0.15)


def test_a_product_that_has_stopped_orders_nothing_until_it_sells_again():
    stopped = steady().tolist() + [0] * 20
    found = twowh.order(ITEM, NEXT_DAY, dated(stopped), 0)
    assert found.quantity == 0
    assert "stopped selling: nothing has sold since 2026-02-09" in found.message
    again = twowh.order(ITEM, NEXT_DAY, dated([*stopped, 20, 21]), 0)
    assert again.quantity > 15 and "stopped" not in again.message


def test_a_short_pause_is_pointed_out_and_a_slow_mover_has_not_stopped():
    found = twowh.order(ITEM, NEXT_DAY, dated(steady().tolist() + [0] * 3), 0)
    assert found.quantity > 15 and "Check whether it is still sold" in found.message
    slow = dated(steady(0.1, 400).tolist() + [0] * 25)
    assert twowh.order(ITEM.replace(sell_within=None), NEXT_DAY, slow, 0).message == ""


@pytest.mark.parametrize("day", [1, 70, 139])
def test_a_stray_sale_is_pointed_out_and_moves_no_order(day):
    sales = steady(10)
    spiked = sales.where(sales.index != sales.index[day], 5000)
    usual, found = (twowh.order(ITEM, NEXT_DAY, x, 0, fill_rate=0.99) for x in (sales, spiked))
    assert abs(found.quantity - usual.quantity) <= 2
    assert f"5,000 on {sales.index[day]:%Y-%m-%d}" in found.message


def test_lumps_and_a_lasting_rise_are_not_stray():
    rng = np.random.default_rng(0)
    assert sum(len(stray_sales(rng.exponential(10, 100))) for _ in range(100)) <= 2
    assert not len(stray_sales(np.array([10.0] * 100 + [90.0] * 3)))
    assert not len(stray_sales(np.array([1.0] * 100 + [5.0])))


@pytest.mark.parametrize("days", [1, 5, 13])
def test_a_short_history_falls_back_to_a_level(days):
    found = twowh.order(ITEM, NEXT_DAY, weekly_pattern(days), 0)
    assert found.quantity > 0 and found.forecast.nunique() == 1
    assert "too short for a weekly pattern" in found.message


@pytest.mark.parametrize(
    "holiday",
    [
        lambda year: pd.Timestamp(year, 12, 25),
        lambda year: pd.Timestamp(easter(year)) - 2 * DAY,
        lambda year: pd.date_range(f"{year}-11-01", periods=4, freq="W-THU")[-1],
    ],
)
@pytest.mark.parametrize("sold", [0, 300])
def test_a_holiday_of_two_years_is_forecast_in_the_third(holiday, sold):
    sales = dated(steady(100, 1000).to_numpy(), holiday(2026))
    sales[holiday(2025)] = sold
    assert twowh.order(ITEM, AT_ONCE, sales, 0).forecast.iloc[0] == pytest.approx(100, rel=0.1)
    sales[holiday(2024)] = sold
    found = twowh.order(ITEM, AT_ONCE, sales, 0)
    assert found.forecast.iloc[0] == pytest.approx(sold, rel=0.1)
    assert "unusual sales in the last two years" in found.message


def test_your_forecast_takes_the_place_of_ours():
    promotion = {TODAY: 20, TODAY + DAY: 200}
    found = twowh.order(ITEM, NEXT_DAY, steady(), 20, forecast=promotion)
    assert found.forecast.tolist() == [20, 200] and 190 < found.quantity < 260
    assert twowh.order(ITEM, NEXT_DAY, steady(), 20, forecast=[20, 200]).quantity == found.quantity


def test_a_forecast_that_has_been_exact_needs_no_safety_stock():
    sales = weekly_pattern(300)
    found = twowh.backtest(ITEM.replace(sell_within=1), NEXT_DAY, sales, 56, forecast=sales)
    assert (found.forecast_error, found.waste) == (0, 0) and found.fill_rate == 1


def test_with_no_sales_only_a_forecast_orders():
    unknown = dated([np.nan] * 30)
    found = twowh.order(ITEM, NEXT_DAY, unknown, 0)
    assert found.quantity == 0 and "no sales in the history" in found.message
    # The newsvendor's order, at the 60% point of a gamma variable.
    world = twowh.Uncertainty(1, 1, demand_sd=10)
    found = twowh.order(ITEM.replace(sell_within=1), world, unknown, 115, forecast=100)
    assert found.quantity == pytest.approx(102.2, abs=1.5)
