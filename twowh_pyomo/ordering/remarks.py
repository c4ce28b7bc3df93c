"""What an order and a backtest say of their sales and their rule."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..display import amount, figure, money
from ..units import per
from .fitting import FittedRule
from .order_calendar import WEEKDAYS
from .periods import SAME_TIME
from .product import Product
from .result import Backtest

if TYPE_CHECKING:
    from twowh_solvers.forecasting import Forecasts
    from twowh_solvers.simulation import Tuned

#: Zeros before the first sale are said from so many periods on. A history of fewer is short.
_LATE_START, _SHORT = 7, 12
#: A run with no sale is said if it is of so many periods, and at least so many units were due.
_IDLE_PERIODS, _MANY_UNITS = 2, 20
#: A forecast is said to have moved if it has done so by this factor in so many days, and by as
#: many units in them.
_NEW_LEVEL, _DAYS_BACK = 2.5, 14
#: Waste is said from this share of an order, if that is so many units.
_WASTED_SHARE, _WASTED_UNITS = 0.5, 5
#: A target is said to be dear if it costs this share of the profit.
_DEAR_TARGET = 1 / 3
#: The steady rule is said to have done better if it gained this share of the margin on all demand.
_STEADY_GAIN = 0.05
#: With fewer orders than this, a backtest shows mostly where its ends fall in a cycle.
_FEW_ORDERS = 6
#: A target is missed if the fill rate is this much lower. Less is within a backtest's luck.
_MISSED_BY = 0.02
#: The user's forecast is held against so many of the latest periods. It is biased if its sum is
#: off by this share, and by so many standard errors. With no past, it must be so many times off.
_RECENT, _BIASED, _BIAS_DEVIATIONS, _FAR_OFF = 91, 0.2, 3, 4
#: A shortage that an order would prevent is said from this share of the demand in its cover.
_SHORT_SHARE = 0.25
#: A change in the backlog is said if it moves profit by this share.
_OWED_SHARE = 0.01
_MOST_LISTED = 3


def on_order_day(product: Product, next_review: float) -> list[str]:
    """For a day on which nothing is ordered."""
    now, date = product.periods.now, product.periods.moment(next_review)
    is_chance = product.calendar.chances(now, now)[0] < now + SAME_TIME
    cause = "A later order arrives as soon as today's" if is_chance else "Today is no order day"
    cause = (
        "Today is closed" if product.calendar.closed(int(now) + 1)[-1] and not is_chance else cause
    )
    return [f"{cause}, so nothing is ordered until {date:%A} {date}."]


def on_sales(product: Product, forecasts: "Forecasts") -> Iterator[str]:
    periods, sales, is_own = product.periods, product.sales, product.has_own_forecast
    launch = product.launch(periods.count)
    if launch == periods.count:
        source = "from demand_sd" if product.world.demand_sd else "that of Poisson counts"
        outcome = f"its spread is {source}" if is_own else "nothing is ordered"
        yield f"It has no sales in the history, so {outcome}."
        return
    last_sale = int(np.flatnonzero(sales > 0)[-1])
    since = f"nothing has sold since {periods.name(last_sale)}"
    if forecasts.stopped[-1]:
        outcome = "but your forecast is followed" if is_own else "so nothing is ordered"
        yield f"It has stopped selling: {since}, {outcome}."
        if not is_own:
            yield (
                "If it was only out of stock, mark those days in the sales, or give a forecast; "
                "if the shop was closed, give them as closed days."
            )
        return
    expected = product.expected(forecasts, last_sale + 1, last_sale + 2, periods.count - last_sale)
    due = expected[0][0, :-1][sales[last_sale + 1 :] == 0]
    if np.count_nonzero(due) >= _IDLE_PERIODS and due.sum() >= _MANY_UNITS:
        yield f"Check whether it is still sold: {since}."
    is_open = ~product.calendar.closed(periods.count)
    if unknown := np.count_nonzero(is_open[np.flatnonzero(~np.isnan(sales))[-1] + 1 :]):
        yield f"Its sales are not known for the last {periods.counted(unknown)}."
    if np.count_nonzero(sales[:launch] == 0) >= _LATE_START:
        yield f"It counts from its first sale, on {periods.name(launch)}."
    if periods.days == 1 and periods.today and not is_own:
        yield from _on_closed_weekdays(product, forecasts)
    known = np.count_nonzero(~np.isnan(sales[launch:]))
    is_short = f"The history, of {periods.counted(known)}, is too short"
    if periods.days == 1 and not (forecasts.has_pattern[-1] or is_own):
        yield f"{is_short} for a weekly pattern, so the forecast is a level."
    elif known < product.calendar.lead_time + product.calendar.mean_review:
        yield f"{is_short} for its lead time and a review; check their units."
    elif known < _SHORT:
        yield f"{is_short} to show the spread well."
    if not is_own:
        yield from _on_new_level(product, forecasts)
    yield from _on_strays(product, "left out of the forecast")
    yield from _on_inputs(product)


def _on_closed_weekdays(product: Product, forecasts: "Forecasts") -> Iterator[str]:
    first = int(product.periods.ordinals(1)[0]) - 1
    idle = {(first + k) % 7 for k in np.flatnonzero(forecasts.weekly[-1] == 0).tolist()}
    if names := [
        f"{WEEKDAYS[k].title()}s" for k in sorted(idle - product.calendar.closed_weekdays)
    ]:
        yield f"It has no sales on {' or '.join(names)}, so none are forecast."


def _on_new_level(product: Product, forecasts: "Forecasts") -> Iterator[str]:
    periods = product.periods
    back = max(round(periods.within(_DAYS_BACK)), 1)
    if periods.count - back < product.launch(periods.count) + _SHORT:
        return
    before, now = forecasts.weekly[[-1 - back, -1]].mean(axis=1)
    if before and now and abs(now - before) * back >= _MANY_UNITS:
        cause = "a promotion" if now > before else "an empty shelf"
        if not 1 / _NEW_LEVEL < now / before < _NEW_LEVEL:
            yield (
                f"The forecast has followed the sales to {figure(now / before, 2)} times what it "
                f"was {periods.counted(back)} ago; if that was {cause}, mark those sales as not "
                "known, or give a forecast."
            )


def _on_strays(product: Product, treatment: str) -> Iterator[str]:
    if strays := product.strays(product.periods.count).tolist():
        name, sales = product.periods.name, product.sales
        listed = ", ".join(f"{figure(sales[k])} on {name(k)}" for k in strays[-_MOST_LISTED:])
        more = f" and {len(strays) - _MOST_LISTED} more" * (len(strays) > _MOST_LISTED)
        yield f"Far above all other sales, and {treatment}: {listed}{more}."


def _on_bias(product: Product) -> Iterator[str]:
    """Of the user's forecast: against the sales of its dates, or else against the latest sales."""
    count = product.periods.count
    sales, given = product.ordinary_sales(count), product.given(count + _SHORT)
    both = np.flatnonzero(~np.isnan(sales + given[:count]))[-_RECENT:]
    known, coming = sales[~np.isnan(sales)][-_RECENT:], given[count:][~np.isnan(given[count:])]
    if len(both) >= _SHORT and (sold := sales[both].sum()):
        bias, noise = (
            given[both].sum() / sold - 1,
            _BIAS_DEVIATIONS * sales[both].std() * len(both) ** 0.5 / sold,
        )
        if abs(bias) > max(_BIASED, noise):
            side = "above" if bias > 0 else "below"
            yield f"Your forecast has lately been {abs(bias):.0%} {side} the sales; check its unit."
    elif (
        len(coming)
        and known.any()
        and not 1 / _FAR_OFF < (ratio := coming.mean() / known.mean()) < _FAR_OFF
    ):
        yield f"Your forecast is {figure(ratio, 2)} times the latest sales; check its unit."


def on_shortage(short: float, covered: float) -> list[str]:
    """For a review that orders nothing, though so much of the demand in its cover will go unmet."""
    if short <= _SHORT_SHARE * covered:
        return []
    return [
        f"Nothing is ordered, though about {amount(short)} units of demand will find no stock: "
        "on past sales, so small a need did not pay for an order."
    ]


def on_waste(size: float, sellable: float) -> list[str]:
    """Of an order, so much should sell before it expires."""
    if size - sellable < max(_WASTED_SHARE * size, _WASTED_UNITS):
        return []
    return [
        f"By the forecast, only about {amount(sellable)} of the order's {figure(size)} units will "
        "sell before they expire."
    ]


def _on_profit(product: Product, chosen: "Tuned", other: "Tuned") -> Iterator[str]:
    """`other` is the most profitable rule that was tried."""
    earned, most = (x.earned / product.periods.length for x in (chosen, other))
    rate = f"about {money(abs(earned))} {per(product.p.time_unit)}"
    stated = f"On past sales this rule {'loses' if earned < 0 else 'earns'} {rate}"
    is_dear = most > max(earned, 0) / (1 - _DEAR_TARGET) and other.fill_rate < chosen.fill_rate
    if product.target and is_dear:
        instead = f"one that fills {other.fill_rate:.0%} earns {money(most)}"
        yield f"The target is dear. {stated}, and {instead}."
    elif earned < 0 and chosen.rule.least_need < math.inf:
        yield f"{stated}."


def _on_inputs(product: Product) -> Iterator[str]:
    calendar, periods, given = product.calendar, product.periods, product.world.as_dict()
    if calendar.mean_review < 1 - SAME_TIME:
        yield (
            f"The sales are by {periods.word}, which is longer than the time between orders. "
            "They hide the swings within one, so stock will run out more often than they show."
        )
    if product.has_own_forecast:
        yield from _on_bias(product)
    usual = periods.within(1), calendar.mean_review
    if calendar.order_weekdays and not np.isclose(calendar.review_every, usual).any():
        yield "The order days are used in place of review_every."
    if unused := [x for x in ("demand_sd", "distribution", "history") if x in given]:
        yield f"The spread is from the sales, and not from {' or '.join(unused)}."


def on_rule(
    product: Product, fitted: FittedRule, forecasts: "Forecasts", until: float
) -> Iterator[str]:
    """Today's order covers the time `until` then."""
    periods, last = product.periods, math.ceil(until - SAME_TIME)
    is_ours = np.isnan(product.given(last)) & ~product.calendar.closed(last)
    ours = [k for k in range(periods.count, last) if is_ours[k]]
    if product.has_own_forecast and ours:
        yield f"From {periods.name(ours[0])} your forecast has gaps, which ours fills."
    special = [k for k in ours if k < len(forecasts.special) and forecasts.special[k] >= 0]
    if special and not forecasts.stopped[-1]:
        dates = ", ".join(map(periods.name, special[:_MOST_LISTED]))
        yield f"The forecast for {dates} follows that day's unusual sales in the last two years."
    if fitted.most_fill_rate is not None:
        yield (
            f"No rule was found that meets a fill rate of {100 * (product.target or 0):g}%: on "
            f"past sales the most is about {fitted.most_fill_rate:.1%}, so this order aims at that."
        )
    if fitted.replayed:
        yield from _on_profit(product, *fitted.replayed)
    if fitted.rule.least_need == math.inf and fitted.rule.usual_rate:
        yield "This item is better not stocked: to turn its customers away costs less."
    elif product.p.sell_first == "best":
        yield f"Sell from the {fitted.sold_first} warehouse first."


def on_backtest(
    product: Product, found: Backtest, wanted: int, scored: int, last: int
) -> Iterator[str]:
    """Periods from `scored` until `last` were scored, where they are known."""
    periods, table = product.periods, found.periods_table
    span = f"from {periods.name(scored)} to {periods.name(last - 1)}"
    yield f"Scored on {periods.counted(found.periods)}, {span}."
    if last - scored < wanted:
        yield f"The history is short: {periods.counted(last - scored)} of {wanted:,} are scored."
    if unknown := last - scored - found.periods:
        yield f"Sales are not known for {periods.counted(unknown)}, which are not scored."
    if found.fill_rate < (product.target or 0.0) - _MISSED_BY:
        yield f"It missed the target of {100 * (product.target or 0):g}%."
    yield from _on_steady(product, found)
    if (count := int(np.count_nonzero(table["order"][table["is_scored"]]))) in range(
        1, _FEW_ORDERS
    ):
        yield f"With only {count} order{'s' * (count > 1)}, luck has a large part in the figures."
    owed = np.diff(np.append(0, table["backlog"]))[table["is_scored"]].sum()
    margin = (product.p.price - product.p.unit_cost) * owed / (found.periods * periods.length)
    if abs(margin) > _OWED_SHARE * abs(found.profit):
        yield (
            f"A backlog counts when it is served, and has {'grown' if owed > 0 else 'shrunk'} by "
            f"{amount(abs(owed))} units; else profit would be {money(found.profit + margin)}."
        )
    if not (found.orders or table["order"].any()):
        yield "The rule ordered nothing, as on past sales no order paid."
    if product.calendar.lead_time_sd:
        yield "Lead times are drawn."
    if (product.strays(periods.count) >= scored).any():
        yield from _on_strays(product, "scored as demand")
    yield from _on_inputs(product)
    yield from product.remarks


def _on_steady(product: Product, found: Backtest) -> Iterator[str]:
    steady, table = found.comparisons["steady"], found.periods_table
    demand = table["demand"][table["is_scored"]].mean() / product.periods.length
    margin = abs(product.p.price - product.p.unit_cost) * demand
    if steady.profit - found.profit <= _STEADY_GAIN * margin:
        return
    if steady.fill_rate < min((product.target or 0.0) - _MISSED_BY, found.fill_rate):
        yield "The steady rule earned more, but missed the target."
    else:
        yield "The steady rule earned clearly more, as it may on lumpy sales; consider `reorder`."
