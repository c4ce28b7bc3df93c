"""Read dates and the labels of periods, and number the periods that they fall in."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import FileError
from ...units import DAYS

LENGTHS = {**DAYS, "quarter": DAYS["year"] / 4}
ORDERS = "day-first", "month-first"

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            *("january jan januar", "february feb februar", "march mar märz mär mrz", "april apr"),
            *("may mai", "june jun juni", "july jul juli", "august aug", "september sep sept"),
            *("october oct oktober okt", "november nov", "december dec dezember dez"),
        ),
        start=1,
    )
    for name in names.split()
}
_TIME = re.compile(r"(?:t|,? +)(\d{1,2}):(\d\d)\S*( ?pm)?.*")
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|w/[ce]|"
    r"week (?:of|ending|starting|commencing)|sales|sold|qty|units|sum of)\b|"
    r"(?<=\d)(?:st|nd|rd|th)\b"
)
#: A label that says that its period is not over.
_SO_FAR = re.compile(r"\b(?:mtd|wtd|to date|partial|so far)\b|\*")
_WEEK = "w|wk|week|kw|cw"
#: A spreadsheet's number for a day from 1982 to 2064, and the day from which it counts.
_SERIALS, _EPOCH = range(30_000, 60_000), datetime.date(1899, 12, 30)
#: Weekly or monthly dates are told from daily ones by at least this many.
_FEWEST_DATES = 3


class Label(NamedTuple):
    """A day, or the first day of a longer period. One with no year has only its `number`."""

    kind: str
    day: datetime.date | None
    number: int = 0
    #: The day if the month comes first, where either may. One of the two may be None.
    other_day: datetime.date | None = None
    has_two_orders: bool = False


def _date(year: int, month: int, day: int) -> datetime.date | None:
    year += 2000 * (year < 70) + 1900 * (70 <= year < 100)
    with contextlib.suppress(ValueError, OverflowError):
        return datetime.date(year, month, day) if 1900 < year < 2200 else None
    return None


def without_time(cell: Any) -> tuple[Any, float | None]:
    """The cell's date, and its hour if it has one."""
    if isinstance(cell, datetime.datetime):
        return cell.date(), cell.hour + cell.minute / 60 or None
    if isinstance(cell, float) and cell % 1 and int(cell) in _SERIALS:
        return int(cell), 24 * (cell % 1)
    if isinstance(cell, str) and ":" in cell and (time := _TIME.search(cell.lower())):
        hour = int(time[1]) + 12 * (bool(time[3]) and time[1] != "12") + int(time[2]) / 60
        return cell[: time.start()], hour or None
    return cell, None


def read_label(cell: Any) -> Label | None:
    cell = without_time(cell)[0]
    if isinstance(cell, datetime.date):
        return Label("day", cell)
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = unicodedata.normalize("NFKC", str(cell)[:60]).lower()
    parts = re.findall(
        r"\d+|[^\W\d_]+", re.sub("[年月日]", " ", _FILLER.sub("", _SO_FAR.sub("", text)))
    )
    numbers = [int(part) for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if len(words) > 1 or len(numbers) > 3:
        return None
    has_year_first = bool(parts) and parts[0].isdecimal() and len(parts[0]) == 4
    label = _named(words[0], numbers, has_year_first) if words else _numbered(parts, numbers)
    return label if label and (label.day or label.other_day or label.number) else None


def _named(word: str, numbers: list[int], has_year_first: bool) -> Label | None:
    numbers = numbers[::-1] if has_year_first else numbers  # so that the year is last
    if month := _MONTHS.get(word):
        if len(numbers) == 2:
            return Label("day", _date(numbers[1], month, numbers[0]))
        return (
            Label("month", _date(numbers[0], month, 1)) if numbers else Label("month", None, month)
        )
    kind = "week" if re.fullmatch(_WEEK, word) else {"q": "quarter", "m": "month"}.get(word, word)
    if kind not in ("day", "week", "month", "quarter") or len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1:
        return Label(kind, None, numbers[0])
    number, year = numbers
    if kind == "week" and (new_year := _date(year, 1, 4)) and 0 < number < 54:  # ISO 8601
        return Label(kind, new_year + datetime.timedelta(7 * (number - 1) - new_year.weekday()))
    months = {"month": number, "quarter": 3 * number - 2}
    return Label(kind, _date(year, months[kind], 1)) if kind in months else None


def _numbered(parts: list[str], numbers: list[int]) -> Label | None:
    sizes = list(map(len, parts))
    if sizes == [8]:
        return Label("day", _date(numbers[0] // 10000, numbers[0] // 100 % 100, numbers[0] % 100))
    if sizes == [5] and numbers[0] in _SERIALS:
        return Label("day", _EPOCH + datetime.timedelta(numbers[0]))
    if len(sizes) == 2 and 4 in sizes:
        return Label("month", _date(max(numbers), min(numbers), 1))
    if len(sizes) == 3 and sizes[0] == 4:
        return Label("day", _date(*numbers))
    if len(sizes) == 3:
        first, second, year = numbers
        return Label("day", _date(year, second, first), 0, _date(year, first, second), True)
    return None


class Periods(NamedTuple):
    kind: str  # a key of LENGTHS
    numbers: dict[Any, int]  # each cell's period, from 0
    #: Those at an end that are known not to be whole.
    partial: set[int]
    days: Mapping[Any, datetime.date] = {}  # each cell's, if it has a year


def _in_one_order(labels: dict[Any, Label], order: str | None, place: Callable[[Any], str]) -> None:
    """Dates such as 03/04/2025 are settled by the others, such as 25/04/2025."""
    either = {cell: label for cell, label in labels.items() if label.has_two_orders}
    against = {
        name: next((cell for cell, label in either.items() if label[k] is None), None)
        for name, k in zip(ORDERS, (1, 3), strict=True)
    }
    possible = [name for name in ([order] if order else ORDERS) if against[name] is None]
    if not possible:
        cell, other = (against[name] for name in (order or ORDERS[0], ORDERS[1]))
        also = f", and {other!r} is not month-first" * (not order)
        raise FileError(f"{place(cell)}: {cell!r} is not {order or ORDERS[0]}{also}")
    unclear = next((cell for cell, x in either.items() if x.day != x.other_day), None)
    if len(possible) > 1 and unclear is not None:
        day, other_day = (f"{either[unclear][k]:%d %B}".lstrip("0") for k in (1, 3))
        raise FileError(
            f"{place(unclear)}: the date {unclear!r} is ambiguous: {day} with --dates day-first, "
            f"{other_day} with --dates month-first"
        )
    for cell, label in either.items():
        labels[cell] = Label("day", label.day if possible[0] == ORDERS[0] else label.other_day)


def _spacing(days: list[datetime.date]) -> tuple[str, Callable[[datetime.date], Any]]:
    """The period that sorted dates stand for, and where a date is within one."""

    def in_month(day: datetime.date) -> int:
        return 0 if (day + datetime.timedelta(1)).day == 1 else day.day

    # An export may start or end on any day, so its first and last dates may be out of step.
    inner = days[1:-1] if len(days) >= _FEWEST_DATES + 2 else days
    steps = np.diff([day.toordinal() for day in inner])
    for kind, place in (("week", datetime.date.weekday), ("month", in_month)):
        if len(inner) >= _FEWEST_DATES and len(set(map(place, inner))) == 1:
            is_quarterly = kind == "month" and steps.min() > 2 * LENGTHS["month"] + 2
            return "quarter" if is_quarterly else kind, place
    return "day", lambda day: 0


def number_periods(
    cells: Collection[Any], order: str | None, place: Callable[[Any], str]
) -> Periods:
    """`cells` are distinct, and in the file's order. `place` says where one is, for an error."""
    labels = {}
    for cell in cells:
        if (label := read_label(cell)) is None:
            raise FileError(
                f"{place(cell)}: {cell!r} is no date or period; write it like 2025-03-31, "
                "31/03/2025, Mar 2025 or 2025-W14"
            )
        labels[cell] = label
    _in_one_order(labels, order, place)
    first = next(iter(labels))
    for cell, label in labels.items():
        if (label.kind, not label.day) != (labels[first].kind, not labels[first].day):
            raise FileError(f"{place(cell)}: {cell!r} is not the same kind of period as {first!r}")

    kind, days = labels[first].kind, sorted({x.day for x in labels.values() if x.day})
    partial = {cell for cell in cells if _SO_FAR.search(str(cell).lower())}
    if not days:
        numbers = {cell: label.number for cell, label in labels.items()}
    else:
        odd: list[datetime.date] = []
        if kind == "day":
            kind, place_in_period = _spacing(days)
            usual = place_in_period(days[len(days) // 2])
            odd = [day for day in (days[0], days[-1]) if place_in_period(day) != usual]
        by_day = {day: _number(kind, day, days[len(days) // 2]) for day in days}
        by_day |= {
            day: by_day[days[1]] - 1 if day == days[0] else by_day[days[-2]] + 1 for day in odd
        }
        numbers = {cell: by_day[label.day] for cell, label in labels.items() if label.day}
        partial |= {cell for cell, label in labels.items() if label.day in odd}
    start = min(numbers.values())
    numbers = {cell: number - start for cell, number in numbers.items()}
    dated = {cell: label.day for cell, label in labels.items() if label.day}
    return Periods(kind, numbers, {numbers[cell] for cell in partial}, dated)


def _number(kind: str, day: datetime.date, some_day: datetime.date) -> int:
    if kind in ("day", "week"):
        return (day - some_day).days // int(LENGTHS[kind])
    return (12 * (day.year - some_day.year) + day.month - some_day.month) // (
        1 if kind == "month" else 3
    )
