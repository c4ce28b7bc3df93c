"""Sales and forecasts by period, from whatever a caller holds them in, and the periods' dates."""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..names import refuse
from ..parameters import as_number, bad_values
from ..reordering.sales import checked_sales
from ..units import DAYS

#: Periods whose length varies, by at most so many days: half a month, a month, a quarter, a year.
_UNEVEN, _UNEVEN_BY = tuple(DAYS["month"] * x for x in (0.5, 1, 3, 12)), 3
#: A history has at most so many periods, or 270 years of days. More is a wrong date.
_MOST_PERIODS = 100_000
#: A plain rate is the forecast for so many periods from today, which is longer than any cover.
_RATE_LASTS = 25_000
#: Two lengths are the same within this share, as 1/52 of a year and a week are.
_SAME_LENGTH = 0.005
#: Times this near, in periods or days, are one: well above the rounding in 7/365 over 1/365.
SAME_TIME = 1e-6
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")


def as_date(given: Any) -> datetime.date | None:
    """From a date of Python, NumPy or pandas, or from text such as 2026-03-31."""
    if isinstance(given, np.datetime64):
        given = given.astype("datetime64[D]").item()
    if isinstance(given, str) and _ISO_DATE.fullmatch(given.strip()):
        try:
            return datetime.date.fromisoformat(given.strip()[:10])
        except ValueError:
            return None
    if not isinstance(given, datetime.date) or given != given:  # pandas' NaT is a date
        return None
    return given.date() if isinstance(given, datetime.datetime) else given


@dataclass(frozen=True)
class Periods:
    """Time is counted in periods, from the first of the sales."""

    length: float  # in the item's time unit
    days: float  # NaN if that is not known
    now: float  # today. It is a whole number, unless it falls within a period
    today: datetime.date | None = None
    starts: np.ndarray | None = None  # of each period up to today's, as ordinals
    first_label: int = 0  # of periods with no dates

    @property
    def count(self) -> int:
        """Of the periods that are over."""
        return int(self.now)

    @property
    def word(self) -> str:
        return {1: "day", 7: "week", DAYS["month"]: "month"}.get(self.days, "period")

    def counted(self, number: Any) -> str:
        return f"{number:,.0f} {self.word}{'s' * (round(number) != 1)}"

    def within(self, days: float) -> float:
        """The periods in so many days. One of unknown length is taken for a day."""
        return days / (1.0 if math.isnan(self.days) else self.days)

    def ordinals(self, count: int) -> np.ndarray:
        assert self.starts is not None
        known = len(self.starts) - 1
        later = _later(int(self.starts[-1]), self.days, np.arange(max(count - known, 0)))
        return np.append(self.starts[:-1], later)[:count]

    def labels(self, first: int, last: int) -> Any:
        """As the index of a table."""
        import pandas as pd

        if self.starts is None:
            return pd.RangeIndex(self.first_label + first, self.first_label + last, name="period")
        return pd.DatetimeIndex(as_days(self.ordinals(last)[first:]).astype("M8[ns]"), name="date")

    def name(self, period: int) -> str:
        if self.starts is None:
            return f"period {self.first_label + period}"
        return str(datetime.date.fromordinal(int(self.ordinals(period + 1)[-1])))

    def moment(self, time: float) -> datetime.date | float:
        """The day that a time falls in, or with no dates the time from now in the item's unit."""
        if self.today is None:
            return (time - self.now) * self.length
        days = math.floor((time - self.now) * self.days + SAME_TIME)
        return self.today + datetime.timedelta(min(days, (datetime.date.max - self.today).days))

    def last_moment(self, end: float) -> datetime.date | float:
        """The last day before a time. With no dates, it is that time itself."""
        return self.moment(end - 2 * SAME_TIME / self.days if self.today else end)

    def time_of(self, name: str, given: Any) -> float:
        """Of the start of a date, or of a time from now."""
        if (number := as_number(given)) is not None and not math.isnan(number):
            return self.now + number / self.length
        if (date := as_date(given)) is None:
            wanted = "a date such as 2026-03-31, or a time from today"
            raise ParameterError(f"{name} must be by {wanted}, not by {given!r:.60}")
        if self.today is None:
            raise ParameterError(f"{name} has dates, so the sales need dates too")
        return self.now + (date - self.today).days / self.days


def as_days(ordinals: np.ndarray) -> np.ndarray:
    return (ordinals - datetime.date(1970, 1, 1).toordinal()).astype("datetime64[D]")


def _ordinals(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]").astype(int) + datetime.date(1970, 1, 1).toordinal()


def _later(start: int, days: float, steps: np.ndarray) -> np.ndarray:
    """The first day of each period that is so many after this one."""
    months = days / DAYS["month"]
    if days not in _UNEVEN[1:]:
        return start + np.round(steps * days).astype(int)
    month = as_days(np.array(start)).astype("datetime64[M]")
    return _ordinals(month + round(months) * steps) + (start - _ordinals(month))


def _dates_of(name: str, given: Any) -> np.ndarray | None:
    """The ordinals of a pandas object's index, if that holds dates."""
    index: Any = getattr(given, "index", None)
    if not hasattr(index, "dtype") or len(index) != np.size(given):
        return None
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    if index.dtype.kind == "M":
        if index.hasnans:
            raise ParameterError(f"{name} has a row with no date")
        return _ordinals(index.tz_localize(None).to_numpy())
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
        dates = _ordinals(as_days(dates).astype("datetime64[M]"))
    return dates, values[order]


def _spacing(dates: np.ndarray) -> float:
    """The days of a period. Any may be missing."""
    gaps = np.diff(dates)
    if not len(gaps):
        return 1.0
    if not (gaps % gaps.min()).any() and gaps.min() not in (30, 31, 365, 366):
        return float(gaps.min())
    for days in _UNEVEN:
        is_regular = (abs(gaps - days * np.round(gaps / days)) <= _UNEVEN_BY).all()
        if is_regular and abs(gaps.min() - days) <= _UNEVEN_BY:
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
    after = int(_later(int(dates[-1]), days, np.array(1)))
    ordinal = today.toordinal() if today else after
    if ordinal < dates[0]:
        raise ParameterError(f"today, {today}, is before the first sales")
    span = places[-1] + 3 + int(max(ordinal - after, 0) / days)
    if span > _MOST_PERIODS:
        raise ParameterError(f"the dates span over {_MOST_PERIODS:,} periods; check them and today")
    starts = _later(int(dates[0]), days, np.arange(span))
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
    slack = _UNEVEN_BY * (periods.days in _UNEVEN)
    is_coarser = len(dates) > 2 and _spacing(dates) >= max(DAYS["week"], 2 * periods.days)
    if is_coarser or (abs(dates[inside] - starts[places[inside]]) > slack).any():
        raise ParameterError(
            f"forecast must be by {periods.word}, with the same first days as the sales"
        )
    return places, values
