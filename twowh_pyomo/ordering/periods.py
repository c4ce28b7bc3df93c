"""The periods of a history, and their dates."""

import datetime
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..parameters import as_number
from ..units import DAYS

#: Periods whose length varies, by at most so many days: half a month, a month, a quarter, a year.
UNEVEN, UNEVEN_BY = tuple(DAYS["month"] * x for x in (0.5, 1, 3, 12)), 3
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
        later = later_starts(int(self.starts[-1]), self.days, np.arange(max(count - known, 0)))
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


def as_ordinals(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]").astype(int) + datetime.date(1970, 1, 1).toordinal()


def later_starts(start: int, days: float, steps: np.ndarray) -> np.ndarray:
    """The first day of each period that is so many after this one."""
    months = days / DAYS["month"]
    if days not in UNEVEN[1:]:
        return start + np.round(steps * days).astype(int)
    month = as_days(np.array(start)).astype("datetime64[M]")
    return as_ordinals(month + round(months) * steps) + (start - as_ordinals(month))
