"""Read a forecast: the demand of one product in each of some equal periods, with none missing."""

import datetime
import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import FileError, ParameterError
from ...names import refuse
from ..sheets import Sheet, is_blank, row_list
from ..table.columns import Column
from ..table.header_fields import ColumnField
from ..table.header_rows import NoHeader
from ..table.reader import FileOptions, by_column, read_sheet
from ..table.totals import is_total_label
from ..units.numerals import settle_mark
from ..units.parsing import Unit, read_header_unit
from ..units.quantities import digits_of, is_number
from .amounts import unit_of_goods
from .coded import text_of
from .codes import loosely
from .forecast_periods import Entry, in_order
from .headers import SalesHeaders, header_words, is_code_header
from .labels import labels_of
from .layout import LENGTHS

#: Patterns for the header of the quantities, the surest first.
_QUANTITY = (
    r"(?!.*\b(price|cost|value|revenue|error)\b).*\b(forecast|fcst|prognose|prévision)\b.*",
    r".*\b(demand|bedarf)\b.*",
    r"(?!.*\b(price|cost|value|returns?)\b).*\b(qty|quantity|units|cases|volume|sales|menge)\b.*",
)
#: The same for the periods. The word itself is the period's length, if LENGTHS has it.
_PERIOD = r".*\b(date|datum|day|week|month|quarter|period|monat|woche|mois)s?\b.*"


class ForecastOptions(NamedTuple):
    file: FileOptions
    column: str | None = None  # the header of the quantities
    code: str | None = None  # the product, if there are several
    date_order: str | None = None


class ForecastFile(NamedTuple):
    totals: list[float]
    days: float | None  # of each period, if the file says
    first_day: datetime.date | None
    notes: list[str]


class _Headers(SalesHeaders):
    """Also the labels of periods, which head the columns of a forecast that runs across."""

    def __contains__(self, header: object) -> bool:
        words = header_words(header)
        is_named = len(words.split()) <= 3 and any(re.fullmatch(x, words) for x in _QUANTITY)
        is_period = bool(re.fullmatch(_PERIOD, words)) and len(words.split()) <= 3
        return is_named or is_period or super().__contains__(header) or bool(labels_of(header))


class _ForecastReader:
    def __init__(self, path: Path, sheet: Sheet, options: ForecastOptions) -> None:
        self._path, self._sheet, self._options = path, sheet, options
        self._cells = by_column(path, len(sheet.header), sheet.rows)
        self._headers = [text_of(cell) for cell in sheet.header]
        self._headers += [""] * (len(self._cells) - len(self._headers))
        self._rows = list(range(len(sheet.rows)))
        self._used: set[int] = set()
        self.notes = [f"skipped above the header: {row_list([n for n, _ in sheet.above])}"]
        self.notes *= bool(sheet.above)

    def _error(self, cause: str) -> FileError:
        return FileError(f"{self._path}: {cause}")

    def _place(self, row: int, column: int) -> str:
        return f"{self._path}: row {self._sheet.rows[row][0]}, column {self._headers[column]!r}"

    def _listed(self, rows: list[int]) -> str:
        return row_list([self._sheet.rows[row][0] for row in rows])

    def _skip_totals(self, amounts: list[int]) -> None:
        """And footnotes: rows at the end with one text and nothing else."""
        others = [cells for k, cells in enumerate(self._cells) if k not in amounts]
        totals = [row for row in self._rows if any(is_total_label(x[row]) for x in others)]
        totals = totals if len(totals) < len(self._rows) else []
        last = (row for row in reversed(self._rows) if row not in totals)
        footnotes = list(itertools.takewhile(self._is_footnote, last))[::-1]
        for rows, kind in ((totals, "a total"), (footnotes, "a footnote")):
            self.notes += [f"skipped {self._listed(rows)}, as {kind}"] * bool(rows)
            self._rows = [row for row in self._rows if row not in rows]

    def _is_footnote(self, row: int) -> bool:
        first, *more = (cells[row] for cells in self._cells if not is_blank(cells[row]))
        is_sentence = isinstance(first, str) and len(first.split()) > 1
        return is_sentence and not (more or is_number(first) or labels_of(first))

    def _pick_product(self, taken: list[int], is_across: bool) -> None:
        wanted, free = self._options.code, [k for k in range(len(self._cells)) if k not in taken]
        if wanted is not None:
            spellings: list[Callable[[str], str]] = [str, loosely]
            for same, k in itertools.product(spellings, free):
                column = self._cells[k]
                if rows := [x for x in self._rows if same(text_of(column[x])) == same(wanted)]:
                    self.notes.append(f"only {self._listed(rows)}, with {wanted!r}, is read")
                    self._rows = rows
                    self._used.add(k)
                    break
            else:
                raise self._error(f"no row has the code {wanted!r}")
        for k in (k for k in free if is_across or is_code_header(self._headers[k])):
            if (
                len(codes := list(dict.fromkeys(text_of(self._cells[k][x]) for x in self._rows)))
                > 1
            ):
                some = ", ".join(map(repr, codes[:5]))
                raise self._error(
                    f"it has several products; choose one with --code, such as {some}"
                )
        if is_across and len(self._rows) > 1:
            raise self._error(f"{self._listed(self._rows)} are each a forecast; keep one")

    def _columns(self) -> tuple[int | None, list[int]]:
        """Those of the periods, if there is one, and of the quantities."""
        headers, named = self._headers, self._options.column
        words = [header_words(header) for header in headers]
        if named is not None:
            if (count := headers.count(named)) != 1:
                raise self._error(f"--demand-column: {count or 'no'} columns are headed {named!r}")
            found = [headers.index(named)]
        else:
            free = [k for k, x in enumerate(headers) if not read_header_unit(x).currency]
            free = [
                k for k in free if not labels_of(self._cells[k][0]) or is_number(self._cells[k][0])
            ]
            matches = ([k for k in free if re.fullmatch(x, words[k])] for x in _QUANTITY)
            found = next(filter(None, matches), [])
        if len(found) != 1:
            cause = " or ".join(repr(headers[k]) for k in found) or "none of its columns"
            raise self._error(f"the demand could be {cause}; name it with --demand-column HEADER")
        others = [k for k in range(len(headers)) if k != found[0]]
        labelled = [k for k in others if labels_of(self._cells[k][0])]
        headed = [k for k in others if re.fullmatch(_PERIOD, words[k])]
        unnamed = [k for k in labelled if not is_number(self._cells[k][0])]
        # Of a date and the date of the export, the first is the one that changes.
        periods = [k for k in headed if k in labelled] or headed or unnamed
        return max(periods, key=lambda k: len(set(self._cells[k])), default=None), found

    def _unit(self, column: int, header: str) -> tuple[Unit, float | None]:
        """Without its time, and the days of that."""
        text = f"{header} {self._sheet.beside.get(column, '')}"
        try:
            unit, days, counts_others = unit_of_goods(text)
        except ParameterError as error:
            raise self._error(f"column {self._headers[column]!r} {error}") from None
        if counts_others:
            self.notes.append(f"the quantities are in {unit.text!r}; the item must count the same")
        return unit, days

    def _amounts(self, places: list[tuple[int, int]], unit: Unit) -> list[float]:
        """A dash is no demand, but an empty cell may have been forgotten."""
        cells = [self._cells[column][row] for row, column in places]
        cells = ["0" if isinstance(x, str) and x.strip() in ("-", "–") else x for x in cells]
        texts = {digits_of(x): at for x, at in zip(cells, places, strict=True) if type(x) is str}
        mark = self._options.file.decimal or settle_mark(
            texts, self._sheet.usual_mark, lambda digits: self._place(*texts[digits])
        )
        column = Column("on_hand", ColumnField(0, "", unit), cells, set())
        column.read_numbers(mark)
        column.convert(None, None)
        causes = dict.fromkeys(column.empty, "is empty; write 0 for no demand") | column.causes
        for k in np.flatnonzero((column.values < 0) | np.isinf(column.values)).tolist():
            what = "negative" if column.values[k] < 0 else "not finite"
            causes[k] = f"is {what}, {column.values[k]:g}, which no demand can be"
        refuse([f"{self._place(*places[k])} {cause}" for k, cause in sorted(causes.items())])
        return column.values.tolist()

    def read(self) -> ForecastFile:
        header = self._sheet.header
        across = [k for k, cell in enumerate(header) if labels_of(cell)]
        is_across = len(across) > 1 and self._options.column is None
        if not self._rows:
            raise self._error("it has a header but no demand")
        period, amounts = (None, across) if is_across else self._columns()
        self._used = set(amounts if period is None else [period, *amounts])
        self._skip_totals(amounts)
        self._pick_product(list(self._used), is_across)
        places = [(row, k) for row in self._rows for k in amounts]
        if not places:
            raise self._error("it has a header but no demand")
        unit, rate_days = self._unit(amounts[0], "" if is_across else self._headers[amounts[0]])
        totals, days, first_day = self._amounts(places, unit), None, None
        if is_across or period is not None:
            entries = [
                Entry(header[k], f"{self._path}: its header")
                if period is None
                else Entry(self._cells[period][row], self._place(row, period))
                for row, k in places
            ]
            words = "" if period is None else header_words(self._headers[period])
            order, days, first_day = in_order(entries, words, self._options.date_order)
            totals = [totals[k] for k in order]
        if rate_days and days and rate_days != days:
            self.notes.append(
                f"{self._headers[amounts[0]]!r} is a rate, and is made a total for each period"
            )
            totals = [total * days / rate_days for total in totals]
        days = days or rate_days
        kind = next((name for name, length in LENGTHS.items() if length == days), "period")
        source = "its columns" if is_across else repr(self._headers[amounts[0]])
        unused = [
            self._headers[k] or f"column {k + 1}"
            for k, cells in enumerate(self._cells)
            if k not in self._used and not all(map(is_blank, cells))
        ]
        notes = [f"read {source}: {sum(totals):,.6g} units in {len(totals):,} {kind}s"]
        notes += [f"not used: {', '.join(map(repr, unused))}"] * bool(unused)
        return ForecastFile(totals, days, first_day, notes + self.notes)


def read_forecast(path: Path, options: ForecastOptions) -> ForecastFile:
    try:
        sheet = read_sheet(path, options.file, _Headers([options.column or ""]))
    except NoHeader:
        raise FileError(
            f"{path}: no header was found; a forecast needs columns such as month and demand, or "
            "one for each period. Name your own with --demand-column HEADER"
        ) from None
    return _ForecastReader(path, sheet, options).read()
