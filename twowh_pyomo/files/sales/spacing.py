"""The period that a file's days stand for, and which of them lie far from all the others."""

import datetime
from typing import NamedTuple

import numpy as np

from .layout import LENGTHS

#: Dates on one day of the week or the month are told from daily ones by at least this many; and
#: dates that only come about as often, such as last working days, by the second number.
_FEWEST_EXACT, _FEWEST_ROUGH = 3, 6
#: The days by which such a date may be out of step: a holiday, a weekend, or a 4-4-5 calendar.
_SLACK = {"week": 2, "fortnight": 3, "half-month": 3.5, "month": 6.5, "quarter": 7, "year": 7}
#: At least this share of its steps are then one period.
_MOSTLY = 0.8
#: A few dates are strays if they are more than this many days, and this many times the longest
#: step among the others, away. A few is one, or this share.
_FAR, _TIMES_FARTHER, _FEW = 14, 5, 0.02
#: Fewer dates than this show no pattern to stray from.
_FEWEST_TO_STRAY_FROM = 6
#: From this day of the month on, a date is the end of its quarter or year, and not the start.
_LATE = 25
_MONTHS_IN = {"half-month": 0.5, "month": 1, "quarter": 3, "year": 12}


class Spacing(NamedTuple):
    period: str
    numbers: np.ndarray  # of each day's period, from 0
    first_day: datetime.date  # of the first period
    partial: frozenset[int]  # the periods at an end that are known not to be whole


def main_stretch(days: np.ndarray, keeps: tuple[bool, bool] = (False, False)) -> slice:
    """Of sorted, distinct days: all but the strays. `keeps` those at the start, and at the end."""
    few, steps = max(1, int(_FEW * len(days))), np.diff(days)
    if len(days) - 2 * few < _FEWEST_TO_STRAY_FROM:
        return slice(0, len(days))
    is_far = steps > max(_FAR, _TIMES_FARTHER * steps[few:-few].max())
    first = 0 if keeps[0] else max(np.flatnonzero(is_far[:few]), default=-1) + 1
    beyond = 0 if keeps[1] else max(np.flatnonzero(is_far[::-1][:few]), default=-1) + 1
    return slice(int(first), len(days) - int(beyond))


def _place_in_month(day: int) -> int:
    date = datetime.date.fromordinal(day)
    return 0 if (date + datetime.timedelta(1)).day == 1 else date.day


def _period_of(days: np.ndarray) -> str:
    if len(days) < _FEWEST_EXACT:
        return "day"
    steps = np.diff(days)
    if len(set(map(_place_in_month, days.tolist()))) == 1:
        months = np.gcd.reduce(np.rint(steps / LENGTHS["month"]).astype(int))
        return "year" if months % 12 == 0 else "quarter" if months % 3 == 0 else "month"
    is_weekly = not (steps % 7).any()
    for period in ("four-weeks", "fortnight") if is_weekly and len(days) > _FEWEST_EXACT else ():
        if not (steps % LENGTHS[period]).any():
            return period
    for period in ("year", "quarter", "month", "fortnight", "half-month", "week"):
        if len(days) >= _FEWEST_ROUGH and _comes_about_every(days, period):
            return period
    return "week" if is_weekly else "day"


def _comes_about_every(days: np.ndarray, period: str) -> bool:
    """Each is near its place on one even grid, so that small errors do not add up."""
    counts = np.rint(np.diff(days) / LENGTHS[period])
    offsets = days - LENGTHS[period] * np.append(0, counts.cumsum())
    is_near = abs(offsets - np.median(offsets)) <= _SLACK[period]
    return bool(counts.min() >= 1 and np.mean(counts == 1) >= _MOSTLY and is_near.all())


def spacing_of(days: np.ndarray, period: str | None) -> Spacing:
    """Of sorted, distinct days. With a `period`, several may fall in one."""
    # An export may start or end on any day, so its first and last dates may be out of step.
    has_ends = len(days) >= _FEWEST_EXACT + 2
    found = _period_of(days)
    if found in ("day", "week") and has_ends and (inner := _period_of(days[1:-1])) != "day":
        found = inner if LENGTHS[inner] > LENGTHS[found] else found
    if period not in (None, found):
        return _by_calendar(days, period or found)
    if found == "day":
        return Spacing(found, days - days[0], datetime.date.fromordinal(days[0]), frozenset())
    steps = np.diff(days) / LENGTHS[found]
    numbers = np.append(0, np.rint(steps).clip(1).cumsum()).astype(int)
    offsets = days - LENGTHS[found] * numbers
    usual = np.median(offsets)
    slack = max(abs(offsets[1:-1] - usual).max(), 0 if LENGTHS[found] % 7 == 0 else 3)
    partial = frozenset(int(numbers[k]) for k in (0, -1) if abs(offsets[k] - usual) > slack + 0.5)
    first = round(usual) if found not in _MONTHS_IN or 0 in partial else int(days[0])
    return Spacing(found, numbers, _start_of(found, first), partial)


def _start_of(period: str, day: int) -> datetime.date:
    """Of the period that this day stands for. Weeks are known by the file's own dates."""
    date = datetime.date.fromordinal(day)
    if period not in _MONTHS_IN:
        return date
    if period == "half-month":  # the 15th may end the first half, and the 16th start the second
        return date.replace(day=1 if date.day <= 15 else 16)
    months = 12 * date.year + date.month - 1
    months -= int(_MONTHS_IN[period] - 1) * (date.day >= _LATE)
    return datetime.date(months // 12, months % 12 + 1, 1)


def _by_calendar(days: np.ndarray, period: str) -> Spacing:
    """Weeks start on the first day, and months on the 1st."""
    first = datetime.date.fromordinal(days[0])
    if months := _MONTHS_IN.get(period):
        month = (first.month - 1) // max(months, 1) * max(months, 1) + 1
        first = first.replace(month=int(month), day=16 if months < 1 < first.day / 15 else 1)
    count = int((days[-1] - first.toordinal()) / LENGTHS[period]) + 3
    starts = np.array([day.toordinal() for day in period_starts(period, first, count)])
    numbers = np.searchsorted(starts, days, "right") - 1
    # Where days are added up, an end is whole if it lacks no more of them than other steps skip.
    lacks = days[0] - starts[0], starts[numbers[-1] + 1] - 1 - days[-1]
    is_summed, skipped = len(set(numbers.tolist())) < len(days), np.diff(days).max(initial=1)
    ends = zip((0, int(numbers[-1])), lacks, strict=True)
    partial = frozenset(end for end, lack in ends if is_summed and lack >= skipped)
    return Spacing(period, numbers, first, partial)


def period_starts(period: str, first: datetime.date, count: int) -> list[datetime.date]:
    if (months := _MONTHS_IN.get(period)) is None:
        return [first + datetime.timedelta(LENGTHS[period] * k) for k in range(count)]
    start = 12 * first.year + first.month - 1 + 0.5 * (first.day > 15)
    places = (start + months * k for k in range(count))
    return [datetime.date(int(x // 12), int(x % 12) + 1, 16 if x % 1 else 1) for x in places]
