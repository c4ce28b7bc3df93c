"""Put a forecast's periods in order, and see that none is missing or there twice."""

import datetime
import itertools
from typing import Any, NamedTuple

from ...errors import FileError
from ..sheets import is_blank
from .coded import text_of
from .labels import labels_of
from .layout import LENGTHS
from .timeline import timeline_of

#: After any of these, periods with no year may start again at 1.
_LAST_OF_YEAR = {"month": (12,), "week": (52, 53), "quarter": (4,), "day": (365, 366)}
#: A date from this day of its month on ends that month.
_LATE = 25
#: A whole number of up to so many digits counts periods. A longer one is a year or a date.
_MOST_DIGITS = 3


class Entry(NamedTuple):
    cell: Any
    place: str  # for an error


class Ordered(NamedTuple):
    order: list[int]  # the places of the entries
    days: float | None  # of each period
    first_day: datetime.date | None


def in_order(entries: list[Entry], header: str, date_order: str | None) -> Ordered:
    """`header` has the words above them, which say what plain numbers count."""
    for cell, place in entries:
        if is_blank(cell):
            raise FileError(f"{place} is empty")
    texts = [text_of(x.cell).lower().removeprefix("period").lstrip("p ") for x in entries]
    if all(text.isdecimal() for text in texts) and min(map(len, texts)) <= _MOST_DIGITS:
        kind = next((word for word in header.split() if word.rstrip("s") in LENGTHS), "")
        return _counted(entries, list(map(int, texts)), kind.rstrip("s"))
    cells = [entry.cell for entry in entries]
    periods = timeline_of(cells, date_order, [entry.place for entry in entries])
    labels = [(found := labels_of(cell)).get(periods.spelling or "") or found[""] for cell in cells]
    if not (labels[0].year or labels[0].day):
        return _counted(entries, [label.number for label in labels], periods.period)
    numbers = periods.numbers.tolist()
    for k in (k for k, number in enumerate(numbers) if number < 0):
        raise FileError(f"{entries[k].place}: {text_of(cells[k])!r} is far from all other dates")
    order = sorted(range(len(cells)), key=numbers.__getitem__)
    steps = [numbers[b] - numbers[a] for a, b in itertools.pairwise(order)]
    # Dates may be evenly two or four weeks apart, but a month that is skipped is missing.
    is_even = periods.period in ("day", "week") and len(steps) > 1 and len(set(steps)) == 1
    stride = max(steps[0], 1) if is_even else 1
    for (a, b), step in zip(itertools.pairwise(order), steps, strict=True):
        if step != stride:
            raise _out_of_step(entries[a], entries[b], step == 0, periods.period)
    for k in (k for k in order if numbers[k] in periods.partial):
        raise FileError(f"{entries[k].place}: {cells[k]!r} is only part of a {periods.period}")
    first, label = periods.first_day if periods.has_year else None, labels[order[0]]
    if first and periods.period in ("month", "quarter") and label.day:
        # A date that is not late in its month is the start of a period that runs from it.
        first = first.replace(day=label.day) if label.day < _LATE else first
    elif first and {"ending", "end"} & {*header.split()}:
        first -= datetime.timedelta(round(stride * LENGTHS[periods.period]) - 1)
    return Ordered(order, stride * LENGTHS[periods.period], first)


def _counted(entries: list[Entry], numbers: list[int], kind: str) -> Ordered:
    """With no year, the file's own order says which comes first."""
    for (first, a), (then, b) in itertools.pairwise(zip(entries, numbers, strict=True)):
        if b != a + 1 and not (b == 1 and a in _LAST_OF_YEAR.get(kind, ())):
            raise _out_of_step(first, then, a == b, kind or "period")
    return Ordered(list(range(len(entries))), LENGTHS.get(kind), None)


def _out_of_step(first: Entry, then: Entry, is_same: bool, kind: str) -> FileError:
    shown, before = (repr(text_of(entry.cell)) for entry in (then, first))
    if is_same:
        return FileError(f"{then.place}: {shown} is the same {kind} as {before}; give each once")
    return FileError(
        f"{then.place}: {shown} is not the {kind} after {before}; "
        f"give every {kind} in turn, with 0 for no demand"
    )
