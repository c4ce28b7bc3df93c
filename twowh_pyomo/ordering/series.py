"""Sales and forecasts by period, from whatever a caller holds them in."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..names import refuse
from ..parameters import as_number, bad_values
from ..reordering.sales import checked_sales
from ..units import DAYS
from .periods import UNEVEN, UNEVEN_BY, Periods, as_date, as_days, as_ordinals, later_starts

#: A history has at most so many periods, or 270 years of days. More is a wrong date.
_MOST_PERIODS = 100_000
#: A plain rate is the forecast for so many periods from today, which is longer than any cover.
_RATE_LASTS = 25_000
#: Two lengths are the same within this share, as 1/52 of a year and a week are.
_SAME_LENGTH = 0.005


def _dates_of(name: str, given: Any) -> np.ndarray | None:
    """The ordinals of a pandas object's index, if that holds dates."""
    index: Any = getattr(given, "index", None)
    if not hasattr(index, "dtype") or len(index) != np.size(given):
        return None
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    if index.dtype.kind == "M":
        if index.hasnans:
            raise ParameterError(f"{name} has a row with no date")
        return as_ordinals(index.tz_localize(None).to_numpy())
    if index.dtype.kind in "iuf" or not len(index):
        return None
    dates = list(map(as_date, index))
    if None in dates:
        label = index[dates.index(None)]
        raise ParameterError(f"{name} must be by date, such as 2026-03-31, not by {label!r:.60}")
    return np.array([date.toordinal() for date in dates if date])


def _in_order(name: str, dates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(dates, kind="stable")
    dates = dates[order]
    for twice in dates[1:][np.diff(dates) == 0][:1].tolist():
        date = datetime.date.fromordinal(twice)
        raise ParameterError(f"{name} has several rows for {date}; add them up by day")
    are_month_ends = (as_days(dates + 1) == as_days(dates + 1).astype("datetime64[M]")).all()
    if len(dates) > 2 and are_month_ends and np.diff(dates).min() <= 31:  # as pandas labels months
        dates = as_ordinals(as_days(dates).astype("datetime64[M]"))
    return dates, values[order]


def _spacing(dates: np.ndarray) -> float:
    """The days of a period. Any may be missing."""
    gaps = np.diff(dates)
    if not len(gaps):
        return 1.0
    if not (gaps % gaps.min()).any() and gaps.min() not in (30, 31, 365, 366):
        return float(gaps.min())
    for days in UNEVEN:
        is_regular = (abs(gaps - days * np.round(gaps / days)) <= UNEVEN_BY).all()
        if is_regular and abs(gaps.min() - days) <= UNEVEN_BY:
            return days
    return float(np.gcd.reduce(gaps))


def _length(days: float, time_unit: str | None, review_every: float) -> float:
    if time_unit is not None:
        return days / DAYS[time_unit]
    if any(abs(review_every * unit / days - 1) < _SAME_LENGTH for unit in DAYS.values()):
        return review_every
    raise ParameterError("the sales have dates, so the item needs a time_unit, such as 'day'")


def read_periods(
    sales: Any, time_unit: str | None, review_every: float, every: float | None, today: Any
) -> tuple[np.ndarray, Periods, list[str]]:
    """The sales of each period before today, with NaN where they are not known, and what to say.

    `every` is the length of periods that have no dates.
    """
    values, dates = checked_sales("sales", sales), _dates_of("sales", sales)
    date = as_date(today)
    if today is not None and date is None:
        raise ParameterError(f"today must be a date such as 2026-03-31, not {today!r:.60}")
    if len(values) > _MOST_PERIODS:
        raise ParameterError(f"sales has over {_MOST_PERIODS:,} periods; take the latest")
    if dates is None and (date is None or len(values)):
        if date is not None:
            raise ParameterError("today is a date, so the sales need dates too")
        length = every or review_every
        days = round(length * DAYS[time_unit], 9) if time_unit else math.nan
        index: Any = getattr(sales, "index", None)
        is_counted = hasattr(index, "dtype") and index.dtype.kind in "iu" and len(index) > 1
        first = int(index[0]) if is_counted else 0
        said = ["The sales have no dates, so each is taken to be of one review_every."]
        return values, Periods(length, days, len(values), first_label=first), said * (not every)
    if every is not None:
        raise ParameterError("the sales have dates, which give their periods; drop sales_every")
    if dates is None or not len(dates):
        if date is None:
            raise ParameterError("sales is empty, so give today")
        start = np.array([date.toordinal()])
        return values, Periods(_length(1.0, time_unit, review_every), 1.0, 0, date, start), []
    return _dated(*_in_order("sales", dates, values), time_unit, review_every, date)


def _dated(
    dates: np.ndarray,
    values: np.ndarray,
    time_unit: str | None,
    review_every: float,
    today: datetime.date | None,
) -> tuple[np.ndarray, Periods, list[str]]:
    days = _spacing(dates)
    places = np.append(0, np.cumsum(np.round(np.diff(dates) / days))).astype(int)
    after = int(later_starts(int(dates[-1]), days, np.array(1)))
    ordinal = today.toordinal() if today else after
    if ordinal < dates[0]:
        raise ParameterError(f"today, {today}, is before the first sales")
    span = places[-1] + 3 + int(max(ordinal - after, 0) / days)
    if span > _MOST_PERIODS:
        raise ParameterError(f"the dates span over {_MOST_PERIODS:,} periods; check them and today")
    starts = later_starts(int(dates[0]), days, np.arange(span))
    starts[places], starts[places[-1] + 1] = dates, after
    count = int(np.searchsorted(starts, ordinal, side="right")) - 1
    sales = np.full(span, np.nan)
    sales[places] = values
    now = count + min((ordinal - starts[count]) / days, 1 - _SAME_LENGTH)
    length, today = _length(days, time_unit, review_every), datetime.date.fromordinal(ordinal)
    periods, said = Periods(length, days, float(now), today, starts[: count + 1]), []
    if missing := places[-1] + 1 - len(places):
        said.append(
            f"The sales have no row for {periods.counted(missing)}: not known, and no zeros."
        )
    if (later := places[-1] + 1 - count) > 0:
        said.append(f"Sales from today on are left out: {periods.counted(later)}.")
    if time_unit is None:
        said.append(f"With no time_unit, review_every is taken to be one {periods.word}.")
    return sales[:count], periods, said


def read_own_forecast(given: Any, periods: Periods, undated_from: int) -> np.ndarray:
    """By period, with NaN where there is none. One with no dates starts with that period."""
    if as_number(given) is not None:
        refuse(bad_values({"forecast": given}))
        given = np.full(periods.count - undated_from + _RATE_LASTS, float(given) * periods.length)
    if isinstance(given, Mapping):
        import pandas as pd

        given = pd.Series(list(given.values()), pd.Index(list(given), tupleize_cols=False), object)
    values, dates = checked_sales("forecast", given), _dates_of("forecast", given)
    index: Any = getattr(given, "index", None)
    if dates is not None:
        places, values = _places(*_in_order("forecast", dates, values), periods)
    elif periods.today is None and hasattr(index, "dtype") and index.dtype.kind in "iu":
        places = np.asarray(index, int) - periods.first_label
    else:
        places = undated_from + np.arange(len(values))
    inside = (places >= 0) & (places < 2 * _MOST_PERIODS)
    found = np.full(places[inside].max(initial=-1) + 1, np.nan)
    found[places[inside]] = values[inside]
    return found


def _places(
    dates: np.ndarray, values: np.ndarray, periods: Periods
) -> tuple[np.ndarray, np.ndarray]:
    if periods.starts is None:
        raise ParameterError("forecast has dates, so the sales need dates too")
    places = np.round((dates - periods.starts[-1]) / periods.days).astype(int) + periods.count
    inside = (places >= 0) & (places < 2 * _MOST_PERIODS)
    starts = periods.ordinals(places[inside].max(initial=0) + 1)
    slack = UNEVEN_BY * (periods.days in UNEVEN)
    is_coarser = len(dates) > 2 and _spacing(dates) >= max(DAYS["week"], 2 * periods.days)
    if is_coarser or (abs(dates[inside] - starts[places[inside]]) > slack).any():
        raise ParameterError(
            f"forecast must be by {periods.word}, with the same first days as the sales"
        )
    return places, values
