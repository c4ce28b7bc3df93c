"""How a sales export is read, as one value; and what reading it has come to."""

import datetime
import re
from dataclasses import dataclass, field, fields
from typing import Any

from ...errors import ParameterError
from ...names import refuse
from ...units import DAYS

ROW_A_SALE, ROW_A_UNIT, PRODUCTS_ACROSS, PERIODS_ACROSS = SHAPES = (
    *("row-a-sale", "row-a-unit"),
    *("products-across", "periods-across"),
)
#: How dates can be spelt. The last two are for such as Jan 25 and 2025-01.
DAY_FIRST, MONTH_FIRST, YEAR_FIRST, MONTHS, WEEKS = SPELLINGS = (
    *("day-first", "month-first", "year-first"),
    *("months", "weeks"),
)
#: The days of each period, the shortest first.
LENGTHS = {
    "day": 1.0,
    "week": 7.0,
    "fortnight": 14.0,
    "half-month": DAYS["month"] / 2,
    "four-weeks": 28.0,
    "month": DAYS["month"],
    "quarter": DAYS["year"] / 4,
    "year": DAYS["year"],
}
REPEATS = "keep", "drop"
_CHOICES = {"shape": SHAPES, "dates": SPELLINGS, "period": tuple(LENGTHS), "repeats": REPEATS}


@dataclass(frozen=True, kw_only=True)
class SalesLayout:
    """How a sales export is read. What is None, or empty, is found from the file.

    docs/sales.md describes each field.
    """

    shape: str | None = None
    date: tuple[str, ...] = ()
    key: tuple[str, ...] = ()
    quantity: str | None = None
    returns: str | None = None
    dates: str | None = None
    period: str | None = None
    where: tuple[str, ...] = ()
    start: datetime.date | None = None
    end: datetime.date | None = None
    repeats: str | None = None
    exact_codes: bool = False

    def __post_init__(self) -> None:
        tidy = {name: _texts(name, getattr(self, name)) for name in ("date", "key", "where")}
        tidy |= {name: _day(name, getattr(self, name)) for name in ("start", "end")}
        vars(self).update(tidy)
        problems = [
            f"{name} must be one of {', '.join(choices)}, not {value!r:.60}"
            for name, choices in _CHOICES.items()
            if (value := getattr(self, name)) is not None and value not in choices
        ]
        problems += [
            f"{name} must be a column's header, not {value!r:.60}"
            for name in ("quantity", "returns")
            if not isinstance(value := getattr(self, name), str | None)
        ]
        if self.start and self.end and self.start > self.end:
            problems.append(f"the window starts on {self.start}, after its end, {self.end}")
        refuse(problems)

    def __str__(self) -> str:
        given = ((x.name, getattr(self, x.name)) for x in fields(self))
        shown = ((k, ", ".join(x) if isinstance(x, tuple) else x) for k, x in given if x)
        return "; ".join(f"{name}: {value}" for name, value in shown)


def _texts(name: str, given: Any) -> Any:
    """One text stands for a list of it. `where` may also map each column to its values."""
    if name == "where" and isinstance(given, dict):
        lists = {k: x if isinstance(x, list | tuple | set) else [x] for k, x in given.items()}
        return tuple(f"{header}={value}" for header, values in lists.items() for value in values)
    texts = () if given is None else (given,) if isinstance(given, str) else given
    if not (isinstance(texts, list | tuple) and all(isinstance(x, str) for x in texts)):
        raise ParameterError(f"{name} must be a text or a list of texts, not {given!r:.60}")
    return tuple(texts)


def _day(name: str, given: Any) -> Any:
    if given is None:
        return None
    try:
        if isinstance(given, datetime.date | str) and re.match(r"\s*\d{4}-\d\d-\d\d", str(given)):
            return datetime.datetime.fromisoformat(str(given).strip()).date()
    except ValueError:
        pass
    raise ParameterError(
        f"the window's {name} must be a date such as 2025-03-31, not {given!r:.60}"
    )


def in_periods(count: int, period: str) -> str:
    name = "four-week period" if period == "four-weeks" else period
    return f"{count:,} {name}{'s' * (count != 1)}"


@dataclass
class Remarks:
    """What there is to say of a reading."""

    #: How many rows are left out, by reason.
    left_out: dict[str, int] = field(default_factory=dict)
    #: What may make the answer wrong, or has been guessed.
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: How many records are marked as not known, or as out of stock.
    unknown: int = 0
    #: Whether a stretch with no sales has been warned of.
    has_gap: bool = False
    #: The headers of columns of places whose sales are added together.
    added_places: list[str] = field(default_factory=list)

    def leave_out(self, count: Any, reason: str) -> None:
        if count:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(count)


def some_of(values: Any, most: int = 5) -> str:
    values = list(values)
    more = f" and {len(values) - most:,} more" * (len(values) > most)
    return ", ".join(f"{value!r:.60}" for value in values[:most]) + more
