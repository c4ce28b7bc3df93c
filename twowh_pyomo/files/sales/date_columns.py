"""Find the column of an export's dates, or the several that make one up."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..sheets import is_blank
from ..units.quantities import is_number
from .coded import CodedColumn, CodedTable, coded_cells, combined, filled_down, first_rows, text_of
from .headers import Hint, date_part, header_words, hint_of, is_of_dates
from .labels import MONTH_NAMES, labels_of, without_time
from .layout import LENGTHS, Remarks
from .timeline import Dated

#: A column holds dates if this share of its cells are. The rest may be totals, or faults.
_MOSTLY = 0.5
#: Dates that are seldom the sale's.
_OTHER_DATES = re.compile(
    r".*\b(expiry|expires?|expiration|best before|birth|cancell?ed|refunded|updated|modified|"
    r"due|paid|fulfilled)\b.*"
)
#: Weeks that go no higher than this are counted within their month.
_MOST_WEEKS_IN_MONTH = 6


class DateColumns(NamedTuple):
    main: int | None  # None if the periods are in the headers
    month: int | None = None  # of a day's number
    year: int | None = None

    @property
    def positions(self) -> list[int]:
        return [k for k in (self.year, self.month, self.main) if k is not None]


def _labels_in(column: CodedColumn) -> list[Any]:
    """One meaning of each of some cells that have any."""
    cells, part = column.sample(), date_part(column.header)
    found = {cell: next(iter(labels_of(cell, part).values()), None) for cell in set(cells)}
    labels = [found[cell] for cell in cells if found[cell]]
    return labels if len(labels) >= _MOSTLY * len(cells) else []


def _fineness(labels: list[Any]) -> tuple[float, bool]:
    """The lower the better: a short period, and then one with its year."""
    days = LENGTHS.get(labels[0].kind, LENGTHS["month"])
    is_day_number = labels[0].kind == "day" and not labels[0].day
    return days, is_day_number or not labels[0].year


def year_column(table: CodedTable, among: list[int]) -> int | None:
    return next((k for k in among if date_part(table.columns[k].header) == "year"), None)


def find_date_columns(table: CodedTable, among: list[int], remarks: Remarks) -> DateColumns:
    """`among` are the columns that may be used. Its `main` is None if none holds dates."""
    columns, labels = table.columns, {}
    for k in among:
        is_headed = is_of_dates(columns[k].header)
        is_other = hint_of(columns[k].header) in (Hint.CODE, Hint.NAME, Hint.NUMBER)
        if is_headed or not (is_other or columns[k].share(_is_plain_number) > _MOSTLY):
            labels[k] = _labels_in(columns[k])
    found = [k for k in labels if labels[k]]
    for is_likely in (
        lambda k: len(columns[k].values) > 1,  # or it is the date of the export
        lambda k: not _OTHER_DATES.fullmatch(header_words(columns[k].header)),
        lambda k: is_of_dates(columns[k].header),
    ):
        found = list(filter(is_likely, found)) or found
    months = [k for k in labels if labels[k] and labels[k][0].kind == "month"]
    for k in (k for k in found[:] if months and labels[k][0][:2] == ("week", None)):
        if max(label.number for label in labels[k]) <= _MOST_WEEKS_IN_MONTH and len(found) > 1:
            found.remove(k)
    if not found:
        return DateColumns(None, year=year_column(table, among))
    finest = min(_fineness(labels[k]) for k in found)
    found = [k for k in found if _fineness(labels[k]) == finest]
    main = _only_one(table, found, remarks)
    is_day_number = labels[main][0].kind == "day" and not labels[main][0].day
    month = months[0] if is_day_number and months else None
    needs_year = not all(label.year for label in labels[main]) or labels[main][0].kind == "day"
    year = year_column(table, [k for k in among if k != main]) if needs_year else None
    has_year = all(x.year for cell in columns[main].sample()[:20] for x in labels_of(cell).values())
    is_dated = has_year and any(labels_of(cell) for cell in columns[main].sample()[:20])
    return DateColumns(main, month, None if is_dated else year)


def _is_plain_number(cell: Any) -> bool:
    return is_number(cell) and not re.search(r"\d[-/ ]\D*\d|\..*\.|[a-z]{3}", str(cell).lower())


def _only_one(table: CodedTable, found: list[int], remarks: Remarks) -> int:
    """Several will do if they group the rows alike, as a week's first and last day do."""
    if len(found) == 1:
        return found[0]
    days = {k: days_of(table.columns[k])[0] for k in found}
    finest = max(found, key=lambda k: len(days[k].values))
    if all(days[k].follows(days[finest].codes) for k in found):
        return finest
    headers = [table.columns[k].header for k in found]
    surest = [k for k in found if hint_of(table.columns[k].header) is Hint.DATE]
    if len(surest) != 1:
        raise no_date(table, headers)
    others = ", ".join(repr(table.columns[k].header) for k in found if k != surest[0])
    remarks.notes.append(
        f"the dates are those of {table.columns[surest[0]].header!r}, not {others}"
    )
    return surest[0]


def no_date(table: CodedTable, headers: list[str]) -> Exception:
    cause = " or ".join(map(repr, headers)) or "none of its columns"
    return table.error(f'the date could be {cause}; name it with --sales-column "HEADER=date"')


def days_of(column: CodedColumn) -> tuple[CodedColumn, bool]:
    """Without the times of day, and whether it had any."""
    # Each row may have a moment of its own, but it shares its hour with many.
    cells = [x.partition(":")[0] if type(x) is str else x for x in column.values]
    hours = coded_cells(np.array(cells, object))[0]
    split = [without_time(column.values[k]) for k in first_rows(hours).tolist()]
    days = CodedColumn.of(column.header, [day for day, _ in split])
    return days._replace(codes=days.codes[hours][column.codes]), any(x for _, x in split)


def dated(cells: CodedColumn, months: CodedColumn | None, years: CodedColumn | None) -> CodedColumn:
    """A `Dated` for each row."""
    parts = [x for x in (cells, months, years) if x is not None]
    codes = combined(len(cells.codes), *(x.codes for x in parts))
    values = []
    for row in first_rows(codes).tolist():
        cell, month, year = (x and x.values[x.codes[row]] for x in (cells, months, years))
        if months and (label := next(iter(labels_of(month, "month").values()), None)):
            name = MONTH_NAMES[(label.number - 1) % 12].split()[0]
            cell = f"{text_of(cell)} {name} {label.year or ''}"
        digits = None if is_blank(year) else re.search(r"(?<!\d)(\d{4}|\d\d)(?!\d)", text_of(year))
        values.append(Dated(cell, digits and int(digits[0])))
    return CodedColumn(cells.header, codes, values)


def year_above(table: CodedTable, periods: list[int], rows: int) -> CodedColumn | None:
    """For each record, from a row over the header that has each year above its first period."""
    cells = [text_of(cell) for cell in table.sheet.above[-1][1]] if table.sheet.above else []
    cells = [cells[k] if k < len(cells) else "" for k in periods]
    if not (cells[0] and all(re.fullmatch(r"((19|20)\d\d)?", cell) for cell in cells)):
        return None
    years = filled_down(CodedColumn.of("", cells))
    return years._replace(codes=years.codes.repeat(rows))
