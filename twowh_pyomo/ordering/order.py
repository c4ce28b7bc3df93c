"""What to order today."""

import math
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..parameters import Parameters
from ..reordering.simulate import warn_if_slow
from ..reordering.uncertainty import Uncertainty
from ..results import Status
from .order_remarks import on_order_day, on_rule, on_shortage, on_waste
from .periods import SAME_TIME
from .product import Product
from .result import Order
from .rules import Rules
from .sales_remarks import on_sales
from .stock import stock_today

#: So dear a keeping that it does not matter whether a unit that is left expires.
_ALL_ALIKE = 1e9


def order(
    p: Parameters,
    world: Uncertainty,
    sales: Any,
    on_hand: Any = None,
    on_order: Any = None,
    forecast: Any = None,
    fill_rate: float | None = None,
    *,
    order_days: Any = None,
    closed_days: Any = None,
    today: Any = None,
    sales_every: float | None = None,
    seed: int = 0,
) -> Order:
    """Work out how much to order today, from a forecast of the sales and the stock's dates.

    Args:
        p: A `Parameters`. Its `demand` is not used.
        world: The `Uncertainty`, for the review and the lead time.
        sales: A Series by date, such as a column of `load_sales`. NaN is "not known".
        on_hand: The units for each expiry date, which is the first day that they are not sold. Or a
            plain number, which is below 0 for a backlog.
        on_order: The units for each due date, or a plain number.
        forecast: Your own, by date, from today until this order's cover ends. Or a plain rate.
        fill_rate: The least share of demand to meet at once from stock.
        order_days: Such as "Mon, Thu", in place of `review_every`.
        closed_days: Weekdays and dates, on which nothing is sold or delivered.
        today: By default, the day after the last of the sales.
        sales_every: The length of the sales' periods, if they have no dates.
        seed: Of the random draws. One seed gives one result.

    Returns:
        An `Order`. Its `message` says all that was assumed or left out.

    Example:
        >>> sales = load_sales("examples/bakery.csv")["roll"]
        >>> p, world = load("examples/rolls.toml"), Uncertainty(1, lead_time=1)
        >>> [order(p, world, sales, on_hand={"2026-07-09": x}).quantity > 0 for x in (0, 900)]
        [True, False]
    """
    calendar = {"order_days": order_days, "closed_days": closed_days, "today": today}
    others = {
        "forecast": forecast,
        "fill_rate": fill_rate,
        "sales_every": sales_every,
        "seed": seed,
    }
    product = Product.of("order", p, world, sales, **calendar, **others)
    warn_if_slow()
    return order_of(Rules(product), on_hand, on_order)


def order_of(rules: Rules, on_hand: Any, on_order: Any) -> Order:
    import pandas as pd

    from twowh_solvers.simulation import ForecastRule, extra_cover, order_by_forecast

    product = rules.product
    periods, count, now = product.periods, product.periods.count, product.periods.now
    time, due, next_due = product.calendar.next_review()
    is_order_day = time < now + SAME_TIME
    fitted = rules.fitted_for(count)
    stores = fitted.shop.stores
    expires = due + stores.sell_within
    if is_order_day:
        _check_own_forecast(product, min(next_due, expires))
    outlook = rules.outlook(count, count + 1)
    extra = extra_cover(fitted.rule, outlook, 0, max(expires - next_due, 0.0))
    stock = stock_today(product, on_hand, on_order, due, next_due, extra)

    def size_by(rule: ForecastRule, stores: Any, until: float) -> float:
        times = now - count, due - count, until - count
        return order_by_forecast(stores, rule, outlook, *times, stock.supplies, stock.backlog)

    size = size_by(fitted.rule, stores, next_due) if is_order_day else 0.0
    if not math.isfinite(size):
        raise ParameterError("the item and its sales are beyond floating point; try other units")

    # A part of a period in the extra cover serves as safety stock.
    until = min(next_due + math.floor(extra + SAME_TIME) * (size > 0), expires)
    forecasts = rules.forecasts(count)
    sums = product.outlook(forecasts, count, count + 1, max(math.ceil(until - count), 1)).means[0]
    start, end = np.interp([due - count, until - count], np.arange(len(sums)), sums)
    shown = np.diff(sums)[: max(math.ceil(until - count - SAME_TIME), 1)]
    said = on_order_day(product, time) if not is_order_day else []
    said += [*on_sales(product, forecasts), *on_rule(product, fitted, forecasts, until)]
    # With even odds and no limits, the rule orders the mean shortage.
    plain = ForecastRule(keeping=_ALL_ALIKE, decay=fitted.rule.decay)
    unlimited = stores._replace(order_at_least=0.0, order_multiple_of=0.0)
    if size and expires < math.inf:
        said += on_waste(size, size_by(plain, unlimited, expires))
    elif is_order_day and not size and fitted.rule.least_need < math.inf and end > start:
        said += on_shortage(size_by(plain, unlimited, next_due), end - start)
    return Order(
        status=Status.FAILED if fitted.most_fill_rate is not None else Status.FEASIBLE,
        message=" ".join([*said, *stock.remarks, *product.remarks]),
        quantity=size,
        today=periods.today,
        arrives=periods.moment(due) if is_order_day else None,
        covers_until=periods.last_moment(until) if is_order_day else None,
        covered_demand=float(end - start) * is_order_day,
        forecast=pd.Series(shown, periods.labels(count, count + len(shown)), name="forecast"),
        sell_first=fitted.sold_first,
        parameters=product.p,
    )


def _check_own_forecast(product: Product, until: float) -> None:
    periods, last = product.periods, math.ceil(until - SAME_TIME)
    is_missing = (np.isnan(product.given(last)) & ~product.calendar.closed(last))[periods.count :]
    if product.has_own_forecast and is_missing.any():
        raise ParameterError(
            f"forecast has nothing for {periods.name(periods.count + int(is_missing.argmax()))}; "
            f"this order needs it from {periods.name(periods.count)} to {periods.name(last - 1)}"
        )
