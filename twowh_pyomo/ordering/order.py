"""What to order today."""

import bisect
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ParameterError
from ..parameters import Parameters
from ..reordering.simulate import warn_if_slow
from ..reordering.uncertainty import Uncertainty
from ..results import Status
from .order_remarks import on_order_day, on_owed, on_rule, on_shortage, on_waste
from .periods import SAME_TIME
from .product import Product
from .result import Order
from .rules import Rules
from .sales_remarks import on_sales
from .stock import stock_today

if TYPE_CHECKING:
    from twowh_solvers.simulation import ForecastRule

#: An order is taken to last for so many times its size, as it may be tuned to run out just early.
_ABOUT = 1.05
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


class _Review:
    """Today's chance to order, or else the next. Times are those of the product's periods."""

    def __init__(self, rules: Rules, on_hand: Any, on_order: Any) -> None:
        from twowh_solvers.simulation import extra_cover

        self.product = product = rules.product
        self.time, self.due, self.next_due = product.calendar.next_review()
        self.is_today = self.time < product.periods.now + SAME_TIME
        count = product.periods.count
        self.fitted, self.outlook = rules.fitted_for(count), rules.outlook(count, count + 1)
        self.expires = self.due + self.fitted.shop.stores.sell_within
        if self.is_today:
            _check_own_forecast(product, min(self.next_due, self.expires))
        life_left = max(self.expires - self.next_due, 0.0)
        self._extra = extra_cover(self.fitted.rule, self.outlook, 0, life_left)
        self.stock = stock_today(product, on_hand, on_order, self.due, self.next_due, self._extra)

    def _order(self, rule: "ForecastRule", stores: Any, until: float) -> float:
        from twowh_solvers.simulation import order_by_forecast

        periods, (supplies, backlog, _) = self.product.periods, self.stock
        times = periods.now - periods.count, self.due - periods.count, until - periods.count
        return order_by_forecast(stores, rule, self.outlook, *times, supplies, backlog)

    def size(self) -> float:
        rule, stores = self.fitted.rule, self.fitted.shop.stores
        size = self._order(rule, stores, self.next_due) if self.is_today else 0.0
        if not math.isfinite(size):
            raise ParameterError(
                "the item and its sales are beyond floating point; try other units"
            )
        return size

    def shortage(self, until: float) -> float:
        """The mean demand that only this order could meet: a rule's with even odds and no limit."""
        from twowh_solvers.simulation import ForecastRule

        plain = ForecastRule(keeping=_ALL_ALIKE, decay=self.fitted.rule.decay)
        stores = self.fitted.shop.stores._replace(order_at_least=0.0, order_multiple_of=0.0)
        return self._order(plain, stores, until)

    def covered_until(self, size: float) -> float:
        """The next delivery, and the whole periods of the extra cover that an order lasts for.

        A part of one serves as safety stock. Reviews that are shorter count in their place.
        """
        step = min(self.product.calendar.mean_review, 1.0)
        steps = range(1, math.floor(self._extra / step + SAME_TIME) * (size > 0) + 1)
        lasting = bisect.bisect(
            steps, size * _ABOUT, key=lambda k: self.shortage(self.next_due + k * step)
        )
        return min(self.next_due + lasting * step, self.expires)


def order_of(rules: Rules, on_hand: Any, on_order: Any) -> Order:
    import pandas as pd

    product, review = rules.product, _Review(rules, on_hand, on_order)
    periods, count, size = product.periods, product.periods.count, review.size()
    forecasts, until = rules.forecasts(count), review.covered_until(size)
    ahead = max(math.ceil(until - count - SAME_TIME), 1)
    sums = product.outlook(forecasts, count, count + 1, ahead).means[0]
    start, end = np.interp([review.due - count, until - count], np.arange(len(sums)), sums)
    said = [
        *([] if review.is_today else on_order_day(product, review.time)),
        *on_sales(product, forecasts),
        *on_rule(product, review.fitted, forecasts, until),
        *review.stock.remarks,
        *(_on_size(review, size, end - start) if review.is_today else []),
        *product.remarks,
    ]
    return Order(
        status=Status.FAILED if review.fitted.most_fill_rate is not None else Status.FEASIBLE,
        message=" ".join(said),
        quantity=size,
        today=periods.today,
        arrives=periods.moment(review.due) if review.is_today else None,
        covers_until=periods.last_moment(until) if review.is_today else None,
        covered_demand=float(end - start) * review.is_today,
        forecast=pd.Series(np.diff(sums), periods.labels(count, count + ahead), name="forecast"),
        sell_first=review.fitted.sold_first,
        parameters=product.p,
    )


def _on_size(review: _Review, size: float, covered: float) -> list[str]:
    if size:
        return on_waste(size, review.shortage(review.expires)) if review.expires < math.inf else []
    if covered > 0 and review.fitted.rule.least_need < math.inf:
        return on_shortage(review.product, review.shortage(review.next_due), covered)
    return on_owed(review.stock.backlog - review.stock.supplies.sizes.sum())


def _check_own_forecast(product: Product, until: float) -> None:
    periods, last = product.periods, math.ceil(until - SAME_TIME)
    is_missing = (np.isnan(product.given(last)) & ~product.calendar.closed(last))[periods.count :]
    if product.has_own_forecast and is_missing.any():
        raise ParameterError(
            f"forecast has nothing for {periods.name(periods.count + int(is_missing.argmax()))}; "
            f"this order needs it from {periods.name(periods.count)} to {periods.name(last - 1)}"
        )
