"""What a sales history shows that a fixed rule will not follow."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..display import figure
from ..units import DAYS, per
from .uncertainty import Uncertainty

#: A history is short with fewer periods, days, periods with a sale, or lead times than these.
_FEWEST_PERIODS, _FEWEST_DAYS, _FEWEST_SALES, _FEWEST_LEAD_TIMES = 12, 56, 5, 8
#: A pattern is said if chance would give one this seldom, so that a large catalogue is not
#: flooded; and if it moves sales by this share of their mean.
_BY_CHANCE, _MATTERS = 0.001, 0.1
#: A season shows as a difference between this many stretches of the history.
_STRETCHES = 13
#: A weekly pattern is looked for in so many weeks or more, of each of these lengths.
_FEWEST_WEEKS, _OPEN_DAYS = 2, (7, 6, 5)
#: A correlation of changes is no chance if it is this many times 1/√n, which is 3.7 of its
#: standard errors if sales are independent.
_DEVIATIONS = 4.5
#: Two periods are of one length within this share.
_ROUNDING = 1e-6
SEE_ORDER = (
    "So expect less than these figures: `twowh backtest` shows what the rule earns on real sales, "
    "and `twowh order` follows a forecast."
)


def remarks_on(world: Uncertainty, demand: float, time_unit: str | None) -> Iterator[str]:
    if world.history is None:
        return
    sales, every = np.array(world.history), world.history_every or world.review_every
    days = every * DAYS[time_unit] if time_unit else math.nan
    needed = _FEWEST_LEAD_TIMES * (world.lead_time + world.review_every)
    if (
        len(sales) < _FEWEST_PERIODS
        or len(sales) * days < _FEWEST_DAYS
        or len(sales) * every < needed
    ):
        yield f"The history is too short to show the spread well: {len(sales)} periods."
    elif (with_sales := np.count_nonzero(sales)) < _FEWEST_SALES:
        yield f"The history is too short to show the spread well: {with_sales} periods have sales."
    if abs((rate := float(sales.mean()) / every) / demand - 1) > _MATTERS:
        yield f"The history averages {figure(rate, 3)} {per(time_unit)}, and is scaled to demand."
    yield from _what_order_follows(sales, days, every > world.review_every * (1 + _ROUNDING))


def _what_order_follows(sales: np.ndarray, days: float, is_coarse: bool) -> Iterator[str]:
    said = []
    if is_coarse:
        said.append(
            "The history's periods are longer than the time between reviews. They hide the swings "
            "within one, so the fill rate and the profit are too high; give sales by the day."
        )
    if abs(days - 1) < _ROUNDING and _follows_the_week(sales):
        said.append("The history has a weekly pattern, which a fixed rule will not follow.")
    if stopped := periods_since_it_stopped(sales, days):
        said.append(f"It seems to have stopped selling: its last {stopped:,} periods have no sale.")
    if days < DAYS["week"]:  # or the weekdays would hide a season
        count = round(DAYS["week"] / days)
        sales, days = sales[len(sales) % count :].reshape(-1, count).sum(axis=1), days * count
    if len(sales) >= _FEWEST_PERIODS // 2 and sales.any():
        said += _patterns(sales / sales.mean(), DAYS["year"] / days)
    yield from said + [SEE_ORDER] * bool(said)


def periods_since_it_stopped(sales: np.ndarray, days: float) -> int:
    """Of known sales, in periods of so many days. It is 0 if the product still sells."""
    from twowh_solvers.forecasting import ForecastSettings, periods_stopped

    if sales[-1]:
        return 0
    sales = sales[np.flatnonzero(sales)[0] :]
    return int(periods_stopped(sales, 1.0 if math.isnan(days) else days, ForecastSettings())[-1])


def _follows_the_week(sales: np.ndarray) -> bool:
    """Days that are not known have been left out, so a week may have fewer, or shift."""
    for week in _OPEN_DAYS:
        if len(sales) < _FEWEST_WEEKS * week:
            continue
        weeks = sales[len(sales) % week :].reshape(-1, week)
        weeks = weeks - weeks.mean(axis=1, keepdims=True)
        pattern, count = weeks.mean(axis=0), len(weeks)
        between, left = count * pattern @ pattern, ((weeks - pattern) ** 2).sum()
        matters = pattern.std() > _MATTERS * sales.mean()
        if matters and _is_real(between, week - 1, left, (count - 1) * (week - 1)):
            return True
        # If it shifts, each week's changes from day to day are still like those of the last.
        steps = np.diff(sales)
        alike = steps[week:] @ steps[:-week] / (len(steps) - week)
        matters = alike > (_MATTERS * sales.mean()) ** 2
        if matters and alike > _DEVIATIONS * (steps @ steps) / len(steps) ** 1.5:
            return True
    return False


def _is_real(explained: Any, count: int, left: Any, freedom: int) -> bool:
    """Fisher's F test of a sum of squares with `count` degrees of freedom against what is left."""
    from scipy.special import fdtrc

    return fdtrc(count, freedom, explained / count / (left / freedom + 1e-300)) < _BY_CHANCE


def _patterns(sales: np.ndarray, periods_a_year: float) -> Iterator[str]:
    count, time = len(sales), np.linspace(-0.5, 0.5, len(sales))
    rise = float(time @ sales / (time @ time))
    rest = sales - 1 - rise * time
    if abs(rise) > 2 * _MATTERS and _is_real(rise**2 * (time @ time), 1, rest @ rest, count - 2):
        change = f"sales {'rise' if rise > 0 else 'fall'} by {abs(rise):.0%} of their mean"
        yield f"The history has a trend, which a fixed rule will not follow: {change}."
    stretches = np.array_split(rest, min(_STRETCHES, count // 2))
    groupings = [stretches]
    if count + 1 >= 2 * periods_a_year >= 8:  # the same time in each year
        place = np.round(np.arange(count) % periods_a_year).astype(int)
        groupings.append([rest[place == k] for k in np.unique(place)])
    for groups in groupings:
        between = sum(len(group) * group.mean() ** 2 for group in groups)
        left, freedom = max(rest @ rest - between, 0.0), count - len(groups) - 1
        if (
            between / count > _MATTERS**2
            and freedom > 0
            and _is_real(between, len(groups) - 1, left, freedom)
        ):
            yield "The history has a season or a swing, which a fixed rule will not follow."
            return
