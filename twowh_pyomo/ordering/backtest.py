"""What the rule of `order` would have earned on past sales, beside that of `reorder`."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ParameterError
from ..parameters import Parameters, as_number
from ..reordering.simulate import shops, warn_if_slow
from ..reordering.uncertainty import Uncertainty
from ..results import Status
from .backtest_remarks import on_backtest
from .product import TESTED_LEADS, Product
from .result import Backtest
from .rules import Rules, fitting_date
from .steady import fit_steady

if TYPE_CHECKING:
    from twowh_solvers.simulation import Follower

#: By default, so many days are scored, or so many periods if that is more.
_DAYS_SCORED, _FEWEST_SCORED = 168, 6
#: The table starts this many days before those, and at least a lead time and two reviews. A
#: product's first days are not scored either, unless they are over half of its history.
_DAYS_BEFORE = 14
#: A fill rate has so many decimals, and waste so many of an order. Any more are rounding.
_DIGITS = 12


def backtest(
    p: Parameters,
    world: Uncertainty,
    sales: Any,
    periods: int | None = None,
    fill_rate: float | None = None,
    *,
    forecast: Any = None,
    order_days: Any = None,
    closed_days: Any = None,
    today: Any = None,
    sales_every: float | None = None,
    seed: int = 0,
) -> Backtest:
    """Follow the rule of `order` through past sales, with no knowledge of what was to come.

    Args:
        p: A `Parameters`. Its `demand` is not used.
        world: The `Uncertainty`, for the review and the lead time.
        sales: A Series by date, such as a column of `load_sales`. NaN is "not known".
        periods: How many of the last are scored. By default, those of 168 days.
        fill_rate: The least share of demand to meet at once from stock.
        forecast: Your own, by date, as it stood before those dates.
        order_days: Such as "Mon, Thu", in place of `review_every`.
        closed_days: Weekdays and dates, on which nothing is sold or delivered.
        today: The day after the last that counts. By default, after the last of the sales.
        sales_every: The length of the sales' periods, if they have no dates.
        seed: Of the random draws. One seed gives one result.

    Returns:
        A `Backtest`. `comparisons["steady"]` is that of `reorder`'s rule, refitted alike.

    Example:
        >>> sales = load_sales("examples/bakery.csv")["roll"]
        >>> b = backtest(load("examples/rolls.toml"), Uncertainty(1, lead_time=1), sales)
        >>> b.profit > b.comparisons["steady"].profit
        True
    """
    calendar = {"order_days": order_days, "closed_days": closed_days, "today": today}
    others = {
        "forecast": forecast,
        "fill_rate": fill_rate,
        "sales_every": sales_every,
        "seed": seed,
    }
    product = Product.of("backtest", p, world, sales, **calendar, **others)
    check_periods(periods)
    if periods is not None and periods > product.periods.count:
        raise ParameterError(
            f"periods is {periods:,}, but the sales have only {product.periods.count:,}"
        )
    warn_if_slow()
    return backtest_of(Rules(product), periods)


def check_periods(periods: Any) -> None:
    count = as_number(periods) or 0.0
    if periods is not None and not (count.is_integer() and count > 0):
        raise ParameterError(f"periods must be a whole number from 1 up, not {periods!r:.60}")


def _span(product: Product, wanted: int) -> tuple[int, int, int]:
    """The table's first period, its first that is scored, and the one after its last."""
    calendar, periods = product.calendar, product.periods
    known = np.flatnonzero(~np.isnan(product.sales))
    launch = product.launch(periods.count)
    if launch == periods.count:
        raise ParameterError("there are no sales to test on")
    last = (
        periods.count
        if calendar.closed(periods.count)[known[-1] + 1 :].all()
        else int(known[-1]) + 1
    )
    filling = math.ceil(calendar.lead_time + 2 * calendar.mean_review)
    before = max(math.ceil(periods.within(_DAYS_BEFORE)), filling)
    scored = max(last - wanted, launch + max(min(before, (last - launch) // 2), filling))
    if scored >= last:
        raise ParameterError(
            f"a backtest needs over {periods.counted(filling)} of sales, for a lead time and two "
            f"reviews, and there are {last - launch:,}"
        )
    reviews = calendar.chances(scored - before - calendar.mean_review, scored)
    earlier = reviews[reviews <= scored - before]
    return max(int(earlier[-1]) if len(earlier) else scored - before, launch), scored, last


def _stretches(product: Product, first: int, last: int) -> Iterator[tuple[int, int]]:
    """Runs of periods with one fitted rule, and one view of which sales are stray."""

    def view(period: int) -> tuple[int, list[int]]:
        return fitting_date(product, period), product.strays(period).tolist()

    for _, group in itertools.groupby(range(first, last), view):
        periods = list(group)
        yield periods[0], periods[-1] + 1


def backtest_of(rules: Rules, periods: int | None, may_fill_gaps: bool = False) -> Backtest:
    """With `may_fill_gaps`, our forecast stands in where the user's has nothing."""
    from twowh_solvers.simulation import Follower

    product, calendar = rules.product, rules.product.calendar
    wanted = int(periods or max(round(product.periods.within(_DAYS_SCORED)), _FEWEST_SCORED))
    first, scored, last = _span(product, wanted)
    said = _on_own_forecast(product, scored, last, may_fill_gaps)
    demands = np.where(calendar.closed(last), 0.0, product.sales[:last])[first:]
    rows, played, forecasts = np.arange(last - first), demands.copy(), np.zeros((2, last - first))
    reviews = calendar.reviews(first, last, [product.seed, TESTED_LEADS])
    ours, steady = Follower(reviews, played, rows), Follower(reviews, played, rows)
    steady_rule = functools.cache(functools.partial(fit_steady, product))
    for start, end in _stretches(product, first, last):
        fitted, outlook = rules.fitted_for(start), rules.outlook(start, end)
        part, usual = slice(start - first, end - first), fitted.rule.usual_rate
        forecasts[0, part] = outlook.means[:, 1]
        # Stock ages and is sold while sales are not known, so those are no zeros.
        played[part] = np.where(np.isnan(demands[part]), forecasts[0, part], demands[part])
        demands[part][played[part] == 0] = 0.0  # a weekday that is never known is closed
        ours.follow(fitted.shop.stores, fitted.rule, outlook, part.stop, usual)
        shop, rule, forecasts[1, part] = steady_rule(fitting_date(product, start))
        steady.follow(shop.stores, rule, outlook, part.stop, usual)
    is_scored = ~np.isnan(demands) & (rows >= scored - first)
    found, other = (
        _scored(product, follower, first, demands, forecast, is_scored)
        for follower, forecast in zip((ours, steady), forecasts, strict=True)
    )
    found = dataclasses.replace(found, comparisons={"steady": other})
    said[:0] = on_backtest(product, found, wanted, scored, last)
    return dataclasses.replace(found, message=" ".join(said), cautions=tuple(said[1:]))


def _on_own_forecast(product: Product, scored: int, last: int, may_fill_gaps: bool) -> list[str]:
    periods, name = product.periods, product.periods.name
    gaps = np.flatnonzero(
        (np.isnan(product.given(last)) & ~np.isnan(product.sales[:last]))[scored:]
    )
    if not (product.has_own_forecast and len(gaps)):
        return []
    if may_fill_gaps:
        return [
            f"Your forecast has nothing for {periods.counted(len(gaps))}, so ours is tested there."
        ]
    raise ParameterError(
        f"forecast has nothing for {name(scored + int(gaps[0]))}; a backtest needs it from "
        f"{name(scored)} to {name(last - 1)}"
    )


def _scored(
    product: Product,
    follower: "Follower",
    first: int,
    demands: np.ndarray,
    forecasts: np.ndarray,
    is_scored: np.ndarray,
) -> Backtest:
    import pandas as pd

    from twowh_solvers.simulation import Totals

    x, trace, length = follower.totals(), follower.trace, product.periods.length
    least = 10.0**-_DIGITS * x.delivered.max()
    x = x._replace(discarded=x.discarded * (x.discarded > least), lost=x.lost * (x.lost > least))
    terms = shops(product.p, length)[0].terms(x, x.sold + x.served)
    columns = {
        "demand": demands,
        "forecast": forecasts,
        "order": trace.orders,
        "sold": x.sold,
        "waste": x.decayed + x.discarded,
        "is_scored": is_scored,
        "delivered": x.delivered,
        "served_late": x.served,
        "lost": x.lost,
        "own_stock": trace.own,
        "rented_stock": trace.rented,
        "backlog": trace.backlog,
        "profit": sum(terms.values()),
    }
    count = int(is_scored.sum())
    rates = Totals._make(float(total[is_scored].sum()) / (count * length) for total in x)
    breakdown = {
        name: float(x[is_scored].sum()) / (count * length) + 0.0 for name, x in terms.items()
    }
    if not math.isfinite(profit := sum(breakdown.values())):
        raise ParameterError("the item and its sales are beyond floating point; try other units")
    error = float(abs(demands - forecasts)[is_scored].sum())
    return Backtest(
        status=Status.FEASIBLE,
        message="The rule of `reorder`, on the same sales.",
        profit=profit,
        fill_rate=round(rates.sold / rates.demand, _DIGITS) if rates.demand else 1.0,
        waste=rates.decayed + rates.discarded,
        orders=rates.orders,
        lost_units=rates.lost,
        forecast_error=error / (rates.demand * count * length) if rates.demand else math.nan,
        breakdown=breakdown,
        periods=count,
        periods_table=pd.DataFrame(columns, product.periods.labels(first, first + len(demands))),
        parameters=product.p,
        fill_rate_target=product.target,
    )
