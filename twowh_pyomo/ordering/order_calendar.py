"""The days on which one can order, and those on which nothing is sold or delivered."""

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ParameterError
from .periods import SAME_TIME, Periods, as_date

if TYPE_CHECKING:
    from twowh_solvers.simulation import Reviews

WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_EVERY_DAY = frozenset(range(7))
_WORDS = {
    "daily": _EVERY_DAY,
    "weekdays": range(5),
    "weekends": (5, 6),
    "weekend": (5, 6),
    "none": (),
}
_BETWEEN_DAYS = re.compile(r"(?:[\s,;+&|]|(?<!\d)/)+")
_RANGE = re.compile(r"\s*(?:\.\.|–|\bto\b|(?<=[a-z])\s*-\s*(?=[a-z])|\s-\s)\s*")
#: A closure of more days is a wrong date.
_LONGEST_CLOSURE = 366
#: A replay has at most so many reviews in a period.
_MOST_REVIEWS_A_PERIOD = 48


def _weekday(word: str) -> int | None:
    starts = (k for k, x in enumerate(WEEKDAYS) if f"{x}s".startswith(word.removesuffix(".")))
    return next(starts, None) if len(word.removesuffix(".")) > 1 else None


def read_days(name: str, given: Any, takes_dates: bool) -> tuple[frozenset[int], frozenset[int]]:
    """The weekdays, and the ordinals of the dates."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    entries = [
        str(as_date(x) or x) if not isinstance(x, str) else x
        for x in (given if is_list else [given])
    ]
    text = _RANGE.sub("~", " , ".join(entries).lower().replace("every day", "daily"))
    weekdays, dates = set[int](), set[int]()
    for word in (x for x in _BETWEEN_DAYS.split(text) if x not in ("", "and")):
        ends = word.split("~", 1)
        first, last = _weekday(ends[0]), _weekday(ends[-1])
        start, end = as_date(ends[0]), as_date(ends[-1])
        if word in _WORDS:
            weekdays.update(_WORDS[word])
        elif first is not None and last is not None:
            weekdays.update((first + k) % 7 for k in range((last - first) % 7 + 1))
        elif takes_dates and start and end and 0 <= (end - start).days < _LONGEST_CLOSURE:
            dates.update(range(start.toordinal(), end.toordinal() + 1))
        else:
            wanted = (
                "'Mon, Thu' or 'Mon-Fri'"
                + ", or dates such as '2026-12-24..2026-12-26'" * takes_dates
            )
            raise ParameterError(
                f"{name} must be days such as {wanted}, not {word.replace('~', '..')!r:.60}"
            )
    return frozenset(weekdays), frozenset(dates)


@dataclass(frozen=True)
class OrderCalendar:
    """Its times are those of the `periods`."""

    periods: Periods
    review_every: float
    lead_time: float
    lead_time_sd: float
    order_weekdays: frozenset[int]
    closed_weekdays: frozenset[int]
    closed_dates: frozenset[int]

    @classmethod
    def of(cls, periods: Periods, world: Any, order_days: Any, closed_days: Any) -> "OrderCalendar":
        ordering = (
            frozenset[int]()
            if order_days is None
            else read_days("order_days", order_days, False)[0]
        )
        closed = read_days("closed_days", () if closed_days is None else closed_days, True)
        if order_days is not None and not ordering:
            raise ParameterError("order_days names no day")
        if closed[0] == _EVERY_DAY:
            raise ParameterError("closed_days leaves no day open")
        if periods.today is None and (ordering or any(closed)):
            raise ParameterError("order_days and closed_days need sales with dates")
        times = (world.review_every, world.lead_time, world.lead_time_sd)
        review, lead, spread = (_whole_if_near(x / periods.length) for x in times)
        if not ordering and review * _MOST_REVIEWS_A_PERIOD < 1 - SAME_TIME:
            raise ParameterError(
                f"review_every is under 1/{_MOST_REVIEWS_A_PERIOD} of the sales' {periods.word}, "
                "which cannot show what happens between reviews; lengthen it"
            )
        return cls(periods, review, lead, spread, ordering, *closed)

    @property
    def mean_review(self) -> float:
        count = len(self.order_weekdays)
        return 7 / count / self.periods.days if count else self.review_every

    def horizon(self, extra_cover: float) -> int:
        """The periods of an outlook. Its last week is past any cover, and stands for the rest."""
        closed = len(self.closed_weekdays) + min(len(self.closed_dates), _LONGEST_CLOSURE)
        pause = self.periods.within(7 * bool(self.order_weekdays) + 2 * closed)
        return 7 * (math.ceil((self.lead_time + self.mean_review + pause + extra_cover) / 7) + 1)

    def _ordinals(self, times: np.ndarray) -> np.ndarray:
        today = self.periods.today or datetime.date.min
        days = np.floor((times - self.periods.now) * self.periods.days + SAME_TIME)
        return today.toordinal() + days.astype(int)

    def _is_closed(self, ordinals: np.ndarray, weekdays: Iterable[int]) -> np.ndarray:
        is_closed = np.isin((ordinals - 1) % 7, list(weekdays))
        return is_closed | np.isin(ordinals, list(self.closed_dates))

    def closed(self, count: int) -> np.ndarray:
        """Which of the first periods are closed throughout, as only days can be."""
        if self.periods.days != 1 or not (self.closed_weekdays or self.closed_dates):
            return np.zeros(count, bool)
        return self._is_closed(self._ordinals(np.arange(count)), self.closed_weekdays)

    def when_open(self, times: np.ndarray) -> np.ndarray:
        """Each that falls on a closed day is put off to the start of the next open one."""
        if not (self.closed_weekdays or self.closed_dates):
            return times
        days = self._ordinals(times)
        opened = days.copy()
        while (is_closed := self._is_closed(opened, self.closed_weekdays)).any():
            opened += is_closed
        return np.where(opened == days, times, self._times(opened))

    def _times(self, ordinals: np.ndarray) -> np.ndarray:
        assert self.periods.today is not None
        return self.periods.now + (ordinals - self.periods.today.toordinal()) / self.periods.days

    def chances(self, first: float, last: float) -> np.ndarray:
        """The times at which one can order, from the first until well after the last."""
        pause = self.periods.within(7 * (len(self.closed_dates) + 2)) * (
            self.periods.today is not None
        )
        before, after = first - pause, last + 4 * self.mean_review + pause
        if self.order_weekdays:
            days = np.arange(*self._ordinals(np.array([before, after])))
            days = days[np.isin((days - 1) % 7, list(self.order_weekdays))]
            times, is_holiday = self._times(days), np.isin(days, list(self.closed_dates))
            times = np.where(is_holiday, self.when_open(times), times)
        else:  # today is one
            steps = ((x - self.periods.now) / self.review_every for x in (before, after))
            times = self.periods.now + self.review_every * np.arange(*map(math.floor, steps))
            times = self.when_open(times)
        times = np.unique(np.where(abs(times - times.round()) < SAME_TIME, times.round(), times))
        return times[times >= first - SAME_TIME]

    def next_review(self) -> tuple[float, float, float]:
        """Its time, today or later, when its order is due, and when the next one's is."""
        now, count = self.periods.now, self.periods.count
        found = self.reviews(count, self.chances(now, now)[-2])
        first = int(np.searchsorted(found.times + count, now - SAME_TIME))
        time, due, _, next_due = (float(x[first]) + count for x in found)
        return time, due, next_due

    def reviews(self, first: int, last: float, seed: Any = None) -> "Reviews":
        """From the first period until that time, and counted from it. A seed draws lead times.

        A chance to order is left out if a later one has its delivery as soon.
        """
        from twowh_solvers.simulation import Reviews

        times = self.chances(first, last)
        due = self.when_open(times + self.lead_time)
        is_last = np.diff(due, append=math.inf) > SAME_TIME
        times, due = times[is_last], due[is_last]
        count = int(np.searchsorted(times, last - SAME_TIME))
        arrives = due[:count]
        if self.lead_time_sd and seed is not None:
            mean, sd = self.lead_time, self.lead_time_sd
            leads = np.random.default_rng(seed).gamma((mean / sd) ** 2, sd * sd / mean, count)
            arrives = self.when_open(times[:count] + leads)
        return Reviews(
            *(x - first for x in (times[:count], due[:count], arrives, due[1 : count + 1]))
        )


def _whole_if_near(periods: float) -> float:
    return float(round(periods)) if abs(periods - round(periods)) < SAME_TIME * periods else periods
