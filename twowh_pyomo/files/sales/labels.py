"""Every date or period that one cell can stand for, by how it may be spelt."""

import datetime
import re
import unicodedata
from typing import Any, NamedTuple

from .layout import DAY_FIRST, MONTH_FIRST, MONTHS, WEEKS, YEAR_FIRST

#: Stands for all spellings, where a cell has one meaning.
ANY = ""
#: In English, German, French, Spanish, Italian, Portuguese and Dutch, without their accents.
MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre setiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # either of two
}
_KINDS = {
    **dict.fromkeys(("w", "wk", "week", "kw", "cw", "woche", "semaine", "semana"), "week"),
    **{"q": "quarter", "qtr": "quarter", "quarter": "quarter", "m": "month", "month": "month"},
    **{"d": "day", "day": "day", "p": "period", "period": "period"},
}
_TIME = re.compile(r"(?:(?<=\d)[Tt]|,?(?: at)? +)(\d{1,2}:\d\d)")
#: A spreadsheet's number for a moment, as text, or one such as 20250331101500.
_DAY_AND_TIME = re.compile(r"(4\d{4})[.,]\d+|(20\d{6})[0-2]\d[0-5]\d[0-5]\d")
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|w/[ce]|w[ce]|"
    r"(?:week|wk) (?:of|ending|starting|commencing|beginning)|sales|sold|qty|units|sum of|"
    r"de|of|fy)\b|(?<=\d)(?:st|nd|rd|th|er)\b|\bfy(?=\d)|[年月日]"
)
#: A label that says that its period is not over.
_SO_FAR = re.compile(r"\b(?:mtd|wtd|to date|partial|so far)\b|\*")
#: A spreadsheet's number for a day from 1982 to 2064, and the day from which it counts.
_SERIALS, _EPOCH = range(30_000, 60_000), datetime.date(1899, 12, 30)
#: Seconds since 1970, from 2001 to 2033.
_UNIX_TIMES = range(10**9, 2 * 10**9)
_LEAP_YEAR = 2000


class Label(NamedTuple):
    """A day, or a longer period. With no year and no day, its number may be just a count."""

    kind: str  # a key of LENGTHS, or "period" if the label does not say
    year: int | None
    number: int  # for a day, that of its month
    day: int = 0


Readings = dict[str, Label]


def says_so_far(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_SO_FAR.search(cell.lower()))


def without_time(cell: Any) -> tuple[Any, bool]:
    """The cell's day, and whether it has a time besides midnight."""
    if isinstance(cell, datetime.datetime):
        return cell.date(), cell.time() != datetime.time()
    if isinstance(cell, float) and cell % 1 and int(cell) in _SERIALS:
        return int(cell), True
    if isinstance(cell, str) and (number := _DAY_AND_TIME.fullmatch(cell)):
        return number[1] or number[2], bool(cell[number.end(number.lastindex or 0) :].strip(".,0"))
    if isinstance(cell, str) and (time := _TIME.search(cell)):
        return cell[: time.start()], bool(time[1].lstrip("0:"))
    return cell, False


def full_year(year: int) -> int:
    return year + 2000 * (year < 70) + 1900 * (70 <= year < 100)


def _day(year: int | None, month: int, day: int) -> Label | None:
    try:
        datetime.date(_LEAP_YEAR if year is None else full_year(year), month, day)
    except (ValueError, OverflowError):
        return None
    return Label("day", year if year is None else full_year(year), month, day)


def _period(kind: str, year: int, number: int) -> Label | None:
    first, last = {"week": (0, 53), "month": (1, 12), "quarter": (1, 4)}.get(kind, (1, 13))
    is_valid = first <= number <= last and 1900 < full_year(year) < 2200
    return Label(kind, full_year(year), number) if is_valid else None


def of_date(date: datetime.date) -> Label:
    return Label("day", date.year, date.month, date.day)


def labels_of(cell: Any, part: str | None = None) -> Readings:
    """`part` is what its header says that a plain number counts, such as weeks."""
    cell = without_time(cell)[0]
    if isinstance(cell, datetime.date):
        return {ANY: of_date(cell)}
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = unicodedata.normalize("NFKC", str(cell)[:60]).lower()
    # Of a week's first and last day, the first.
    text = re.split(r" (?:-|–|to) (?=.*\d)", _FILLER.sub(" ", _SO_FAR.sub("", text)))[0].strip()
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    numbers = [x for x in parts if x.isdecimal()]
    words = [x for x in parts if not x.isdecimal()]
    if len(words) > 1 or len(numbers) > 3:
        return {}
    if words:
        found = _with_word(words[0], numbers, is_word_first=parts[0] == words[0])
    elif len(numbers) == 1:
        found = _of_digits(numbers[0], part) if text == numbers[0] else {}
    elif re.fullmatch(r"[-+(]?\d+[.,]\d+\)?", text) and 4 not in map(len, numbers):
        found = {}  # a number with decimals
    else:
        found = _of_numbers(numbers) if numbers else {}
    return {spelling: label for spelling, label in found.items() if label}


def _with_word(word: str, texts: list[str], is_word_first: bool) -> dict[str, Label | None]:
    numbers, sizes = list(map(int, texts)), list(map(len, texts))
    if month := _MONTHS.get(word):
        return _with_month(month, numbers, sizes, is_word_first)
    if (kind := _KINDS.get(word)) is None or len(numbers) not in (1, 2):
        return {}
    if len(numbers) == 1:
        return {ANY: Label(kind, None, numbers[0])}
    has_year_first = sizes[0] == 4 or (not is_word_first and sizes[0] == 2 and sizes[1] != 4)
    year, number = numbers if has_year_first else numbers[::-1]
    return {} if kind == "day" else {ANY: _period(kind, year, number)}


def _with_month(
    month: int, numbers: list[int], sizes: list[int], is_word_first: bool
) -> dict[str, Label | None]:
    if not numbers:
        return {ANY: Label("month", None, month)}
    if sizes == [4]:
        return {ANY: _period("month", numbers[0], month)}
    if len(numbers) == 1:
        day, of_year = _day(None, month, numbers[0]), _period("month", numbers[0], month)
        return {DAY_FIRST: day, MONTH_FIRST: day, MONTHS: of_year if sizes == [2] else None}
    if len(numbers) == 3:
        return {}
    year_last, year_first = _day(numbers[1], month, numbers[0]), _day(numbers[0], month, numbers[1])
    if sizes[0] == 4 or sizes[1] == 4 or is_word_first:
        return {ANY: year_first if sizes[0] == 4 else year_last}
    return {DAY_FIRST: year_last, MONTH_FIRST: year_last, YEAR_FIRST: year_first}


def _of_digits(text: str, part: str | None) -> dict[str, Label | None]:
    """Digits with nothing between them."""
    number = int(text)
    if len(text) == 8:
        is_year_first = 1900 < number // 10**4 < 2200 and int(text[4:6]) <= 12
        if is_year_first or 1900 < int(text[4:]) < 2200:
            return _of_numbers(
                [text[:4], text[4:6], text[6:]]
                if is_year_first
                else [text[:2], text[2:4], text[4:]]
            )
    if len(text) == 6:
        of_year = _of_numbers([text[:4], text[4:]])
        return of_year if any(of_year.values()) else _of_numbers(re.findall("..", text))
    if len(text) == 5 and number in _SERIALS:
        return {ANY: of_date(_EPOCH + datetime.timedelta(number))}
    if (seconds := number // 1000 if len(text) == 13 else number) in _UNIX_TIMES:
        return {ANY: of_date(datetime.datetime.fromtimestamp(seconds, datetime.UTC))}
    if part == "year":
        return {ANY: Label("year", number, 1) if 1900 < number < 2200 else None}
    return {ANY: Label(part, None, number)} if part and len(text) <= 4 else {}


def _of_numbers(texts: list[str]) -> dict[str, Label | None]:
    numbers, sizes = list(map(int, texts)), list(map(len, texts))
    if max(sizes) > 4 or 3 in sizes or sizes.count(4) > 1:
        return {}
    if len(numbers) == 2 and 4 in sizes:
        year, number = numbers if sizes[0] == 4 else numbers[::-1]
        return {MONTHS: _period("month", year, number), WEEKS: _period("week", year, number)}
    if len(numbers) == 2:
        a, b = numbers
        of_year = _period("month", b, a) or _period("month", a, b) if sizes[1] == 2 else None
        return {DAY_FIRST: _day(None, b, a), MONTH_FIRST: _day(None, a, b), MONTHS: of_year}
    a, b, c = numbers
    if sizes[0] == 4:
        return {ANY: _day(a, b, c)}
    year_first = _day(a, b, c) if sizes == [2, 2, 2] else None
    return {DAY_FIRST: _day(c, b, a), MONTH_FIRST: _day(c, a, b), YEAR_FIRST: year_first}
