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
    if days < DAYS["week"]:  # or the weekdays would hide a season
        count = round(DAYS["week"] / days)
        sales, days = sales[len(sales) % count :].reshape(-1, count).sum(axis=1), days * count
    if len(sales) >= _FEWEST_PERIODS // 2 and sales.any():
        yield from _patterns(sales / sales.mean(), DAYS["year"] / days)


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
