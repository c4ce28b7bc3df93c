"""Put a forecast's periods in order, and see that none is missing or there twice."""

import datetime
import itertools
from typing import Any, NamedTuple

from ...errors import FileError
from ..sheets import is_blank
from .periods import LENGTHS, number_periods, read_label, without_time
from .reader import code_of

#: After any of these, periods with no year may start again at 1.
_LAST_OF_YEAR = {"month": (12,), "week": (52, 53), "quarter": (4,), "day": (365, 366)}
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
    texts = [code_of(x.cell).lower().removeprefix("period").lstrip("p ") for x in entries]
    if all(text.isdecimal() for text in texts) and min(map(len, texts)) <= _MOST_DIGITS:
        kind = next((word for word in header.split() if word.rstrip("s") in LENGTHS), "")
        return _counted(entries, list(map(int, texts)), kind.rstrip("s"))
    cells = [without_time(entry.cell)[0] for entry in entries]
    places = {cell: entry.place for cell, entry in zip(cells, entries, strict=True)}
    periods = number_periods(places, date_order, places.__getitem__)
    labels = [label for cell in cells if (label := read_label(cell))]
    if not (labels[0].day or labels[0].other_day):
        return _counted(entries, [label.number for label in labels], periods.kind)
    numbers = [periods.numbers[cell] for cell in cells]
    order = sorted(range(len(cells)), key=numbers.__getitem__)
    steps = [numbers[b] - numbers[a] for a, b in itertools.pairwise(order)]
    # Dates may be evenly two or four weeks apart, but a month that is skipped is missing.
    is_even = periods.kind in ("day", "week") and len(steps) > 1 and len(set(steps)) == 1
    stride = max(steps[0], 1) if is_even else 1
    for (a, b), step in zip(itertools.pairwise(order), steps, strict=True):
        if step != stride:
            raise _out_of_step(entries[a], entries[b], step == 0, periods.kind)
    for k in (k for k in order if numbers[k] in periods.partial):
        raise FileError(f"{entries[k].place}: {cells[k]!r} is only part of a {periods.kind}")
    first = periods.days[cells[order[0]]]
    if periods.kind in ("month", "quarter") and (first + datetime.timedelta(1)).day == 1:
        months = 12 * first.year + first.month - (1 if periods.kind == "month" else 3)
        first = datetime.date(months // 12, months % 12 + 1, 1)  # the dates are the periods' ends
    elif "ending" in header.split() or "end" in header.split():
        first -= datetime.timedelta(round(stride * LENGTHS[periods.kind]) - 1)
    return Ordered(order, stride * LENGTHS[periods.kind], first)


def _counted(entries: list[Entry], numbers: list[int], kind: str) -> Ordered:
    """With no year, the file's own order says which comes first."""
    for (first, a), (then, b) in itertools.pairwise(zip(entries, numbers, strict=True)):
        if b != a + 1 and not (b == 1 and a in _LAST_OF_YEAR.get(kind, ())):
            raise _out_of_step(first, then, a == b, kind or "period")
    return Ordered(list(range(len(entries))), LENGTHS.get(kind), None)


def _out_of_step(first: Entry, then: Entry, is_same: bool, kind: str) -> FileError:
    shown, before = (repr(code_of(entry.cell)) for entry in (then, first))
    if is_same:
        return FileError(f"{then.place}: {shown} is the same {kind} as {before}; give each once")
    return FileError(
        f"{then.place}: {shown} is not the {kind} after {before}; "
        f"give every {kind} in turn, with 0 for no demand"
    )
