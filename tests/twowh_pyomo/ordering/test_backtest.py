"""A backtest knows no future, is `order` day by day, and its figures can be worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import twowh_pyomo as twowh
from benchmarks.orders import invented_sales
from benchmarks.simple_rule import simple_backtest
from tests.shop import AT_ONCE, DAY, ITEM, NEXT_DAY, TODAY, dated, steady, weekly_pattern
from twowh_pyomo.plots import plot_backtest

SALES = invented_sales(3, 260, 0)["P1"]
CASES = {
    "plain": (ITEM, NEXT_DAY, {}),
    "a day's life": (ITEM.replace(sell_within=1), AT_ONCE, {"fill_rate": 0.95}),
    "packs and a calendar": (
        ITEM.replace(sell_within=6, order_multiple_of=12, order_at_least=30),
        twowh.Uncertainty(1, 2),
        {"order_days": "Mon, Thu", "closed_days": "Sun"},
    ),
    "dear orders and a backlog": (
        ITEM.replace(sell_within=8, order_cost=40, backlog_fraction=0.5, backlog_cost=0.2),
        twowh.Uncertainty(2, 3),
        {},
    ),
}


def by_hand(p, lead, table, closed=None):
    """Each day's sales and waste from the table's orders, and the stock before each review."""
    lots, coming, backlog, rows = [], {}, 0.0, []
    for date, demand, size in zip(table.index, table["demand"], table["order"], strict=True):
        on_hand = dict(lots) | ({None: -backlog} if backlog else {})
        stock = on_hand, dict(coming)
        due = date + lead * DAY
        due += DAY * int(due.day_name()[:3] == closed)
        coming[due] = coming.get(due, 0) + size
        arrived = coming.pop(date, 0.0)
        late = min(arrived, backlog)
        lots.append([date + p.sell_within * DAY, arrived - late])
        short = demand
        for lot in lots:
            taken = min(lot[1], short)
            lot[1], short = lot[1] - taken, short - taken
        backlog += p.backlog_fraction * short - late
        waste = sum(size for expiry, size in lots if expiry <= date + DAY)
        lots = [lot for lot in lots if lot[0] > date + DAY]
        rows.append((demand - short, late, waste, stock))
    return pd.DataFrame(rows, table.index, ["sold", "served_late", "waste", "stock"])


@pytest.fixture(scope="module", params=CASES)
def case(request):
    p, world, options = CASES[request.param]
    return p, world, options, twowh.backtest(p, world, SALES, 100, **options)


def test_the_table_follows_from_its_orders(case):
    p, world, options, found = case
    for tested in (found, found.comparisons["steady"]):
        table = tested.periods_table
        true = by_hand(p, world.lead_time, table, options.get("closed_days"))
        for name in ("sold", "served_late", "waste"):
            assert table[name].to_numpy() == pytest.approx(true[name].to_numpy(), abs=1e-6)
        assert table["is_scored"].tolist() == [False] * (len(table) - 100) + [True] * 100
        table, true = table[-100:], true[-100:]
        assert tested.fill_rate == pytest.approx(true["sold"].sum() / table["demand"].sum())
        assert tested.waste == pytest.approx(true["waste"].mean())
        gross = (
            1.5 * (true["sold"] + true["served_late"])
            - true["waste"]
            - p.order_cost * (table["order"] > 0)
        )
        keeping = tested.breakdown["own_holding"] + tested.breakdown["backlogging"]
        assert tested.profit == pytest.approx(gross.mean() + keeping)
        assert tested.profit == pytest.approx(table["profit"].mean())


def test_order_is_the_backtest_on_one_more_day(case):
    p, world, options, found = case
    table = found.periods_table
    stocks = by_hand(p, world.lead_time, table, options.get("closed_days"))["stock"]
    dates = table.index[:: round(world.review_every)]
    for date in (*dates[::17], *table.index[table["order"] > 0][-2:]):
        today = twowh.order(p, world, SALES[: date - DAY], *stocks[date], **options)
        assert today.quantity == table["order"][date]
        assert today.forecast.iloc[0] == pytest.approx(table["forecast"][date])


@pytest.mark.parametrize(("day", "change"), [(-40, lambda x: 50 * x), (-93, lambda x: 0 * x)])
def test_changing_the_sales_from_a_date_on_changes_no_order_up_to_it(case, day, change):
    p, world, options, found = case
    date = SALES.index[day]
    changed = twowh.backtest(p, world, SALES.mask(SALES.index >= date, change), 100, **options)
    for a, b in ((found, changed), (found.comparisons["steady"], changed.comparisons["steady"])):
        assert a.periods_table["order"][:date].equals(b.periods_table["order"][:date])
        assert not a.periods_table["order"].equals(b.periods_table["order"])


def test_the_order_of_sale_and_late_deliveries_give_no_hindsight():
    p = ITEM.replace(
        sell_within=None, own_capacity=60, own_decay=0.05, sell_first="best", order_cost=9
    )
    world, later = twowh.Uncertainty(1, 3, lead_time_sd=1), SALES.index >= SALES.index[-30]
    first, second = (twowh.backtest(p, world, x, 60) for x in (SALES, SALES.mask(later, 3.5)))
    assert first.periods_table[:-30].equals(second.periods_table[:-30])
    assert first.periods_table["rented_stock"].any() and "Lead times are drawn" in first.message


def test_all_terms_are_those_of_a_replay():
    """With certain sales, `simulate` can follow the same standing order by its own loop."""
    money = {"credit_period": 0.5, "interest_charged": 0.01, "interest_earned": 0.02}
    p = ITEM.replace(sell_within=1, own_capacity=6, rent_per_unit=0.1, rent_per_cycle=0.3, **money)
    found = twowh.backtest(p, AT_ONCE, dated([10] * 100), 50)
    assert set(found.periods_table["order"][-50:]) == {10}
    true = twowh.simulate(p.replace(demand=10), AT_ONCE, 0, 10).breakdown
    assert found.breakdown == pytest.approx(true) and all(
        true[x] for x in ("rent", "interest_paid")
    )


@pytest.mark.parametrize(("life", "lead"), [(1, 0), (1, 1), (2, 1)])
def test_it_earns_what_the_simple_rule_does_and_more_than_the_steady_one(life, lead):
    p, sales = ITEM.replace(sell_within=life), invented_sales(1, 600, 1)["P0"]
    found = twowh.backtest(p, twowh.Uncertainty(1, lead), sales)
    assert found.periods == 168
    assert found.profit > 0.99 * simple_backtest(p, lead, sales.to_numpy(), 168).profit.mean()
    assert found.profit > 1.02 * found.comparisons["steady"].profit


@pytest.mark.parametrize(
    "changes",
    [
        {"sell_within": 2, "order_cost": 20},
        {
            "sell_within": None,
            "order_cost": 80,
            "own_holding_cost": 0.01,
            "rented_holding_cost": 0.02,
        },
        {"sell_within": 5, "own_capacity": 60, "rent_per_cycle": 20, "order_multiple_of": 6},
        {
            "sell_within": None,
            "order_cost": 40,
            "backlog_fraction": 1,
            "backlog_cost": 0.02,
            "own_holding_cost": 0.02,
        },
    ],
)
def test_on_steady_sales_it_loses_nothing_to_the_steady_rule(changes):
    found = twowh.backtest(ITEM.replace(**changes), NEXT_DAY, steady(40, 900), 420)

    def profit(x):
        """Without the luck of how many customers wait at either end."""
        return x.profit + 1.5 * x.periods_table["backlog"].diff()[-420:].mean()

    assert profit(found) > 0.99 * profit(found.comparisons["steady"])
    assert (f"would be {profit(found):.2f}" in found.message) == (
        abs(profit(found) / found.profit - 1) > 0.01
    )


@pytest.mark.parametrize(("noise", "level", "filled"), [(0, 250, 0.9), (3, 250, 0.9), (3, 10, 0.8)])
def test_a_jump_after_calm_sales_does_not_stop_the_orders(noise, level, filled):
    """In the last case the noise is then ten times its share, which takes months to learn."""
    sales = np.append([100.0] * 300, [level] * 60) + np.random.default_rng(0).normal(0, noise, 360)
    p = ITEM.replace(sell_within=2, order_cost=1, price=2, own_holding_cost=0.01)
    assert twowh.backtest(p, NEXT_DAY, dated(sales.clip(0)), 50).fill_rate > filled


def test_a_target_is_met():
    sales = invented_sales(1, 700, 2)["P0"]
    p = ITEM.replace(sell_within=1)
    free, held = (twowh.backtest(p, NEXT_DAY, sales, 250, target) for target in (None, 0.97))
    assert free.fill_rate < 0.94 and held.fill_rate == pytest.approx(0.97, abs=0.012)


def test_periods_that_are_not_known_sell_the_forecast_and_are_not_scored():
    sales = steady()
    sales.iloc[[-20, -10, -1]] = np.nan
    found = twowh.backtest(ITEM, NEXT_DAY, sales, 50)
    unknown = found.periods_table[found.periods_table["demand"].isna()]
    assert found.periods == 48 and "not known for 2 days" in found.message
    assert unknown["sold"].tolist() == pytest.approx(unknown["forecast"].tolist())
    assert not unknown["is_scored"].any()


def test_a_short_history_is_scored_as_far_as_it_goes():
    found = twowh.backtest(ITEM, NEXT_DAY, dated([np.nan] * 200 + steady(20, 40).tolist()))
    assert found.periods == 26 and "26 days of 168 are scored" in found.message
    assert found.periods_table.index[0] == TODAY - 40 * DAY and found.fill_rate > 0.95


def test_a_result_can_be_shown_stored_and_drawn():
    found = twowh.backtest(ITEM, NEXT_DAY, weekly_pattern(), 28)
    data = json.loads(json.dumps(found.as_dict()))
    assert data["periods_table"][-1]["date"] == "2026-03-01" and "profit=" in repr(found)
    assert data["comparisons"]["steady"]["profit"] == found.comparisons["steady"].profit
    panels = plot_backtest(found).figure.axes
    labels = {label for panel in panels for label in panel.get_legend_handles_labels()[1]}
    assert labels >= {"sales", "forecast", "orders", "own stock at the end", "waste"}
    assert panels[0].lines[0].get_ydata()[:-1].tolist() == found.periods_table["forecast"].tolist()
    pyplot.close("all")
    with pytest.raises(twowh.ParameterError, match="needs what backtest returns"):
        plot_backtest(found.periods_table)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"periods": 0}, "periods must be a whole number"),
        ({"periods": 2.5}, "periods must be a whole number"),
        ({"periods": 141}, "the sales have only 140"),
        ({"sales": dated([0] * 50)}, "no sales to test on"),
        ({"sales": dated([5] * 3)}, "needs over 3 days of sales"),
        ({"periods": 20, "forecast": steady()[-10:]}, "nothing for 2026-02-10"),
    ],
)
def test_bad_input_is_refused(changes, cause):
    with pytest.raises(twowh.ParameterError, match=cause):
        twowh.backtest(**{"p": ITEM, "world": NEXT_DAY, "sales": steady()} | changes)


def test_it_says_when_the_steady_rule_did_clearly_better():
    sales, p = steady(20), ITEM.replace(sell_within=1)
    wrong = sales * 0 + np.resize([2, 38], len(sales))
    assert "consider `reorder`" in twowh.backtest(p, AT_ONCE, sales, forecast=wrong).message
    assert "steady rule" not in twowh.backtest(p, AT_ONCE, sales).message
    dear = twowh.backtest(p.replace(price=1.2), AT_ONCE, dated([*sales, *steady(60, 28)]), 28, 0.99)
    assert dear.comparisons["steady"].fill_rate < 0.9
    assert "consider" not in dear.message
