"""What is said of a product's sales, its forecast and its inputs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..display import amount, figure
from .order_calendar import WEEKDAYS
from .periods import SAME_TIME
from .product import Product

if TYPE_CHECKING:
    from twowh_solvers.forecasting import Forecasts

#: Zeros before the first sale are said from so many periods on. A history of fewer is short.
_LATE_START, _SHORT = 7, 12
#: A run with no sale is said if it is of so many periods, and at least so many units were due.
_IDLE_PERIODS, _MANY_UNITS = 2, 20
#: A forecast is said to have moved if it has done so by this factor in so many days, and by as
#: many units in them.
_NEW_LEVEL, _DAYS_BACK = 2.5, 14
#: The user's forecast is held against so many of the latest periods. It is biased if its sum is
#: off by this share, and by so many standard errors. With no past, it must be so many times off.
_RECENT, _BIASED, _BIAS_DEVIATIONS, _FAR_OFF = 91, 0.2, 3, 4
MOST_LISTED = 3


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
        yield from _on_last_period(product, forecasts)
    yield from on_strays(product, "left out of the forecast")
    yield from on_inputs(product)


def _on_closed_weekdays(product: Product, forecasts: "Forecasts") -> Iterator[str]:
    first = int(product.periods.ordinals(1)[0]) - 1
    idle = {(first + k) % 7 for k in np.flatnonzero(forecasts.weekly[-1] == 0).tolist()}
    if names := [
        f"{WEEKDAYS[k].title()}s" for k in sorted(idle - product.calendar.closed_weekdays)
    ]:
        yield f"It has lately had no sales on {' or '.join(names)}, so none are forecast."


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


def _on_last_period(product: Product, forecasts: "Forecasts") -> Iterator[str]:
    """The next week or month, which will show whether it was a new level, is long in coming."""
    periods, count = product.periods, product.periods.count
    if periods.within(7) > 1 or count - 1 in product.strays(count):
        return
    (level,), (variance,) = (x[0] for x in forecasts.ahead(np.array([count]), 1))
    last = product.sales[-1]
    is_far = max(last, level) > _NEW_LEVEL * min(last, level)
    if is_far and abs(last - level) > max(_BIAS_DEVIATIONS * variance**0.5, _MANY_UNITS):
        yield (
            f"The last {periods.word} sold {figure(last)}, but the forecast is still "
            f"{amount(level)}; if that will last, give a forecast."
        )


def on_strays(product: Product, treatment: str) -> Iterator[str]:
    if strays := product.strays(product.periods.count).tolist():
        name, sales = product.periods.name, product.sales
        listed = ", ".join(f"{figure(sales[k])} on {name(k)}" for k in strays[-MOST_LISTED:])
        more = f" and {len(strays) - MOST_LISTED} more" * (len(strays) > MOST_LISTED)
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
        coming.any()
        and known.any()
        and not 1 / _FAR_OFF
        < (ratio := float(np.median(coming[coming > 0]) / known.mean()))
        < _FAR_OFF
    ):
        yield f"Your forecast is {figure(ratio, 2)} times the latest sales; check its unit."


def on_inputs(product: Product) -> Iterator[str]:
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
