"""Put each record in its period, by the one spelling of the dates that the data bears out."""

import calendar
import contextlib
import datetime
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import FileError
from .coded import CodedColumn, combined, first_rows, grouped, text_of
from .labels import ANY, Label, Readings, full_year, labels_of, says_so_far
from .layout import DAY_FIRST, LENGTHS, MONTH_FIRST, MONTHS, SPELLINGS, WEEKS, SalesLayout
from .spacing import Spacing, main_stretch, period_starts, spacing_of

#: A record's number, if it is in no period.
OUTSIDE_WINDOW, STRAY = -1, -2
#: A reading is ruled out by one whose dates fill this many times as much of their span. Whether
#: the day or the month comes first is left to that only with so many dates.
_FULLER, _FEWEST_DATES = 5, 5
#: Sales seldom span more years than this, or end further ahead than the second number.
_MOST_YEARS, _YEARS_AHEAD = 25, 3
#: What a reading's fill counts for if it does, or has only one period a year.
_UNLIKELY = 0.01
_IN_A_YEAR = {"day": 366, "week": 53, "month": 12, "quarter": 4}
#: A year of four-week periods has this many.
_FOUR_WEEKS = 13


class Dated(NamedTuple):
    """A date's cell, with the year from another column."""

    cell: Any
    year: int | None = None


class SalesTimeline(NamedTuple):
    spelling: str | None  # None if all dates have one meaning
    period: str
    numbers: np.ndarray  # of each record's period, from 0
    length: int  # in periods
    first_day: datetime.date | None  # None if the periods are only counted
    partial: frozenset[int]
    has_year: bool
    #: How much of their span the dates fill, less if that span is unlikely.
    merit: float

    def names(self) -> list[Any]:
        """Of each period: its first day, or else its number from 1."""
        if self.first_day is None:
            return list(range(1, self.length + 1))
        return period_starts(self.period, self.first_day, self.length)

    def runs_to_year_end(self) -> bool:
        """As a sheet does that is filled in as the year goes by."""
        last = self.names()[-1]
        is_long = LENGTHS[self.period] >= LENGTHS["week"] and isinstance(last, datetime.date)
        return is_long and (last + datetime.timedelta(LENGTHS[self.period] + 7)).year > last.year

    def is_like(self, other: "SalesTimeline") -> bool:
        if {self.spelling, other.spelling} == {DAY_FIRST, MONTH_FIRST}:  # neither is the likelier
            return self.first_day == other.first_day and np.array_equal(self.numbers, other.numbers)
        return self.period == other.period and np.array_equal(self.numbers, other.numbers)


class DateReader:
    """`dates` has a `Dated` for each record. `place` says where one of its values is.

    `groups` tell apart the runs of records, such as each product's, within which dates that have
    no year are in order. `part` is what the header says that plain numbers count.
    """

    def __init__(
        self,
        dates: CodedColumn,
        groups: Callable[[], np.ndarray],
        part: str | None,
        asked: SalesLayout,
        place: Callable[[int], str],
    ) -> None:
        self._dates, self._groups, self._asked, self._place = dates, groups, asked, place
        self._part = "week" if asked.period in ("week", "four-weeks") and not part else part
        self._readings = [self._readings_of(k) for k in range(len(dates.values))]
        self._today = datetime.date.today()

    def _shown(self, value: int) -> str:
        return repr(text_of(self._dates.values[value].cell))

    def _readings_of(self, value: int) -> Readings:
        cell, year = self._dates.values[value]
        if not (found := labels_of(cell, self._part)):
            raise FileError(
                f"{self._place(value)}: {self._shown(value)} is no date or period; write it like "
                "2025-03-31, 31/03/2025, Mar 2025 or 2025-W14"
            )
        if year is None or all(label.year for label in found.values()):
            return found
        return {k: x._replace(year=full_year(year)) for k, x in found.items() if not x.year}

    def timeline(self) -> SalesTimeline:
        found = sorted(self._candidates(), key=lambda timeline: -timeline.merit)
        best, has_few = found[0], len(self._readings) < _FEWEST_DATES
        left = [
            x
            for x in found
            if _FULLER * x.merit > best.merit
            or (has_few and {x.spelling, best.spelling} == {DAY_FIRST, MONTH_FIRST})
        ]
        if rival := next((x for x in left if not x.is_like(best)), None):
            raise self._ambiguous(best, rival)
        return min(left, key=lambda x: (not x.has_year, self._distance_from_today(x)))

    def _distance_from_today(self, timeline: SalesTimeline) -> int:
        return abs((timeline.first_day or self._today) - self._today).days

    def _ambiguous(self, *timelines: SalesTimeline) -> FileError:
        spellings = sorted((x.spelling or ANY for x in timelines), key=(ANY, *SPELLINGS).index)
        options = [self._labels(spelling) for spelling in spellings]
        value = next((k for k, (a, b) in enumerate(zip(*options, strict=True)) if a != b), 0)
        meanings = (
            f"{_in_words(labels[value])} with --dates {spelling}"
            for labels, spelling in zip(options, spellings, strict=True)
        )
        return FileError(
            f"{self._place(value)}: the date {self._shown(value)} is ambiguous: "
            + ", ".join(meanings)
        )

    def _labels(self, spelling: str) -> list[Any]:
        return [found.get(spelling) or found.get(ANY) for found in self._readings]

    def _spellings(self) -> list[str]:
        """Those under which every cell is a date."""
        offered = [x for x in SPELLINGS if any(x in found for found in self._readings)]
        if not offered:
            return [ANY]
        offered = [self._asked.dates] if self._asked.dates else offered
        against = {x: self._labels(x).index(None) for x in offered if None in self._labels(x)}
        if not (possible := [x for x in offered if x not in against]):
            (first, value), *others = list(against.items())[:2]
            also = "".join(f", and {self._shown(k)} is not {name}" for name, k in others)
            raise FileError(f"{self._place(value)}: {self._shown(value)} is not {first}{also}")
        if {MONTHS, WEEKS} <= {*possible}:  # twelve weeks of a year look just like its months
            possible.remove(MONTHS if self._part == "week" else WEEKS)
        return possible

    def _candidates(self) -> Iterator[SalesTimeline]:
        errors, spellings = [], self._spellings()
        for spelling in spellings:
            try:
                labels = self._labels(spelling)
                ways = *self._with_years(labels), *self._swapped(labels)
                found = [self._timeline_of(way, spelling) for way in ways]
                yield max(found, key=lambda timeline: timeline.merit)
            except FileError as error:
                errors.append(error)
        if len(errors) == len(spellings):
            raise errors[0]

    def _swapped(self, labels: list[Label]) -> Iterator[tuple[CodedColumn, bool]]:
        """A spreadsheet that expects the other order makes dates of the texts that it can."""
        is_date = [isinstance(value.cell, datetime.date) for value in self._dates.values]
        if 0 < sum(is_date) < len(is_date) and all(
            x.year and (x.day <= 12) == is_made for x, is_made in zip(labels, is_date, strict=True)
        ):
            swapped = [x._replace(number=x.day, day=x.number) if x.day <= 12 else x for x in labels]
            yield self._dates._replace(values=swapped), True

    def _with_years(self, labels: list[Label]) -> Iterator[tuple[CodedColumn, bool]]:
        """Each way to date the records, and whether the file gives their years."""
        first = labels[0]
        for k, label in enumerate(labels):
            if (label.kind, not label.year, not label.day) != (
                first.kind,
                not first.year,
                not first.day,
            ):
                raise FileError(
                    f"{self._place(k)}: {self._shown(k)} is not the same kind of period as "
                    + self._shown(0)
                )
        column = self._dates._replace(values=labels)
        places = np.array([_place_in_year(label) for label in labels])
        is_count = first.kind == "day" and not first.day
        if first.year or is_count or places.max() > _IN_A_YEAR.get(first.kind, 0):
            yield column, bool(first.year)
            return
        years = _years_in_turn(places[column.codes], self._groups(), _IN_A_YEAR[first.kind])
        pairs = combined(len(years), column.codes, years)
        rows = first_rows(pairs)
        dated = [
            (labels[k], ago)
            for k, ago in zip(column.codes[rows], years.max() - years[rows], strict=True)
        ]
        latest = max(_place_in_year(label) for label, ago in dated if not ago)
        has_come = latest / _IN_A_YEAR[first.kind] <= self._today.timetuple().tm_yday / 365
        # Which years are leap years shows in the steps between days.
        for back in range(4 if first.day else 1):
            last = self._today.year - (not has_come) - back
            values = [label._replace(year=last - int(ago)) for label, ago in dated]
            if all(x[2:] != (2, 29) or calendar.isleap(x.year or 0) for x in values):
                yield CodedColumn(column.header, pairs, values), False

    def _timeline_of(self, dated: tuple[CodedColumn, bool], spelling: str) -> SalesTimeline:
        (column, has_year), asked = dated, self._asked
        kind, is_counted = column.values[0].kind, column.values[0].year is None
        period = None if kind == "day" and not is_counted else self._period_of(column.values)
        days = self._days_of(column.values, period)
        if (asked.start or asked.end) and not has_year:
            raise FileError(f"{self._place(0)}: a window of dates needs dates that have a year")
        low, high = (
            x.toordinal() if x else end for x, end in ((asked.start, 0), (asked.end, np.inf))
        )
        inside = np.unique(days[(low <= days) & (days <= high)])
        if not inside.size:
            raise FileError(f"{self._place(0)}: no date is within the window")
        main = inside[main_stretch(inside, (bool(asked.start), bool(asked.end)))]
        if period is None:
            spacing = spacing_of(main, asked.period)
        else:
            steps = np.rint((main - main[0]) / LENGTHS[period]).astype(int)
            spacing = Spacing(period, steps, datetime.date.fromordinal(main[0]), frozenset())
        at = np.searchsorted(main, days).clip(max=len(main) - 1)
        elsewhere = np.where(np.isin(days, inside), STRAY, OUTSIDE_WINDOW)
        numbers = np.where(main[at] == days, spacing.numbers[at], elsewhere)[column.codes]
        so_far = set(numbers[self._dates.where(lambda value: says_so_far(value.cell))].tolist())
        count = int(spacing.numbers[-1]) + 1
        is_likely = (
            main[-1] - main[0] < _MOST_YEARS * LENGTHS["year"]
            and main[-1] < self._today.toordinal() + _YEARS_AHEAD * LENGTHS["year"]
            and spacing.period != "year"
        )
        return SalesTimeline(
            spelling or None,
            spacing.period,
            numbers,
            count,
            None if is_counted else spacing.first_day,
            spacing.partial | so_far,
            has_year,
            len(set(spacing.numbers.tolist())) / count * (1.0 if is_likely else _UNLIKELY),
        )

    def _period_of(self, labels: list[Label]) -> str:
        """Of labels that name periods, and not days."""
        kind, asked, most = labels[0].kind, self._asked.period, max(x.number for x in labels)
        is_unnamed = kind == "period" or any(WEEKS in found for found in self._readings)
        if kind == "period" and labels[0].year and most <= _IN_A_YEAR["month"]:
            kind = "month"
        may_be_four_weeks = is_unnamed and most == _FOUR_WEEKS and self._part != "week"
        if not asked and (kind == "period" or may_be_four_weeks):
            raise FileError(
                f"{self._place(0)}: nothing says how long the period {self._shown(0)} is; "
                "give --sales-period, such as week or four-weeks"
            )
        if asked not in (None, kind) and not (
            is_unnamed and (kind != "month" or not labels[0].year)
        ):
            raise FileError(
                f"{self._place(0)}: {self._shown(0)} is a {kind}, "
                f"so --sales-period cannot be {asked}"
            )
        return asked or kind

    def _days_of(self, labels: list[Label], period: str | None) -> np.ndarray:
        """The first of each label's, as ordinals. Periods that are only counted start on day 1."""
        if period is None:
            for k, label in enumerate(labels):
                with contextlib.suppress(ValueError):
                    datetime.date(label.year or 0, label.number, label.day)
                    continue
                raise FileError(f"{self._place(k)}: {self._shown(k)} is no day of {label.year}")
            return np.array([datetime.date(*label[1:]).toordinal() for label in labels])  # type: ignore[arg-type]
        if labels[0].year is None:
            return np.array([1 + round(x.number * LENGTHS[period]) for x in labels])
        if period in ("week", "four-weeks"):
            return _weeks_in_turn(labels, period)
        months = round(LENGTHS[period] / LENGTHS["month"])
        firsts = (datetime.date(x.year or 0, months * (x.number - 1) + 1, 1) for x in labels)
        return np.array([day.toordinal() for day in firsts])


def _place_in_year(label: Label) -> int:
    if not label.day:
        return label.number
    return datetime.date(2000, label.number, label.day).timetuple().tm_yday  # a leap year


def _years_in_turn(places: np.ndarray, groups: np.ndarray, length: int) -> np.ndarray:
    """For each record, how many new years have passed since the first period.

    Records in order show that by starting again. Others are taken to be within one year.
    """
    order = grouped(groups)
    in_turn, is_first = places[order], np.append(True, np.diff(groups[order]) != 0)
    distinct = np.unique(places)
    gaps = np.diff(distinct, append=distinct[0] + length)
    # The history starts after the year's longest gap; or if it has none, where the file does.
    origin = distinct[(gaps.argmax() + 1) % len(gaps)]
    has_gap = gaps.max() > max(1.5 * np.median(gaps), np.median(gaps) + 1)
    for sign in (1, -1):
        steps = np.where(is_first, 0, sign * np.diff(in_turn, prepend=0) % length)
        if steps.max() < length / 2:
            start = places[0] if not has_gap else origin if sign > 0 else distinct[gaps.argmax()]
            firsts = np.flatnonzero(is_first)[is_first.cumsum() - 1]
            lead = sign * (in_turn[firsts] - start) % length
            travelled = lead + steps.cumsum() - steps.cumsum()[firsts]
            years = np.empty_like(places)
            years[order] = (start + sign * travelled - in_turn) // length
            return years - years.min()
    return 1 * (places < (origin if has_gap else distinct[0]))


def _weeks_in_turn(labels: list[Label], period: str) -> np.ndarray:
    """A year has a week 0 or 53 if the file has one, whatever the calendar says."""
    usual, years = _FOUR_WEEKS if period == "four-weeks" else 52, [x.year or 0 for x in labels]
    ranges = dict.fromkeys(range(min(years), max(years) + 1), (1, usual))
    for year, label in zip(years, labels, strict=True):
        ranges[year] = min(ranges[year][0], label.number), max(ranges[year][1], label.number)
    day, length, zeros = (
        datetime.date.fromisocalendar(min(years), 1, 1).toordinal(),
        LENGTHS[period],
        {},
    )
    day -= round(length) * (1 - ranges[min(years)][0])
    for year, (first, last) in ranges.items():
        zeros[year], day = day - round(length) * first, day + round(length) * (last - first + 1)
    return np.array(
        [zeros[year] + round(length) * x.number for year, x in zip(years, labels, strict=True)]
    )


def _in_words(label: Label) -> str:
    if label.kind == "week":
        return f"week {label.number} of {label.year}"
    parts = label.day, calendar.month_name[label.number], label.year
    return " ".join(str(part) for part in parts if part)


def timeline_of(cells: list[Any], spelling: str | None, places: list[str]) -> SalesTimeline:
    """Of a few dates that have no other columns beside them."""
    column = CodedColumn.of("", list(map(Dated, cells)))
    groups, asked = np.zeros(len(cells), np.intp), SalesLayout(dates=spelling)
    return DateReader(
        column, lambda: groups, None, asked, lambda value: places[column.first_row(value)]
    ).timeline()
