"""What today's order says of its day, its size and its rule."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..display import amount, figure, money
from ..units import per
from .fitting import FittedRule
from .periods import SAME_TIME
from .product import Product
from .sales_remarks import MOST_LISTED

if TYPE_CHECKING:
    from twowh_solvers.forecasting import Forecasts
    from twowh_solvers.simulation import Tuned

#: Waste is said from this share of an order, if that is so many units.
_WASTED_SHARE, _WASTED_UNITS = 0.5, 5
#: A cover is said to be long from so many days.
_YEAR = 365
#: A target is said to be dear if it costs this share of the profit.
_DEAR_TARGET = 1 / 3
#: A shortage that an order would prevent is said from this share of the demand in its cover.
_SHORT_SHARE = 0.25


def on_order_day(product: Product, next_review: float) -> list[str]:
    """For a day on which nothing is ordered."""
    now, date = product.periods.now, product.periods.moment(next_review)
    is_chance = product.calendar.chances(now, now)[0] < now + SAME_TIME
    if is_chance:
        cause = "A later order arrives as soon as today's"
    elif product.calendar.closed(int(now) + 1)[-1]:
        cause = "Today is closed"
    else:
        cause = "Today is no order day"
    return [f"{cause}, so nothing is ordered until {date:%A} {date}."]


def on_shortage(product: Product, short: float, covered: float) -> list[str]:
    """For a review that orders nothing, though so much of the demand in its cover will go unmet."""
    if short <= _SHORT_SHARE * covered:
        return []
    p, cause = product.p, "on past sales, so small a need did not pay for an order"
    least = max(p.order_at_least or 0.0, p.order_multiple_of or 0.0)
    if p.rent_at_most is not None and least > (room := p.own_capacity + p.rent_at_most):
        cause = f"the least order, {figure(least)}, is more than the room, {figure(room)}"
    stated = f"about {amount(short)} units of demand will find no stock"
    return [f"Nothing is ordered, though {stated}: {cause}."]


def on_owed(owed: float) -> list[str]:
    """For a product that is not stocked, whose supplies leave so much owed to customers."""
    if owed <= 0:
        return []
    return [f"Nothing is ordered for the {figure(owed)} still owed; order them by hand."]


def on_waste(size: float, sellable: float) -> list[str]:
    """Of an order, so much should sell before it expires."""
    if size - sellable < max(_WASTED_SHARE * size, _WASTED_UNITS):
        return []
    return [
        f"By the forecast, only about {amount(sellable)} of the order's {figure(size)} units will "
        "sell before they expire."
    ]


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
        dates = ", ".join(map(periods.name, special[:MOST_LISTED]))
        yield f"The forecast for {dates} follows that day's unusual sales in the last two years."
    if fitted.most_fill_rate is not None:
        yield (
            f"No rule was found that meets a fill rate of {100 * (product.target or 0):g}%: on "
            f"past sales the most is about {fitted.most_fill_rate:.1%}, so this order aims at that."
        )
    if until - periods.count > max(periods.count, periods.within(_YEAR)):
        yield "The order covers more time than the history does; check the cost of holding stock."
    if fitted.replayed:
        yield from _on_profit(product, *fitted.replayed)
    if fitted.rule.least_need == math.inf and fitted.rule.usual_rate:
        yield "This item is better not stocked: to turn its customers away costs less."
    elif product.p.sell_first == "best":
        yield f"Sell from the {fitted.sold_first} warehouse first."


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
